"""Looking at a study before any model is fitted."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from spatialapp.data.cleaning.time_values import Label
from spatialapp.data.outcomes.ledger import account, remarks, sentence
from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.outcomes.ratios import check_ratios, ratio_table
from spatialapp.data.outcomes.ratios import ratios as ratios_by_area
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.explore import autocorrelation as global_statistics
from spatialapp.explore.autocorrelation import one_period
from spatialapp.explore.exploration import Exploration
from spatialapp.inference.samplers import Sampling
from spatialapp.models.formulas.columns import covariate_matrix, outcome_of

if TYPE_CHECKING:
    import holoviews as hv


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
    """Moran's I and Geary's C of a column, as a rate, ratio or share if it has a denominator.

    Parameters
    ----------
    study : Study
        From `load` or `example`.
    value : str
        The column of the outcome.
    exposure : str, optional
        The column of populations or time at risk, for a rate. Give at most one of `exposure`, `expected` and `trials`.
    per : float, default 1
        Rates are per this much exposure, such as 100000.
    expected : str, optional
        The column of expected counts, for a ratio of observed to expected.
    trials : str, optional
        The column of numbers of trials, for a share.
    time : str, optional
        The column of periods, if the study does not name it.
    neighbours : str or path, optional
        A rule such as "rook" or "knn:5", or a neighbour file, in place of the study's neighbours.
    permutations : int, default 999
        How often the values are shuffled among the areas for the p-values; up to a million.
    seed : int, default 1
        Fixes the shuffles.

    Returns
    -------
    Autocorrelation
        Its `table()` has each statistic with its p-value. Printed, it says what they mean.

    Examples
    --------
    >>> sa.autocorrelation(study, "sids_1974", exposure="births_1974").table()
    """
    study = checked_study(study, neighbours, time)
    outcome = outcome_of(study, value, Denominator.of(exposure, expected, trials, per))
    return global_statistics.autocorrelation(outcome, permutations, _checked_seed(seed))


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
    period: Label | None = None,
) -> Exploration:
    """Autocorrelation, local clusters, overdispersion and collinearity, with a suggestion of a first model.

    Parameters
    ----------
    study : Study
        From `load` or `example`.
    value : str
        The column of the outcome.
    covariates : list of str, optional
        Columns to check for collinearity, and to adjust for when overdispersion is measured.
    exposure : str, optional
        The column of populations or time at risk, for a rate. Give at most one of `exposure`, `expected` and `trials`.
    per : float, default 1
        Rates are per this much exposure, such as 100000.
    expected : str, optional
        The column of expected counts, for a ratio of observed to expected.
    trials : str, optional
        The column of numbers of trials, for a share.
    time : str, optional
        The column of periods, if the study does not name it.
    neighbours : str or path, optional
        A rule such as "rook" or "knn:5", or a neighbour file, in place of the study's neighbours.
    permutations : int, default 999
        How often the values are shuffled for the p-values of Moran's I and Geary's C; up to a million.
    seed : int, default 1
        Fixes the shuffles.
    period : int, float or str, optional
        The label of the one period of a panel to look at. By default the periods are pooled.

    Returns
    -------
    Exploration
        Each finding, with `sentences` that say what they mean and a `suggestion`.

    Examples
    --------
    >>> found = sa.exploration(study, "sids_1974", exposure="births_1974", covariates=["nonwhite_share_1974"])
    >>> found.suggestion
    """
    study = checked_study(study, neighbours, time)
    outcome = outcome_of(study, value, Denominator.of(exposure, expected, trials, per))
    if isinstance(covariates, str):
        covariates = [covariates]
    position = None if period is None else study.axes.periods.position(period)
    return explore_outcome(outcome, covariates, permutations=permutations, seed=seed, period=position)


def explore_outcome(
    outcome: Outcome, covariates: Iterable[str], *, permutations: int, seed: int, period: int | None = None
) -> Exploration:
    """`exploration` of an outcome that is already set up. `period` is the position of one period to look at alone."""
    matrix = covariate_matrix(outcome, covariates)
    if period is not None:
        outcome = one_period(outcome, period)
    return Exploration.of(outcome, matrix, permutations, _checked_seed(seed))


@dataclass(frozen=True, eq=False, repr=False)
class Ratios:
    """Raw rates or ratios, before any smoothing: see `table`, `ledger` and `funnel`.

    Attributes
    ----------
    outcome : Outcome
        The counts and their denominator.

    Examples
    --------
    >>> print(sa.ratios(study, "sids_1974", exposure="births_1974", per=1000))
    """

    outcome: Outcome

    @property
    def warnings(self) -> list[str]:
        """Notes on the data, as a list of sentences."""
        notes = [*self.outcome.study.notes, *remarks(self.outcome), *self.outcome.notes]
        return list(dict.fromkeys(notes))

    def table(self, level: float = 0.95) -> pd.DataFrame:
        """Each area's raw ratio, with its exact interval.

        Parameters
        ----------
        level : float, default 0.95
            The probability of the intervals.

        Returns
        -------
        pandas.DataFrame
            For each area, and period if any: the cases, the denominator, their ratio and the ends of its interval.

        Examples
        --------
        >>> sa.ratios(study, "sids_1974", exposure="births_1974", per=1000).table(level=0.9)
        """
        return ratio_table(self.outcome, level)

    def by_area(self, level: float = 0.95) -> pd.DataFrame:
        """Each area's raw ratio over all periods together, as the app lists it.

        Parameters
        ----------
        level : float, default 0.95
            The probability of the intervals.

        Returns
        -------
        pandas.DataFrame
            One row for each area, with the columns of `table` but for the name and the period.

        Examples
        --------
        >>> sa.ratios(study, "sids_1974", exposure="births_1974", per=1000).by_area()
        """
        return ratios_by_area(self.outcome, level)

    def ledger(self) -> pd.DataFrame:
        """What became of every row and case of the table.

        Returns
        -------
        pandas.DataFrame
            The numbers of rows and of cases that were read, left out for each reason, and used.

        Examples
        --------
        >>> sa.ratios(study, "sids_1974", exposure="births_1974").ledger()
        """
        return account(self.outcome)

    def funnel(self) -> "hv.Overlay":
        """Each area's ratio against its denominator, within the limits that chance allows.

        Returns
        -------
        holoviews.Overlay
            A chart that a notebook shows.

        Examples
        --------
        >>> sa.ratios(study, "sids_1974", exposure="births_1974").funnel()
        """
        from spatialapp.plots.charts.funnel import funnel  # The plotting libraries are slow to load.
        from spatialapp.plots.offline import display_in_notebooks

        display_in_notebooks()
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
    """A column of counts over its denominator, with exact intervals, a funnel plot and the ledger.

    Parameters
    ----------
    study : Study
        From `load` or `example`.
    value : str
        The column of counts.
    exposure : str, optional
        The column of populations or time at risk, for a rate. Give one of `exposure`, `expected` and `trials`.
    per : float, default 1
        Rates are per this much exposure, such as 100000.
    expected : str, optional
        The column of expected counts, for a ratio of observed to expected.
    trials : str, optional
        The column of numbers of trials, for a share.
    time : str, optional
        The column of periods, if the study does not name it.

    Returns
    -------
    Ratios
        See its `table`, `ledger` and `funnel`.

    Examples
    --------
    >>> sa.ratios(study, "sids_1974", exposure="births_1974", per=1000).table()
    """
    study = checked_study(study, time=time)
    return ratios_of(outcome_of(study, value, Denominator.of(exposure, expected, trials, per)))


def ratios_of(outcome: Outcome) -> Ratios:
    """`ratios` of an outcome that is already set up."""
    check_ratios(outcome)
    return Ratios(outcome)


def checked_study(study: Study, neighbours: FilePath | None = None, time: str | None = None) -> Study:
    """The study, with other neighbours and another column of periods if those are given."""
    if not isinstance(study, Study):
        raise InputError(
            f"A study is needed, not a {type(study).__name__}. Make one with load() or example().", "study"
        )
    if time is not None and time != study.time:
        study = study.with_time(time)
    if neighbours is not None:
        study = study.with_neighbours(neighbours)
    return study


def _checked_seed(seed: int) -> int:
    """Seeds have the same limits here as in a fit."""
    return Sampling(seed=seed).seed
