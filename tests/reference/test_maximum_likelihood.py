"""Posterior means under vague priors against glmmTMB's estimates."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from tests.reference.helpers import BOTH_SAMPLERS, SAMPLER, assert_agree, extra, usable_fit
from tests.skips import EVERYTHING
from tests.support import data_set_names, reference, shared_study

pytestmark = pytest.mark.slow
FAMILIES = {
    "poisson": "poisson",
    "nbinom2": "negative_binomial",
    "genpois": "generalized_poisson",
    "binomial": "binomial",
    "betabinomial": "beta_binomial",
    "beta": "beta",
    "Gamma": "gamma",
}
LAG_PER = {"north-carolina-sids": 1000, "colombia-infant-mortality-simulated": 1000, "us-county-homicides": 100_000}
# Every family, with and without a dispersion formula where there is one; a zero formula; lag() in both predictors.
COVERING = [
    ("colombia-infant-mortality-simulated", 4),
    ("colombia-infant-mortality-simulated", 6),
    ("georgia-poverty", 2),
    ("germany-oral-cancer", 7),
    ("germany-oral-cancer", 8),
    ("north-carolina-sids", 7),
    ("north-carolina-sids", 8),
    ("nyc-child-pedestrian-injuries", 8),
    ("scotland-lip-cancer", 5),
    ("world-life-expectancy", 1),
]
NEARLY_POISSON = [("north-carolina-sids", 3), ("north-carolina-sids", 6)]


def targets(stated):
    """The estimates that have a tolerance, under our names without spaces. glmmTMB's genpois predicts log phi²."""
    found = {}
    for part, prefix in (("mean", ""), ("dispersion", "dispersion:"), ("zero", "zero:")):
        scale = 0.5 if (stated["family"], part) == ("genpois", "dispersion") else 1
        for name, value in stated.get(part, {}).items():
            if value["posterior_tolerance"] is not None:
                ours = prefix + name.replace("(Intercept)", "Intercept").replace(" ", "")
                found[ours] = {"value": scale * value["value"], "tolerance": scale * value["posterior_tolerance"]}
    return found


def every_fit():
    for name in data_set_names():
        fits = reference(name).get("maximum_likelihood", {}).get("fits", [])
        for index, stated in enumerate(fits):
            if targets(stated) and (name, index) not in NEARLY_POISSON:
                yield name, index


def translated(folder, stated):
    """The arguments of `fit` for one of glmmTMB's."""
    texts = {part: stated.get(f"{part}_formula") for part in ("mean", "dispersion", "zero")}
    texts = {part: re.sub(r"\blag\b", "lag()", text) for part, text in texts.items() if text}
    formula = texts.pop("mean").replace("(1 | area_id)", "iid()")
    options = {"family": FAMILIES[stated["family"]], **texts}
    if offset := re.search(r" \+ offset\(log\((\w+)\)\)", formula):
        formula = formula.replace(offset[0], "")
        options["exposure"] = offset[1]
        options["per"] = LAG_PER.get(folder, 1)
    if pair := re.match(r"cbind\((\w+), (\w+) - \w+\)", formula):
        formula = formula.replace(pair[0], pair[1])
        options["trials"] = pair[2]
    if stated["family"] == "genpois":
        options["dispersion_form"] = "log_phi"
    # Dispersion and zero likelihoods level off at the Poisson limit, where a still wider prior would put its mass.
    options["prior"] = {"coefficients": "normal(0, 100)"} | {f"{part}:Intercept": "normal(0, 10)" for part in texts}
    return formula, options


def check(folder, index, sampler, record_property):
    stated = reference(folder)["maximum_likelihood"]["fits"][index]
    study = shared_study(folder, "edges.csv")
    if stated.get("rows") == "poverty_share > 0":
        share = study.table["poverty_share"]
        study = replace(study, table=study.table.assign(poverty_share=share.where(share > 0)))
    formula, options = translated(folder, stated)
    fit = usable_fit(study, formula, sampler, **options)
    assert len(fit.row_facts) == stated["n"]
    draws = {name.replace(" ", ""): fit.values(name) for name in fit.summary().index}
    assert_agree(draws, targets(stated), record_property)


@pytest.mark.parametrize(("folder", "index"), list(every_fit()) if EVERYTHING else COVERING)
def test_vague_priors_agree_with_glmmtmb(folder, index, record_property):
    check(folder, index, SAMPLER, record_property)


@pytest.mark.parametrize("sampler", BOTH_SAMPLERS)
def test_a_dispersion_regression_agrees_under_both_samplers(sampler, record_property):
    check("georgia-poverty", 1, sampler, record_property)


@extra
@pytest.mark.parametrize(("folder", "index"), NEARLY_POISSON)
def test_nearly_poisson_counts_agree_with_importance_sampling(folder, index):
    """The likelihood stays high as the size grows, so the posterior mean lies far above glmmTMB's maximum."""
    stated = reference(folder)["maximum_likelihood"]["fits"][index]
    study = shared_study(folder, "edges.csv")
    formula, options = translated(folder, stated)
    fit = usable_fit(study, formula, SAMPLER, **options)
    rng = np.random.default_rng(0)
    count = 300_000
    y, births, share = study.table[["sids_1974", "births_1974", "nonwhite_share_1974"]].to_numpy(float).T
    columns = {"(Intercept)": 1 + 0 * y, "nonwhite_share_1974": share, "lag": study.neighbours.lag(1000 * y / births)}
    x, z = (np.array([columns[name] for name in stated[part]]) for part in ("mean", "dispersion"))
    spread = 3 * np.linalg.inv(x * y @ x.T)
    proposal = stats.multivariate_t([value["value"] for value in stated["mean"].values()], spread, df=6, seed=rng)
    beta = proposal.rvs(count)
    gamma = rng.normal(0, [10, 100][: len(z)], (count, len(z)))
    log_weights = stats.norm(0, 100).logpdf(beta).sum(axis=1) - proposal.logpdf(beta)
    for row in range(len(y)):
        mu = births[row] * np.exp(beta @ x[:, row])
        size = np.exp(np.clip(gamma @ z[:, row], -50, 18))
        log_weights += np.nan_to_num(stats.nbinom.logpmf(y[row], size, size / (size + mu)), nan=-1e9)
    weights = softmax(log_weights)
    for name, draws in zip(stated["dispersion"], gamma.T, strict=True):
        ours = fit.summary().loc[f"dispersion:{name.strip('()')}"]
        exact = weights @ draws
        error = np.hypot(np.linalg.norm(weights * (draws - exact)), ours["sd"] / ours["ess"] ** 0.5)
        assert ours["mean"] == pytest.approx(exact, abs=4 * error)
