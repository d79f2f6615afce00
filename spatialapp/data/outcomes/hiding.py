"""Makes the study that may be published: of each small count, it knows only that it is small.

Whatever is computed from that study can tell no more. So nothing in it may depend on a hidden count: not another
column, a note, a checksum, the order of its rows, or the rates from which its expected counts are made.

A count is that of a cell: an area, or in a panel an area in one period.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ordering import combined, shared_values, sums
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import MAX_WIDTH, no_cells
from spatialapp.data.outcomes.area_totals import counted_once, is_area_total
from spatialapp.data.outcomes.censored import mean_within
from spatialapp.data.outcomes.counts import ROUNDS, Counts
from spatialapp.data.outcomes.expected import COLUMN as EXPECTED
from spatialapp.data.outcomes.expected import expected_counts, made_from, standardised_exposure
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study
from spatialapp.errors import InputError


@dataclass(frozen=True, eq=False)
class _Rows:
    """The finest rows in which cases and their denominator, `size`, are both given.

    Each is part of a `row` of the study's table, and of a `cell`. `y` is NaN unless it is known, and `low` and `high`
    are NaN unless it came suppressed.
    """

    strata: Strata | None
    row: np.ndarray
    cell: np.ndarray
    y: np.ndarray
    low: np.ndarray
    high: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, outcome: Outcome, denominator: str | None) -> "_Rows":
        study, name = outcome.study, outcome.name
        strata = study.strata
        if strata and denominator and name in strata.added and denominator in strata.own:
            row = strata.row
            y = study.finest_numbers(name)
            size = study.finest_numbers(denominator)
        else:
            strata = None
            row = np.arange(len(study.table))
            y = outcome.known_y
            size = outcome.size
            if denominator and denominator != outcome.denominator.column:
                size = counted_once(study, name, denominator, y, study.numbers(denominator), trials=False)
        marks = study.suppressed[study.suppressed["column"] == name].set_index("row").reindex(range(len(y)))
        cell = study.axes.cell_of_row[row]
        return cls(strata, row, cell, y, marks["low"].to_numpy(), marks["high"].to_numpy(), size)

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.y) & (self.size > 0)

    @property
    def marked(self) -> np.ndarray:
        return np.isfinite(self.low) & (self.size > 0)

    @property
    def told(self) -> np.ndarray:
        """The rows that count towards their cell."""
        return self.known | self.marked

    @property
    def stratum(self) -> np.ndarray:
        return self.strata.stratum if self.strata else np.zeros(len(self.y), int)

    @property
    def order(self) -> np.ndarray:
        """The rows in an order that their counts have no say in, since even a rounding error would change a fit."""
        return np.lexsort((self.size, self.stratum, ~self.told, self.cell))

    def by_cell(self, values: np.ndarray, among: np.ndarray) -> np.ndarray:
        """For each row, the sum of some values over its cell."""
        order = self.order
        return np.bincount(self.cell[order], np.where(among, values, 0)[order])[self.cell]


@dataclass(frozen=True, eq=False)
class _Intervals:
    """For each row of a hidden cell, all that stays known of the cell's count. Elsewhere both ends are NaN."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, rows: _Rows, below: int, trials: bool) -> "_Intervals":
        """0 to `below` - 1, and with trials the same distance from the top.

        A cell whose suppressed rows may take it past that keeps the room that they need.
        """
        known = rows.by_cell(rows.y, rows.known)
        room = rows.by_cell(rows.high, rows.marked)
        least = known + rows.by_cell(rows.low, rows.marked)
        most = known + room
        partly_known = rows.by_cell(np.ones(len(known)), rows.known) > 0
        small = least < below
        low = np.zeros(len(known))
        high = np.where(most < below, below - 1, room + (below - 1) * partly_known)
        if trials:
            size = rows.by_cell(rows.size, rows.told)
            nearly_all = most > size - below
            # Where the two intervals overlap, to say which one holds would narrow it.
            at_top = (least > size - below) & (size >= 2 * below - 1)
            low = np.where(at_top, size - below + 1, 0)
            high = np.where(nearly_all | (size < 2 * below - 1), size, np.minimum(high, size))
            small |= nearly_all
        hidden = small & rows.told
        if not (rows.told & ~hidden).any():
            raise _cannot_refit(
                "Every count would be hidden, which leaves nothing but the prior to estimate from. Hide below a "
                "smaller count, or use larger areas or longer periods"
            )
        if (high - low)[hidden].max(initial=0) > MAX_WIDTH:
            raise InputError(
                f"A hidden count would stand for over {MAX_WIDTH:,} values, which is too many to fit. Hide below a "
                "smaller count, or give the suppressed counts narrower bounds.",
                "hide_below",
            )
        return cls(np.where(hidden, low, np.nan), np.where(hidden, high, np.nan))

    @property
    def hidden(self) -> np.ndarray:
        return np.isfinite(self.low)


