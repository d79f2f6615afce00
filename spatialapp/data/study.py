"""A map, its rows of data and its neighbours, matched by id."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp.data.files import FilePath, Source
from spatialapp.data.geometry import projected
from spatialapp.data.neighbours import Neighbours, build_neighbours
from spatialapp.errors import InputError, count, listing, unknown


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

    def __repr__(self) -> str:
        return f"Study({self.name!r}: {count(len(self.ids), 'area')}, {count(len(self.table), 'row')})"

    @property
    def ids(self) -> tuple[str, ...]:
        return self.neighbours.ids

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

    def with_neighbours(self, rule: FilePath) -> "Study":
        """The same data under another neighbour rule or file."""
        return replace(self, neighbours=build_neighbours(self.shapes, rule))

    def with_time(self, time: str | None) -> "Study":
        """The same data as a panel over the periods in this column, or with None as no panel."""
        if time is not None:
            self.column(time, "time")
        return replace(self, time=time)

    def column(self, name: str, field: str | None = None) -> pd.Series:
        if name not in self.table:
            raise unknown("column", name, self.table.columns, field)
        return self.table[name]

    def numbers(self, name: str, field: str | None = None) -> np.ndarray:
        """A column as floats, NaN where blank. Text in it is refused, naming the cells."""
        column = self.column(name, field)
        values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        if (bad := ~np.isfinite(values) & column.notna().to_numpy()).any():
            raise InputError(
                f"Column '{name}' must hold numbers, but has {listing(column[bad].unique(), 3)} in {self.where(bad)}. "
                "Correct these cells or leave them blank.",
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
