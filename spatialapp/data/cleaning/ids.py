"""Turns cells into text, and matches the ids of a table or a neighbour file to those of the map."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, count, listing

BETWEEN_PARTS = ", "
"""What stands between the parts of an id that is made of several columns."""

# Unicode's categories of accents, and of invisible characters such as the soft hyphen.
_IGNORED_CATEGORIES = ("Mn", "Cf")
_SCIENTIFIC = re.compile(r"(?P<first>[1-9])[.,](?P<rest>[0-9]+)e\+?(?P<exponent>[0-9]{1,2})")
# Digits as spreadsheets write them: 01001, 1001.0, '01001 or ="01001".
_WRAPPED_DIGITS = re.compile(r"""(?:'|=")?0*(?P<digits>\d+)(?:[.,]0{1,2})?"?""")


class DistinctText(NamedTuple):
    """A column by its distinct `texts`, so that `texts[codes]` is the column."""

    codes: np.ndarray
    texts: np.ndarray


class IdMatches(NamedTuple):
    """The map's id for each given id that has one, and a note if any spelling had to be repaired."""

    matches: dict[str, str]
    notes: list[str]


def cell_text(value: object) -> str:
    """A cell as stripped text: 1001.0 becomes '1001', and a date '2020-03-01'."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return str(value).removesuffix(" 00:00:00").strip()


def distinct_text(values: pd.Series) -> DistinctText:
    """The distinct cells of a column as text, in the order in which they appear. A missing value is ''."""
    if values.dtype == object and pd.api.types.infer_dtype(values) == "mixed":
        values = values.map(cell_text, na_action="ignore")

    codes, distinct = pd.factorize(values)
    texts = [cell_text(value) for value in distinct.tolist()]
    if (codes < 0).any():
        texts.append("")  # A missing value has the code -1, which picks the last text.

    # Different values may have one text, as 1 and "1" have.
    merged_codes, merged_texts = pd.factorize(np.array(texts, dtype=object))
    return DistinctText(merged_codes[codes], merged_texts)


def as_text(values: pd.Series) -> pd.Series:
    """A column as stripped text."""
    codes, texts = distinct_text(values)
    return pd.Series(texts[codes], values.index, dtype=object, name=values.name)


def without_lists(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with text for the lists and objects that a map's properties may hold, which cannot be compared."""
    flattened = {}
    for name, column in frame.items():
        if column.dtype == object and any(isinstance(cell, list | dict | np.ndarray) for cell in column):
            flattened[name] = column.map(cell_text, na_action="ignore")
    return frame.assign(**flattened)


def fold_id(identifier: str) -> str:
    """What remains of an id without case, accents, spaces, leading zeros or a trailing '.0'."""
    if identifier.isascii() and identifier.isdigit():
        return identifier.lstrip("0") or "0"

    if BETWEEN_PARTS in identifier:
        return ",".join(map(fold_id, identifier.split(BETWEEN_PARTS)))

    text = "".join(unicodedata.normalize("NFKD", identifier.casefold()).replace("\u2019", "'").split())
    if not text.isascii():
        text = "".join(letter for letter in text if unicodedata.category(letter) not in _IGNORED_CATEGORIES)

    # 3.7001E+04 still has all its digits, which 3.70E+04 has not.
    scientific = _SCIENTIFIC.fullmatch(text)
    if scientific and len(scientific["rest"]) == int(scientific["exponent"]):
        return scientific["first"] + scientific["rest"]

    wrapped = _WRAPPED_DIGITS.fullmatch(text)
    return wrapped["digits"] if wrapped else text


def column_named(name: str, columns: Iterable[str]) -> str | None:
    """The column of this name, or the only one that differs from it just in case, accents, spaces or underscores."""
    columns = list(columns)
    if name in columns:
        return name

    key = fold_id(name.replace("_", ""))
    alike = [other for other in columns if fold_id(other.replace("_", "")) == key]
    return alike[0] if len(alike) == 1 else None


def match_ids(given: Iterable[str], known: Iterable[str], field: str) -> IdMatches:
    """Match the `given` ids to those `known` on the map: exactly, or else folded, unless that would merge two."""
    known = set(known)
    given = sorted(set(given))
    matches = {identifier: identifier for identifier in given if identifier in known}
    if len(matches) == len(given):
        return IdMatches(matches, [])

    known_by_key = defaultdict(list)
    for identifier in sorted(known):
        known_by_key[fold_id(identifier)].append(identifier)

    claimed_by = dict(matches)
    repaired = []
    for identifier in given:
        if identifier in known:
            continue
        candidates = known_by_key.get(fold_id(identifier))
        if not candidates:
            continue

        match = candidates[0]
        if len(candidates) > 1 or match in claimed_by:
            clash = candidates if len(candidates) > 1 else [claimed_by[match], identifier]
            raise InputError(
                f"Matching the id '{identifier}' to the map would merge {listing(clash)}. "
                "Spell each id exactly as the map does.",
                field,
            )
        matches[identifier] = match
        claimed_by[match] = identifier
        repaired.append(identifier)

    if not repaired:
        return IdMatches(matches, [])
    example = f"'{repaired[0]}' is '{matches[repaired[0]]}'"
    note = f"Matched {count(len(repaired), 'id')} by ignoring leading zeros, case, spaces or accents: {example}."
    return IdMatches(matches, [note])


def without_accents(text: str) -> str:
    """`Cádiz` as `Cadiz`. Letters of other alphabets stay."""
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
