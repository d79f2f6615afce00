"""Decides which counts are hidden from a fit that will be published, and what stays known of each.

A count is that of a cell: an area, or in a panel an area in one period. *Hidden* counts are those that we withhold;
*suppressed* ones came as intervals in the file.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialapp.data.cleaning.ordering import combine_codes
from spatialapp.data.cleaning.suppression import MAX_WIDTH
from spatialapp.data.counts.area_totals import counted_once
from spatialapp.data.counts.censored import mean_within
from spatialapp.data.counts.counts import EM_ROUNDS, EM_TOLERANCE
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.strata.strata import Strata
from spatialapp.errors import InputError


def cannot_refit(reason_and_advice: str) -> InputError:
    """The error for data that a refit could not keep safe."""
    return InputError(f"{reason_and_advice}, or do not refit.", "refit")


@dataclass(frozen=True, eq=False)
class CountRows:
    """The finest rows in which cases and their denominator, `size`, are both given: the `strata`, or else the table.

    Each is part of a `row` of the study's table, and of a `cell`. `y` is NaN unless it is known, and `low` and `high`
    are NaN unless it is suppressed.
    """

    strata: Strata | None
    row: np.ndarray
    cell: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, outcome: Outcome, denominator: str | None) -> "CountRows":
        """`denominator` is the outcome's own, or the population from which its expected counts were made."""
        study = outcome.study
        name = outcome.name
        if denominator and study.rows.is_by_stratum(name, denominator):
            strata = study.strata
            row = study.row_of_finest
            y = study.finest_numbers(name)
            size = study.finest_numbers(denominator)
        else:
            strata = None
            row = np.arange(len(study.table))
            y = outcome.known_y
            size = outcome.size
            if denominator and denominator != outcome.denominator.column:
                size = counted_once(study.rows, name, denominator, y, study.numbers(denominator), trials=False)

        bounds = study.rows.suppressed_in(name).set_index("row").reindex(range(len(y)))
        return cls(
            strata=strata,
            row=row,
            cell=study.axes.cell_of_row[row],
            y=y,
            low=bounds["low"].to_numpy(),
            high=bounds["high"].to_numpy(),
            size=size,
        )

    @property
    def known(self) -> np.ndarray:
        """The populated rows that have a count."""
        return np.isfinite(self.y) & (self.size > 0)

    @property
    def suppressed(self) -> np.ndarray:
        """The populated rows that have an interval."""
        return np.isfinite(self.low) & (self.size > 0)

    @property
    def reported(self) -> np.ndarray:
        """The rows that count towards their cell."""
        return self.known | self.suppressed

    @property
    def stratum(self) -> np.ndarray:
        """The number of each row's stratum."""
        return self.strata.stratum if self.strata else np.zeros(len(self.y), int)

    @cached_property
    def order(self) -> np.ndarray:
        """The rows in an order that their counts have no say in, since even a rounding error would change a fit."""
        return np.lexsort((self.size, self.stratum, ~self.reported, self.cell))

    def sum_over_cell(self, values: np.ndarray, among: np.ndarray) -> np.ndarray:
        """For each row, the sum of the values of those rows of its cell that are in the mask `among`."""
        terms = np.where(among, values, 0)
        return np.bincount(self.cell[self.order], terms[self.order])[self.cell]


