"""Reads a map and its tables, and joins them into a `Study`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyproj.exceptions import CRSError

from spatialapp.data.cleaning.ids import as_text, column_named
from spatialapp.data.cleaning.levels import Recode, parse_recode
from spatialapp.data.cleaning.missing_codes import Codes, GivenCodes
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import NO_ROW, DeclaredBounds, SuppressionRules, extract_suppressed
from spatialapp.data.counts.expected import check_by_period
from spatialapp.data.counts.reference import read_reference
from spatialapp.data.geography.namesakes import check_namesakes
from spatialapp.data.geography.neighbour_files import NeighbourRequest
from spatialapp.data.geography.neighbour_rules import requested_neighbours
from spatialapp.data.geography.placing import Areas
from spatialapp.data.geography.repairs import tidy_shapes
from spatialapp.data.joining.absence import Absent, AbsentOption
from spatialapp.data.joining.frames import find_column
from spatialapp.data.joining.joining import Joined, join
from spatialapp.data.joining.options import Extract, JoinOptions, Repeated
from spatialapp.data.joining.points import place_cases, point_map
from spatialapp.data.reading.files import given_options
from spatialapp.data.reading.maps import Map, MapFile, open_map
from spatialapp.data.reading.tables import Table, TextTable, read_table
from spatialapp.data.selection import Selection, Where, all_columns, check_in_some_table
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study, add_expected
from spatialapp.data.without_map import NO_MAP, join_to_list, listed_areas
from spatialapp.errors import Answer, InputError, count, listing
from spatialapp.plain import Record


def load(
    map: Map | None = None,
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
    suppressed: DeclaredBounds = None,
    recode: Recode = None,
    where: Where = None,
    add_up: Iterable[str] | str = (),
    absent: AbsentOption = None,
    repeated: Repeated | None = None,
    missing_code: GivenCodes = None,
    real_number: GivenCodes = None,
    drop_unmatched: bool = False,
    merge_namesakes: bool = False,
    neighbours: NeighbourRequest | None = None,
    neighbour_id: str | None = None,
    islands: Iterable[str] | str = (),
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
    """Read a map and its tables, match them by id, and find each area's neighbours.

    Often the map, the table and `id` are enough. Where a table could be read in two ways, the `InputError` names the
    option that settles it. Any file may be given with its own reading options, as {"file": path, "sheet": "2020"}.

    Parameters
    ----------
    map : path or geopandas.GeoDataFrame, optional
        The boundaries of the areas, such as a shapefile, GeoJSON or GeoPackage; or a table with coordinates. With a
        table and a file of `neighbours` it may be left out, and then only maps and distances are lacking.
    table : path or pandas.DataFrame, optional
        The data, such as a CSV file or a workbook, with one row or several for each area. Without it, the data are the
        map's own columns.
    id : str
        The column that identifies the areas.
    map_id : str, optional
        The map's column of ids, if its title differs from `id`.
    time : str, optional
        The column of periods, which makes the study a panel.
    strata : str or list of str, optional
        Columns such as ["age", "sex"]. Their rows are added up for each area and period, and rates are standardised
        for them.
    population_table : path or pandas.DataFrame, optional
        The populations, if the table has only cases. Areas and strata without a row of cases then have none, unless
        `absent` says otherwise.
    area_table : path or pandas.DataFrame, optional
        Covariates, with one row for each area, or for each area and period.
    cases : str, optional
        The column of cases. With `count_rows`, the title that the counts are given.
    population : str, optional
        The column of populations. Naming it, with `cases`, adds the column `expected` by indirect standardisation.
    reference : path or pandas.DataFrame, optional
        Rates to standardise by, in place of the whole map's own: a column for each stratum, and either `rate` (or such
        as `rate per 100000`) or `cases` and `population`.
    by_period : bool, default False
        Standardise by the rates of each period, in place of rates pooled over all periods.
    count_rows : bool, default False
        The table is a line list: each row is one case.
    suppressed : dict or list of str, optional
        What marks among the counts stand for, as {"*": (1, 4)} or "*=1:4". Otherwise `<5` is 0 to 4.
    recode : dict or list of str, optional
        New names for levels of the strata, as {"05-Sep": "5-9"}. The rows of a level renamed to "" are left out.
    where : dict or list of str, optional
        Keep only some rows, as {"sex": "Female"} or "sex=Female". It applies to every table that has the column.
    add_up : str or list of str, optional
        Rows that differ in these columns, such as a cause, are parts of one count and are added up.
    absent : {"zero", "missing"} or pair of int, optional
        What an area or stratum without a row stands for: no cases, nothing known, or a count within bounds such as
        (0, 9).
    repeated : {"once", "each"}, optional
        Whether a population that is the same on several rows of an area counts once, or for each row.
    missing_code : number, str or list, optional
        Numbers that stand for no value: in any column, as -999, or in one, as "income=-999".
    real_number : number, str or list, optional
        Numbers that look like such codes but are real values, in the same form.
    drop_unmatched : bool, default False
        Leave out the rows whose id is not on the map. Otherwise they are refused.
    merge_namesakes : bool, default False
        Take distant features of the map that share a name for one area. Otherwise they are refused.
    neighbours : str or path, optional
        "queen", "rook", "queen:2" (with neighbours of neighbours), "knn:K" (the K nearest), "distance:KM", or a file
        of neighbours. By default, areas that touch are neighbours.
    neighbour_id : str, optional
        The column whose values the file of neighbours knows the areas by, if the file does not say.
    islands : str or list of str, optional
        Without a map, the ids of areas that have no neighbour, and so are not in a list of pairs.
    snap : float, optional
        Areas less than this many metres apart count as touching.
    layer : str, optional
        Which map to read, from a file that holds several.
    crs : str, optional
        The map's coordinate system, such as "EPSG:27700", if its file lacks one or has it wrong.
    map_encoding : str, optional
        The encoding of the map's text, such as "cp1252", if it is detected wrongly.
    coordinates : pair of str, optional
        Two columns, across (longitude) and up (latitude), of a table that is given as the map or of a line list.
    sheet : str, optional
        The table's sheet in a workbook.
    separator : str, optional
        The character between the table's columns. This and the three below override what is detected.
    encoding : str, optional
        The encoding of the table's text; without a table, of the map's.
    header_row : int, optional
        The row that holds the titles of the table's columns, counting from 1.
    decimal : {".", ","}, optional
        The decimal mark of the tables.

    Returns
    -------
    Study
        The data, ready for `fit`. Its `notes` say what was repaired, skipped or added up.

    Examples
    --------
    >>> counties = study.shapes.reset_index()
    >>> deaths = study.table[["sids_1974", "births_1974"]].reset_index()
    >>> sa.load(counties, deaths, id="id", cases="sids_1974", population="births_1974")

    From files, by age and sex:

    >>> sa.load("counties.shp", "cases.csv", id="fips", strata=["age", "sex"])  # doctest: +SKIP
    """
    selection = Selection.of(where)
    options = JoinOptions(
        time=time or None,
        strata=_as_names(strata),
        decimal=decimal,
        rules=SuppressionRules.of(suppressed),
        recode=parse_recode(recode),
        codes=Codes.of(missing_code, real_number),
        add_up=_as_names(add_up),
        absent=Absent.of(absent),
        repeated=repeated,
    )

    # 1. Read the files. Tables are kept by their keywords.
    if table is None and encoding:
        map_encoding = map_encoding or encoding
        encoding = None
    map_file = NO_MAP if map is None else open_map(map, layer, map_encoding)
    table_options = given_options(sheet=sheet, separator=separator, encoding=encoding, header_row=header_row)
    files = {} if table is None else {"table": read_table(table, "table", id, **table_options)}
    side_tables = {"population_table": population_table, "area_table": area_table, "reference": reference}
    files |= {keyword: read_table(source, keyword, id) for keyword, source in side_tables.items() if source is not None}

    # 2. Keep the rows that are wanted.
    tables = _with_main_table(files, map_file)
    if "table" not in tables:
        _check_none_given(_options_needing_rows(options, selection, tables, count_rows=count_rows))
    if table is None:
        _check_none_given(table_options)
    _check_named_columns(options, tables, map_file)
    chose_areas = "table" in tables and selection.chooses_areas(tables["table"], id)
    tables, remarks = selection.apply(tables)
    main = tables.get("table")

    # 3. Make one shape for each id.
    map_column = map_id or id
    if map is None:
        _check_none_given(given_options(map_id=map_id, layer=layer, crs=crs, coordinates=coordinates), "map")
        islands = _as_names(islands)
        areas, notes_on_shapes = listed_areas(
            neighbours,
            tables,
            id,
            options,
            key=neighbour_id,
            islands=islands,
            count_rows=count_rows,
            drop_unmatched=drop_unmatched,
        )
        map_order: tuple[str, ...] = ()
    else:
        features = _features(map_file, map_column, coordinates, decimal, crs)
        features = _indexed_by_id(features, map_column, "map_id" if map_id else "id")
        if not merge_namesakes:
            check_namesakes(features, map_column, main, id)
        areas, notes_on_shapes = _tidy_areas(features, map_column)
        map_order = tuple(features.index.unique())
    attributes = pd.DataFrame(areas.drop(columns=areas.geometry.name))

    # 4. Join the tables to the areas.
    if coordinates and not isinstance(map_file.features, TextTable):
        main = place_cases(_line_list(main, count_rows=count_rows), id, coordinates, decimal, areas.geometry)
    extract = None
    if main is not None:
        extract = Extract(
            table=main,
            id=id,
            population_table=tables.get("population_table"),
            cases=cases,
            count_rows=count_rows,
            drop_unmatched=drop_unmatched,
            chose_areas=chose_areas,
        )
    join_to_areas = join_to_list if map is None else join
    joined = join_to_areas(extract, tables.get("area_table"), attributes, id, options)
    preparation = Preparation(remarks=tuple(remarks), each_row=repeated == "each") + joined.preparation

    # 5. Find the neighbours.
    keyed = Areas(areas.geometry, map_order, attributes.assign(**{map_column: areas.index}), neighbour_id)
    graph, neighbour_request, neighbour_sources = requested_neighbours(keyed, neighbours, snap)

    # 6. Record the call, in the form in which recipes and scripts replay it.
    arguments: Record = {} if map is None else {"map": dict(map_file.request)}
    arguments |= {keyword: dict(file.request) for keyword, file in files.items()}
    arguments |= given_options(
        id=id,
        map_id=map_id,
        time=time,
        strata=options.strata,
        cases=cases,
        population=population,
        by_period=by_period,
        count_rows=count_rows,
        suppressed=options.rules.texts,
        recode=options.recode,
        where=selection.texts,
        add_up=options.add_up,
        absent=options.absent and options.absent.text,
        missing_code=[code.text for code in options.codes.missing],
        repeated=repeated,
        real_number=[code.text for code in options.codes.real],
        merge_namesakes=merge_namesakes,
        drop_unmatched=drop_unmatched,
        neighbours=neighbour_request,
        neighbour_id=neighbour_id,
        islands=islands if map is None else (),
        snap=snap,
        crs=crs and str(crs),
        coordinates=coordinates,
        decimal=decimal,
    )
    table_sources = [source for file in files.values() for source in file.sources]
    study = Study(
        shapes=areas.geometry,
        table=joined.rows,
        neighbours=graph,
        name=Path(arguments["table" if map is None else "map"]["file"] or "Your data").stem,
        notes=(*map_file.notes, *notes_on_shapes, *joined.notes, *preparation.remarks),
        time=joined.options.time,
        sources=(*map_file.sources, *table_sources, *neighbour_sources),
        steps=({"call": "load", "arguments": arguments},),
        intake=joined.intake,
        map_order=map_order,
        map_columns=joined.map_columns,
        preparation=preparation,
    )

    # 7. Set the suppressed counts apart, add up the strata, and make any expected counts.
    study = _with_suppressed_apart(study, options)
    return _standardise(
        study, joined, cases=cases, population=population, reference=tables.get("reference"), by_period=by_period
    )


def _as_names(names: Iterable[str] | str | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def _with_main_table(files: Mapping[str, TextTable], map_file: MapFile) -> dict[str, TextTable]:
    """A table of coordinates that was given as the map is the main table too, unless there is another."""
    tables = dict(files)
    if isinstance(map_file.features, TextTable):
        tables.setdefault("table", map_file.features)
    return tables


def _options_needing_rows(
    options: JoinOptions, selection: Selection, tables: Mapping[str, TextTable], *, count_rows: bool
) -> Record:
    """Those of the options given that make no sense for the map's own columns, which have one row for each area."""
    return given_options(
        strata=options.strata,
        count_rows=count_rows,
        population_table="population_table" in tables,
        where=selection.texts,
        add_up=options.add_up,
        absent=options.absent,
    )


