"""How far the slopes and the map differ between the fits of a sweep.

The shift of a quantity is the range of its posterior means over the fits, in units of its average posterior sd:

    shift = (largest mean - smallest mean) / mean of the sds.

The cut-offs below are this project's conventions, not tests of significance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from spatialapp.errors import count, listing
from spatialapp.models.parameters.names import Role
from spatialapp.results.fit import Fit

FLAG = 0.8
"""An area is flagged when its exceedance probability is above this."""
# Monte Carlo error alone rarely moves an exceedance probability near the cut-off by this much.
BEYOND_NOISE = 0.08
# An estimate moves if its shift is above the first, and moves far if it is above the second.
MOVED_SD = 0.5
FAR_SD = 1.0
# The map has changed if any value moves far, or if over this share of the values move or of the flags change beyond
# noise. A flag that goes from sure to unlikely takes a far move, so the share is for flags near the cut-off.
MOVED_SHARE = 0.25
# An interval's end that is at 0 falls on either side by chance, so mean / sd must move by this much too.
MOVED_Z = 0.25

Flagged = Literal["always", "sometimes", "borderline", "never"]


@dataclass(frozen=True, eq=False)
class MapShift:
    """How the fitted values differ between fits. The arrays are (fit, cell), with NaN where a cell has no value.

    `noun` is what a cell is called: "area", or "area-period".
    """

    noun: str
    means: np.ndarray
    sds: np.ndarray
    exceedances: np.ndarray

    @classmethod
    def of(cls, fits: Sequence[Fit], noun: str = "area") -> "MapShift":
        """The cells are the rows of the fits' tables of areas. All exceedances are of the first fit's threshold."""
        tables = [fit.areas(threshold=fits[0].threshold) for fit in fits]

        def stack(column: str) -> np.ndarray:
            return np.array([table[column] for table in tables], dtype=float)

        return cls(noun, means=stack("fitted_mean"), sds=stack("fitted_sd"), exceedances=stack("exceedance"))

    @property
    def flags(self) -> np.ndarray:
        """Per cell, one of `Flagged`, or None. A flag that changes by no more than noise could is "borderline"."""
        lowest = self.exceedances.min(axis=0)
        highest = self.exceedances.max(axis=0)
        cases = {
            None: np.isnan(lowest),
            "always": lowest > FLAG,
            "never": highest <= FLAG,
            "sometimes": highest - lowest > BEYOND_NOISE,
        }
        return np.select(list(cases.values()), np.array(list(cases)), "borderline")

    @property
    def shifts(self) -> np.ndarray:
        """Each cell's shift; 0 where that is undefined."""
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.nan_to_num(np.ptp(self.means, axis=0) / self.sds.mean(axis=0), posinf=0)

    @property
    def flagged(self) -> int:
        """The number of cells that are flagged in any fit."""
        return self._count_flagged("always", "sometimes", "borderline")

    @property
    def changed(self) -> int:
        """The number of cells that are flagged in some fits and not in others."""
        return self._count_flagged("sometimes", "borderline")

    @property
    def matters(self) -> bool:
        """Whether the map depends on what the sweep varies."""
        shifts = self.shifts
        cells_with_values = np.isfinite(self.means).all(axis=0).sum()
        many_values_move = (shifts > MOVED_SD).sum() > MOVED_SHARE * cells_with_values
        a_value_moves_far = shifts.max() > FAR_SD
        many_flags_change = self._count_flagged("sometimes") > MOVED_SHARE * self.flagged
        return bool(many_values_move or a_value_moves_far or many_flags_change)

    @property
    def unsettled(self) -> bool:
        """Whether most flags change, even if only by a hair."""
        return 2 * self.changed > self.flagged

    @property
    def clause(self) -> str:
        """The evidence, for the sweep's sentence."""
        return f"{self._clause_on_flags()}, and {self._clause_on_values()}"

    def _count_flagged(self, *kinds: Flagged) -> int:
        return int(pd.Series(self.flags).isin(kinds).sum())

    def _clause_on_flags(self) -> str:
        if not self.flagged:
            return f"no {self.noun} is flagged in any fit"

        if self.changed:
            changing = count(self.changed, f"{self.noun} changes", f"{self.noun}s change")
        else:
            changing = f"no {self.noun} changes"

        aside = f"of {self.flagged:,} flagged in any fit"
        if borderline := self._count_flagged("borderline"):
            aside += f"; {borderline:,} only narrowly"
        return f"{changing} between flagged and not ({aside})"

    def _clause_on_values(self) -> str:
        shifts = self.shifts
        moved = int((shifts > MOVED_SD).sum())
        if not moved:
            return f"no fitted value moves by more than {_upper_bound_text(shifts.max())}"

        furthest = self.means[:, shifts.argmax()]
        moving = count(moved, "fitted value moves", "fitted values move")
        between = _range_text(furthest.min(), furthest.max())
        return f"{moving} by over {MOVED_SD} sd (the furthest by {shifts.max():.1f} sd, {between})"