@dataclass(frozen=True, eq=False)
class Intervals:
    """For each reported row of a hidden cell, all that stays known of the cell's count. Elsewhere both ends are NaN."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, rows: CountRows, below: int, *, trials: bool) -> "Intervals":
        """A cell is hidden if its count may be under `below`, or with trials if its failures may be.

        The interval is 0 to `below` - 1, or with trials the same distance from the top. A cell whose suppressed rows
        may take it past that keeps the room that they need.
        """
        known = rows.sum_over_cell(rows.y, rows.known)
        room = rows.sum_over_cell(rows.high, rows.suppressed)
        least = known + rows.sum_over_cell(rows.low, rows.suppressed)
        most = known + room
        partly_known = rows.sum_over_cell(np.ones(len(known)), rows.known) > 0

        is_small = least < below
        low = np.zeros(len(known))
        high = np.where(most < below, below - 1, room + np.where(partly_known, below - 1, 0))
        if trials:
            size = rows.sum_over_cell(rows.size, rows.reported)
            may_be_nearly_all = most > size - below
            # Where the intervals at the bottom and the top overlap, to say which one holds would narrow it.
            ends_overlap = size < 2 * below - 1
            is_at_top = (least > size - below) & ~ends_overlap
            low = np.where(is_at_top, size - below + 1, 0)
            high = np.where(may_be_nearly_all | ends_overlap, size, np.minimum(high, size))
            is_small |= may_be_nearly_all

        hidden = is_small & rows.reported
        if not (rows.reported & ~hidden).any():
            raise cannot_refit(
                "Every count would be hidden, which leaves nothing but the prior to estimate from. Hide below a "
                "smaller count, or use larger areas or longer periods"
            )
        if (high - low)[hidden].max(initial=0) > MAX_WIDTH:
            raise InputError(
                f"A hidden count would stand for over {MAX_WIDTH:,} values, which is too many to fit. Hide below a "
                "smaller count, or give the suppressed counts narrower bounds.",
                "hide_below",
            )
        return cls(np.where(hidden, low, np.nan), np.where(hidden, high, np.nan))

    @property
    def hidden(self) -> np.ndarray:
        """The reported rows of the hidden cells."""
        return np.isfinite(self.low)


def expected_without_hidden(outcome: Outcome, rows: CountRows, intervals: Intervals, *, by_period: bool) -> np.ndarray:
    """Each row's population times the rate of its stratum, estimated by the EM algorithm from what is not hidden.

    An interval covers the rows of a hidden cell, or one suppressed row of another cell.

        M step:  rate = (shown cases + filled-in cases) / population, in each stratum (and period)
        E step:  an interval holds E[y | low <= y <= high] cases, for y ~ Poisson(the sum of its rows' expected
                 counts), and they are filled in among its rows in proportion to those expected counts
    """
    period = [outcome.study.axes.periods.of_row[rows.row]] if by_period else []
    group = combine_codes(rows.stratum, period)
    groups = group.max() + 1
    hidden = intervals.hidden

    reported = rows.order[rows.reported[rows.order]]
    people = np.bincount(group[reported], rows.size[reported], groups)
    people[people == 0] = np.nan
    is_shown = rows.known & ~hidden
    shown_cases = np.bincount(group[is_shown], rows.y[is_shown], groups)

    # The rows of a hidden cell share its number, and each other unknown row has a negative number to itself.
    unknown = reported[~is_shown[reported]]
    interval_key = np.where(hidden[unknown], rows.cell[unknown], -1 - np.arange(len(unknown)))
    _, first_row, interval = np.unique(interval_key, return_index=True, return_inverse=True)
    low = np.where(hidden, intervals.low, rows.low)[unknown[first_row]]
    high = np.where(hidden, intervals.high, rows.high)[unknown[first_row]]

    weights = rows.size[unknown]
    cases_in_interval = (low + high) / 2
    filled = np.zeros(len(unknown))
    for _ in range(EM_ROUNDS):
        shares = weights / np.bincount(interval, weights)[interval]
        previous = filled
        filled = cases_in_interval[interval] * shares
        rates = (shown_cases + np.bincount(group[unknown], filled, groups)) / people
        if np.abs(filled - previous).max(initial=0) < EM_TOLERANCE:
            break
        weights = rates[group[unknown]] * rows.size[unknown]
        cases_in_interval = mean_within(np.bincount(interval, weights), low, high)
    return np.where(rows.size == 0, 0.0, rates[group] * rows.size)
