"""The levels of a stratum: when two spellings are the same, and what a spreadsheet has done to age bands."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import cell_text, distinct_text, fold_id
from spatialapp.errors import Answer, InputError, listing
from spatialapp.faces import Face

Recode = Mapping[str, str | None] | Iterable[str] | str | None

# A higher age, such as 999, is a code for an unknown one, and belongs to no open band.
OLDEST = 125
_AGE_UNITS = re.compile(r"years?|yrs?|ages?d?|anos|ans|jahre|y$")
_CLOSED_BAND = re.compile(r"([0-9]{1,3})(?:-|–|—|to|_|\.\.|a|bis)([0-9]{1,3})")
_OPEN_BAND = re.compile(r"([0-9]{1,3})(?:\+|plus|(?:and|or|&)(?:over|older|more|above))|(?:>=|≥)([0-9]{1,3})")
_BAND_UNDER = re.compile(r"(?:<|under)([0-9]{1,3})")
_USUAL_BAND_YEARS = 5

_ENGLISH_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OTHER_MONTHS = {"ene": 1, "abr": 4, "mai": 5, "set": 9, "okt": 10, "out": 10, "dic": 12, "dez": 12}
_MONTHS = {name: number for number, name in enumerate(_ENGLISH_MONTHS, 1)} | _OTHER_MONTHS
# A spreadsheet stores a date as the days since this one: 40000 to 49999 are the years 2009 to 2036.
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_SERIAL_DATE = re.compile(r"4[0-9]{4}")


class AgeBand(NamedTuple):
    """The first and last age of a band. An open band ends at infinity."""

    first: int
    last: float


class Levels(NamedTuple):
    """A column by its levels: their sorted `keys`, a spelling of each, and each row's position among them."""

    codes: np.ndarray
    keys: list[str]
    spellings: list[str]


def band_of(key: str) -> AgeBand | None:
    """The ages of a band such as `5-9`, `85+` or `under 1`, given its folded text."""
    key = _AGE_UNITS.sub("", key)
    if closed := _CLOSED_BAND.fullmatch(key):
        return AgeBand(int(closed[1]), int(closed[2]))
    if opened := _OPEN_BAND.fullmatch(key):
        return AgeBand(int(opened[1] or opened[2]), np.inf)
    if under := _BAND_UNDER.fullmatch(key):
        return AgeBand(0, int(under[1]) - 1)
    return None


def level_key(text: str) -> str:
    """What all spellings of a level share: `00 - 04 years` is `0-4`, and `Male` is `male`."""
    key = fold_id(text)
    band = band_of(key)
    if band is None:
        return key
    if band.last == np.inf:
        return f"{band.first}+"
    if band.first == band.last:
        return str(band.first)
    return f"{band.first}-{band.last}"


def find_levels(column: pd.Series) -> Levels:
    """The levels of a column. Of several spellings, the one that sorts first stands for a level."""
    codes, texts = distinct_text(column)
    key_of_text = [level_key(text) for text in texts]

    spelling: dict[str, str] = {}
    for key, text in sorted(zip(key_of_text, texts, strict=True)):
        spelling.setdefault(key, text)

    keys = list(spelling)
    level_of_text = pd.Index(keys).get_indexer(key_of_text)
    return Levels(level_of_text[codes], keys, list(spelling.values()))


def bands_behind_date(text: str) -> list[str]:
    """The age bands that a spreadsheet could have turned into this date, the likeliest first: `05-Sep` was `5-9`."""
    if _SERIAL_DATE.fullmatch(text):
        text = str(_SPREADSHEET_EPOCH + np.timedelta64(int(text), "D"))

    pieces = re.split(r"[-/. ]+", text.casefold().strip(". "))
    names_a_month = any(piece[:3] in _MONTHS for piece in pieces)
    if not (len(pieces) == 3 or (len(pieces) == 2 and names_a_month)):
        return []

    numbers = []
    for piece in pieces:
        if piece[:3] in _MONTHS:
            numbers.append(_MONTHS[piece[:3]])
        elif re.fullmatch(r"[0-9]{1,4}", piece):
            numbers.append(int(piece) % 100)  # `Oct-14` is stored as October 2014.
        else:
            return []

    def unlikeliness(band: tuple[int, ...]) -> tuple[bool, int, int]:
        first, last = band
        years = last - first + 1
        return years != _USUAL_BAND_YEARS, years, first

    bands = sorted(combinations(sorted(set(numbers)), 2), key=unlikeliness)
    return [f"{first}-{last}" for first, last in bands]


