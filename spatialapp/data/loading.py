"""Reads a map and its tables, and joins them into a `Study`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from spatialapp.data.arranging import arrange_tables, check_none_given
from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.cleaning.levels import Recode, parse_recode
from spatialapp.data.cleaning.missing_codes import Codes, GivenCodes
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import NO_ROW, DeclaredBounds, SuppressionRules, extract_suppressed
from spatialapp.data.counts.expected import check_by_period
from spatialapp.data.counts.reference import read_reference
from spatialapp.data.geography.neighbour_files import NeighbourRequest
from spatialapp.data.geography.neighbour_rules import requested_neighbours
from spatialapp.data.geography.placing import Areas
from spatialapp.data.identity.areas import SameAreas, parse_same_areas
from spatialapp.data.identity.composite import IdColumns, id_parts, id_title, recorded_id
from spatialapp.data.joining.absence import Absent, AbsentOption
from spatialapp.data.joining.frames import find_column
from spatialapp.data.joining.joining import Joined, join
from spatialapp.data.joining.options import Extract, JoinOptions, Repeated
from spatialapp.data.joining.points import place_cases
from spatialapp.data.merging.rows import Merging
from spatialapp.data.merging.shapes import merged_shapes
from spatialapp.data.merging.units import Units, find_units
from spatialapp.data.merging.values import GivenMethods, parse_methods
from spatialapp.data.reading.files import given_options
from spatialapp.data.reading.maps import Map, open_map
from spatialapp.data.reading.tables import Table, TextTable, read_table
from spatialapp.data.selection import Selection, Where
from spatialapp.data.strata.strata import Strata
from spatialapp.data.study import Study, add_expected
from spatialapp.data.wide.option import Wide
from spatialapp.data.with_map import mapped_areas
from spatialapp.data.without_map import NO_MAP, join_to_list, listed_areas
from spatialapp.errors import Answer, InputError
from spatialapp.plain import Record


def load(
    map: Map | None = None,
    table: Table | None = None,
    *,
    id: IdColumns,
    map_id: IdColumns | None = None,
    same_area: SameAreas = None,
    wide: Wide = None,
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
    merge_areas: Table | None = None,
    merge_values: GivenMethods = None,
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
    id : str or list of str
        The column that identifies the areas, or several that do so together, such as ["province", "name"]. Ids match
        the map's even with a name beside the code, a prefix or a check digit, if that pairs them one to one.
    map_id : str or list of str, optional
        The map's column of ids, if its title differs from `id`.
    same_area : dict or list of str, optional
        The map's id for ids of the tables that are spelled otherwise, as {"St Marys": "Saint Mary's"}.
    wide : str, dict or list of str, optional
        Make columns that are titled by periods, age bands or sexes into rows. "year=cases" puts their titles in `year`
        and their cells in `cases`; "sex,age=population" is for titles that name both.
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
    merge_areas : path or pandas.DataFrame, optional
        Old and new ids, where boundaries changed. Areas are merged to the smallest units that never changed, and their
        counts are added up.
    merge_values : dict or list of str, optional
        How a column of merged areas is made, if its name does not say: {"income": "mean"}, "sum" or "missing".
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
    id_column = id_title(id)
    methods = parse_methods(merge_values)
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
        same_areas=parse_same_areas(same_area),
    )

    # 1. Read the files. Tables are kept by their keywords.
    if table is None and encoding:
        map_encoding = map_encoding or encoding
        encoding = None
    map_file = NO_MAP if map is None else open_map(map, layer, map_encoding)
    table_options = given_options(sheet=sheet, separator=separator, encoding=encoding, header_row=header_row)
    sources = {"table": table, "population_table": population_table, "area_table": area_table, "reference": reference}
    files = _read_tables(sources, id, table_options)
    lookup = None if merge_areas is None else read_table(merge_areas, "merge_areas")

    # 2. Give each table one column of ids and a row for each count, and keep the rows that are wanted.
    arranged = arrange_tables(
        files,
        map_file,
        id,
        options,
        selection=selection,
        wide=wide,
        count_rows=count_rows,
        has_coordinates=bool(coordinates),
    )
    if table is None:
        check_none_given(table_options)
    tables = arranged.tables
    main = tables.get("table")

    # 3. Make one shape for each id, and unite those whose boundaries changed.
    if map is None:
        check_none_given(given_options(map_id=map_id, layer=layer, crs=crs, coordinates=coordinates), "map")
        areas, notes_on_shapes = listed_areas(
            neighbours,
            tables,
            id_column,
            options,
            key=neighbour_id,
            islands=_as_names(islands),
            count_rows=count_rows,
            drop_unmatched=drop_unmatched,
            lookup=lookup,
        )
        map_order: tuple[str, ...] = ()
        id_titles: list[str] = []
    else:
        areas, notes_on_shapes, map_order, id_titles = mapped_areas(
            map_file,
            main,
            table_id=id,
            map_id=map_id,
            coordinates=coordinates,
            decimal=decimal,
            crs=crs,
            merge_namesakes=merge_namesakes,
        )
    attributes = pd.DataFrame(areas.drop(columns=areas.geometry.name))

    units = find_units(lookup, areas.index) if lookup else Units()
    merging = Merging.of(units, methods, options.rules, counts=(cases, population))
    options = replace(options, merging=merging, carried=arranged.turned.carried)
    shapes = merged_shapes(areas.geometry, units)
    map_order = tuple(dict.fromkeys(units.id_of(area) for area in map_order))

    # 4. Join the tables to the areas.
    if coordinates and not isinstance(map_file.features, TextTable):
        main = place_cases(_line_list(main, count_rows=count_rows), id_column, coordinates, decimal, areas.geometry)
    extract = None
    if main:
        extract = Extract(
            table=main,
            id=id_column,
            population_table=tables.get("population_table"),
            cases=cases,
            count_rows=count_rows,
            drop_unmatched=drop_unmatched,
            chose_areas=arranged.chose_areas,
        )
    join_to_areas = join_to_list if map is None else join
    joined = join_to_areas(extract, tables.get("area_table"), attributes, id_column, options)
    of_tables = Preparation(
        remarks=tuple(arranged.remarks),
        carried=tuple(name for name in joined.rows if name in arranged.turned.carried.columns),
        each_row=repeated == "each",
        merged=units.pairs,
    )
    preparation = of_tables + joined.preparation

    # 5. Find the neighbours.
    keys = _possible_keys(attributes, joined.rows, neighbour_id).reindex(shapes.index)
    keys[id_title(map_id or id)] = shapes.index
    keyed = Areas(shapes, map_order, keys, neighbour_id, dict(units.pairs))
    graph, neighbour_request, neighbour_sources = requested_neighbours(keyed, neighbours, snap)

    # 6. Record the call, in the form in which recipes and scripts replay it.
    arguments: Record = {} if map is None else {"map": dict(map_file.request)}
    files |= {"merge_areas": lookup} if lookup else {}
    arguments |= {keyword: dict(file.request) for keyword, file in files.items()}
    arguments |= given_options(
        id=recorded_id(id),
        map_id=recorded_id(map_id),
        same_area=options.same_areas,
        wide=[request.text for request in arranged.turned.requests],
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
        merge_values=[f"{name}={method}" for name, method in methods.items()],
        drop_unmatched=drop_unmatched,
        neighbours=neighbour_request,
        neighbour_id=neighbour_id,
        islands=_as_names(islands) if map is None else (),
        snap=snap,
        crs=crs and str(crs),
        coordinates=coordinates,
        decimal=decimal,
    )
    study = Study(
        shapes=shapes,
        table=joined.rows,
        neighbours=graph,
        name=Path(arguments["table" if map is None else "map"]["file"] or "Your data").stem,
        notes=(*map_file.notes, *notes_on_shapes, *units.notes, *joined.notes, *preparation.remarks),
        time=joined.options.time,
        sources=(
            *map_file.sources,
            *(source for file in files.values() for source in file.sources),
            *neighbour_sources,
        ),
        steps=({"call": "load", "arguments": arguments},),
        intake=joined.intake,
        map_order=map_order,
        map_columns=joined.map_columns,
        preparation=preparation,
        id_titles=tuple(id_titles),
    )

    # 7. Set the suppressed counts apart, add up the strata, and make any expected counts.
    study = _with_suppressed_apart(study, options)
    return _standardise(
        study, joined, cases=cases, population=population, reference=tables.get("reference"), by_period=by_period
    )


def _read_tables(sources: Mapping[str, Table | None], id_columns: IdColumns, of_main: Record) -> dict[str, TextTable]:
    """Those that were given. The id marks the sheet and header row that are meant. `of_main` are reading options."""
    marker = next(reversed(id_parts(id_columns)), None)
    return {
        keyword: read_table(source, keyword, marker, **(of_main if keyword == "table" else {}))
        for keyword, source in sources.items()
        if source is not None
    }


def _as_names(names: Iterable[str] | str | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())


def _possible_keys(attributes: pd.DataFrame, rows: pd.DataFrame, named: str | None) -> pd.DataFrame:
    """The columns that a file of neighbours may be keyed on: the map's, and one of the table that is `named`."""
    of_table = named and not column_named(named, map(str, attributes)) and column_named(named, rows)
    return attributes.assign(**{of_table: rows[of_table].groupby(level=0).first()}) if of_table else attributes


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
