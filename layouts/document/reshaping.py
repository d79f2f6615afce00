"""The tables as `load` will see them: with wide columns made into rows, and one column of ids."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from spatialapp.errors import InputError, joined
from spatialapp.layouts.document.uploads import TITLES, Role, Upload

if TYPE_CHECKING:
    from spatialapp.data.identity.near import Unpaired
    from spatialapp.data.reading.tables import TextTable

Uploads = Mapping[Role, Upload]
_JOINED: tuple[Role, ...] = ("table", "population_table", "area_table")


class WideMenu(NamedTuple):
    """The items of `WIDE` that suit the tables, each with its label; and the `guess` among them."""

    labels: dict[str, str]
    guess: list[str]


def wide_menu(uploads: Uploads, ids: Sequence[str], chosen: Sequence[str]) -> WideMenu:
    """What the titles suggest, and whatever was `chosen` that still suits the tables."""
    from spatialapp.data.wide.suggestions import suggest_for_all

    labels = {}
    guess = []
    for suggestion in suggest_for_all(_tables(uploads), ids):
        request = suggestion.request
        title = next(title for role, title in TITLES.items() if role == request.table)
        extent = f"{suggestion.columns[0]} to {suggestion.columns[-1]}"
        labels[request.text] = f"{title}: {request.value} by {joined(request.names)} ({extent})"
        if suggestion.is_sure:
            guess.append(request.text)

    others = {item: item for item in chosen if item not in labels and _turned(uploads, ids, [item])}
    return WideMenu(labels | others, guess)


def reshaped(uploads: Uploads, ids: Sequence[str], wide: Sequence[str]) -> dict[Role, Upload]:
    """Those that nothing changes are the very same uploads."""
    from spatialapp.data.identity.composite import with_id

    result = dict(uploads)
    tables = _turned(uploads, ids, wide) or _tables(uploads)
    for role in _JOINED:
        if role in tables and (cells := with_id(tables[role].cells, ids)) is not uploads[role].rows:
            result[role] = replace(uploads[role], result=replace(tables[role], cells=cells))

    # A table of coordinates that is given as the map may be the only table.
    if "table" not in uploads and (points := uploads["map"].table) and len(ids) > 1:
        result["map"] = replace(uploads["map"], result=replace(points, cells=with_id(points.cells, ids)))
    return result


def unpaired(uploads: Uploads, id_column: str, map_ids: Sequence[str], same_areas: Mapping[str, str]) -> "Unpaired":
    """The ids that the user may yet pair, in `uploads` that have been `reshaped`."""
    from spatialapp.data.identity.near import unpaired_in

    lookup = uploads["merge_areas"].rows if "merge_areas" in uploads else None
    tables = [table.cells for table in _tables(uploads).values()]
    return unpaired_in(tables, id_column, uploads["map"].rows, map_ids, same_areas=same_areas, lookup=lookup)


def _tables(uploads: Uploads) -> dict[str, "TextTable"]:
    return {role: table for role in _JOINED if role in uploads and (table := uploads[role].table)}


def _turned(uploads: Uploads, ids: Sequence[str], wide: Sequence[str]) -> dict[str, "TextTable"]:
    """Empty if that is refused, for which `load` gives the reason."""
    from spatialapp.data.wide.option import parse_wide, turn_tables

    try:
        return turn_tables(_tables(uploads), parse_wide(wide), ids).tables
    except InputError:
        return {}
