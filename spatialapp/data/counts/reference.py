"""Reference rates from outside the study, such as a nation's rates by age and sex.

They are held as a table with a column for each stratum, perhaps one for the period, and the columns `CASES` and
`PEOPLE`, whose ratio is the rate. A rate per 100,000 is held as so many cases in 100,000 people.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggested_role
from spatialapp.data.cleaning.ids import as_text, column_named
from spatialapp.data.cleaning.levels import UnmatchedLevels, find_levels, guess_repairs
from spatialapp.data.cleaning.numbers import with_numbers
from spatialapp.data.cleaning.ordering import combine_codes, group_sums
from spatialapp.data.cleaning.period_words import without_qualifiers
from spatialapp.data.counts.counts import Counts
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.rows.rows import Rows
from spatialapp.data.strata.strata import droppable_levels, unmatched_levels
from spatialapp.errors import InputError, listing

FIELD = "reference"
CASES = "reference cases"
PEOPLE = "reference population"
# Rates that are this many times too high or too low for the data are taken to be in other units.
_IMPLAUSIBLE_RATIO = 50
# So few cases can arise by chance, however low the rates are.
_CHANCE_CASES = 20
# Floats hold whole numbers exactly up to about here.
_LARGEST_VALUE = 1e15


def read_reference(
    table: TextTable, strata: Sequence[str], time: str | None, decimal: str | None = None
) -> pd.DataFrame:
    """A file's rates in the form described above. It must have every one of `strata`, and may have `time`."""
    keys = _key_columns(table.cells, strata, time)
    values = with_numbers(table.cells.drop(columns=list(keys.values())), decimal, table.separator).rows
    reference = pd.DataFrame({key: as_text(table.cells[name]) for key, name in keys.items()}, values.index)
    reference, _ = without_qualifiers(reference, time, np.zeros(len(reference)), strata)

    cases = [name for name in values if suggested_role(name) == "cases"]
    people = [name for name in values if suggested_role(name) == "population"]
    rates = [name for name in values if mentions(name, "ratio")]
    if len(cases) == 1 and len(people) == 1:
        _check_numbers(values, [*cases, *people])
        amounts = {CASES: values[cases[0]], PEOPLE: values[people[0]]}
    elif len(rates) == 1:
        _check_numbers(values, rates)
        # Cases and populations of one stratum can be added up, but rates cannot.
        has_repeats = reference.duplicated().any() if keys else len(reference) > 1
        if has_repeats:
            raise InputError("The reference has several rates for one stratum. Keep one, or add a stratum.", FIELD)
        amounts = {CASES: values[rates[0]], PEOPLE: _people_in_title(rates[0])}
    else:
        raise InputError(
            "The reference needs one column 'rate' (or such as 'rate per 100000'), or the two columns 'cases' and "
            f"'population'. It has {listing(values, 10)}.",
            FIELD,
        )
    return reference.assign(**amounts).reset_index(drop=True)


def _key_columns(cells: pd.DataFrame, strata: Sequence[str], time: str | None) -> dict[str, str]:
    """The file's name for each stratum, and for the time if it has one."""
    keys = [*strata, time] if time else strata
    names = {key: column_named(key, cells) for key in keys}
    lacking = [key for key in strata if names[key] is None]
    if lacking:
        raise InputError(f"The reference rates have no column {listing(lacking)}. Give one for each stratum.", FIELD)
    return {key: name for key, name in names.items() if name}


def _check_numbers(values: pd.DataFrame, names: Sequence[str]) -> None:
    def is_usable(column: pd.Series) -> bool:
        return column.dtype.kind in "iuf" and bool(column.between(0, _LARGEST_VALUE).all())

    unusable = [name for name in names if not is_usable(values[name])]
    if unusable:
        raise InputError(f"{listing(unusable)} of the reference must be a number from 0 in every row.", FIELD)


def _people_in_title(title: str) -> float:
    """The 100,000 in `rate per 100,000` or `rate_100k`; 1 if the title has no power of ten."""
    without_separators = re.sub(r"(?<=\d)[,. _](?=000)", "", title.lower())
    found = re.search(r"(?<!\d)(?P<power>10*)(?P<thousands>k)?(?!\d)", without_separators)
    if not found:
        return 1.0
    return float(found["power"]) * (1000 if found["thousands"] else 1)


def reference_rates(rows: Rows, counts: Counts, reference: pd.DataFrame, *, by_period: bool) -> np.ndarray:
    """The reference's rate for each of the finest rows. A populated row without one is refused."""
    keys = [name for name in reference if name not in (CASES, PEOPLE)]
    if by_period and rows.time not in keys:
        raise InputError(f"Rates by period need a column '{rows.time}' in the reference.", "by_period")
    # Cases and populations are pooled over periods. Bare rates, whose `PEOPLE` is one number, cannot be.
    if not by_period and rows.time in keys and reference[PEOPLE].nunique() > 1:
        keys.remove(rows.time)

    # The levels of both tables are numbered together, so that different spellings of one level agree.
    finest = rows.finest
    codes = [find_levels(pd.concat([as_text(finest[key]), reference[key]])).codes for key in keys]
    group = combine_codes(np.zeros(len(finest) + len(reference)), codes)
    group_of_row, group_of_reference = np.split(group, [len(finest)])

    cases = group_sums(group_of_reference, reference[CASES].to_numpy(float), group.max() + 1)
    people = group_sums(group_of_reference, reference[PEOPLE].to_numpy(float), group.max() + 1)
    rates = (cases / np.where(people > 0, people, np.nan))[group_of_row]

    lacks_rate = np.isnan(rates) & (counts.size > 0)
    if lacks_rate.any():
        raise _no_rate_for(rows, finest.loc[lacks_rate, keys], reference)
    _check_units(counts, rates)
    return rates


def _no_rate_for(rows: Rows, strata: pd.DataFrame, reference: pd.DataFrame) -> InputError:
    """Names a level that the reference lacks altogether, or else the combinations of levels that it lacks."""
    for key in strata:
        offered = find_levels(reference[key]).spellings
        unmatched = unmatched_levels(strata[key], reference[key])
        if unmatched:
            problem = f"The reference has no rate for {listing(unmatched)} in '{key}'; it has {listing(offered, 20)}."
            droppable = droppable_levels(rows.finest, rows.strata.columns if rows.strata else (), key, unmatched)
            return UnmatchedLevels.of(problem, guess_repairs(unmatched, offered), droppable)

    combinations = strata.drop_duplicates().astype(object)
    named = (" ".join(as_text(row)) for _, row in combinations.iterrows())
    return InputError(f"The reference has no rate for {listing(named)}. Add it.", FIELD)


def _check_units(counts: Counts, rates: np.ndarray) -> None:
    observed = counts.y[counts.known].sum()
    expected = (rates * counts.size)[counts.known].sum()
    too_high = expected > _IMPLAUSIBLE_RATIO * (observed + 1)
    too_low = observed > _IMPLAUSIBLE_RATIO * expected + _CHANCE_CASES
    if too_high or too_low:
        raise InputError(
            f"The reference rates give {expected:,.4g} expected cases, against {observed:,.0f} observed. Rates are "
            "read per person, unless their column's name says otherwise, as 'rate per 100000' does. Rename it.",
            FIELD,
        )
