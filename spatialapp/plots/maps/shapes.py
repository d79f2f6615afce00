"""A study's shapes as they are drawn."""

import weakref
from typing import NamedTuple

import numpy as np
import shapely

from spatialapp.data.study import Study

# Detail finer than this share of a typical area's width is dropped, on maps with more vertices than a browser likes.
MOST_VERTICES, FINEST = 250_000, 0.02


class Flat(NamedTuple):
    """Coordinates about an `origin`, with the `offsets` of rings, parts and areas."""

    xy: np.ndarray
    offsets: tuple[np.ndarray, ...]
    origin: np.ndarray


_FLAT: dict[int, Flat] = {}


def flattened(study: Study) -> Flat:
    """It is kept for as long as the study's shapes are, since simplifying a large map takes seconds."""
    if (key := id(study.shapes)) not in _FLAT:
        _, xy, offsets = shapely.to_ragged_array(drawable(study), include_z=False)
        origin = (xy.min(axis=0) + xy.max(axis=0)) / 2
        _FLAT[key] = Flat((xy - origin).astype(np.float32), offsets, origin)
        weakref.finalize(study.shapes, _FLAT.pop, key, None)
    return _FLAT[key]


def drawable(study: Study) -> np.ndarray:
    """One projected multipolygon per area. Points become small discs."""
    shapes = study.flat_shapes.to_numpy().copy()
    left, bottom, right, top = shapely.total_bounds(shapes)
    spacing = (max(right - left, top - bottom) or 1.0) / len(shapes) ** 0.5
    thin = shapely.get_dimensions(shapes) < 2
    shapes[thin] = shapely.buffer(shapes[thin], spacing / 6, quad_segs=3)
    if shapely.get_num_coordinates(shapes).sum() > MOST_VERTICES:
        shapes = shapely.simplify(shapes, FINEST * np.sqrt(shapely.area(shapes)))
    parts, owner = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)
    kept = (shapely.get_type_id(parts) == 3) & ~shapely.is_empty(parts)
    empty = np.full(len(shapes), shapely.MultiPolygon(), dtype=object)
    return shapely.multipolygons(parts[kept], indices=owner[within][kept], out=empty)
