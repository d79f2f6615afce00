"""Under a refit, two tables that differ only in their hidden counts give the same published content."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats

import spatialapp as sa
from spatialapp.data.outcomes.hiding import with_hidden_counts
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.export.release import refitting
from spatialapp.export.release.released_fit import cautions
from spatialapp.export.release.subject import Subject
from spatialapp.models.formulas.columns import outcome_of
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.project.release_rule import Rule
from tests.export.reading import KINDS, Page, content
from tests.export.simulated import assert_same, command, sound
from tests.support import grid_study

BELOW = 5
SHAPES = grid_study(4).shapes.reset_index()
RATE = {"exposure": "people", "per": 1000}
SHORT = {"chains": 2, "draws": 20}
AGES = {"0-44": 0.5, "45-64": 1, "65+": 3}


def simulated(years=(), ages=(), seed=0):
    """About a third of the areas, or of the areas in a year, have under 5 cases."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"id": SHAPES["id"], "x": rng.normal(size=19).round(2), "district": list("ABCD" * 5)[:19]})
    table["size"] = rng.lognormal(0, 0.8, 19)
    for name, levels in (("year", years), ("age", ages)):
        if levels:
            table = table.merge(pd.DataFrame({name: list(levels)}), how="cross")
    risk = table["age"].map(AGES) / sum(AGES.values()) if ages else 1
    table["people"] = (1000 * table.pop("size") * rng.uniform(0.7, 1.3, len(table))).round()
    return table.assign(cases=rng.poisson(0.006 * table["people"] * risk))


def cell_totals(table):
    return table.groupby([name for name in ("id", "year") if name in table])["cases"].transform("sum")


def dealt_again(table, seed):
    """With other counts under 5, in other strata and another order, beside a column that tells them."""
    rng = np.random.default_rng(seed)
    table = table.copy()
    small = table[cell_totals(table) < BELOW]
    assert 3 < small["id"].nunique() < 19
    for _, cell in small.groupby([name for name in ("id", "year") if name in table]):
        table.loc[cell.index, "cases"] = rng.multinomial(rng.integers(BELOW), np.ones(len(cell)) / len(cell))
    return table.assign(rate=table["cases"] / table["people"]).sample(frac=1, random_state=seed)


def loaded(table, folder=None, **options):
    if folder:
        SHAPES.to_file(folder / "map.geojson")
        table.to_csv(folder / "cases.csv", index=False)
    source = (folder / "map.geojson", folder / "cases.csv") if folder else (SHAPES, table)
    layout = {keyword: name for keyword, name in (("time", "year"), ("strata", "age")) if name in table}
    return sa.load(*source, id="id", **layout, **options)


def released(study, formula="cases ~ x", **spec):
    """The study that a refit of this model is given."""
    other = sound("panel" if study.time else "BYM2")
    fit = replace(other, study=study, spec=ModelSpec(formula, **spec), resolution=None, cache={})
    return refitting.task(replace(fit, outcome=fit.model.outcome.name), BELOW).args[0]


YEARS = (2021, 2022, 2023)
MADE = {"cases": "cases", "population": "people"}
REFERENCE = pd.DataFrame({"age": list(AGES), "rate": [0.001, 0.002, 0.005]})
SETTINGS = {
    "rates": ({}, {}, RATE),
    "no denominator": ({}, {}, {}),
    "trials": ({}, {}, {"family": "binomial", "trials": "people"}),
    "made expected": ({}, MADE, {"expected": "expected"}),
    "strata": ({"ages": AGES}, {}, RATE),
    "strata, trials": ({"ages": AGES}, {}, {"family": "binomial", "trials": "people"}),
    "strata, expected": ({"ages": AGES}, MADE, {"expected": "expected"}),
    "strata, reference": ({"ages": AGES}, {"reference": REFERENCE}, RATE),
    "panel": ({"years": YEARS}, {}, RATE),
    "panel, strata": ({"years": YEARS, "ages": AGES}, {}, RATE),
    "panel, strata, by period": ({"years": YEARS, "ages": AGES}, {"by_period": True}, RATE),
    "panel, expected by period": ({"years": YEARS, "ages": AGES}, MADE | {"by_period": True}, {"expected": "expected"}),
}


@pytest.mark.parametrize("setting", SETTINGS)
def test_the_refit_is_given_the_same_study_whatever_the_hidden_counts_are(setting):
    shape, reading, spec = SETTINGS[setting]
    table = simulated(**shape)
    studies = [loaded(dealt_again(table, seed), **reading) for seed in range(4)]
    first, *others = (released(study, "cases ~ x + iid(district)", **spec) for study in studies)
    for other in others:
        assert_same(first, other)
    assert "rate" not in first.table and "rate" not in first.finest

    denominator = ModelSpec("", **spec).denominator
    before, after = (outcome_of(study, "cases", denominator) for study in (studies[0], first))
    small = before.y < BELOW
    assert list(after.suppressed) == list(small) and list(after.y[~small]) == list(before.y[~small])
    assert (after.censored.counts == np.arange(BELOW)).all()
    np.testing.assert_allclose(after.censored.log_weights, 0, atol=1e-12)
    if "made" not in setting and ("ages" not in shape or "trials" in spec or "reference" in reading):
        np.testing.assert_allclose(after.size, before.size)


