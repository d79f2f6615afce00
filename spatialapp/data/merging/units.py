"""Reads a table of old and new ids, and finds the units: the groups of areas that exchanged any land."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from spatialapp.data.cleaning.column_names import words_of
from spatialapp.data.cleaning.ids import as_text, fold_id, match_ids
from spatialapp.data.identity.areas import match_areas, shared_areas
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, count, listing, notes_about

FIELD = "merge_areas"
TITLE = "the table of old and new ids"
BETWEEN_MEMBERS = " + "
"""What stands between the ids in that of a unit which never had one of its own."""

_OLD = re.compile(r"old|from|former|previous|before|alte?r?|anterior|antig[ou]a?|antiguo|ancien(ne)?|avant")
_NEW = re.compile(r"new|to|current|after|neue?r?|nuev[oa]|nov[oa]|a[ck]?tual|nouveau|nouvelle|apres")
# About half of the ids in such a table are on the map, or fewer where many areas became one.
_LEAST_SHARE_ON_MAP = 0.1
_UNITS_NAMED = 3


class Change(NamedTuple):
    """Some or all of the `old` area became the `new` one, or a part of it."""

    old: str
    new: str


@dataclass(frozen=True)
class Unit:
    """The `changes` within a group of areas, and those of the areas that are `on_map`."""

    changes: frozenset[Change]
    on_map: tuple[str, ...]

    @cached_property
    def members(self) -> list[str]:
        """Every id that the unit, or a part of it, has had."""
        return sorted({area for change in self.changes for area in change} | set(self.on_map))

    @cached_property
    def id(self) -> str:
        """That of the whole unit on the map, now or formerly; or else the map's ids together."""
        old = {change.old for change in self.changes}
        new = {change.new for change in self.changes}
        for ids in (self.on_map, new, old - new if len(old) == 1 else ()):
            if len(ids) == 1:
                return next(iter(ids))
        return BETWEEN_MEMBERS.join(self.on_map)

    def is_covered_by(self, areas: Collection[str]) -> bool:
        """Whether these members make up the whole unit. An area is covered if all it came from, or went to, is."""
        covered = {part for area in areas for part in (area, *area.split(BETWEEN_MEMBERS))}
        ways = [(area, others) for area in self.members for others in self.counterparts(area) if others]
        while newly := {area for area, others in ways if area not in covered and others <= covered}:
            covered |= newly
        return all(change.old in covered and change.new in covered for change in self.changes)

    def counterparts(self, area: str) -> tuple[set[str], set[str]]:
        """The areas that it came from, and those that it went to. An area that lived on is among its own."""
        return (
            {change.old for change in self.changes if change.new == area},
            {change.new for change in self.changes if change.old == area},
        )


@dataclass(frozen=True)
class Units:
    """The units that are on the map. Any other area is a unit by itself."""

    units: tuple[Unit, ...] = ()
    notes: tuple[str, ...] = ()

    @cached_property
    def of_member(self) -> Mapping[str, Unit]:
        return {member: unit for unit in self.units for member in unit.members}

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        """Each member that is called otherwise than its unit, with the unit's id."""
        return tuple((member, unit.id) for member, unit in self.of_member.items() if member != unit.id)

    def id_of(self, area: str) -> str:
        return self.of_member[area].id if area in self.of_member else area

    def ids_of(self, areas: pd.Index) -> pd.Index:
        """The ids of the units that these areas make, in order."""
        return areas.map(self.id_of).unique().sort_values() if self.units else areas

    def with_members(self, ids: pd.Index) -> pd.Index:
        """All the ids that a table may use: those of the units, in their order, and then those of their members."""
        return ids.append(pd.Index(sorted(set(self.of_member) - set(ids)), dtype=object)) if self.units else ids


def find_units(lookup: TextTable, map_ids: Collection[str]) -> Units:
    """The units that a table of old and new ids makes of a map, whether that has the old areas or the new."""
    # A map that was saved with a project has been merged already.
    area_of_part = {part: area for area in map_ids for part in (area, *area.split(BETWEEN_MEMBERS))}
    changes, notes = _read_changes(lookup, area_of_part)

    units = []
    for group in _connected(changes):
        on_map = {area_of_part[area] for change in group for area in change if area in area_of_part}
        unit = Unit(frozenset(group), tuple(sorted(on_map)))
        if on_map and any(change.old != change.new for change in group):
            _check_whole(unit)
            units.append(unit)

    units.sort(key=lambda unit: unit.id)
    return Units(tuple(units), (*notes, _note_on_units(units)))


