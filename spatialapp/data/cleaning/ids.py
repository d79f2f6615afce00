"""Matches the ids of a table or a neighbour file to those of the map."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, count, listing


def cell_text(value: object) -> str:
    """A cell as stripped text: 1001.0 becomes '1001', and a date '2020-03-01'."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value).removesuffix(" 00:00:00").strip()


def distinct_text(values: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each row's position among the column's distinct values, and those as text. A missing value is ''."""
    if values.dtype == object and pd.api.types.infer_dtype(values) == "mixed":
        values = values.map(cell_text, na_action="ignore")
    codes, distinct = pd.factorize(values)
    texts = [*map(cell_text, distinct.tolist()), *[""] * bool((codes < 0).any())]
    merged, kept = pd.factorize(np.array(texts, dtype=object))
    return merged[codes], kept


def as_text(values: pd.Series) -> pd.Series:
    """A column as stripped text."""
    codes, texts = distinct_text(values)
    return pd.Series(texts[codes], values.index, dtype=object, name=values.name)


def without_lists(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with text for the lists and objects that a map's properties may hold, which cannot be compared."""
    nested = [
        name
        for name, column in frame.items()
        if column.dtype == object and any(isinstance(cell, list | dict | np.ndarray) for cell in column)
    ]
    return frame.assign(**{name: frame[name].map(cell_text, na_action="ignore") for name in nested})


def folded(identifier: str) -> str:
    """What remains of an id without case, accents, spaces, leading zeros or a trailing '.0'."""
    if identifier.isascii() and identifier.isdigit():
        return identifier.lstrip("0") or "0"
    letters = unicodedata.normalize("NFKD", identifier.casefold()).replace("\u2019", "'")
    letters = "".join(c for c in letters if not c.isspace() and unicodedata.category(c) not in ("Mn", "Cf"))
    # 3.7001E+04 still has all its digits, which 3.70E+04 has not.
    if (short := re.fullmatch(r"([1-9])[.,]([0-9]+)e\+?([0-9]{1,2})", letters)) and len(short[2]) == int(short[3]):
        return short[1] + short[2]
    digits = re.fullmatch(r"""(?:'|=")?0*(\d+)(?:[.,]0{1,2})?"?""", letters)
    return digits[1] if digits else letters


def column_named(name: str, columns: Iterable[str]) -> str | None:
    """The column of this name, or the only one that differs from it just in case, accents, spaces or underscores."""
    columns = list(columns)
    key = folded(name.replace("_", ""))
    alike = [name] if name in columns else [other for other in columns if folded(other.replace("_", "")) == key]
    return alike[0] if len(alike) == 1 else None


def match_ids(given: Iterable[str], known: Iterable[str], field: str) -> tuple[dict[str, str], list[str]]:
    """Map each given id to the map's id for it, with a note on repairs. Ids without a match are left out."""
    exact, wanted = set(known), sorted(set(given))
    matches = {identifier: identifier for identifier in wanted if identifier in exact}
    if len(matches) == len(wanted):
        return matches, []
    candidates = defaultdict(list)
    for identifier in sorted(exact):
        candidates[folded(identifier)].append(identifier)
    taken, repaired = dict(matches), []
    for identifier in wanted:
        if identifier in exact or not (found := candidates.get(folded(identifier))):
            continue
        if len(found) > 1 or found[0] in taken:
            clash = found if len(found) > 1 else [taken[found[0]], identifier]
            raise InputError(
                f"Matching the id '{identifier}' to the map would merge {listing(clash)}. "
                "Spell each id exactly as the map does.",
                field,
            )
        matches[identifier], taken[found[0]] = found[0], identifier
        repaired.append(identifier)
    if not repaired:
        return matches, []
    example = f"'{repaired[0]}' is '{matches[repaired[0]]}'"
    return matches, [
        f"Matched {count(len(repaired), 'id')} by ignoring leading zeros, case, spaces or accents: {example}."
    ]
