"""Finds numbers such as -999 that publishers write for "no value"."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ids import cell_text, column_named
from spatialapp.data.cleaning.preparation import MISSING_CODE, Preparation, Question
from spatialapp.data.cleaning.suppression import SuppressionRules, holds_numbers, split_marks
from spatialapp.errors import Answer, InputError, count, listing, unknown

GivenCodes = Iterable[str | float] | str | float | None

_REAL_NUMBER = "real_number"
# Raster software marks no value by a number near the largest that it can store.
_HUGE = 1e20
# From this size on, a code is unlikely to be a real value by chance.
_LONG_CODE = 100
# With fewer distinct values than this, that none is negative says little about a column.
_ENOUGH_VALUES = 4


def _usual_codes() -> np.ndarray:
    """99, 999.9, 888, 997 and the like with either sign, and the codes that are used only as negative numbers."""
    texts = []
    for digits in range(2, 11):
        nines = 10**digits - 1
        texts += [f"{nines}", f"{nines}.9", f"{nines}.99"]
        if digits > 2:
            ones = nines // 9
            texts += map(str, [8 * ones, 7 * ones, nines - 1, nines - 2])
    either_sign = np.array([float(text) for text in texts])

    of_surveys = [-1, -7, -8, -9, -9.9, -9.99, -77, -88, -97, -98, -666, -6666]
    lowest_integers = [-(2**15), -(2**31)]
    of_nine_digits = [-222_222_222, -333_333_333, -444_444_444, -555_555_555, -666_666_666]
    return np.r_[either_sign, -either_sign, of_surveys, lowest_integers, of_nine_digits]


_USUAL_CODES = _usual_codes()


@dataclass(frozen=True)
class Code:
    """A number in one column, or with None in every column."""

    column: str | None
    value: float

    @classmethod
    def parse(cls, given: str | float, field: str) -> "Code":
        """From a number, or from text such as `income=-999`."""
        column, _, number = str(given).rpartition("=")
        try:
            value = float(number)
        except ValueError:
            value = np.nan
        if not np.isfinite(value):
            raise InputError(
                f"Write '{given}' as a number or as COLUMN=NUMBER, such as 'income=-999'.",
                field,
                on_screen=f"'{given}' is no code. Write a number, or a column, an equals sign and a number.",
            )
        return cls(column.strip() or None, value)

    @property
    def text(self) -> str:
        """The code as the command line spells it."""
        number = _format_code(self.value)
        return f"{self.column}={number}" if self.column else number

    def applies_to(self, column: str) -> bool:
        """Whether the code is for every column, or for this one however it is spelled."""
        return self.column is None or column_named(self.column, [column]) is not None


@dataclass(frozen=True)
class Codes:
    """The numbers that the user says are `missing`, and those that only look like codes and are `real`."""

    missing: tuple[Code, ...] = ()
    real: tuple[Code, ...] = ()

    @classmethod
    def of(cls, missing: GivenCodes, real: GivenCodes) -> "Codes":
        """From the options `missing_code` and `real_number`."""
        codes = cls(_parse_codes(missing, MISSING_CODE), _parse_codes(real, _REAL_NUMBER))
        for code in codes.missing:
            if code in codes.real:
                raise InputError(f"{code.text} cannot be both a code for no value and a real number.", _REAL_NUMBER)
        return codes

    def check_columns(self, columns: Collection[str]) -> None:
        """Refuse a code for a column that does not exist."""
        for field, codes in ((MISSING_CODE, self.missing), (_REAL_NUMBER, self.real)):
            for code in codes:
                if not any(code.applies_to(name) for name in columns):
                    raise unknown("column", code.column, columns, field)

    def meanings(self, column: str) -> dict[float, bool]:
        """Whether each number that the user explained is missing here. A code for this very column prevails."""
        general_first = sorted([*self.missing, *self.real], key=lambda code: code.column is not None)
        return {code.value: code in self.missing for code in general_first if code.applies_to(column)}


class BlankedRows(NamedTuple):
    """Rows with blanks for their codes, and the remarks and questions on those."""

    rows: pd.DataFrame
    preparation: Preparation


def _parse_codes(given: GivenCodes, field: str) -> tuple[Code, ...]:
    if given is None:
        return ()
    several = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return tuple(dict.fromkeys(Code.parse(each, field) for each in several))


def without_codes(
    rows: pd.DataFrame,
    ids: np.ndarray,
    *,
    codes: Codes,
    rules: SuppressionRules,
    keys: Collection[str],
    kept: np.ndarray,
) -> BlankedRows:
    """The rows with blanks for the codes that were explained, and a question for each that was not.

    `ids` has the area of each row, and the columns `keys` are left alone. A code that is only in rows which are not
    `kept` is blanked unasked, as it could only spoil the ledger.
    """
    blanked: dict[str, pd.Series] = {}
    columns_with: dict[float, list[str]] = {}
    questions = []
    for name in (name for name in rows if name not in keys):
        values = _as_numbers(rows[name])
        is_missing = codes.meanings(name)

        unexplained = [code for code in suspect_codes(name, values) if code not in is_missing]
        for code in unexplained:
            areas = np.unique(ids[kept & (values == code)])
            is_declared_missing = rules.bounds(_format_code(code)) is None
            if is_declared_missing or not len(areas):
                is_missing[code] = True
            else:
                questions.append(_ask_about(name, code, areas))

        present = [code for code in is_missing if is_missing[code] and (values == code).any()]
        if present:
            blanked[name] = rows[name].mask(np.isin(values, present))
        for code in present:
            columns_with.setdefault(code, []).append(name)

    remarks = (
        f"{_format_code(code)} was read as no value in {listing(names)}." for code, names in columns_with.items()
    )
    return BlankedRows(rows.assign(**blanked), Preparation(tuple(remarks), tuple(questions)))


def _as_numbers(column: pd.Series) -> np.ndarray:
    """NaN for all that is no number. A map may hold its numbers as text, or in single precision."""
    if column.dtype == np.float32:
        return column.to_numpy(float).round(3)
    if holds_numbers(column):
        return split_marks(column).numbers
    if column.dtype.kind != "O":
        return np.full(len(column), np.nan)

    positions, distinct = pd.factorize(column)
    numbers = pd.to_numeric(pd.Series(distinct, dtype=object), errors="coerce").to_numpy(float, na_value=np.nan)
    return np.append(numbers, np.nan)[positions]  # A missing value has the position -1.


def suspect_codes(name: str, values: np.ndarray) -> list[float]:
    """The usual codes that do not belong among a column's other values, by their sign, distance or frequency."""
    distinct, times = np.unique(values[np.isfinite(values)], return_counts=True)
    is_code_like = pd.Index(distinct).isin(_USUAL_CODES) | (np.abs(distinct) >= _HUGE)
    others = pd.Series(times[~is_code_like], index=distinct[~is_code_like])

    candidates = zip(distinct[is_code_like].tolist(), times[is_code_like].tolist(), strict=True)
    return [code for code, occurrences in candidates if _stands_out(name, code, occurrences, others)]


