"""Makes the study that may be published: of each small count, it knows only that it is small.

Whatever is computed from that study can tell no more. So nothing in it may depend on a hidden count: not another
column, a note, a checksum, the order of its rows, or the rates from which its expected counts are made.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ordering import group_sums, shared_values
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import no_suppressed_cells
from spatialapp.data.counts.counts import Counts
from spatialapp.data.counts.expected import EXPECTED, expected_counts, standardised_exposure
from spatialapp.data.outcomes.hidden_cells import CountRows, Intervals, cannot_refit, expected_without_hidden
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study, arguments_of_expected

# A merged denominator is cut to this many digits, since the last digits of a sum could tell how many rows it had.
_DIGITS_OF_SUMS = 12


def with_hidden_counts(outcome: Outcome, covariates: Sequence[str], below: int) -> Study:
    """The outcome's study with an interval for each count under `below`, and with no columns but the model's."""
    study = outcome.study
    denominator = outcome.denominator

    # Expected counts at the map's own rates depend on the hidden counts, so they are made again from the populations.
    population = _population_behind_expected(outcome)
    remakes_expected = population is not None and denominator.column == EXPECTED
    size_column = population if remakes_expected else denominator.column
    rows = CountRows.of(outcome, size_column)
    intervals = Intervals.of(rows, below, trials=denominator.kind == "trials")

    sizes = rows.size
    if remakes_expected:
        sizes = expected_without_hidden(outcome, rows, intervals, by_period=_has_rates_by_period(study))
    elif rows.strata and denominator.kind == "exposure":
        sizes = _standardised_exposure(outcome, rows, rows.strata, intervals)
    counts = _published_counts(rows, intervals, sizes)

    columns = [name for name in dict.fromkeys([*covariates, study.time]) if name and name != outcome.name]
    _check_absent_rows(outcome, [*columns, size_column] if size_column else columns)
    table = study.table[columns]
    if population and EXPECTED in columns:
        if not remakes_expected:
            raise cannot_refit(f"The covariate '{EXPECTED}' is made from the hidden counts. Remove it from the model")
        table = table.assign(**{EXPECTED: group_sums(rows.row[rows.order], sizes[rows.order])})
    if "name" not in table:
        table.insert(0, "name", _safe_labels(study, rows, intervals)[study.area_of_row])

    suppressed = _as_suppressed(outcome.name, counts)
    if rows.strata:
        strata = _published_strata(outcome, rows.strata, counts)
        table = strata.pooled(suppressed).assign(**{name: column.array for name, column in table.items()})
    else:
        strata = None
        _check_mergeable(outcome, rows, intervals.hidden, table)
        table = _with_counts(table.iloc[counts.index], outcome, counts)

    return Study(
        shapes=study.shapes,
        table=table,
        neighbours=study.neighbours,
        name=study.name,
        time=study.time,
        sources=tuple(source.without_checksum() for source in study.sources),
        steps=study.steps,
        strata=strata,
        suppressed=suppressed,
        # The denominators are shared out already, and the remarks count rows.
        preparation=Preparation(labels=study.preparation.labels, each_row=True),
    )


def _population_behind_expected(outcome: Outcome) -> str | None:
    """The population of the column `expected`, if that was made from the outcome's own rates."""
    study = outcome.study
    arguments = arguments_of_expected(study)
    if arguments is None or arguments.get("cases", outcome.name) != outcome.name:
        return None
    has_reference = "reference" in arguments or (study.strata is not None and study.strata.reference is not None)
    return None if has_reference else str(arguments["population"])


def _has_rates_by_period(study: Study) -> bool:
    arguments = arguments_of_expected(study) or {}
    return bool(arguments.get("by_period") or (study.strata and study.strata.by_period))


def _standardised_exposure(outcome: Outcome, rows: CountRows, strata: Strata, intervals: Intervals) -> np.ndarray:
    study = outcome.study
    if strata.reference is None:
        expected = expected_without_hidden(outcome, rows, intervals, by_period=strata.by_period)
    else:
        column = outcome.denominator.column
        counts = Counts.of(study.rows, outcome.name, rows.y, rows.size, denominator=column, field="exposure")
        expected = expected_counts(study.rows, counts, strata.reference, by_period=strata.by_period)
    return standardised_exposure(study.rows, expected, rows.size, by_period=strata.by_period)


