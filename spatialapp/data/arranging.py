"""Gives each table of a study one column of ids and a row for each count, and keeps the rows that are wanted."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.identity.composite import IdColumns, id_parts, id_title, lacking_parts, with_id
from spatialapp.data.joining.frames import find_column
from spatialapp.data.joining.options import JoinOptions
from spatialapp.data.reading.files import given_options
from spatialapp.data.reading.maps import MapFile
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.selection import Selection, all_columns, check_in_some_table
from spatialapp.data.wide.option import Turned, Wide, parse_wide, turn_tables
from spatialapp.errors import InputError
from spatialapp.plain import Record


class Arranged(NamedTuple):
    """The `tables` by their keywords of `load`, how they were `turned`, and `remarks` on the rows that were kept.

    `chose_areas` says whether whole areas were left out.
    """

    tables: dict[str, TextTable]
    turned: Turned
    remarks: list[str]
    chose_areas: bool


def arrange_tables(
    files: Mapping[str, TextTable],
    map_file: MapFile,
    id_columns: IdColumns,
    options: JoinOptions,
    *,
    selection: Selection,
    wide: Wide,
    count_rows: bool,
    has_coordinates: bool,
) -> Arranged:
    """The `files` as they were read, under the options of `load`."""
    tables = _with_main_table(files, map_file)
    if "table" not in tables:
        check_none_given(_options_needing_rows(options, selection, tables, count_rows=count_rows, wide=wide))

    turned = turn_tables(tables, parse_wide(wide), id_parts(id_columns))
    if turned.questions:
        raise turned.questions[0]
    if count_rows and turned.tables.get("table") is not tables.get("table"):
        raise InputError.worded(
            lambda face: (
                f"The table's cells cannot be made into rows {face.option('wide')} if each of its rows is one case "
                f"{face.option('count_rows')}: every cell would count as a case. Choose one."
            ),
            "wide",
        )
    tables = _with_ids(turned.tables, id_columns, is_placed=has_coordinates and count_rows)
    _check_named_columns(options, tables, map_file)

    chose_areas = "table" in tables and selection.chooses_areas(tables["table"], id_title(id_columns))
    tables, remarks = selection.apply(tables, id_title(id_columns))
    return Arranged(_without_parts_of_ids(tables, id_columns), turned, remarks, chose_areas)


def _with_main_table(files: Mapping[str, TextTable], map_file: MapFile) -> dict[str, TextTable]:
    """A table of coordinates that was given as the map is the main table too, unless there is another."""
    tables = dict(files)
    if isinstance(map_file.features, TextTable):
        tables.setdefault("table", map_file.features)
    return tables


def _with_ids(tables: Mapping[str, TextTable], id_columns: IdColumns, *, is_placed: bool) -> dict[str, TextTable]:
    """Each with one column for an id of several. The main table must have them, unless coordinates place its rows."""
    if "table" in tables and len(id_parts(id_columns)) > 1 and not is_placed:
        titles = list(tables["table"].cells)
        for part in lacking_parts(id_columns, titles):
            find_column(part, titles, "the table", "id")
    return {keyword: replace(table, cells=with_id(table.cells, id_columns)) for keyword, table in tables.items()}


def _without_parts_of_ids(tables: Mapping[str, TextTable], id_columns: IdColumns) -> dict[str, TextTable]:
    """Only the main table keeps them, as a province may be a covariate. Elsewhere they would pass for populations."""
    if len(id_parts(id_columns)) < 2:
        return dict(tables)

    def without_parts(table: TextTable) -> TextTable:
        parts = [column_named(part, table.cells) for part in id_parts(id_columns)]
        return replace(table, cells=table.cells.drop(columns=parts)) if all(parts) else table

    return {keyword: table if keyword == "table" else without_parts(table) for keyword, table in tables.items()}


def _options_needing_rows(
    options: JoinOptions, selection: Selection, tables: Mapping[str, TextTable], *, count_rows: bool, wide: Wide
) -> Record:
    """Those of the options given that make no sense for the map's own columns, which have one row for each area."""
    return given_options(
        strata=options.strata,
        count_rows=count_rows,
        population_table="population_table" in tables,
        where=selection.texts,
        add_up=options.add_up,
        absent=options.absent,
        wide=bool(wide) and "area_table" not in tables,
    )


def check_none_given(options_of_file: Record, file: str = "table") -> None:
    """Refuse the options of a file that is not there."""
    if options_of_file:
        first = next(iter(options_of_file))
        raise InputError.worded(
            lambda face: f"{face.setting(first)} applies to a {file}, and there is none. Give one.", file
        )


def _check_named_columns(options: JoinOptions, tables: Mapping[str, TextTable], map_file: MapFile) -> None:
    """An option that may apply to any of the files must apply to one of them."""
    for name in options.add_up:
        check_in_some_table(name, tables.values(), "add_up")
        if options.time and column_named(name, [options.time]):
            raise InputError(f"'{name}' cannot be both the time and added up. Choose one.", "add_up")

    on_map = [] if isinstance(map_file.features, TextTable) else [str(name) for name in map_file.features]
    options.codes.check_columns([*all_columns(tables.values()), *on_map])
