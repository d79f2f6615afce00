"""Which polygons share a vertex or a side. These are libpysal's rules, applied to whole arrays for speed."""

import numpy as np
import pandas as pd
import scipy.sparse as sp
import shapely

from spatialapp.errors import InputError

MOST_AT_A_POINT = 2000


def touching(shapes: np.ndarray, rook: bool = False, degrees: bool = False) -> np.ndarray:
    """Each pair of positions, in both directions, whose rings share a vertex, or with `rook` two in a row.

    In `degrees`, the two sides of the 180th meridian meet.
    """
    parts, area = shapely.get_parts(shapes, return_index=True)
    parts, within = shapely.get_parts(parts, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    xy, ring = shapely.get_coordinates(rings, return_index=True)
    if degrees:
        xy[xy[:, 0] == -180, 0] = 180
    x, y = (pd.factorize(axis + 0.0)[0] for axis in xy.T)
    shared, owner = pd.factorize(x * len(xy) + y)[0], area[within][part][ring]
    if rook:
        sides = (ring[1:] == ring[:-1]) & (shared[1:] != shared[:-1])
        ends = np.sort([shared[1:][sides], shared[:-1][sides]], axis=0)
        shared, owner = pd.factorize(ends[0] * len(xy) + ends[1])[0], owner[1:][sides]
    holds = sp.csr_array((np.ones(len(owner), bool), (shared, owner)), shape=(len(xy), len(shapes)))
    if np.diff(holds.indptr).max(initial=0) > MOST_AT_A_POINT:
        raise InputError(f"Over {MOST_AT_A_POINT:,} areas meet at one point. Remove the repeated shapes.", "map")
    links = np.column_stack((holds.T @ holds).nonzero()).astype(np.int64)
    return links[links[:, 0] != links[:, 1]]
