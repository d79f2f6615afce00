"""The numbers in the sentences of sweeps, comparisons and searches, worked out again from the draws and scores."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import spatialapp as sa
from spatialapp.experiments.cross_validation import CrossValidation, folds_needed
from spatialapp.experiments.search import Search
from spatialapp.experiments.shifts import MapShift
from spatialapp.experiments.sweep import Sweep
from spatialapp.inference.samplers import Sampling
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.compare.step import CompareStep
from spatialapp.models.resolving.spec_formulas import is_lagged, outcome_columns
from spatialapp.models.spec import ModelSpec
from spatialapp.results.scores.scoring import LEAK_WARNING
from tests.experiments.helpers import Here
from tests.support import grid_study

slow = pytest.mark.slow
SIZE = 103
OPTIONS = {"expected": "e", "chains": 2, "draws": 400}


def numbers(pattern, sentence):
    """What stands at each # of the pattern; 0 where an optional part is absent."""
    found = re.search(pattern.replace("#", r"(\d[\d,]*(?:\.\d+)?)"), sentence)
    assert found, sentence
    return [float(text.replace(",", "")) for text in found.groups("0")]


def study_with(risks):
    rng = np.random.default_rng(1)
    return grid_study(10, y=rng.poisson(30 * risks), e=np.full(SIZE, 30.0), x=rng.normal(size=SIZE))


def assert_map_clause(sentence, noun, fits):
    """The sentence must tell of the fits' own tables."""
    tables = [fit.areas() for fit in fits]
    flagged = np.array([table["exceedance"] > 0.8 for table in tables])
    means = np.array([table["fitted_mean"] for table in tables])
    shifts = np.ptp(means, axis=0) / np.mean([table["fitted_sd"] for table in tables], axis=0)
    clause = sentence[re.search(rf"(\d+|no) {noun}s? change", sentence).start() :]
    changed, anywhere = numbers(rf"^(?:#|no) {noun}s? changes? between flagged and not \(of # flagged", clause)
    assert (changed, anywhere) == ((flagged.any(axis=0) & ~flagged.all(axis=0)).sum(), flagged.any(axis=0).sum())
    if shifts.max() <= 0.5:
        assert 0 <= numbers("no fitted value moves by more than # sd", clause)[0] - shifts.max() <= 0.01
        return
    moved, furthest, *ends = numbers(
        r"# fitted values? moves? by over 0.5 sd \(the furthest by # sd, between # and #", clause
    )
    assert moved == (shifts > 0.5).sum() and furthest == pytest.approx(shifts.max(), abs=0.051)
    assert ends == pytest.approx(sorted(means[:, shifts.argmax()])[:: len(tables) - 1], abs=0.0051)


@pytest.fixture(scope="module")
def hot_spots():
    return sa.fit(study_with(np.where(np.arange(SIZE) % 40 == 5, 3, 0.92)), "y ~ x + iid()", **OPTIONS)


@slow
def test_the_map_depends_on_a_term_that_all_its_flags_rest_on(hot_spots):
    sweep = sa.sweep(hot_spots, "spatial_term", executor=Here())
    assert re.match("The (map|conclusion) depends on the spatial term", sweep.sentence)
    assert_map_clause(sweep.sentence, "area", sweep.fits.values())


@slow
def test_a_conclusion_that_holds_gives_true_bounds(hot_spots):
    sweep = sa.sweep(hot_spots, "iid.sd", ["pc(1, 0.01)", "pc(2, 0.01)", "pc(3, 0.01)"], executor=Here())
    assert sweep.sentence.startswith("The conclusion holds under 3 priors")
    assert_map_clause(sweep.sentence, "area", sweep.fits.values())
    slopes = [fit.values("x") for fit in sweep.fits.values()]
    shift = np.ptp([each.mean() for each in slopes]) / np.mean([each.std(ddof=1) for each in slopes])
    assert 0 <= numbers("no slope moves by more than # sd", sweep.sentence)[0] - shift <= 0.01


@slow
def test_a_sweep_holds_without_reserve_only_if_no_flag_changes(hot_spots, monkeypatch):
    sweep = Sweep(hot_spots.study, hot_spots.spec, hot_spots.sampling, {"vary": "iid.sd", "over": ["a", "b"]})
    sweep = replace(sweep, results={"a": hot_spots, "b": hot_spots})
    assert sweep.sentence.startswith("The conclusion holds under 2 priors: ")
    monkeypatch.setattr(MapShift, "of", lambda fits: shift_of([0.9] * 10, [0.7, *[0.9] * 9]))
    assert sweep.sentence.startswith("The conclusion holds under 2 priors, but not every flag does: ")


@slow
def test_cross_validation_is_recorded_even_if_no_row_needs_it(hot_spots):
    sound = replace(hot_spots, row_facts=hot_spots.row_facts.assign(pareto_k=0.1))
    checked = sa.cross_validate(sound, executor=Here())
    assert checked.refits == (None,) and checked.scoring == sound.scoring


