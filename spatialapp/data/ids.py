"""Matches the ids of a table or a neighbour file to those of the map."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from spatialapp.errors import InputError, count, listing


def as_text(values: pd.Series) -> pd.Series:
    """Ids as stripped text: 1001.0 becomes '1001', and a missing id ''."""

    def text(value: object) -> str:
        return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value).strip()

    return values.astype(object).where(values.notna(), "").map(text).astype(object)


def _folded(identifier: str) -> str:
    """What remains of an id without case, accents, spaces, leading zeros or a trailing '.0'."""
    letters = unicodedata.normalize("NFKD", identifier.casefold())
    if digits := re.fullmatch(r"0*(\d+)(?:\.0+)?", letters):
        return digits[1]
    return "".join(letter for letter in letters if not unicodedata.combining(letter) and not letter.isspace())


def match_ids(given: Iterable[str], known: Iterable[str], field: str) -> tuple[dict[str, str], list[str]]:
    """Map each given id to the map's id for it, with a note on repairs. Ids without a match are left out."""
    exact, wanted = set(known), sorted(set(given))
    matches = {identifier: identifier for identifier in wanted if identifier in exact}
    if len(matches) == len(wanted):
        return matches, []
    candidates = defaultdict(list)
    for identifier in sorted(exact):
        candidates[_folded(identifier)].append(identifier)
    taken, repaired = dict(matches), []
    for identifier in wanted:
        if identifier in exact or not (found := candidates.get(_folded(identifier))):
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