@dataclass(frozen=True)
class SlopeShift:
    """How the slopes that all the fits have differ between them.

    Attributes
    ----------
    moved
        The slopes whose shift is above `MOVED_SD`.
    flipped
        The others, if their 95% interval excludes 0 in only some fits.
    reselected
        The varying coefficients whose likeliest state is not the same in all fits.
    largest
        The largest shift; None without slopes.
    """

    moved: tuple[str, ...]
    flipped: tuple[str, ...]
    reselected: tuple[str, ...]
    largest: float | None

    @classmethod
    def of(cls, fits: Sequence[Fit]) -> "SlopeShift":
        summaries = [fit.summary() for fit in fits]
        shifts: dict[str, float] = {}
        flipped = []
        for slope in _shared_slopes(fits):
            by_fit = pd.DataFrame([summary.loc[slope] for summary in summaries])
            # Selection can hold a slope at exactly 0 in every draw.
            shifts[slope] = np.ptp(by_fit["mean"]) / (by_fit["sd"].mean() or 1.0)
            if shifts[slope] <= MOVED_SD and _interval_flips(by_fit):
                flipped.append(slope)

        likeliest_states = pd.DataFrame([fit.selection().idxmax(axis=1) for fit in fits if fit.varying_covariates])
        return cls(
            moved=tuple(slope for slope, shift in shifts.items() if shift > MOVED_SD),
            flipped=tuple(flipped),
            reselected=tuple(likeliest_states.columns[likeliest_states.nunique() > 1]),
            largest=max(shifts.values(), default=None),
        )

    @property
    def matters(self) -> bool:
        """Whether a conclusion about a covariate depends on what the sweep varies."""
        return bool(self.moved or self.flipped or self.reselected)

    @property
    def clauses(self) -> list[str]:
        """The evidence, for the sweep's sentence."""
        clauses = []
        if self.moved:
            clauses.append(f"the estimate for {listing(self.moved)} moves")
        if self.flipped:
            clauses.append(f"the 95% interval for {listing(self.flipped)} excludes 0 in only some fits")
        if self.reselected:
            clauses.append(f"the likeliest structure of {listing(self.reselected)} changes")
        if not clauses and self.largest is not None:
            clauses.append(f"no slope moves by more than {_upper_bound_text(self.largest)}")
        return clauses


def _shared_slopes(fits: Sequence[Fit]) -> list[str]:
    """The slopes of any predictor that all the fits have, in the order of the first one's summary."""
    first = fits[0]
    slopes = {parameter.name for parameter in first.model.identified if parameter.identity.role is Role.SLOPE}
    shared = slopes.intersection(*(fit.parameter_facts.index for fit in fits))
    return [name for name in first.parameter_facts.index if name in shared]


def _interval_flips(by_fit: pd.DataFrame) -> bool:
    """`by_fit` has one slope's row of each fit's summary."""
    excludes_zero = (by_fit["lower"] > 0) | (by_fit["upper"] < 0)
    z = (by_fit["mean"].abs() / by_fit["sd"]).fillna(0)
    return bool(excludes_zero.nunique() > 1 and np.ptp(z) > MOVED_Z)


def _upper_bound_text(shift: float) -> str:
    """Rounded up, and never to 0, so that "by more than" stays true."""
    hundredths = max(math.ceil(100 * shift), 1)
    return f"{hundredths / 100:.2f} sd"


def _range_text(low: float, high: float) -> str:
    """Both numbers to the decimal place of the second digit of their difference, and to three digits at least."""
    for_the_difference = 1 - math.floor(math.log10(high - low))
    for_the_numbers = 2 - math.floor(math.log10(max(abs(low), abs(high))))
    decimals = max(for_the_difference, for_the_numbers, 0)
    return f"between {low:,.{decimals}f} and {high:,.{decimals}f}"
