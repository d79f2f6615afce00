"""Recognises suppressed counts, such as `<5` or `*`, and the bounds that they stand for.

While the tables are joined, a suppressed cell is a `Mark` among the numbers of its column. `extract_suppressed` then
leaves a blank in its place, and lists it with its bounds.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from spatialapp.data.cleaning.column_names import mentions, suggested_role, words_of
from spatialapp.data.cleaning.count_words import (
    could_be_a_level,
    is_range,
    looks_like_mark,
    says_no_value,
    speaks_of_a_count,
    stated_bounds,
)
from spatialapp.data.cleaning.ids import cell_text
from spatialapp.errors import Answer, InputError, count, listing

DeclaredBounds = Mapping[str, Sequence[int] | str | None] | Iterable[str] | str | None
Bounds = tuple[float, float]
"""The lowest and the highest count that a cell may stand for."""

MAX_WIDTH = 1000
"""The most counts that one suppressed cell may stand for."""
NO_ROW = "no row"
"""The text of a suppressed cell that stands for a row which the table leaves out."""
UNSTATED: Bounds = (np.nan, np.nan)

# With more different words than this, a column is text.
_MOST_MARKS = 1000
# With more different ranges than this, a column is bands, unless its name or so many numbers above them say otherwise.
_MOST_RANGES = 2
_NUMBERS_ABOVE_RANGES = 3
# Numbers up to this may be grades, such as deciles.
_HIGHEST_GRADE = 20
# More marks than this in one column share a note.
_MOST_NOTES = 4
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class Mark(str):
    """The text of a suppressed cell, while it still sits among the numbers of its column."""


class SplitColumn(NamedTuple):
    """A column as floats, with NaN at its marks, and where those are."""

    numbers: np.ndarray
    is_marked: np.ndarray


class Extraction(NamedTuple):
    """A table with blanks for its marks, its suppressed `cells` in the form of `no_suppressed_cells`, and notes."""

    rows: pd.DataFrame
    cells: pd.DataFrame
    notes: list[str]


@dataclass(frozen=True)
class SuppressionRules:
    """The bounds that the user gave for each text, in lower case. None says that the text means missing."""

    declared: Mapping[str, Bounds | None] = field(default_factory=dict)

    @classmethod
    def of(cls, given: DeclaredBounds) -> "SuppressionRules":
        """From the option `suppressed`: a mapping, or texts such as `*=1:4`."""
        if not isinstance(given, Mapping):
            rules = [given] if isinstance(given, str) else list(given or ())
            given = dict(map(_split_rule, rules))
        return cls({_normalise(cell_text(text)): _parse_bounds(text, bounds) for text, bounds in given.items()})

    @property
    def texts(self) -> list[str]:
        """The rules as the command line spells them."""
        return [f"{text}={_format_bounds(bounds)}" for text, bounds in self.declared.items()]

    def bounds(self, text: str) -> Bounds | None:
        """What a mark stands for. `<5` is 0 to 4 unless the user has said otherwise."""
        key = _normalise(text)
        return self.declared[key] if key in self.declared else stated_bounds(key) or UNSTATED

    def is_unexplained(self, text: str) -> bool:
        """Whether neither the user nor the mark itself has said what it stands for."""
        return self.bounds(text) is UNSTATED

    def could_be_marks(self, words: pa.Array) -> bool:
        """Whether the distinct words of a column are few, and could all stand for a suppressed count."""
        if len(words) > _MOST_MARKS:
            return False
        keys = map(_normalise, words.to_pylist())
        return all(key in self.declared or looks_like_mark(key) for key in keys)

    def restore_marks(self, name: str, values: np.ndarray, places: np.ndarray, words: list[str]) -> np.ndarray | None:
        """A column's distinct `values` with its `words` put back as marks at their `places`.

        None if the column is text after all.
        """
        marks = {int(place): word for place, word in zip(places, words, strict=True) if self.bounds(word)}
        if not marks:
            return values
        if not self._are_suppressed_counts(name, values[np.isfinite(values)], marks.values()):
            return None

        mixed = values.astype(object)
        for place, word in marks.items():
            mixed[place] = self._cell_for(word)
        return mixed if any(isinstance(mixed[place], Mark) for place in marks) else mixed.astype(float)

    def _are_suppressed_counts(self, name: str, numbers: np.ndarray, marks: Iterable[str]) -> bool:
        """`1-4` may also be an age band, and `*` may stand among rates. A number or no value may stand anywhere."""
        keys = list(map(_normalise, marks))
        undeclared = [key for key in keys if key not in self.declared]
        if undeclared and suggested_role(name) in ("stratum", "time"):
            return False
        if _are_bands(name, numbers, [key for key in undeclared if is_range(key)]):
            return False
        could_be_grades = suggested_role(name) is None and numbers.max(initial=0) <= _HIGHEST_GRADE
        if could_be_grades and any(map(could_be_a_level, undeclared)):
            return False

        if not len(numbers):
            return all(speaks_of_a_count(key) or (is_range(key) and _is_titled_cases(name)) for key in undeclared)
        hides_none = all(says_no_value(key) or not isinstance(self._cell_for(key), Mark) for key in keys)
        return hides_none or bool((numbers % 1 == 0).mean() > 0.5)

    def _cell_for(self, text: str) -> Mark | float:
        """A mark, or the number itself if the bounds leave no doubt."""
        low, high = self.bounds(text) or UNSTATED
        return float(low) if low == high else Mark(text)

    def mark_declared(self, column: pd.Series) -> pd.Series:
        """A column of counts with the declared numbers, such as -1, and declared blanks turned into marks."""
        key_of_code = {float(key): key for key in self.declared if _NUMBER.fullmatch(key)}
        declares_blanks = "" in self.declared
        if not (key_of_code or declares_blanks) or not holds_numbers(column):
            return column

        numbers, is_marked = split_marks(column)
        rows_of_key = {key: numbers == code for code, key in key_of_code.items()}
        if declares_blanks:
            rows_of_key[""] = np.isnan(numbers) & ~is_marked

        ordinary = numbers[np.isfinite(numbers) & ~np.isin(numbers, list(key_of_code))]
        are_counts = ((ordinary >= 0) & (ordinary % 1 == 0)).all()

        for key, rows in rows_of_key.items():
            if not rows.any():
                continue
            if self.declared[key] is None:
                column = column.mask(rows)
            elif are_counts:
                cells = column.to_numpy(object, copy=True)
                # Within an array, so that NumPy does not turn the mark into plain text.
                cells[rows] = np.array([self._cell_for(key)], dtype=object)
                column = pd.Series(cells, column.index, dtype=object)

        if column.dtype == object and not has_marks(column):
            return column.astype(float)
        return column


def _normalise(text: str) -> str:
    """In lower case and with single spaces, but none after a sign: `<  5` is `<5`."""
    single_spaced = " ".join(text.casefold().split())
    return re.sub(r"^([<≤=]+) ", r"\1", single_spaced)


def _is_titled_cases(name: str) -> bool:
    """As `Count` and `number of deaths` are, but not `age_at_death` or `incidence_class`."""
    words = [word for word in words_of(name) if word not in ("number", "of")]
    return bool(words) and all(mentions(word, "cases") for word in words)


def _are_bands(name: str, numbers: np.ndarray, ranges: Iterable[str]) -> bool:
    """Ages have exact numbers only below their bands, but for a code or two. Counts have them above their ranges."""
    bounds = set(filter(None, map(stated_bounds, ranges)))
    if len(bounds) <= _MOST_RANGES or _is_titled_cases(name):
        return False
    highest = max(high for _, high in bounds)
    return int((numbers > highest).sum()) < _NUMBERS_ABOVE_RANGES


def _split_rule(rule: str) -> tuple[str, str]:
    """At the last sign, as a text such as `<=5` has one of its own."""
    if "=" not in str(rule):
        raise InputError(
            f"Write '{rule}' as TEXT=LOW:HIGH, such as '*=1:4'.",
            "suppressed",
            on_screen=f"Say what '{rule}' stands for: write the mark, an equals sign and its counts, such as 1 to 4.",
        )
    text, _, bounds = rule.rpartition("=")
    return text, bounds


def _parse_bounds(text: str, bounds: Sequence[int] | str | None) -> Bounds | None:
    if bounds is None or (isinstance(bounds, str) and bounds.strip().lower() == "missing"):
        return None

    given_ends = bounds if isinstance(bounds, list | tuple) else re.split(r":| to ", str(bounds))
    ends = [cell_text(end) for end in given_ends]
    if len(ends) == 2 and all(re.fullmatch(r"[0-9]{1,9}", end) for end in ends):
        low, high = map(int, ends)
        if low <= high:
            return low, high
    raise InputError(
        f"The bounds of '{text}' must be two whole numbers, the lower first, as in '{text}=1:4', or the word "
        f"'missing', not '{':'.join(ends)}'.",
        "suppressed",
        on_screen=f"'{text}' must stand for two whole numbers, the lower first, such as 1 to 4, or for the word "
        f"'missing', not for '{' to '.join(ends)}'.",
    )


def _format_bounds(bounds: Bounds | None) -> str:
    if bounds is None:
        return "missing"
    low, high = bounds
    return f"{low:.0f}:{high:.0f}"


def has_marks(column: pd.Series) -> bool:
    """Whether any cell of a column is a `Mark`."""
    if column.dtype != object or column.empty:
        return False
    # Marks stand only among numbers, so the first cell of a column of text spares looking at the others.
    is_text = isinstance(column.iloc[0], str) and not isinstance(column.iloc[0], Mark)
    if is_text or pd.api.types.infer_dtype(column) == "floating":
        return False
    try:
        distinct = column.unique()
    except TypeError:  # a column of lists
        return False
    return any(isinstance(cell, Mark) for cell in distinct)


def holds_numbers(column: pd.Series) -> bool:
    """Numbers alone, or with the marks of suppressed counts among them."""
    return column.dtype.kind in "iuf" or has_marks(column)


def split_marks(column: pd.Series) -> SplitColumn:
    """Take apart a column that `holds_numbers`."""
    if column.dtype != object:
        return SplitColumn(column.to_numpy(float, na_value=np.nan), np.zeros(len(column), bool))

    # A missing value has the code -1, which picks the entry that is appended.
    codes, distinct = pd.factorize(column.to_numpy())
    distinct = np.append(distinct, np.nan)
    is_mark = np.array([isinstance(cell, str) for cell in distinct])
    numbers = np.where(is_mark, np.nan, distinct).astype(float)
    return SplitColumn(numbers[codes], is_mark[codes])


def rows_at(rows: pd.DataFrame, which: np.ndarray) -> pd.DataFrame:
    """Some rows, by a mask or by positions. Counts whose only marks were in other rows are plain numbers again."""
    some = rows.iloc[which]
    unmarked = [name for name in rows if has_marks(rows[name]) and not has_marks(some[name])]
    return some.assign(**{name: split_marks(some[name]).numbers for name in unmarked})


def no_suppressed_cells() -> pd.DataFrame:
    """The form of `Study.suppressed`: a line per cell, with its `row` position. Unstated bounds are NaN."""
    dtypes = {"column": object, "row": int, "text": object, "low": float, "high": float}
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in dtypes.items()})


def extract_suppressed(rows: pd.DataFrame, rules: SuppressionRules) -> Extraction:
    """Take the marks out of a table, and list them with their bounds."""
    numbers_of = {}
    listed = []
    notes = []
    for name in (name for name in rows if has_marks(rows[name])):
        numbers, is_marked = split_marks(rows[name])
        numbers_of[name] = numbers
        texts = rows[name].to_numpy()[is_marked].astype(str).astype(object)
        may_exclude_zero = bool((numbers == 0).any()) and not rules.declared

        findings = {}
        for text in sorted(set(texts)):
            low, high = rules.bounds(text) or UNSTATED
            places = np.flatnonzero(is_marked)[texts == text]
            listed.append(pd.DataFrame({"column": name, "row": places, "text": text, "low": low, "high": high}))
            if text != NO_ROW:
                finding = f"'{name}' has {listing([text or '(blank)'])} in {count(len(places), 'row')}"
                findings[text] = _note_on_bounds(finding, low, high, may_exclude_zero=may_exclude_zero)
        notes += _with_one_note_on_ranges(name, findings, rules)

    cells = no_suppressed_cells()
    if listed:
        cells = pd.concat(listed, ignore_index=True).astype(cells.dtypes)
    return Extraction(rows.assign(**numbers_of), cells, notes)


def _with_one_note_on_ranges(name: str, notes: Mapping[str, str], rules: SuppressionRules) -> list[str]:
    """The notes on a column's marks, in which one stands for those on its ranges, if there are many."""
    ranges = [
        text
        for text in notes
        if (key := _normalise(text)) not in rules.declared and is_range(key) and stated_bounds(key)
    ]
    if len(ranges) <= _MOST_NOTES:
        return list(notes.values())
    on_ranges = f"'{name}' has the ranges {listing(ranges)}, each read as a suppressed count between its two ends."
    return [on_ranges, *(note for text, note in notes.items() if text not in ranges)]


