"""Expected counts by indirect standardisation: each stratum's population times that stratum's reference rate."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggests
from spatialapp.data.cleaning.ids import as_text, column_named
from spatialapp.data.cleaning.levels import UnmatchedLevels, levels, repairs
from spatialapp.data.cleaning.numbers import with_numbers
from spatialapp.data.cleaning.ordering import combined, shared_values, sums
from spatialapp.data.outcomes.area_totals import counted_once
from spatialapp.data.outcomes.counts import Counts
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, listing

if TYPE_CHECKING:
    from spatialapp.data.study import Study

FIELD, COLUMN = "reference", "expected"
_NOTE = f"The column '{COLUMN}' is"
CASES, PEOPLE = "reference cases", "reference population"
# Reference rates that are this many times too high or too low for the data are taken to be in other units.
IMPLAUSIBLE = 50


def expected_counts(study: "Study", counts: Counts, reference: pd.DataFrame | None, by_period: bool) -> np.ndarray:
    """For each of the study's finest rows. With internal rates they add up to the cases, in each period if asked."""
    if by_period and study.time is None:
        raise InputError("Rates by period need a time column. Name one (option: time).", "by_period")
    if reference is not None:
        rates = _external(study, counts, reference, by_period)
    else:
        group = study.strata.stratum if study.strata else np.zeros(len(counts.y), int)
        period = [study.axes.periods.of_row[study.row_of_finest]] if by_period else []
        rates = counts.rates(combined(group, period))
    return np.where(counts.size == 0, 0.0, rates * counts.size)


def standardised_exposure(study: "Study", expected: np.ndarray, population: np.ndarray, by_period: bool) -> np.ndarray:
    """E * sum(population) / sum(E) for each finest row, so that cases over it are (cases / E) * the overall rate.

    The sums are over the whole study, or over each period. Where they expect no cases, there is nothing to adjust.
    """
    period = study.axes.periods.of_row[study.row_of_finest] if by_period else np.zeros(len(expected), int)
    exposure = population.copy()
    for position in np.unique(period):
        rows = period == position
        counted = rows & np.isfinite(expected)
        if expected[counted].sum() > 0:
            exposure[rows] = expected[rows] * population[counted].sum() / expected[counted].sum()
    return exposure


def add_expected(
    study: "Study", cases: str, population: str, reference: pd.DataFrame | None, by_period: bool
) -> "Study":
    """The study with the column `expected`, and with roles that use it."""
    strata = study.strata
    y, size = study.finest_numbers(cases, "cases"), study.finest_numbers(population, "population")
    if cases == population or COLUMN in (cases, population):
        raise InputError(f"Cases and population must be two columns, neither of them '{COLUMN}'.", "population")
    if strata and (cases not in strata.added or population not in strata.own):
        lacking = cases if cases not in strata.added else population
        raise InputError(
            f"'{lacking}' is not a count by stratum. Choose another, or leave the strata out.", "population"
        )
    if not strata:
        size = counted_once(study, cases, population, y, size, trials=False)
    # At the map's own rates, doubling every population leaves the expected counts as they are.
    checked = study if reference is not None else replace(study, preparation=study.preparation.at_any_scale())
    values = expected_counts(study, Counts.of(checked, cases, y, size, population, "population"), reference, by_period)
    rates = (
        "the reference rates"
        if reference is not None
        else f"the rate{'s' * bool(strata)} of '{cases}' on the whole map"
    )
    note = (
        f"{_NOTE} '{population}' times {rates}{f' by {listing(strata.columns)}' if strata else ''}"
        f"{', in each period' if by_period else ', pooled over periods' * bool(study.time and reference is None)}."
    )
    if strata and len(strata.row) > len(study.table) and shared_values(strata.row, pd.Series(size)) is not None:
        note += f" As '{population}' is the same in all strata of each area, that adjusts for nothing."
    notes = [other for other in study.notes if not other.startswith(_NOTE)]
    if COLUMN in study.finest and len(notes) == len(study.notes):
        notes.append(f"The table's own column '{COLUMN}' was replaced.")
    rows = study.finest.assign(**{COLUMN: values})
    if strata:
        own, added = (tuple(dict.fromkeys([*names, COLUMN])) for names in (strata.own, strata.added))
        strata = replace(strata, table=rows, own=own, added=added)
        rows = study.table.assign(**{COLUMN: sums(strata.row, values)})
    roles = replace(study.roles, outcome=cases, exposure=None, expected=COLUMN, trials=None, per=1)
    return replace(
        study,
        table=rows,
        strata=strata,
        roles=roles,
        notes=(*notes, note),
        map_columns=tuple(name for name in study.map_columns if name != COLUMN),
        preparation=study.preparation.without([COLUMN]),
    )


