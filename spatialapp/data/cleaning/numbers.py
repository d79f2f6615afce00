"""Turns columns of text into numbers, however a spreadsheet wrote them."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialapp.data.cleaning.column_names import suggests, words_of
from spatialapp.data.cleaning.ids import cell_text
from spatialapp.data.cleaning.suppression import Rules, has_marks
from spatialapp.errors import InputError

_MISSING = ["", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", ".", "#div/0!", "#value!", "#null!", "<na>"]
_SPACES = " \u00a0\u2009\u202f'\u2019"


def _pattern(point: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}})"
    return rf"^[-+−]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?(?:[{_SPACES}]?%)?$"


_CONVENTIONS = {".": _pattern(".", ","), ",": _pattern(",", ".").replace(r"|[1-9]\d?(?:,\d\d)+,\d{3}", "")}


def _matching(texts: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _numbers(texts: pa.Array, decimal: str) -> np.ndarray:
    if not _matching(texts, r"[^-0-9.eE]" if decimal == "." else r"[^-0-9]").any():
        return pc.cast(texts, pa.float64()).to_numpy()
    plain = pc.replace_substring_regex(texts, f"[{_SPACES}%{',' if decimal == '.' else '.'}]|^[+]", "")
    plain = pc.replace_substring(pc.replace_substring(plain, decimal, "."), "−", "-")
    return pc.cast(plain, pa.float64()).to_numpy() / np.where(_matching(texts, "%$"), 100, 1)


@dataclass(frozen=True, eq=False)
class _Column:
    """A column by its distinct cells. `written` marks those that are numbers in text, and `typed` real numbers.

    `fits` holds the decimal marks under which all written numbers can be read, and `marks` the places of other words.
    """

    codes: np.ndarray
    texts: pa.Array
    typed: np.ndarray
    written: np.ndarray
    fits: frozenset[str]
    marks: np.ndarray

    @classmethod
    def of(cls, cells: pd.Series) -> "_Column":
        try:
            codes, distinct = pd.factorize(cells)
        except TypeError:
            codes, distinct = pd.factorize(cells.map(cell_text, na_action="ignore"))
        typed = np.full(len(distinct) + 1, np.nan)
        if distinct.dtype == object:
            typed[:-1] = [cell if isinstance(cell, int | float | np.number) else np.nan for cell in distinct]
            distinct = [cell_text(cell) for cell in distinct]
        pieces = pa.array(distinct, pa.large_string()), pa.array([""], pa.large_string())
        texts = pa.chunked_array([part for p in pieces for part in getattr(p, "chunks", [p])]).combine_chunks()
        texts = pc.utf8_trim_whitespace(texts)
        if not pc.all(pc.string_is_ascii(texts)).as_py():
            wide = pc.match_substring_regex(texts, "^[０-９．，＜－%％ 0-9.,]+$")
            texts = pc.if_else(wide, pc.utf8_normalize(texts, "NFKC"), texts)
        missing = pc.is_in(pc.utf8_lower(texts), pa.array(_MISSING)).to_numpy(zero_copy_only=False)
        words = np.isnan(typed) & ~missing
        readable = {mark: words & _matching(texts, pattern) for mark, pattern in _CONVENTIONS.items()}
        written = readable["."] | readable[","]
        fits = frozenset(mark for mark, found in readable.items() if found[written].all())
        # Codes with leading zeros are not numbers.
        fits = frozenset() if (written & _matching(texts, r"^0\d+$")).any() else fits
        return cls(codes, texts, typed, written, fits, np.flatnonzero(words & ~written))

    @property
    def words(self) -> list[str]:
        return self.texts.take(self.marks).to_pylist()

    @property
    def dots_may_be_thousands(self) -> bool:
        """Whether `12.400` stands beside `980`, which a program that writes three decimals would have as `980.000`."""
        return len(self.fits) == 2 and self.first(r"^[1-9]\d\d?$") is not None

    def as_text(self) -> np.ndarray:
        texts = self.texts.to_numpy(zero_copy_only=False)
        return np.where(np.isin(texts, ["", "NA", "#N/A"]), np.nan, texts)[self.codes]

    def first(self, pattern: str) -> str | None:
        found = np.flatnonzero(self.written & _matching(self.texts, pattern))
        return self.texts[int(found[0])].as_py() if len(found) else None

    def values(self, decimal: str) -> np.ndarray:
        values = self.typed.copy()
        values[self.written] = _numbers(self.texts.filter(self.written), decimal)
        return values


def with_numbers(
    cells: pd.DataFrame,
    decimal: str | None = None,
    separator: str | None = ",",
    rules: Rules | None = None,
    keys: Collection[str] = (),
    counts: Collection[str] = (),
) -> tuple[pd.DataFrame, list[str]]:
    """Convert every all-number column of a table of text; blanks become missing.

    A column such as `1,234` follows the decimal mark that the other columns prove, or `decimal`. Without
    either, `1.234` is a decimal number, unless something suggests otherwise: another column, a name such as
    `population`, being among the `counts`, a number such as `980` beside it, semicolons, or being text in a workbook,
    whose `separator` is None.
    Counts with marks such as `<5` among them become numbers and keep those marks, except in the columns `keys`.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not '{decimal}'.", "decimal")
    rules = rules or Rules()
    worded = {name: _Column.of(column) for name, column in cells.items() if _holds_text(column)}
    numeric = {
        name: column
        for name, column in worded.items()
        if column.fits and (not len(column.marks) or (name not in keys and rules.all_marks(column.texts, column.marks)))
    }
    proven = {mark for column in numeric.values() if len(column.fits) == 1 for mark in column.fits}
    settled = decimal or (next(iter(proven)) if len(proven) == 1 else None)
    doubtful = separator in (";", None) or "," in proven
    columns, notes = dict(cells.items()), []
    for name, column in worded.items():
        values = None
        if name in numeric:
            mark = next(iter(column.fits)) if len(column.fits) == 1 else settled
            is_count = name in counts or suggests(name) in ("cases", "population") or words_of(name) == ["total"]
            suspect = "[,.]" if doubtful or is_count or column.dots_may_be_thousands else ","
            notes += _readings(name, column, mark, suspect, decimal)
            values = rules.among(name, column.values(mark or "."), column.marks, column.words)
        values = column.as_text() if values is None else _narrowed(values[column.codes])
        columns[name] = pd.Series(values, cells.index, dtype=values.dtype)
    return pd.DataFrame(columns, index=cells.index, copy=False), notes


