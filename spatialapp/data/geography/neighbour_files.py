"""Reads a neighbour file, and works out which areas of the map it means.

A file's numbers may be ids, the values of another column, or rows of the map's file, and taking one for another gives a
plausible but wrong graph. So each possible reading is compared with the map's borders.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import as_text, column_named, match_ids
from spatialapp.data.geography import neighbour_formats as formats
from spatialapp.data.geography.contiguity import touching_links
from spatialapp.data.geography.neighbour_formats import FIELD, NamedLinks, NumberedLinks
from spatialapp.data.geography.neighbours import Pair, link_keys, without_loops
from spatialapp.data.reading.decoding import notes_on_guess, read_text
from spatialapp.data.reading.files import FilePath, local_file
from spatialapp.errors import InputError, count, listing

_INLA_SUFFIXES = (".graph", ".adj", ".dat", ".inla")
_GEODA_PARSERS = {".gal": formats.parse_gal, ".gwt": formats.parse_gwt}
SUFFIXES = (*_GEODA_PARSERS, *_INLA_SUFFIXES, ".txt", ".bugs", ".csv")
# The agreement with the borders at which a file fits the map, and at which it needs no remark.
_FITS = 0.5
_FOLLOWS = 0.9


class Reading(NamedTuple):
    """One way to understand a file: directed links as positions in the map's ids, and notes."""

    links: np.ndarray
    notes: list[str]


class _Overlap(NamedTuple):
    """The numbers of pairs of areas that are `linked`, that are `touching`, and that are `both`."""

    linked: int
    touching: int
    both: int

    @property
    def agreement(self) -> float:
        """The share of the links that are borders, or of the borders that are links, whichever is more.

        Rook links are some of the borders, and links of the second order include them. Points have nothing to compare.
        """
        fewer = min(self.linked, self.touching)
        return self.both / fewer if fewer else 1.0


@dataclass(frozen=True, eq=False)
class _Map:
    """What a file is checked against. `order` is the ids as the map's file has them."""

    shapes: gpd.GeoSeries
    order: Sequence[str]
    columns: pd.DataFrame | None

    @cached_property
    def ids(self) -> tuple[str, ...]:
        return tuple(self.shapes.index)

    @cached_property
    def borders(self) -> np.ndarray:
        return touching_links(self.shapes)

    @property
    def file_order(self) -> np.ndarray:
        """The position in `ids` of each row of the map's file."""
        return pd.Index(self.ids).get_indexer(list(self.order))

    def keys_in(self, column: str | None) -> list[str]:
        """Each area's value in a column, if the map has it and it tells all areas apart."""
        if self.columns is None or column is None:
            return []
        name = column_named(column, self.columns)
        if name is None:
            return []
        keys = as_text(self.columns[name].groupby(level=0).first().reindex(self.ids))
        return [] if keys.duplicated().any() or (keys == "").any() else keys.tolist()

    def overlap(self, links: np.ndarray) -> _Overlap:
        linked = self._pair_keys(links)
        touching = self._pair_keys(self.borders)
        return _Overlap(len(linked), len(touching), both=int(np.isin(linked, touching).sum()))

    def _pair_keys(self, links: np.ndarray) -> np.ndarray:
        """A number for each pair of different areas that is linked in either direction."""
        return np.unique(link_keys(np.sort(without_loops(links), axis=1), len(self.ids)))


def read_links(
    source: FilePath, shapes: gpd.GeoSeries, order: Sequence[str], columns: pd.DataFrame | None = None
) -> Reading:
    """The links of a GAL, GWT, INLA, GeoBUGS or CSV file among these `shapes`, which are indexed by id.

    Files without ids number the areas, perhaps in the `order` of the map's file. A GAL or GWT file may be keyed on
    another of the map's `columns`, which its first line then names.
    """
    path = local_file(source, FIELD)
    decoded = read_text(path, FIELD)
    text = decoded.text
    suffix = path.suffix.lower()
    on_map = _Map(shapes, order, columns)

    if formats.looks_like_geobugs(text):
        return _place_numbered(formats.parse_geobugs(text, path.name), on_map, path.name)
    if suffix in _INLA_SUFFIXES or (suffix == ".txt" and formats.looks_like_inla(text)):
        return _place_numbered(formats.parse_inla(text, path.name), on_map, path.name)

    if suffix in _GEODA_PARSERS:
        key = formats.stated_key(text)
        named = _GEODA_PARSERS[suffix](text, path.name)
    else:
        key = None
        named = formats.parse_csv(text, path.name, on_map.ids)

    readings = _readings_by_id(named, key, on_map, path.name)
    if not readings:
        size = len(on_map.ids)
        if suffix != ".csv" and len(named.ids) == size and _could_be_row_numbers(named, size):
            return _place_numbered(NumberedLinks(_rows_from_zero(named.pairs), size), on_map, path.name)
        raise _not_on_map(named, on_map, path.name)

    promises_ids = suffix == ".csv" or formats.is_ours(text)
    best = _choose_reading(readings, named, on_map, key=key, promises_ids=promises_ids, file_name=path.name)
    return Reading(best.links, [*notes_on_guess(decoded, path.name), *named.notes, *best.notes])


def _readings_by_id(named: NamedLinks, key: str | None, on_map: _Map, file_name: str) -> list[Reading]:
    """Each way to read the file's ids that accounts for them all, the most trusted first."""
    readings = []
    by_id = match_ids(named.ids, on_map.ids, FIELD)

    keys = on_map.keys_in(key)
    if keys and keys != list(on_map.ids):
        by_key = match_ids(named.ids, keys, FIELD)
        if len(by_key.matches) == len(named.ids):
            note = f"'{file_name}' is keyed on the map's column '{key}', as its first line says."
            readings.append(Reading(_positions(named.pairs, by_key.matches, keys), [note]))

    if len(by_id.matches) == len(named.ids):
        readings.append(Reading(_positions(named.pairs, by_id.matches, on_map.ids), by_id.notes))
    return readings


