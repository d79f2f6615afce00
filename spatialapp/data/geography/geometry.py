"""Projection for drawing, and positions for measuring distance."""

import geopandas as gpd
import numpy as np
import shapely
from pyproj import Transformer

from spatialapp.errors import InputError, listing

EARTH_RADIUS_KM = 6371.0
# A map that spans more degrees of longitude than this is drawn as a map of the world.
_WIDEST_REGION = 170
_LONGITUDE_LATITUDE = 4326
_EARTH_CENTRED = 4978


def has_shapes(shapes: gpd.GeoSeries) -> bool:
    """Whether there is a map at all. Without one, every area has an empty shape."""
    return not shapes.is_empty.all()


def check_has_shapes(shapes: gpd.GeoSeries, needing: str, field: str) -> None:
    """Refuse what needs a map, if there is none. `needing` opens the sentence, as in "Distances need"."""
    if not has_shapes(shapes):
        raise InputError(f"{needing} a map, and these data have only a list of neighbours. Give a map too.", field)


def are_points(shapes: gpd.GeoSeries) -> bool:
    """Whether a map is one of points, not of areas."""
    dimensions = shapely.get_dimensions(shapes[~shapes.is_empty].to_numpy())
    return bool(len(dimensions) and dimensions.max() == 0)


def is_in_degrees(shapes: gpd.GeoSeries) -> bool:
    """Whether the coordinates are known to be longitude and latitude."""
    return shapes.crs is not None and shapes.crs.is_geographic


def project_flat(shapes: gpd.GeoSeries) -> gpd.GeoSeries:
    """The shapes in flat coordinates. Degrees get an equal-area projection centred on the map."""
    if not is_in_degrees(shapes):
        return shapes
    longitudes, latitudes = shapely.get_coordinates(shapes.to_numpy()).T

    # Round the globe, the map begins where its widest gap ends. That may be across the 180th meridian.
    eastward = np.unique(longitudes % 360)
    gaps = np.diff(eastward, append=eastward[0] + 360)
    span = 360 - gaps.max()
    if span > _WIDEST_REGION:
        return shapes.to_crs("+proj=eqearth +datum=WGS84 +over")

    western_edge = eastward[gaps.argmax()] + gaps.max()
    middle_longitude = (western_edge + span / 2 + 180) % 360 - 180
    middle_latitude = (latitudes.min() + latitudes.max()) / 2
    return shapes.to_crs(f"+proj=laea +datum=WGS84 +lon_0={middle_longitude:.4f} +lat_0={middle_latitude:.4f}")


def inner_points(flat: gpd.GeoSeries) -> np.ndarray:
    """A point inside each shape, as (areas, 2) of x and y. NaN for an empty shape."""
    points = shapely.point_on_surface(flat.to_numpy())
    points[shapely.is_empty(points)] = None
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def positions_km(shapes: gpd.GeoSeries, field: str) -> np.ndarray:
    """Centroids as (areas, 3) of earth-centred x, y and z in km, so that distances hold across the 180th meridian.

    Distances between them are chords, 0.1% short of the distance over the ground at 1,000 km.
    """
    check_has_shapes(shapes, "Distances need", field)
    if shapes.crs is None:
        raise InputError.worded(
            lambda face: (
                "Distances need the map's coordinate system, and it has none. Give one, such as EPSG:27700 "
                f"{face.option('crs')}."
            ),
            field,
        )
    if shapes.is_empty.any():
        raise InputError(
            f"Distances need a shape for every area; {listing(shapes.index[shapes.is_empty])} have none.", field
        )

    pieces = project_flat(shapes).explode(index_parts=False)
    centroids = pieces.centroid.to_crs(_LONGITUDE_LATITUDE)
    to_space = Transformer.from_crs(_LONGITUDE_LATITUDE, _EARTH_CENTRED, always_xy=True)
    heights = np.zeros(len(centroids))
    points = np.column_stack(to_space.transform(centroids.x, centroids.y, heights)) / 1000  # (pieces, 3)

    weights = pieces.area.to_numpy() + 1e-12  # Points have no area, and count alike.
    area_of_piece = shapes.index.get_indexer(pieces.index)

    def mean_by_area(values: np.ndarray) -> np.ndarray:
        return np.bincount(area_of_piece, weights * values) / np.bincount(area_of_piece, weights)

    # The mean of an area's pieces lies under the ground, and is lifted back to it.
    means = np.column_stack([mean_by_area(axis) for axis in points.T])
    radii = mean_by_area(np.linalg.norm(points, axis=1))
    return means * (radii / np.linalg.norm(means, axis=1))[:, None]