@pytest.mark.parametrize("term", [*(f"{name}()" for name in TERMS), "varying(x)", "lag()", "lag(cases)", "lag(x)"])
def test_every_term_has_its_columns_and_no_hidden_count(term):
    table = simulated(YEARS)
    formula = f"cases ~ {term}"
    first, second = (released(loaded(dealt_again(table, seed)), formula, **RATE) for seed in (1, 2))
    assert_same(first, second)
    assert resolve(first, ModelSpec(formula, **RATE)).outcome.suppressed.any()


def test_expected_counts_are_those_of_maximum_likelihood_given_the_intervals():
    table = simulated(ages=AGES)
    people, cases = (table.pivot(index="id", columns="age", values=name).to_numpy() for name in ("people", "cases"))
    small = cases.sum(axis=1) < BELOW

    def minus_log_likelihood(log_rates):
        means = people * np.exp(log_rates)
        shown = stats.poisson.logpmf(cases[~small], means[~small]).sum()
        return -shown - stats.poisson.logcdf(BELOW - 1, means[small].sum(axis=1)).sum()

    best = optimize.minimize(minus_log_likelihood, np.full(3, -6.0), method="Nelder-Mead", tol=1e-10)
    expected = people @ np.exp(best.x)
    made = released(loaded(table, **MADE), expected="expected")
    np.testing.assert_allclose(outcome_of(made, "cases", Denominator.of(expected="expected")).size, expected, 1e-6)
    rates = outcome_of(released(loaded(table), **RATE), "cases", Denominator.of(**RATE))
    np.testing.assert_allclose(rates.size, expected * people.sum() / expected.sum(), 1e-6)


def bounds(cases, people=1000, **denominator):
    table = pd.DataFrame({"id": SHAPES["id"][: len(cases)], "cases": cases, "people": people})
    study = sa.load(SHAPES[: len(cases)], table, id="id")
    denominator = Denominator.of(**denominator)
    hidden = with_hidden_counts(outcome_of(study, "cases", denominator), [], BELOW)
    return np.column_stack(outcome_of(hidden, "cases", denominator).bounds()).tolist()


def test_a_count_near_its_trials_is_hidden_and_few_trials_tell_nothing():
    found = bounds([2, 28, 10, 5, 6, 1], [30, 30, 30, 6, 9, 3], trials="people")
    assert found == [[0, 4], [26, 30], [10, 10], [0, 6], [5, 9], [0, 3]]


def test_a_count_that_came_suppressed_says_no_more_than_the_others():
    assert bounds(["1-2", "3", "1-9", "12", "20"], exposure="people") == [[0, 4], [0, 4], [0, 9], [12, 12], [20, 20]]


def test_suppressed_strata_of_an_area_that_is_shown_keep_their_exact_likelihood():
    table = simulated(ages=AGES)
    marked = (cell_totals(table) - table["cases"] >= BELOW) & (table["age"] == "0-44") & (table["cases"] < 3)
    table["cases"] = table["cases"].astype(str).mask(marked, "<3")
    study = loaded(table, reference=REFERENCE)
    before, after = (outcome_of(each, "cases", Denominator.of(**RATE)) for each in (study, released(study, **RATE)))
    rows = before.censored.rows
    assert len(rows) > 3
    assert_same(tuple(after.censored.at(rows))[:3], tuple(before.censored.at(rows))[:3])
    np.testing.assert_allclose(after.censored.at(rows).log_weights, before.censored.at(rows).log_weights)


@pytest.mark.parametrize("spec", [RATE, {"family": "binomial", "trials": "people"}])
def test_a_list_of_cases_tells_nothing_through_its_rows(spec):
    table = simulated(ages=AGES)
    people = table.groupby("id", as_index=False).agg({"people": "sum", "x": "first"})
    studies = []
    for seed in (1, 2, 3):
        dealt = dealt_again(table, seed)
        cases = dealt.loc[dealt.index.repeat(dealt["cases"]), ["id", "age"]]
        options = {"id": "id", "count_rows": True, "cases": "cases"}
        studies.append(
            released(
                sa.load(
                    SHAPES,
                    cases,
                    population_table=table[["id", "age", "people"]],
                    area_table=people[["id", "x"]],
                    strata="age",
                    **options,
                ),
                **spec,
            )
        )
    assert_same(studies[0], studies[1])
    assert_same(studies[0], studies[2])


