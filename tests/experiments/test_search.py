from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import spatialapp as sa
from spatialapp.errors import InputError
from spatialapp.experiments.driver import run
from spatialapp.experiments.search import Search
from spatialapp.experiments.suggestions import suggested_sweeps
from spatialapp.experiments.variants import other_terms, term_title
from spatialapp.inference.samplers import Sampling
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from tests.experiments.helpers import Here, unlucky
from tests.support import grid_study

SIZE = 103
FULL = ModelSpec("y ~ a + b + `c d` + a:b + bym2()", expected="e")


@pytest.fixture(scope="module")
def study():
    """Negative binomial counts that depend on a alone. b is blank in one area."""
    rng = np.random.default_rng(1)
    a, b, c = rng.normal(size=(3, SIZE))
    y = rng.poisson(20 * np.exp(0.5 * a) * rng.gamma(5, 1 / 5, SIZE))
    return grid_study(10, y=y, e=np.full(SIZE, 20.0), a=a, b=np.r_[np.nan, b[1:]], **{"c d": c})


def scored_by(search, score):
    """The search when each model's leave-one-out score is `score(formula)`, with no fitting."""
    while pending := search.pending:
        for label, task in pending.items():
            spec = task.args[1]
            value = score(spec.formula)
            model = {"formula": spec.formula, "family": spec.family, "elpd_loo": value, "dic": value}
            tables = {
                "model": [model | {"verdict": "usable", "unreliable_rows": 0}],
                "rows": {"elpd_loo": [value / 2] * 2},
            }
            search = search.with_result(label, {name: pd.DataFrame(each) for name, each in tables.items()})
    return search


def test_all_subsets_respect_interactions_and_what_is_kept(study):
    search = Search.plan(study, FULL, Sampling(), "all", terms=["none", "icar"], keep="c d")
    subsets = ["a + b + `c d` + a:b", "a + b + `c d`", "a + `c d`", "b + `c d`", "`c d`"]
    wanted = {f"y ~ {subset}{term}" for subset in subsets for term in ("", " + bym2()", " + icar()")}
    assert {task.args[1].formula for task in search.tasks().values()} == wanted


def test_a_product_is_searched_piece_by_piece(study):
    search = Search.plan(study, replace(FULL, formula="y ~ a + a * log(e + b)"), Sampling(), "all")
    wanted = ["a + log(e + b) + a:log(e + b)", "a + log(e + b)", "log(e + b)", "a", "1"]
    assert sorted(task.args[1].formula[4:] for task in search.tasks().values()) == sorted(wanted)


def test_backward_elimination_stops_where_no_single_change_helps(study):
    def score(formula):
        return 10 * ("~ a" in formula) - formula.count("+") + 3 * ("icar" in formula and "b +" not in formula)

    search = scored_by(Search.plan(study, FULL, Sampling(), terms="icar()"), score)
    assert search.table().at[1, "formula"] == search.model()[1].formula == "y ~ a + icar()"
    assert len(search.results) < 20 and search.table()["elpd_loo"].is_monotonic_decreasing
    by_dic = scored_by(Search.plan(study, FULL, Sampling(), "all", "dic"), score).table()
    assert by_dic["dic"].is_monotonic_increasing and "predicts better" in set(by_dic["reading"])


def test_a_term_that_is_registered_later_is_offered_searched_and_swept(study, monkeypatch):
    monkeypatch.setitem(TERMS, "patchy", replace(TERMS["iid"], name="patchy", title="Patchy"))
    assert "patchy()" in other_terms(study, FULL) and term_title("patchy() + parts()") == "Patchy + Separate parts"
    search = Search.plan(study, replace(FULL, formula="y ~ bym2()"), Sampling(), terms="patchy")
    specs = [task.args[1] for task in search.tasks().values()]
    assert [spec.formula for spec in specs] == ["y ~ bym2()", "y ~ patchy()"]
    assert suggested_sweeps(study, specs[1])["spatial_term"] == ["patchy()", "none"]


@pytest.mark.parametrize(
    ("spec", "asked", "words"),
    [
        (FULL, {"method": "forward"}, "no method 'forward'"),
        (FULL, {"criterion": "aic"}, "no criterion"),
        (FULL, {"families": "negative_binomal"}, "Did you mean 'negative_binomial'"),
        (FULL, {"families": "gaussian"}, "cannot be ranked"),
        (FULL, {"families": "binomial"}, "takes trials"),
        (FULL, {"terms": "__import__('os')"}, "not a spatial term"),
        (FULL, {"keep": "z"}, "no covariate"),
        (replace(FULL, formula="y ~ bym2()"), {}, "nothing to search over"),
    ],
)
def test_bad_input_is_refused_before_anything_is_fitted(study, spec, asked, words):
    with pytest.raises(InputError, match=words):
        Search.plan(study, spec, Sampling(), **asked)


@pytest.mark.slow
def test_the_true_covariate_and_family_win_on_the_same_rows_and_a_failure_is_shown(study):
    start = sa.fit(study, "y ~ a + b", expected="e", draws=400)
    search = sa.search(start, method="all", families=["negative_binomial"], executor=unlucky())
    table = search.table()
    best = search.fit()
    assert (table.at[1, "family"], table.at[1, "formula"][:5]) == ("negative_binomial", "y ~ a")
    assert set(table["reading"].iloc[2:7]) == {"worse"} and table.at[8, "verdict"] == "failed"
    assert best.study is study and best.spec.formula == table.at[1, "formula"]
    assert {len(tables["rows"]) for tables in search.results.values()} == {SIZE - 1}
    assert search.ranked and table["refitted_rows"].any() and not table["unreliable_rows"].any()
    assert "1 fit failed" in search.sentence and "blank in 1 area" in search.warnings[0]
    assert [failure["formula"] for failure in search.to_dict()["failures"]] == ["y ~ a + b"]
    again = run(search, executor := Here())
    assert executor.submitted == 1 and not again.failures
    assert again.table().set_index(["formula", "family"]).at[("y ~ a + b", "poisson"), "dic"] == start.scores["dic"]
