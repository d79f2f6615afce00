"""How far the slopes and the map differ between the fits of a sweep."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.errors import count, listing
from spatialapp.results.fit import Fit

FLAG = 0.8
"""An area is flagged when its exceedance probability is above this."""
# Monte Carlo error alone rarely moves an exceedance probability near the cut-off by this much.
BEYOND_NOISE = 0.08
# An estimate moves if its means differ by over MOVED_SD posterior sds, and moves far if by over FAR_SD.
MOVED_SD, FAR_SD = 0.5, 1.0
# The map has changed if any value moves far, or if over this share of the values move or of the flags change beyond
# noise. A flag that goes from sure to unlikely takes a far move, so the share is for flags near the cut-off.
MOVED_SHARE = 0.25
# An interval's end that is at 0 falls on either side by chance, so mean / sd must move by this much too.
MOVED_Z = 0.25


def _at_most(shift: float) -> str:
    return f"{max(math.ceil(100 * shift), 1) / 100:.2f} sd"


@dataclass(frozen=True, eq=False)
class MapShift:
    """Summaries of the fitted values, as (fit, place), NaN where there is none. A place is a `noun`."""

    noun: str
    means: np.ndarray
    sds: np.ndarray
    exceedances: np.ndarray

    @classmethod
    def of(cls, fits: Sequence[Fit], noun: str = "area") -> "MapShift":
        """The places are the rows of the fits' tables of areas."""
        tables = [fit.areas(threshold=fits[0].threshold) for fit in fits]

        def stacked(column: str) -> np.ndarray:
            return np.array([table[column] for table in tables], dtype=float)

        return cls(noun, stacked("fitted_mean"), stacked("fitted_sd"), stacked("exceedance"))

    @property
    def flags(self) -> np.ndarray:
        """A flag that changes by no more than noise could is "borderline"."""
        lowest = self.exceedances.min(axis=0)
        highest = self.exceedances.max(axis=0)
        cases = [np.isnan(lowest), lowest > FLAG, highest <= FLAG, highest - lowest > BEYOND_NOISE]
        return np.select(cases, np.array([None, "always", "never", "sometimes"]), "borderline")

    @property
    def shifts(self) -> np.ndarray:
        """Per place, the range of its means over its average posterior sd; 0 where that is undefined."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.nan_to_num(np.ptp(self.means, axis=0) / self.sds.mean(axis=0), posinf=0)

    @property
    def flagged(self) -> int:
        """The number of places that are flagged in any fit."""
        return self._number("always", "sometimes", "borderline")

    @property
    def changed(self) -> int:
        return self._number("sometimes", "borderline")

    @property
    def matters(self) -> bool:
        shifts = self.shifts
        mapped = np.isfinite(self.means).all(axis=0).sum()
        values_move = (shifts > MOVED_SD).sum() > MOVED_SHARE * mapped or shifts.max() > FAR_SD
        return bool(values_move or self._number("sometimes") > MOVED_SHARE * self.flagged)

    @property
    def unsettled(self) -> bool:
        """Whether most flags change, even if only by a hair."""
        return 2 * self.changed > self.flagged

    @property
    def words(self) -> str:
        return f"{self._flag_words()}, and {self._value_words()}"

    def _number(self, *kinds: str) -> int:
        return int(pd.Series(self.flags).isin(kinds).sum())

    def _flag_words(self) -> str:
        if not self.flagged:
            return f"no {self.noun} is flagged in any fit"
        changing = f"no {self.noun} changes"
        if self.changed:
            changing = count(self.changed, f"{self.noun} changes", f"{self.noun}s change")
        aside = f"of {self.flagged:,} flagged in any fit"
        if narrowly := self._number("borderline"):
            aside += f"; {narrowly:,} only narrowly"
        return f"{changing} between flagged and not ({aside})"

    def _value_words(self) -> str:
        shifts = self.shifts
        if not (moved := int((shifts > MOVED_SD).sum())):
            return f"no fitted value moves by more than {_at_most(shifts.max())}"
        furthest = self.means[:, shifts.argmax()]
        low, high = _told_apart(furthest.min(), furthest.max())
        moving = count(moved, "fitted value moves", "fitted values move")
        return f"{moving} by over {MOVED_SD} sd (the furthest by {shifts.max():.1f} sd, between {low} and {high})"


def _told_apart(low: float, high: float) -> tuple[str, str]:
    """Both numbers to the decimal place of the second digit of their difference, and to three digits at least."""
    decimals = max(1 - math.floor(math.log10(high - low)), 2 - math.floor(math.log10(max(abs(low), abs(high)))), 0)
    return f"{low:,.{decimals}f}", f"{high:,.{decimals}f}"


@dataclass(frozen=True)
class SlopeShift:
    """Of the slopes that all the fits have: those that `moved`, and the `largest` shift in sds; None without slopes.

    The interval of a `flipped` one excludes 0 in only some fits. A `reselected` coefficient's likeliest state changes.
    """

    moved: tuple[str, ...]
    flipped: tuple[str, ...]
    reselected: tuple[str, ...]
    largest: float | None

    @classmethod
    def of(cls, fits: Sequence[Fit]) -> "SlopeShift":
        slopes = fits[0].parameter_facts.query("role == 'slope'").index
        summaries = [fit.summary() for fit in fits]
        shifts: dict[str, float] = {}
        flipped = []
        for name in (name for name in slopes if all(name in summary.index for summary in summaries)):
            rows = pd.DataFrame([summary.loc[name] for summary in summaries])
            # Selection can hold a slope at exactly 0 in every draw.
            shifts[name] = np.ptp(rows["mean"]) / (rows["sd"].mean() or 1.0)
            excludes_zero = (rows["lower"] > 0) | (rows["upper"] < 0)
            z = (rows["mean"].abs() / rows["sd"]).fillna(0)
            if excludes_zero.nunique() > 1 and np.ptp(z) > MOVED_Z and shifts[name] <= MOVED_SD:
                flipped.append(name)
        states = pd.DataFrame([fit.selection().idxmax(axis=1) for fit in fits if fit.varying_covariates])
        return cls(
            moved=tuple(name for name, shift in shifts.items() if shift > MOVED_SD),
            flipped=tuple(flipped),
            reselected=tuple(states.columns[states.nunique() > 1]),
            largest=max(shifts.values(), default=None),
        )

    @property
    def matters(self) -> bool:
        return bool(self.moved or self.flipped or self.reselected)

    @property
    def clauses(self) -> list[str]:
        if not self.matters:
            return [] if self.largest is None else [f"no slope moves by more than {_at_most(self.largest)}"]
        changes = {
            "the estimate for {} moves": self.moved,
            "the 95% interval for {} excludes 0 in only some fits": self.flipped,
            "the likeliest structure of {} changes": self.reselected,
        }
        return [words.format(listing(names)) for words, names in changes.items() if names]
