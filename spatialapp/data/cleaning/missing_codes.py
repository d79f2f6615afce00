"""Finds numbers such as -999 that publishers write for "no value"."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests
from spatialapp.data.cleaning.ids import cell_text, column_named
from spatialapp.data.cleaning.preparation import MISSING_CODE, Answer, Preparation, Question
from spatialapp.data.cleaning.suppression import Rules, holds_numbers, split
from spatialapp.errors import InputError, count, listing, unknown

Given = Iterable[str | float] | str | float | None

_NINES = [float("9" * digits + ending) for digits in range(2, 11) for ending in ("", ".9", ".99")]
_NEAR_NINES = [
    float(text)
    for digits in range(3, 11)
    for text in ("8" * digits, "7" * digits, "9" * (digits - 1) + "8", "9" * (digits - 1) + "7")
]
_US_CENSUS = [-float(digit * 9) for digit in "23456"]
_ONLY_NEGATIVE = [-1, -7, -8, -9, -9.9, -9.99, -77, -88, -97, -98, -666, -6666, -(2**15), -(2**31), *_US_CENSUS]
USUAL_CODES = np.array([*_NINES, *_NEAR_NINES, *np.negative([*_NINES, *_NEAR_NINES]), *_ONLY_NEGATIVE])
# Raster software marks no value by a number near the largest that it can store.
HUGE = 1e20


@dataclass(frozen=True)
class Code:
    """A number in one column, or with None in every column."""

    column: str | None
    value: float

    @classmethod
    def parse(cls, given: str | float, field: str) -> "Code":
        column, _, number = str(given).rpartition("=")
        try:
            value = float(number)
        except ValueError:
            value = np.nan
        if not np.isfinite(value):
            raise InputError(f"Write '{given}' as a number or as COLUMN=NUMBER, such as 'income=-999'.", field)
        return cls(column.strip() or None, value)

    @property
    def text(self) -> str:
        return f"{self.column}={_shown(self.value)}" if self.column else _shown(self.value)

    def applies_to(self, column: str) -> bool:
        return self.column is None or column_named(self.column, [column]) is not None


@dataclass(frozen=True)
class Codes:
    """The numbers that the user says are `missing`, and those that only look like codes and are `real`."""

    missing: tuple[Code, ...] = ()
    real: tuple[Code, ...] = ()

    @classmethod
    def of(cls, missing: Given, real: Given) -> "Codes":
        codes = cls(_parsed(missing, MISSING_CODE), _parsed(real, "real_number"))
        for code in set(codes.missing) & set(codes.real):
            raise InputError(f"{code.text} cannot be both a code for no value and a real number.", "real_number")
        return codes

    def check_columns(self, columns: Collection[str]) -> None:
        for field, codes in ((MISSING_CODE, self.missing), ("real_number", self.real)):
            for code in codes:
                if not any(code.applies_to(name) for name in columns):
                    raise unknown("column", code.column, columns, field)

    def meanings(self, column: str) -> dict[float, bool]:
        """Whether each number that was explained is missing here. What is said of this very column prevails."""
        said = [(code, True) for code in self.missing] + [(code, False) for code in self.real]
        said.sort(key=lambda pair: pair[0].column is not None)
        return {code.value: is_missing for code, is_missing in said if code.applies_to(column)}


def _parsed(given: Given, field: str) -> tuple[Code, ...]:
    if given is None:
        return ()
    several = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return tuple(dict.fromkeys(Code.parse(each, field) for each in several))


def without_codes(
    rows: pd.DataFrame, ids: np.ndarray, codes: Codes, rules: Rules, keys: Collection[str], kept: np.ndarray
) -> tuple[pd.DataFrame, Preparation]:
    """The rows with blanks for the codes that were explained, and a question for each that was not.

    `ids` has the area of each row. A code that is only in rows which are not `kept` is blanked unasked, as it could
    only spoil the ledger.
    """
    blanked: dict[str, pd.Series] = {}
    columns_of: dict[float, list[str]] = {}
    questions = []
    for name in (name for name in rows if name not in keys):
        values = _as_numbers(rows[name])
        meanings = codes.meanings(name)
        for code in suspects(name, values):
            if code in meanings:
                continue
            areas = np.unique(ids[kept & (values == code)])
            if rules.bounds(_shown(code)) is None or not len(areas):
                meanings[code] = True
            else:
                questions.append(_question(name, code, areas))
        found = [code for code, is_missing in meanings.items() if is_missing and (values == code).any()]
        if found:
            blanked[name] = rows[name].mask(np.isin(values, found))
        for code in found:
            columns_of.setdefault(code, []).append(name)
    remarks = (f"{_shown(code)} was read as no value in {listing(names)}." for code, names in columns_of.items())
    return rows.assign(**blanked), Preparation(tuple(remarks), tuple(questions))


def _as_numbers(column: pd.Series) -> np.ndarray:
    """NaN for all that is no number. A map may hold its numbers as text, or in single precision."""
    if column.dtype == np.float32:
        return column.to_numpy(float).round(3)
    if holds_numbers(column):
        return split(column)[0]
    if column.dtype.kind != "O":
        return np.full(len(column), np.nan)
    place, distinct = pd.factorize(column)
    numbers = pd.to_numeric(pd.Series(distinct, dtype=object), errors="coerce").to_numpy(float, na_value=np.nan)
    return np.append(numbers, np.nan)[place]


def suspects(name: str, values: np.ndarray) -> list[float]:
    """The usual codes that do not belong among a column's other values, by their sign, distance or frequency."""
    distinct, times = np.unique(values[np.isfinite(values)], return_counts=True)
    code_like = pd.Index(distinct).isin(USUAL_CODES) | (np.abs(distinct) >= HUGE)
    others = pd.Series(times[~code_like], distinct[~code_like])
    found = zip(distinct[code_like].tolist(), times[code_like].tolist(), strict=True)
    return [code for code, own_times in found if _stands_out(name, code, own_times, others)]


