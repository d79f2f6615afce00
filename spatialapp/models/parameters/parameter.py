"""Scalar parameters, the names by which a prior can address them, and their priors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel, logit

from spatialapp.errors import InputError
from spatialapp.models.arrays import Array, backend, softplus, static
from spatialapp.models.numerics.graph_algebra import Spectrum
from spatialapp.models.parameters.priors import PRIORS, Prior


@dataclass(frozen=True)
class Scale:
    """A quantity q between `low` and `high` on which a prior may be put. The parameter is `finish(q ** power)`.

    `finish` is "same", "log" (of the excess over `floor`) or "odds" (q / (1 - |q|)).
    """

    low: float = -np.inf
    high: float = np.inf
    power: float = 1.0
    finish: str = "same"
    floor: float = 0.0

    def value(self, q: Array) -> Array:
        xp, _ = backend(q)
        q = q if self.power == 1 else q**self.power
        if self.finish == "log":
            return xp.log(q - self.floor)
        return q / (1 - xp.abs(q)) if self.finish == "odds" else q

    def quantity(self, value: Array) -> Array:
        """The inverse of `value`."""
        if self.finish == "log":
            value = np.exp(value) + self.floor
        elif self.finish == "odds":
            value = value / (1 + np.abs(value))
        return value ** (1 / self.power)


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter and its prior, which is put on the scale named `address`, one of `scales`.

    `pc` is the scale on which a PC prior is exponential; `flipped` means that pc(u, alpha) is P(parameter < u).
    A mixing parameter has `spectrum` instead. `start` is a typical value. `chosen` is set if the user gave the prior.
    A fit does not report a parameter that the data cannot identify; `shown_as` names what it reports instead.
    A coefficient's default prior may be meant `at_means` of the covariates, not at their zeros.
    """

    name: str
    title: str
    scales: Mapping[str, Scale]
    address: str
    prior: Prior
    start: float
    pc: Scale | None = None
    flipped: bool = False
    spectrum: Callable[[], Spectrum] | None = None
    chosen: bool = False
    shown_as: str | None = None
    at_means: bool = False

    @property
    def centred(self) -> bool:
        """Whether its prior is on its value at the covariates' means, which is not the value that is reported."""
        return self.at_means and not self.chosen

    def with_prior(self, priors: Mapping[str, Prior], fallback: Prior | None = None) -> "Parameter":
        """This parameter with the prior that the user gave under any of its names, or else `fallback`."""
        named = [name for name in self.scales if name in priors]
        if len(named) > 1:
            raise InputError(
                f"'{named[0]}' and '{named[1]}' are the same parameter. Give a prior for only one.", "prior"
            )
        prior = priors[named[0]] if named else fallback
        if prior is None:
            return self
        changed = replace(self, address=named[0] if named else self.name, prior=prior, chosen=True)
        changed._check()
        return changed

    def _check(self) -> None:
        said, scale = f"{self.address}={self.prior}", self.scales[self.address]
        if self.prior.kind == "pc" and self.pc is None and self.spectrum is None:
            raise InputError(
                f"{said}: a pc prior is for an sd, a range or a mixing. Try normal() or uniform().", "prior"
            )
        if self.prior.kind == "pc" and self.spectrum and self.prior.arguments[0] >= 1:
            raise InputError(f"{said}: u must be below 1, because the mixing is.", "prior")
        if (
            self.prior.kind == "flat"
            and scale.low > -np.inf
            and scale.high == np.inf
            and (scale.power < 0 or scale.finish == "log")
        ):
            raise InputError(
                f"{said} can leave the posterior improper. Use a proper prior such as gamma(1, 0.01).", "prior"
            )
        low, high = self.bounds
        if low >= high:
            raise InputError(f"{said} excludes every possible value, from {scale.low:g} to {scale.high:g}.", "prior")

    @property
    def scale(self) -> Scale:
        """The scale on which the prior's density is stated."""
        return self.pc if self.prior.kind == "pc" and self.pc else self.scales[self.address]

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.prior.support
        return float(max(low, self.scale.low)), float(min(high, self.scale.high))

    @property
    def _stated(self) -> Prior:
        if self.prior.kind == "pc" and self.flipped:
            return Prior("pc", (1 / self.prior.arguments[0], self.prior.arguments[1]))
        return self.prior

    def prior_cdf(self, values: np.ndarray) -> np.ndarray | None:
        """The prior probability that the parameter is below each value; None for an improper prior."""
        if self.prior.kind == "pc" and self.spectrum:
            spectrum = self.spectrum()
            share = _mixing_distance(spectrum, values[:, None])[0] / _mixing_distance(spectrum, np.ones(1))[0]
            return _truncated_cdf(share, self._pc_rate(spectrum))
        low, high = self.bounds
        distribution = self._stated.distribution or (
            np.isfinite(high - low) and Prior("uniform", (low, high)).distribution
        )
        if not distribution:
            return None
        with np.errstate(all="ignore"):
            below, above = distribution.cdf([low, high])
            share = np.clip((distribution.cdf(self.scale.quantity(values)) - below) / (above - below), 0, 1)
        return share if self.scale.power > 0 else 1 - share

    def _pc_rate(self, scaled: Spectrum) -> float:
        u, alpha = self.prior.arguments
        try:
            return _mixing_rate(scaled, u, alpha)
        except ValueError:
            raise InputError(
                f"No pc prior on '{self.name}' has P(mixing < {u:g}) = {alpha:g}. Use beta(a, b).", "prior"
            ) from None

    def compiled(self) -> "Hyper":
        (low, high), arguments, spectrum = self.bounds, self._stated.arguments, None
        if self.prior.kind == "pc" and self.spectrum:
            spectrum = self.spectrum()
            arguments = (self._pc_rate(spectrum) / float(_mixing_distance(spectrum, np.ones(1))[0]),)
        q = float(self.scale.quantity(self.start))
        if self.prior.kind in ("normal", "beta") and not (
            self.prior.distribution.ppf(1e-4) < q < self.prior.distribution.isf(1e-4)
        ):
            q = float(self.prior.distribution.median())
        if np.isfinite(high):
            shape, start = "interval", logit(np.clip((q - low) / (high - low), 0.02, 0.98))
        elif np.isfinite(low):
            shape, start = "above", np.log(q - low if q > low else 0.1)
        else:
            shape, start = "real", q
        numbers = np.array([*arguments, 0.0, 0.0][:2], dtype=float)
        return Hyper(numbers, np.array([low, high]), np.asarray(start), spectrum, self.prior.kind, shape, self.scale)


