"""Keeps wild predictions off a chart of observed against predicted values, where they would squash all the others."""

from typing import NamedTuple

import numpy as np

# A prediction is wild if it is this many times the size of the largest observed value.
_WILD_FACTOR = 10


class ShownPredictions(NamedTuple):
    """`values` has NaN for those that are left out. `note` counts them for the axis label, and is empty if none are."""

    values: np.ndarray
    note: str


def without_wild_predictions(predicted: np.ndarray, observed: np.ndarray) -> ShownPredictions:
    """A vague prior can make a left-out prediction huge. With few observed values to judge by, all are shown."""
    sizes = np.abs(observed[np.isfinite(observed)])
    can_judge = len(sizes) > len(observed) / 2 and sizes.any()
    limit = _WILD_FACTOR * sizes.max() if can_judge else np.inf

    is_wild = np.abs(predicted) > limit
    note = f" ({is_wild.sum():,} off the chart)" if is_wild.any() else ""
    return ShownPredictions(np.where(is_wild, np.nan, predicted), note)
