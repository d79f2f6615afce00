"""Rankings, and the Vuong and Clarke tests."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import spatialapp as sa
from spatialapp.results.comparing.pairwise import Tally
from tests.support import grid_study

FIRST = (1, 0, 0)
NEITHER = (0, 1, 0)
SECOND = (0, 0, 1)


def tally_of(log_ratios, extra_parameters=0):
    tally = Tally(len(log_ratios), extra_parameters)
    for part in np.array_split(np.array([log_ratios], float), 3, axis=1):
        tally.add(part)
    return tally


def test_vuong_and_clarke_on_a_worked_example():
    # Nine rows of 1 and one of -1: mean 0.8 and sd 0.6, so Vuong's statistic is sqrt(10) 0.8 / 0.6 = 4.22.
    # Nine wins in ten have a two-sided p of 2 * 11 / 1024 = 0.021.
    ratios = np.array([1] * 9 + [-1])
    assert tally_of(ratios).vuong() == tally_of(ratios).clarke() == FIRST
    assert tally_of(-ratios).vuong() == tally_of(-ratios).clarke() == SECOND
    # Each extra parameter costs log(10) / 20 = 0.115 a row: 3 leave a statistic of 2.40, and 4 of 1.79.
    assert (tally_of(ratios, 3).vuong(), tally_of(ratios, 4).vuong()) == (FIRST, NEITHER)
    # No sign changes until the cost passes 1, with 9 parameters.
    assert (tally_of(ratios, 8).clarke(), tally_of(ratios, 9).clarke()) == (FIRST, SECOND)
    # Eight wins in ten have p = 2 * 56 / 1024 = 0.109.
    assert tally_of([1] * 8 + [-1] * 2).clarke() == NEITHER
    assert tally_of([0] * 10).vuong() == tally_of([0] * 10).clarke() == NEITHER


@pytest.fixture(scope="module")
def fits():
    """Negative binomial counts of size 1, fitted by their own family and by the Poisson.

    Clarke's test counts rows, and the Poisson wins those near the mean, so it needs a spread as wide as this.
    """
    rng = np.random.default_rng(1)
    x = rng.normal(size=403)
    study = grid_study(20, x=x, y=rng.negative_binomial(1, 1 / (1 + np.exp(3.5 + 0.4 * x))))
    return {name: sa.fit(study, "y ~ x", family=name, draws=250) for name in ("poisson", "negative_binomial")}


def log_densities(fit):
    y, x = fit.study.table[["y", "x"]].to_numpy().T
    mu = np.exp(fit.values("Intercept").reshape(-1, 1) + fit.values("x").reshape(-1, 1) * x)
    if fit.spec.family == "poisson":
        return stats.poisson.logpmf(y, mu)
    size = fit.values("dispersion").reshape(-1, 1)
    return stats.nbinom.logpmf(y, size, size / (size + mu))


@pytest.mark.slow
def test_the_true_family_wins_every_way(fits):
    comparison = sa.compare(fits)
    table = comparison.table()
    assert table["reading"].to_dict() == {"negative_binomial": "best", "poisson": "worse"}
    gaps = fits["poisson"].row_facts["elpd_loo"] - fits["negative_binomial"].row_facts["elpd_loo"]
    assert list(table.loc["poisson", ["difference", "difference_se"]]) == pytest.approx(
        [gaps.sum(), 403 * stats.sem(gaps)]
    )
    assert comparison.sentence.startswith("'negative_binomial' predicts left-out rows best")
    assert (comparison.pairs()["second"] > 0.95).all()


@pytest.mark.slow
def test_the_tests_agree_with_scipy_draw_by_draw(fits):
    first = fits["negative_binomial"]
    second = sa.fit(
        first.study, "y ~ x", family="negative_binomial", draws=250, prior={"x": "normal(0.2, 0.01)"}, seed=2
    )
    m = (
        log_densities(first)
        - log_densities(second)
        - (first.scores["p_dic"] - second.scores["p_dic"]) * np.log(403) / 806
    )
    z = stats.norm.sf(np.sqrt(403) * m.mean(axis=1) / m.std(axis=1))
    wins = (m > 0).sum(axis=1)
    sure = np.array([stats.binomtest(int(count), 403).pvalue <= 0.05 for count in wins])
    found = sa.compare({"a": first, "b": second}).tests("a", "b")
    assert found["vuong"][::2] == pytest.approx([(z < 0.025).mean(), (z > 0.975).mean()])
    assert found["clarke"][::2] == pytest.approx([(sure & (wins > 201)).mean(), (sure & (wins < 201)).mean()])


@pytest.mark.slow
def test_the_same_model_twice_cannot_be_told_apart(fits):
    one = fits["negative_binomial"]
    again = sa.fit(one.study, "y ~ x", family="negative_binomial", draws=250, seed=2)
    assert "cannot tell" in sa.compare({"one": one, "again": again}).sentence


@pytest.mark.slow
def test_a_fit_that_must_not_be_used_is_never_best(fits):
    best = fits["negative_binomial"]
    spoilt = replace(best, diagnostics=replace(best.diagnostics, verdict="do_not_use"))
    assert list(sa.compare(fits | {"negative_binomial": spoilt}).table()["reading"]) == ["best", "do not use"]


@pytest.mark.slow
def test_fits_to_other_rows_are_refused(fits):
    fit = fits["poisson"]
    for rows, words in ((fit.row_facts.iloc[1:], "403 rows and the other 402"), (fit.row_facts + 1, "outcomes differ")):
        with pytest.raises(sa.InputError, match=words):
            sa.compare({"a": fit, "b": replace(fit, row_facts=rows)})
    with pytest.raises(sa.InputError, match="at least two"):
        sa.compare({"a": fit})


@pytest.mark.slow
def test_refits_replace_unreliable_rows_with_the_density_of_a_fit_without_them(fits):
    fit = fits["negative_binomial"]
    row = 7
    rows = fit.row_facts.copy()
    rows.loc[row, ["elpd_loo", "pareto_k"]] = -99.0, 1.5
    with ThreadPoolExecutor(1) as executor:
        mended = sa.cross_validate(replace(fit, row_facts=rows), executor=executor)
    hidden = replace(fit.study, table=fit.study.table.assign(y=fit.study.table["y"].mask(np.arange(403) == row)))
    without = replace(sa.fit(hidden, "y ~ x", family="negative_binomial", draws=250), study=fit.study)
    assert mended.row_facts.at[row, "elpd_loo"] == pytest.approx(
        logsumexp(log_densities(without)[:, row]) - np.log(1000)
    )
    assert mended.scores["elpd_loo"] == pytest.approx(mended.row_facts["elpd_loo"].sum())
    assert mended.row_facts.drop(row).equals(fit.row_facts.drop(row))
    assert "takes 1 row from 1 refit" in mended.warnings[-1]


@pytest.mark.slow
def test_folds_agree_with_integrated_leave_one_out_under_area_effects():
    fit = sa.fit(sa.example("north-carolina-sids"), "sids_1974 ~ nonwhite_share_1974 + bym2()", exposure="births_1974")
    with ThreadPoolExecutor(1) as executor:
        folded = sa.cross_validate(fit, 5, executor=executor)
    gaps = folded.row_facts["elpd_loo"] - fit.row_facts["elpd_loo"]
    assert (gaps != 0).all() and abs(gaps.mean()) < 3 * stats.sem(gaps)
    assert folded.areas()["pareto_k"].isna().all()
    with pytest.raises(sa.InputError, match="from 2 to 100"):
        sa.cross_validate(fit, 1)