@slow
def test_a_panel_is_judged_period_by_period_too():
    """One area is high in one period and low in the other, which its pooled value hides."""
    study = grid_study(3, e=np.full(12, 100.0))
    y = np.r_[170, 30, np.full(22, 100)]
    panel = replace(study, table=study.table.iloc[np.repeat(np.arange(12), 2)].assign(y=y, t=[1, 2] * 12), time="t")
    fit = sa.fit(panel, "y ~ interaction()", **OPTIONS)
    sweep = sa.sweep(fit, "interaction.sd", ["pc(1, 0.01)", "pc(0.003, 0.01)"], executor=Here())
    assert sweep.sentence.startswith("The map depends on this prior: no area is flagged in any fit")
    assert_map_clause(sweep.sentence, "area-period", sweep.fits.values())


def shift_of(*exceedances):
    chances = np.array(exceedances, dtype=float)
    return MapShift("area", np.ones(chances.shape), np.ones(chances.shape), chances)


def test_every_changed_flag_is_counted_however_near_the_cut_off_either_fit_is():
    shift = shift_of(
        [0.99, 0.83, 0.83, 0.99, 0.81, 0.82, 0.79, 0.9, np.nan], [0, 0, 0.1, 0.78, 0.79, 0.78, 0.81, 0.9, 1]
    )
    assert shift.clause.startswith("7 areas change between flagged and not (of 8 flagged in any fit; 3 only narrowly)")
    assert shift.matters


def test_flags_are_judged_against_the_flagged_areas_and_not_the_whole_map():
    assert shift_of([1, *[0] * 999], [0] * 1000).matters
    assert not shift_of([1] * 20, [0, *[1] * 19]).matters
    by_a_hair = shift_of([0.81, 0], [0.79, 0])
    assert by_a_hair.unsettled and not by_a_hair.matters


def test_fitted_values_are_judged_where_no_area_is_flagged():
    def matters(*moves):
        means = np.array([np.ones(len(moves)), 1 + np.array(moves)])
        return MapShift("area", means, np.ones(means.shape), np.zeros(means.shape)).matters

    assert matters(1.1, *[0] * 99) and matters(0.6, 0.6, 0, 0) and not matters(0.9, 0.4, 0.4, 0.4)


@pytest.fixture(scope="module")
def noise():
    """Fits to independent areas. Those apart from the lattice are average, since icar() cannot move them."""
    study = study_with(np.r_[np.random.default_rng(2).lognormal(0, 0.6, SIZE - 3), 1, 1, 1])
    return {name: sa.fit(study, f"y ~ {name}", **OPTIONS) for name in ("lag() + icar()", "iid()")}


@slow
def test_lag_is_not_ranked_until_refits_show_that_it_loses_on_noise(noise):
    lag, independent = noise.values()
    assert lag.scores["elpd_loo"] > independent.scores["elpd_loo"] and LEAK_WARNING in lag.warnings
    found = sa.compare(noise).to_dict()
    assert not found["ranked"] and "in 10 folds" in found["conclusion"]
    assert {(model["reading"], model["difference"]) for model in found["models"]} == {("not ranked", None)}
    assert folds_needed(noise) == dict.fromkeys(noise, 10) and len(CrossValidation.of(lag, None).tasks()) == 10

    comparison = sa.compare(noise, 4, executor=Here())
    lag, independent = comparison.fits.values()
    assert comparison.ranked and comparison.table().at["iid()", "reading"] == "best"
    assert LEAK_WARNING not in lag.warnings and not folds_needed(comparison.fits)
    assert (lag.scoring.method, lag.scoring.title) == ("folds", "4-fold")


@slow
def test_one_button_in_the_app_refits_every_fit_alike(noise, monkeypatch):
    state = State()
    started = []
    state.add_saved(sa.Project(noise))
    monkeypatch.setattr(state.work, "start_refits", lambda run, folds: started.append((run.label, folds)))
    step = CompareStep(state)
    step.refresh()
    _, button = step._refits.objects[0]
    assert "not ranked" in step._ranking.object and button.label == "Cross-validate in 10 folds"
    button.clicks += 1
    assert started == [(name, 10) for name in noise]


@slow
def test_a_comparison_gives_the_lead_over_the_next_fit_and_its_standard_error(noise):
    best = noise["iid()"]
    plain = sa.fit(best.study, "y ~ 1", **OPTIONS)
    plain = replace(plain, row_facts=plain.row_facts.assign(pareto_k=0.1))
    sentence = sa.compare({"last": with_bad_row(plain, -5), "plain": plain, "best": best}).sentence
    gaps = best.row_facts["elpd_loo"] - plain.row_facts["elpd_loo"]
    said = numbers(r"^'best' predicts left-out rows best, by # \(standard error #\)", sentence)
    assert said == pytest.approx([gaps.sum(), SIZE * stats.sem(gaps)], abs=0.051)
    assert "best, by at least " in sa.compare({"doubtful": with_bad_row(plain, 0), "best": best}).sentence


