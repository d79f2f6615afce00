"""Works out which areas a neighbour file means.

A file's numbers may be ids, the values of another column, or rows of the map's file, and taking one for another gives a
plausible but wrong graph. So each possible reading is compared with the map's borders.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import as_text, column_named, match_ids
from spatialapp.data.geography.contiguity import touching_links
from spatialapp.data.geography.geometry import has_shapes, inner_points, project_flat
from spatialapp.data.geography.neighbour_files import NeighbourFile
from spatialapp.data.geography.neighbour_formats import FIELD, ListedLinks, id_order
from spatialapp.data.geography.neighbours import link_keys, without_loops
from spatialapp.errors import InputError, count, listing

# The agreement with the borders at which a file fits the map, and at which it needs no remark.
_FITS = 0.5
_FOLLOWS = 0.9


class Reading(NamedTuple):
    """One way to understand a file: directed links as positions in the map's ids, and notes."""

    links: np.ndarray
    notes: list[str]


class _Overlap(NamedTuple):
    """Of all `pairs` of areas, the numbers that are `linked`, that are `touching`, and that are `both`."""

    pairs: int
    linked: int
    touching: int
    both: int

    @property
    def agreement(self) -> float:
        """The share of the links that are borders, or of the borders that are links, whichever is more.

        Rook links are some of the borders, and links of the second order include them.
        """
        fewer = min(self.linked, self.touching)
        return self.both / fewer if fewer else 1.0

    @property
    def fits(self) -> bool:
        """Whether the agreement is well above that of areas numbered at random, which on a small map is high."""
        by_chance = max(self.linked, self.touching) / self.pairs
        return self.agreement >= by_chance + _FITS * (1 - by_chance)