@dataclass(frozen=True, eq=False)
class Hyper:
    """A parameter as samplers see it: a function of one unconstrained number t.

    The prior's numbers are arrays, so that changing them needs no new compilation.
    """

    arguments: Array
    bounds: Array
    start: Array
    spectrum: Spectrum | None
    kind: str = static()
    shape: str = static()
    scale: Scale = static()

    def evaluate(self, t: Array) -> tuple[Array, Array]:
        """The parameter's value, and the log prior density of t up to a constant."""
        xp, special = backend(t)
        low, high, scale = self.bounds[0], self.bounds[1], self.scale
        if (self.kind, self.shape, scale.finish, scale.floor) == ("gamma", "above", "log", 0):
            # A vague gamma has most of its mass where exp(t) underflows.
            return scale.power * t, self.arguments[0] * t - self.arguments[1] * xp.exp(t)
        if self.shape == "interval":
            q, log_jacobian = low + (high - low) * special.expit(xp.clip(t, -30, 30)), -softplus(t) - softplus(-t)
        elif self.shape == "above":
            q, log_jacobian = low + xp.exp(t), t
        else:
            q, log_jacobian = t, 0.0
        if self.spectrum is None:
            log_density = PRIORS[self.kind].kernel(xp, q, self.arguments[0], self.arguments[1])
        else:
            distance, slope = _mixing_distance(self.spectrum, q[..., None])
            log_density = xp.log(slope) - self.arguments[0] * distance
        return self.scale.value(q), log_density + log_jacobian


def _mixing_distance(scaled: Spectrum, mixing: Array) -> tuple[Array, Array]:
    """The PC distance of BYM2 from independent effects, and its derivative. `mixing` has a last axis of length 1."""
    xp, _ = backend(mixing)
    excess = 1 / scaled.values - 1
    x = mixing * excess
    small = xp.abs(x) < 1e-4
    safe = xp.where(small, 1.0, x)
    ratio = xp.where(small, 0.5 - x / 3 + x**2 / 4, (safe - xp.log1p(safe)) / safe**2)
    root = xp.sqrt((scaled.weights * excess**2 * ratio).sum(axis=-1))
    return mixing[..., 0] * root, (scaled.weights * excess**2 / (1 + x)).sum(axis=-1) / (2 * root)


def _truncated_cdf(share: Array, rate: float) -> Array:
    """The distribution function of an exponential truncated to (0, 1). The rate may be negative."""
    return share * exprel(-rate * share) / exprel(-rate)


def _mixing_rate(scaled: Spectrum, u: float, alpha: float) -> float:
    """The rate, per distance at mixing 1, for which P(mixing < u) = alpha. A ValueError means that there is none."""
    near, far = _mixing_distance(scaled, np.array([[u], [1.0]]))[0]
    return float(brentq(lambda rate: _truncated_cdf(near / far, rate) - alpha, -600, 1e9, maxiter=500))
