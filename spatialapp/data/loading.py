"""Joins a map and a table into a `Study`."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
from pyproj.exceptions import CRSError

from spatialapp.data.files import FilePath
from spatialapp.data.ids import as_text, match_ids
from spatialapp.data.maps import read_map, tidy_shapes
from spatialapp.data.neighbours import build_neighbours
from spatialapp.data.numbers import with_numbers
from spatialapp.data.study import Study
from spatialapp.data.tables import TextTable, read_table
from spatialapp.errors import InputError, count, listing, unknown

_TOTALS = {"total", "totals", "grand total", "sum", "all"}


def load(
    map: FilePath | gpd.GeoDataFrame,
    table: FilePath | pd.DataFrame | TextTable | None = None,
    *,
    id: str,
    map_id: str | None = None,
    time: str | None = None,
    neighbours: FilePath | None = None,
    drop_unmatched: bool = False,
    decimal: str | None = None,
    crs: str | None = None,
) -> Study:
    """Read a map and, optionally, a table, and join them by the column `id`.

    `map_id` names the map's id column if it differs. `neighbours` is queen, rook, queen:2, knn:K, distance:KM or a
    GAL or CSV file. Table rows whose id is not on the map are refused unless `drop_unmatched`. `decimal` settles
    whether 1,234 has a decimal comma. `crs` gives the coordinate system of a map that lacks one.
    """
    if isinstance(map, pd.DataFrame) and not isinstance(map, gpd.GeoDataFrame):
        raise InputError("The map is a table without shapes. Give a GeoDataFrame or the path of a map file.", "map")
    features = map if isinstance(map, gpd.GeoDataFrame) else read_map(map)
    areas, notes = tidy_shapes(_by_id(_with_crs(features, crs), map_id or id, "the map", "map_id" if map_id else "id"))
    if len(areas) < 2:
        raise InputError(
            f"Column '{map_id or id}' gives the map only one area. Choose a column that tells areas apart.", "id"
        )
    rows = pd.DataFrame(areas.drop(columns=areas.geometry.name))
    if table is not None:
        rows, more = _join(rows, table, id, drop_unmatched, decimal)
        notes += more
    name = "Your data" if isinstance(map, gpd.GeoDataFrame) else Path(map).stem
    return Study(areas.geometry, rows, build_neighbours(areas.geometry, neighbours), name, tuple(notes)).with_time(time)


def _with_crs(features: gpd.GeoDataFrame, crs: str | None) -> gpd.GeoDataFrame:
    if features.active_geometry_name is None:
        raise InputError("The map has no geometry column. Set one with set_geometry().", "map")
    try:
        return features.set_crs(crs, allow_override=True) if crs else features
    except CRSError:
        raise InputError(f"'{crs}' is not a known coordinate system. Use a code such as EPSG:27700.", "crs") from None


def _by_id(frame: pd.DataFrame, column: str, what: str, field: str) -> pd.DataFrame:
    """The frame indexed by its id column, as text."""
    if column not in frame and column in frame.index.names:
        frame = frame.reset_index()
    frame = frame.rename(columns=str)
    names = [name for name in frame if name != getattr(frame, "active_geometry_name", None)]
    if frame.columns.has_duplicates:
        raise InputError(
            f"Several columns of {what} are named {listing(frame.columns[frame.columns.duplicated()])}.", field
        )
    if column not in names:
        alike = [name for name in names if name.casefold() == column.casefold()]
        if len(alike) != 1:
            raise unknown(f"column in {what} named", column, names, field)
        column = alike[0]
    ids = as_text(frame[column])
    if what == "the map" and (blank := int((ids == "").sum())):
        raise InputError(
            f"Column '{column}' is blank for {count(blank, 'map feature')}. Give every feature an id.", field
        )
    return frame.drop(columns=column).set_axis(pd.Index(ids, name="id", dtype=object))


def _join(
    attributes: pd.DataFrame,
    table: FilePath | pd.DataFrame | TextTable,
    column: str,
    drop_unmatched: bool,
    decimal: str | None,
) -> tuple[pd.DataFrame, list[str]]:
    if isinstance(table, pd.DataFrame):
        shapes = [name for name, kind in table.dtypes.items() if kind == "geometry"]
        rows, notes = _by_id(pd.DataFrame(table).drop(columns=shapes), column, "the table", "id"), []
    else:
        table = table if isinstance(table, TextTable) else read_table(table)
        rows, notes = _by_id(table.cells, column, "the table", "id"), list(table.notes)
    matches, repairs = match_ids(rows.index, attributes.index, "id")
    notes += repairs
    if (
        len(rows)
        and rows.index[-1] not in matches
        and _TOTALS & {str(v).lower() for v in (rows.index[-1], *rows.iloc[-1])}
    ):
        rows = rows.iloc[:-1]
        notes.append("Skipped the last row, which is a total.")
    if isinstance(table, TextTable):
        rows, more = with_numbers(rows, decimal, table.separator)
        notes += more
    absent = attributes.index.difference(list(matches.values()))
    matched = rows.index.isin(list(matches))
    if not matched.any():
        raise InputError(
            f"No id in the table is on the map. The table has {listing(rows.index.unique(), 3)}; the map has "
            f"{listing(attributes.index, 3)}. Choose id columns that hold the same codes.",
            "id",
        )
    if not matched.all():
        problem = _unmatched(rows[~matched], absent)
        if not drop_unmatched:
            raise InputError(
                f"{problem} Correct the ids, or choose to drop unmatched rows (--drop-unmatched).", "drop_unmatched"
            )
        notes.append(f"{problem} These rows were dropped, as you chose.")
    rows = rows[matched].rename(index=matches)
    if repeats := int(rows.reset_index(drop=True).assign(**{"\0id": rows.index}).astype(str).duplicated().sum()):
        notes.append(f"Found {count(repeats, 'exact repeat')} of a row. All are kept: check that this is meant.")
    if len(absent):
        notes.append(
            f"No table row for {count(len(absent), 'area')}: {listing(absent)}. Their values count as missing."
        )
        rows = pd.concat([rows, pd.DataFrame(index=absent)])
    rows = _in_fixed_order(rows)
    extra = attributes.drop(columns=attributes.columns.intersection(rows.columns)).loc[rows.index]
    joined = pd.concat([rows.reset_index(drop=True), extra.reset_index(drop=True)], axis=1)
    return joined.set_axis(pd.Index(rows.index, name="id", dtype=object)), notes


def _unmatched(rows: pd.DataFrame, absent: pd.Index) -> str:
    """Name both sides of a failed match, and the counts that would be lost."""
    numbers = rows.select_dtypes("number")
    totals = [f"{name} = {numbers[name].sum():,.0f}" for name in numbers if (numbers[name].dropna() % 1 == 0).all()]
    holding = f" They total {', '.join(totals[:6])}." if totals else ""
    other_side = f" On the map but not in the table: {listing(absent)}." if len(absent) else ""
    ids = listing(key or "(blank)" for key in rows.index.unique())
    return f"The map has no area for {count(len(rows), 'table row')}: {ids}.{holding}{other_side}"


def _in_fixed_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows by id, and within an area by content, so that the order in the file changes no result."""
    if not rows.index.has_duplicates:
        return rows.sort_index()
    content = pd.util.hash_pandas_object(rows.astype(str), index=False).to_numpy()
    return rows.iloc[content.argsort(kind="stable")].sort_index(kind="stable")