def _read_changes(lookup: TextTable, map_ids: Collection[str]) -> tuple[list[Change], list[str]]:
    """With each id spelled in one way: as on the map, if it is there."""
    titles = _id_columns(lookup.cells, map_ids)
    old, new = (list(as_text(lookup.cells[title])) for title in titles)
    if _has_no_header(titles, [*old, *new, *map_ids]):
        old.append(titles[0])
        new.append(titles[1])
    if half_blank := [first or second for first, second in zip(old, new, strict=True) if bool(first) != bool(second)]:
        raise InputError(
            f"In {TITLE}, {listing(half_blank)} has no counterpart. Give each row both ids, or remove it.", FIELD
        )

    found = [match_ids(ids, map_ids, FIELD) for ids in (old, new)]
    if not any(each.matches for each in found):
        found = [match_areas([*old, *new], map_ids, {}, FIELD, _LEAST_SHARE_ON_MAP)]
    on_map = {text: area for each in found for text, area in each.matches.items()}
    if not on_map:
        raise InputError(
            f"No id in {TITLE} is on the map. It has {listing(old, 3)}; the map has {listing(map_ids, 3)}.", FIELD
        )

    by_key = {fold_id(text): text for text in sorted({*old, *new}, reverse=True)}
    spelling = {text: on_map.get(text) or by_key[fold_id(text)] for text in {*old, *new}}
    changes = [Change(spelling[first], spelling[second]) for first, second in zip(old, new, strict=True) if first]
    notes = [*lookup.notes, *(note for each in found for note in each.notes)]
    return changes, notes_about(f"In {TITLE}", notes)


def _id_columns(cells: pd.DataFrame, map_ids: Collection[str]) -> tuple[str, str]:
    """The columns of old and of new ids: by their titles, or else the one with the map's ids and the one most like it.

    Which is which changes only the ids that the units get.
    """
    columns = [str(name) for name in cells]
    old = [name for name in columns if any(map(_OLD.fullmatch, words_of(name)))]
    new = [name for name in columns if any(map(_NEW.fullmatch, words_of(name))) and name not in old]
    if len(old) == len(new) == 1:
        return old[0], new[0]
    if len(columns) == 2:
        return columns[0], columns[1]

    # Shares and years may equal some ids by chance, but have few values, or another form.
    on_map = max(columns, key=lambda name: shared_areas(cells[name], map_ids))
    alike = [name for name in columns if name != on_map and _form(cells[name]) == _form(cells[on_map])]
    if old and new:
        alike = [name for name in alike if name in (new if on_map in old else old)]
    if len(alike) > 1:
        alike = [name for name in alike if ("name" in words_of(name)) == ("name" in words_of(on_map))]
    if len(alike) != 1:
        raise InputError(
            f"It is not clear which of {listing(columns, 8)} hold the old and the new ids. Title those two columns "
            "'old' and 'new'.",
            FIELD,
        )
    first, second = sorted([on_map, alike[0]], key=lambda name: (name in new, columns.index(name)))
    return first, second


def _form(column: pd.Series) -> str:
    """What most of a column's ids look like, such as `A99999999`. Names have no form."""
    texts = as_text(column).drop_duplicates()
    forms = texts.str.replace(r"[^\W\d]+", "A", regex=True).str.replace(r"\d", "9", regex=True)
    return str(forms.where(forms.str.contains("9"), "").mode().iloc[0])


def _has_no_header(titles: Iterable[str], ids: Iterable[str]) -> bool:
    """Whether the titles are themselves ids, of which one is known."""
    return not {fold_id(title) for title in titles}.isdisjoint(map(fold_id, ids))


def _connected(changes: list[Change]) -> list[list[Change]]:
    """The changes in groups, such that no area is in two."""
    ends, areas = pd.factorize(np.array(changes, dtype=object).ravel())
    links = sp.coo_array((np.ones(len(changes)), (ends[::2], ends[1::2])), shape=(len(areas), len(areas)))
    _, group_of_area = sp.csgraph.connected_components(links, directed=False)

    groups = defaultdict(list)
    for change, group in zip(changes, group_of_area[ends[::2]], strict=True):
        groups[group].append(change)
    return list(groups.values())


def _check_whole(unit: Unit) -> None:
    """Cases from beyond the map must not be added to an area on it."""
    if not unit.is_covered_by(unit.on_map):
        raise InputError(
            f"{listing(unit.members)} exchanged land, but the map has only {listing(unit.on_map)} of them, which is "
            f"not all that land. Use a map that has the rest, or remove their rows from {TITLE}.",
            FIELD,
        )


def _note_on_units(units: list[Unit]) -> str:
    if not units:
        return f"No area of the map changed, according to {TITLE}."
    examples = "; ".join(
        f"'{unit.id}' takes in {listing(member for member in unit.members if member != unit.id)}"
        for unit in units[:_UNITS_NAMED]
    )
    more = "; and so on" if len(units) > _UNITS_NAMED else ""
    return f"Areas whose boundaries changed were merged into {count(len(units), 'area')}: {examples}{more}."