@pytest.mark.parametrize("spec", [RATE, {"family": "binomial", "trials": "people"}])
def test_a_population_of_the_whole_area_still_counts_once(spec):
    table = simulated(ages=AGES)
    people = table.groupby("id", as_index=False).agg({"people": "sum", "x": "first"})
    studies = []
    for seed in (1, 2):
        rows = dealt_again(table, seed)[["id", "age", "cases"]].rename(columns={"age": "site"})
        studies.append(released(loaded(rows, area_table=people), **spec))
    assert_same(*studies)
    outcome = outcome_of(studies[0], "cases", ModelSpec("", **spec).denominator)
    np.testing.assert_allclose(outcome.totals()[1], people["people"])


def without_zeros(table, seed):
    dealt = dealt_again(table, seed)
    assert (dealt["cases"] == 0).any()
    return dealt[dealt["cases"] > 0]


def test_expected_counts_do_not_grow_with_an_areas_rows():
    people = simulated()[["id", "people", "x"]]
    studies = []
    for seed in (1, 2):
        rows = without_zeros(simulated(ages=AGES), seed)[["id", "age", "cases"]].rename(columns={"age": "site"})
        studies.append(released(loaded(rows, area_table=people, absent="zero", **MADE), expected="expected"))
    assert_same(*studies)
    _, expected = outcome_of(studies[0], "cases", Denominator.of(expected="expected")).totals()
    np.testing.assert_allclose(expected / expected.sum(), people["people"] / people["people"].sum())


def test_a_name_does_not_tell_that_an_area_had_a_row():
    table = simulated().assign(name=lambda table: "Town " + table["id"])
    people = {"population_table": table[["id", "people", "x"]], "absent": "zero"}
    cases = [without_zeros(table, seed)[["id", "name", "cases"]] for seed in (1, 2)]
    first, second = (released(loaded(rows, **people), **RATE) for rows in cases)
    assert_same(first, second)
    assert first.labels == list(table["name"].where(table["cases"] >= BELOW, table["id"]))
    named = loaded(cases[0].drop(columns="name"), area_table=table[["id", "name"]], **people)
    assert released(named, **RATE).labels == list(table["name"])


def test_a_column_that_is_blank_for_absent_zeros_is_refused():
    table = simulated()
    cases = without_zeros(table, 1)
    with pytest.raises(sa.InputError, match=r"cases ~ x cannot be fitted again\. 'x' is blank where the table"):
        released(loaded(cases[["id", "x", "cases"]], population_table=table[["id", "people"]], absent="zero"), **RATE)
    with pytest.raises(sa.InputError, match="'people' is blank where the table of cases has no row"):
        released(loaded(cases, absent="zero"), "cases ~ 1", **RATE)


@pytest.mark.slow
def test_the_methods_of_a_refit_say_what_became_of_strata_and_of_hidden_neighbours(tmp_path):
    study = loaded(simulated(ages=AGES)[["id", "age", "cases"]], area_table=simulated()[["id", "people"]])
    sa.fit(study, "cases ~ lag()", **RATE, **SHORT).export(tmp_path / "out.html", hide_below=BELOW, refit=True)
    text = Page(tmp_path / "out.html").text
    assert "The data were added up over age, and not adjusted for it." in text
    assert "A neighbour with no known count was left out of the lag." in text


def test_a_table_of_nothing_but_hidden_counts_is_refused():
    with pytest.raises(sa.InputError, match="Every count would be hidden"):
        released(loaded(simulated().assign(cases=np.arange(19) % BELOW)), **RATE)


def test_the_parts_of_an_outcome_go():
    table = simulated().assign(women=1).rename(columns={"cases": "men"})
    study = released(loaded(table), "I(men + women) ~ x", **RATE)
    assert set(study.table) == {"name", "x", "I(men + women)", "people"}
    assert list(study.table["I(men + women)"].isna()) == list(table["men"] + 1 < BELOW)


def test_rows_of_a_hidden_count_are_joined_unless_their_covariates_differ():
    table = simulated(ages=AGES).rename(columns={"age": "ward"})
    study = loaded(table.assign(z=np.arange(len(table)) / 7))
    joined = released(study, **RATE)
    small = cell_totals(table) < BELOW
    assert len(joined.table) == (~small).sum() + small.sum() / 3
    assert joined.table["people"].sum() == table["people"].sum()
    with pytest.raises(sa.InputError, match="'z' differs between the rows that make up a hidden count"):
        released(study, "cases ~ z", **RATE)
    with pytest.raises(sa.InputError, match="gaussian family cannot take"):
        released(loaded(simulated()), family="gaussian")


