"""The families. Menus, checks, help text and tests all iterate over `FAMILIES`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from spatialapp.models import distributions as dist
from spatialapp.models.arrays import Array, backend, softplus


@dataclass(frozen=True)
class Link:
    """`apply` maps a mean to the predictor's scale. `to_log` is set for links that stand in for a log link."""

    name: str
    apply: Callable[[Array], Array]
    ratio: str | None = None
    to_log: float | None = None


LOG = Link("log", np.log, "Ratio")
LOGIT = Link("logit", logit, "Odds ratio")
IDENTITY = Link("identity", np.asarray)
POSITIVE_IDENTITY = Link("identity", np.asarray, to_log=1.0)
INVERSE = Link("inverse", np.reciprocal, to_log=-1.0)


@dataclass(frozen=True)
class Form:
    """One meaning of a dispersion predictor: it is log(`symbol` - `floor`).

    `level(mu, variance, n)` is its value for a typical mean and variance. `convert(eta, predictor)` gives the
    distribution's own dispersion argument, NaN where there is none. `symbol ** sd_power` behaves like an sd.
    """

    name: str
    symbol: str
    more_spread: bool
    level: Callable[[float, float, float], float]
    convert: Callable[[Array, Array], Array] = lambda eta, d: d
    floor: float = 0.0
    sd_power: float | None = None
    bounded: bool = False

    @property
    def predictor(self) -> str:
        return f"log({self.symbol} − {self.floor:g})" if self.floor else f"log({self.symbol})"

    @property
    def direction(self) -> str:
        return f"A larger {self.symbol} means {'more' if self.more_spread else 'less'} spread."


@dataclass(frozen=True)
class Support:
    words: str
    holds: Callable[[np.ndarray], np.ndarray]


COUNTS = Support("whole numbers from 0", lambda y: (y >= 0) & (y % 1 == 0))
POSITIVE = Support("values above 0", lambda y: y > 0)
SHARES = Support("values strictly between 0 and 1", lambda y: (y > 0) & (y < 1))
REAL = Support("any number", np.isfinite)


@dataclass(frozen=True)
class Family:
    """A response distribution with its links and dispersion forms; the first of each is the default.

    With `row_effect`, the dispersion is the variance of a normal effect per row inside `distribution`.
    """

    name: str
    title: str
    about: str
    distribution: dist.Distribution
    support: Support
    links: tuple[Link, ...]
    forms: tuple[Form, ...] = ()
    denominators: tuple[str | None, ...] = (None,)
    row_effect: bool = False

    @property
    def own_risk(self) -> bool:
        """Whether each row has a risk of its own, which departs from the regression's mean."""
        return self.row_effect or isinstance(self.distribution, dist.Mixture)


def _extra_poisson(mu: float, variance: float, n: float) -> float:
    """The log of the squared coefficient of variation beyond the Poisson's."""
    return float(np.log(np.clip((variance - mu) / mu**2, 0.02, 10)))


def _extra_binomial(mu: float, variance: float, n: float) -> float:
    """The log of the variance of the logit beyond the binomial's."""
    binomial = mu * (1 - mu / n)
    return float(np.log(np.clip((variance - binomial) / binomial**2, 0.02, 4)))


def _beta_from_variance(eta: Array, d: Array) -> Array:
    xp, _ = backend(eta, d)
    room = -softplus(eta) - softplus(-eta) - d
    return xp.where(room > 0, xp.log(xp.expm1(xp.where(room > 0, room, 1.0))), xp.nan)


def _variance_form(convert: Callable[[Array, Array], Array], bounded: bool = False) -> Form:
    return Form("variance", "variance", True, lambda mu, v, n: np.log(v), convert, sd_power=0.5, bounded=bounded)


