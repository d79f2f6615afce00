"""Joins a map and its tables into a `Study`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj.exceptions import CRSError

from spatialapp.data.cleaning import missing_codes
from spatialapp.data.cleaning.ids import as_text, column_named
from spatialapp.data.cleaning.levels import Recode, parse_recode
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import NO_ROW, Declared, Rules, extracted
from spatialapp.data.geography.namesakes import check_namesakes
from spatialapp.data.geography.neighbours import requested_neighbours
from spatialapp.data.geography.repairs import tidy_shapes
from spatialapp.data.joining import absence
from spatialapp.data.joining.completing import Extract
from spatialapp.data.joining.joining import Joined, join, map_rows
from spatialapp.data.joining.matching import Reading, find_column
from spatialapp.data.joining.points import placed_cases, point_map
from spatialapp.data.joining.selection import Selection, Where
from spatialapp.data.outcomes.area_totals import EACH, check_repeated
from spatialapp.data.outcomes.expected import add_expected, read_reference
from spatialapp.data.reading.files import FileRequest, given
from spatialapp.data.reading.maps import Map, MapFile, open_map
from spatialapp.data.reading.tables import Table, TextTable, read_table
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing, unknown


def load(
    map: Map,
    table: Table | None = None,
    *,
    id: str,
    map_id: str | None = None,
    time: str | None = None,
    strata: Iterable[str] | str = (),
    population_table: Table | None = None,
    area_table: Table | None = None,
    cases: str | None = None,
    population: str | None = None,
    reference: Table | None = None,
    by_period: bool = False,
    count_rows: bool = False,
    suppressed: Declared = None,
    recode: Recode = None,
    where: Where = None,
    add_up: Iterable[str] | str = (),
    absent: absence.Given = None,
    repeated: str | None = None,
    missing_code: missing_codes.Given = None,
    real_number: missing_codes.Given = None,
    drop_unmatched: bool = False,
    merge_namesakes: bool = False,
    neighbours: FileRequest | None = None,
    snap: float | None = None,
    layer: str | None = None,
    crs: str | None = None,
    map_encoding: str | None = None,
    coordinates: Sequence[str] | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    decimal: str | None = None,
) -> Study:
    """Read a map and, optionally, a table, and join them by the column `id` (`map_id` in the map, if that differs).

    `time` names the periods of a panel. Rows by `strata`, such as ["age", "sex"], are added up for each area and
    period, and rates are standardised for them. `population_table` holds the populations, if the table has only
    cases; strata without a row of cases then have none. `area_table` holds covariates. With `count_rows`, each row
    of the table is one case. `cases` and `population` name the columns from which the column `expected` is made, at
    the map's own rates (pooled, or `by_period`) or at those in the table `reference`.

    `suppressed` says what marks among counts stand for, as in {"*": (1, 4)}; `<5` is otherwise 0 to 4. `recode`
    renames levels of the strata. Table rows whose id is not on the map are refused unless `drop_unmatched`.

    `where` keeps only some rows, as in {"sex": "Female"}. Rows that differ in the columns `add_up` are parts of one
    count. `absent` says what an area or stratum without a row stands for: "zero", "missing", or bounds such as (0, 9).
    `repeated` says whether a population that is the same on several rows of an area counts "once" or for "each".
    `missing_code` lists numbers that stand for no value, as -999 or "income=-999", and `real_number` those that only
    look so. With `merge_namesakes`, distant features of one name are one area.

    `neighbours` is queen, rook, queen:2, knn:K, distance:KM or a file; `snap` is a tolerance in metres. `layer`
    chooses among a file's maps, `crs` gives their coordinate system, and `map_encoding` that of their text.
    `coordinates` names two columns, across and up, of a table that stands for a map or lists cases. `sheet`,
    `separator`, `encoding`, `header_row` and `decimal` override what is detected in the table. Any file may be given
    with such options: {"file": path, "sheet": "2020"}.
    """
    names, selection = _names(strata), Selection.of(where)
    reading = Reading(
        time=time or None,
        strata=names,
        decimal=decimal,
        rules=Rules.of(suppressed),
        recode=parse_recode(recode),
        codes=missing_codes.Codes.of(missing_code, real_number),
        add_up=_names(add_up),
        absent=absence.Absent.of(absent),
        repeated=check_repeated(repeated),
    )
    if table is None and encoding:
        map_encoding = map_encoding or encoding
        encoding = None
    opened = open_map(map, layer, map_encoding)
    options = {"sheet": sheet, "separator": separator, "encoding": encoding, "header_row": header_row}
    tables = {"population_table": population_table, "area_table": area_table, "reference": reference}
    read = {} if table is None else {"table": read_table(table, "table", id, **options)}
    read |= {name: read_table(source, name, id) for name, source in tables.items() if source is not None}
    main = read.get("table", opened.features if isinstance(opened.features, TextTable) else None)
    needing = given(strata=names, count_rows=count_rows, population_table="population_table" in read)
    needing |= given(where=selection.texts, add_up=reading.add_up, absent=reading.absent)
    if (main is None and needing) or (table is None and (needing := given(**options))):
        raise InputError(f"'{next(iter(needing))}' applies to a table, and there is none. Give one.", "table")
    whole_tables = read | ({"table": main} if main else {})
    _check_named_columns(reading, whole_tables, opened)
    chose_areas = main is not None and selection.chooses_areas(main, id)
    kept, remarks = selection.applied(whole_tables)
    main = kept.get("table")

    features = _by_id(
        _features(opened, map_id or id, coordinates, decimal, crs), map_id or id, "map_id" if map_id else "id"
    )
    if not merge_namesakes:
        check_namesakes(features, map_id or id, main, id)
    areas, notes = tidy_shapes(features)
    if len(areas) < 2:
        raise InputError(
            f"Column '{map_id or id}' gives the map only one area. Choose a column that tells areas apart.", "id"
        )
    if coordinates and not isinstance(opened.features, TextTable):
        main = placed_cases(main, id, coordinates, decimal, areas.geometry, count_rows)
    extract = main and Extract(main, id, kept.get("population_table"), cases, count_rows, drop_unmatched, chose_areas)
    joined = join(extract, reading, areas.index) if extract else None
    attributes = pd.DataFrame(areas.drop(columns=areas.geometry.name))
    joined, map_columns = map_rows(joined, attributes, reading, id, kept.get("area_table"))
    preparation = Preparation(tuple(remarks), each_row=repeated == EACH) + joined.preparation

    order = tuple(features.index.unique())
    keys = attributes.assign(**{map_id or id: areas.index})
    graph, rule, graph_sources = requested_neighbours(areas.geometry, neighbours, snap, order, keys)
    arguments = {"map": dict(opened.request)} | {name: dict(each.request) for name, each in read.items()}
    arguments |= given(id=id, map_id=map_id, time=time, strata=names, cases=cases, population=population)
    arguments |= given(
        by_period=by_period, count_rows=count_rows, suppressed=reading.rules.texts, recode=reading.recode
    )
    arguments |= given(where=selection.texts, add_up=reading.add_up, absent=reading.absent and reading.absent.text)
    arguments |= given(missing_code=[code.text for code in reading.codes.missing], repeated=repeated)
    arguments |= given(real_number=[code.text for code in reading.codes.real], merge_namesakes=merge_namesakes)
    arguments |= given(drop_unmatched=drop_unmatched, neighbours=rule, snap=snap, crs=crs and str(crs))
    study = Study(
        areas.geometry,
        joined.rows,
        graph,
        Path(opened.request["file"] or "Your data").stem,
        (*opened.notes, *notes, *joined.notes, *preparation.remarks),
        time=joined.reading.time,
        sources=(*opened.sources, *(source for each in read.values() for source in each.sources), *graph_sources),
        steps=({"call": "load", "arguments": arguments | given(coordinates=coordinates, decimal=decimal)},),
        intake=joined.intake,
        map_order=order,
        map_columns=map_columns,
        preparation=preparation,
    )
    return _standardised(study, joined, cases, population, kept.get("reference"), by_period)


def _names(given: Iterable[str] | str | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(given or ())


def _check_named_columns(reading: Reading, tables: Mapping[str, TextTable], opened: MapFile) -> None:
    """An option that may apply to any of the files must apply to one of them."""
    in_tables = list(dict.fromkeys(name for table in tables.values() for name in table.cells))
    for name in reading.add_up:
        if not any(column_named(name, table.cells) for table in tables.values()):
            raise unknown("column", name, in_tables, "add_up")
        if reading.time and column_named(name, [reading.time]):
            raise InputError(f"'{name}' cannot be both the time and added up. Choose one.", "add_up")
    on_map = [] if isinstance(opened.features, TextTable) else [str(name) for name in opened.features]
    reading.codes.check_columns([*in_tables, *on_map])


def _features(
    opened: MapFile, id_column: str, coordinates: Sequence[str] | None, decimal: str | None, crs: Any
) -> gpd.GeoDataFrame:
    features = opened.features
    if isinstance(features, TextTable):
        features = point_map(features, id_column, coordinates, decimal)
    if features.active_geometry_name is None:
        raise InputError("The map has no geometry column. Set one with set_geometry().", "map")
    try:
        return features.set_crs(crs, allow_override=True) if crs else features
    except CRSError:
        raise InputError(f"'{crs}' is not a known coordinate system. Use a code such as EPSG:27700.", "crs") from None


def _by_id(frame: gpd.GeoDataFrame, column: str, field: str) -> gpd.GeoDataFrame:
    """The features indexed by their id column, as text."""
    if column not in frame and column in frame.index.names:
        frame = frame.reset_index()
    frame = frame.rename(columns=str).set_geometry(str(frame.active_geometry_name))
    if frame.columns.has_duplicates:
        raise InputError(
            f"Several columns of the map are named {listing(frame.columns[frame.columns.duplicated()])}.", field
        )
    column = find_column(column, [name for name in frame if name != frame.active_geometry_name], "the map", field)
    ids = as_text(frame[column])
    if blank := int((ids == "").sum()):
        raise InputError(
            f"Column '{column}' is blank for {count(blank, 'map feature')}. Give every feature an id.", field
        )
    return frame.drop(columns=column).set_axis(pd.Index(ids, name="id", dtype=object))


def _standardised(
    study: Study,
    joined: Joined,
    cases: str | None,
    population: str | None,
    reference: TextTable | None,
    by_period: bool,
) -> Study:
    """The study with its suppressed cells set apart, its strata added up, and any expected counts."""
    reading = joined.reading
    rules = reading.rules
    if reading.absent and reading.absent.is_interval:
        rules = Rules({**rules.declared, NO_ROW: reading.absent.bounds})
    rows, cells, notes = extracted(study.table, rules)
    cases, population = (
        name and find_column(name, list(rows), "the data", field)
        for name, field in ((cases, "cases"), (population, "population"))
    )
    rates = reference and read_reference(reference, reading.strata, reading.time, reading.decimal)
    strata = None
    if reading.strata:
        counts = {*joined.counts, *filter(None, [cases, population]), *cells["column"][cells["low"].notna()]}
        strata = replace(
            Strata.of(rows, reading.strata, reading.time, joined.own, counts), reference=rates, by_period=by_period
        )
        rows = strata.pooled(cells)
        notes += strata.check_levels() + strata.notes(rows)
    study = replace(study, table=rows, strata=strata, suppressed=cells, notes=(*study.notes, *notes))
    if study.time:
        study.rows.check_axes()
    if population and (cases := cases or next(iter(joined.counts), None)):
        return add_expected(study, cases, population, rates, by_period)
    if population or (strata is None and (reference or by_period)):
        raise InputError("Expected counts need two columns to be named (options: cases and population).", "cases")
    if by_period and not study.time:
        raise InputError("Rates by period need a time column. Name one (option: time).", "by_period")
    return study
