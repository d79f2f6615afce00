"""TRANSITION: use `study.axes.periods`, `study.by_cell()`, `outcome.by_cell()` and `outcome.in_period()`."""

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.rows.axes import Periods
from spatialapp.data.study import Study


def periods(study: Study) -> Periods:  # TRANSITION
    return study.axes.periods


def cells(study: Study) -> Study:  # TRANSITION
    return study.by_cell()


def by_cell(outcome: Outcome) -> Outcome:  # TRANSITION
    return outcome.by_cell()


def in_period(outcome: Outcome, position: int) -> Outcome:  # TRANSITION
    return outcome.in_period(position)
