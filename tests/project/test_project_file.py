"""Projects open whole, and damaged ones are refused."""

import json
import zipfile
from dataclasses import replace
from io import BytesIO

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.project.storage import archive
from tests.export.simulated import COUNTS, MARKUP, ONE_FIT, WHOLE, assert_same, command, whole
from tests.support import grid_study


def varied_fit():
    """Simulated data, with every kind of column and of result. It also made the file of version 1."""
    rng = np.random.default_rng(0)
    columns = {
        "y": np.r_[np.nan, rng.poisson(6, 18)],
        "e": np.r_[5, 5, rng.uniform(3, 8, 17)],
        "a/b": rng.normal(size=19),
        "kind": pd.Categorical([*"uv" * 9, "u"]),
        "region": [*"xyz" * 6, "x"],
        "name": [None, *(f"Ñ{k}" for k in range(18))],
        "day": pd.date_range("2020-01-01", periods=19),
        "mixed": [1, "two", None, *[0.5] * 16],
    }
    formula = "y ~ `a/b` + kind + iid(region) + bym2()"
    options = {"prior": {"bym2.sd": "half_normal(1)"}, "draws": 20}
    return sa.fit(
        grid_study(4, **columns), formula, family="negative_binomial", dispersion="~ `a/b`", expected="e", **options
    )


@pytest.mark.slow
def test_a_fit_opens_as_it_was_saved(tmp_path):
    fit = varied_fit()
    fit.save(tmp_path / "fit.spatialapp")
    opened = sa.read_fit(tmp_path / "fit.spatialapp")
    assert opened.to_dict() == fit.to_dict()
    assert_same(opened, fit)


def test_a_file_of_version_1_opens():
    fit = sa.read_fit(ONE_FIT)
    saved = json.loads(zipfile.ZipFile(ONE_FIT).read("manifest.json"))["fits"][0]
    assert fit.criteria().to_dict() == saved["criteria"]
    assert fit.spec.priors == (("bym2.sd", "half_normal(1)"),)
    assert {"a/b", "kind[v]", "iid(region).sd", "bym2.mixing", "dispersion:a/b"} < set(fit.summary().index)
    areas = fit.areas()
    assert list(areas["status"][:2]) == ["predicted", "observed"] and areas["name"].iloc[1] == "Ñ0"
    assert areas["fitted_mean"].notna().all() and areas.geometry.area.eq(1e6).all()
    assert fit.study.neighbours.counts() == {"areas": 19, "edges": 25, "islands": 1, "components": 3}
    assert sa.compare({"a": fit, "b": fit}).tests("a", "b")["vuong"].neither == 1


def test_a_whole_project_of_version_1_opens():
    project = whole()
    assert list(project.fits) == ["BYM2", "lag", "queen", "panel", "varying"] and project.fit().sampling.seed == 7
    assert list(project.study.table["cases"]) == COUNTS and project.study.labels[0] == MARKUP
    assert ("a00015", "a00016") in project.study.neighbours.added and not project.study.neighbours.islands
    assert project.fit().ledger().loc["unmatched", "cases"] == 2 and project.fits["lag"].refits == (2,)
    assert [source.name for source in project.study.sources] == ["map.gpkg", "cases.csv"]
    panel = project.fits["panel"]
    varying = project.fits["varying"]
    assert panel.periods == (2021, 2022, 2023) and len(panel.areas()) == 57 and panel.study.strata.columns == ("age",)
    assert panel.ledger().loc["suppressed", "rows"] == len(panel.study.suppressed) > 0
    assert varying.selection().sum(axis=1).item() == pytest.approx(1) and len(varying.inclusion())
    assert list(project.sweeps["BYM2"].fits) == ["queen", "knn:3"] and len(project.searches["BYM2"].table()) > 1
    assert set(project.simulation.table()["model"]) == {"poisson", "bym"} and "Fit 6" in project.draft.unfinished
    assert all(experiment.complete and experiment.sentence for _, experiment in project.experiments)
    assert "neighbours 'queen'" in project.marks("queen")[-1] and "Out of date" not in " ".join(project.marks())


def test_a_project_opens_as_it_was_saved(tmp_path):
    whole().save(tmp_path / "again.spatialapp")
    again = sa.read_project(tmp_path / "again.spatialapp")
    assert_same(again, whole())
    assert again.fits["queen"].study.table is again.study.table and again.fit().study is again.study
    assert all(again.fits[name].to_dict() == fit.to_dict() for name, fit in whole().fits.items())


def test_long_columns_keep_their_values(tmp_path):
    text = pd.Series(["a", None, "ü"] * 400)
    frame = pd.DataFrame({"text": text, "object": text.astype(object).where(text.notna(), None), "x": np.inf})
    frame = frame.set_axis(pd.MultiIndex.from_product([range(600), ["u", "v"]], names=["k", None]))
    archive.write(tmp_path / "a", lambda writer: {"long": writer.frame(frame), "short": writer.frame(frame[:3])})
    with zipfile.ZipFile(tmp_path / "a") as zipped:
        reader = archive.Reader(zipped)
        assert_same([reader.frame(reader.manifest[key]) for key in ("long", "short")], [frame, frame[:3]])


