"""A scalar parameter with its prior, and the unconstrained form of it that samplers move.

Three numbers are in play. The parameter's *value* is what a fit reports, such as an sd. The prior is put on a
*quantity* q that determines the value, such as the precision. Samplers move t, a real number that determines q:

    t  --(Hyper)-->  q  --(Scale)-->  value
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import logit

from spatialapp.errors import InputError
from spatialapp.models.arrays import Array, backend, softplus, static
from spatialapp.models.numerics.spectra import Spectrum
from spatialapp.models.parameters.mixing_prior import greatest_distance, mixing_cdf, mixing_distance, mixing_rate
from spatialapp.models.parameters.names import Name
from spatialapp.models.parameters.priors import PRIORS, Prior

Shape = Literal["interval", "above", "real"]
"""The range of q: between two bounds, above one, or unbounded."""

FURTHEST_QUANTILE = 1e9

# Beyond this size of t, expit(t) would round to a bound, where a density may be infinite.
_LARGEST_LOGIT = 30
# A starting value this far out in a tail of its prior is replaced by the prior's median.
_IMPLAUSIBLE_TAIL = 1e-4


@dataclass(frozen=True)
class Scale:
    """A quantity q, between `low` and `high`, on which a prior may be put.

    With p = q ** power, the parameter's value is p if `finish` is "same", log(p - floor) if it is "log", and
    p / (1 - |p|) if it is "odds".
    """

    low: float = -np.inf
    high: float = np.inf
    power: float = 1.0
    finish: Literal["same", "log", "odds"] = "same"
    floor: float = 0.0

    def value(self, q: Array) -> Array:
        """The parameter's value at q."""
        xp, _ = backend(q)
        powered = q if self.power == 1 else q**self.power
        if self.finish == "log":
            return xp.log(powered - self.floor)
        if self.finish == "odds":
            return powered / (1 - xp.abs(powered))
        return powered

    def quantity(self, value: Array) -> Array:
        """The inverse of `value`."""
        if self.finish == "log":
            powered = np.exp(value) + self.floor
        elif self.finish == "odds":
            powered = value / (1 + np.abs(value))
        else:
            powered = value
        return powered ** (1 / self.power)


