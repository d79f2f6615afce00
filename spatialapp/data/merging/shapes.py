"""The shapes of a map's areas, united into those of the units."""

import geopandas as gpd
import pandas as pd

from spatialapp.data.geography.geometry import are_points
from spatialapp.data.merging.units import FIELD, Units
from spatialapp.errors import InputError


def merged_shapes(shapes: gpd.GeoSeries, units: Units) -> gpd.GeoSeries:
    """One shape for each unit, in the order of their ids."""
    if not units.units:
        return shapes
    by_unit = shapes.set_axis(pd.Index(shapes.index.map(units.id_of), dtype=object, name=shapes.index.name))
    is_shared = by_unit.index.duplicated(keep=False)
    united = by_unit[is_shared].to_frame("geometry").dissolve(level=0).geometry
    if are_points(shapes):
        united = united.representative_point()

    merged = pd.concat([by_unit[~is_shared], united]).sort_index().rename(shapes.name)
    if len(merged) < 2:
        raise InputError(
            "The changes of boundaries join all areas into one. Use fewer periods, and their changes.", FIELD
        )
    return merged