def rezipped(change):
    """The whole project as a sound zip, after `change(name, content)`, which gives None to leave a member out."""
    with zipfile.ZipFile(WHOLE) as old, zipfile.ZipFile(stream := BytesIO(), "w") as new:
        for name in old.namelist():
            if (content := change(name, old.read(name))) is not None:
                new.writestr(name, content)
    return stream.getvalue()


def test_a_cut_or_altered_file_is_refused(tmp_path):
    content = WHOLE.read_bytes()
    path = tmp_path / "bad.spatialapp"
    largest = max(zipfile.ZipFile(WHOLE).infolist()[:-2], key=lambda member: member.compress_size)
    inside = largest.header_offset + largest.compress_size // 2
    pickled = BytesIO()
    np.save(pickled, np.array([print], object))
    path.write_bytes(rezipped(lambda name, old: old))
    assert sa.read_fit(path).sampling.seed == 7
    for bad in (
        content[: len(content) // 2],
        content[:-9],
        content[:inside] + bytes([content[inside] ^ 1]) + content[inside + 1 :],
        rezipped(lambda name, old: old.replace(b'"seed": 7', b'"seed": 8')),
        rezipped(lambda name, old: old[:-1] + bytes([old[-1] ^ 1]) if name == largest.filename else old),
        rezipped(lambda name, old: pickled.getvalue() if name == largest.filename else old),
        rezipped(lambda name, old: None if name == largest.filename else old),
        rezipped(lambda name, old: None if name == archive.SEAL else old),
        b"id,y\n",
    ):
        path.write_bytes(bad)
        with pytest.raises(sa.InputError, match="is damaged or has been altered"):
            sa.read_project(path)


def test_a_newer_file_says_to_update(tmp_path):
    archive.write(tmp_path / "new.spatialapp", lambda writer: {"format": "spatialapp", "version": 3})
    with pytest.raises(sa.InputError, match="newer spatialapp"):
        sa.read_fit(tmp_path / "new.spatialapp")


def test_a_failed_write_leaves_the_old_file_whole(tmp_path):
    path = tmp_path / "fit.spatialapp"
    path.write_bytes(b"old")

    def run_out_of_space(writer):
        writer.array(np.ones(9))
        raise OSError(28, "No space left on device")

    with pytest.raises(sa.InputError, match="No space left"):
        archive.write(path, run_out_of_space)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


@pytest.mark.slow
def test_show_prints_what_fit_did(tmp_path):
    model = [
        "--example",
        "north-carolina-sids",
        "--exposure",
        "births_1974",
        "--formula",
        "sids_1974 ~ nonwhite_share_1974",
    ]
    fitted = command("fit", *model, "--out", tmp_path / "a.spatialapp", "--json")
    assert json.loads(command("show", tmp_path / "a.spatialapp", "--json").stdout) == json.loads(fitted.stdout)
    refused = command("fit", *model, "--out", tmp_path / "absent" / "a.spatialapp")
    assert refused.exit_code == 2 and "does not exist" in refused.stderr


def test_compare_names_fits_after_their_files(tmp_path):
    fit = sa.read_fit(ONE_FIT)
    other = tmp_path / "other.spatialapp"
    replace(fit, scores=fit.scores | {"p_dic": 99.0}).save(other)
    found = json.loads(command("compare", ONE_FIT, other, "--json").stdout)
    assert {model["name"] for model in found["models"]} == {"version-1", "other"}
    assert {"dic", "p_dic", "waic", "elpd_loo", "nllk_cv"} < set(found["models"][0])
    sure = {"first": 1, "neither": 0, "second": 0}
    assert found["pairs"] == [{"first": "version-1", "second": "other", "vuong": sure, "clarke": sure}]
    assert "Shares of draws" in command("compare", ONE_FIT, other).stdout
    assert command("compare", ONE_FIT, ONE_FIT).exit_code == 2


def test_show_takes_any_fit_and_says_what_is_out_of_date():
    main, stale = (json.loads(command("show", WHOLE, *more, "--json").stdout) for more in ([], ["--fit", "queen"]))
    assert main["name"] == "BYM2" and {"sweep", "search", "simulation"} < set(main)
    assert stale["warnings"][0].startswith("Out of date") and "sweep" not in stale
    assert command("show", WHOLE, "--fit", "queen").stdout.startswith("Out of date")
    refused = command("show", WHOLE, "--fit", "quen")
    assert refused.exit_code == 2 and "Did you mean 'queen'" in refused.stderr


@pytest.mark.parametrize(
    ("given", "words"),
    [({}, "needs a fit"), ({"fits": [1]}, "by name"), ({"study": "a.csv"}, "a Study"), ({"main": "x"}, "no fit in")],
)
def test_a_project_of_the_wrong_things_is_refused(given, words):
    with pytest.raises(sa.InputError, match=words):
        sa.Project(**given)