def _published_counts(rows: CountRows, intervals: Intervals, sizes: np.ndarray) -> pd.DataFrame:
    """The `y`, `size`, `low` and `high` of the rows that stay, indexed by their positions in `rows`.

    A hidden cell's rows become one, since only their total has an interval.
    """
    hidden = intervals.hidden
    merged_sizes = sizes.astype(float)
    totals = rows.sum_over_cell(sizes, hidden)[hidden]
    merged_sizes[hidden] = [float(f"{total:.{_DIGITS_OF_SUMS}g}") for total in totals]

    low_in_file = np.where(rows.suppressed, rows.low, np.nan)
    counts = pd.DataFrame(
        {
            "y": np.where(rows.known & ~hidden, rows.y, np.nan),
            "size": merged_sizes,
            "low": np.where(hidden, intervals.low, low_in_file),
            "high": np.where(hidden, intervals.high, rows.high),
        }
    )
    is_merged_away = hidden[rows.order] & pd.Index(rows.cell[rows.order]).duplicated()
    return counts.iloc[rows.order[~is_merged_away]]


def _as_suppressed(name: str, counts: pd.DataFrame) -> pd.DataFrame:
    """The intervals among the published counts, in the form of `Study.suppressed`."""
    with_interval = counts.reset_index(drop=True).dropna(subset="low")
    lines = with_interval.rename_axis("row").reset_index().assign(column=name, text="hidden")
    types = no_suppressed_cells().dtypes
    return lines[types.index].astype(types)


def _with_counts(table: pd.DataFrame, outcome: Outcome, counts: pd.DataFrame) -> pd.DataFrame:
    columns = {outcome.name: counts["y"].to_numpy()}
    if outcome.denominator.column:
        columns[outcome.denominator.column] = counts["size"].to_numpy()
    return table.assign(**columns)


def _published_strata(outcome: Outcome, strata: Strata, counts: pd.DataFrame) -> Strata:
    levels = strata.table[list(strata.columns)].iloc[counts.index]
    table = _with_counts(levels, outcome, counts)
    summed = tuple(table.columns.drop(levels.columns))
    return replace(strata, table=table, row=strata.row[counts.index], own=summed, added=summed, standardised=True)


def _safe_labels(study: Study, rows: CountRows, intervals: Intervals) -> np.ndarray:
    """What to call each area. Where zeros may have no row, a name that came with the cases would tell of a case."""
    labels = np.array(study.labels, dtype=object)
    loading = study.loading
    may_lack_rows = "absent" in loading or "population_table" in loading
    if not may_lack_rows or loading.get("absent") == "missing" or loading.get("count_rows"):
        return labels

    of_whole_areas = study.table[[name for name in study.table if study.rows.is_area_total(name)]]
    labels_of_whole_areas = np.array(replace(study, table=of_whole_areas).labels, dtype=object)
    areas_shown = study.area_of_row[rows.row[rows.reported & ~intervals.hidden]]
    is_shown = np.isin(np.arange(len(labels)), areas_shown)
    return np.where(is_shown, labels, labels_of_whole_areas)


def _check_absent_rows(outcome: Outcome, columns: Sequence[str]) -> None:
    """An absent row has a count, but nothing in the other columns of the cases, and so would be told by its gaps."""
    study = outcome.study
    if study.intake is None:
        return

    file_rows = np.bincount(study.row_of_finest, study.intake.behind)
    absent = (file_rows == 0) & np.isfinite(outcome.known_y)
    if not absent.any():
        return
    for name in columns:
        if not study.rows.is_area_total(name) and study.table[name][absent].isna().all():
            raise cannot_refit(
                f"'{name}' is blank where the table of cases has no row, which would tell those counts. Give it in the "
                "table of area covariates or the population table instead"
            )


def _check_mergeable(outcome: Outcome, rows: CountRows, hidden: np.ndarray, covariates: pd.DataFrame) -> None:
    """Without strata, a hidden cell's rows can become one only if they have one rate and denominators that add up."""
    denominator = outcome.denominator.column
    if denominator and denominator in covariates and (outcome.study.numbers(denominator) > outcome.size).any():
        raise cannot_refit(f"'{denominator}' is a covariate, and is shared among each area's rows. Add those up")

    cell, distinct_cells = pd.factorize(rows.cell[hidden])
    if len(distinct_cells) == len(cell):
        return
    if denominator is None:
        raise cannot_refit("A hidden count has several rows and no denominator. Give one row for each area")

    for name, column in covariates.items():
        if name == denominator or not _is_same_throughout(cell, column[hidden]):
            raise cannot_refit(
                f"'{name}' differs between the rows that make up a hidden count. Use covariates of whole areas"
            )


def _is_same_throughout(cell: np.ndarray, values: pd.Series) -> bool:
    """Whether the rows of each cell have one value, or are all blank."""
    return shared_values(cell, values) is not None and shared_values(cell, values.isna()) is not None