@pytest.mark.parametrize(("small", "warned"), [([2], True), ([0, 0], True), ([4, 4], True), ([0, 3], False)])
def test_the_analyst_is_told_when_a_total_from_elsewhere_would_tell_the_counts(small, warned):
    study = loaded(simulated().assign(cases=[*small, *range(10, 29 - len(small))]))
    fit = replace(sound(), study=study, spec=ModelSpec("cases ~ x", **RATE), resolution=None)
    assert bool(cautions(Subject.of(sa.Project({"a": fit})), Rule(BELOW, refit=True))) is warned


def exported(project, folder, kinds, **rule):
    paths = [folder / f"out.{kind}" for kind in kinds]
    project.export(paths, hide_below=BELOW, **rule)
    return {path.suffix: manifest(path) if path.suffix == ".spatialapp" else content(path) for path in paths}


def manifest(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read("manifest.json")


@pytest.mark.slow
def test_every_format_of_a_whole_project_is_the_same_whatever_the_hidden_counts_are(tmp_path):
    found = []
    for seed in (1, 2):
        study = loaded(dealt_again(simulated(ages=AGES), seed), tmp_path)
        fit = sa.fit(study, "cases ~ x + lag() + bym2() + iid(district)", **RATE, **SHORT)
        other = sa.fit(study, fit.spec.formula, prior={"x": "normal(0, 0.1)"}, **RATE, **SHORT)
        swept = replace(sound_sweep(fit), results={"normal(0, 1)": fit, "normal(0, 0.1)": other})
        project = sa.Project({"other": other, "main": fit}, {"main": swept}, study=study)
        found.append(exported(project, tmp_path, (*KINDS, "spatialapp"), refit=True))
    assert [kind for kind in found[0] if found[0][kind] != found[1][kind]] == []

    areas = pd.read_csv(tmp_path / "out.csv")
    small = study.numbers("cases") < BELOW
    assert list(areas["count"].isna()) == list(areas["observed"].isna()) == list(areas["hidden"] == "count")
    assert list(areas["count"].isna()) == list(small)
    assert areas[["fitted_mean", "exceedance", "bym2_mean", "lag_mean"]].notna().all(axis=None)
    text = Page(tmp_path / "out.html").text
    assert f"{small.sum()} areas in all. These results come from a fit that knew only that much" in text
    assert "We compared 2 models" in text and "To test sensitivity" in text and "standardised for age" in text
    assert not any(
        source["sha256"] or source["size"]
        for source in json.loads(found[0][".spatialapp"])["recipe"]["studies"][0]["sources"]
    )


def sound_sweep(fit):
    return sa.Sweep(fit.study, fit.spec, fit.sampling, {"vary": "x", "over": ["normal(0, 1)", "normal(0, 0.1)"]})


@pytest.mark.slow
def test_a_panel_is_the_same_whatever_the_hidden_counts_are(tmp_path):
    found = []
    for seed in (1, 2):
        study = loaded(dealt_again(simulated(YEARS, AGES), seed), by_period=True)
        formula = "cases ~ varying(x) + leroux() + rw1() + interaction()"
        fit = sa.fit(study, formula, family="negative_binomial", **RATE, **SHORT)
        found.append(exported(sa.Project({"a": fit}), tmp_path, ("docx", "xlsx", "gpkg", "nc"), refit=True))
    assert [kind for kind in found[0] if found[0][kind] != found[1][kind]] == []
    with xr.open_datatree(tmp_path / "out.nc") as draws:
        assert all(values.notnull().all() for group in draws.children.values() for values in group.data_vars.values())


@pytest.mark.slow
def test_the_command_publishes_the_posterior_given_the_intervals(tmp_path):
    """With one rate and a flat prior on its logarithm, the posterior is known by quadrature."""
    table = simulated()
    sa.fit(loaded(table), "cases ~ 1", prior={"Intercept": "flat()"}, **RATE).save(tmp_path / "fit.spatialapp")
    done = command(
        "export",
        tmp_path / "fit.spatialapp",
        "--to",
        tmp_path / "a.csv",
        "--hide-below",
        5,
        "--refit",
        "--what",
        "parameters",
        "--json",
    )
    assert json.loads(done.stdout)["warnings"] == []
    small = (table["cases"] < BELOW).to_numpy()
    grid = np.linspace(-6, -4, 2001)
    means = np.exp(grid)[:, None] * table["people"].to_numpy()
    log_density = np.where(small, stats.poisson.logcdf(4, means), stats.poisson.logpmf(table["cases"], means)).sum(1)
    found = pd.read_csv(tmp_path / "a.csv").iloc[0]
    exact = np.average(grid, weights=np.exp(log_density - log_density.max()))
    assert found["ess"] > 400 and abs(found["mean"] - exact) < 4 * found["sd"] / found["ess"] ** 0.5