def _check_none_given(options_of_file: Record, file: str = "table") -> None:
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


def _features(
    map_file: MapFile, id_column: str, coordinates: Sequence[str] | None, decimal: str | None, crs: str | None
) -> gpd.GeoDataFrame:
    """The map's shapes with their columns, in the coordinate system `crs` if that is given."""
    features = map_file.features
    if isinstance(features, TextTable):
        features = point_map(features, id_column, coordinates, decimal)
    if features.active_geometry_name is None:
        raise InputError(
            "The map has no geometry column. Set one with set_geometry().",
            "map",
            on_screen="The map has no shapes. Choose a file of boundaries or points.",
        )

    try:
        return features.set_crs(crs, allow_override=True) if crs else features
    except CRSError:
        raise InputError(f"'{crs}' is not a known coordinate system. Use a code such as EPSG:27700.", "crs") from None


def _indexed_by_id(features: gpd.GeoDataFrame, column: str, field: str) -> gpd.GeoDataFrame:
    """The features indexed by their id column, as text. `field` is the keyword that named it."""
    if column not in features and column in features.index.names:
        features = features.reset_index()
    features = features.rename(columns=str).set_geometry(str(features.active_geometry_name))
    if features.columns.has_duplicates:
        repeated = features.columns[features.columns.duplicated()]
        raise InputError(f"Several columns of the map are named {listing(repeated)}.", field)

    attributes = [name for name in features if name != features.active_geometry_name]
    column = find_column(column, attributes, "the map", field)
    ids = as_text(features[column])
    blanks = int((ids == "").sum())
    if blanks:
        raise InputError(
            f"Column '{column}' is blank for {count(blanks, 'map feature')}. Give every feature an id.", field
        )
    return features.drop(columns=column).set_axis(pd.Index(ids, name="id", dtype=object))


