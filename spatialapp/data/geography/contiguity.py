"""Which polygons share a vertex or a side. These are libpysal's rules, applied to whole arrays for speed."""

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy.sparse as sp
import shapely

from spatialapp.data.geography.geometry import is_in_degrees
from spatialapp.data.geography.neighbours import without_loops
from spatialapp.errors import InputError

# All areas at a point are linked to each other, so their links grow as the square of their number.
MOST_AT_A_POINT = 2000


def touching_links(shapes: gpd.GeoSeries, *, rook: bool = False) -> np.ndarray:
    """Links in both directions between areas whose rings share a vertex, or with `rook` two in a row.

    The two sides of the 180th meridian meet.
    """
    # Twice, as a collection may hold multipolygons.
    members, area_of_member = shapely.get_parts(shapes.to_numpy(), return_index=True)
    polygons, member_of_polygon = shapely.get_parts(members, return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    xy, ring_of_vertex = shapely.get_coordinates(rings, return_index=True)
    area_of_vertex = area_of_member[member_of_polygon][polygon_of_ring][ring_of_vertex]

    if is_in_degrees(shapes):
        xy[xy[:, 0] == -180, 0] = 180
    x, y = (_number_distinct(axis + 0.0) for axis in xy.T)  # Adding 0 turns -0.0 into 0.0.
    point = _number_distinct(x * len(xy) + y)

    # What areas may share is a point, or under rook a side, which is known by the points at its ends.
    if rook:
        is_side = (ring_of_vertex[1:] == ring_of_vertex[:-1]) & (point[1:] != point[:-1])
        lower_end, upper_end = np.sort([point[1:][is_side], point[:-1][is_side]], axis=0)
        element = _number_distinct(lower_end * len(xy) + upper_end)
        area = area_of_vertex[1:][is_side]
    else:
        element = point
        area = area_of_vertex

    incidence = sp.csr_array((np.ones(len(area), bool), (element, area)), shape=(len(xy), len(shapes)))
    if np.diff(incidence.indptr).max(initial=0) > MOST_AT_A_POINT:
        raise InputError(f"Over {MOST_AT_A_POINT:,} areas meet at one point. Remove the repeated shapes.", "map")

    shares_an_element = incidence.T @ incidence  # (areas, areas)
    return without_loops(np.column_stack(shares_an_element.nonzero()).astype(np.int64))


def _number_distinct(values: np.ndarray) -> np.ndarray:
    """Numbers from 0 that are equal where the values are."""
    codes, _ = pd.factorize(values)
    return codes
