"""The levels of a stratum: when two spellings are the same, and what a spreadsheet has done to age bands."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import cell_text, distinct_text, folded
from spatialapp.errors import InputError

Recode = Mapping[str, str | None] | Iterable[str] | str | None

# A higher age, such as 999, is a code for an unknown one, and belongs to no open band.
OLDEST = 125
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OTHER_MONTHS = {"ene": 1, "abr": 4, "mai": 5, "set": 9, "okt": 10, "out": 10, "dic": 12, "dez": 12}
_UNITS = re.compile(r"years?|yrs?|ages?d?|anos|ans|jahre|y$")


def band_of(key: str) -> tuple[int, float] | None:
    """The first and last age of a band such as `5-9`, `85+` or `under 1`, given its folded text."""
    key = _UNITS.sub("", key)
    if closed := re.fullmatch(r"([0-9]{1,3})(?:-|–|—|to|_|\.\.|a|bis)([0-9]{1,3})", key):
        return int(closed[1]), int(closed[2])
    if opened := re.fullmatch(
        r"([0-9]{1,3})(?:\+|plus|(?:and|or|&)(?:over|older|more|above))|(?:>=|≥)([0-9]{1,3})", key
    ):
        return int(opened[1] or opened[2]), np.inf
    if under := re.fullmatch(r"(?:<|under)([0-9]{1,3})", key):
        return 0, int(under[1]) - 1
    return None


def level_key(text: str) -> str:
    """What all spellings of a level share: `00 - 04 years` is `0-4`, and `Male` is `male`."""
    key = folded(text)
    if (band := band_of(key)) is None:
        return key
    return f"{band[0]}+" if band[1] == np.inf else str(band[0]) if band[0] == band[1] else f"{band[0]}-{band[1]}"


def levels(column: pd.Series) -> tuple[np.ndarray, list[str], list[str]]:
    """Each row's level, the levels' keys in order, and a spelling of each."""
    codes, texts = distinct_text(column)
    keys = [level_key(text) for text in texts]
    spelling = dict(sorted(zip(keys, texts, strict=True), reverse=True))
    ordered = sorted(spelling)
    return pd.Index(ordered).get_indexer(keys)[codes], ordered, [spelling[key] for key in ordered]


def undated(text: str) -> list[str]:
    """The age bands that a spreadsheet could have turned into this date: `05-Sep` was `5-9`."""
    parts = re.split(r"[-/. ]+", text.casefold().strip(". "))
    months = [_MONTHS.index(p[:3]) + 1 if p[:3] in _MONTHS else _OTHER_MONTHS.get(p[:3]) for p in parts]
    if re.fullmatch(r"4[0-9]{4}", text):
        return undated(str(np.datetime64("1899-12-30") + np.timedelta64(int(text), "D")))
    if len(parts) not in (2, 3) or (len(parts) == 2 and not any(months)):
        return []
    if not all(month or re.fullmatch(r"[0-9]{1,4}", part) for month, part in zip(months, parts, strict=True)):
        return []
    numbers = sorted(month or int(part) % 100 for month, part in zip(months, parts, strict=True))
    pairs = {(b - a, a, b) for k, a in enumerate(numbers) for b in numbers[k + 1 :] if a < b}
    return [f"{a}-{b}" for _, a, b in sorted(pairs, key=lambda pair: (pair[0] != 4, pair))]


def repairs(strangers: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """For each level that is not among `known`, the one that it probably means."""
    by_key, found = {level_key(text): text for text in known if text}, {}
    for text in strangers:
        key = level_key(text)
        starts = [other for other in by_key if key.isalpha() and (other.startswith(key) or key.startswith(other))]
        near = get_close_matches(key, by_key, 1, 0.8) if key.isalpha() else []
        if options := [band for band in undated(text) if band in by_key] or (starts if len(starts) == 1 else near):
            found[text] = by_key[options[0]]
    return found


class UnmatchedLevels(InputError):
    """Strata that do not match. `repair` is what `recode` would take to mend those that can be guessed."""

    repair: Mapping[str, str] = {}

    @classmethod
    def of(cls, problem: str, repair: Mapping[str, str]) -> "UnmatchedLevels":
        if repair:
            cause = "A spreadsheet seems to have turned age bands into dates. " * any(map(undated, repair))
            flags = " ".join(f'--recode "{old}={new}"' for old, new in repair.items())
            meant = " and ".join(f"'{old}' is probably '{new}'" for old, new in repair.items())
            advice = f"{cause}{meant}. Correct the file, or apply this repair ({flags})."
        else:
            advice = 'Correct the file, or rename a level with --recode "OLD=NEW"; "OLD=" leaves its rows out.'
        error = cls(f"{problem} {advice}", "recode")
        error.repair = dict(repair)
        return error

    @classmethod
    def counted_twice(cls, problem: str, level: str, repairable: bool) -> "UnmatchedLevels":
        repair = f', or apply this repair, which leaves them out (--recode "{level}=")' if repairable else ""
        error = cls(f"{problem}, so people would count twice. Remove the rows of '{level}'{repair}.", "recode")
        error.repair = {level: ""} if repairable else {}
        return error


def parse_recode(given: Recode) -> dict[str, str]:
    """Old and new levels. A new level of "" drops the rows."""
    if not isinstance(given, Mapping):
        texts = [given] if isinstance(given, str) else list(given or ())
        if malformed := [text for text in texts if "=" not in str(text)]:
            raise InputError(f"Write '{malformed[0]}' as OLD=NEW, such as '05-Sep=5-9'.", "recode")
        pairs = ([*re.split(r"(?<![<>])=", text, maxsplit=1), ""] for text in texts)
        given = {pair[0]: pair[1] for pair in pairs}
    return {cell_text(old): "" if new is None else cell_text(new) for old, new in given.items()}


def banded(column: pd.Series, bands: Collection[str]) -> pd.Series | None:
    """Ages in years put into these bands, if the column has ages and the bands are bands that do not overlap."""
    keys = {level_key(text): text for text in bands if text}
    spans = {text: band_of(key) or (key.isdecimal() and (int(key), int(key))) for key, text in keys.items()}
    ordered = sorted((span, text) for text, span in spans.items() if span)
    if column.dtype.kind not in "iuf" or all(low == high for (low, high), _ in ordered):
        return None
    low, high = np.array([span for span, _ in ordered], dtype=float).T
    if (low[1:] <= high[:-1]).any():
        return None
    ages = np.floor(column.to_numpy(float, na_value=np.nan))
    place = np.searchsorted(low, ages, side="right") - 1
    fits = (place >= 0) & (ages <= np.minimum(high[place], OLDEST))
    codes, texts = distinct_text(column)
    names = np.array([text for _, text in ordered], dtype=object)
    return pd.Series(np.where(fits, names[place], texts[codes]), column.index, object)