def made_from(study: "Study") -> dict[str, Any] | None:
    """The arguments by which the column `expected` was made, if it was."""
    return next((step["arguments"] for step in reversed(study.steps) if "population" in step["arguments"]), None)


def read_reference(table: TextTable, keys: Sequence[str], time: str | None, decimal: str | None = None) -> pd.DataFrame:
    """External rates as the levels of `keys`, the period if there is one, and `CASES` over `PEOPLE`."""
    named = {key: column_named(key, table.cells) for key in (*keys, *filter(None, [time]))}
    if lacking := [key for key in keys if named[key] is None]:
        raise InputError(f"The reference rates have no column {listing(lacking)}. Give one for each stratum.", FIELD)
    found = {key: name for key, name in named.items() if name}
    values = with_numbers(table.cells.drop(columns=list(found.values())), decimal, table.separator)[0]
    rate = [name for name in values if mentions(name, "ratio")]
    cases, people = ([name for name in values if suggests(name) == kind] for kind in ("cases", "population"))
    if len(cases) == len(people) == 1:
        used, size = [*cases, *people], values[people[0]]
    elif len(rate) == 1:
        used, size = rate, _per(rate[0])
    else:
        raise InputError(
            "The reference needs one column 'rate' (or such as 'rate per 100000'), or the two columns 'cases' and "
            f"'population'. It has {listing(values, 10)}.",
            FIELD,
        )
    if odd := [
        name for name in used if values[name].dtype.kind not in "iuf" or not values[name].between(0, 1e15).all()
    ]:
        raise InputError(f"{listing(odd)} of the reference must be a number from 0 in every row.", FIELD)
    frame = pd.DataFrame({key: as_text(table.cells[name]) for key, name in found.items()}, values.index)
    if used is rate and (frame.duplicated().any() if found else len(frame) > 1):
        raise InputError("The reference has several rates for one stratum. Keep one, or add a stratum.", FIELD)
    return frame.assign(**{CASES: values[used[0]], PEOPLE: size}).reset_index(drop=True)


def _per(name: str) -> float:
    """The 100,000 in `rate per 100,000` or `rate_100k`."""
    found = re.search(r"(?<!\d)(10*)(k)?(?![\d])", re.sub(r"(?<=\d)[,. _](?=000)", "", name.lower()))
    return float(found[1]) * (1000 if found[2] else 1) if found else 1.0


def _external(study: "Study", counts: Counts, reference: pd.DataFrame, by_period: bool) -> np.ndarray:
    rows, keys = study.finest, [name for name in reference if name not in (CASES, PEOPLE)]
    if by_period and study.time not in keys:
        raise InputError(f"Rates by period need a column '{study.time}' in the reference.", "by_period")
    if not by_period and study.time in keys and reference[PEOPLE].nunique() > 1:
        keys.remove(study.time)
    codes = [levels(pd.concat([as_text(rows[key]), reference[key]]))[0] for key in keys]
    group = combined(np.zeros(len(rows) + len(reference)), codes)
    cases, people = (sums(group[len(rows) :], reference[n].to_numpy(float), group.max() + 1) for n in (CASES, PEOPLE))
    rates = (cases / np.where(people > 0, people, np.nan))[group[: len(rows)]]
    if (lacking := np.isnan(rates) & (counts.size > 0)).any():
        for key in keys:
            (_, known_keys, known), (_, own_keys, own) = levels(reference[key]), levels(rows[key][lacking])
            if strangers := [text for text, level in zip(own, own_keys, strict=True) if level not in known_keys]:
                problem = f"The reference has no rate for {listing(strangers)} in '{key}'; it has {listing(known, 20)}."
                raise UnmatchedLevels.of(problem, repairs(strangers, known))
        strata = rows.loc[lacking, keys].drop_duplicates().astype(object)
        raise InputError(
            f"The reference has no rate for {listing(' '.join(as_text(row)) for _, row in strata.iterrows())}. Add it.",
            FIELD,
        )
    observed, expected = counts.y[counts.known].sum(), (rates * counts.size)[counts.known].sum()
    if expected > IMPLAUSIBLE * (observed + 1) or observed > IMPLAUSIBLE * expected + 20:
        raise InputError(
            f"The reference rates give {expected:,.4g} expected cases, against {observed:,.0f} observed. Rates are "
            "read per person, unless their column's name says otherwise, as 'rate per 100000' does. Rename it.",
            FIELD,
        )
    return rates
