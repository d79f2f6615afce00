"""The global autocorrelation of one outcome: over the whole map, and in each period of a panel.

The values of islands enter the mean, the variance and the kurtosis of every statistic, though they have no neighbours
to be like. So each statistic is worked out without them too, and that is reported where it changes the reading.
"""

import math
from dataclasses import dataclass, field, replace
from html import escape
from numbers import Integral

import numpy as np
import pandas as pd

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.rows.axes import TIME
from spatialapp.errors import InputError, bad_number, count
from spatialapp.explore.moran_geary import geary, moran, moran_of, rate_moran, seed_permutations
from spatialapp.explore.observed import ObservedAreas
from spatialapp.explore.significance import SIGNIFICANCE_LEVEL
from spatialapp.explore.statistic import GEARY, MORAN, RATE_MORAN, Statistic, allow_for_islands

MOST_PERMUTATIONS = 1_000_000
_FOUR_DIGITS = "{:.4g}".format


@dataclass(frozen=True, repr=False)
class Autocorrelation:
    """Whether neighbouring areas have similar values of an outcome.

    In a panel, the statistics are of all periods together, and `periods` has those of each.

    Attributes
    ----------
    moran : Statistic
        Moran's I, which is high where neighbours are alike.
    geary : Statistic
        Geary's C, which is low where neighbours are alike.
    rate_moran : Statistic or None
        Moran's I allowing for the unstable rates of small populations; None without a denominator.
    name : str
        The outcome.
    areas : int
        The number of areas that have a value.
    missing : int
        The number that have none.
    islands : int
        The number that have a value, but no neighbour with one.
    periods : pandas.DataFrame
        A row per period, with `areas`, `moran`, `moran_p`, `geary` and `geary_p`; empty without periods. Where islands
        change the reading, also `moran_without_islands` and `moran_p_without_islands`.

    Examples
    --------
    >>> found = sa.autocorrelation(study, "sids_1974", exposure="births_1974")
    >>> found.sentence
    >>> found.moran.value
    """

    moran: Statistic
    geary: Statistic
    rate_moran: Statistic | None
    name: str
    areas: int
    missing: int
    islands: int
    periods: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)

    @property
    def statistics(self) -> tuple[Statistic, ...]:
        """Moran's I, Geary's C and, with a denominator, the rate-adjusted Moran's I."""
        if self.rate_moran is None:
            return self.moran, self.geary
        return self.moran, self.geary, self.rate_moran

    @property
    def clustered(self) -> bool:
        """Whether Moran's I finds clustering; the rate-adjusted one decides where there is a denominator."""
        return (self.rate_moran or self.moran).clustered

    @property
    def sentence(self) -> str:
        """The finding of Moran's I, or of the rate-adjusted one if the two disagree."""
        if self.rate_moran is None or self.rate_moran.clustered == self.moran.clustered:
            return self.moran.sentence
        return self.rate_moran.sentence

    @property
    def basis(self) -> str:
        """A sentence on which areas were used."""
        sentence = f"Based on {count(self.areas, 'area')}"
        if len(self.periods):
            sentence += f" over {count(len(self.periods), 'period')} together"
        if self.missing:
            sentence += f", leaving out {self.missing:,} without a value"
        if self.islands:
            sentence += (
                f", with {count(self.islands, 'island')} left out of n in {MORAN} and {GEARY}, but not out of the "
                "mean and variance"
            )
        return f"{sentence}."

    @property
    def periods_sentence(self) -> str:
        """For a panel: in how many periods neighbours are alike, and the range of Moran's I."""
        values = self.in_periods("moran").dropna()
        if values.empty:
            return "No single period has enough values for Moran's I."

        clustered = int((self.in_periods("moran_p") < SIGNIFICANCE_LEVEL).sum())
        islands = ", without the islands where they matter" if "moran_without_islands" in self.periods else ""
        return (
            f"Neighbours are clearly alike in {clustered:,} of {count(len(values), 'period')}. Moran's I runs from "
            f"{values.min():.2f} ({values.idxmin()}) to {values.max():.2f} ({values.idxmax()}){islands}."
        )

    def in_periods(self, column: str) -> pd.Series:
        """A column of `periods`, with the figure without islands wherever they change the reading.

        Parameters
        ----------
        column : str
            "moran", "moran_p", "geary", "geary_p" or "areas".

        Returns
        -------
        pandas.Series
            One value per period.

        Examples
        --------
        >>> panel = sa.example("south-carolina-simulated")
        >>> sa.autocorrelation(panel, "cases", expected="expected", permutations=0).in_periods("moran")
        """
        without_islands = self.periods.get(f"{column}_without_islands")
        if without_islands is None:
            return self.periods[column]
        return without_islands.fillna(self.periods[column])

    def table(self) -> pd.DataFrame:
        """The statistics side by side.

        Returns
        -------
        pandas.DataFrame
            A row per statistic, with `value`, `expected`, `variance`, `p` and `p_permutation`. Where islands change a
            reading, also `value_without_islands` and `p_without_islands`.

        Examples
        --------
        >>> exploration.autocorrelation.table()
        """
        columns = ["value", "expected", "variance", "p", "p_permutation"]
        if any(statistic.islands_matter for statistic in self.statistics):
            columns += ["value_without_islands", "p_without_islands"]

        names = pd.Index([statistic.name for statistic in self.statistics], name="statistic")
        return pd.DataFrame([vars(statistic) for statistic in self.statistics], names, columns)

    def __repr__(self) -> str:
        table = self.table().rename_axis(None).to_string(float_format=_FOUR_DIGITS, na_rep="")
        lines = [f"Spatial autocorrelation of '{self.name}'", table, self.sentence, self.basis]
        if len(self.periods):
            lines.append(self.periods.to_string(float_format=_FOUR_DIGITS, na_rep=""))
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        table = self.table().rename_axis(None).to_html(float_format=_FOUR_DIGITS, na_rep="", border=0)
        html = f"<b>Spatial autocorrelation of {escape(self.name)}</b>{table}<p>{self.sentence} {self.basis}</p>"
        if len(self.periods):
            html += self.periods.to_html(float_format=_FOUR_DIGITS, na_rep="", border=0)
        return html


