"""Posterior means under vague priors against glmmTMB's estimates."""

import json
import re
from dataclasses import replace

import pytest

from tests.reference.helpers import BOTH_SAMPLERS, EVERYTHING, SAMPLER, assert_agree, usable_fit
from tests.support import SHARED, reference, shared_study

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
ABOVE_THE_MODE = pytest.mark.xfail(raises=AssertionError, reason="the mean log size lies far above glmmTMB's estimate")


def targets(stated):
    """The estimates that have a tolerance, under our names without spaces. glmmTMB's genpois predicts log phi²."""
    found = {}
    for part, prefix in (("mean", ""), ("dispersion", "dispersion:"), ("zero", "zero:")):
        scale = 0.5 if (stated["family"], part) == ("genpois", "dispersion") else 1
        for name, value in stated.get(part, {}).items():
            if value["posterior_tolerance"] is not None:
                name = prefix + name.replace("(Intercept)", "Intercept").replace(" ", "")
                found[name] = {"value": scale * value["value"], "tolerance": scale * value["posterior_tolerance"]}
    return found


def every_fit():
    for path in sorted(SHARED.glob("*/reference.json")):
        fits = json.loads(path.read_text(encoding="utf-8")).get("maximum_likelihood", {}).get("fits", [])
        for case in ((path.parent.name, k) for k, stated in enumerate(fits) if targets(stated)):
            yield pytest.param(*case, marks=[ABOVE_THE_MODE] if case in NEARLY_POISSON else [])


def translated(folder, stated):
    """The arguments of `fit` for one of glmmTMB's."""
    texts = {part: stated.get(f"{part}_formula") for part in ("mean", "dispersion", "zero")}
    texts = {part: re.sub(r"\blag\b", "lag()", text) for part, text in texts.items() if text}
    formula = texts.pop("mean").replace("(1 | area_id)", "iid()")
    options = {"family": FAMILIES[stated["family"]], **texts}
    if offset := re.search(r" \+ offset\(log\((\w+)\)\)", formula):
        formula, options["exposure"], options["per"] = formula.replace(offset[0], ""), offset[1], LAG_PER.get(folder, 1)
    if pair := re.match(r"cbind\((\w+), (\w+) - \w+\)", formula):
        formula, options["trials"] = formula.replace(pair[0], pair[1]), pair[2]
    if stated["family"] == "genpois":
        options["dispersion_form"] = "log_phi"
    # Dispersion and zero likelihoods level off at the Poisson limit, where a still wider prior would put its mass.
    options["prior"] = {"coefficients": "normal(0, 100)"} | {f"{part}:Intercept": "normal(0, 10)" for part in texts}
    return formula, options


def check(folder, index, sampler, record_property):
    stated, study = reference(folder)["maximum_likelihood"]["fits"][index], shared_study(folder, "edges.csv")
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
