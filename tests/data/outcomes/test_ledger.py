"""Suppressed counts as they are read, the ledger, raw ratios, and what a saved study keeps."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import spatialapp as sa
from spatialapp.cli import main
from spatialapp.data import stored
from spatialapp.data.outcomes.ledger import account, sentence
from spatialapp.data.outcomes.ratios import funnel_limits
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.plots.maps.layers import observed_layer
from tests.data.helpers import assert_adds_up, frame, outcome, said, squares, written
from tests.support import DataSet, reference

MARKS = "code,cases,n\na,0,9\nb,12,9\nc,<5,9\nd,1-9,9\ne,*,9\nf,Suppressed,9\ng,,9\nh,0,0\n"
STATED = {"*": (1, 4), "suppressed": (0, 10)}


def marked(folder, text=MARKS, **options):
    return sa.load(squares("abcdefgh"), written(folder, "t.csv", text), id="code", **options)


def bounds(study):
    return {text: (low, high) for text, low, high in study.suppressed[["text", "low", "high"]].to_numpy()}


def test_zero_interval_and_missing_stay_apart(tmp_path):
    study = marked(tmp_path, suppressed=STATED)
    assert bounds(study) == {"<5": (0, 4), "1-9": (1, 9), "*": (1, 4), "Suppressed": (0, 10)}
    found = outcome(study, exposure="n")
    assert list(found.status()) == ["zero", "observed", *["suppressed"] * 4, "missing", "unpopulated"]
    assert_array_equal(found.known_y, [0, 12, *[np.nan] * 5, 0])
    assert sentence(account(found)) == (
        "Read: 8 rows with 12 cases. Used as they stand: 2 rows with 12 cases. Used as intervals: 4 suppressed rows, "
        "hiding 2 to 27 cases. Left out: 1 row with 0 cases (no outcome); 1 row with 0 cases (no denominator)."
    )


def test_zero_missing_suppressed_and_unpopulated_look_different_whatever_is_mapped(tmp_path):
    raw = observed_layer(outcome(marked(tmp_path, suppressed=STATED), exposure="n"))
    for layer in (raw, replace(raw, values=np.array([*[0.0] * 7, np.nan]))):
        looks = [(layer.codes[k], *(label for label, mask in layer.marks.items() if mask[k])) for k in (0, 1, 2, 6, 7)]
        assert len(set(looks)) == 5


def test_bounds_that_are_not_stated_are_asked_for_when_they_are_needed(tmp_path):
    study = marked(tmp_path)
    assert outcome(study, "n").seen.all() and "may mean 1 to 4" in said(study)
    with pytest.raises(sa.InputError, match=r"'\*', 'Suppressed' in 2 rows, with no bounds") as question:
        outcome(study)
    assert question.value.field == "suppressed"


def test_the_user_says_what_any_text_stands_for(tmp_path):
    rules = ["< 5=1:4", "*=missing", "Suppressed=0:0", "=2:3", "-1=5:6"]
    study = marked(tmp_path, MARKS.replace("12", "-1"), suppressed=rules)
    assert bounds(study) == {"<5": (1, 4), "1-9": (1, 9), "": (2, 3), "-1": (5, 6)}
    assert_array_equal(study.table["cases"].iloc[4:6], [np.nan, 0])
    in_the_map = sa.load(squares(cases=["3", "<=2", "1 200"], kind=list("csx")), id="code")
    assert bounds(in_the_map) == {"<=2": (0, 2)} and list(in_the_map.table["kind"]) == list("csx")


@pytest.mark.parametrize("rule", ["*", "*=4:1", "*=1", "*=a:b", "*=-1:4", "*=1.5:4", "*=1:inf", {"*": 3}, "*=0:5000"])
def test_impossible_bounds_are_refused(tmp_path, rule):
    with pytest.raises(sa.InputError) as refusal:
        outcome(marked(tmp_path, MARKS.replace("Suppressed", "*"), suppressed=rule))
    assert refusal.value.field == "suppressed"


def test_bands_are_not_taken_for_suppressed_counts():
    table = frame("code,age,size,cases|a,0,1-2,1|b,1-4,3-4,2|c,<1,5-9,3")
    assert sa.load(squares(), table, id="code").suppressed.empty


def test_a_total_that_disagrees_with_its_rows_is_pointed_out():
    study = sa.load(squares(), frame("code,cases|Total,9|a,1|b,2|code,cases|c,3"), id="code")
    assert list(study.table["cases"]) == [1, 2, 3] and "gives 9 for 'cases', but the other rows add up to 6" in said(
        study
    )


def random_extract(rng):
    """Strata with every kind of gap, and the options that load them."""
    rows = pd.MultiIndex.from_product(
        [list("abcdefgz"), [2020, 2021], list("xyz")], names=["code", "year", "age"]
    ).to_frame(False)
    n = rng.integers(50, 500, len(rows)) * (rng.random(len(rows)) > 0.1)
    y = rng.poisson(n / 40)
    cells = np.where(rng.random(len(y)) < 0.1, "", np.where((y > 0) & (y < 4), "1-3", y.astype(str)))
    rows = rows.assign(cases=cells, population=n)
    options = {"id": "code", "drop_unmatched": True, "time": "year" if rng.random() < 0.7 else None}
    if rng.random() < 0.7:
        options["strata"] = "age"
        if options["time"] and rng.random() < 0.5:
            options["population_table"] = rows.drop(columns="cases")
            rows = rows[rows["cases"] != "0"].drop(columns="population")
    return rows.sample(frac=1, random_state=rng), options


@pytest.mark.parametrize("seed", range(20))
def test_the_ledger_adds_up_to_what_the_file_holds(seed):
    rows, options = random_extract(np.random.default_rng(seed))
    study = sa.load(squares("abcdefgh", x=[1, 2, np.nan, 4, 5, 3, 9, 8]), rows, **options)
    model = resolve(study, ModelSpec("cases ~ x", exposure="population"))
    ledger = account(model.outcome, model.complete)
    known = pd.to_numeric(rows["cases"], errors="coerce")
    assert_adds_up(ledger)
    assert ledger.loc["read", ["rows", "cases"]].tolist() == [len(rows), known.sum()]
    lines = ledger["cases"][["unmatched", "no_covariate", "missing", "no_denominator"]]
    assert lines.tolist() == [known[rows["code"] == "z"].sum(), known[rows["code"] == "c"].sum(), 0, 0]
    hidden = model.outcome.censored
    least = model.outcome.y.copy()
    least[hidden.rows] = hidden.counts[:, 0]
    assert least[model.used].sum() == ledger.loc["used", "cases"] + ledger.loc["suppressed", "at_least"]


def test_a_stored_study_keeps_its_strata_bounds_edits_and_ledger(tmp_path):
    rows, options = random_extract(np.random.default_rng(2))
    study = sa.load(squares("abcdefgh"), rows, **options | {"strata": "age"}).with_links(add=[("a", "h")])
    facts, frames = stored.pack(study)
    bare = sa.Study(study.shapes, study.table, replace(study.neighbours, added=()), time=study.time)
    again = stored.unpack(bare, json.loads(json.dumps(facts)), frames)
    first, second = (outcome(each, exposure="population") for each in (study, again))
    pd.testing.assert_frame_equal(account(first), account(second))
    assert_array_equal(first.censored.log_weights, second.censored.log_weights)
    assert (again.steps, again.neighbours.description) == (study.steps, "queen, 1 link added")


def test_the_steps_of_a_study_rebuild_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    squares("abcdefgh").to_file("m.gpkg")
    written(tmp_path, "t.csv", MARKS)
    study = sa.load("m.gpkg", "t.csv", id="code", suppressed=STATED, separator=",", neighbours="knn:2")
    study = (
        study.with_neighbours("rook", snap=1)
        .with_links(remove=[("a", "b")])
        .with_islands_linked()
        .with_expected("cases", "n")
    )
    first, *later = json.loads(json.dumps(study.steps))
    again = sa.load(**first["arguments"])
    for step in later:
        again = getattr(again, step["call"])(**step["arguments"])
    pd.testing.assert_frame_equal(again.table, study.table)
    assert again.neighbours.same_links(study.neighbours) and again.steps == study.steps
    assert [(source.name, len(source.sha256)) for source in study.sources] == [("m.gpkg", 64), ("t.csv", 64)]


def test_raw_ratios_have_exact_intervals():
    study = sa.load(squares("abcd"), frame("code,y,n|a,0,20|b,7,30|c,12,12|d,1-4,10"), id="code")
    shares = sa.ratios(study, "y", trials="n").table(0.9)
    risks = sa.ratios(study, "y", expected="n").table(0.9)
    for key, y, n in (("a", 0, 20), ("b", 7, 30), ("c", 12, 12)):
        assert_allclose(
            shares.loc[key, ["lower", "upper"]].tolist(), stats.binomtest(y, n).proportion_ci(0.9), atol=1e-9
        )
        assert stats.poisson.cdf(y, n * risks.loc[key, "upper"]) == pytest.approx(0.05)
        assert stats.poisson.sf(y - 1, n * risks.loc[key, "lower"]) == pytest.approx(0.05 if y else 1)
    assert np.isnan(risks.loc["d", "ratio"])
    assert_allclose(risks.loc["d", ["lower", "upper"]].tolist(), stats.chi2.ppf([0.05, 0.95], [2, 10]) / 20)


def test_funnel_limits_leave_their_share_of_areas_outside():
    found = sa.ratios(sa.example("north-carolina-sids"), "sids_1974", exposure="births_1974", per=1000)
    limits = funnel_limits(found.outcome, np.array([5e3, 5e4, 5e5]))
    rate = limits["target"].to_numpy() / 1000
    assert_allclose(rate, 667 / 329_962)
    for chance in (0.001, 0.025, 0.975, 0.999):
        counts = limits[str(chance)].to_numpy() * limits.index / 1000
        mean = rate * limits.index
        assert (stats.poisson.cdf(counts, mean) <= chance).all() and (
            stats.poisson.cdf(counts + 1, mean) >= chance
        ).all()
    assert len(found.funnel().Points.I) == 100


def run(*arguments):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments])
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.slow
def test_one_stratified_table_is_enough_on_the_command_line(tmp_path):
    folder = DataSet("pennsylvania-lung-cancer")
    strata = ["--strata", "age", "--strata", "sex", "--strata", "race"]
    data = ["--map", folder / "map.geojson", "--table", folder / "strata.csv", "--id", "area_id", *strata]
    wanted = reference("pennsylvania-lung-cancer")
    rate = ["--exposure", "population", "--per", "100000"]
    explored = json.loads(run("explore", *data, *rate, "--value", "cases", "--json"))
    assert explored["moran"]["value"] == pytest.approx(wanted["autocorrelation"]["values"][0]["moran_i"], abs=1e-6)
    expected = ["--cases", "cases", "--population", "population", "--expected", "expected"]
    raw = json.loads(run("ratios", *data, *expected, "--value", "cases", "--json"))
    assert {a["id"]: a["denominator"] for a in raw["areas"]} == pytest.approx(
        wanted["expected_counts"]["values"], abs=1e-5
    )
    assert "Used as they stand" in run("ratios", *data, *rate, "--value", "cases")

    model = ["--area-table", folder / "data.csv", "--formula", "cases ~ smoking + bym2()", "--draws", "300", "--json"]
    fitted = json.loads(run("fit", *data, *rate, *model, "--out", tmp_path / "f.spatialapp"))
    pooled = sa.fit(
        sa.load(folder / "map.geojson", folder / "data.csv", id="area_id"), model[3], expected="expected", draws=300
    )
    areas = pd.DataFrame(fitted["areas"])
    overall = 1e5 * 10279 / 12_281_054
    error = pooled.areas()["fitted_sd"].to_numpy() * np.sqrt(1 / areas["ess"] + 1 / pooled.areas()["ess"].to_numpy())
    assert (np.abs(areas["fitted_mean"] / overall - pooled.areas()["fitted_mean"].to_numpy()) < 4.5 * error).all()
    assert fitted["ledger"]["used"]["cases"] == 10279 and fitted["ledger"]["read"]["rows"] == 1072
    assert json.loads(run("show", tmp_path / "f.spatialapp", "--json"))["ledger"] == fitted["ledger"]


def test_neighbours_are_edited_and_saved_on_the_command_line(tmp_path):
    edits = ["--add-link", "37001", "37003", "--remove-link", "37001", "37033", "--link-islands", "--snap", "1"]
    found = json.loads(
        run("neighbours", "--example", "north-carolina-sids", *edits, "--out", tmp_path / "n.graph", "--json")
    )
    graph = sa.example("north-carolina-sids", neighbours=tmp_path / "n.graph").neighbours
    assert found["links"] == [list(pair) for pair in graph.named(graph.pairs)] and found["edges"] == 245
    assert ["37001", "37003"] in found["links"] and ["37001", "37033"] not in found["links"]