_RATES = ("exposure", "expected", None)
_PHI = (
    Form(
        "log_phi_minus_1",
        "phi",
        True,
        lambda mu, v, n: np.log(max(np.sqrt(v / mu) - 1, 0.1)),
        lambda eta, d: backend(d)[0].exp(d),
        floor=1.0,
    ),
    Form(
        "log_phi",
        "phi",
        True,
        lambda mu, v, n: np.log(max(np.sqrt(v / mu), 1.1)),
        lambda eta, d: backend(d)[0].expm1(d),
        bounded=True,
    ),
)

FAMILIES = {
    family.name: family
    for family in (
        Family(
            "poisson", "Poisson", "Counts whose variance equals their mean.", dist.POISSON, COUNTS, (LOG,), (), _RATES
        ),
        Family(
            "negative_binomial",
            "Negative binomial",
            "Counts with extra spread: variance = mean + mean² / size.",
            dist.NegativeBinomial(),
            COUNTS,
            (LOG,),
            (Form("size", "size", False, lambda *moments: -_extra_poisson(*moments), sd_power=-0.5),),
            _RATES,
        ),
        Family(
            "normal_poisson",
            "Normal Poisson",
            "Poisson counts with a normal effect of variance tau in each row.",
            dist.POISSON,
            COUNTS,
            (LOG,),
            (Form("tau", "tau", True, _extra_poisson, sd_power=0.5),),
            _RATES,
            row_effect=True,
        ),
        Family(
            "generalized_poisson",
            "Generalized Poisson",
            "Counts with variance = phi² × mean.",
            dist.GeneralizedPoisson(),
            COUNTS,
            (LOG,),
            _PHI,
            _RATES,
        ),
        Family("binomial", "Binomial", "Successes out of trials.", dist.BINOMIAL, COUNTS, (LOGIT,), (), ("trials",)),
        Family(
            "beta_binomial",
            "Beta-binomial",
            "Successes out of trials, with a probability that varies as a beta.",
            dist.BetaBinomial(),
            COUNTS,
            (LOGIT,),
            (
                Form(
                    "precision",
                    "precision",
                    False,
                    lambda mu, v, n: -_extra_binomial(mu, v, n) - np.log(mu / n * (1 - mu / n)),
                    sd_power=-0.5,
                ),
            ),
            ("trials",),
        ),
        Family(
            "normal_binomial",
            "Normal binomial",
            "Successes out of trials, with a normal effect of variance tau in each row.",
            dist.BINOMIAL,
            COUNTS,
            (LOGIT,),
            (Form("tau", "tau", True, _extra_binomial, sd_power=0.5),),
            ("trials",),
            row_effect=True,
        ),
        Family(
            "beta",
            "Beta",
            "Shares between 0 and 1: variance = mean × (1 − mean) / (1 + precision).",
            dist.BETA,
            SHARES,
            (LOGIT,),
            (
                Form(
                    "precision",
                    "precision",
                    False,
                    lambda mu, v, n: np.log(max(mu * (1 - mu) / v - 1, 0.5)),
                    sd_power=-0.5,
                ),
                _variance_form(_beta_from_variance, bounded=True),
            ),
        ),
        Family(
            "gamma",
            "Gamma",
            "Positive measurements: variance = mean² / shape.",
            dist.GAMMA,
            POSITIVE,
            (LOG, POSITIVE_IDENTITY, INVERSE),
            (
                Form("shape", "shape", False, lambda mu, v, n: np.log(mu**2 / v), sd_power=-0.5),
                _variance_form(lambda eta, d: 2 * eta - d),
            ),
        ),
        Family("exponential", "Exponential", "Positive measurements: variance = mean².", dist.GAMMA, POSITIVE, (LOG,)),
        Family(
            "gaussian",
            "Gaussian",
            "Measurements of any sign, with normal errors.",
            dist.Gaussian(),
            REAL,
            (IDENTITY,),
            (_variance_form(lambda eta, d: d),),
        ),
    )
}


def families_for(y: np.ndarray, denominator: str | None) -> list[Family]:
    """The families that can take these observed values with this kind of denominator, the most usual first."""
    return [f for f in FAMILIES.values() if denominator in f.denominators and f.support.holds(y).all()]
