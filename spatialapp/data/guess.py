"""Guesses which columns of a map and a table hold the same ids."""

import geopandas as gpd
import pandas as pd

from spatialapp.data.ids import as_text


def attribute_columns(features: gpd.GeoDataFrame) -> list[str]:
    return [str(name) for name in features if name != features.active_geometry_name]


def guess_ids(features: gpd.GeoDataFrame, cells: pd.DataFrame | None = None) -> tuple[str | None, str | None]:
    """The map's column and the table's that share most values. Alone, the map's column that best tells areas apart."""
    on_map = {name: _keys(features[name]) for name in attribute_columns(features) if not _fractional(features[name])}
    if not on_map:
        return None, None
    alone = max(on_map, key=lambda name: len(on_map[name]))
    if cells is None:
        return alone, None
    in_table = {str(name): _keys(cells[name]) for name in cells}
    scores = {(a, b): (len(on_map[a] & in_table[b]), a.lower() == b.lower()) for a in on_map for b in in_table}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best][0] else (alone, next(iter(in_table)))


def _keys(column: pd.Series) -> set[str]:
    return {text.strip().casefold().lstrip("0") or "0" for text in as_text(column.dropna())}


def _fractional(column: pd.Series) -> bool:
    return pd.api.types.is_float_dtype(column) and bool((column.dropna() % 1 != 0).any())
