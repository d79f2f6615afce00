"""Saved fits open whole, and damaged ones are refused."""

import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.export import archive
from tests.support import grid_study

VERSION_1 = Path(__file__).parent / "version-1.spatialapp"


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
    formula, options = "y ~ `a/b` + kind + iid(region) + bym2()", {"prior": {"bym2.sd": "half_normal(1)"}, "draws": 20}
    return sa.fit(
        grid_study(4, **columns), formula, family="negative_binomial", dispersion="~ `a/b`", expected="e", **options
    )


@pytest.mark.slow
def test_a_fit_opens_as_it_was_saved(tmp_path):
    fit = varied_fit()
    fit.save(tmp_path / "fit.spatialapp")
    opened = sa.read_fit(tmp_path / "fit.spatialapp")
    assert opened.to_dict() == fit.to_dict()
    assert opened.draws.identical(fit.draws)
    assert (opened.spec, opened.sampling) == (fit.spec, fit.sampling)
    pd.testing.assert_frame_equal(opened.study.table, fit.study.table)
    pd.testing.assert_frame_equal(opened.row_facts, fit.row_facts)
    assert opened.study.shapes.crs == fit.study.shapes.crs
    assert opened.study.shapes.geom_equals_exact(fit.study.shapes, 0).all()
    assert opened.study.neighbours.same_links(fit.study.neighbours)


def test_a_file_of_version_1_opens():
    fit, saved = sa.read_fit(VERSION_1), json.loads(zipfile.ZipFile(VERSION_1).read("manifest.json"))["fits"][0]
    assert fit.criteria().to_dict() == saved["criteria"]
    assert fit.spec.priors == (("bym2.sd", "half_normal(1)"),)
    assert {"a/b", "kind[v]", "iid(region).sd", "bym2.mixing", "dispersion:a/b"} < set(fit.summary().index)
    areas = fit.areas()
    assert list(areas["status"][:2]) == ["predicted", "observed"] and areas["name"].iloc[1] == "Ñ0"
    assert areas["fitted_mean"].notna().all() and areas.geometry.area.eq(1e6).all()
    assert fit.study.neighbours.counts() == {"areas": 19, "edges": 25, "islands": 1, "components": 3}
    assert sa.compare({"a": fit, "b": fit}).tests("a", "b")["vuong"].neither == 1


def test_a_cut_or_altered_file_is_refused(tmp_path):
    whole, path = VERSION_1.read_bytes(), tmp_path / "bad.spatialapp"
    largest = max(zipfile.ZipFile(VERSION_1).infolist(), key=lambda member: member.compress_size)
    inside = largest.header_offset + largest.compress_size // 2
    for content in (
        whole[: len(whole) // 2],
        whole[:inside] + bytes([whole[inside] ^ 1]) + whole[inside + 1 :],
        b"id,y\n",
    ):
        path.write_bytes(content)
        with pytest.raises(sa.InputError, match="damaged, or is not a saved fit"):
            sa.read_fit(path)


def test_a_newer_file_says_to_update(tmp_path):
    archive.write(tmp_path / "new.spatialapp", lambda writer: {"format": "spatialapp", "version": 2})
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


def command(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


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
    fit, other = sa.read_fit(VERSION_1), tmp_path / "other.spatialapp"
    replace(fit, scores=fit.scores | {"p_dic": 99.0}).save(other)
    found = json.loads(command("compare", VERSION_1, other, "--json").stdout)
    assert {model["name"] for model in found["models"]} == {"version-1", "other"}
    assert {"dic", "p_dic", "waic", "elpd_loo", "nllk_cv"} < set(found["models"][0])
    sure = {"first": 1, "neither": 0, "second": 0}
    assert found["pairs"] == [{"first": "version-1", "second": "other", "vuong": sure, "clarke": sure}]
    assert "Shares of draws" in command("compare", VERSION_1, other).stdout
    assert command("compare", VERSION_1, VERSION_1).exit_code == 2