@dataclass(frozen=True, eq=False)
class Areas:
    """What a file is checked against.

    `shapes` are indexed by id, and so are the `columns` that a file may be keyed on. `order` is the ids as the map's
    file has them. `key` is the column that the user says a file is keyed on. `merged` has the id of the area that
    each of some others has become part of.
    """

    shapes: gpd.GeoSeries
    order: Sequence[str] = ()
    columns: pd.DataFrame | None = None
    key: str | None = None
    merged: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(self.shapes.index)

    @cached_property
    def borders(self) -> np.ndarray:
        return touching_links(self.shapes)

    def keys_in(self, column: str | None) -> list[str]:
        """Each area's value in a column, if there is such a column and it tells all areas apart."""
        if self.columns is None or column is None:
            return []
        name = column_named(column, self.columns)
        if name is None:
            return []
        keys = as_text(self.columns[name].groupby(level=0).first().reindex(self.ids))
        return [] if keys.duplicated().any() or (keys == "").any() else keys.tolist()

    def overlap(self, links: np.ndarray) -> _Overlap:
        """On a map without borders, such as one of points, each area's nearest count as touching it."""
        size = len(self.ids)
        linked = self._pair_keys(links)
        near = self.borders if len(self.borders) else self._nearest(each=round(2 * len(linked) / size))
        touching = self._pair_keys(near)
        return _Overlap(size * (size - 1) // 2, len(linked), len(touching), int(np.isin(linked, touching).sum()))

    def _nearest(self, each: int) -> np.ndarray:
        from scipy.spatial import KDTree

        drawn = np.flatnonzero(~self.shapes.is_empty)
        points = inner_points(project_flat(self.shapes))[drawn]
        _, nearest = KDTree(points).query(points, range(1, min(max(each, 1) + 1, len(drawn)) + 1))
        return np.column_stack([np.repeat(drawn, nearest.shape[1]), drawn[nearest].ravel()])

    def _pair_keys(self, links: np.ndarray) -> np.ndarray:
        """A number for each pair of different areas that is linked in either direction."""
        return np.unique(link_keys(np.sort(without_loops(links), axis=1), len(self.ids)))


def read_links(file: NeighbourFile, areas: Areas) -> Reading:
    """The links that a file gives these areas."""
    chosen_keys = areas.keys_in(areas.key)
    if areas.key and not chosen_keys:
        raise InputError(
            f"'{file.name}' cannot be read by '{areas.key}': no such column gives each area one value of its own. "
            "Choose another column, or none.",
            "neighbour_id",
        )
    listed = file.parse(chosen_keys or [*areas.ids, *areas.merged])
    key = areas.key or listed.key
    if key and (key == areas.key or not has_shapes(areas.shapes)):
        listed = listed.numbered_like(areas.keys_in(key))
    if areas.merged and _has_the_ids(listed, areas, key):
        listed = listed.renamed(areas.merged)

    placing = _Placing(listed, areas, key, file.name)
    best = placing.by_borders() if has_shapes(areas.shapes) else placing.unchecked()
    return Reading(best.links, [*listed.notes, *best.notes])


def _has_the_ids(listed: ListedLinks, areas: Areas, key: str | None) -> bool:
    """Whether a file knows the areas neither by another column nor by what may be rows."""
    if keys := areas.keys_in(key):
        return keys == list(areas.ids)
    return listed.promises_ids or not listed.first_rows(listed.size or len(listed.ids))


@dataclass(frozen=True, eq=False)
class _Placing:
    """The readings of one file. `key` is the column that it is said to be keyed on."""

    listed: ListedLinks
    areas: Areas
    key: str | None
    file_name: str

    def unchecked(self) -> Reading:
        """Without a map, numbers are never taken for rows."""
        if self._first_rows and not self._is_stated:
            raise InputError(
                f"'{self.file_name}' numbers its areas, and there is no map to check the numbers by. Use a file that "
                "has the ids, or whose first line names a column of the table.",
                FIELD,
            )
        return self._stated[0] if self._stated else self._part_of_wider_file()

    def by_borders(self) -> Reading:
        best = self._trusted_unless_overruled() if self._stated else self._best_guess_or_part()
        return Reading(best.links, best.notes + self._notes_on_borders(best.links))

    # The readings

    @cached_property
    def _first_rows(self) -> list[int]:
        return self.listed.first_rows(len(self.areas.ids))

    @cached_property
    def _keys(self) -> list[str]:
        return self.areas.keys_in(self.key)

    @property
    def _is_stated(self) -> bool:
        """Whether it is known what the file's numbers are meant to be."""
        return bool(self._keys) or self.listed.promises_ids

    @cached_property
    def _stated(self) -> list[Reading]:
        """By the key and then by the ids, if they account for all of the file's."""
        readings = []
        if self._keys and self._keys != list(self.areas.ids) and (by_key := self._by_values(self._keys)):
            how = "as you chose" if self.key == self.areas.key else "as its first line says"
            whose = "the map's" if has_shapes(self.areas.shapes) else "the"
            note = f"'{self.file_name}' is keyed on {whose} column '{self.key}', {how}."
            readings.append(Reading(by_key.links, [note]))
        if (self._keys or not self.listed.is_numbered) and (by_id := self._by_values(self.areas.ids)):
            readings.append(by_id)
        return readings

    def _by_values(self, values: Sequence[str]) -> Reading | None:
        matches, notes = match_ids(self.listed.ids, values, FIELD)
        return Reading(self._links(matches, values), notes) if len(matches) == len(self.listed.ids) else None

    def _links(self, matches: Mapping[str, str], values: Sequence[str]) -> np.ndarray:
        """As positions among each area's `values`, given the one that `matches` an id of the file."""
        position_of = {value: position for position, value in enumerate(values)}
        pairs = [pair for pair in self.listed.pairs if pair[0] in matches and pair[1] in matches]
        return np.array([position_of[matches[end]] for pair in pairs for end in pair], dtype=int).reshape(-1, 2)

    def _guesses(self) -> Iterator[Reading]:
        """If the file's ids could be row numbers: in each order that the areas are known in."""
        if not self._first_rows:
            return
        ids = self.areas.ids
        numbers = np.array(self.listed.pairs, dtype=int).reshape(-1, 2)
        in_file = pd.Index(ids).get_indexer(list(self.areas.order or ids))
        by_id = id_order(ids)
        orders = {} if np.array_equal(in_file, by_id) else {"the order of the map's file": in_file}
        orders["id order"] = by_id

        for name, column in [] if self.areas.columns is None else self.areas.columns.items():
            keys = self.areas.keys_in(str(name)) if pd.api.types.is_numeric_dtype(column) else []
            if keys and ListedLinks([], set(keys)).first_rows(len(ids)):
                orders[f"the order of the column '{name}'"] = id_order(keys)

        checked_by = "the map" if len(self.areas.borders) else "the areas' positions"
        for description, positions in orders.items():
            for first in self._first_rows:
                note = (
                    f"The numbers in '{self.file_name}' were taken as rows, counted from {first} in {description}, "
                    f"which fits {checked_by} best."
                )
                yield Reading(positions[numbers - first], [note])

    # Choosing among them

    def _best_of(self, readings: list[Reading]) -> Reading:
        """The first of those that agree best with the borders."""
        agreements = [self.areas.overlap(reading.links).agreement for reading in readings]
        best, *tied = (
            each for each, agreement in zip(readings, agreements, strict=True) if agreement == max(agreements)
        )
        if self.areas.overlap(best.links).fits and not all(_same_links(best, other) for other in tied):
            raise InputError(
                f"'{self.file_name}' numbers its areas, and two ways of counting them fit the map equally well. "
                "Use a GAL or CSV file that has the ids.",
                FIELD,
            )
        return best

    def _trusted_unless_overruled(self) -> Reading:
        trusted, *alternatives = self._stated
        own = self.areas.overlap(trusted.links)
        if own.agreement == 1:
            return trusted
        alternatives = [each for each in (*alternatives, *self._guesses()) if not _same_links(each, trusted)]
        if not alternatives:
            return trusted

        # Where the file says what its numbers are, only a bad fit overrules it. Otherwise the better fit decides, since
        # a map may be in the order of its ids but for a few areas.
        best = self._best_of(alternatives)
        other = self.areas.overlap(best.links)
        if self._is_stated:
            return best if other.agreement >= _FOLLOWS and own.agreement < _FITS else trusted
        if other.fits and other.agreement > own.agreement:
            return best
        if own.fits or not self._first_rows:
            return trusted

        numbered = f"by '{self.key}'" if self.key else "by a column that it does not name"
        lacking = f"the column '{self.key}'" if self.key else "that column"
        raise InputError.worded(
            lambda face: (
                f"'{self.file_name}' numbers its areas {numbered}, and taken as the map's ids those numbers do not "
                f"follow its borders. Add {lacking} to the map, or use a CSV file of pairs of ids. If they are the "
                f"ids, and the links are not meant to be borders, name the id column {face.option('neighbour_id')}."
            ),
            FIELD,
        )

    def _best_guess_or_part(self) -> Reading:
        """For a file whose ids are not all the map's."""
        size = len(self.areas.ids)
        if self.listed.is_numbered and self.listed.size != size:
            raise InputError(
                f"'{self.file_name}' has {count(len(self.listed.ids), 'area')}, but the map has {size:,}. "
                "Use its own file.",
                FIELD,
            )
        if not self._first_rows:
            return self._part_of_wider_file()

        guesses = list(self._guesses())
        if (
            not len(self.areas.borders)
            and not self.listed.promises_ids
            and all(_same_links(guesses[0], each) for each in guesses)
        ):
            return Reading(
                guesses[0].links, [f"'{self.file_name}' has no ids. Its areas were taken in the map's order."]
            )

        best = self._best_of(guesses)
        overlap = self.areas.overlap(best.links)
        if not overlap.fits or (self.listed.promises_ids and overlap.agreement < _FOLLOWS):
            raise InputError(
                f"'{self.file_name}' numbers its areas, and neither id order nor the order of the map's file makes its "
                "links follow the map's borders. Use a GAL or CSV file that has the ids.",
                FIELD,
            )
        return best

    def _part_of_wider_file(self) -> Reading:
        """The links among these areas, from a file such as a whole country's.

        Its other areas have links among themselves, which ids that were mistyped have not.
        """
        values = self._keys or self.areas.ids
        matches, notes = match_ids(self.listed.ids, values, FIELD)
        others = self.listed.ids - matches.keys()
        only_beside_ours = {one for one, _ in self.listed.pairs if one in others}
        only_beside_ours -= {one for one, other in self.listed.pairs if one != other and other in others}
        links = self._links(matches, values)

        named = set(matches.values())
        unnamed = [self.areas.ids[area] for area in np.unique(self.areas.borders) if values[area] not in named]
        if len(self.areas.borders):
            is_of_these_areas = self.areas.overlap(links).agreement >= _FOLLOWS
        else:
            is_of_these_areas = self._is_stated or not self.listed.first_rows(len(self.listed.ids))
        if unnamed or not (len(links) and is_of_these_areas) or len(only_beside_ours) >= len(others) / 2:
            raise self._refusal_of(sorted(others), unnamed if len(matches) > len(values) / 2 else [])

        note = (
            f"'{self.file_name}' also has {count(len(others), 'area')} outside these {len(values):,}, such as "
            f"{listing(sorted(others)[:3])}. They and their links were left out."
        )
        return Reading(links, [*notes, note])

    def _refusal_of(self, strangers: list[str], unnamed: list[str]) -> InputError:
        where, whose = ("on the map", "map's") if has_shapes(self.areas.shapes) else ("in the table", "table's")
        ours = self._keys or self.areas.ids
        hint = f"It never names {listing(unnamed)}." if unnamed else f"The {whose} ids look like {listing(ours[:3])}."
        return InputError(
            f"'{self.file_name}' names {count(len(strangers), 'id')} not {where}: {listing(strangers)}. {hint} "
            "Use a neighbour file made with the same ids.",
            FIELD,
        )

    def _notes_on_borders(self, links: np.ndarray) -> list[str]:
        """Links need not follow borders, as those of commuting do not, but the user must know if they do not."""
        if not len(self.areas.borders):
            return []
        overlap = self.areas.overlap(links)
        if overlap.agreement >= _FOLLOWS:
            return []

        figures = (
            f"{overlap.both:,} of its {count(overlap.linked, 'link')} join areas that touch, and the map "
            f"has {count(overlap.touching, 'such pair')}"
        )
        if overlap.agreement >= _FITS:
            return [f"'{self.file_name}' partly follows the map's borders: {figures}."]
        return [
            f"'{self.file_name}' does not follow the map's borders: {figures}. Unless that is meant, its ids are not "
            "the map's."
        ]


def _same_links(one: Reading, other: Reading) -> bool:
    return np.array_equal(np.unique(one.links, axis=0), np.unique(other.links, axis=0))
