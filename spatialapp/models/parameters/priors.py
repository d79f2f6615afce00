"""Prior distributions as users write them, such as `normal(0, 2.5)`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from spatialapp.errors import InputError, unknown
from spatialapp.models.arrays import Array


@dataclass(frozen=True)
class PriorKind:
    """`kernel(xp, value, a, b)` is the log density up to a constant; `frozen(a, b)` the SciPy distribution."""

    arguments: tuple[str, ...]
    rule: str
    valid: Callable[..., bool]
    kernel: Callable[[Any, Array, Array, Array], Array]
    frozen: Callable[..., Any] | None


PRIORS = {
    "normal": PriorKind(
        ("mean", "sd"), "sd > 0", lambda m, s: s > 0, lambda xp, v, m, s: -0.5 * ((v - m) / s) ** 2, stats.norm
    ),
    "student_t": PriorKind(
        ("df", "scale"),
        "both above 0",
        lambda df, s: min(df, s) > 0,
        lambda xp, v, df, s: -(df + 1) / 2 * xp.log1p((v / s) ** 2 / df),
        lambda df, s: stats.t(df, 0, s),
    ),
    "half_normal": PriorKind(
        ("sd",), "sd > 0", lambda s: s > 0, lambda xp, v, s, _: -0.5 * (v / s) ** 2, lambda s: stats.halfnorm(0, s)
    ),
    "half_cauchy": PriorKind(
        ("scale",),
        "scale > 0",
        lambda s: s > 0,
        lambda xp, v, s, _: -xp.log1p((v / s) ** 2),
        lambda s: stats.halfcauchy(0, s),
    ),
    "gamma": PriorKind(
        ("shape", "rate"),
        "both above 0",
        lambda a, b: min(a, b) > 0,
        lambda xp, v, a, b: (a - 1) * xp.log(v) - b * v,
        lambda a, b: stats.gamma(a, scale=1 / b),
    ),
    "beta": PriorKind(
        ("a", "b"),
        "both above 0",
        lambda a, b: min(a, b) > 0,
        lambda xp, v, a, b: (a - 1) * xp.log(v) + (b - 1) * xp.log1p(-v),
        stats.beta,
    ),
    "uniform": PriorKind(
        ("a", "b"), "a < b", lambda a, b: a < b, lambda xp, v, a, b: 0 * v, lambda a, b: stats.uniform(a, b - a)
    ),
    "pc": PriorKind(
        ("u", "alpha"),
        "u > 0 and 0 < alpha < 1",
        lambda u, alpha: u > 0 and 0 < alpha < 1,
        lambda xp, v, u, alpha: v * xp.log(alpha) / u,
        lambda u, alpha: stats.expon(0, -u / np.log(alpha)),
    ),
    "flat": PriorKind((), "no numbers", lambda: True, lambda xp, v, a, b: 0 * v, None),
}


@dataclass(frozen=True)
class Prior:
    kind: str
    arguments: tuple[float, ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Prior":
        """Read text such as `gamma(1e-4, 1e-4)` or `pc(0.5, 2/3)`."""
        call = re.fullmatch(r"\s*(\w+)\s*\(([^()]*)\)\s*", str(text))
        if not call:
            raise InputError(f"'{text}' is not a prior. Write a name with numbers, such as normal(0, 1).", "prior")
        if call[1] not in PRIORS:
            raise unknown("prior", call[1], PRIORS, "prior")
        kind = PRIORS[call[1]]
        try:
            numbers = tuple(_number(part) for part in call[2].split(",")) if call[2].strip() else ()
            valid = len(numbers) == len(kind.arguments) and np.isfinite(numbers).all() and kind.valid(*numbers)
        except (ValueError, ZeroDivisionError):
            valid = False
        if not valid:
            raise InputError(
                f"'{text}' is not valid. Write {call[1]}({', '.join(kind.arguments)}), with {kind.rule}.", "prior"
            )
        return cls(call[1], numbers)

    def __str__(self) -> str:
        return f"{self.kind}({', '.join('2/3' if a == 2 / 3 else f'{a:.8g}' for a in self.arguments)})"

    @property
    def distribution(self) -> Any:
        """The SciPy distribution; None for the flat prior."""
        frozen = PRIORS[self.kind].frozen
        return frozen and frozen(*self.arguments)

    @property
    def support(self) -> tuple[float, float]:
        return self.distribution.support() if self.distribution else (-np.inf, np.inf)


def _number(text: str) -> float:
    top, slash, bottom = text.partition("/")
    return float(top) / float(bottom) if slash else float(top)


def rounded(value: float) -> float:
    """Three significant digits, so that a default prior reads well and is exactly what is shown."""
    return float(f"{value:.3g}")