def _choose_reading(
    readings: list[Reading], named: NamedLinks, on_map: _Map, *, key: str | None, promises_ids: bool, file_name: str
) -> Reading:
    """The most trusted reading, unless another follows the map's borders better."""
    trusted, *alternatives = readings
    agreement = on_map.overlap(trusted.links).agreement
    could_be_rows = _could_be_row_numbers(named, len(on_map.ids))
    if agreement < 1 and could_be_rows:
        note = f"The numbers in '{file_name}' were taken as rows of the map's file, which fits its borders best."
        alternatives.append(Reading(on_map.file_order[_rows_from_zero(named.pairs)], [note]))

    # Where the file says what its numbers are, only a bad fit overrules it. Otherwise the better fit decides, since
    # a map may be in the order of its ids but for a few areas.
    map_has_key = bool(on_map.keys_in(key))
    for alternative in alternatives:
        its_agreement = on_map.overlap(alternative.links).agreement
        overruled_below = _FITS if map_has_key or promises_ids else its_agreement
        if its_agreement >= _FOLLOWS and agreement < overruled_below:
            return alternative

    if agreement < _FITS and could_be_rows and key and not map_has_key:
        raise InputError(
            f"'{file_name}' numbers its areas by '{key}', and taken as the map's ids those numbers do not follow its "
            f"borders. Add the column '{key}' to the map, or use a CSV file of pairs of ids.",
            FIELD,
        )
    return Reading(trusted.links, trusted.notes + _notes_on_borders(trusted.links, on_map, file_name))


def _place_numbered(numbered: NumberedLinks, on_map: _Map, file_name: str) -> Reading:
    """Links between numbered areas, under the numbering that agrees best with the map's borders."""
    links, size = numbered
    if size != len(on_map.ids):
        raise InputError(
            f"'{file_name}' has {count(size, 'area')}, but the map has {len(on_map.ids):,}. Use its own file.", FIELD
        )
    if ((links < 0) | (links >= size)).any():
        raise InputError(f"'{file_name}' links to a number beyond its {size:,} areas. Export it again.", FIELD)

    id_order = formats.id_order(on_map.ids)
    borders = link_keys(on_map.borders, size)
    if not len(borders) and not np.array_equal(id_order, on_map.file_order):
        note = f"'{file_name}' has no ids, and the map has no borders to check it by. Its areas were taken in id order."
        return Reading(id_order[links], [note])

    numberings = {"id order": id_order, "the order of the map's file": on_map.file_order}
    borders_linked = {
        description: np.isin(borders, link_keys(positions[links], size)).sum()
        for description, positions in numberings.items()
    }
    best = max(borders_linked, key=lambda description: borders_linked[description])
    if borders_linked[best] < _FITS * min(len(borders), len(links)):
        raise InputError(
            f"'{file_name}' numbers its areas, and neither id order nor the order of the map's file makes its links "
            "follow the map's borders. Use a GAL or CSV file, which has the ids.",
            FIELD,
        )

    placed = numberings[best][links]
    note = f"'{file_name}' has no ids. Its areas were taken in {best}, which fits the map."
    return Reading(placed, [note, *_notes_on_borders(placed, on_map, file_name)])


def _notes_on_borders(links: np.ndarray, on_map: _Map, file_name: str) -> list[str]:
    """Links need not follow borders, as those of commuting do not, but the user must know if they do not."""
    overlap = on_map.overlap(links)
    if overlap.agreement >= _FOLLOWS:
        return []

    figures = (
        f"{overlap.both:,} of its {count(overlap.linked, 'link')} join areas that touch, and the map "
        f"has {count(overlap.touching, 'such pair')}"
    )
    if overlap.agreement >= _FITS:
        return [f"'{file_name}' partly follows the map's borders: {figures}."]
    return [
        f"'{file_name}' does not follow the map's borders: {figures}. Unless that is meant, its ids are not the map's."
    ]


def _not_on_map(named: NamedLinks, on_map: _Map, file_name: str) -> InputError:
    matches = match_ids(named.ids, on_map.ids, FIELD).matches
    strangers = sorted(named.ids - matches.keys())
    return InputError(
        f"'{file_name}' names {count(len(strangers), 'id')} not on the map: {listing(strangers)}. "
        f"The map's ids look like {listing(on_map.ids[:3])}. Use a neighbour file made with the same ids.",
        FIELD,
    )


def _could_be_row_numbers(named: NamedLinks, size: int) -> bool:
    """Whether the file's ids are most of the numbers from 1 to `size`, and nothing else."""
    row_numbers = {str(number) for number in range(1, size + 1)}
    return named.ids <= row_numbers and len(named.ids) > size / 2


def _rows_from_zero(pairs: list[Pair]) -> np.ndarray:
    return np.array(pairs, dtype=int).reshape(-1, 2) - 1


def _positions(pairs: list[Pair], matches: dict[str, str], keys: Sequence[str]) -> np.ndarray:
    """The pairs as positions in `keys`, given the key that `matches` each of the file's ids."""
    position_of = {key: position for position, key in enumerate(keys)}
    ends = [position_of[matches[end]] for pair in pairs for end in pair]
    return np.array(ends, dtype=int).reshape(-1, 2)