def _stands_out(name: str, code: float, times: int, others: pd.Series) -> bool:
    """`others` says how often each of the column's ordinary values occurs, in ascending order."""
    is_long = abs(code) >= 100
    if others.empty:
        return code < 0 and is_long
    lowest, highest = others.index[0], others.index[-1]
    spread = highest - lowest
    if is_long and times >= 3 and times > 2 * others.to_numpy().max(initial=0, where=others.index != 0):
        return True
    if code == -1:
        # Scores and centred periods run -1, 0, 1, 2 without a gap.
        is_scale = len(others) == spread + 1 and lowest <= 1
        # A lone -1 among cases is refused as no count wherever it could do harm.
        return lowest >= 0 and len(others) >= 4 and (times > 1 if suggests(name) == "cases" else not is_scale)
    if code < 0:
        is_far = lowest - code > spread or (is_long and code < 1.5 * min(lowest, 0))
        return is_far or (lowest >= 0 and (code < -10 or len(others) >= 4))
    if is_long:
        return 0 < spread / 2 < code - highest and code > 1.5 * highest
    return suggests(name) != "cases" and 0 < 3 * spread < code - highest and code > 2 * highest


def _question(column: str, code: float, areas: np.ndarray) -> Question:
    number = _shown(code)
    # -999 means the same wherever it is, while 99 may be a real value of the next column.
    everywhere = code <= -100
    value = Code(None if everywhere else column, code).text
    return Question(
        MISSING_CODE,
        f"{number} stands for" if everywhere else f"{number} in {column} stands for",
        f"'{column}' has {number}, which looks like a code for no value, in {count(len(areas), 'area')} "
        f"({listing(areas, 3)}).",
        f'Correct these values, or say that it is missing (--missing-code="{value}") or a real number '
        f'(--real-number="{value}").',
        (column,),
        (Answer("No value", MISSING_CODE, value), Answer("A real number", "real_number", value)),
    )


def _shown(value: float) -> str:
    return cell_text(value) if abs(value) < HUGE else repr(value)