@dataclass(frozen=True, eq=False)
class Hyper:
    """A parameter as samplers see it: a function of one unconstrained number t.

    The prior's numbers are arrays, so that changing them needs no new compilation.

    Attributes
    ----------
    arguments
        (2,) The prior's numbers, padded with zeros. For the PC prior of a mixing, the first is the distance's rate.
    bounds
        (2,) The ends of the range of q.
    start
        () A typical value of t.
    spectrum
        The map's spectrum, if the prior is the PC prior of a mixing.
    kind
        The prior's key in `PRIORS`.
    shape
        Which of the bounds are finite.
    scale
        Turns q into the parameter's value.
    """

    arguments: Array
    bounds: Array
    start: Array
    spectrum: Spectrum | None
    kind: str = static()
    shape: Shape = static()
    scale: Scale = static()

    def evaluate(self, t: Array) -> tuple[Array, Array]:
        """The parameter's value, and the log prior density of t up to a constant: log p(q) + log |dq / dt|."""
        xp, special = backend(t)
        low = self.bounds[0]
        high = self.bounds[1]

        if self._is_log_of_gamma:
            # A vague gamma has most of its mass where q = exp(t) underflows, so q is never formed.
            return self.scale.power * t, self.arguments[0] * t - self.arguments[1] * xp.exp(t)

        if self.shape == "interval":
            q = low + (high - low) * special.expit(xp.clip(t, -_LARGEST_LOGIT, _LARGEST_LOGIT))
            log_jacobian = -softplus(t) - softplus(-t)
        elif self.shape == "above":
            q = low + xp.exp(t)
            log_jacobian = t
        else:
            q = t
            log_jacobian = 0.0

        if self.spectrum is None:
            log_density = PRIORS[self.kind].kernel(xp, q, self.arguments[0], self.arguments[1])
        else:
            distance = mixing_distance(self.spectrum, q[..., None])
            log_density = xp.log(distance.slope) - self.arguments[0] * distance.value
        return self.scale.value(q), log_density + log_jacobian

    @property
    def _is_log_of_gamma(self) -> bool:
        """Whether q has a gamma prior, and the value is a multiple of t = log q."""
        return self.kind == "gamma" and self.shape == "above" and self.scale.finish == "log" and self.scale.floor == 0


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter and its prior.

    Attributes
    ----------
    identity
        Which parameter it is. `name` is the same as text.
    title
        What it means, in a few words.
    named_scales
        The quantities on which its prior may be put, itself first. `scales` has them by their printed names.
    address
        The printed name of the quantity that its prior is on.
    prior
        Its prior, which is cut to the range of that quantity.
    start
        A typical value, near which chains start.
    pc
        The quantity in which a PC prior is exponential, if there is one.
    flipped
        Whether pc(u, alpha) means P(parameter < u) = alpha, as for a range, and not P(parameter > u) = alpha.
    spectrum
        For a mixing, gives the spectrum that defines its PC prior. It is a function, as that takes time.
    user_given
        Whether the user gave the prior.
    reported_instead
        What a fit reports in its place, if the data cannot identify it.
    """

    identity: Name
    title: str
    named_scales: Mapping[Name, Scale]
    address: str
    prior: Prior
    start: float
    pc: Scale | None = None
    flipped: bool = False
    spectrum: Callable[[], Spectrum] | None = None
    user_given: bool = False
    reported_instead: Name | None = None

    @classmethod
    def of(cls, name: Name, title: str, scale: Scale, prior: Prior, start: float) -> "Parameter":
        """A parameter whose prior can be put only on itself."""
        return cls(identity=name, title=title, named_scales={name: scale}, address=str(name), prior=prior, start=start)

    @cached_property
    def name(self) -> str:
        return str(self.identity)

    @cached_property
    def scales(self) -> dict[str, Scale]:
        return {str(name): scale for name, scale in self.named_scales.items()}

    @property
    def names(self) -> list[Name]:
        """All under which it takes a prior. Any coefficient takes one at the means, even if that changes nothing."""
        if self.identity.is_coefficient and not self.depends_on_zeros:
            return [*self.named_scales, self.identity.centred()]
        return list(self.named_scales)

    @property
    def depends_on_zeros(self) -> bool:
        """Whether it is a coefficient that has one value at the covariates' zeros, and another at their means."""
        return self.identity.centred() in self.named_scales

    @property
    def centred(self) -> bool:
        """Whether its prior is on its value at the covariates' means, which is not the value that is reported."""
        return self.address == str(self.identity.centred())

    @property
    def is_gaussian(self) -> bool:
        """Whether its prior is normal or flat, and on the parameter itself and not on a function of it."""
        is_linear = self.centred or self.address == self.name
        return self.prior.kind in ("normal", "flat") and is_linear

    @property
    def scale(self) -> Scale:
        """The scale on which the prior's density is stated."""
        if self.prior.kind == "pc" and self.pc:
            return self.pc
        return self.scales[self.address]

    @property
    def bounds(self) -> tuple[float, float]:
        """The range of q that both the prior and the scale allow."""
        low, high = self.prior.support
        return float(max(low, self.scale.low)), float(min(high, self.scale.high))

    def with_prior(self, priors: Mapping[str, Prior]) -> "Parameter":
        """This parameter with the prior that the user gave under any of its names, if there is one."""
        addresses = [name for name in map(str, self.names) if name in priors]
        if len(addresses) > 1:
            raise InputError(
                f"'{addresses[0]}' and '{addresses[1]}' are the same parameter. Give a prior for only one.", "prior"
            )
        return self.given(priors[addresses[0]], addresses[0]) if addresses else self

    def given(self, prior: Prior, address: str) -> "Parameter":
        """This parameter with a prior of the user's, under one of its `names`."""
        changed = replace(self, address=address if address in self.scales else self.name, prior=prior, user_given=True)
        changed._check_prior()
        return changed

    def prior_cdf(self, values: np.ndarray) -> np.ndarray | None:
        """The prior probability that the parameter is below each value; None for an improper prior."""
        spectrum = self._pc_spectrum()
        if spectrum:
            return mixing_cdf(spectrum, self._mixing_rate(spectrum), values)

        low, high = self.bounds
        prior = self._prior_on_scale
        if not prior.is_proper and not np.isfinite(high - low):
            return None
        if not prior.is_proper:
            prior = Prior("uniform", (low, high))

        with np.errstate(all="ignore"):
            at_low, at_high = prior.cdf([low, high])
            at_values = prior.cdf(self.scale.quantity(values))
            shares = np.clip((at_values - at_low) / (at_high - at_low), 0, 1)
        return shares if self.scale.power > 0 else 1 - shares

    def prior_quantiles(self, shares: Sequence[float]) -> np.ndarray | None:
        """The values below which the prior has these shares, to about 3 digits; None for an improper prior.

        They are read off a grid that is fine at every order of magnitude, and stop at its ends, near ±1e9.
        """
        own = self.named_scales[self.identity]
        centre = self.prior.arguments[0] if self.prior.kind == "normal" and self.scale == own else 0.0
        distances = np.geomspace(1 / FURTHEST_QUANTILE, FURTHEST_QUANTILE, 8000)
        grid = np.unique(np.r_[centre - distances, centre + distances, np.linspace(0, 1, 200)])
        grid = grid[(grid > own.low) & (grid < own.high)]
        shares_below = self.prior_cdf(grid)
        if shares_below is None:
            return None
        return np.interp(shares, np.maximum.accumulate(np.nan_to_num(shares_below)), grid)

    def compiled(self) -> Hyper:
        """The parameter in the form that samplers move."""
        spectrum = self._pc_spectrum()
        arguments = self._prior_on_scale.arguments
        if spectrum:
            arguments = (self._mixing_rate(spectrum) / greatest_distance(spectrum),)

        shape, start = _unconstrain(self._starting_quantity(), *self.bounds)
        return Hyper(
            arguments=np.array([*arguments, 0.0, 0.0][:2], dtype=float),
            bounds=np.array(self.bounds),
            start=np.asarray(start),
            spectrum=spectrum,
            kind=self.prior.kind,
            shape=shape,
            scale=self.scale,
        )

    def _check_prior(self) -> None:
        """Refuse a prior that does not suit the quantity that it is put on."""
        setting = f"{self.address}={self.prior}"
        scale = self.scales[self.address]

        if self.prior.kind == "pc" and self.pc is None and self.spectrum is None:
            raise InputError(
                f"{setting}: a pc prior is for an sd, a range or a mixing. Try normal() or uniform().", "prior"
            )
        if self.prior.kind == "pc" and self.spectrum and self.prior.arguments[0] >= 1:
            raise InputError(f"{setting}: u must be below 1, because the mixing is.", "prior")

        # As a precision or a dispersion grows, the likelihood can level off, and a flat prior then has infinite mass.
        is_half_line = scale.low > -np.inf and scale.high == np.inf
        can_level_off = scale.power < 0 or scale.finish == "log"
        if self.prior.kind == "flat" and is_half_line and can_level_off:
            raise InputError(
                f"{setting} can leave the posterior improper. Use a proper prior such as gamma(1, 0.01).", "prior"
            )

        low, high = self.bounds
        if low >= high:
            raise InputError(f"{setting} excludes every possible value, from {scale.low:g} to {scale.high:g}.", "prior")

    @property
    def _prior_on_scale(self) -> Prior:
        """The prior as a distribution of q: P(range < u) = alpha is P(1 / range > 1 / u) = alpha."""
        if self.prior.kind == "pc" and self.flipped:
            u, alpha = self.prior.arguments
            return Prior("pc", (1 / u, alpha))
        return self.prior

    def _pc_spectrum(self) -> Spectrum | None:
        """The map's spectrum, if this is a mixing with a PC prior."""
        return self.spectrum() if self.spectrum and self.prior.kind == "pc" else None

    def _mixing_rate(self, spectrum: Spectrum) -> float:
        u, alpha = self.prior.arguments
        try:
            return mixing_rate(spectrum, u, alpha)
        except ValueError:
            raise InputError(
                f"No pc prior on '{self.name}' has P(mixing < {u:g}) = {alpha:g}. Use beta(a, b).", "prior"
            ) from None

    def _starting_quantity(self) -> float:
        """q at the typical value, unless a prior that can be very narrow all but excludes it."""
        q = float(self.scale.quantity(self.start))
        if self.prior.kind not in ("normal", "beta"):
            return q

        is_plausible = _IMPLAUSIBLE_TAIL < self.prior.cdf(q) < 1 - _IMPLAUSIBLE_TAIL
        return q if is_plausible else float(self.prior.distribution.median())


def _unconstrain(q: float, low: float, high: float) -> tuple[Shape, float]:
    """The shape of a range, and t for a starting value q, which is first moved well inside the range."""
    if np.isfinite(high):
        share = np.clip((q - low) / (high - low), 0.02, 0.98)
        return "interval", logit(share)
    if np.isfinite(low):
        return "above", np.log(q - low if q > low else 0.1)
    return "real", q