def with_hidden_counts(outcome: Outcome, covariates: Sequence[str], below: int) -> Study:
    """The outcome's study with an interval for each count under `below`, and with no columns but the model's."""
    study, denominator = outcome.study, outcome.denominator
    population = _population_behind_expected(outcome)
    remade = population is not None and denominator.column == EXPECTED
    rows = _Rows.of(outcome, population if remade else denominator.column)
    intervals = _Intervals.of(rows, below, trials=denominator.kind == "trials")

    sizes = rows.size
    if remade:
        sizes = _expected(outcome, rows, intervals, _by_period(study))
    elif rows.strata and denominator.kind == "exposure":
        sizes = _standardised(outcome, rows, rows.strata, intervals)
    counts = _counts(rows, intervals, sizes)

    names = [name for name in dict.fromkeys([*covariates, study.time]) if name and name != outcome.name]
    _check_absent_rows(outcome, [*names, *filter(None, [population if remade else denominator.column])])
    table = study.table[names]
    if population and EXPECTED in names:
        if not remade:
            raise _cannot_refit(f"The covariate '{EXPECTED}' is made from the hidden counts. Remove it from the model")
        order = rows.order
        table = table.assign(**{EXPECTED: sums(rows.row[order], sizes[order])})
    if "name" not in table:
        table.insert(0, "name", _labels(study, rows, intervals)[study.area_of_row])

    marks = _marks(outcome.name, counts)
    if rows.strata:
        strata = _strata(outcome, rows.strata, counts)
        table = strata.pooled(marks).assign(**{name: column.array for name, column in table.items()})
    else:
        strata = None
        _check_mergeable(outcome, rows, intervals.hidden, table)
        table = _with_counts(table.iloc[counts.index], outcome, counts)
    sources = tuple(source.without_checksum() for source in study.sources)
    return Study(
        study.shapes,
        table,
        study.neighbours,
        study.name,
        time=study.time,
        sources=sources,
        steps=study.steps,
        strata=strata,
        suppressed=marks,
        # The denominators are shared out already, and the remarks count rows.
        preparation=Preparation(labels=study.preparation.labels, each_row=True),
    )


def _labels(study: Study, rows: _Rows, intervals: _Intervals) -> np.ndarray:
    """What to call each area. Where zeros may have no row, a name that came with the cases would tell of a case."""
    labels = np.array(study.labels, dtype=object)
    loading = study.loading
    may_lack_rows = "absent" in loading or "population_table" in loading
    if not may_lack_rows or loading.get("absent") == "missing" or loading.get("count_rows"):
        return labels
    of_whole_areas = study.table[[name for name in study.table if is_area_total(study, name)]]
    shown = study.area_of_row[rows.row[rows.told & ~intervals.hidden]]
    is_shown = np.isin(np.arange(len(labels)), shown)
    return np.where(is_shown, labels, np.array(replace(study, table=of_whole_areas).labels, dtype=object))


def _check_absent_rows(outcome: Outcome, columns: Sequence[str]) -> None:
    """An absent row has a count, but nothing in the other columns of the cases, and so would be told by its gaps."""
    study = outcome.study
    if study.intake is None:
        return
    absent = (np.bincount(study.row_of_finest, study.intake.behind) == 0) & np.isfinite(outcome.known_y)
    for name in columns:
        if absent.any() and not is_area_total(study, name) and study.table[name][absent].isna().all():
            raise _cannot_refit(
                f"'{name}' is blank where the table of cases has no row, which would tell those counts. Give it in the "
                "area table or the population table instead"
            )


def _counts(rows: _Rows, intervals: _Intervals, sizes: np.ndarray) -> pd.DataFrame:
    """The rows that stay, by position. A hidden cell's rows become one, since only their total has an interval."""
    hidden = intervals.hidden
    # The last digits of a sum could tell how many rows it had.
    merged_sizes = sizes.astype(float)
    merged_sizes[hidden] = [float(f"{total:.12g}") for total in rows.by_cell(sizes, hidden)[hidden]]
    counts = pd.DataFrame(
        {
            "y": np.where(rows.known & ~hidden, rows.y, np.nan),
            "size": merged_sizes,
            "low": np.where(hidden, intervals.low, np.where(rows.marked, rows.low, np.nan)),
            "high": np.where(hidden, intervals.high, rows.high),
        }
    )
    order = rows.order
    merged = hidden[order] & pd.Index(rows.cell[order]).duplicated()
    return counts.iloc[order[~merged]]


def _marks(name: str, counts: pd.DataFrame) -> pd.DataFrame:
    marks = counts.reset_index(drop=True).dropna(subset="low").rename_axis("row").reset_index()
    form = no_cells().dtypes
    return marks.assign(column=name, text="hidden")[form.index].astype(form)


