"""A study's shapes as they are drawn."""

import weakref
from typing import NamedTuple

import numpy as np
import shapely

from spatialapp.data.geography.geometry import check_has_shapes
from spatialapp.data.study import Study

# On a map with more vertices than a browser likes, detail finer than this share of an area's width is dropped.
MOST_VERTICES = 250_000
FINEST_DETAIL = 0.02
# A point becomes a disc whose radius is the typical distance between areas, divided by this.
_DISCS_PER_SPACING = 6


class FlatGeometry(NamedTuple):
    """All the multipolygons of a map in a few arrays, as they are sent to the browser.

    Attributes
    ----------
    xy
        (vertex, 2) Coordinates about the origin, near which single precision is enough.
    offsets
        Where each ring starts among the vertices, each polygon among the rings, and each area among the polygons.
    origin
        (2,) The middle of the map, in the coordinates of the study's flat shapes.
    """

    xy: np.ndarray
    offsets: tuple[np.ndarray, ...]
    origin: np.ndarray


# By the identity of a study's shapes, which cannot be hashed.
_FLAT_GEOMETRIES: dict[int, FlatGeometry] = {}


def flat_geometry(study: Study) -> FlatGeometry:
    """It is kept for as long as the study's shapes are, since simplifying a large map takes seconds."""
    key = id(study.shapes)
    if key not in _FLAT_GEOMETRIES:
        _, xy, offsets = shapely.to_ragged_array(drawable(study), include_z=False)
        origin = (xy.min(axis=0) + xy.max(axis=0)) / 2
        _FLAT_GEOMETRIES[key] = FlatGeometry((xy - origin).astype(np.float32), offsets, origin)
        weakref.finalize(study.shapes, _FLAT_GEOMETRIES.pop, key, None)
    return _FLAT_GEOMETRIES[key]


def drawable(study: Study) -> np.ndarray:
    """One projected multipolygon per area, which is empty if the area has no shape. Points become small discs."""
    check_has_shapes(study.shapes, "Drawing the areas needs", "map")
    shapes = study.flat_shapes.to_numpy().copy()

    left, bottom, right, top = shapely.total_bounds(shapes)
    spacing = (max(right - left, top - bottom) or 1.0) / len(shapes) ** 0.5
    has_no_area = shapely.get_dimensions(shapes) < 2
    shapes[has_no_area] = shapely.buffer(shapes[has_no_area], spacing / _DISCS_PER_SPACING, quad_segs=3)

    if shapely.get_num_coordinates(shapes).sum() > MOST_VERTICES:
        shapes = shapely.simplify(shapes, FINEST_DETAIL * np.sqrt(shapely.area(shapes)))
    return _as_multipolygons(shapes)


def _as_multipolygons(shapes: np.ndarray) -> np.ndarray:
    """Only the polygons of each shape. A collection may hold multipolygons, so shapes are taken apart twice."""
    members, area_of_member = shapely.get_parts(shapes, return_index=True)
    pieces, member_of_piece = shapely.get_parts(members, return_index=True)
    area_of_piece = area_of_member[member_of_piece]

    is_polygon = (shapely.get_type_id(pieces) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(pieces)
    multipolygons = np.full(len(shapes), shapely.MultiPolygon(), dtype=object)
    return shapely.multipolygons(pieces[is_polygon], indices=area_of_piece[is_polygon], out=multipolygons)
