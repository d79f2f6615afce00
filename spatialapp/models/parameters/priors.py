"""Prior distributions as users write them, such as `normal(0, 2.5)`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np
import scipy

from spatialapp.errors import InputError, unknown
from spatialapp.models.arrays import Array

if TYPE_CHECKING:
    from scipy.stats.distributions import rv_frozen

_CALL = re.compile(r"\s*(?P<kind>\w+)\s*\((?P<numbers>[^()]*)\)\s*")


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
    frozen
        Takes the numbers, and gives the SciPy distribution. An improper prior has none. `scipy.stats` takes a
        quarter of a second to load, which SciPy does when it is first used.
    """

    arguments: tuple[str, ...]
    rule: str
    valid: Callable[..., bool]
    kernel: Callable[[ModuleType, Array, Array, Array], Array]
    frozen: Callable[..., "rv_frozen"] | None


PRIORS = {
    "normal": PriorKind(
        arguments=("mean", "sd"),
        rule="sd > 0",
        valid=lambda mean, sd: sd > 0,
        kernel=lambda xp, x, mean, sd: -0.5 * ((x - mean) / sd) ** 2,
        frozen=lambda mean, sd: scipy.stats.norm(mean, sd),
    ),
    "student_t": PriorKind(
        arguments=("df", "scale"),
        rule="both above 0",
        valid=lambda df, scale: min(df, scale) > 0,
        kernel=lambda xp, x, df, scale: -(df + 1) / 2 * xp.log1p((x / scale) ** 2 / df),
        frozen=lambda df, scale: scipy.stats.t(df, 0, scale),
    ),
    "half_normal": PriorKind(
        arguments=("sd",),
        rule="sd > 0",
        valid=lambda sd: sd > 0,
        kernel=lambda xp, x, sd, _: -0.5 * (x / sd) ** 2,
        frozen=lambda sd: scipy.stats.halfnorm(0, sd),
    ),
    "half_cauchy": PriorKind(
        arguments=("scale",),
        rule="scale > 0",
        valid=lambda scale: scale > 0,
        kernel=lambda xp, x, scale, _: -xp.log1p((x / scale) ** 2),
        frozen=lambda scale: scipy.stats.halfcauchy(0, scale),
    ),
    "gamma": PriorKind(
        arguments=("shape", "rate"),
        rule="both above 0",
        valid=lambda shape, rate: min(shape, rate) > 0,
        kernel=lambda xp, x, shape, rate: (shape - 1) * xp.log(x) - rate * x,
        frozen=lambda shape, rate: scipy.stats.gamma(shape, scale=1 / rate),
    ),
    "beta": PriorKind(
        arguments=("a", "b"),
        rule="both above 0",
        valid=lambda a, b: min(a, b) > 0,
        kernel=lambda xp, x, a, b: (a - 1) * xp.log(x) + (b - 1) * xp.log1p(-x),
        frozen=lambda a, b: scipy.stats.beta(a, b),
    ),
    "uniform": PriorKind(
        arguments=("a", "b"),
        rule="a < b",
        valid=lambda a, b: a < b,
        kernel=lambda xp, x, a, b: 0 * x,
        frozen=lambda a, b: scipy.stats.uniform(a, b - a),
    ),
    # Penalised complexity (Simpson and others, 2017): the exponential distribution with P(x > u) = alpha.
    "pc": PriorKind(
        arguments=("u", "alpha"),
        rule="u > 0 and 0 < alpha < 1",
        valid=lambda u, alpha: u > 0 and 0 < alpha < 1,
        kernel=lambda xp, x, u, alpha: x * xp.log(alpha) / u,
        frozen=lambda u, alpha: scipy.stats.expon(0, -u / np.log(alpha)),
    ),
    "flat": PriorKind(
        arguments=(),
        rule="no numbers",
        valid=lambda: True,
        kernel=lambda xp, x, a, b: 0 * x,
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
        distribution = self.distribution
        return distribution.support() if distribution else (-np.inf, np.inf)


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
