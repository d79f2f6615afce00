"""Prior distributions as users write them, such as `normal(0, 2.5)`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from spatialapp.errors import InputError, unknown
from spatialapp.models.arrays import Array

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_CALL = re.compile(r"\s*(?P<kind>\w+)\s*\((?P<numbers>[^()]*)\)\s*")
_REAL = (-np.inf, np.inf)
_POSITIVE = (0.0, np.inf)


@dataclass(frozen=True)
class PriorKind:
    """A family of priors, with up to two numbers.

    Attributes
    ----------
    arguments
        The names of its numbers.
    rule
        What the numbers must satisfy, for an error message.
    valid
        Takes the numbers, and says whether they satisfy it.
    kernel
        `kernel(xp, value, a, b)` is the log density up to a constant. `xp` is NumPy or `jax.numpy`, and a number that
        the family does not have is 0.
    support
        Takes the numbers, and gives the least and the greatest value that the prior allows.
    cdf
        `cdf(value, *numbers)` is the probability below a value within the support. An improper prior has none.
    frozen
        Takes the numbers, and gives the SciPy distribution. An improper prior has none. `scipy.stats` takes a
        third of a second to load, so a default fit does with `support` and `cdf`.
    """

    arguments: tuple[str, ...]
    rule: str
    valid: Callable[..., bool]
    kernel: Callable[[ModuleType, Array, Array, Array], Array]
    support: Callable[..., tuple[float, float]]
    cdf: Callable[..., np.ndarray] | None
    frozen: Callable[..., "rv_frozen"] | None


PRIORS = {
    "normal": PriorKind(
        arguments=("mean", "sd"),
        rule="sd > 0",
        valid=lambda mean, sd: sd > 0,
        kernel=lambda xp, x, mean, sd: -0.5 * ((x - mean) / sd) ** 2,
        support=lambda *_: _REAL,
        cdf=lambda x, mean, sd: special.ndtr((x - mean) / sd),
        frozen=lambda mean, sd: scipy.stats.norm(mean, sd),
    ),
    "student_t": PriorKind(
        arguments=("df", "scale"),
        rule="both above 0",
        valid=lambda df, scale: min(df, scale) > 0,
        kernel=lambda xp, x, df, scale: -(df + 1) / 2 * xp.log1p((x / scale) ** 2 / df),
        support=lambda *_: _REAL,
        cdf=lambda x, df, scale: special.stdtr(df, x / scale),
        frozen=lambda df, scale: scipy.stats.t(df, 0, scale),
    ),
    "half_normal": PriorKind(
        arguments=("sd",),
        rule="sd > 0",
        valid=lambda sd: sd > 0,
        kernel=lambda xp, x, sd, _: -0.5 * (x / sd) ** 2,
        support=lambda *_: _POSITIVE,
        cdf=lambda x, sd: special.erf(x / sd / np.sqrt(2)),
        frozen=lambda sd: scipy.stats.halfnorm(0, sd),
    ),
    "half_cauchy": PriorKind(
        arguments=("scale",),
        rule="scale > 0",
        valid=lambda scale: scale > 0,
        kernel=lambda xp, x, scale, _: -xp.log1p((x / scale) ** 2),
        support=lambda *_: _POSITIVE,
        cdf=lambda x, scale: np.arctan(x / scale) * 2 / np.pi,
        frozen=lambda scale: scipy.stats.halfcauchy(0, scale),
    ),
    "gamma": PriorKind(
        arguments=("shape", "rate"),
        rule="both above 0",
        valid=lambda shape, rate: min(shape, rate) > 0,
        kernel=lambda xp, x, shape, rate: (shape - 1) * xp.log(x) - rate * x,
        support=lambda *_: _POSITIVE,
        cdf=lambda x, shape, rate: special.gammainc(shape, rate * x),
        frozen=lambda shape, rate: scipy.stats.gamma(shape, scale=1 / rate),
    ),
    "beta": PriorKind(
        arguments=("a", "b"),
        rule="both above 0",
        valid=lambda a, b: min(a, b) > 0,
        kernel=lambda xp, x, a, b: (a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x),
        support=lambda *_: (0.0, 1.0),
        cdf=lambda x, a, b: special.betainc(a, b, x),
        frozen=lambda a, b: scipy.stats.beta(a, b),
    ),
    "uniform": PriorKind(
        arguments=("a", "b"),
        rule="a < b",
        valid=lambda a, b: a < b,
        kernel=lambda xp, x, a, b: 0 * x,
        support=lambda a, b: (a, b),
        cdf=lambda x, a, b: (x - a) / (b - a),
        frozen=lambda a, b: scipy.stats.uniform(a, b - a),
    ),
    # Penalised complexity (Simpson and others, 2017): the exponential distribution with P(x > u) = alpha.
    "pc": PriorKind(
        arguments=("u", "alpha"),
        rule="u > 0 and 0 < alpha < 1",
        valid=lambda u, alpha: u > 0 and 0 < alpha < 1,
        kernel=lambda xp, x, u, alpha: x * xp.log(alpha) / u,
        support=lambda *_: _POSITIVE,
        cdf=lambda x, u, alpha: -np.expm1(x * np.log(alpha) / u),
        frozen=lambda u, alpha: scipy.stats.expon(0, -u / np.log(alpha)),
    ),
    "flat": PriorKind(
        arguments=(),
        rule="no numbers",
        valid=lambda: True,
        kernel=lambda xp, x, a, b: 0 * x,
        support=lambda: _REAL,
        cdf=None,
        frozen=None,
    ),
}


@dataclass(frozen=True)
class Prior:
    """One prior: the key of its family in `PRIORS`, and its numbers. It prints as the user would write it."""

    kind: str
    arguments: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Prior":
        """Read text such as `gamma(1e-4, 1e-4)` or `pc(0.5, 2/3)`."""
        call = _CALL.fullmatch(str(text))
        if not call:
            raise InputError(f"'{text}' is not a prior. Write a name with numbers, such as normal(0, 1).", "prior")

        name = call["kind"]
        if name not in PRIORS:
            raise unknown("prior", name, PRIORS, "prior")

        kind = PRIORS[name]
        numbers = _read_numbers(call["numbers"])
        if numbers is None or len(numbers) != len(kind.arguments) or not kind.valid(*numbers):
            raise InputError(
                f"'{text}' is not valid. Write {name}({', '.join(kind.arguments)}), with {kind.rule}.", "prior"
            )
        return cls(name, numbers)

    def __str__(self) -> str:
        numbers = ("2/3" if number == 2 / 3 else f"{number:.8g}" for number in self.arguments)
        return f"{self.kind}({', '.join(numbers)})"

    @property
    def distribution(self) -> "rv_frozen":
        """The SciPy distribution; None for the flat prior."""
        frozen = PRIORS[self.kind].frozen
        return None if frozen is None else frozen(*self.arguments)

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value that it allows."""
        return PRIORS[self.kind].support(*self.arguments)

    @property
    def is_proper(self) -> bool:
        """Whether it has a finite mass, which all but the flat prior have."""
        return PRIORS[self.kind].cdf is not None

    @property
    def sd(self) -> float:
        """Infinite for the flat prior. The usual prior of a coefficient needs no SciPy."""
        if self.kind == "normal":
            return self.arguments[1]
        return float(self.distribution.std()) if self.is_proper else np.inf

    def cdf(self, values: ArrayLike) -> np.ndarray:
        """The probability below each value; NaN for the flat prior."""
        cdf = PRIORS[self.kind].cdf
        allowed = np.clip(values, *self.support)
        return cdf(allowed, *self.arguments) if cdf else np.full_like(allowed, np.nan)


def rounded(value: float) -> float:
    """Three significant digits, so that a default prior reads well and is exactly what is shown."""
    return float(f"{value:.3g}")


def _read_numbers(text: str) -> tuple[float, ...] | None:
    """Numbers or fractions between commas; None unless each is a finite number."""
    if not text.strip():
        return ()
    try:
        numbers = tuple(_read_fraction(piece) for piece in text.split(","))
    except (ValueError, ZeroDivisionError):
        return None
    return numbers if np.isfinite(numbers).all() else None


def _read_fraction(text: str) -> float:
    numerator, slash, denominator = text.partition("/")
    return float(numerator) / float(denominator) if slash else float(numerator)