def _note_on_bounds(finding: str, low: float, high: float, *, may_exclude_zero: bool) -> str:
    if np.isnan(low):
        return f"{finding}. Its bounds are needed before the column can be used."

    note = f"{finding}, read as a suppressed count from {low:g} to {high:g}."
    if may_exclude_zero and low == 0:
        note += f" The column also shows zeros, so it may mean 1 to {high:g}. If it does, give those as its bounds."
    return note


def check_stated(cells: pd.DataFrame) -> None:
    """Ask for the bounds of any of these suppressed cells that have none."""
    unstated = cells[cells["low"].isna()]
    if unstated.empty:
        return

    mark = unstated["text"].iloc[0]
    problem = (
        f"'{unstated['column'].iloc[0]}' has {listing(unstated['text'].unique())} in {count(len(unstated), 'row')}, "
        "with no bounds. Say which counts that stands for, such as 1 to 4 or 0, or that it is missing"
    )
    raise InputError(
        f'{problem} (--suppressed "{mark}=1:4", "{mark}=0:0" or "{mark}=missing").',
        "suppressed",
        on_screen=f"{problem}.",
        answers=[as_bounds(mark, 1, 4), as_bounds(mark, 0, 0), as_missing(mark)],
    )


def as_bounds(mark: str, low: int, high: int) -> Answer:
    """The answer that a cell with this text has a count between these bounds."""
    counts = f"{low}" if low == high else f"{low} to {high}"
    return Answer(f"“{mark}” is {counts}", "suppressed", f"{mark}={low}:{high}")


def as_missing(mark: str) -> Answer:
    """The answer that nothing is known where a cell has this text."""
    return Answer(f"“{mark}” is missing", "suppressed", f"{mark}=missing")


def answers_on_texts(texts: Sequence[object]) -> list[Answer]:
    """For the distinct texts among a column's numbers. One text may stand for no value; several are another fault."""
    if len(texts) != 1:
        return []
    text = str(texts[0])
    could_be_zero = not any(character.isdigit() for character in text) and looks_like_mark(_normalise(text))
    return [as_missing(text), as_bounds(text, 0, 0)] if could_be_zero else [as_missing(text)]
