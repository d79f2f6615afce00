"""Points from two columns of coordinates."""

from collections.abc import Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.data.cleaning.column_names import words_of
from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.numbers import with_numbers
from spatialapp.data.joining.matching import TOTAL, find_column
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, listing

_DEGREES = {"lon", "long", "lng", "longitude", "longitud"}, {"lat", "latitude", "latitud"}
_FLAT = {"x", "easting", "east"}, {"y", "northing", "north"}
FIELD, OUTSIDE = "coordinates", "(outside the map)"


def guess_coordinates(columns: Sequence[str]) -> tuple[str, str] | None:
    for names in (_DEGREES, _FLAT):
        across, up = ([column for column in columns if words & set(words_of(column))] for words in names)
        if len(across) == len(up) == 1:
            return across[0], up[0]
    return None


def _points_of(
    table: TextTable, coordinates: Sequence[str] | None, decimal: str | None
) -> tuple[gpd.GeoSeries, list[str]]:
    """A point for each row, empty where it has no coordinates, and the two columns. Longitudes imply degrees."""
    columns = list(table.cells)
    if (coordinates := coordinates or guess_coordinates(columns)) is None:
        raise InputError(
            "That is not a map but a table without shapes, and no columns look like coordinates. Name the two that "
            "are (option: coordinates), or choose a file of boundaries.",
            "map",
        )
    if isinstance(coordinates, str) or len(coordinates) != 2:
        raise InputError("Coordinates are two columns: first across (longitude), then up (latitude).", FIELD)
    names = [find_column(name, columns, "the table", FIELD) for name in coordinates]
    if _DEGREES[1] & set(words_of(names[0])) or names[0] == names[1]:
        raise InputError(f"'{names[0]}' cannot be the first coordinate. Give the longitude, then the latitude.", FIELD)
    degrees = bool(_DEGREES[0] & set(words_of(names[0])))
    cells = table.cells[names]
    if degrees and decimal is None:
        # Degrees have no thousands, so a comma can only be the decimal mark.
        decimal = "," if any(cells[name].astype(str).str.contains(",").any() for name in names) else "."
    numbers = with_numbers(cells, decimal, table.separator)[0]
    xy = numbers.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    if (odd := ~np.isfinite(xy) & numbers.notna().to_numpy()).any():
        raise InputError(f"Coordinates must be plain numbers, not {listing(numbers.to_numpy()[odd], 3)}.", FIELD)
    if degrees and (np.abs(xy) > [360, 90]).any():
        raise InputError(f"{listing(names)} are not all degrees. Check that the two are not swapped.", FIELD)
    points = np.where(np.isnan(xy).any(axis=1), shapely.Point(), shapely.points(np.nan_to_num(xy)))
    return gpd.GeoSeries(points, cells.index, crs=4326 if degrees else None), names


def _areas_of(points: gpd.GeoSeries, shapes: gpd.GeoSeries) -> np.ndarray:
    """The id of the area that holds each point, the lowest if on a border. Points without a system have the map's."""
    if points.crs is not None and shapes.crs is None:
        raise InputError("The cases are in degrees, but the map has no coordinate system. Give it one.", "crs")
    flat = points if points.crs is None else points.to_crs(shapes.crs)
    area, point = shapely.STRtree(flat.to_numpy()).query(shapes.to_numpy(), "intersects")
    found = np.full(len(points), len(shapes))
    np.minimum.at(found, point, area)
    return np.array([*shapes.index, OUTSIDE], dtype=object)[found]


def placed_cases(
    table: TextTable | None,
    id_column: str,
    coordinates: Sequence[str],
    decimal: str | None,
    shapes: gpd.GeoSeries,
    count_rows: bool,
) -> TextTable:
    """A line list with the area that each of its points lies in."""
    if table is None or not count_rows:
        raise InputError(
            "Coordinates make points of a table that is given as the map, or place the cases of a line list "
            "(option: count_rows). This map has its own shapes, so leave them out.",
            "coordinates",
        )
    points, names = _points_of(table, coordinates, decimal)
    note = f"Each case was placed in the area that holds its {listing(names)}."
    return replace(
        table, cells=table.cells.assign(**{id_column: _areas_of(points, shapes)}), notes=(*table.notes, note)
    )


def point_map(
    table: TextTable, id_column: str, coordinates: Sequence[str] | None, decimal: str | None
) -> gpd.GeoDataFrame:
    """One point for each id of a table. An id without coordinates is left off, so that its rows are unmatched."""
    name = find_column(id_column, list(table.cells), "the map", "id")
    ids = as_text(table.cells[name])
    data = ~(ids.str.fullmatch(TOTAL) | ids.isin(["", "-", name])).to_numpy(bool)
    points = _points_of(replace(table, cells=table.cells[data]), coordinates, decimal)[0]
    places = pd.DataFrame({"id": ids[data], "point": points.to_wkb()})[~points.is_empty].drop_duplicates()
    if len(moved := places["id"][places["id"].duplicated()].unique()):
        raise InputError(f"The coordinates of {listing(moved)} differ from row to row. Give each id one point.", "id")
    return gpd.GeoDataFrame({name: places["id"]}, geometry=points[places.index])
