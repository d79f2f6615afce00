"""Parses the text of neighbour files.

GAL and GWT files name their areas by ids. INLA graphs and GeoBUGS adjacencies only number them.
"""

import re
from collections.abc import Mapping, Sequence
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from spatialapp.data.cleaning.ids import fold_id
from spatialapp.data.geography.neighbours import Pair
from spatialapp.errors import InputError, count

FIELD = "neighbours"
OUR_MAP_AND_KEY = ["map", "id"]
"""A GAL or GWT file whose first line ends so is spatialapp's own, and has the areas' ids, whatever their column."""

_WEIGHT = re.compile(r"[0-9.,]+([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class ListedLinks:
    """What a neighbour file says.

    Attributes
    ----------
    pairs
        Directed links, by the file's own ids or numbers.
    ids
        All that it mentions.
    size
        The number of areas that it states, which includes any islands that it does not mention.
    key
        The column that it says its ids are from.
    promises_ids
        Whether its format is one of ids, even if they look like row numbers.
    is_numbered
        Whether its format has no ids, but only numbers the areas.
    """

    pairs: list[Pair]
    ids: set[str]
    notes: Sequence[str] = ()
    size: int | None = None
    key: str | None = None
    promises_ids: bool = False
    is_numbered: bool = False

    def first_rows(self, size: int) -> list[int]:
        """If its ids could number the rows of a map of this size, the numbers that the first row could have.

        Both 1 and 0 are possible when the row at one end is an island that is not mentioned.
        """
        if self.size not in (None, size) or (self.size is None and len(self.ids) <= size / 2):
            return []
        return [first for first in (1, 0) if self.ids <= _numbers_from(first, size)]

    def renamed(self, new_ids: Mapping[str, str]) -> Self:
        """With the new id of each area that has one. Several areas may become one, which has all their links."""
        by_folded = {fold_id(old): new for old, new in new_ids.items()}
        by_folded |= {fold_id(new): new for new in new_ids.values() if fold_id(new) not in by_folded}
        name = {area: new_ids.get(area) or by_folded.get(fold_id(area), area) for area in self.ids}

        ids = set(name.values())
        pairs = [(name[one], name[other]) for one, other in self.pairs if name[one] != name[other]]
        size = self.size and self.size - len(self.ids) + len(ids)
        return replace(self, pairs=pairs, ids=ids, size=size)

    def numbered_like(self, values: Sequence[str]) -> Self:
        """Row numbers counted from 0 or from 1, as a column of row numbers with these values counts them."""
        size = len(self.ids)
        known = {fold_id(value) for value in values}
        for first, its_first in ((0, 1), (1, 0)):
            if (
                not self.promises_ids
                and self.ids == _numbers_from(first, size)
                and known == _numbers_from(its_first, size)
            ):
                number = {area: str(int(area) - first + its_first) for area in self.ids}
                note = f"The neighbours are numbered from {first}, so their {first} is the column's {its_first}."
                pairs = [(number[source], number[target]) for source, target in self.pairs]
                return replace(self, pairs=pairs, ids=known, notes=(*self.notes, note))
        return self


def _numbers_from(first: int, size: int) -> set[str]:
    return {str(number) for number in range(first, first + size)}


def id_order(ids: Sequence[str]) -> np.ndarray:
    """The positions of sorted ids in the order that numbered files use: by value, if they are all numbers."""
    if all(area.isascii() and area.isdigit() for area in ids):
        return np.array(sorted(range(len(ids)), key=lambda position: int(ids[position])))
    return np.arange(len(ids))


def stated_key(text: str) -> str | None:
    """The key column of a GAL or GWT file. GeoDa and spdep begin with 0, the number of areas, the map and that key."""
    header = re.findall(r'"[^"]*"|\S+', text.strip().partition("\n")[0])
    if len(header) < 4 or header[0] != "0" or header[2:] == OUR_MAP_AND_KEY:
        return None
    key = header[-1].strip('"')
    return None if key.lower() in ("unknown", "na", "null") else key


def is_ours(text: str) -> bool:
    """Whether spatialapp wrote a GAL or GWT file."""
    return text.split(maxsplit=4)[2:4] == OUR_MAP_AND_KEY


def parse_gal(text: str, file_name: str) -> ListedLinks:
    """A header with the number of areas, then for each area its id, a count and that many ids.

    libpysal's reader does not check the counts, so a file cut short would lose links silently.
    """
    header, _, body = text.strip().partition("\n")
    tokens = body.split()
    areas = []
    pairs = []
    start = 0
    while start < len(tokens):
        area = tokens[start]
        size = tokens[start + 1] if start + 1 < len(tokens) else ""
        if not re.fullmatch(r"[0-9]{1,9}", size) or start + 2 + int(size) > len(tokens):
            raise InputError(f"'{file_name}' is not valid GAL, or is cut short, at area '{area[:40]}'.", FIELD)

        stop = start + 2 + int(size)
        areas.append(area)
        pairs += [(area, other) for other in tokens[start + 2 : stop]]
        start = stop

    is_stated = str(len(areas)) in header.split()[:2]
    if not areas or not is_stated or len(set(areas)) < len(areas):
        raise InputError(
            f"'{file_name}' lists {count(len(areas), 'area')}, which its first line ('{header[:40]}') does not state. "
            "The file may be cut short, or list an area twice: export it again.",
            FIELD,
        )
    return ListedLinks(
        pairs, {*areas, *_ends_of(pairs)}, size=len(areas), key=stated_key(text), promises_ids=is_ours(text)
    )


def parse_gwt(text: str, file_name: str) -> ListedLinks:
    """A header, then two ids and a weight on each line.

    A weight of 0 is no link if the only other weight is 1. Otherwise it may be a distance, or the edge of a kernel.
    """
    lines = [line.split() for line in text.splitlines() if line.strip()]
    header, *lines = lines or [[]]

    is_header = len(header) in (1, 2) or (len(header) > 3 and header[0] == "0")
    bad_line = next((line for line in lines if len(line) != 3 or not _WEIGHT.fullmatch(line[2])), None)
    if bad_line or not lines or not is_header:
        raise InputError(
            f"'{file_name}' is not valid GWT at the line '{' '.join(bad_line or header)[:60]}'. It needs a header, "
            "then two ids and a weight on every line.",
            FIELD,
        )

    ids = _ends_of([(source, target) for source, target, _ in lines])
    is_binary = {re.sub(r"[.,]0*$", "", weight) for _, _, weight in lines} == {"0", "1"}
    links = [line for line in lines if not (is_binary and line[2].startswith("0"))]
    notes = notes_on_weights({weight for _, _, weight in links}, len(lines) - len(links), file_name)
    pairs = [(source, target) for source, target, _ in links]
    size = next((int(word) for word in header[:2] if word.isdecimal() and int(word)), None)
    return ListedLinks(pairs, ids, notes, size, key=stated_key(text), promises_ids=is_ours(text))


def notes_on_weights(of_links: AbstractSet[object], zeros: int, file_name: str) -> list[str]:
    """On the different weights of the links, and on the pairs that were left out as `zeros`."""
    notes = [f"Left out {count(zeros, 'pair')} of '{file_name}' whose weight is 0."] if zeros else []
    if len(of_links) > 1:
        notes.append(f"The weights in '{file_name}' are ignored: links count alike.")
    return notes


def looks_like_inla(text: str) -> bool:
    """One number alone on the first line, and nothing but whole numbers below it."""
    return re.match(r"\s*[0-9]+ *\n[0-9\s]*$", text) is not None


def parse_inla(text: str, file_name: str) -> ListedLinks:
    """The number of areas, then for each its number (from 1, or from 0), a count and that many numbers."""
    numbers = _whole_numbers(_without_comments(text), file_name, "an INLA graph").tolist()
    areas = []
    pairs = []
    start = 1
    while start + 1 < len(numbers):
        area, size = numbers[start : start + 2]
        stop = start + 2 + size
        areas.append(area)
        pairs += [(area, other) for other in numbers[start + 2 : stop]]
        start = stop

    first = 0 if 0 in areas else 1
    is_complete = start == len(numbers) and len(areas) == numbers[0]
    if not is_complete or sorted(areas) != list(range(first, first + len(areas))):
        raise InputError(f"'{file_name}' is not an INLA graph with a line for each area, or is cut short.", FIELD)
    return _numbered(pairs, first, len(areas), file_name)


def looks_like_geobugs(text: str) -> bool:
    """Whether a text assigns the vector `adj`."""
    return re.search(r"\badj\s*(=|<-)\s*c\s*\(", text) is not None


def parse_geobugs(text: str, file_name: str) -> ListedLinks:
    """The vector `num` counts each area's neighbours, and `adj` lists them all, numbered from 1."""
    text = _without_comments(text)

    def vector(name: str) -> np.ndarray | None:
        match = re.search(rf"\b{name}\s*(?:=|<-)\s*c\s*\(([^()]*)\)", text)
        return _whole_numbers(match[1], file_name, "a GeoBUGS adjacency") if match else None

    num = vector("num")
    adj = vector("adj")
    if num is None or adj is None or num.sum() != len(adj):
        raise InputError(
            f"In '{file_name}', 'num' does not count the entries of 'adj'. The file may be cut short.", FIELD
        )
    sources = np.repeat(np.arange(1, len(num) + 1), num)
    return _numbered(list(zip(sources.tolist(), adj.tolist(), strict=True)), 1, len(num), file_name)


def _numbered(links: list[tuple[int, int]], first: int, size: int, file_name: str) -> ListedLinks:
    ids = _numbers_from(first, size)
    pairs = [(str(source), str(target)) for source, target in links]
    if not _ends_of(pairs) <= ids:
        raise InputError(f"'{file_name}' links to a number beyond its {size:,} areas. Export it again.", FIELD)
    return ListedLinks(pairs, ids, size=size, is_numbered=True)


def _ends_of(pairs: list[Pair]) -> set[str]:
    return {end for pair in pairs for end in pair}


def _without_comments(text: str) -> str:
    return re.sub(r"#.*", "", text)


def _whole_numbers(text: str, file_name: str, description: str) -> np.ndarray:
    """Numbers parted by spaces or commas. R may end each with an L."""
    tokens = text.replace(",", " ").split()
    for token in tokens:
        if not re.fullmatch(r"[0-9]{1,9}L?", token):
            raise InputError(
                f"'{file_name}' is not {description}: it has '{token[:40]}' in place of a whole number.", FIELD
            )
    return np.array([int(token.removesuffix("L")) for token in tokens], dtype=int)
