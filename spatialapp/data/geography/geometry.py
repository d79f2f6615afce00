"""Projection for drawing, and positions for measuring distance."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer

from spatialapp.errors import InputError, listing

EARTH_RADIUS_KM = 6371.0


def are_points(shapes: gpd.GeoSeries) -> bool:
    return bool(shapely.get_dimensions(shapes[~shapes.is_empty].to_numpy()).max() == 0)


def projected(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """The shapes in flat coordinates. Degrees get an equal-area projection centred on the map."""
    if shapes.crs is None or not shapes.crs.is_geographic:
        return shapes
    longitude, latitude = shapely.get_coordinates(shapes.to_numpy()).T
    ordered = np.unique(longitude % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    span = 360 - gaps.max()
    if span > 170:
        return shapes.to_crs("+proj=eqearth +datum=WGS84 +over")
    middle = (ordered[gaps.argmax()] + gaps.max() + span / 2 + 180) % 360 - 180
    return shapes.to_crs(
        f"+proj=laea +datum=WGS84 +lon_0={middle:.4f} +lat_0={(latitude.min() + latitude.max()) / 2:.4f}"
    )


def inner_points(flat: gpd.GeoSeries) -> np.ndarray:
    """A point inside each shape as (x, y); NaN for an empty shape."""
    points = shapely.point_on_surface(flat.to_numpy())
    points[shapely.is_empty(points)] = None
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def positions_km(shapes: gpd.GeoSeries, field: str) -> np.ndarray:
    """Centroids as earth-centred (x, y, z) in km, so that distances hold across the 180th meridian.

    Distances between them are chords, 0.1% short of the distance over the ground at 1,000 km.
    """
    if shapes.crs is None:
        raise InputError(
            "Distances need the map's coordinate system, and it has none. Give one, such as EPSG:27700 (option: crs).",
            field,
        )
    if shapes.is_empty.any():
        raise InputError(
            f"Distances need a shape for every area; {listing(shapes.index[shapes.is_empty])} have none.", field
        )
    parts = projected(shapes).explode(index_parts=False)
    centres = parts.centroid.to_crs(4326)
    to_space = Transformer.from_crs(4326, 4978, always_xy=True)
    points = np.column_stack(to_space.transform(centres.x, centres.y, np.zeros(len(centres)))) / 1000
    weight = parts.area.to_numpy() + 1e-12
    owner = shapes.index.get_indexer(parts.index)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(owner, weight * values) / np.bincount(owner, weight)

    middle = np.column_stack([mean(axis) for axis in points.T])
    return middle * (mean(np.linalg.norm(points, axis=1)) / np.linalg.norm(middle, axis=1))[:, None]