@pytest.mark.parametrize(
    ("formulas", "lagged", "blanked"),
    [
        ({"formula": "y ~ log(lag(y) + 1)"}, True, ["y"]),
        ({"formula": "y ~ x", "dispersion": "~ lag(y)"}, True, ["y"]),
        ({"formula": "y ~ x", "zero": "~ lag()"}, True, ["y"]),
        ({"formula": "I(a + b) ~ lag(b)"}, True, ["a", "b"]),
        ({"formula": "I(y / e) ~ log(e) + lag(x)"}, False, ["y"]),
    ],
)
def test_outcomes_are_found_among_the_predictors_however_they_are_written(formulas, lagged, blanked):
    spec = ModelSpec(family="negative_binomial", **formulas)
    assert (is_lagged(spec), outcome_columns(spec)) == (lagged, blanked)


def with_bad_row(fit, gain):
    """The fit with one unreliable row, and this much more in every row's score."""
    rows = fit.row_facts.assign(elpd_loo=fit.row_facts["elpd_loo"] + gain)
    rows.loc[0, "pareto_k"] = 0.9
    return replace(fit, row_facts=rows, scores={**fit.scores, "elpd_loo": rows["elpd_loo"].sum()})


@slow
def test_a_bad_pareto_k_stops_a_ranking_unless_its_fit_is_far_behind_even_so(hot_spots):
    sound = replace(hot_spots, row_facts=hot_spots.row_facts.assign(pareto_k=0.1))
    for gain in (1, -0.001):
        comparison = sa.compare({"doubtful": with_bad_row(sound, gain), "sound": sound})
        assert not comparison.ranked and "in 'doubtful', Pareto k is above 0.7 in 1 row" in comparison.sentence
    comparison = sa.compare({"doubtful": with_bad_row(sound, -1), "sound": sound})
    assert list(comparison.table()["reading"]) == ["best", "worse"] and "behind even so" in " ".join(
        comparison.warnings
    )
    assert folds_needed(comparison.fits) == {"doubtful": None}


@slow
def test_a_search_refits_where_there_is_a_lag_and_one_that_did_not_is_not_ranked(noise):
    fit = noise["iid()"]
    assert Search.plan(fit.study, fit.spec, fit.sampling, terms="lag() + icar()").folds == 10
    search = sa.search(fit, terms=["lag() + icar()", "none"], folds=2, executor=Here())
    scores = {label: tables["rows"]["elpd_loo"] for label, tables in search.results.items()}
    best = max(scores, key=lambda label: scores[label].sum())
    gaps = [scores[best] - rows for label, rows in scores.items() if label != best]
    tied = sum(each.sum() <= max(2 * SIZE * stats.sem(each), 2) for each in gaps)
    pattern = r"Of # models, .* is best by #-fold cross-validation(?:, but the data cannot tell it from # other)?"
    assert numbers(pattern, search.sentence) == [3, 2, tied]
    assert "lag" not in best and best.split("; ")[1] in search.sentence

    unmended = {k: {**v, "model": v["model"].drop(columns="refitted_rows")} for k, v in search.results.items()}
    unmended["1; lag() + icar(); poisson"]["model"]["elpd_loo"] = 0.0
    asked = {name: value for name, value in search.arguments.items() if name != "folds"}
    earlier = replace(search, arguments=asked, results=unmended, cache={})
    assert not earlier.ranked and set(earlier.table()["reading"]) == {"not ranked"}
    assert earlier.in_folds().folds == 10
    with pytest.raises(sa.InputError, match=r"not ranked.*in 10 folds"):
        earlier.fit()

    planned = Search.plan(fit.study, fit.spec, fit.sampling, criterion="waic", terms=asked["terms"], folds=2)
    by_waic = replace(planned, results=search.results)
    assert by_waic.ranked and by_waic.table()["waic"].is_monotonic_increasing
    assert any(note.startswith("WAIC flatters a model with lag()") for note in by_waic.warnings)
    assert not any("flatters" in note for note in search.warnings)


@slow
def test_a_sweep_shows_a_lags_score_only_from_refits(noise):
    fit = noise["iid()"]
    terms = ["iid()", "lag() + icar()"]
    plain = sa.sweep(fit, "spatial_term", terms, executor=Here())
    assert list(plain.table()["elpd_loo"].isna()) == [False, True] and "in 10 folds" in plain.to_dict()["warnings"][0]
    folded = sa.sweep(fit, "spatial_term", terms, folds=2, executor=Here())
    assert folded.table()["elpd_loo"].idxmax() == "iid()" and not folded.warnings


def test_a_sweep_without_a_finished_fit_can_be_put_in_folds():
    spec = ModelSpec("y ~ x + iid()", expected="e")
    planned = Sweep.plan(study_with(np.ones(SIZE)), spec, Sampling(), "iid.sd", None)
    again = planned.in_folds()
    assert again.folds == 10
    assert list(again.pending) == list(planned.pending)