def check_permutations(permutations: int) -> None:
    if not (isinstance(permutations, Integral) and 0 <= permutations <= MOST_PERMUTATIONS):
        needed = f"a whole number from 0 up to the limit of {MOST_PERMUTATIONS:,}"
        raise bad_number("permutations", permutations, needed, "9,999 are enough to show a p-value of 0.001.")


def autocorrelation(outcome: Outcome, permutations: int = 999, seed: int = 1) -> Autocorrelation:
    """Moran's I and Geary's C of the observed areas; with a denominator, also the rate-adjusted Moran's I."""
    check_permutations(permutations)

    observed = ObservedAreas.of_outcome(outcome)
    statistics = _statistics_by_name(observed, outcome, permutations, seed)
    linked = observed.without_islands(outcome.study.neighbours)
    if linked is not None:
        for name, without_islands in _statistics_by_name(linked, outcome, permutations, seed).items():
            statistics[name] = allow_for_islands(statistics[name], without_islands)

    return Autocorrelation(
        moran=statistics[MORAN],
        geary=statistics[GEARY],
        rate_moran=statistics.get(RATE_MORAN),
        name=outcome.name,
        areas=observed.size,
        missing=len(observed.seen) - observed.size,
        islands=observed.size - observed.linked_count,
        periods=_table_of_periods(outcome) if TIME in outcome.study.axes else pd.DataFrame(),
    )


def moran_scatter(outcome: Outcome) -> pd.DataFrame:
    """The Moran scatterplot: each area's standardised `value`, and `lag`, the mean of its observed neighbours'."""
    observed = ObservedAreas.of_outcome(outcome)
    columns = {"value": observed.on_map(observed.z), "lag": observed.on_map(observed.lag)}
    return pd.DataFrame(columns, index=outcome.study.shapes.index)


def one_period(outcome: Outcome, position: int) -> Outcome:
    """One period of a panel, as an outcome without periods."""
    return replace(outcome.in_period(position), study=replace(outcome.study, time=None))


def _statistics_by_name(
    observed: ObservedAreas, outcome: Outcome, permutations: int, seed: int
) -> dict[str, Statistic]:
    """They draw their permutations from one stream, so their order decides what a seed gives."""
    with seed_permutations(seed):
        statistics = [moran(observed, permutations), geary(observed, permutations)]
        if outcome.denominator.kind:
            cases, sizes = outcome.totals()
            statistics.append(rate_moran(observed, cases[observed.seen], sizes[observed.seen], permutations))
    return {statistic.name: statistic for statistic in statistics}


def _table_of_periods(outcome: Outcome) -> pd.DataFrame:
    labels = outcome.study.axes.periods.labels
    rows = []
    for position in range(len(labels)):
        values = outcome.in_period(position).by_area()
        rows.append(_row_of_period(values, outcome.study.neighbours))
    return pd.DataFrame(rows, pd.Index(labels, name="time"))


def _row_of_period(values: np.ndarray, neighbours: Neighbours) -> dict[str, float]:
    """A row of `Autocorrelation.periods`, which is blank if the period has no pattern to test."""
    row: dict[str, float] = {"areas": int(np.isfinite(values).sum())}
    try:
        observed = ObservedAreas.of(values, neighbours)
    except InputError:
        return row | dict.fromkeys(("moran", "moran_p", "geary", "geary_p"), math.nan)

    moran_i = moran_of(values, neighbours)
    geary_c = geary(observed)
    row |= {"moran": moran_i.value, "moran_p": moran_i.p, "geary": geary_c.value, "geary_p": geary_c.p}
    if moran_i.islands_matter:
        row["moran_without_islands"] = moran_i.value_without_islands
        row["moran_p_without_islands"] = moran_i.p_without_islands
    return row
