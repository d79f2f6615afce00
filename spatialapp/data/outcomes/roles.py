"""Guesses a study's outcome and its denominator, from the names and values of its columns."""

from typing import TypedDict

import numpy as np

from spatialapp.data.cleaning.column_names import suggested_role, words_of
from spatialapp.data.guessing import guess_cases, measure_columns
from spatialapp.data.study import Study

# Rates above this are stated per 1,000, and rarer ones per 100,000.
_COMMON_RATE = 0.01


class GuessedRoles(TypedDict, total=False):
    """Keywords for `Roles`."""

    outcome: str
    exposure: str
    expected: str
    trials: str
    per: float


def guess_roles(study: Study, outcome: str | None = None) -> GuessedRoles:
    """The outcome, unless it is known, and its denominator; nothing if no column stands out.

    The table's columns come before the map's.
    """
    numbers = measure_columns(study.table)
    table_columns = [name for name in study.table if name not in study.map_columns] or list(study.table)
    if outcome not in numbers:
        outcome = guess_cases(study.table[table_columns]) or guess_cases(study.table)
    if outcome is None:
        return {}

    y = np.nan_to_num(numbers.pop(outcome))
    possible = [name for name, size in numbers.items() if not ((size <= 0) & (y > 0)).any()]
    ranked = sorted(possible, key=lambda name: (*_mismatch(name, outcome), name not in table_columns))
    best_of_kind = {suggested_role(name): name for name in reversed(ranked)}

    if "expected" in best_of_kind:
        return {"outcome": outcome, "expected": best_of_kind["expected"]}
    if "population" in best_of_kind:
        exposure = best_of_kind["population"]
        rate = max(y.sum(), 1) / max(np.nansum(numbers[exposure]), 1)
        return {"outcome": outcome, "exposure": exposure, "per": 1e3 if rate > _COMMON_RATE else 1e5}
    if "trials" in best_of_kind:
        return {"outcome": outcome, "trials": best_of_kind["trials"]}
    return {"outcome": outcome}


def _mismatch(denominator: str, outcome: str) -> tuple[bool, bool, int]:
    """A sort key: `births_1974` comes before `births_1979` for `sids_1974`; then person-years; then the plainest."""
    words = words_of(denominator)
    return _digits(denominator) != _digits(outcome), "years" not in words, len(words)


def _digits(name: str) -> str:
    return "".join(filter(str.isdigit, name))
