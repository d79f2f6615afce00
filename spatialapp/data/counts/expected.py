"""Expected counts by indirect standardisation.

    E_i = sum over strata s of  population_is * rate_s

The rates are a reference's, or else the map's own: rate_s = sum_i cases_is / sum_i population_is. Either kind may be
pooled over periods, or taken in each period.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ordering import combine_codes, group_sums, shared_values
from spatialapp.data.counts.area_totals import counted_once
from spatialapp.data.counts.counts import Counts
from spatialapp.data.counts.reference import reference_rates
from spatialapp.data.rows.rows import Rows
from spatialapp.data.strata.strata import Strata
from spatialapp.errors import InputError, listing

EXPECTED = "expected"
"""The name of the column of expected counts that is added to a study."""
NOTE_OPENING = f"The column '{EXPECTED}' is"


def check_by_period(time: str | None, *, by_period: bool) -> None:
    """Refuse rates by period for data without periods."""
    if by_period and not time:
        raise InputError.worded(
            lambda face: f"Rates by period need a time column. Name one {face.option('time')}.", "by_period"
        )


def expected_counts(rows: Rows, counts: Counts, reference: pd.DataFrame | None, *, by_period: bool) -> np.ndarray:
    """For each of the finest rows. At the map's own rates they add up to the cases, in each period if `by_period`."""
    check_by_period(rows.time, by_period=by_period)
    if reference is not None:
        rates = reference_rates(rows, counts, reference, by_period=by_period)
    else:
        stratum = rows.strata.stratum if rows.strata else np.zeros(len(counts.y), int)
        rates = counts.rates(combine_codes(stratum, [_period_of_finest(rows)] if by_period else []))
    return np.where(counts.size == 0, 0.0, rates * counts.size)


def standardised_exposure(rows: Rows, expected: np.ndarray, population: np.ndarray, *, by_period: bool) -> np.ndarray:
    """E * sum(population) / sum(E) for each finest row, so that cases over it are (cases / E) * the overall rate.

    The sums are over the whole study, or over each period. Where they expect no cases, there is nothing to adjust.
    """
    period = _period_of_finest(rows) if by_period else np.zeros(len(expected), int)
    exposure = population.copy()
    for position in np.unique(period):
        in_period = period == position
        counted = in_period & np.isfinite(expected)
        if expected[counted].sum() > 0:
            exposure[in_period] = expected[in_period] * population[counted].sum() / expected[counted].sum()
    return exposure


def _period_of_finest(rows: Rows) -> np.ndarray:
    return rows.axes.periods.of_row[rows.row_of_finest]


class ExpectedColumn(NamedTuple):
    """A study's `table` and `strata` with the column `EXPECTED`, and a `note` on how that was made."""

    table: pd.DataFrame
    strata: Strata | None
    note: str


def make_expected_column(
    rows: Rows, cases: str, population: str, reference: pd.DataFrame | None, *, by_period: bool
) -> ExpectedColumn:
    """Expected counts from the columns `cases` and `population`, by stratum and added up."""
    y = rows.finest_numbers(cases, "cases")
    size = rows.finest_numbers(population, "population")
    _check_columns(rows, cases, population)
    strata = rows.strata
    if not strata:
        size = counted_once(rows, cases, population, y, size, trials=False)

    # At the map's own rates, doubling every population leaves the expected counts as they are.
    to_check = rows if reference is not None else replace(rows, preparation=rows.preparation.at_any_scale())
    counts = Counts.of(to_check, cases, y, size, denominator=population, field="population")
    values = expected_counts(rows, counts, reference, by_period=by_period)

    note = _describe(rows, cases, population, has_reference=reference is not None, by_period=by_period)
    finest = rows.finest.assign(**{EXPECTED: values})
    if not strata:
        return ExpectedColumn(finest, None, note)

    if len(strata.row) > len(rows.table) and shared_values(strata.row, pd.Series(size)) is not None:
        note += f" As '{population}' is the same in all strata of each area, that adjusts for nothing."
    table = rows.table.assign(**{EXPECTED: group_sums(strata.row, values)})
    strata = replace(strata, table=finest, own=_with_expected(strata.own), added=_with_expected(strata.added))
    return ExpectedColumn(table, strata, note)


def _with_expected(names: tuple[str, ...]) -> tuple[str, ...]:
    return names if EXPECTED in names else (*names, EXPECTED)


def _check_columns(rows: Rows, cases: str, population: str) -> None:
    if cases == population or EXPECTED in (cases, population):
        raise InputError(f"Cases and population must be two columns, neither of them '{EXPECTED}'.", "population")
    if rows.strata and not rows.is_by_stratum(cases, population):
        at_fault = population if cases in rows.strata.added else cases
        raise InputError(
            f"'{at_fault}' is not a count by stratum. Choose another, or leave the strata out.", "population"
        )


def _describe(rows: Rows, cases: str, population: str, *, has_reference: bool, by_period: bool) -> str:
    if has_reference:
        rates = "the reference rates"
    elif rows.strata:
        rates = f"the rates of '{cases}' on the whole map"
    else:
        rates = f"the rate of '{cases}' on the whole map"

    if rows.strata:
        rates += f" by {listing(rows.strata.columns)}"
    if by_period:
        rates += ", in each period"
    elif rows.time and not has_reference:
        rates += ", pooled over periods"
    return f"{NOTE_OPENING} '{population}' times {rates}."
