"""Sets models' scores of left-out rows against the leader's, if those scores can bear a ranking."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialapp.results.scores.scoring import Scoring

# A standard error of a difference is too optimistic when the difference itself is this small.
NEGLIGIBLE = 2.0
NOT_RANKED = "not ranked"


@dataclass(frozen=True, eq=False)
class Entry:
    """A model with its log predictive density in each row. It is `usable` unless its verdict is "do_not_use"."""

    name: str
    scores: np.ndarray
    usable: bool
    scoring: Scoring


class Gap(NamedTuple):
    difference: float
    standard_error: float

    @classmethod
    def between(cls, entry: Entry, leader: Entry) -> "Gap":
        by_row = entry.scores - leader.scores
        return cls(float(by_row.sum()), float(by_row.std(ddof=1) * len(by_row) ** 0.5))

    @property
    def reading(self) -> str:
        if not abs(self.difference) > max(2 * self.standard_error, NEGLIGIBLE):
            return "cannot tell"
        return "worse" if self.difference < 0 else "predicts better"


@dataclass(frozen=True, eq=False)
class Ranking:
    """`entries` are in the order in which to show them. While there are `obstacles`, that order means nothing.

    A score that is not sound errs on the high side. So it stands in the way only if its model leads, or is not clearly
    behind the leader.
    """

    entries: tuple[Entry, ...]
    obstacles: tuple[Entry, ...]

    @classmethod
    def of(cls, entries: Sequence[Entry], losses: Sequence[float]) -> "Ranking":
        """The lowest loss leads. A model that must not be used comes last, whatever it scores."""
        loss = dict(zip(entries, np.nan_to_num(losses, nan=np.inf), strict=True))
        ordered = sorted(entries, key=lambda entry: (not entry.usable, loss[entry]))
        rivals = [entry for entry in entries if entry.usable]
        doubtful = [entry for entry in rivals if not entry.scoring.sound] if len(rivals) > 1 else []
        obstacles = tuple(entry for entry in doubtful if Gap.between(entry, ordered[0]).reading != "worse")
        if obstacles:
            ordered = sorted(entries, key=lambda entry: (not entry.usable, not entry.scoring.sound))
        return cls(tuple(ordered), obstacles)

    def standing(self, entry: Entry) -> dict[str, str | float]:
        """The columns `reading`, `difference` and `difference_se` of a table."""
        leader = self.entries[0]
        gap = Gap(np.nan, np.nan) if self.obstacles else Gap.between(entry, leader)
        if not entry.usable:
            reading = "do not use"
        elif self.obstacles:
            reading = NOT_RANKED
        else:
            reading = "best" if entry is leader else gap.reading
        return {"reading": reading, "difference": gap.difference, "difference_se": gap.standard_error}
