"""A map, its rows of data and its neighbours, matched by id."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp.data.cleaning.intake import Intake
from spatialapp.data.cleaning.numbers import mostly_numbers
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import check_stated, no_cells
from spatialapp.data.geography.geometry import projected
from spatialapp.data.geography.link_edits import edited, nearest_to_islands, pairs_of
from spatialapp.data.geography.neighbour_export import write_neighbours
from spatialapp.data.geography.neighbours import Neighbours, requested_neighbours
from spatialapp.data.outcomes.expected import add_expected, read_reference
from spatialapp.data.reading.files import FilePath, FileRequest, Source, check_not_input, given
from spatialapp.data.reading.tables import Table, read_table
from spatialapp.data.rows.axes import AREA, Axes
from spatialapp.data.rows.rows import Rows
from spatialapp.data.strata.strata import Strata
from spatialapp.errors import InputError, count, listing, unknown

NEIGHBOUR_STEPS = ("with_neighbours", "with_links", "with_islands_linked")


@dataclass(frozen=True)
class Roles:
    """What the columns are for. The app starts from these; library functions take their own arguments."""

    outcome: str | None = None
    exposure: str | None = None
    expected: str | None = None
    trials: str | None = None
    per: float = 1
    covariates: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The data of one analysis.

    `shapes` has one shape per area, indexed by id and in id order. `table` is indexed by area id too, with at
    least one row per area, and includes the map's own columns. `notes` says what was repaired or skipped.
    `time` names the column of periods, in a panel.

    With `strata`, `table` has their sums. `suppressed` lists the cells of `finest` that hold an interval; they are
    blank in the tables. `steps` records the calls that made the study, and `sources` the files that they read.
    `map_order` has the ids in the order of the map's file, and `map_columns` the columns that came from it.
    `preparation` says which rows were kept or added up, and holds the questions that some columns still raise.
    """

    shapes: gpd.GeoSeries
    table: pd.DataFrame
    neighbours: Neighbours
    name: str = "Study"
    notes: tuple[str, ...] = ()
    roles: Roles = field(default_factory=Roles)
    time: str | None = None
    sources: tuple[Source, ...] = ()
    steps: tuple[dict[str, Any], ...] = ()
    strata: Strata | None = None
    suppressed: pd.DataFrame = field(default_factory=no_cells)
    intake: Intake | None = None
    map_order: tuple[str, ...] = ()
    map_columns: tuple[str, ...] = ()
    preparation: Preparation = field(default_factory=Preparation)

    def __repr__(self) -> str:
        return f"Study({self.name!r}: {count(len(self.ids), 'area')}, {count(len(self.table), 'row')})"

    @property
    def ids(self) -> tuple[str, ...]:
        return self.neighbours.ids

    @property
    def loading(self) -> Mapping[str, Any]:
        """The arguments with which it was loaded."""
        return self.steps[0]["arguments"] if self.steps else {}

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name not in ("rows", "_cells")}

    @cached_property
    def rows(self) -> Rows:
        return Rows(
            self.shapes.index, self.table, self.time, self.strata, self.suppressed, self.map_columns, self.preparation
        )

    @property
    def axes(self) -> Axes:
        return self.rows.axes

    def by_cell(self) -> "Study":
        return self if self.time is None else self._cells

    @cached_property
    def _cells(self) -> "Study":
        axes = self.axes
        size = len(axes.periods)
        ids = pd.Index([f"{key} {k:04}" for key in self.ids for k in range(size)], dtype=object, name="id")
        links = (self.neighbours.links[:, None] * size + np.arange(size)[:, None]).reshape(-1, 2)
        return replace(
            self,
            shapes=self.shapes.iloc[axes.of_cell(AREA)].set_axis(ids),
            table=self.table.set_axis(ids[axes.cell_of_row]),
            neighbours=Neighbours(tuple(ids), links, self.neighbours.rule),
            time=None,
        )

    @cached_property
    def area_of_row(self) -> np.ndarray:
        """Each row's position in `ids`."""
        return self.shapes.index.get_indexer(self.table.index)

    @cached_property
    def flat_shapes(self) -> gpd.GeoSeries:
        """The shapes projected for drawing."""
        return projected(self.shapes)

    @cached_property
    def labels(self) -> list[str]:
        """What to call each area: its `name` column, if the data have one, and otherwise its id."""
        for column in self.table:
            if column.lower() in ("name", "area_name", "county_name", "nom", "nombre"):
                names = self.table[column].groupby(level=0)
                if (names.nunique() <= 1).all():
                    first = names.first().reindex(self.ids)
                    return [key if pd.isna(name) else str(name) for key, name in first.items()]
        return list(self.ids)

    @cached_property
    def captions(self) -> list[str]:
        """`labels`, with the id added wherever a name is shared."""
        shared = pd.Index(self.labels).duplicated(keep=False)
        return [
            f"{name} ({key})" if twice else name for name, key, twice in zip(self.labels, self.ids, shared, strict=True)
        ]

    @property
    def finest(self) -> pd.DataFrame:
        """The rows by stratum, or without strata the table itself."""
        return self.strata.table if self.strata else self.table

    @property
    def row_of_finest(self) -> np.ndarray:
        return self.strata.row if self.strata else np.arange(len(self.table))

    def with_time(self, time: str | None) -> "Study":
        """The same data as a panel over the periods in this column, or with None as no panel."""
        if time is not None and time not in self.finest:
            raise unknown("column", time, self.finest.columns, "time")
        study = replace(self, time=time)._after("with_time", {"time": time})
        if self.strata:
            if time in self.strata.columns:
                raise InputError(f"'{time}' cannot be both the time and a stratum. Choose another column.", "time")
            strata = self.strata.by(time)
            study = replace(study, strata=strata, table=strata.pooled(self.suppressed))
        if time is not None:
            study.rows.check_axes()
        return study

    def with_expected(
        self, cases: str, population: str, *, reference: Table | None = None, by_period: bool = False
    ) -> "Study":
        """The same data with the column `expected`: populations times the rates of their strata.

        The rates are those of the whole map, pooled or `by_period`, or those in the table `reference`.
        """
        arguments: dict[str, Any] = {"cases": cases, "population": population}
        sources: tuple[Source, ...] = ()
        strata = self.strata
        rates = strata.reference if strata else None
        if reference is not None:
            table = read_table(reference, "reference")
            rates, sources = read_reference(table, strata.columns if strata else (), self.time), table.sources
            arguments |= {"reference": dict(table.request)}
        study = add_expected(self, cases, population, rates, by_period or bool(strata and strata.by_period))
        study = replace(study, steps=tuple(step for step in self.steps if step["call"] != "with_expected"))
        return study._after("with_expected", arguments | given(by_period=by_period), sources)

    def with_neighbours(self, rule: FileRequest | None = None, *, snap: float | None = None) -> "Study":
        """The same data under another neighbour rule or file. Areas less than `snap` metres apart count as touching."""
        loading = self.loading
        keys = self.table.assign(**{loading.get("map_id") or loading.get("id", "id"): self.table.index})
        graph, request, sources = requested_neighbours(self.shapes, rule, snap, self.map_order, keys)
        steps = [
            step | {"arguments": {k: v for k, v in step["arguments"].items() if k not in ("neighbours", "snap")}}
            for step in self.steps
            if step["call"] not in NEIGHBOUR_STEPS
        ]
        others = tuple(source for source in self.sources if source.argument != "neighbours")
        study = replace(self, neighbours=graph, steps=tuple(steps), sources=others)
        return study._after("with_neighbours", given(rule=request, snap=snap), sources)

    def with_links(self, add: Iterable[Sequence[object]] = (), remove: Iterable[Sequence[object]] = ()) -> "Study":
        """The same data with these pairs of area ids linked, and those unlinked."""
        new, gone = (pairs_of(self.neighbours, pairs, name) for name, pairs in (("add", add), ("remove", remove)))
        arguments = given(add=[list(pair) for pair in new], remove=[list(pair) for pair in gone])
        return replace(self, neighbours=edited(self.neighbours, new, gone))._after("with_links", arguments)

    def with_islands_linked(self) -> "Study":
        """The same data with each island linked to the nearest area."""
        graph = edited(self.neighbours, nearest_to_islands(self.neighbours, self.flat_shapes), ())
        return replace(self, neighbours=graph)._after("with_islands_linked", {})

    def save_neighbours(self, path: FilePath) -> None:
        """Write the links as .gal, .gwt, .csv (pairs of ids), .graph (INLA) or .txt (GeoBUGS)."""
        check_not_input(path, (source for source in self.sources if source.argument != "neighbours"), "out")
        write_neighbours(self.neighbours, path)

    def hiding(self, name: str, rows: np.ndarray) -> "Study":
        """The same data with a column blank in these rows, and nothing known of its suppressed counts there."""
        values = np.where(np.isin(np.arange(len(self.table)), rows), np.nan, self.numbers(name))
        cells = self.suppressed
        inside = (cells["column"] == name) & np.isin(self.row_of_finest[cells["row"]], rows)
        return replace(self, table=self.table.assign(**{name: values}), suppressed=cells[~inside])

    def _after(self, call: str, arguments: dict[str, Any], sources: tuple[Source, ...] = ()) -> "Study":
        steps = (*self.steps, {"call": call, "arguments": arguments}) if self.steps else ()
        return replace(self, steps=steps, sources=(*self.sources, *sources))

    def column(self, name: str, field: str | None = None) -> pd.Series:
        if name not in self.table and name in self.finest:
            if mostly_numbers(self.finest[name]):
                self.finest_numbers(name, field)
            raise InputError(
                f"'{name}' differs between the strata of an area, and does not add up over them. Use a column with one "
                "value for each area, or leave the strata out.",
                field,
            )
        if name not in self.table:
            raise unknown("column", name, self.table.columns, field)
        return self.table[name]

    def numbers(self, name: str, field: str | None = None) -> np.ndarray:
        """A column as floats, NaN where blank or suppressed. Text in it is refused, naming the cells."""
        return self._numbers(self.column(name, field), name, field)

    def finest_numbers(self, name: str, field: str | None = None) -> np.ndarray:
        return self._numbers(self.finest[name] if name in self.finest else self.column(name, field), name, field)

    def _numbers(self, column: pd.Series, name: str, field: str | None) -> np.ndarray:
        self.preparation.check_codes(name)
        if len(self.suppressed):
            check_stated(self.suppressed[self.suppressed["column"] == name])
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        values = np.where(column.isna(), np.nan, values)  # a blank date would be the lowest integer
        if (bad := ~np.isfinite(values) & column.notna().to_numpy()).any():
            rows = bad if len(bad) == len(self.table) else np.bincount(self.row_of_finest, bad) > 0
            words = sorted(column[bad].unique(), key=lambda cell: any(map(str.isdigit, str(cell))))
            raise InputError(
                f"Column '{name}' must hold numbers, but has {listing(words, 3)} in {self.where(rows)}. "
                "Correct these cells, leave them blank, or say what they stand for (option: suppressed).",
                field,
            )
        return values

    def where(self, rows: np.ndarray) -> str:
        """Words for a mask over the rows, for use in messages."""
        areas = self.table.index[rows].unique()
        if len(self.table) == len(self.ids):
            return f"{count(len(areas), 'area')} ({listing(areas)})"
        return f"{count(int(rows.sum()), 'row')} (of areas {listing(areas)})"

    def pool(self, values: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """The weighted mean of each area's rows, ignoring blanks; NaN for an area that has only blanks."""
        weights = np.ones(len(values)) if weights is None else weights
        seen = np.isfinite(values) & np.isfinite(weights)
        rows, size = self.area_of_row[seen], len(self.ids)
        total = np.bincount(rows, weights[seen], size)
        return np.bincount(rows, (values * weights)[seen], size) / np.where(total > 0, total, np.nan)


def with_neighbours_of(study: Study, other: Study) -> Study:
    """The study with the neighbours that were chosen for another, if both have the same shapes."""
    if (
        study.ids != other.ids
        or study.shapes.crs != other.shapes.crs
        or not study.shapes.geom_equals_exact(other.shapes, 0).all()
    ):
        return study
    steps = (*study.steps, *(step for step in other.steps if step["call"] in NEIGHBOUR_STEPS))
    sources = (*study.sources, *(source for source in other.sources if source.argument == "neighbours"))
    return replace(study, neighbours=other.neighbours, steps=steps, sources=sources)
