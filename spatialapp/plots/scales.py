"""Scales for the axes of a scatterplot, so that a few extreme values cannot squeeze all the others into a corner.

A compressed axis puts the value v at

    asinh((v - origin) / width),

which is even within about a `width` of the origin, and logarithmic beyond. Unlike a log axis, it has a place for zero
and for negative values.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from spatialapp.wording.quantities import number

# An axis is compressed if the middle 80% of the values would take up less than this share of it.
_LEAST_BULK = 0.2
_FEWEST_VALUES = 5
# Values that are never negative are compressed from 0, unless their median is over this many times their spread.
_NEAR_ZERO = 3
# As shares of an axis: the margin at each end, and the least gap between ticks.
_MARGIN = 0.05
_TICK_GAP = 0.15
_LEADING_DIGITS = (1, -1, 5, -5, 2, -2, 3, -3)


class Tick(NamedTuple):
    """A mark on an axis."""

    position: float
    label: str


@dataclass(frozen=True)
class AxisScale:
    """Turns values into positions along an axis. Without a `width` it is even, and they are the same."""

    origin: float = 0.0
    width: float | None = None

    @classmethod
    def suiting(cls, *arrays: np.ndarray) -> "AxisScale":
        """One scale for all of these values. NaN is ignored."""
        values = np.concatenate(arrays)
        values = values[np.isfinite(values)]
        if len(values) < _FEWEST_VALUES:
            return cls()
        # The quantiles are rounded inwards, so that on a small map one extreme value is not part of the bulk.
        bulk = np.quantile(values, 0.9, method="lower") - np.quantile(values, 0.1, method="higher")
        median = np.median(values)
        if bulk >= _LEAST_BULK * np.ptp(values):
            return cls()

        is_from_zero = values.min() >= 0 and median <= _NEAR_ZERO * bulk
        if is_from_zero:
            return cls(0.0, width=float(np.median(values[values > 0])) / 2)
        spread = bulk or np.median(np.abs(values[values != median] - median))
        return cls(float(median), width=float(spread) / 2)

    @property
    def is_compressed(self) -> bool:
        return self.width is not None

    def positions(self, values: ArrayLike) -> np.ndarray:
        """Where these values are drawn."""
        values = np.asarray(values, float)
        return values if self.width is None else np.arcsinh((values - self.origin) / self.width)

    def values(self, positions: ArrayLike) -> np.ndarray:
        """The inverse of `positions`."""
        positions = np.asarray(positions, float)
        return positions if self.width is None else self.origin + self.width * np.sinh(positions)

    def limits(self, values: np.ndarray) -> tuple[float, float]:
        """The positions of the ends of an axis that holds all these values, with a margin."""
        positions = self.positions(values[np.isfinite(values)])
        if not len(positions):
            return 0.0, 1.0
        low = float(positions.min())
        high = float(positions.max())
        margin = _MARGIN * ((high - low) or abs(high) or 1.0)
        return low - margin, high + margin

    def ticks(self, limits: tuple[float, float]) -> list[Tick]:
        """Round values between these positions, of which the rounder come first where there is not room for all."""
        low, high = limits
        placed: list[Tick] = []
        for value in self._round_values(*self.values(limits)):
            position = float(self.positions(value))
            has_room = all(abs(position - tick.position) > _TICK_GAP * (high - low) for tick in placed)
            if low <= position <= high and has_room:
                placed.append(Tick(position, number(value, 6)))
        return sorted(placed)

    def _round_values(self, least: float, most: float) -> list[float]:
        """0, powers of ten and their small multiples; then, for an origin far from 0, round values about that."""
        finest = int(np.floor(np.log10(self.width or most - least)))
        coarsest = int(np.ceil(np.log10(max(abs(least), abs(most)))))
        powers = range(coarsest, finest - 1, -1)
        steps = [digit * 10.0**power for digit in _LEADING_DIGITS for power in powers]
        about_origin = [round(self.origin, -power) + k * 10.0**power for power in powers for k in (0, 1, -1, 2, -2)]
        return [0.0, *steps, *about_origin]