def with_marks(attributes: pd.DataFrame, rules: Rules) -> pd.DataFrame:
    """A map's columns, in which text stays text unless it is counts with suppressed ones among them."""
    converted = with_numbers(attributes, ".", rules=rules)[0]
    coded = {name: rules.coded(column) for name, column in converted.items()}
    changed = [name for name in coded if has_marks(coded[name]) or (rules.declared and coded[name].dtype.kind == "f")]
    return attributes.assign(**{name: coded[name] for name in changed})


def mostly_numbers(column: pd.Series) -> bool:
    """Whether most cells that are not blank are numbers. The others are then mistakes, not the levels of a factor."""
    return bool(pd.to_numeric(column.dropna(), errors="coerce").notna().mean() > 0.5)


def _holds_text(column: pd.Series) -> bool:
    if column.dtype == object:
        return pd.api.types.infer_dtype(column) not in ("date", "datetime", "boolean")
    return isinstance(column.dtype, pd.StringDtype)


def _readings(name: str, column: _Column, mark: str | None, suspect: str, decimal: str | None) -> list[str]:
    """Notes on how a column's numbers are read, or the question if they could be read two ways."""
    notes = []
    if len(column.fits) == 2 and mark is None and (doubtful := column.first(suspect)):
        point, comma = (_numbers(pa.array([doubtful]), each)[0] for each in ".,")
        raise InputError(
            f"In column '{name}', '{doubtful}' could be {point:g} or {comma:g}. "
            "Say whether the decimal mark is '.' or ',' (option: decimal).",
            "decimal",
        )
    if len(column.fits) == 2 and mark == "," and not decimal and (either := column.first("[.,]")):
        reading = _numbers(pa.array([either]), mark)[0]
        notes.append(f"Other columns have decimal commas, so in '{name}', '{either}' is {reading:g}.")
    if column.first("%$"):
        notes.append(f"Percentages in '{name}' were read as shares: 12% is 0.12.")
    return notes


def _narrowed(values: np.ndarray) -> np.ndarray:
    whole = values.dtype == float and np.abs(values).max(initial=0) < 2**53 and (values == np.rint(values)).all()
    return values.astype("int64") if whole else values
