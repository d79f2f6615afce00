"""Outcomes for the exploration tests."""

import numpy as np

from spatialapp.data.outcomes.outcome import Denominator, Outcome
from tests.support import grid_study


def outcome_of(study, y, **denominator):
    y = study.numbers(y) if isinstance(y, str) else np.asarray(y, dtype=float)
    return Outcome.of(study, "y", y, Denominator.of(**denominator))


def grid_outcome(y, size=None, kind="exposure"):
    """Values on a lattice with a separate pair and an island, so there must be a square number of them, plus 3."""
    side = round((len(y) - 3) ** 0.5)
    if size is None:
        return outcome_of(grid_study(side), y)
    return outcome_of(grid_study(side, size=size), y, **{kind: "size"})


def row_standardised(neighbours, seen):
    links = neighbours.directed.toarray()[np.ix_(seen, seen)]
    return links / np.maximum(links.sum(axis=1, keepdims=True), 1)