def _with_counts(table: pd.DataFrame, outcome: Outcome, counts: pd.DataFrame) -> pd.DataFrame:
    columns = {outcome.name: counts["y"].to_numpy()}
    if outcome.denominator.column:
        columns[outcome.denominator.column] = counts["size"].to_numpy()
    return table.assign(**columns)


def _strata(outcome: Outcome, strata: Strata, counts: pd.DataFrame) -> Strata:
    levels = strata.table[list(strata.columns)].iloc[counts.index]
    table = _with_counts(levels, outcome, counts)
    own = tuple(table.columns.drop(levels.columns))
    return replace(strata, table=table, row=strata.row[counts.index], own=own, added=own, standardised=True)


def _check_mergeable(outcome: Outcome, rows: _Rows, hidden: np.ndarray, covariates: pd.DataFrame) -> None:
    """Without strata, a hidden cell's rows can become one only if they have one rate and denominators that add up."""
    denominator = outcome.denominator.column
    if denominator in covariates and (outcome.study.numbers(denominator or "") > outcome.size).any():
        raise _cannot_refit(f"'{denominator}' is a covariate, and is shared among each area's rows. Add those up")
    cell, distinct = pd.factorize(rows.cell[hidden])
    if len(distinct) == len(cell):
        return
    if denominator is None:
        raise _cannot_refit("A hidden count has several rows and no denominator. Give one row for each area")
    for name, column in covariates.items():
        blank = column[hidden].isna()
        if name == denominator or any(shared_values(cell, each) is None for each in (column[hidden], blank)):
            raise _cannot_refit(
                f"'{name}' differs between the rows that make up a hidden count. Use covariates of whole areas"
            )


def _cannot_refit(why: str) -> InputError:
    return InputError(f"{why}, or do not refit.", "refit")


def _population_behind_expected(outcome: Outcome) -> str | None:
    """The population of the column `expected`, if that was made from the outcome's own rates."""
    study = outcome.study
    made = made_from(study)
    if made is None or made.get("cases", outcome.name) != outcome.name:
        return None
    external = "reference" in made or (study.strata is not None and study.strata.reference is not None)
    return None if external else str(made["population"])


def _by_period(study: Study) -> bool:
    return bool((made_from(study) or {}).get("by_period") or (study.strata and study.strata.by_period))


def _standardised(outcome: Outcome, rows: _Rows, strata: Strata, intervals: _Intervals) -> np.ndarray:
    study = outcome.study
    if strata.reference is None:
        expected = _expected(outcome, rows, intervals, strata.by_period)
    else:
        counts = Counts.of(study, outcome.name, rows.y, rows.size, outcome.denominator.column, "exposure")
        expected = expected_counts(study, counts, strata.reference, strata.by_period)
    return standardised_exposure(study, expected, rows.size, strata.by_period)


def _expected(outcome: Outcome, rows: _Rows, intervals: _Intervals, by_period: bool) -> np.ndarray:
    """Each row's population times the rate of its stratum, estimated by EM from what is not hidden.

    An interval covers the rows of a hidden cell, or one row that came suppressed. Given the rates, its cases are the
    mean of a Poisson count within it, and fall among its rows in proportion to their expected counts.
    """
    period = [outcome.study.axes.periods.of_row[rows.row]] if by_period else []
    group = combined(rows.stratum, period)
    groups = group.max() + 1
    order, hidden = rows.order, intervals.hidden
    told = order[rows.told[order]]
    people = np.bincount(group[told], rows.size[told], groups)
    people[people == 0] = np.nan
    shown = rows.known & ~hidden
    cases = np.bincount(group[shown], rows.y[shown], groups)

    unknown = told[~shown[told]]
    covered_by = np.where(hidden[unknown], rows.cell[unknown], -1 - np.arange(len(unknown)))
    _, first, interval = np.unique(covered_by, return_index=True, return_inverse=True)
    low = np.where(hidden, intervals.low, rows.low)[unknown[first]]
    high = np.where(hidden, intervals.high, rows.high)[unknown[first]]

    weights, totals = rows.size[unknown], (low + high) / 2
    filled = np.zeros(len(unknown))
    for _ in range(ROUNDS):
        shares = weights / np.bincount(interval, weights)[interval]
        filled, last = totals[interval] * shares, filled
        rates = (cases + np.bincount(group[unknown], filled, groups)) / people
        if np.abs(filled - last).max(initial=0) < 1e-9:
            break
        weights = rates[group[unknown]] * rows.size[unknown]
        totals = mean_within(np.bincount(interval, weights), low, high)
    return np.where(rows.size == 0, 0.0, rates[group] * rows.size)
