"""Finds areas that almost touch: parted by a sliver, overlapping slightly, or meeting without a common vertex."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.data.geography.geometry import is_in_degrees
from spatialapp.data.geography.neighbours import link_keys
from spatialapp.errors import InputError, count

METRES_PER_DEGREE = 111_195.0
# A near miss is within this many metres, and within this share of a typical area's width.
NEAR_METRES = 5.0
NEAR_SHARE = 0.02
MAX_CANDIDATES = 5_000_000
# At a corner, the border within reach of the other area is at most about twice the tolerance long. Under rook, it must
# be this many times as long.
_SHORTEST_SIDE = 5


class Slivers(NamedTuple):
    """The pairs of areas that the tolerance links, the near misses beyond it, and notes on both."""

    snapped: np.ndarray
    near: np.ndarray
    notes: list[str]


class _ClosePairs(NamedTuple):
    """Pairs of areas, and for each the piece of its `first` and of its `second` shape that lies near the other."""

    pairs: np.ndarray
    first: np.ndarray
    second: np.ndarray


def find_slivers(
    shapes: gpd.GeoSeries, touching: np.ndarray, linked: np.ndarray, *, snap: float, rook: bool
) -> Slivers:
    """Measure the gaps between areas that are not yet `linked`. `touching` also has those that meet at a corner.

    `snap` is in metres, or without a coordinate system in map units. With 0, nothing is snapped.
    """
    metres_per_unit = _metres_per_unit(shapes)
    typical_width = float(np.sqrt(np.median(shapely.area(shapes.to_numpy())))) * metres_per_unit
    # Map units may be large, so that the limit in metres means nothing. The share is then stricter.
    near_share = NEAR_SHARE if shapes.crs is not None else NEAR_SHARE / 10
    near_limit = min(NEAR_METRES, typical_width * near_share)

    close = _close_pairs(shapes, linked if snap else touching, reach=max(snap, near_limit) / metres_per_unit)
    gaps = shapely.distance(close.first, close.second) * metres_per_unit
    is_within_snap = (gaps <= snap) & (snap > 0)
    is_near = (gaps <= near_limit) & ~is_within_snap

    is_snapped = is_within_snap.copy()
    if rook and is_within_snap.any():
        within_reach = shapely.buffer(close.second[is_within_snap], snap / metres_per_unit)
        alongside = shapely.intersection(shapely.boundary(close.first[is_within_snap]), within_reach)
        is_snapped[is_within_snap] = shapely.length(alongside) * metres_per_unit > _SHORTEST_SIDE * snap

    snapped = close.pairs[is_snapped]
    near = close.pairs[is_near]
    unit = "m" if shapes.crs is not None else "map units"
    notes = []
    if len(snapped):
        notes.append(f"Snapping at {snap:g} {unit} added {count(len(snapped), 'link')}.")
    if len(near):
        example = " and ".join(f"'{shapes.index[area]}'" for area in near[0])
        # The next power of ten that spans all gaps, or a small one where the areas overlap.
        needed = max(1.01 * gaps[is_near].max(), near_limit / 500)
        enough = 10.0 ** np.ceil(np.log10(needed))
        notes.append(
            f"Found {count(len(near), 'near miss', 'near misses')}, such as {example}: areas that overlap or "
            f"almost touch, but are not linked. A tolerance of {enough:g} {unit} would snap them."
        )
    return Slivers(snapped, near, notes)


def _metres_per_unit(shapes: gpd.GeoSeries) -> float:
    if shapes.crs is None:
        return 1.0
    if shapes.crs.is_geographic:
        return METRES_PER_DEGREE
    return shapes.crs.axis_info[0].unit_conversion_factor


def _close_pairs(shapes: gpd.GeoSeries, linked: np.ndarray, reach: float) -> _ClosePairs:
    """Unlinked pairs that may be within `reach`, in map units. Degrees of longitude are shrunk to their length."""
    geometry = shapes.to_numpy()
    size = len(geometry)
    bounds = shapely.bounds(geometry)
    lower = bounds[:, :2]  # (areas, 2): west and south
    upper = bounds[:, 2:]  # east and north

    # How far the reach goes in x and in y. Towards the poles, it covers more degrees of longitude.
    margins = np.full((size, 2), reach)
    if is_in_degrees(shapes):
        highest_latitude = np.maximum(np.abs(lower[:, 1]), np.abs(upper[:, 1])).clip(0, 89)
        margins[:, 0] = reach / np.cos(np.radians(highest_latitude))

    extent = np.nanmax(upper, axis=0) - np.nanmin(lower, axis=0)
    # The share of all pairs that would be within reach, if the areas were points spread evenly over the map.
    share_within_reach = np.prod(np.minimum(2 * reach / extent, 1))
    if size**2 * share_within_reach > MAX_CANDIDATES:
        raise InputError("That tolerance would link most of the map. Choose a smaller one.", "snap")

    pairs = shapely.STRtree(geometry).query(_boxes(lower - margins, upper + margins)).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    pairs = pairs[~pd.Index(link_keys(pairs, size)).isin(link_keys(linked, size))]

    first, second = pairs.T
    shapely.prepare(geometry[first])
    pairs = pairs[shapely.dwithin(geometry[first], geometry[second], margins[first, 0])]
    shapely.destroy_prepared(geometry)
    pairs = pairs[np.argsort(link_keys(pairs, size))]

    # Only the pieces near the other area matter, and measuring between whole coastlines would take long.
    first, second = pairs.T
    common_lower = np.maximum(lower[first], lower[second])
    common_upper = np.minimum(upper[first], upper[second])
    windows = _boxes(common_lower - 3 * margins[first], common_upper + 3 * margins[first])
    close = _ClosePairs(
        pairs, shapely.intersection(geometry[first], windows), shapely.intersection(geometry[second], windows)
    )

    if is_in_degrees(shapes):
        latitudes = (common_lower[:, 1] + common_upper[:, 1]) / 2
        _shrink_longitudes(close.first, latitudes)
        _shrink_longitudes(close.second, latitudes)
    return close


def _boxes(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return shapely.box(*lower.T, *upper.T)


def _shrink_longitudes(pieces: np.ndarray, latitudes: np.ndarray) -> None:
    """Scale each piece in place, so that a degree east is as long as a degree north at its latitude."""
    xy, piece_of_vertex = shapely.get_coordinates(pieces, return_index=True)
    xy[:, 0] *= np.cos(np.radians(latitudes))[piece_of_vertex]
    shapely.set_coordinates(pieces, xy)
