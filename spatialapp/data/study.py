"""A map, its rows of data and its neighbours, matched by id."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp.data.cleaning.intake import Intake
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import no_suppressed_cells
from spatialapp.data.counts.expected import EXPECTED, NOTE_OPENING, make_expected_column
from spatialapp.data.counts.reference import read_reference
from spatialapp.data.geography.geometry import has_shapes, project_flat
from spatialapp.data.geography.link_edits import edit_links, nearest_to_islands, parse_pairs
from spatialapp.data.geography.neighbour_export import SourceOfIds, write_neighbours
from spatialapp.data.geography.neighbour_rules import requested_neighbours
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.geography.placing import Areas
from spatialapp.data.reading.files import FilePath, FileRequest, Source, check_not_input, given_options
from spatialapp.data.reading.tables import Table, read_table
from spatialapp.data.rows.axes import AREA, Axes
from spatialapp.data.rows.rows import Rows
from spatialapp.data.strata.strata import Strata
from spatialapp.errors import InputError, count, unknown
from spatialapp.plain import Json, Record

EXAMPLE_ID = "area_id"
"""The column of ids in every example."""
NEIGHBOUR_STEPS = ("with_neighbours", "with_links", "with_islands_linked")
_TITLES_OF_NAMES = ("name", "area_name", "county_name", "nom", "nombre")


@dataclass(frozen=True)
class Roles:
    """What the columns of a study are for. The app starts from these; library functions take their own arguments.

    Attributes
    ----------
    outcome : str or None
        The column of cases, or of another outcome.
    exposure : str or None
        The column of populations or person-years.
    expected : str or None
        The column of expected counts.
    trials : str or None
        The column of the numbers of people tested or asked.
    per : float
        The size of population in which rates are stated, such as 100,000.
    covariates : tuple of str
        Columns, or expressions of them, that may explain the outcome.

    Examples
    --------
    >>> study.roles.outcome
    """

    outcome: str | None = None
    exposure: str | None = None
    expected: str | None = None
    trials: str | None = None
    per: float = 1
    covariates: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The data of one analysis: a map, its rows of data and its neighbours, matched by id.

    Make one with `load` or `example`. A study never changes: its `with_...` methods return a new one.

    Attributes
    ----------
    shapes : geopandas.GeoSeries
        One shape for each area, indexed by id and in the order of the ids. Without a map, all are empty.
    table : pandas.DataFrame
        The data, indexed by area id, with at least one row for each area. It includes the map's own columns. With
        strata, it has their sums.
    neighbours : Neighbours
        Which areas are linked, and by what rule.
    name : str
        The title of the data.
    notes : tuple of str
        What was repaired, skipped or added up on the way in.
    roles : Roles
        What the columns are for, where that is known.
    time : str or None
        The column of periods, in a panel.
    sources : tuple of Source
        The files that were read, with their checksums.
    steps : tuple of dict
        The calls that made the study, each with its "call" and its "arguments".
    strata : Strata or None
        The rows by age, sex or the like, if strata were named.
    suppressed : pandas.DataFrame
        A line for each count that is known only to lie in an interval: its `column`, its `row` in `finest`, its
        `text` in the file, and its bounds `low` and `high`. These counts are blank in the tables.
    intake : Intake or None
        The rows and totals that were read from the table, against which the ledger is checked.
    map_order : tuple of str
        The ids in the order of the map's file.
    map_columns : tuple of str
        The columns of `table` that came from the map.
    preparation : Preparation
        Which rows were kept or added up, and the questions to be answered before some columns can be used.
    id_titles : tuple of str
        The map's columns of ids, as its file spells them.

    Examples
    --------
    >>> study = sa.example("north-carolina-sids")
    >>> study.table[["sids_1974", "births_1974"]].sum()
    """

    # Resume folders are named by a hash of these fields, in this order. Anything new is a property.
    shapes: gpd.GeoSeries
    table: pd.DataFrame
    neighbours: Neighbours
    name: str = "Study"
    notes: tuple[str, ...] = ()
    roles: Roles = field(default_factory=Roles)
    time: str | None = None
    sources: tuple[Source, ...] = ()
    steps: tuple[Record, ...] = ()
    strata: Strata | None = None
    suppressed: pd.DataFrame = field(default_factory=no_suppressed_cells)
    intake: Intake | None = None
    map_order: tuple[str, ...] = ()
    map_columns: tuple[str, ...] = ()
    preparation: Preparation = field(default_factory=Preparation)
    id_titles: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"Study({self.name!r}: {count(len(self.ids), 'area')}, {count(len(self.table), 'row')})"

    def __getstate__(self) -> dict[str, object]:
        """Workers make these cached values again. The cells of a panel would repeat every shape for each period."""
        return {name: value for name, value in vars(self).items() if name not in ("rows", "_cells")}

    # Areas.

    @property
    def ids(self) -> tuple[str, ...]:
        """The id of each area, in the order that every result follows."""
        return self.neighbours.ids

    @cached_property
    def labels(self) -> list[str]:
        """What to call each area: its `name` column, if the data have one, and otherwise its id."""
        for column in self.table:
            if column.lower() not in _TITLES_OF_NAMES:
                continue
            names = self.table[column].groupby(level=0)
            if (names.nunique() <= 1).all():
                name_of_area = names.first().reindex(self.ids)
                return [area if pd.isna(name) else str(name) for area, name in name_of_area.items()]
        return list(self.ids)

    @cached_property
    def captions(self) -> list[str]:
        """`labels`, with the id added wherever several areas share a name."""
        shared = pd.Index(self.labels).duplicated(keep=False)
        areas = zip(self.labels, self.ids, shared, strict=True)
        return [f"{label} ({area})" if is_shared else label for label, area, is_shared in areas]

    @cached_property
    def has_map(self) -> bool:
        """False for a study of a table and a list of neighbours alone."""
        return has_shapes(self.shapes)

    @cached_property
    def flat_shapes(self) -> gpd.GeoSeries:
        """The shapes, projected for drawing."""
        return project_flat(self.shapes)

    # Rows and columns.

    @cached_property
    def rows(self) -> Rows:
        """The tables without the map, which is all that counting and standardising need."""
        return Rows(
            ids=self.shapes.index,
            table=self.table,
            time=self.time,
            strata=self.strata,
            suppressed=self.suppressed,
            map_columns=self.map_columns,
            preparation=self.preparation,
        )

    @property
    def axes(self) -> Axes:
        """What the rows are indexed by: area, and in a panel also period."""
        return self.rows.axes

    @property
    def area_of_row(self) -> np.ndarray:
        """The position in `ids` of each row's area."""
        return self.rows.area_of_row

    @property
    def finest(self) -> pd.DataFrame:
        """The rows by stratum, or without strata `table` itself."""
        return self.rows.finest

    @property
    def row_of_finest(self) -> np.ndarray:
        """For each row of `finest`, the position of the row of `table` that it is part of."""
        return self.rows.row_of_finest

    def column(self, name: str, field: str | None = None) -> pd.Series:
        """One column of `table`. An unknown name is an `InputError` that suggests the nearest.

        Parameters
        ----------
        name : str
            The column's title.
        field : str, optional
            The keyword that an `InputError` names as being at fault.

        Returns
        -------
        pandas.Series
            The values, indexed by area id.

        Examples
        --------
        >>> study.column("name")
        """
        return self.rows.column(self.rows.title_of(name), field)

    def numbers(self, name: str, field: str | None = None) -> np.ndarray:
        """One column of `table` as numbers. Text in it is an `InputError` that names the cells.

        Parameters
        ----------
        name : str
            The column's title.
        field : str, optional
            The keyword that an `InputError` names as being at fault.

        Returns
        -------
        numpy.ndarray
            A float for each row, NaN where it is blank or suppressed.

        Examples
        --------
        >>> study.numbers("sids_1974").sum()
        """
        return self.rows.numbers(self.rows.title_of(name), field)

    def finest_numbers(self, name: str, field: str | None = None) -> np.ndarray:
        """One column of the rows by stratum as numbers. Without strata, this is `numbers`.

        Parameters
        ----------
        name : str
            The column's title.
        field : str, optional
            The keyword that an `InputError` names as being at fault.

        Returns
        -------
        numpy.ndarray
            A float for each row of `finest`, NaN where it is blank or suppressed.

        Examples
        --------
        >>> sa.example("north-carolina-registry-simulated").finest_numbers("population")
        """
        return self.rows.finest_numbers(self.rows.title_of(name), field)

    def where(self, rows: np.ndarray) -> str:
        """Name some rows by their areas, for a message.

        Parameters
        ----------
        rows : numpy.ndarray of bool
            True for each row of `table` that is meant.

        Returns
        -------
        str
            A phrase such as "2 areas ('37005', '37011')".

        Examples
        --------
        >>> study.where(study.numbers("sids_1974") == 0)
        """
        return self.rows.where(rows)

    def pool(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Average the rows of each area, leaving out blanks.

        Parameters
        ----------
        values : numpy.ndarray
            A number for each row of `table`.
        weights : numpy.ndarray, optional
            A weight for each row, such as its population. By default all rows weigh the same.

        Returns
        -------
        numpy.ndarray
            The weighted mean of each area, in the order of `ids`; NaN for an area that has only blanks.

        Examples
        --------
        >>> study.pool(study.numbers("nonwhite_share_1974"), study.numbers("births_1974"))
        """
        if weights is None:
            weights = np.ones(len(values))
        seen = np.isfinite(values) & np.isfinite(weights)
        area = self.area_of_row[seen]
        weighted_sum = np.bincount(area, (values * weights)[seen], len(self.ids))
        total_weight = np.bincount(area, weights[seen], len(self.ids))
        return weighted_sum / np.where(total_weight > 0, total_weight, np.nan)

    # The same data, seen otherwise.

    def with_time(self, time: str | None) -> "Study":
        """Treat the data as a panel over the periods in a column, or as no panel.

        Parameters
        ----------
        time : str or None
            The column of periods, such as years or dates. With None, the periods are not told apart.

        Returns
        -------
        Study
            A new study. Any strata are added up again, for each area and period.

        Examples
        --------
        >>> sa.example("south-carolina-simulated").with_time(None)
        """
        time = time and self.rows.title_of(time)
        if time is not None and time not in self.finest:
            raise unknown("column", time, self.finest.columns, "time")

        study = replace(self, time=time)._with_step("with_time", {"time": time})
        if self.strata:
            if time in self.strata.columns:
                raise InputError(f"'{time}' cannot be both the time and a stratum. Choose another column.", "time")
            strata = self.strata.by(time)
            study = replace(study, strata=strata, table=strata.pooled(self.suppressed))
        study.rows.check_axes()
        return study

    def with_expected(
        self, cases: str, population: str, *, reference: Table | None = None, by_period: bool = False
    ) -> "Study":
        """Add the column `expected` by indirect standardisation: populations times the rates of their strata.

        Parameters
        ----------
        cases : str
            The column of cases.
        population : str
            The column of populations or person-years.
        reference : path or pandas.DataFrame, optional
            Rates from elsewhere: a column for each stratum, and either `rate` (or such as `rate per 100000`) or
            `cases` and `population`. By default, those that the study was loaded with, or else the whole map's own.
        by_period : bool, default False
            Use the rates of each period, in place of rates pooled over all periods.

        Returns
        -------
        Study
            A new study, whose `roles` are the cases and their expected counts.

        Examples
        --------
        >>> study.with_expected("sids_1974", "births_1974").table["expected"]
        """
        cases = self.rows.title_of(cases)
        population = self.rows.title_of(population)
        arguments: Record = {"cases": cases, "population": population}
        sources: tuple[Source, ...] = ()
        rates = self.strata.reference if self.strata else None
        if reference is not None:
            table = read_table(reference, "reference")
            rates = read_reference(table, self.strata.columns if self.strata else (), self.time)
            sources = table.sources
            arguments["reference"] = dict(table.request)

        loaded_by_period = bool(self.strata and self.strata.by_period)
        study = add_expected(self, cases, population, rates, by_period=by_period or loaded_by_period)
        study = replace(study, steps=tuple(step for step in self.steps if step["call"] != "with_expected"))
        return study._with_step("with_expected", arguments | given_options(by_period=by_period), sources)

    def hiding(self, name: str, rows: np.ndarray) -> "Study":
        """Blank a column in some rows, as cross-validation does to hold them out.

        Parameters
        ----------
        name : str
            A column of numbers.
        rows : numpy.ndarray of int
            Positions in `table`. The bounds of any suppressed counts in these rows are forgotten too.

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> study.hiding("sids_1974", [0, 1, 2]).numbers("sids_1974")
        """
        name = self.rows.title_of(name)
        is_hidden = np.isin(np.arange(len(self.table)), rows)
        values = np.where(is_hidden, np.nan, self.numbers(name))

        marks = self.suppressed
        is_forgotten = (marks["column"] == name) & np.isin(self.row_of_finest[marks["row"]], rows)
        return replace(self, table=self.table.assign(**{name: values}), suppressed=marks[~is_forgotten])

    def by_cell(self) -> "Study":
        """Treat each area in each period as an area of its own, linked to its neighbours in the same period.

        Returns
        -------
        Study
            A study without a time column, whose areas are the cells of `axes`. A study that is no panel returns itself.

        Examples
        --------
        >>> sa.example("south-carolina-simulated").by_cell()
        """
        return self if self.time is None else self._cells

    @cached_property
    def _cells(self) -> "Study":
        axes = self.axes
        cells_of_area = axes.to_grid(np.arange(axes.size)).reshape(len(self.ids), -1)
        # Padding makes the ids sort in the order of the cells.
        names = [f"{area} {cell:04}" for area in self.ids for cell in range(cells_of_area.shape[1])]
        ids = pd.Index(names, dtype=object, name="id")

        # (link, end, period) to (link and period, end)
        links = cells_of_area[self.neighbours.links].swapaxes(1, 2).reshape(-1, 2)
        return replace(
            self,
            shapes=self.shapes.iloc[axes.of_cell(AREA)].set_axis(ids),
            table=self.table.set_axis(ids[axes.cell_of_row]),
            neighbours=Neighbours(tuple(ids), links, self.neighbours.rule),
            time=None,
        )

    # Neighbours.

    def with_neighbours(self, rule: FileRequest | None = None, *, snap: float | None = None) -> "Study":
        """Find the neighbours again, by another rule or from a file. Links that were edited are forgotten.

        Parameters
        ----------
        rule : str or path, optional
            "queen", "rook", "queen:2" (with neighbours of neighbours), "knn:K" (the K nearest), "distance:KM", or a
            file of neighbours. By default, the rule that `load` would choose.
        snap : float, optional
            Areas less than this many metres apart count as touching.

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> study.with_neighbours("knn:4").neighbours
        """
        keys = self.table.assign(**{source_of_ids(self).column: self.table.index})
        merged = dict(self.preparation.merged)
        areas = Areas(self.shapes, self.map_order, keys, self.loading.get("neighbour_id"), merged)
        neighbours, request, sources = requested_neighbours(areas, rule, snap)

        study = replace(self, steps=tuple(step for step in self.steps if step["call"] not in NEIGHBOUR_STEPS))
        if self.has_map:  # Otherwise the first file is still needed, as it says which areas there are.
            study = replace(
                study, steps=tuple(map(_without_neighbour_options, study.steps)), sources=self._sources_of_data
            )
        study = replace(study, neighbours=neighbours)
        return study._with_step("with_neighbours", given_options(rule=request, snap=snap), sources)

    def with_links(self, add: Iterable[Sequence[object]] = (), remove: Iterable[Sequence[object]] = ()) -> "Study":
        """Link some pairs of areas and unlink others, as for a bridge or a mountain range.

        Parameters
        ----------
        add : iterable of pairs of ids
            The areas that become neighbours.
        remove : iterable of pairs of ids
            The areas that stop being neighbours.

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> study.with_links(add=[("37001", "37003")])
        """
        added = parse_pairs(self.neighbours, add, "add")
        removed = parse_pairs(self.neighbours, remove, "remove")
        arguments = given_options(add=[list(pair) for pair in added], remove=[list(pair) for pair in removed])
        return replace(self, neighbours=edit_links(self.neighbours, added, removed))._with_step("with_links", arguments)

    def with_islands_linked(self) -> "Study":
        """Link each area that has no neighbour to the nearest area.

        Returns
        -------
        Study
            A new study.

        Examples
        --------
        >>> study.with_islands_linked()
        """
        neighbours = edit_links(self.neighbours, nearest_to_islands(self.neighbours, self.flat_shapes), ())
        return replace(self, neighbours=neighbours)._with_step("with_islands_linked", {})

    def save_neighbours(self, path: FilePath) -> None:
        """Write the neighbours to a file, for other programs or for `with_neighbours`.

        Parameters
        ----------
        path : str or path
            Its ending chooses the format: .gal, .gwt, .csv (pairs of ids), .graph (INLA) or .txt (GeoBUGS).

        Examples
        --------
        >>> study.save_neighbours("neighbours.gal")
        """
        check_not_input(path, self._sources_of_data if self.has_map else self.sources, "out")
        write_neighbours(self.neighbours, path, source_of_ids(self))

    # How the study was made.

    @property
    def loading(self) -> Mapping[str, Json]:
        """The arguments with which the study was loaded."""
        return self.steps[0]["arguments"] if self.steps else {}

    @property
    def _sources_of_data(self) -> tuple[Source, ...]:
        return tuple(source for source in self.sources if source.argument != "neighbours")

    def _with_step(self, call: str, arguments: Record, sources: tuple[Source, ...] = ()) -> "Study":
        """Record a call and the files that it read. A study that was not loaded has no steps that could be replayed."""
        steps = (*self.steps, {"call": call, "arguments": arguments}) if self.steps else ()
        return replace(self, steps=steps, sources=(*self.sources, *sources))


def source_of_ids(study: Study) -> SourceOfIds:
    """The map, or without one the table, and its id column. Several columns are named as province+name."""
    loading = study.loading
    if "name" in loading:
        return SourceOfIds(loading["name"], EXAMPLE_ID)
    file = loading.get("map", loading.get("table", {})).get("file") or "map"
    columns = study.id_titles or loading.get("map_id") or loading.get("id", "id")
    return SourceOfIds(PurePath(file).stem, columns if isinstance(columns, str) else "+".join(columns))


def _without_neighbour_options(step: Record) -> Record:
    arguments = {name: value for name, value in step["arguments"].items() if name not in ("neighbours", "snap")}
    return step | {"arguments": arguments}


def add_expected(
    study: Study, cases: str, population: str, reference: pd.DataFrame | None, *, by_period: bool
) -> Study:
    """The study with the column `expected`, and with roles that use it. The caller records the step."""
    column = make_expected_column(study.rows, cases, population, reference, by_period=by_period)

    # Saved studies keep their notes as bare sentences, so the note on an earlier column is known only by its opening.
    notes = [note for note in study.notes if not note.startswith(NOTE_OPENING)]
    was_made_before = len(notes) < len(study.notes)
    if EXPECTED in study.finest and not was_made_before:
        notes.append(f"The table's own column '{EXPECTED}' was replaced.")

    return replace(
        study,
        table=column.table,
        strata=column.strata,
        roles=Roles(outcome=cases, expected=EXPECTED, covariates=study.roles.covariates),
        notes=(*notes, column.note),
        map_columns=tuple(name for name in study.map_columns if name != EXPECTED),
        preparation=study.preparation.without([EXPECTED]),
    )


def arguments_of_expected(study: Study) -> Record | None:
    """The arguments of the call that made the column `expected`, if one did, with the study's own titles."""
    arguments = arguments_of_expected_in(study.steps)
    if arguments is None:
        return None
    return arguments | {
        role: study.rows.title_of(arguments[role]) for role in ("cases", "population") if role in arguments
    }


def arguments_of_expected_in(steps: Sequence[Record]) -> Record | None:
    """The same, from the steps that a study or a recipe records."""
    # Both `load` and `with_expected` make it, and only when they are given a population.
    for step in reversed(steps):
        if "population" in step["arguments"]:
            return dict(step["arguments"])
    return None


def without_edited_links(study: Study) -> Study:
    """The study with the neighbours that its rule or file gave."""
    graph = study.neighbours
    if not (graph.added or graph.removed):
        return study
    steps = tuple(step for step in study.steps if step["call"] not in ("with_links", "with_islands_linked"))
    return replace(study, neighbours=edit_links(graph, add=graph.removed, remove=graph.added), steps=steps)
