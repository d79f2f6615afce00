"""Finds areas that almost touch: parted by a sliver, overlapping slightly, or meeting without a common vertex."""

import geopandas as gpd
import numpy as np
import shapely

from spatialapp.errors import InputError, count

METRES_PER_DEGREE = 111_195.0
# A near miss is within this many metres, and within this share of a typical area's width.
NEAR_METRES, NEAR_SHARE = 5.0, 0.02
MAX_CANDIDATES = 5_000_000


def slivers(
    shapes: gpd.GeoSeries, touching: np.ndarray, linked: np.ndarray, snap: float, rook: bool
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The pairs that `snap` links, the near misses beyond it, and notes. Without a coordinate system, in map units."""
    metres = 1.0 if shapes.crs is None else shapes.crs.axis_info[0].unit_conversion_factor
    degrees = shapes.crs is not None and shapes.crs.is_geographic
    metres, unit = METRES_PER_DEGREE if degrees else metres, "m" if shapes.crs is not None else "map units"
    geometry = shapes.to_numpy()
    width = float(np.sqrt(np.median(shapely.area(geometry)))) * metres
    limit = min(NEAR_METRES, width * (NEAR_SHARE if shapes.crs is not None else NEAR_SHARE / 10))
    pairs, first, second = _close_pairs(geometry, linked if snap else touching, max(snap, limit) / metres, degrees)
    gaps = shapely.distance(first, second) * metres
    joined = (gaps <= snap) & bool(snap)
    if rook and joined.any():
        # At a corner, the border within reach of the other area is at most about twice the tolerance long.
        along = shapely.intersection(shapely.boundary(first[joined]), shapely.buffer(second[joined], snap / metres))
        joined[joined] = shapely.length(along) * metres > 5 * snap
    missed = (gaps <= limit) & ((gaps > snap) | (not snap))
    notes = []
    if joined.any():
        notes.append(f"Snapping at {snap:g} {unit} added {count(int(joined.sum()), 'link')}.")
    if missed.any():
        example = " and ".join(f"'{shapes.index[k]}'" for k in pairs[missed][0])
        enough = 10.0 ** np.ceil(np.log10(max(1.01 * gaps[missed].max(), limit / 500)))
        notes.append(
            f"Found {count(int(missed.sum()), 'near miss', 'near misses')}, such as {example}: areas that overlap or "
            f"almost touch, but are not linked. A tolerance of {enough:g} {unit} would snap them (option: snap)."
        )
    return pairs[joined], pairs[missed], notes


def _close_pairs(
    geometry: np.ndarray, linked: np.ndarray, reach: float, degrees: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Unlinked pairs that may be within reach, with their shapes. Degrees of longitude are shrunk to their length."""
    bounds = shapely.bounds(geometry)
    squeeze = np.cos(np.radians(np.abs(bounds[:, 1::2]).max(axis=1).clip(0, 89))) if degrees else np.ones(len(bounds))
    margins = np.column_stack([reach / squeeze, np.full(len(bounds), reach)])
    widths = np.nanmax(bounds[:, 2:], axis=0) - np.nanmin(bounds[:, :2], axis=0)
    if len(bounds) ** 2 * np.prod(np.minimum(2 * reach / widths, 1)) > MAX_CANDIDATES:
        raise InputError("That tolerance would link most of the map. Choose a smaller one.", "snap")
    boxes = shapely.box(*(bounds[:, :2] - margins).T, *(bounds[:, 2:] + margins).T)
    pairs = shapely.STRtree(geometry).query(boxes).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    pairs = pairs[~np.isin(pairs @ [len(bounds), 1], linked @ [len(bounds), 1])]
    shapely.prepare(geometry[pairs[:, 0]])
    pairs = pairs[shapely.dwithin(*geometry[pairs.T], reach / squeeze[pairs[:, 0]])]
    shapely.destroy_prepared(geometry)
    pairs = pairs[np.lexsort(pairs.T[::-1])]
    # Only the parts near the other area matter, and measuring between whole coastlines would take long.
    common = np.hstack([np.maximum(*bounds[pairs.T][..., :2]), np.minimum(*bounds[pairs.T][..., 2:])])
    window = shapely.box(*(common[:, :2] - 3 * margins[pairs[:, 0]]).T, *(common[:, 2:] + 3 * margins[pairs[:, 0]]).T)
    first, second = (shapely.intersection(geometry[ends], window) for ends in pairs.T)
    if degrees:
        for part in (first, second):
            xy, owner = shapely.get_coordinates(part, return_index=True)
            xy[:, 0] *= np.cos(np.radians(common[:, 1::2].mean(axis=1)))[owner]
            shapely.set_coordinates(part, xy)
    return pairs, first, second