def _stands_out(name: str, code: float, times: int, others: pd.Series) -> bool:
    """Rules of thumb for a code that occurs so many `times` in the column `name`.

    `others` says how often each of the column's ordinary values occurs, in ascending order.
    """
    is_long = abs(code) >= _LONG_CODE
    if others.empty:
        return code < 0 and is_long

    # Real values seldom pile up on one large number. They do on zero.
    most_often = others.to_numpy().max(initial=0, where=others.index != 0)
    if is_long and times >= 3 and times > 2 * most_often:
        return True

    lowest = others.index[0]
    highest = others.index[-1]
    spread = highest - lowest
    holds_cases = suggested_role(name) == "cases"

    if code == -1:
        if lowest < 0 or len(others) < _ENOUGH_VALUES:
            return False
        if holds_cases:
            return times > 1  # A lone -1 among cases is refused as no count wherever it could do harm.
        # Scores and centred periods run -1, 0, 1, 2 without a gap.
        is_scale = len(others) == spread + 1 and lowest <= 1
        return not is_scale

    if code < 0:
        is_far_below = lowest - code > spread or (is_long and code < 1.5 * min(lowest, 0))
        is_only_negative = lowest >= 0 and (code < -10 or len(others) >= _ENOUGH_VALUES)
        return is_far_below or is_only_negative

    gap = code - highest
    if is_long:
        return 0 < spread / 2 < gap and code > 1.5 * highest
    # A short code such as 99 must lie much further out, and is a likely count in any case.
    return not holds_cases and 0 < 3 * spread < gap and code > 2 * highest


def _ask_about(column: str, code: float, areas: np.ndarray) -> Question:
    number = _format_code(code)
    # -999 means the same wherever it is, while 99 may be a real value of the next column.
    if code <= -_LONG_CODE:
        topic = f"{number} stands for"
        value = Code(None, code).text
    else:
        topic = f"{number} in {column} stands for"
        value = Code(column, code).text

    return Question(
        option=MISSING_CODE,
        topic=topic,
        problem=f"'{column}' has {number}, which looks like a code for no value, in {count(len(areas), 'area')} "
        f"({listing(areas, 3)}).",
        advice=f'Correct these values, or say that it is missing (--missing-code="{value}") or a real number '
        f'(--real-number="{value}").',
        columns=(column,),
        answers=(Answer("No value", MISSING_CODE, value), Answer("A real number", _REAL_NUMBER, value)),
    )


def _format_code(value: float) -> str:
    return cell_text(value) if abs(value) < _HUGE else repr(value)
