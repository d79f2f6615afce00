"""Looking at a study before any model is fitted."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from spatialapp.data.outcomes.ledger import account, sentence
from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.outcomes.ratios import check_ratios, ratio_table
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.explore import autocorrelation as global_statistics
from spatialapp.explore.exploration import Exploration
from spatialapp.models.formulas.columns import covariate_matrix, outcome_of
from spatialapp.models.spec import Sampling


def autocorrelation(
    study: Study,
    value: str,
    *,
    exposure: str | None = None,
    per: float = 1,
    expected: str | None = None,
    trials: str | None = None,
    time: str | None = None,
    neighbours: FilePath | None = None,
    permutations: int = 999,
    seed: int = 1,
) -> global_statistics.Autocorrelation:
    """Moran's I and Geary's C of a column, as a rate, ratio or share if it has a denominator."""
    outcome = outcome_of(checked_study(study, neighbours, time), value, Denominator.of(exposure, expected, trials, per))
    return global_statistics.autocorrelation(outcome, permutations, Sampling(seed=seed).seed)


def exploration(
    study: Study,
    value: str,
    *,
    covariates: Iterable[str] = (),
    exposure: str | None = None,
    per: float = 1,
    expected: str | None = None,
    trials: str | None = None,
    time: str | None = None,
    neighbours: FilePath | None = None,
    permutations: int = 999,
    seed: int = 1,
) -> Exploration:
    """Autocorrelation, local clusters, overdispersion and collinearity, with a suggestion of a first model."""
    outcome = outcome_of(checked_study(study, neighbours, time), value, Denominator.of(exposure, expected, trials, per))
    matrix = covariate_matrix(outcome, [covariates] if isinstance(covariates, str) else covariates)
    return Exploration.of(outcome, matrix, permutations, Sampling(seed=seed).seed)


@dataclass(frozen=True, eq=False, repr=False)
class Ratios:
    """Raw rates or ratios, before any smoothing: see `table`, `ledger` and `funnel`."""

    outcome: Outcome

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """For each area, and period if any: the cases, the denominator, their ratio and its exact interval."""
        return ratio_table(self.outcome, level)

    def ledger(self) -> pd.DataFrame:
        """What became of every row and case of the table."""
        return account(self.outcome)

    def funnel(self) -> Any:
        """Each area's ratio against its denominator, within the limits that chance allows, as a HoloViews chart."""
        from spatialapp.plots.charts.funnel import funnel

        return funnel(self.outcome)

    def __repr__(self) -> str:
        return f"{self.table()!r}\n{sentence(self.ledger())}"


def ratios(
    study: Study,
    value: str,
    *,
    exposure: str | None = None,
    per: float = 1,
    expected: str | None = None,
    trials: str | None = None,
    time: str | None = None,
) -> Ratios:
    """A column of counts over its denominator, with exact intervals, a funnel plot and the ledger."""
    outcome = outcome_of(checked_study(study, None, time), value, Denominator.of(exposure, expected, trials, per))
    check_ratios(outcome)
    return Ratios(outcome)


def checked_study(study: Study, neighbours: FilePath | None, time: str | None = None) -> Study:
    if not isinstance(study, Study):
        raise InputError(
            f"A study is needed, not a {type(study).__name__}. Make one with load() or example().", "study"
        )
    study = study if time in (None, study.time) else study.with_time(time)
    return study if neighbours is None else study.with_neighbours(neighbours)
