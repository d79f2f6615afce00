"""No export holds a hidden count, or anything from which one follows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import spatialapp as sa
from spatialapp.export.release.released_fit import apply_rule
from spatialapp.export.release.small_counts import to_hide
from spatialapp.export.release.subject import Subject
from spatialapp.export.report import data as data_sections
from spatialapp.models.spec import ModelSpec
from spatialapp.project.project_file import read_recipe
from spatialapp.project.release_rule import Rule
from tests.export.reading import Page, content, sheets
from tests.export.simulated import COUNTS, SMALL, WHOLE, command, sound, whole, with_other_small_counts

pytestmark = pytest.mark.filterwarnings("ignore:These results come from the true counts")


def table(fit, folder, **options):
    fit.export(folder / "table.csv", **options)
    return pd.read_csv(folder / "table.csv")


@pytest.mark.parametrize(
    ("counts", "trials", "hidden"),
    [
        ([9, 7, 5], None, []),
        ([9, 0, 4, 5], None, [1, 2]),
        ([9, 2, 7, np.nan], None, [1, 2]),
        ([9, 0, 0, 7], None, [1, 2, 3]),
        ([9, 4, 4, 7], None, [1, 2, 3]),
        ([9, 18, 2, 7], [30, 20, 30, 30], [1, 2]),
        ([9, 20, 30, 7], [30, 20, 30, 30], [1, 2, 3]),
    ],
)
def test_small_counts_are_hidden_with_any_that_the_total_would_tell(counts, trials, hidden):
    assert list(np.flatnonzero(to_hide(np.array(counts, float), trials and np.array(trials, float), 5))) == hidden


@pytest.mark.parametrize(
    ("kind", "what"),
    [
        *((kind, None) for kind in ("html", "docx", "csv", "xlsx", "gpkg", "geojson")),
        *(("svg", name) for name in ("observed", "fitted", "residual", "predicted")),
        ("png", "observed"),
        ("pdf", "observed"),
        ("tex", "areas"),
    ],
)
def test_an_export_is_the_same_whatever_the_hidden_counts_are(kind, what, tmp_path, monkeypatch):
    # Moran's I is one number for the whole map, which the manual lists among the limits of the rule.
    monkeypatch.setattr(data_sections, "measure_autocorrelation", lambda released: None)

    def exported(fit, **rule):
        sweep = replace(whole().sweeps["BYM2"], results={"queen": fit, "knn:3": fit})
        sa.Project({"a": fit}, {"a": sweep}).export(tmp_path / f"out.{kind}", what=what, **rule)
        return content(tmp_path / f"out.{kind}")

    fits = sound(), with_other_small_counts(sound())
    assert len({exported(fit, hide_below=5) for fit in fits}) == 1
    if kind not in ("html", "docx"):
        assert len({exported(fit) for fit in fits}) == 2


def test_the_table_hides_counts_keeps_estimates_and_flags_them(tmp_path):
    fit = sound()
    areas = table(sound(), tmp_path, hide_below=5, flag_above=0.15)
    assert areas.loc[SMALL, ["count", "observed", "residual", "predicted", "pareto_k"]].isna().all(axis=None)
    assert list(areas["bym2_mean"].isna()) == list(SMALL) and "bym2.spatial_mean" not in areas
    fit.export(tmp_path / "out.nc", hide_below=5)
    with xr.open_datatree(tmp_path / "out.nc") as stored:
        gaps = {name: list(v.isnull().all(["chain", "draw"]).values) for name, v in stored["areas"].data_vars.items()}
    assert gaps == {"fitted": [False] * 19, "bym2": list(SMALL)}
    assert list(areas["count"][~SMALL]) == [k for k in COUNTS if k >= 5]
    assert list(areas["hidden"] == "count") == list(SMALL) and not {"cases", "people"} & set(areas)
    np.testing.assert_allclose(areas["fitted_mean"], fit.areas()["fitted_mean"])
    draws = fit.area_draws("fitted")
    assert list(areas["unreliable"]) == list(draws.std(axis=0, ddof=1) > 0.15 * draws.mean(axis=0))
    assert 0 < areas["unreliable"].sum() < len(areas)
    stricter = table(fit, tmp_path, hide_below=5, hide_estimates=True).set_index(["id", "name", "status", "hidden"])
    assert stricter[SMALL].drop(columns=["exposure", "unreliable"]).isna().all(axis=None)


def test_the_report_names_no_small_count_and_embeds_none(tmp_path):
    sound().export(tmp_path / "report.html", hide_below=5)
    page = Page(tmp_path / "report.html")
    rows = dict(zip(page.linked["areas"], page.linked["rows"], strict=True))
    assert [rows[k][1] for k in range(19)] == [str(k) if k >= 5 else "hidden" for k in COUNTS]
    assert not [part for part in ("They total", "SHA-256", str(sum(COUNTS) + 2)) if part in page.text]
    ledger = table(sound(), tmp_path, what="ledger", hide_below=5).set_index("line")["cases"]
    assert ledger[["read", "unmatched", "matched"]].isna().all() and ledger["used"] == sum(COUNTS)


def test_with_a_lag_the_neighbours_estimates_go_too(tmp_path):
    fit = sound("lag")
    exposed = SMALL | (fit.study.neighbours.adjacency.toarray()[:, SMALL].sum(axis=1) > 0)
    assert SMALL.sum() < exposed.sum() < 19
    areas = table(fit, tmp_path, hide_below=5)
    for name in ("fitted_mean", "fitted_upper", "exceedance", "residual", "predicted"):
        assert list(areas[name].isna()) == list(exposed)
    assert not [name for name in areas if "lag" in name or "effect" in name]
    fit.export([tmp_path / f"out.{kind}" for kind in ("nc", "xlsx", "html")], hide_below=5)
    with xr.open_datatree(tmp_path / "out.nc") as draws:
        assert list(draws["areas"].data_vars) == ["fitted"] and "marginal_effects" not in draws.children
        assert list(draws["areas"]["fitted"].isnull().any(["chain", "draw"]).values) == list(exposed)
    assert "Marginal effects" not in sheets(tmp_path / "out.xlsx")
    with pytest.raises(sa.InputError, match="no map of this fit named 'lag'"):
        fit.export(tmp_path / "map.svg", what="lag", hide_below=5)


def test_in_a_panel_no_total_gives_a_period_away(tmp_path):
    fit = sound("panel")
    every, released = (table(fit, tmp_path, **rule) for rule in ({}, {"hide_below": 5}))
    assert (every["count"] < 5).any() and not (released["count"] < 5).any()
    assert every["count"][every["status"] == "suppressed"].isna().all()
    hidden = released["hidden"] == "count"
    assert (every["count"].notna() & hidden).groupby(every["time"]).sum().ne(1).all()
    assert list(released["bym2_mean"].isna()) == list(hidden.groupby(every["id"]).transform("any"))
    assert "observed" not in table(fit, tmp_path, what="trend", hide_below=5)
    fit.export(tmp_path / "report.html", hide_below=5)
    linked = Page(tmp_path / "report.html").linked
    without_total = {area for area, row in zip(linked["areas"], linked["rows"], strict=True) if row[2] == "hidden"}
    assert without_total == set(np.flatnonzero(hidden.to_numpy().reshape(19, 3).any(axis=1)))


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--hide-below", 1], "2 or more"), (["--hide-estimates"], "below what count"), (["--flag-above", 30], "0.3")],
)
def test_a_rule_that_makes_no_sense_is_refused(flags, words, tmp_path):
    refused = command("export", WHOLE, "--to", tmp_path / "a.csv", *flags)
    assert refused.exit_code == 2 and words in refused.stderr and not list(tmp_path.iterdir())


def test_an_outcome_that_is_no_count_cannot_be_hidden(tmp_path):
    fit = whole().fits["queen"]
    measured = replace(fit, spec=ModelSpec("I(cases / 7) ~ bym2()", "gaussian"), resolution=None)
    with pytest.raises(sa.InputError, match="not a count"):
        measured.export(tmp_path / "a.csv", hide_below=5)


@pytest.mark.parametrize("flags", [[], ["--hide-estimates"]])
def test_without_a_refit_the_export_warns_plainly(flags, tmp_path):
    said = command("export", WHOLE, "--to", tmp_path / "a.csv", "--hide-below", 5, *flags).stdout
    assert "work most hidden counts back" in " ".join(said.split()) and "--refit" in said
    with pytest.warns(UserWarning, match="work most hidden counts back.*refit=True"):
        sound().export(tmp_path / "a.csv", hide_below=5, hide_estimates=bool(flags))


@pytest.mark.parametrize("kind", ["py", "ipynb", "spatialapp"])
def test_under_the_rule_steps_have_no_checksums(kind, tmp_path):
    checksum = whole().study.sources[-1].sha256
    for below in (None, 5):
        whole().export(path := tmp_path / f"a.{kind}", hide_below=below)
        text = str(read_recipe(path)[0]) if kind == "spatialapp" else path.read_text("utf-8")
        assert (checksum in text) is (below is None)


def test_hidden_estimates_go_in_all_of_an_areas_periods(tmp_path):
    areas = table(sound("panel"), tmp_path, hide_below=5, hide_estimates=True)
    has_hidden_count = areas["hidden"].str.contains("count").groupby(areas["id"]).transform("any")
    assert has_hidden_count.sum() > areas["hidden"].str.contains("count").sum()
    assert list(areas["fitted_mean"].isna()) == list(has_hidden_count)


@pytest.mark.parametrize("kind", ["html", "docx", "svg", "xlsx"])
def test_an_export_is_written_when_every_estimate_is_hidden(kind, tmp_path):
    sound("panel").export(path := tmp_path / f"out.{kind}", hide_below=1000, hide_estimates=True)
    assert "Estimates are hidden for 19 areas" in content(path)


@pytest.mark.slow
def test_the_effect_of_a_group_that_holds_a_hidden_count_is_hidden(tmp_path):
    study = sound().study
    districts = np.array([f"D{k // 3}" for k in range(19)])
    study = replace(study, table=study.table.assign(district=districts))
    fit = sa.fit(study, "cases ~ iid(district)", exposure="people", chains=2, draws=20)
    fit.export(tmp_path / "out.nc", hide_below=5)
    with xr.open_datatree(tmp_path / "out.nc") as draws:
        gaps = draws["groups"]["iid(district)"].isnull().all(["chain", "draw"]).to_series()
    assert set(gaps.index[gaps]) == set(districts[SMALL]) and not gaps.all()


def test_a_count_that_came_suppressed_is_hidden_if_it_may_be_small():
    fit = sound()
    cases = sound().study.table["cases"].astype(str).to_list()
    cases[:2] = "1-60", "5-60"
    study = sa.load(fit.study.shapes.reset_index(), fit.study.table.assign(cases=cases), id="id")
    shown = apply_rule(
        Subject.of(sa.Project({"a": replace(fit, study=study, resolution=None)})), Rule(5, hide_estimates=True)
    )
    assert shown.model.outcome.y[0] >= 5 and shown.masks.withheld[:2, 0].tolist() == [True, False]
