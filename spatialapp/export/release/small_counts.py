"""Which counts a release rule hides.

Arrays have one entry per area, for one period: the counts that make up one total. NaN is a count that is not known.
`trials` is None unless the counts are out of a number of trials, when few failures are as telling as few cases.
"""

import numpy as np

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError
from spatialapp.models.families import COUNTS


def check_counts(outcome: Outcome) -> None:
    """Refuse to hide the counts of an outcome that is not a count."""
    y = outcome.known_y
    if not COUNTS.holds(y[np.isfinite(y)]).all():
        raise InputError(f"'{outcome.name}' is not a count, so no counts can be hidden. Leave that out.", "hide_below")


def is_small(counts: np.ndarray, trials: np.ndarray | None, below: int) -> np.ndarray:
    """Which counts are under the threshold, or within it of their trials."""
    if trials is None:
        return counts < below
    return (counts < below) | (trials - counts < below)


def total_gives_away(counts: np.ndarray, trials: np.ndarray | None, below: int) -> bool:
    """Whether the total tells the small counts: there is just one, or all are the least or the most they can be."""
    small = is_small(counts, trials, below)
    if small.sum() <= 1:
        return bool(small.any())

    # A reader knows that a hidden count is in [0, below - 1], or else in [trials - below + 1, trials].
    size = np.full(len(counts), np.inf) if trials is None else trials
    near_trials = counts >= below
    least = np.where(near_trials, size - below + 1, 0)
    most = np.where(near_trials, size, np.minimum(size, below - 1))
    return bool((counts == least)[small].all() or (counts == most)[small].all())


def to_hide(counts: np.ndarray, trials: np.ndarray | None, below: int) -> np.ndarray:
    """Which counts are hidden: the small ones, and the next smallest if the total would give those away."""
    hidden = is_small(counts, trials, below)
    others = np.isfinite(counts) & ~hidden
    if others.any() and total_gives_away(counts, trials, below):
        next_smallest = np.where(others, counts, np.inf).argmin()
        hidden[next_smallest] = True
    return hidden
