"""The release rule: which counts are hidden, what goes with them, and which estimates are flagged."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np
import scipy.sparse as sp

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError
from spatialapp.models.families import COUNTS

USUAL_FLAG = 0.3
CAUTION = (
    "These results come from the true counts. A statistician can work most hidden counts back from them, even if the "
    "estimates of those areas are hidden too."
)


@dataclass(frozen=True)
class Rule:
    """Counts under `hide_below` are hidden, and with `hide_estimates` so is all that the model says of their areas.

    With `refit`, all that is published comes from fits that know of those counts only that they are hidden.
    An estimate is unreliable if its sd is over `flag_above` times its size.
    """

    hide_below: int | None = None
    flag_above: float | None = None
    hide_estimates: bool = False
    refit: bool = False

    def __post_init__(self) -> None:
        if self.hide_below is not None and not (isinstance(self.hide_below, Integral) and self.hide_below >= 2):
            raise InputError(
                f"Counts are hidden below a whole number of 2 or more, such as 5, not {self.hide_below}.", "hide_below"
            )
        if self.flag_above is not None and not (isinstance(self.flag_above, Real) and 0 < self.flag_above < 10):
            raise InputError(
                f"Estimates are flagged above a relative sd such as 0.3, for 30%, not {self.flag_above}.", "flag_above"
            )
        if self.hide_estimates and self.hide_below is None:
            raise InputError("To hide estimates, also say below what count (option: hide_below).", "hide_below")
        if self.refit and self.hide_below is None:
            raise InputError("To refit without the small counts, say below what (option: hide_below).", "hide_below")

    @property
    def limit(self) -> float | None:
        """The relative sd that flags an estimate. Hiding counts brings the usual one with it."""
        return self.flag_above or (USUAL_FLAG if self.hide_below else None)


def check_counts(outcome: Outcome) -> None:
    y = outcome.known_y
    if not COUNTS.holds(y[np.isfinite(y)]).all():
        raise InputError(f"'{outcome.name}' is not a count, so no counts can be hidden. Leave that out.", "hide_below")


def small(counts: np.ndarray, trials: np.ndarray | None, below: int) -> np.ndarray:
    """The counts that are under the threshold, or within it of their trials. NaN is no count."""
    return counts < below if trials is None else (counts < below) | (trials - counts < below)


def told_by_total(counts: np.ndarray, trials: np.ndarray | None, below: int) -> bool:
    """Whether their total gives the small counts away: there is one, or all are the least or the most they can be."""
    hidden = small(counts, trials, below)
    size = np.full(len(counts), np.inf) if trials is None else trials
    at_top = counts >= below
    least = np.where(at_top, size - below + 1, 0)
    most = np.where(at_top, size, np.minimum(size, below - 1))
    return bool(hidden.any() and (hidden.sum() == 1 or any((counts == end)[hidden].all() for end in (least, most))))


def to_hide(counts: np.ndarray, trials: np.ndarray | None, below: int) -> np.ndarray:
    """Which of the counts that make up one published total are hidden: the small ones, and the next if it must be."""
    hidden = small(counts, trials, below)
    rest = np.isfinite(counts) & ~hidden
    if rest.any() and told_by_total(counts, trials, below):
        hidden[np.where(rest, counts, np.inf).argmin()] = True
    return hidden


def with_neighbours(hidden: np.ndarray, adjacency: sp.csr_array) -> np.ndarray:
    """An (area, period) mask, spread to the neighbours within each period."""
    return hidden | (adjacency @ hidden.astype(float) > 0)
