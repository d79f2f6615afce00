"""What was counted at the door, for the ledger."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Intake:
    """The data rows of the main table, and the sum of each column of numbers: in all rows, and in the unmatched.

    `behind` says how many of those rows each row of the study, or of its strata, stands for.
    """

    rows: int
    unmatched_rows: int
    totals: Mapping[str, float]
    unmatched_totals: Mapping[str, float]
    behind: np.ndarray
