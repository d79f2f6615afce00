"""Sets models' scores of left-out rows against the leader's, if those scores can bear a ranking.

With d_i a model's log predictive density in row i minus the leader's (Vehtari, Gelman and Gabry 2017),

    difference = sum(d_i),    standard error = sqrt(rows) sd(d_i).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np

from spatialapp.results.scores.scoring import Scoring

Reading = Literal["best", "cannot tell", "worse", "predicts better", "not ranked", "do not use"]

# The data tell two models apart if the difference exceeds this many standard errors, and also NEGLIGIBLE. A standard
# error is too optimistic when the difference itself is that small.
STANDARD_ERRORS = 2
NEGLIGIBLE = 2.0


@dataclass(frozen=True, eq=False)
class Entry:
    """A model with its log predictive density in each row. It is `usable` unless its verdict is "do_not_use"."""

    name: str
    scores: np.ndarray
    usable: bool
    scoring: Scoring


class Gap(NamedTuple):
    """A model's score minus the leader's, with its standard error."""

    difference: float
    standard_error: float

    @classmethod
    def between(cls, entry: Entry, leader: Entry) -> "Gap":
        by_row = entry.scores - leader.scores
        return cls(float(by_row.sum()), float(by_row.std(ddof=1) * len(by_row) ** 0.5))

    @property
    def reading(self) -> Reading:
        """A model can predict better than the leader if the order is by another criterion."""
        is_clear = abs(self.difference) > max(STANDARD_ERRORS * self.standard_error, NEGLIGIBLE)
        if not is_clear:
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
    def of(cls, entries: Sequence[Entry], losses: Sequence[float]) -> Self:
        """The lowest loss leads. A model that must not be used comes last, whatever it scores."""
        loss = dict(zip(entries, np.nan_to_num(losses, nan=np.inf), strict=True))
        by_loss = sorted(entries, key=lambda entry: (not entry.usable, loss[entry]))

        rivals = [entry for entry in entries if entry.usable]
        doubtful = [entry for entry in rivals if not entry.scoring.sound] if len(rivals) > 1 else []
        obstacles = tuple(entry for entry in doubtful if Gap.between(entry, by_loss[0]).reading != "worse")
        if not obstacles:
            return cls(tuple(by_loss), obstacles)

        by_trust = sorted(entries, key=lambda entry: (not entry.usable, not entry.scoring.sound))
        return cls(tuple(by_trust), obstacles)

    def gap(self, entry: Entry) -> Gap:
        """From the leader; NaN if there is no ranking."""
        return Gap(np.nan, np.nan) if self.obstacles else Gap.between(entry, self.entries[0])

    def reading(self, entry: Entry) -> Reading:
        """How a model stands, in a word or two."""
        if not entry.usable:
            return "do not use"
        if self.obstacles:
            return "not ranked"
        return "best" if entry is self.entries[0] else self.gap(entry).reading

    def standing(self, entry: Entry) -> dict[str, str | float]:
        """The columns `reading`, `difference` and `difference_se` of a table."""
        gap = self.gap(entry)
        return {"reading": self.reading(entry), "difference": gap.difference, "difference_se": gap.standard_error}
