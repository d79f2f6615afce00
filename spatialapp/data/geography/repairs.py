"""Repairs the shapes of a map."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.errors import InputError, count, listing


def tidy_shapes(areas: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, list[str]]:
    """One valid, flat shape per id, in id order. Features that share an id are merged."""
    notes = []
    shapes = shapely.force_2d(areas.geometry.to_numpy())
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    if (blank := shapely.is_empty(shapes)).all():
        raise InputError("The map has no shapes. Choose a file of boundaries or points.", "map")
    if blank.any():
        notes.append(
            f"No shape for {count(blank.sum(), 'area')}: {listing(areas.index[blank])}. They are kept, but not drawn."
        )
    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    if len(broken := np.unique(owner[~np.isfinite(coordinates).all(axis=1)])):
        raise InputError(
            f"Some coordinates of {listing(areas.index[broken])} are not numbers. Export the map again.", "map"
        )
    if (invalid := ~shapely.is_valid(shapes)).any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        notes.append(f"Repaired {count(invalid.sum(), 'invalid shape')}: {listing(areas.index[invalid])}.")
    dimensions = set(shapely.get_dimensions(shapes[~shapely.is_empty(shapes)]))
    if dimensions not in ({0}, {2}):
        raise InputError("The map holds lines, or mixes points with areas. Keep only areas, or only points.", "map")
    crs = areas.crs
    west, south, east, north = shapely.total_bounds(shapes)
    if crs is not None and crs.is_geographic and max(-west / 4, east / 4, -south, north) > 90.001:
        crs = None
    if crs is not None and not (crs.is_geographic or crs.is_projected):
        crs = None
    if crs is None:
        notes.append("The map has no usable coordinate system. It is drawn flat, and distances are not available.")
    tidy = gpd.GeoDataFrame(areas.drop(columns=areas.geometry.name), geometry=np.asarray(shapes), crs=crs)
    if tidy.index.has_duplicates:
        repeated = tidy.index[tidy.index.duplicated()].unique()
        notes.append(f"Merged the map features that share an id: {listing(repeated)}.")
        values = pd.DataFrame(tidy.drop(columns="geometry"))
        differ = (values.astype(str).groupby(level=0).nunique(dropna=False) > 1).reindex(columns=values.columns)
        if differ.any(axis=None):
            columns = listing(differ.columns[differ.any()])
            notes.append(
                f"Merged features differ in {columns}. Those values are missing: neither sum nor mean is safe."
            )
        values = values[~values.index.duplicated()].sort_index().mask(differ)
        tidy = gpd.GeoDataFrame(values, geometry=tidy[["geometry"]].dissolve(level=0).geometry)
    return tidy.sort_index(), notes
