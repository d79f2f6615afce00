"""Recognises suppressed counts, such as `<5` or `*`, and the bounds that they stand for."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests
from spatialapp.data.cleaning.ids import cell_text
from spatialapp.errors import InputError, count, listing

Declared = Mapping[str, Sequence[int] | str | None] | Iterable[str] | str | None
Bounds = tuple[float, float]

MAX_WIDTH = 1000
NO_ROW = "no row"
"""The text of a suppressed cell that stands for a row which the table leaves out."""
UNSTATED: Bounds = (np.nan, np.nan)
_BELOW = re.compile(r"(<=|≤|=<|<|less than|fewer than|under) ?(\d{1,6})")
_RANGE = re.compile(r"(\d{1,6}) ?(?:-|–|to) ?(\d{1,6})")
_SYMBOL = re.compile(r"[*#†‡^~–—-]{1,3}|\.{2,3}|…|:|[\[(]?(?:[cdsx]|n[prs]|n\.p\.|np|dns|dsu|lne)[\])]?")
_WORD = re.compile(r"[\[(]?(?:suppr|supp$|masked|withheld|redacted|confidential|censored|not shown|secret).*")


def no_cells() -> pd.DataFrame:
    """The form of `Study.suppressed`: a line per cell, with its `row` position. Unstated bounds are NaN."""
    kinds = {"column": object, "row": int, "text": object, "low": float, "high": float}
    return pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in kinds.items()})


class Mark(str):
    """The text of a suppressed cell, while it still sits among the numbers of its column."""


@dataclass(frozen=True)
class Rules:
    """The bounds that the user gave for each text, in lower case. None says that the text means missing."""

    declared: Mapping[str, Bounds | None] = field(default_factory=dict)

    @classmethod
    def of(cls, given: Declared) -> "Rules":
        if not isinstance(given, Mapping):
            texts = [given] if isinstance(given, str) else list(given or ())
            if malformed := [text for text in texts if "=" not in str(text)]:
                raise InputError(f"Write '{malformed[0]}' as TEXT=LOW:HIGH, such as '*=1:4'.", "suppressed")
            given = {text: bounds for text, _, bounds in (text.rpartition("=") for text in texts)}
        return cls({_key(cell_text(text)): _parsed(text, bounds) for text, bounds in given.items()})

    @property
    def texts(self) -> list[str]:
        """The rules as the command line spells them."""
        return [f"{text}={f'{b[0]:.0f}:{b[1]:.0f}' if b else 'missing'}" for text, b in self.declared.items()]

    def bounds(self, text: str) -> Bounds | None:
        """What a mark stands for. `<5` is 0 to 4 unless the user has said otherwise."""
        if (key := _key(text)) in self.declared:
            return self.declared[key]
        if (below := _BELOW.fullmatch(key)) and int(below[2]):
            return 0, int(below[2]) - (below[1] not in ("<=", "≤", "=<"))
        if (between := _RANGE.fullmatch(key)) and int(between[1]) <= int(between[2]):
            return int(between[1]), int(between[2])
        return UNSTATED

    def all_marks(self, texts: Any, places: np.ndarray) -> bool:
        """Whether these words of an Arrow array are few, and could all stand for a hidden count."""
        patterns = _BELOW, _RANGE, _SYMBOL, _WORD
        keys = map(_key, texts.take(places).to_pylist())
        return len(places) <= 20 and all(k in self.declared or any(p.fullmatch(k) for p in patterns) for k in keys)

    def among(self, name: str, values: np.ndarray, places: np.ndarray, words: list[str]) -> np.ndarray | None:
        """A column's distinct `values` with its marks put back at their `places`; None if it is text after all."""
        marks = {int(place): word for place, word in zip(places, words, strict=True) if self.bounds(word)}
        if not marks:
            return values
        numbers = values[np.isfinite(values)]
        guessed = [_key(word) for word in marks.values() if _key(word) not in self.declared]
        ranges = [self.bounds(key) or UNSTATED for key in guessed if _RANGE.fullmatch(key)]
        counts = (numbers % 1 == 0).mean() > 0.5 if len(numbers) else all(map(_is_plain_mark, guessed))
        bands = len(set(ranges)) > 2 or (bool(guessed) and suggests(name) in ("stratum", "time"))
        if bands or not counts:
            return None
        mixed = values.astype(object)
        for place, word in marks.items():
            mixed[place] = self._cell(word)
        return mixed if any(isinstance(mixed[place], Mark) for place in marks) else mixed.astype(float)

    def _cell(self, text: str) -> Mark | float:
        low, high = self.bounds(text) or UNSTATED
        return float(low) if low == high else Mark(text)

    def coded(self, column: pd.Series) -> pd.Series:
        """A column of counts with the declared numbers, such as -1, and declared blanks turned into marks."""
        codes = {float(key): key for key in self.declared if re.fullmatch(r"-?\d+(\.\d+)?", key)}
        if not (codes or "" in self.declared) or not holds_numbers(column):
            return column
        numbers, marked = split(column)
        blank = np.isnan(numbers) & ~marked
        rest = numbers[np.isfinite(numbers) & ~np.isin(numbers, list(codes))]
        counts = bool(((rest >= 0) & (rest % 1 == 0)).all())
        found = {key: numbers == code for code, key in codes.items()} | ({"": blank} if "" in self.declared else {})
        for key, rows in found.items():
            if rows.any() and self.declared[key] is None:
                column = column.mask(rows)
            elif rows.any() and counts:
                cells = column.to_numpy(object, copy=True)
                cells[rows] = np.array([self._cell(key)], dtype=object)
                column = pd.Series(cells, column.index, dtype=object)
        return column if has_marks(column) or column.dtype != object else column.astype(float)


