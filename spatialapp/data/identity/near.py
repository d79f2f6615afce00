"""Lists likely pairs among the names that match nothing. None is used until the user confirms it."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import pandas as pd

from spatialapp.data.cleaning.ids import as_text, column_named, distinct_text, fold_id, without_accents
from spatialapp.data.identity.areas import column_of_ids, match_areas
from spatialapp.data.identity.composite import IdColumns, id_title, with_id
from spatialapp.errors import InputError

# Of 100. A name whose words are all in another has 100, as `Bristol` has with `Bristol, City of`.
_LEAST_LIKENESS = 75
_MOST_CANDIDATES = 3
# More ids than this without an area are the wrong column or the wrong map, and no slips of spelling.
_MOST_NAMES = 500
_TOTAL = re.compile(r"(?i)total\b")


class Unpaired(NamedTuple):
    """The ids of tables that match no area, each with the areas that it is `near` to; and the `vacant` areas."""

    near: dict[str, list[str]]
    vacant: list[str]

    @property
    def likeliest(self) -> dict[str, str]:
        """The pairs that have no rival: an id's only near area, which is near to no other id."""
        firsts = {identifier: areas[0] for identifier, areas in self.near.items() if len(areas) == 1}
        times = Counter(area for areas in self.near.values() for area in areas)
        return {identifier: area for identifier, area in firsts.items() if times[area] == 1}


def unpaired_in(
    tables: Iterable[pd.DataFrame],
    id_column: str,
    features: pd.DataFrame,
    map_id: IdColumns,
    *,
    same_areas: Mapping[str, str],
    lookup: pd.DataFrame | None = None,
) -> Unpaired:
    """What is left for the user to pair. The ids in a `lookup` of old and new ones are accounted for."""
    known = set(distinct_text(with_id(features, map_id)[id_title(map_id)]).texts) - {""}
    former = set() if lookup is None else {fold_id(text) for name in lookup for text in as_text(lookup[name])}

    near: dict[str, list[str]] = {}
    vacant: set[str] = set()
    for cells in tables:
        column = column_named(id_column, cells) or column_of_ids(cells, known)
        given = set(distinct_text(cells[column]).texts) - {""} if column else set()
        try:
            matches = match_areas(given, known, same_areas, "id").matches
        except InputError:  # Loading gives the reason.
            continue

        unmatched = [each for each in given - set(matches) if fold_id(each) not in former and not _TOTAL.match(each)]
        without_rows = known - set(matches.values())
        if unmatched and without_rows:
            near |= {identifier: [] for identifier in sorted(unmatched)} | near_matches(unmatched, without_rows)
            vacant |= without_rows
    return Unpaired(near, sorted(vacant))


def near_matches(unmatched: Collection[str], vacant: Collection[str]) -> dict[str, list[str]]:
    """For each `unmatched` id of a table, the likeliest of the `vacant` areas, which have no rows, if any is likely."""
    from rapidfuzz import fuzz, process

    words_of_area = {area: _words(area) for area in sorted(vacant)}
    near = {}
    for identifier in sorted(unmatched)[:_MOST_NAMES]:
        words = _words(identifier)
        alike = process.extract(
            words, words_of_area, scorer=fuzz.token_set_ratio, score_cutoff=_LEAST_LIKENESS, limit=None
        )
        # Codes that differ in a digit are different areas, and so are `Ward 3` and `Ward 8`.
        areas = [area for other, _, area in alike if _numbers(other) == _numbers(words)]
        likeness = {area: fuzz.token_sort_ratio(words, words_of_area[area]) for area in areas}
        if areas:
            near[identifier] = sorted(areas, key=likeness.__getitem__, reverse=True)[:_MOST_CANDIDATES]
    return near


def _words(name: str) -> str:
    """In lower case, without accents or punctuation."""
    letters = re.sub("['’]", "", without_accents(name.casefold()))
    return " ".join(re.findall(r"[^\W_]+", letters))


def _numbers(words: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d{1,18}", words)]
