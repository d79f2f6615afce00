"""Points from two columns of coordinates: as a map of their own, or to place the cases of a line list in areas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.data.cleaning.column_names import words_of
from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.numbers import with_numbers
from spatialapp.data.joining.frames import find_column
from spatialapp.data.joining.skipped_rows import TOTAL_AS_ID
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, listing

FIELD = "coordinates"
OUTSIDE = "(outside the map)"
"""The id that is given to a case whose point lies in no area."""

_LONGITUDE = {"lon", "long", "lng", "longitude", "longitud"}
_LATITUDE = {"lat", "latitude", "latitud"}
_EASTING = {"x", "easting", "east"}
_NORTHING = {"y", "northing", "north"}
_WGS_84 = 4326
# Longitudes may run from 0 to 360.
_LARGEST_DEGREES = (360, 90)


class Coordinates(NamedTuple):
    """The titles of two columns."""

    across: str
    up: str


def guess_coordinates(columns: Sequence[str]) -> Coordinates | None:
    """The only columns named like longitude and latitude, or else like easting and northing."""
    for words_across, words_up in ((_LONGITUDE, _LATITUDE), (_EASTING, _NORTHING)):
        across = [column for column in columns if _has_word(column, words_across)]
        up = [column for column in columns if _has_word(column, words_up)]
        if len(across) == 1 and len(up) == 1:
            return Coordinates(across[0], up[0])
    return None


def place_cases(
    table: TextTable, id_column: str, coordinates: Sequence[str], decimal: str | None, shapes: gpd.GeoSeries
) -> TextTable:
    """A line list with the id of the area that each of its points lies in."""
    columns = _find_coordinates(table, coordinates)
    area_ids = _areas_holding(_read_points(table, columns, decimal), shapes)
    note = f"Each case was placed in the area that holds its {listing(columns)}."
    return replace(table, cells=table.cells.assign(**{id_column: area_ids}), notes=(*table.notes, note))


def point_map(
    table: TextTable, id_column: str, coordinates: Sequence[str] | None, decimal: str | None
) -> gpd.GeoDataFrame:
    """One point for each id of a table. An id without coordinates is left off, so that its rows are unmatched."""
    id_column = find_column(id_column, list(table.cells), "the map", "id")
    ids = as_text(table.cells[id_column])
    is_data = ~(ids.str.fullmatch(TOTAL_AS_ID) | ids.isin(["", "-", id_column])).to_numpy(bool)
    data = replace(table, cells=table.cells[is_data])
    points = _read_points(data, _find_coordinates(data, coordinates), decimal)

    located = pd.DataFrame({"id": ids[is_data], "point": points.to_wkb()})[~points.is_empty].drop_duplicates()
    ambiguous = located["id"][located["id"].duplicated()].unique()
    if len(ambiguous):
        raise InputError(
            f"The coordinates of {listing(ambiguous)} differ from row to row. Give each id one point.", "id"
        )
    return gpd.GeoDataFrame({id_column: located["id"]}, geometry=points[located.index])


def _has_word(title: str, words: set[str]) -> bool:
    return not words.isdisjoint(words_of(title))


def _find_coordinates(table: TextTable, named: Sequence[str] | None) -> Coordinates:
    """The table's two columns of coordinates, as the user has `named` them or else as guessed."""
    columns = list(table.cells)
    named = named or guess_coordinates(columns)
    if named is None:
        problem = "That is not a map but a table without shapes, and no columns look like coordinates."
        raise InputError(
            f"{problem} Name the two that are (option: coordinates), or choose a file of boundaries.",
            "map",
            on_screen=f"{problem} Name the two that are (under “Longitude, or x” and “Latitude, or y”), or choose a "
            "file of boundaries.",
        )
    if isinstance(named, str) or len(named) != 2:
        raise InputError("Coordinates are two columns: first across (longitude), then up (latitude).", FIELD)

    across, up = (find_column(name, columns, "the table", FIELD) for name in named)
    if _has_word(across, _LATITUDE) or across == up:
        raise InputError(f"'{across}' cannot be the first coordinate. Give the longitude, then the latitude.", FIELD)
    return Coordinates(across, up)


def _read_points(table: TextTable, columns: Coordinates, decimal: str | None) -> gpd.GeoSeries:
    """A point for each row, empty where it has no coordinates. Longitudes imply degrees."""
    cells = table.cells[list(columns)]
    in_degrees = _has_word(columns.across, _LONGITUDE)
    if in_degrees and decimal is None:
        # Degrees have no thousands, so a comma can only be the decimal mark.
        has_comma = any(cells[name].astype(str).str.contains(",").any() for name in columns)
        decimal = "," if has_comma else "."

    numbers = with_numbers(cells, decimal, table.separator).rows
    xy = numbers.apply(pd.to_numeric, errors="coerce").to_numpy(float, na_value=np.nan)
    is_text = ~np.isfinite(xy) & numbers.notna().to_numpy()
    if is_text.any():
        raise InputError(f"Coordinates must be plain numbers, not {listing(numbers.to_numpy()[is_text], 3)}.", FIELD)
    if in_degrees and (np.abs(xy) > _LARGEST_DEGREES).any():
        raise InputError(f"{listing(columns)} are not all degrees. Check that the two are not swapped.", FIELD)

    points = np.where(np.isnan(xy).any(axis=1), shapely.Point(), shapely.points(np.nan_to_num(xy)))
    return gpd.GeoSeries(points, cells.index, crs=_WGS_84 if in_degrees else None)


def _areas_holding(points: gpd.GeoSeries, shapes: gpd.GeoSeries) -> np.ndarray:
    """The id of the area that holds each point, the lowest if on a border. Points without a system have the map's."""
    if points.crs is not None:
        if shapes.crs is None:
            raise InputError("The cases are in degrees, but the map has no coordinate system. Give it one.", "crs")
        points = points.to_crs(shapes.crs)

    area, point = shapely.STRtree(points.to_numpy()).query(shapes.to_numpy(), "intersects")
    ids = np.array([*shapes.index, OUTSIDE], dtype=object)
    position = np.full(len(points), len(shapes))  # that of OUTSIDE
    np.minimum.at(position, point, area)
    return ids[position]