def _key(text: str) -> str:
    return re.sub(r"^([<≤=]+) ", r"\1", " ".join(text.casefold().split()))


def _is_plain_mark(key: str) -> bool:
    """Whether a text shows a column to be counts even if it has no numbers."""
    return bool(_BELOW.fullmatch(key) or _WORD.fullmatch(key))


def _parsed(text: str, bounds: Sequence[int] | str | None) -> Bounds | None:
    if bounds is None or (isinstance(bounds, str) and bounds.strip().lower() == "missing"):
        return None
    ends = [cell_text(end) for end in (bounds if isinstance(bounds, list | tuple) else str(bounds).split(":"))]
    if len(ends) != 2 or not all(re.fullmatch(r"[0-9]{1,9}", end) for end in ends) or int(ends[0]) > int(ends[1]):
        raise InputError(
            f"The bounds of '{text}' must be two whole numbers, the lower first, as in '{text}=1:4', or the word "
            f"'missing', not '{':'.join(ends)}'.",
            "suppressed",
        )
    return int(ends[0]), int(ends[1])


def has_marks(column: pd.Series) -> bool:
    return (
        column.dtype == object
        and pd.api.types.infer_dtype(column) != "floating"
        and any(isinstance(cell, Mark) for cell in _distinct(column))
    )


def holds_numbers(column: pd.Series) -> bool:
    """Numbers alone, or with the marks of suppressed counts among them."""
    return column.dtype.kind in "iuf" or has_marks(column)


def _distinct(column: pd.Series) -> Iterable[object]:
    try:
        return column.unique()
    except TypeError:
        return ()


def split(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """A column of numbers and marks as floats, NaN at the marks, and where the marks are."""
    if column.dtype != object:
        return column.to_numpy(float, na_value=np.nan), np.zeros(len(column), bool)
    codes, distinct = pd.factorize(column.to_numpy())
    marked = np.array([*(isinstance(cell, str) for cell in distinct), False])
    return np.where(marked, np.nan, np.append(distinct, np.nan)).astype(float)[codes], marked[codes]


def extracted(rows: pd.DataFrame, rules: Rules) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The table with blanks for its marks, the suppressed cells with their bounds, and notes."""
    found, notes, plain = [], [], {}
    for name in [name for name in rows if has_marks(rows[name])]:
        numbers, marked = split(rows[name])
        texts = rows[name].to_numpy()[marked].astype(str).astype(object)
        for text in sorted(set(texts)):
            low, high = rules.bounds(text) or UNSTATED
            places = np.flatnonzero(marked)[texts == text]
            if text != NO_ROW:
                notes.append(_note(name, text, len(places), low, high, (numbers == 0).any() and not rules.declared))
            found.append(pd.DataFrame({"column": name, "row": places, "text": text, "low": low, "high": high}))
        plain[name] = numbers
    empty = no_cells()
    cells = pd.concat(found, ignore_index=True).astype(empty.dtypes) if found else empty
    return rows.assign(**plain), cells, notes


def _note(name: str, text: str, cells: int, low: float, high: float, zeros: bool) -> str:
    start = f"'{name}' has {listing([text or '(blank)'])} in {count(cells, 'row')}"
    if np.isnan(low):
        return f"{start}. Its bounds are needed before the column can be used."
    doubt = f" The column also shows zeros, so it may mean 1 to {high:g} (option: suppressed)." * bool(
        zeros and not low
    )
    return f"{start}, read as a suppressed count from {low:g} to {high:g}.{doubt}"


def check_stated(cells: pd.DataFrame) -> None:
    """Ask for the bounds of any of these cells that have none."""
    unstated = cells[cells["low"].isna()]
    if len(unstated):
        text = unstated["text"].iloc[0]
        raise InputError(
            f"'{unstated['column'].iloc[0]}' has {listing(unstated['text'].unique())} in "
            f"{count(len(unstated), 'row')}, with no bounds. Say which counts that stands for, such as 1 to 4, or "
            f'that it is missing (--suppressed "{text}=1:4" or "{text}=missing").',
            "suppressed",
        )
