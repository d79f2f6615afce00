"""The areas of a study that has a list of neighbours in place of a map. Each has an empty shape.

The list says which areas there are, as a map would. But a list of pairs cannot mention an island, and a list may number
its areas, with no borders to check the numbers by. Where the table does not settle these, the user is asked.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from spatialapp.data.cleaning.ids import as_text, cell_text, column_named, distinct_text, fold_id, match_ids
from spatialapp.data.geography.neighbour_files import NeighbourFile, NeighbourRequest, open_neighbours
from spatialapp.data.geography.neighbour_formats import FIELD, ListedLinks
from spatialapp.data.geography.neighbours import Neighbours, parse_rule
from spatialapp.data.guessing import guess_ids
from spatialapp.data.identity.areas import match_areas
from spatialapp.data.joining.frames import find_column
from spatialapp.data.joining.joining import Joined, join
from spatialapp.data.joining.matching import match_rows
from spatialapp.data.joining.options import Extract, JoinOptions
from spatialapp.data.reading.maps import MapFile
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import Answer, InputError, count, listing

NO_MAP = MapFile(gpd.GeoDataFrame())
_MOST_COLUMNS_OFFERED = 4
_OF_LIST = {
    "the map's": "the list's",
    "the map": "the list of neighbours",
    "The map": "The list of neighbours",
    "on the map": "in the list of neighbours",
    "On the map": "In the list of neighbours",
}
_QUOTED_OR_OF_MAP = re.compile(rf"""(?<!\w)(['"]).*?\1(?!\w)|\b(?:{"|".join(_OF_LIST)})\b""")


class ListedAreas(NamedTuple):
    """`areas` are indexed by id. If the list knows them by another column, that is their only one."""

    areas: gpd.GeoDataFrame
    notes: list[str]


def listed_areas(
    neighbours: NeighbourRequest | None,
    tables: Mapping[str, TextTable],
    id_column: str,
    options: JoinOptions,
    *,
    key: str | None,
    islands: Sequence[str],
    count_rows: bool,
    drop_unmatched: bool,
    lookup: TextTable | None = None,
) -> ListedAreas:
    """The areas of a file of neighbours and of the `tables`, which are by their keywords of `load`.

    The table may have other ids than the file, if a `lookup` of old and new ids has them.
    """
    if neighbours is None or parse_rule(neighbours) or "table" not in tables:
        raise InputError("Give a map, or else a table and a file of neighbours.", "map")
    if isinstance(neighbours, Neighbours):
        return ListedAreas(_without_shapes(neighbours.ids), [])

    table = tables["table"]
    id_column = find_column(id_column, list(table.cells), "the table", "id")
    in_tables = _ids_in(tables, id_column)
    file = open_neighbours(neighbours)
    key = key and find_column(key, list(table.cells), "the table", "neighbour_id")
    listed = file.parse(list(distinct_text(table.cells[key]).texts) if key else in_tables)

    _check_spelled_alike(listed, file, in_tables)

    key = key or _stated_key(listed, file, table, id_column)
    keys = _keys_of_areas(key, table, id_column, file) if key and key != id_column else None
    if keys is None:
        ids = _spelled_best((listed.numbered_like(in_tables) if key else listed).ids, in_tables)
    else:
        ids = _ids_by_key(listed, keys, file)

    named_islands, notes = _islands_among(islands, in_tables)
    ids = _spelled_best([*ids, *(area for area in named_islands if area not in ids)], in_tables)
    with_rows = _areas_with_rows(tables, id_column, ids, options)
    without_rows = sorted(set(ids) - with_rows)
    strangers = _strangers(tables, id_column, ids, options, file=file, lookup=lookup)

    if strangers and listed.size == len(ids) + len(strangers) and not without_rows:
        ids += strangers
        notes.append(f"'{file.name}' counts {count(len(strangers), 'area')} that it never names: {listing(strangers)}.")
    elif strangers and not drop_unmatched and listed.size != len(ids):
        raise _question_on_islands(strangers, without_rows, file)

    # Where an area without a row has no cases, the rows do not show how far the study reaches.
    rows_show_extent = "population_table" in tables or not (count_rows or options.absent)
    if rows_show_extent and not lookup and 1 < len(with_rows) < len(without_rows):
        ids = list(with_rows)
    areas = _without_shapes(ids)
    if keys is not None:
        # An island needs a key like any area, though the file never uses it.
        areas[key] = [keys.get(area, f"island {area}") for area in areas.index]
    return ListedAreas(areas, notes)


def join_to_list(
    extract: Extract | None,
    area_table: TextTable | None,
    attributes: pd.DataFrame,
    id_column: str,
    options: JoinOptions,
) -> Joined:
    """`join`, whose notes and refusals then speak of the list where they would of the map."""
    try:
        joined = join(extract, area_table, attributes, id_column, options)
    except InputError as error:
        on_screen = _of_list(error.on_screen)
        raise InputError(_of_list(str(error)), error.field, on_screen=on_screen, answers=error.answers) from None
    return replace(joined, notes=tuple(map(_of_list, joined.notes)))


def _of_list(text: str) -> str:
    """What is in quotes is the user's own text, and stays."""
    return _QUOTED_OR_OF_MAP.sub(lambda words: _OF_LIST.get(words[0], words[0]), text)


def guess_id_column(file: NeighbourFile, cells: pd.DataFrame) -> str:
    """The column of a table that has most of a file's ids."""
    guess = guess_ids(pd.DataFrame({"id": file.words}), cells)
    return guess.in_table or str(cells.columns[0])


def _without_shapes(ids: Iterable[str]) -> gpd.GeoDataFrame:
    index = pd.Index(sorted(ids), dtype=object, name="id")
    if len(index) < 2:
        raise InputError("The file of neighbours has only one area. Choose another file.", FIELD)
    return gpd.GeoDataFrame(geometry=gpd.GeoSeries([shapely.Polygon()] * len(index), index))


def _ids_of_each(tables: Mapping[str, TextTable], id_column: str) -> Iterator[list[str]]:
    """Those of the cases, and then those of the populations."""
    for cells in (tables[name].cells for name in ("table", "population_table") if name in tables):
        if column := column_named(id_column, cells):
            yield [area for area in distinct_text(cells[column]).texts if area]


def _ids_in(tables: Mapping[str, TextTable], id_column: str) -> list[str]:
    """An id that the cases and the populations spell differently is spelled as the cases do."""
    ids: list[str] = []
    for of_table in _ids_of_each(tables, id_column):
        known = {fold_id(area) for area in ids}
        ids += [area for area in of_table if fold_id(area) not in known]
    return ids


def _areas_with_rows(tables: Mapping[str, TextTable], id_column: str, ids: list[str], options: JoinOptions) -> set[str]:
    matched = (match_areas(of_table, ids, options.same_areas, "id") for of_table in _ids_of_each(tables, id_column))
    return {area for each in matched for area in each.matches.values()}


def _check_spelled_alike(listed: ListedLinks, file: NeighbourFile, in_tables: Sequence[str]) -> None:
    """`01002` in one column and `1002` in the other would be two areas, which only a table with both can confirm."""
    spellings = defaultdict(list)
    for area in sorted(listed.ids):
        spellings[fold_id(area)].append(area)

    known = set(in_tables)
    for alike in spellings.values():
        if len(alike) > 1 and not known.issuperset(alike):
            raise InputError(
                f"'{file.name}' has the ids {listing(alike)}, which seem to be one area's. Spell each id in one way.",
                FIELD,
            )


def _spelled_best(listed: Iterable[str], in_tables: Sequence[str]) -> list[str]:
    """Each area once. Either side may have lost its leading zeros, and a GAL file has no spaces in its names."""
    listed = list(dict.fromkeys(listed))
    spelling = {area: area for area in listed}
    for in_table, area in match_ids(in_tables, listed, "id").matches.items():
        if not fold_id(area).isdigit() or (in_table.isdigit() and len(in_table) >= len(area)):
            spelling[area] = in_table

    # Codes that keep their zeros have one length, which those without a row are given too.
    ids = list(spelling.values())
    padded_lengths = {len(area) for area in ids if area.isdigit() and area.startswith("0") and area != "0"}
    if len(padded_lengths) == 1 and all(area.isdigit() for area in ids):
        length = padded_lengths.pop()
        with_rows = set(in_tables)
        ids = [area if area in with_rows else area.zfill(length) for area in ids]
    return list(dict.fromkeys(ids))


def _islands_among(islands: Sequence[str], in_tables: list[str]) -> tuple[list[str], list[str]]:
    """Those that are in a table, and a note on any others. One answer may name several, between semicolons."""
    named = {area.strip() for given in islands for area in cell_text(given).split(";")} - {""}
    found = match_ids(named, in_tables, "islands").matches
    lacking = sorted(named - set(found))
    notes = [f"Left out {count(len(lacking), 'island')} without a row: {listing(lacking)}."] if lacking else []
    return sorted(found.values()), notes


def _strangers(
    tables: Mapping[str, TextTable],
    id_column: str,
    ids: list[str],
    options: JoinOptions,
    *,
    file: NeighbourFile,
    lookup: TextTable | None,
) -> list[str]:
    """The ids of the cases that the list lacks, and a few of the populations: many mean a table of a wider region."""
    table = tables["table"]
    unmatched, all_are = _unmatched(table, id_column, ids, options, "id")
    if all_are:
        raise InputError(
            f"No id in the table is in '{file.name}'. The table has {listing(unmatched, 3)}; the file has "
            f"{listing(sorted(ids), 3)}. Choose the column that holds the file's ids.",
            "id",
        )

    populations = tables.get("population_table")
    if populations and (column := column_named(id_column, populations.cells)):
        with_people, _ = _unmatched(populations, column, ids, options, "population_table")
        if len(with_people) < len(ids) / 2:
            unmatched = [*with_people, *unmatched]

    cells = [] if lookup is None else [distinct_text(column).texts for _, column in lookup.cells.items()]
    explained = {"", *(fold_id(cell) for column in cells for cell in column)}
    return sorted({fold_id(area): area for area in unmatched if fold_id(area) not in explained}.values())


def _unmatched(
    table: TextTable, id_column: str, ids: list[str], options: JoinOptions, field: str
) -> tuple[list[str], bool]:
    """A table's ids that are not among these, but for those of totals and remarks; and whether that is all of them."""
    if set(distinct_text(table.cells[id_column]).texts) <= set(ids):
        return [], False
    matched = match_rows(table, id_column, pd.Index(sorted(ids), dtype=object), options, field)
    return list(pd.unique(matched.ids[matched.unmatched])), bool(matched.unmatched.all())


def _question_on_islands(strangers: list[str], without_rows: list[str], file: NeighbourFile) -> InputError:
    problem = (
        f"The data have {count(len(strangers), 'id')} that '{file.name}' never names: {listing(strangers)}. "
        "Such an id may be an island, a total or a typing error."
    )
    if without_rows:
        problem += f" In that file but not in the table: {listing(without_rows)}."
    return InputError(
        f"{problem} Correct the ids, name the islands (option: islands, or --island), or drop these rows "
        "(--drop-unmatched).",
        "islands",
        on_screen=f"{problem} Correct the ids, or say what they are.",
        answers=[
            Answer("They are islands", "islands", "; ".join(strangers)),
            Answer("Drop these rows", "drop_unmatched", value=True),
        ],
    )


# Lists that know the areas by another column


def _stated_key(listed: ListedLinks, file: NeighbourFile, table: TextTable, id_column: str) -> str | None:
    """The table's column that the file names. Without one, the file must not look like row numbers."""
    if listed.key and (column := column_named(listed.key, table.cells)):
        return column
    if listed.promises_ids or not listed.first_rows(listed.size or len(listed.ids)):
        return None

    columns = [name for name in table.cells if _holds_numbers_of(listed, table.cells[name])]
    numbered = f"by '{listed.key}', which the table lacks" if listed.key else "as the rows of some map"
    problem = f"'{file.name}' numbers its areas {numbered}, and there is no map to check the numbers by."
    raise InputError.worded(
        lambda face: (
            f"{problem} Name the table's column that has these very numbers {face.option('neighbour_id')}, or use a "
            f"file with the ids of '{id_column}'."
        ),
        "neighbour_id",
        [Answer(f"“{name}” has these numbers", "neighbour_id", name) for name in columns[:_MOST_COLUMNS_OFFERED]],
    )


def _holds_numbers_of(listed: ListedLinks, column: pd.Series) -> bool:
    values = [fold_id(text) for text in distinct_text(column).texts]
    return listed.numbered_like(values).ids <= set(values)


def _keys_of_areas(key: str, table: TextTable, id_column: str, file: NeighbourFile) -> dict[str, str]:
    """The value in the column `key` of each id that has one."""
    pairs = pd.DataFrame({"id": as_text(table.cells[id_column]), "key": as_text(table.cells[key])}).drop_duplicates()
    pairs = pairs[(pairs != "").all(axis=1)]
    clashes = pairs["id"][pairs["id"].duplicated() | pairs["key"].duplicated(keep=False)]
    if len(clashes):
        raise InputError(
            f"'{file.name}' knows the areas by '{key}', but that column does not give one value of its own to "
            f"{listing(clashes.unique())}. Correct it, or choose another.",
            "neighbour_id",
        )
    return dict(zip(pairs["id"], pairs["key"], strict=True))


def _ids_by_key(listed: ListedLinks, keys: Mapping[str, str], file: NeighbourFile) -> list[str]:
    """The ids of the areas whose key the file has. Any of its areas that has no row has no id either."""
    values = list(keys.values())
    in_file = set(match_ids(listed.numbered_like(values).ids, values, FIELD).matches.values())
    # Its first line may name a column that it does not use.
    ids = [area for area in keys if keys[area] in in_file] or list(match_ids(listed.ids, keys, FIELD).matches.values())
    if not ids:
        raise InputError(
            f"'{file.name}' has {listing(sorted(listed.ids), 3)}, but the column that it is keyed on has "
            f"{listing(values, 3)}. Choose the column that holds the file's ids.",
            "neighbour_id",
        )
    return ids
