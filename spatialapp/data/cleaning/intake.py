"""What was counted at the door, for the ledger."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.suppression import UNSTATED, Rules, split


@dataclass(frozen=True)
class HiddenCases:
    """A number of suppressed `cells`, and the bounds of their sum. `at_most` is None if a cell has no bounds."""

    cells: int
    at_least: float
    at_most: float | None

    @classmethod
    def of(cls, column: pd.Series, rules: Rules) -> "HiddenCases":
        times = column[split(column)[1]].value_counts()
        bounds = np.array([rules.bounds(text) or UNSTATED for text in times.index], float).reshape(-1, 2)
        lows, highs = bounds.T * times.to_numpy()
        return cls(int(times.sum()), float(np.nansum(lows)), None if np.isnan(highs).any() else float(highs.sum()))


@dataclass(frozen=True, eq=False)
class Intake:
    """The data rows of the main table, and the sum of each column of numbers: in all rows, and in the unmatched.

    `behind` says how many of those rows each row of the study, or of its strata, stands for. `unmatched_hidden` has
    the suppressed counts of the unmatched rows, and `incomplete` the known cases of sums that have a blank part.
    """

    rows: int
    unmatched_rows: int
    totals: Mapping[str, float]
    unmatched_totals: Mapping[str, float]
    behind: np.ndarray
    unmatched_hidden: Mapping[str, HiddenCases] = field(default_factory=dict)
    incomplete: Mapping[str, float] = field(default_factory=dict)
