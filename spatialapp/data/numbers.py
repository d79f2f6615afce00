"""Turns columns of text into numbers, however a spreadsheet wrote them."""

import re

import pandas as pd

from spatialapp.errors import InputError

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "."}
_SPACES = " \u00a0\u202f'\u2019"


def _pattern(point: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{re.escape(group)}{_SPACES}]\d{{3}})+)"
    fraction = rf"{re.escape(point)}\d"
    return rf"[-+\u2212]?(?:{whole}(?:{fraction}*)?|{fraction}+)(?:[eE][-+]?\d+)?(?:[{_SPACES}]?%)?"


_CONVENTIONS = {".": re.compile(_pattern(".", ",")), ",": re.compile(_pattern(",", "."))}


def _number(text: str, decimal: str) -> float:
    grouping = "," if decimal == "." else "."
    plain = re.sub(f"[{_SPACES}%{grouping}]", "", text).replace(decimal, ".").replace("\u2212", "-")
    return float(plain) / 100 if text.endswith("%") else float(plain)


def _marks_that_fit(values: list[str]) -> set[str]:
    """The decimal marks under which every value is a number. Codes with leading zeros are not numbers."""
    if any(re.fullmatch(r"0\d+", value) for value in values):
        return set()
    return {mark for mark, pattern in _CONVENTIONS.items() if all(map(pattern.fullmatch, values))}


def with_numbers(
    cells: pd.DataFrame, decimal: str | None = None, separator: str = ","
) -> tuple[pd.DataFrame, list[str]]:
    """Convert every all-number column of a table of text; blanks become missing.

    A column such as `1,234` follows the decimal mark that the other columns prove, or `decimal`. Without
    either, `1.234` is a decimal number, unless something suggests decimal commas: another column, or semicolons.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not '{decimal}'.", "decimal")
    distinct = {name: [v for v in cells[name].unique() if v.lower() not in _MISSING] for name in cells}
    marks = {name: _marks_that_fit(values) for name, values in distinct.items()}
    proven = {mark for fits in marks.values() if len(fits) == 1 for mark in fits}
    settled = decimal or (next(iter(proven)) if len(proven) == 1 else None)
    suspect = ",." if separator == ";" or "," in proven else ","
    columns, notes = {}, []
    for name, values in distinct.items():
        if not marks[name]:
            columns[name] = cells[name].mask(cells[name].isin(["", "NA", "#N/A"]))
            continue
        mark = next(iter(marks[name])) if len(marks[name]) == 1 else settled
        either_way = [value for value in values if re.search("[.,]", value)] if len(marks[name]) == 2 else []
        if mark is None and (doubtful := next((value for value in either_way if set(value) & set(suspect)), None)):
            raise InputError(
                f"In column '{name}', '{doubtful}' could be {_number(doubtful, '.'):g} or {_number(doubtful, ','):g}. "
                "Say whether the decimal mark is '.' or ',' (option: decimal).",
                "decimal",
            )
        if either_way and mark == "," and not decimal:
            reading = f"'{either_way[0]}' is {_number(either_way[0], mark):g}"
            notes.append(f"Other columns have decimal commas, so in '{name}', {reading}.")
        numbers = cells[name].map({value: _number(value, mark or ".") for value in values}).astype(float)
        whole = (numbers % 1 == 0).all() and numbers.abs().max() < 2**53
        columns[name] = numbers.astype("int64") if whole else numbers
        if any(value.endswith("%") for value in values):
            notes.append(f"Percentages in '{name}' were read as shares: 12% is 0.12.")
    return pd.DataFrame(columns, index=cells.index), notes
