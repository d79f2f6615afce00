"""What the main table held when it was read, which the ledger accounts for."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.suppression import UNSTATED, SuppressionRules, split_marks


@dataclass(frozen=True)
class SuppressedCases:
    """The cases that some suppressed cells hide.

    Attributes
    ----------
    cells : int
        The number of cells.
    at_least : float
        The lower bound of their sum.
    at_most : float or None
        The upper bound, or None if a cell has no bounds.
    """

    cells: int
    at_least: float
    at_most: float | None

    @classmethod
    def of(cls, column: pd.Series, rules: SuppressionRules) -> "SuppressedCases":
        """Add up the bounds of the marks in a column of counts."""
        times = column[split_marks(column).is_marked].value_counts()
        bounds = np.array([rules.bounds(text) or UNSTATED for text in times.index], float).reshape(-1, 2)
        lows, highs = bounds.T * times.to_numpy()
        return cls(
            cells=int(times.sum()),
            at_least=float(np.nansum(lows)),
            at_most=None if np.isnan(highs).any() else float(highs.sum()),
        )


@dataclass(frozen=True, eq=False)
class Intake:
    """The rows and sums of the main table, before any were dropped or added up.

    Attributes
    ----------
    rows : int
        The number of data rows.
    unmatched_rows : int
        How many of them were dropped.
    totals : mapping of str to float
        The sum of each column of numbers, over all rows.
    unmatched_totals : mapping of str to float
        The same over the dropped rows.
    behind : numpy.ndarray
        How many of the table's rows each row of the study, or of its strata, stands for.
    unmatched_hidden : mapping of str to SuppressedCases
        The suppressed counts of the dropped rows, by column.
    incomplete : mapping of str to float
        The known cases in sums that have a blank term, by column.
    in_intervals : mapping of str to float
        The known cases in sums that have a suppressed term, and so became intervals, by column.
    moved_rows : int or None
        How many rows are those of an area that was merged into another. None if no areas were merged.
    moved_totals : mapping of str to float
        The sum of each column of numbers over those rows.
    """

    rows: int
    unmatched_rows: int
    totals: Mapping[str, float]
    unmatched_totals: Mapping[str, float]
    behind: np.ndarray
    unmatched_hidden: Mapping[str, SuppressedCases] = field(default_factory=dict)
    incomplete: Mapping[str, float] = field(default_factory=dict)
    in_intervals: Mapping[str, float] = field(default_factory=dict)
    moved_rows: int | None = None
    moved_totals: Mapping[str, float] = field(default_factory=dict)