def _tidy_areas(features: gpd.GeoDataFrame, id_column: str) -> tuple[gpd.GeoDataFrame, list[str]]:
    """One valid shape for each id, of which there must be several; and notes on the repairs."""
    areas, notes = tidy_shapes(features)
    if len(areas) < 2:
        raise InputError(
            f"Column '{id_column}' gives the map only one area. Choose a column that tells areas apart.", "id"
        )
    return areas, notes


def _line_list(table: TextTable | None, *, count_rows: bool) -> TextTable:
    """The table that coordinates are about, when the map has shapes of its own."""
    if table is None or not count_rows:
        raise InputError.worded(
            lambda face: (
                "Coordinates make points of a table that is given as the map, or place the cases of a line "
                f"list {face.option('count_rows')}. This map has its own shapes, so leave them out."
            ),
            "coordinates",
            [] if table is None else [Answer("Each row is one case", "count_rows", value=True)],
        )
    return table


def _with_suppressed_apart(study: Study, options: JoinOptions) -> Study:
    """The study with blanks for the marks in its table, and their bounds in `suppressed`."""
    rules = options.rules
    if options.absent and options.absent.is_interval:
        rules = SuppressionRules({**rules.declared, NO_ROW: options.absent.bounds})
    table, suppressed, notes = extract_suppressed(study.table, rules)
    return replace(study, table=table, suppressed=suppressed, notes=(*study.notes, *notes))


