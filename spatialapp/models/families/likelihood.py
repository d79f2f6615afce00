"""A family with its link, dispersion form and zero inflation chosen: the density of a row given its predictors.

With zero inflation, a row is an extra zero with probability omega = expit(etas["zero"]), and else follows the family:

    P(y) = omega [y = 0] + (1 - omega) p(y).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, cast

import numpy as np
from scipy.special import expit

from spatialapp.data.counts.censored import Censored
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError, unknown
from spatialapp.models.arrays import Array, backend, softplus
from spatialapp.models.distributions import LogConcave, Mixture
from spatialapp.models.families.catalogue import FAMILIES
from spatialapp.models.families.censoring import censored_log_density, with_censored_drawn
from spatialapp.models.families.family import COUNTS, Family, Form, Link
from spatialapp.models.numerics import quadrature

Etas = Mapping[str, Array]
"""The linear predictors by name: "mean", with its offset, and any "dispersion" and "zero". Each is (..., rows)."""
ROW_EFFECT_NODES = 21
_NEWTON_STEPS = 6
# A vague prior can take the log variance of a row effect to where its exp would overflow or vanish.
_LOG_VARIANCE_LIMITS = (-60, 12)


class _Arguments(NamedTuple):
    """What a `Distribution` takes. They are finite, so that gradients are, even where they are not `defined`."""

    eta: Array
    d: Array
    defined: Array


@dataclass(frozen=True)
class Likelihood:
    """Its methods take the outcome `y`, the predictors `etas` and the trials `n`.

    Where the family has a row effect, `log_density` integrates over it, and `draw_row_effects` and `own_mean` draw it,
    so their `etas` hold none. `conditional`, `mean`, `variance` and `sample` expect it in the mean predictor already.
    In the rows of `censored`, a density is the chance of what was reported, and `y` is ignored.
    """

    family_name: str
    link_name: str
    form_name: str | None
    inflated: bool = False
    normalised: bool = True  # False leaves out terms that no parameter changes
    nodes: int = ROW_EFFECT_NODES  # of the quadrature over a row effect

    @classmethod
    def of(cls, name: str, link: str | None = None, form: str | None = None, inflated: bool = False) -> "Likelihood":
        """Check the user's choices, and fill in the family's defaults."""
        if name not in FAMILIES:
            raise unknown("family", name, FAMILIES, "family")
        family = FAMILIES[name]
        links = [option.name for option in family.links]
        forms = [option.name for option in family.forms]
        if link and link not in links:
            raise unknown(f"{name} link", link, links, "link")
        if form and form not in forms:
            raise unknown(f"{name} dispersion form", form, forms, "dispersion_form")
        if inflated and family.support is not COUNTS:
            raise InputError.worded(
                lambda face: f"Zero inflation is for counts, not for the {family.called(face)} family. Leave it out.",
                "zero",
            )
        default_form = forms[0] if forms else None
        return cls(name, link_name=link or links[0], form_name=form or default_form, inflated=inflated)

    @property
    def family(self) -> Family:
        return FAMILIES[self.family_name]

    @property
    def link(self) -> Link:
        return next(link for link in self.family.links if link.name == self.link_name)

    @property
    def form(self) -> Form | None:
        return next((form for form in self.family.forms if form.name == self.form_name), None)

    @property
    def bounded(self) -> bool:
        """Whether ordinary values of the predictors can have zero density."""
        return self.link.to_log is not None or (self.form is not None and self.form.bounded)

    def log_density(
        self, y: Array, etas: Etas, n: Array, outside: Array = -np.inf, censored: Censored | None = None
    ) -> Array:
        """Each row's log likelihood, with any row effect integrated out; `outside` where it is not defined."""
        if censored is not None:
            return censored_log_density(partial(self.log_density, outside=outside), y, etas, n, censored)
        if not self.family.row_effect:
            return self.conditional(y, etas, n, outside)
        sd = self.row_sd(etas)
        peak = self._peak(y, etas["mean"], sd, n)
        base = self.family.distribution

        def given_effect(eta: Array) -> Array:
            return base.kernel(y, eta, None, n)

        integral = quadrature.log_integral(given_effect, etas["mean"], sd, peak, self.nodes)
        return self.inflate(y, integral + self._constant(y, n), etas)

    def conditional(
        self, y: Array, etas: Etas, n: Array, outside: Array = -np.inf, censored: Censored | None = None
    ) -> Array:
        """Each row's log likelihood given the predictors alone."""
        if censored is not None:
            return censored_log_density(partial(self.conditional, outside=outside), y, etas, n, censored)
        xp, _ = backend(*etas.values())
        eta, d, defined = self._arguments(etas)
        distribution = self.family.distribution
        density = self.inflate(y, distribution.kernel(y, eta, d, n) + self._constant(y, n), etas)
        allowed = defined & distribution.allows(y, eta, d)
        if allowed is True:  # The family has no limits, so the samplers are spared the test.
            return density
        return xp.where(allowed, density, outside)

    def mean(self, etas: Etas, n: Array) -> np.ndarray:
        """(1 - omega) mu; NaN where it is not defined."""
        eta, _, defined = self._arguments(etas)
        mean = self.family.distribution.mean(eta, n)
        if self.inflated:
            mean = mean * expit(-etas["zero"])
        return mean if defined is True else np.where(defined, mean, np.nan)

    def variance(self, etas: Etas, n: Array) -> np.ndarray:
        """(1 - omega) (the family's variance + omega mu²)."""
        eta, d, _ = self._arguments(etas)
        distribution = self.family.distribution
        variance = distribution.variance(eta, d, n)
        if not self.inflated:
            return np.broadcast_arrays(variance, eta)[0]  # A family's variance need not depend on eta.
        omega = expit(etas["zero"])
        return (1 - omega) * (variance + omega * distribution.mean(eta, n) ** 2)

    def sample(self, rng: np.random.Generator, etas: Etas, n: Array) -> np.ndarray:
        """A new outcome for each row and each draw of the predictors."""
        eta, d, _ = self._arguments(etas)
        y = self.family.distribution.sample(rng, eta, d, n)
        if not self.inflated:
            return y
        not_extra_zero = rng.uniform(size=y.shape) > expit(etas["zero"])
        return y * not_extra_zero

    def row_sd(self, etas: Etas) -> Array:
        """The sd of the row effect, whose log variance is the dispersion predictor."""
        xp, _ = backend(etas["dispersion"])
        return xp.exp(xp.clip(etas["dispersion"], *_LOG_VARIANCE_LIMITS) / 2)

    def draw_row_effects(
        self, rng: np.random.Generator, y: np.ndarray, etas: Etas, n: Array, censored: Censored | None = None
    ) -> np.ndarray:
        """Row effects given the data and everything else. Where y is NaN they come from their prior."""
        y = self._informative_counts(rng, y, etas, n, censored)
        y, eta, sd, n = np.broadcast_arrays(y, etas["mean"], self.row_sd(etas), n)
        informed = np.isfinite(y)
        e = rng.normal(size=y.shape)

        counts = y[informed]
        centre = eta[informed]
        scale = sd[informed]
        trials = n[informed]
        base = self.family.distribution

        def log_posterior(e: np.ndarray, rows: np.ndarray) -> np.ndarray:
            return base.kernel(counts[rows], centre[rows] + scale[rows] * e, None, trials[rows]) - e**2 / 2

        e[informed] = quadrature.draw_effect(rng, log_posterior, self._peak(counts, centre, scale, trials))
        return sd * e

    def own_mean(
        self, rng: np.random.Generator, y: np.ndarray, etas: Etas, n: Array, censored: Censored | None = None
    ) -> np.ndarray:
        """`mean` with each row's risk drawn given its count, in the families that have one.

        `etas` hold no row effect. Where y is NaN, the risk comes from its prior.
        """
        if self.family.row_effect:
            effects = self.draw_row_effects(rng, y, etas, n, censored)
            return self.mean({**etas, "mean": etas["mean"] + effects}, n)
        distribution = self.family.distribution
        if not isinstance(distribution, Mixture):
            return self.mean(etas, n)
        eta, d, _ = self._arguments(etas)
        counts = self._informative_counts(rng, y, etas, n, censored)
        mean = distribution.own_mean(rng, counts, eta, d, n)
        return mean * expit(-etas["zero"]) if self.inflated else mean

    def _informative_counts(
        self, rng: np.random.Generator, y: np.ndarray, etas: Etas, n: Array, censored: Censored | None
    ) -> np.ndarray:
        """Per draw and row, the count that tells of the row's risk; NaN where none does.

        A suppressed count is drawn from its interval. A zero is an extra zero, which tells nothing, with probability
        omega / P(y = 0).
        """
        y = with_censored_drawn(rng, self.log_density, y, etas, n, censored)
        if not self.inflated:
            return y
        shape = np.broadcast_shapes(np.shape(y), *map(np.shape, etas.values()))
        log_omega = -softplus(-etas["zero"])
        log_chance_of_extra = log_omega - self.log_density(np.zeros(shape), etas, n)
        extra = (y == 0) & (-rng.exponential(size=shape) <= log_chance_of_extra)
        return np.where(extra, np.nan, y)

    def folded(self, censored: Censored | None, n: np.ndarray, used: np.ndarray) -> Censored | None:
        """The intervals of the rows `used`, for a likelihood that is not `normalised`.

        The term that it leaves out differs between the counts of an interval, so that term is put into their weights.
        """
        if censored is None:
            return None
        kept = used[censored.rows]
        if not kept.any():
            return None
        rows = censored.rows[kept]
        counts = censored.counts[kept]
        log_weights = censored.log_weights[kept] + self.family.distribution.constant(counts, n[rows, None])
        return Censored.of(len(n), rows, counts[:, 0], log_weights)

    def check_censoring(self, outcome: Outcome) -> None:
        if outcome.censored is not None and self.family.support is not COUNTS:
            raise InputError.worded(
                lambda face: (
                    f"'{outcome.name}' has suppressed counts, which the {self.family.called(face)} family "
                    f"cannot take. Use a family for counts, such as {FAMILIES['poisson'].called(face)}, or say that "
                    f"they are missing {face.either(typed='(option: suppressed)', on_screen='(in the Data step)')}."
                ),
                "family",
            )

    def _constant(self, y: Array, n: Array) -> Array:
        return self.family.distribution.constant(y, n) if self.normalised else 0.0

    def _peak(self, y: Array, eta: Array, sd: Array, n: Array) -> quadrature.Peak:
        """Of the posterior of the standardised row effect. The search starts at the mode of a normal approximation."""
        base = cast(LogConcave, self.family.distribution)
        rough = base.rough_eta(y, n)
        _, weight = base.slopes(y, rough, n)
        start = sd * weight * (rough - eta) / (1 + sd**2 * weight)
        return quadrature.find_peak(lambda at: base.slopes(y, at, n), eta, sd, start, steps=_NEWTON_STEPS)

    def _arguments(self, etas: Etas) -> _Arguments:
        """Undo the link and the dispersion's form."""
        xp, _ = backend(*etas.values())
        eta = etas["mean"]
        defined = True
        if self.link.to_log is not None:
            defined = eta > 0
            eta = self.link.to_log * xp.log(xp.where(defined, eta, 1.0))
        if self.form is None:
            return _Arguments(eta, 0.0, defined)
        d = self.form.convert(eta, etas["dispersion"])
        if self.form.bounded:
            defined = defined & ~xp.isnan(d)
            d = xp.where(xp.isnan(d), 0.0, d)
        return _Arguments(eta, d, defined)

    def inflate(self, y: Array, log_density: Array, etas: Etas) -> Array:
        """A log density with any zero inflation applied. The odds of an extra zero are exp(etas["zero"])."""
        if not self.inflated:
            return log_density
        xp, _ = backend(*etas.values())
        return xp.where(y == 0, xp.logaddexp(etas["zero"], log_density), log_density) - softplus(etas["zero"])
