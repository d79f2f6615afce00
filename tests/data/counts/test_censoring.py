"""Suppressed counts: the chance of what was reported, against SciPy and against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import expit

import spatialapp as sa
from spatialapp.data.outcomes.denominator import Denominator
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.families.censoring import with_censored_drawn
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.formulas.columns import outcome_of
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.data.helpers import squares

SIZE = np.array([12.0, 30, 9, 20])
ETA = np.array([-1.2, -0.4, 0.3, -2.0])
D = -0.6
BOUNDS = [(0, 4), (7, 7), (1, 9), (2, 3)]
FOR_COUNTS = [name for name, family in FAMILIES.items() if family.support is COUNTS]


def chance_below(name, count, eta, n):
    """P(Y <= count), from SciPy."""
    mu = np.exp(eta)
    p = expit(eta)
    phi = 1 + np.exp(D)
    if name.startswith("normal_"):
        e = np.linspace(-7, 7, 1401)
        return integrate.simpson(
            stats.norm.pdf(e, scale=np.exp(D / 2)) * chance_below(name[7:], count, eta + e, n), x=e
        )
    if name == "generalized_poisson":
        # Consul's form, whose mass is a Poisson mass at a shifted mean.
        y = np.arange(count + 1)
        theta = mu / phi
        step = 1 - 1 / phi
        return (stats.poisson.pmf(y, theta + step * y) * theta / (theta + step * y)).sum()
    return {
        "poisson": stats.poisson(mu),
        "negative_binomial": stats.nbinom(np.exp(D), expit(D - eta)),
        "binomial": stats.binom(int(n), p),
        "beta_binomial": stats.betabinom(int(n), np.exp(D) * p, np.exp(D) * (1 - p)),
    }[name].cdf(count)


def outcome_for(name, table, **options):
    kind = "trials" if "trials" in FAMILIES[name].denominators else "expected"
    study = sa.load(squares(table["code"].unique()), table, id="code", **options)
    return outcome_of(study, "y", Denominator(kind, "n"))


@pytest.mark.parametrize("inflated", [False, True])
@pytest.mark.parametrize("name", FOR_COUNTS)
def test_an_interval_has_the_chance_that_scipy_gives(name, inflated):
    outcome = outcome_for(
        name, pd.DataFrame({"code": list("abcd"), "y": ["<5", "7", "1-9", "*"], "n": SIZE}), suppressed="*=2:3"
    )
    etas = {"mean": ETA, "dispersion": np.array([D]), "zero": np.array([-1.0])}
    omega = expit(-1) * inflated
    found = Likelihood.of(name, inflated=inflated).log_density(outcome.y, etas, SIZE, censored=outcome.censored)
    chances = [
        (1 - omega) * (chance_below(name, high, eta, n) - chance_below(name, low - 1, eta, n)) + omega * (low == 0)
        for (low, high), eta, n in zip(BOUNDS, ETA, SIZE, strict=True)
    ]
    assert_allclose(found, np.log(chances), atol=1e-6 if FAMILIES[name].row_effect else 1e-10)


STRATA = pd.DataFrame(
    {"code": list("aaaabbbb"), "age": list("wxyz") * 2, "y": ["3", "<3", "1-4", "0", *"5102"], "n": [8, 3, 6, 4] * 2}
)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "binomial", "beta_binomial"])
def test_suppression_within_strata_has_the_chance_that_enumeration_gives(name):
    """The strata of an area share its risk. Those that are known count together, as their split says nothing of it."""
    outcome = outcome_for(name, STRATA, strata="age")
    risks = np.array([0.15, 0.5])
    trials = "binomial" in name.removeprefix("negative_binomial")
    known = 12
    first = 3
    second = 6

    def reported(risk):
        def mass(y, n):
            return stats.binom.pmf(y, n, risk) if trials else stats.poisson.pmf(y, n * risk)

        hidden = itertools.product(range(3), range(1, 5))
        return mass(3, known) * sum(mass(a, first) * mass(b, second) for a, b in hidden)

    for risk in risks:
        mixing = {
            "negative_binomial": stats.gamma(3, scale=risk / 3),
            "beta_binomial": stats.beta(3 * risk, 3 * (1 - risk)),
        }.get(name)
        chance = reported(risk) if mixing is None else mixing.expect(reported)
        etas = {"mean": np.full(2, np.log(risk / (1 - risk) if trials else 21 * risk)), "dispersion": np.log([3.0])}
        found = Likelihood.of(name).log_density(outcome.y, etas, outcome.size, censored=outcome.censored)
        assert found[0] == pytest.approx(np.log(chance), abs=1e-6)
    assert outcome.suppressed.tolist() == [True, False] and outcome.y[1] == 8


def test_a_hidden_count_is_drawn_from_its_conditional():
    outcome = outcome_for("poisson", pd.DataFrame({"code": list("ab"), "y": ["1-4", "6"], "n": 1}))
    etas = {"mean": np.full((4000, 2), np.log(2.5))}
    density = Likelihood.of("poisson").conditional
    drawn = with_censored_drawn(np.random.default_rng(0), density, outcome.y, etas, outcome.size, outcome.censored)
    mass = stats.poisson.pmf([1, 2, 3, 4], 2.5)
    assert (drawn[:, 1] == 6).all() and set(drawn[:, 0]) == {1, 2, 3, 4}
    assert stats.chisquare(np.bincount(drawn[:, 0].astype(int))[1:], 4000 * mass / mass.sum()).pvalue > 1e-4


def test_only_counts_as_they_stand_can_be_suppressed():
    study = sa.load(squares("abcd"), pd.DataFrame({"code": list("abcd"), "y": ["<5", "7", "9", "12"]}), id="code")
    with pytest.raises(sa.InputError, match="gaussian family cannot take"):
        resolve(study, ModelSpec("y ~ 1", "gaussian"))
    with pytest.raises(sa.InputError, match="only as it is"):
        resolve(study, ModelSpec("I(2 * y) ~ 1"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["normal_poisson", "generalized_poisson", "beta_binomial"])
def test_the_samplers_see_the_same_likelihood(name):
    import jax

    from spatialapp.inference.common.assembly import assemble

    table = pd.concat([STRATA, STRATA.assign(code=list("ccccdddd"))])
    outcome = outcome_for(name, table, strata="age")
    model = resolve(outcome.study, ModelSpec("y ~ 1", name, zero="~ 1", **{outcome.denominator.kind: "n"}))
    latent = assemble(model)
    etas = {"mean": ETA, "dispersion": np.array([D]), "zero": np.array([-1.0])}
    value, gradient = jax.jit(jax.value_and_grad(lambda eta, own: own.log_likelihood(etas | {"mean": eta})[0]))(
        ETA, latent
    )

    def exact(step):
        return model.likelihood.log_density(
            outcome.y, etas | {"mean": ETA + step}, outcome.size, censored=outcome.censored
        )[0]

    assert float(value) == pytest.approx(exact(0), abs=1e-8)
    assert_allclose(gradient, [(exact(1e-5) - exact(-1e-5)) / 2e-5, 0, 0, 0], atol=1e-4)


def north_carolina(suppress):
    full = sa.example("north-carolina-sids")
    table = full.table[["sids_1974", "births_1974", "nonwhite_share_1974"]]
    counts = table["sids_1974"].astype(str).mask(table["sids_1974"].between(1, 4) & suppress, "*")
    return sa.load(full.shapes.reset_index(), table.assign(sids_1974=counts), id="id", suppressed={"*": (1, 4)})


@pytest.mark.slow
def test_censoring_small_counts_barely_moves_the_slope_under_either_sampler():
    formula = "sids_1974 ~ nonwhite_share_1974 + bym2()"
    slope = "nonwhite_share_1974"
    whole = sa.fit(north_carolina(False), formula, exposure="births_1974").summary().loc[slope]
    study = north_carolina(True)
    fits = {}
    for sampler in ("whitened", "nuts"):
        fits[sampler] = sa.fit(study, formula, exposure="births_1974", sampler=sampler, chains=2, draws=1200)
    first, second = (fit.summary().loc[slope] for fit in fits.values())
    for found in (first, second):
        assert found["ess"] > 300 and abs(found["mean"] - whole["mean"]) < whole["sd"] / 2
    assert abs(first["mean"] - second["mean"]) < 4 * first["sd"] * np.sqrt(1 / first["ess"] + 1 / second["ess"])

    areas = fits["nuts"].areas()
    ledger = fits["nuts"].ledger()
    hidden = sa.example("north-carolina-sids").table["sids_1974"].between(1, 4)
    assert ((areas["status"] == "suppressed") == hidden).all() and (areas["observed"].isna() == hidden).all()
    assert areas["fitted_mean"].notna().all()
    assert ledger.loc["suppressed", ["rows", "at_least", "at_most"]].tolist() == [hidden.sum() * k for k in (1, 1, 4)]
    assert set(sa.compare(fits).table()["reading"]) == {"best", "cannot tell"}


@pytest.mark.slow
def test_a_fit_to_suppressed_strata_agrees_with_quadrature():
    """With one parameter, the posterior and every leave-one-out score are integrals over a line."""
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"code": np.repeat(list("abcdefghijkl"), 3), "age": list("xyz") * 12})
    n = rng.uniform(0.5, 8, 36)
    y = rng.poisson(1.2 * n)
    hidden = (y >= 1) & (y <= 5)
    study = outcome_for("poisson", table.assign(n=n, y=np.where(hidden, "1-5", y.astype(str))), strata="age").study
    fit = sa.fit(study, "y ~ 1", expected="n", prior="Intercept=normal(0, 1)", draws=1000, chains=2)

    grid = np.linspace(-1, 1, 2001)
    counts = stats.poisson(np.exp(grid)[:, None] * n)
    rows = np.where(hidden, counts.cdf(5) - counts.cdf(0), counts.pmf(y)).reshape(-1, 12, 3).prod(axis=2)
    posterior = stats.norm.pdf(grid) * rows.prod(axis=1)
    posterior /= posterior.sum()
    found = fit.summary().loc["Intercept"]
    assert found["ess"] > 400 and abs(found["mean"] - posterior @ grid) < 4 * found["sd"] / found["ess"] ** 0.5
    # Scores leave out how the known strata split their total, which no parameter changes.
    cells = [(y[k : k + 3][~hidden[k : k + 3]], n[k : k + 3][~hidden[k : k + 3]]) for k in range(0, 36, 3)]
    splits = [stats.multinomial.logpmf(a, a.sum(), b / b.sum()) if len(a) > 1 else 0 for a, b in cells]
    assert_allclose(
        fit.row_facts["elpd_loo"].to_numpy() + np.array(splits, float), -np.log(posterior @ (1 / rows)), atol=0.06
    )
    refitted = sa.cross_validate(fit, 2)
    assert refitted.scores["elpd_loo"] == pytest.approx(fit.scores["elpd_loo"], abs=2)