def guess_repairs(strangers: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """For each level that is not among `known`, the one that it probably means, if any."""
    spelling = {level_key(text): text for text in known if text}
    repairs = {}
    for text in strangers:
        if candidates := _likely_keys(text, list(spelling)):
            repairs[text] = spelling[candidates[0]]
    return repairs


def _likely_keys(text: str, keys: list[str]) -> list[str]:
    """The keys that a level may stand for: as a date, as an abbreviation such as `F`, or as a misspelling."""
    if bands := [band for band in bands_behind_date(text) if band in keys]:
        return bands

    key = level_key(text)
    if not key.isalpha():
        return []
    same_start = [other for other in keys if other.startswith(key) or key.startswith(other)]
    if len(same_start) == 1:
        return same_start
    return get_close_matches(key, keys, n=1, cutoff=0.8)


class UnmatchedLevels(InputError):
    """Strata that do not match. `repair` is what `recode` would take to mend those that can be guessed."""

    repair: Mapping[str, str] = {}

    @classmethod
    def of(cls, problem: str, repair: Mapping[str, str], strangers: Sequence[str] = ()) -> "UnmatchedLevels":
        """The `problem`, followed by the repair or by how to write one. The rows of `strangers` may be left out."""
        answers = _recoding("Apply this repair", repair)
        answers += _recoding(f"Leave out the rows of {_named(strangers)}", dict.fromkeys(strangers, ""))
        error = cls.worded(lambda face: f"{problem} {_advice_on_levels(repair, face)}", "recode", answers)
        error.repair = dict(repair)
        return error

    @classmethod
    def counted_twice(cls, problem: str, level: str, repairable: bool) -> "UnmatchedLevels":
        """A `level` that overlaps others. It is `repairable` if `recode` can drop it and no other rows."""
        repair = {level: ""} if repairable else {}

        def words(face: Face) -> str:
            offer = face.either(
                typed=f', or apply this repair, which leaves them out (--recode "{level}=")',
                on_screen=" from the file, or leave them out here",
            )
            return f"{problem}, so people would count twice. Remove the rows of '{level}'{offer if repair else ''}."

        error = cls.worded(words, "recode", _recoding(f"Leave out the rows of {_named([level])}", repair))
        error.repair = repair
        return error


def _advice_on_levels(repair: Mapping[str, str], face: Face) -> str:
    if not repair:
        return face.either(
            typed='Correct the file, or rename a level with --recode "OLD=NEW"; "OLD=" leaves its rows out.',
            on_screen=f"Correct the file, leave those rows out, or rename a level {face.option('recode')}.",
        )

    guesses = " and ".join(f"'{old}' is probably '{new}'" for old, new in repair.items())
    flags = face.either(typed=" ".join(f'--recode "{old}={new}"' for old, new in repair.items()), on_screen="")
    advice = f"{guesses}. Correct the file, or apply this repair{flags and f' ({flags})'}."
    if any(map(bands_behind_date, repair)):
        return f"A spreadsheet seems to have turned age bands into dates. {advice}"
    return advice


def _named(levels: Iterable[str]) -> str:
    return listing((level or "(blank)" for level in levels), 3)


def _recoding(label: str, renamings: Mapping[str, str]) -> list[Answer]:
    """The answer that makes these renamings; none if there are none, or a level has a sign that would garble them."""
    items = [f"{old}={new}" for old, new in renamings.items()]
    if not items or any(";" in item for item in items) or parse_recode(items) != renamings:
        return []
    return [Answer(label, "recode", ";".join(items))]


def parse_recode(given: Recode) -> dict[str, str]:
    """Old and new levels, from a mapping or from texts such as `05-Sep=5-9`. A new level of "" drops the rows."""
    if not isinstance(given, Mapping):
        texts = [given] if isinstance(given, str) else list(given or ())
        given = dict(map(_split_recode, texts))
    return {cell_text(old): "" if new is None else cell_text(new) for old, new in given.items()}


def _split_recode(text: str) -> tuple[str, str]:
    if "=" not in str(text):
        raise InputError(
            f"Write '{text}' as OLD=NEW, such as '05-Sep=5-9'.",
            "recode",
            on_screen=f"'{text}' lacks a new name. Write the old name, an equals sign and the new one.",
        )
    # The sign in a level such as `>=85` is not the one that parts old from new.
    old, *new = re.split(r"(?<![<>])=", text, maxsplit=1)
    return old, "".join(new)


def ages_to_bands(column: pd.Series, bands: Collection[str]) -> pd.Series | None:
    """Ages in years put into these bands, if the column has ages and the bands are bands that do not overlap.

    An age that fits no band stays, as text.
    """
    spans = _sorted_spans(bands)
    if column.dtype.kind not in "iuf" or all(span.first == span.last for span, _ in spans):
        return None
    first, last = np.array([span for span, _ in spans], dtype=float).T
    if (first[1:] <= last[:-1]).any():
        return None

    ages = np.floor(column.to_numpy(float, na_value=np.nan))
    band = np.searchsorted(first, ages, side="right") - 1
    fits = (band >= 0) & (ages <= np.minimum(last[band], OLDEST))

    codes, texts = distinct_text(column)
    spellings = np.array([text for _, text in spans], dtype=object)
    return pd.Series(np.where(fits, spellings[band], texts[codes]), column.index, dtype=object)


def _sorted_spans(levels: Collection[str]) -> list[tuple[AgeBand, str]]:
    """The levels that are bands or single ages, each with its spelling, from young to old."""
    spelling = {level_key(text): text for text in levels if text}
    spans = []
    for key, text in spelling.items():
        if band := band_of(key):
            spans.append((band, text))
        elif key.isdecimal():
            spans.append((AgeBand(int(key), int(key)), text))
    return sorted(spans)