def _standardise(
    study: Study,
    joined: Joined,
    *,
    cases: str | None,
    population: str | None,
    reference: TextTable | None,
    by_period: bool,
) -> Study:
    """The study with its strata added up, and with expected counts if a population is named."""
    options = joined.options
    cases = cases and find_column(cases, list(study.table), "the data", "cases")
    population = population and find_column(population, list(study.table), "the data", "population")
    rates = reference and read_reference(reference, options.strata, options.time, options.decimal)

    if options.strata:
        with_intervals = study.suppressed["column"][study.suppressed["low"].notna()]
        counts = {*joined.counts, *filter(None, [cases, population]), *with_intervals}
        strata = Strata.of(study.table, options.strata, options.time, own=joined.by_stratum, counts=counts)
        strata = replace(strata, reference=rates, by_period=by_period)
        table = strata.pooled(study.suppressed)
        notes = (*study.notes, *strata.check_levels(), *strata.notes(table))
        study = replace(study, table=table, strata=strata, notes=notes)
    study.rows.check_axes()

    cases = cases or next(iter(joined.counts), None)
    if cases and population:
        return add_expected(study, cases, population, rates, by_period=by_period)
    # With strata, the rates are used whenever an exposure is.
    if population or (not options.strata and (reference or by_period)):
        raise InputError(
            "Expected counts need two columns to be named (options: cases and population).",
            "cases",
            on_screen="Expected counts need a column of cases and one of populations, and reference rates need strata.",
        )
    check_by_period(study.time, by_period=by_period)
    return study
