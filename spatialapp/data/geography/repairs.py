"""Repairs the shapes of a map."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from spatialapp.errors import InputError, count, listing

# With a little room for rounding. Longitudes may run from 0 to 360.
_HIGHEST_LATITUDE = 90.001
_HIGHEST_LONGITUDE = 4 * _HIGHEST_LATITUDE


class TidyMap(NamedTuple):
    """The `areas` of a map, and notes on what was done to them."""

    areas: gpd.GeoDataFrame
    notes: list[str]


def tidy_shapes(areas: gpd.GeoDataFrame) -> TidyMap:
    """One valid shape without heights for each id of the index, in id order. Features that share an id are merged."""
    notes = []
    shapes = shapely.force_2d(areas.geometry.to_numpy())
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()

    is_empty = shapely.is_empty(shapes)
    if is_empty.all():
        raise InputError("The map has no shapes. Choose a file of boundaries or points.", "map")
    if is_empty.any():
        empty = areas.index[is_empty]
        notes.append(f"No shape for {count(len(empty), 'area')}: {listing(empty)}. They are kept, but not drawn.")

    _check_coordinates(shapes, areas.index)
    is_invalid = ~shapely.is_valid(shapes)
    if is_invalid.any():
        shapes[is_invalid] = shapely.make_valid(shapes[is_invalid], method="structure", keep_collapsed=False)
        notes.append(f"Repaired {count(is_invalid.sum(), 'invalid shape')}: {listing(areas.index[is_invalid])}.")

    dimensions = set(shapely.get_dimensions(shapes[~shapely.is_empty(shapes)]))
    if dimensions not in ({0}, {2}):
        raise InputError("The map holds lines, or mixes points with areas. Keep only areas, or only points.", "map")

    crs = areas.crs if _is_usable(areas.crs, shapes) else None
    if crs is None:
        notes.append("The map has no usable coordinate system. It is drawn flat, and distances are not available.")

    tidy = gpd.GeoDataFrame(areas.drop(columns=areas.geometry.name), geometry=np.asarray(shapes), crs=crs)
    if tidy.index.has_duplicates:
        tidy, notes_on_merging = _merge_features(tidy)
        notes += notes_on_merging
    return TidyMap(tidy.sort_index(), notes)


def _check_coordinates(shapes: np.ndarray, ids: pd.Index) -> None:
    coordinates, shape_of_vertex = shapely.get_coordinates(shapes, return_index=True)
    broken = np.unique(shape_of_vertex[~np.isfinite(coordinates).all(axis=1)])
    if len(broken):
        raise InputError(f"Some coordinates of {listing(ids[broken])} are not numbers. Export the map again.", "map")


def _is_usable(crs: CRS | None, shapes: np.ndarray) -> bool:
    """A projected system, or one of degrees that the coordinates could be in."""
    if crs is None:
        return False
    if not crs.is_geographic:
        return crs.is_projected
    west, south, east, north = shapely.total_bounds(shapes)
    return bool(max(-west, east) <= _HIGHEST_LONGITUDE and max(-south, north) <= _HIGHEST_LATITUDE)


def _merge_features(features: gpd.GeoDataFrame) -> TidyMap:
    """Unite the shapes that share an id, and keep the values on which their features agree."""
    repeated = features.index[features.index.duplicated()].unique()
    notes = [f"Merged the map features that share an id: {listing(repeated)}."]

    values = pd.DataFrame(features.drop(columns="geometry"))
    distinct_values = values.astype(str).groupby(level=0).nunique(dropna=False)
    differs = (distinct_values > 1).reindex(columns=values.columns)  # (ids, columns)
    if differs.any(axis=None):
        columns = listing(differs.columns[differs.any()])
        notes.append(f"Merged features differ in {columns}. Those values are missing: neither sum nor mean is safe.")

    agreed = values[~values.index.duplicated()].sort_index().mask(differs)
    united = features[["geometry"]].dissolve(level=0).geometry
    return TidyMap(gpd.GeoDataFrame(agreed, geometry=united), notes)
