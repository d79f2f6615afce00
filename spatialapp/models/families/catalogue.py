"""The families that are offered, the most usual first."""

import numpy as np

from spatialapp.models import distributions as dist
from spatialapp.models.families import dispersion_forms as forms
from spatialapp.models.families.family import (
    COUNTS,
    IDENTITY,
    INVERSE,
    LOG,
    LOGIT,
    POSITIVE,
    POSITIVE_IDENTITY,
    REAL,
    SHARES,
    Family,
)

_RATES = ("exposure", "expected", None)
_TRIALS = ("trials",)

_BUILT_IN = (
    Family(
        name="poisson",
        title="Poisson",
        about="Counts whose variance equals their mean.",
        distribution=dist.POISSON,
        support=COUNTS,
        links=(LOG,),
        denominators=_RATES,
        named_after_someone=True,
    ),
    Family(
        name="negative_binomial",
        title="Negative binomial",
        about="Counts with extra spread: variance = mean + mean² / size.",
        distribution=dist.NegativeBinomial(),
        support=COUNTS,
        links=(LOG,),
        forms=(forms.SIZE,),
        denominators=_RATES,
    ),
    Family(
        name="normal_poisson",
        title="Normal Poisson",
        about="Poisson counts with a normal effect of variance tau in each row.",
        distribution=dist.POISSON,
        support=COUNTS,
        links=(LOG,),
        forms=(forms.POISSON_TAU,),
        denominators=_RATES,
        row_effect=True,
        citations=("morales",),
    ),
    Family(
        name="generalized_poisson",
        title="Generalized Poisson",
        about="Counts with variance = phi² × mean.",
        distribution=dist.GeneralizedPoisson(),
        support=COUNTS,
        links=(LOG,),
        forms=(forms.LOG_PHI_MINUS_1, forms.LOG_PHI),
        denominators=_RATES,
        citations=("consul",),
    ),
    Family(
        name="binomial",
        title="Binomial",
        about="Successes out of trials.",
        distribution=dist.BINOMIAL,
        support=COUNTS,
        links=(LOGIT,),
        denominators=_TRIALS,
    ),
    Family(
        name="beta_binomial",
        title="Beta-binomial",
        about="Successes out of trials, with a probability that varies as a beta.",
        distribution=dist.BetaBinomial(),
        support=COUNTS,
        links=(LOGIT,),
        forms=(forms.BETA_BINOMIAL_PRECISION,),
        denominators=_TRIALS,
    ),
    Family(
        name="normal_binomial",
        title="Normal binomial",
        about="Successes out of trials, with a normal effect of variance tau in each row.",
        distribution=dist.BINOMIAL,
        support=COUNTS,
        links=(LOGIT,),
        forms=(forms.BINOMIAL_TAU,),
        denominators=_TRIALS,
        row_effect=True,
    ),
    Family(
        name="beta",
        title="Beta",
        about="Shares between 0 and 1: variance = mean × (1 − mean) / (1 + precision).",
        distribution=dist.BETA,
        support=SHARES,
        links=(LOGIT,),
        forms=(forms.BETA_PRECISION, forms.BETA_VARIANCE),
    ),
    Family(
        name="gamma",
        title="Gamma",
        about="Positive measurements: variance = mean² / shape.",
        distribution=dist.GAMMA,
        support=POSITIVE,
        links=(LOG, POSITIVE_IDENTITY, INVERSE),
        forms=(forms.SHAPE, forms.GAMMA_VARIANCE),
    ),
    Family(
        name="exponential",
        title="Exponential",
        about="Positive measurements: variance = mean².",
        distribution=dist.GAMMA,
        support=POSITIVE,
        links=(LOG,),
    ),
    Family(
        name="gaussian",
        title="Gaussian",
        about="Measurements of any sign, with normal errors.",
        distribution=dist.Gaussian(),
        support=REAL,
        links=(IDENTITY,),
        forms=(forms.GAUSSIAN_VARIANCE,),
        named_after_someone=True,
    ),
)
FAMILIES = {family.name: family for family in _BUILT_IN}


def is_built_in(family: Family) -> bool:
    """False for one that a script has registered, even under a built-in name."""
    return family in _BUILT_IN


def families_for(y: np.ndarray, denominator: str | None) -> list[Family]:
    """The families that can take these observed values with this kind of denominator."""
    return [
        family for family in FAMILIES.values() if denominator in family.denominators and family.support.holds(y).all()
    ]
