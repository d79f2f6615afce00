"""Tells different areas that share a name from the pieces of one area."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.data.column_names import mentions
from spatialapp.data.ids import as_text, column_named, folded
from spatialapp.data.tables import TextTable
from spatialapp.errors import InputError, listing

FIELD = "merge_namesakes"


def check_namesakes(features: gpd.GeoDataFrame, map_id: str, table: TextTable | None, table_id: str) -> None:
    """Refuse features, indexed by id, that share a name but seem to be different areas.

    A code means one area by definition. Islands and exclaves of one name are pieces of one area too, unless the table
    has rows for each, or they lie in different provinces or have different codes with other areas between them.
    """
    names = [name for name in features.index[features.index.duplicated()].unique() if not any(map(str.isdigit, name))]
    if not names:
        return
    attributes = pd.DataFrame(features.drop(columns=features.geometry.name))
    labels = pd.DataFrame({name: as_text(column) for name, column in attributes.items()}, features.index)
    telling = [name for name in labels if _places_an_area(labels[name], attributes[name])]
    shapes = shapely.make_valid(features.geometry.to_numpy())
    tree = shapely.STRtree(shapes)
    rows_of = _rows_of_each_name(table, table_id)
    reasons = {}
    for name in names:
        own = np.flatnonzero((features.index == name) & (shapely.area(shapes) > 0))
        pieces = shapely.get_parts(shapely.union_all(shapes[own]))
        if len(own) < 2 or len(pieces) < 2:
            continue
        differing = [column for column in telling if labels[column].iloc[own].nunique() > 1]
        if len(rows_of) and rows_of.get(folded(name)) == len(own) * rows_of.median():
            reasons[name] = "the table has rows for each"
        elif differing and _has_areas_between(pieces, tree, own):
            reasons[name] = f"they differ in {listing(differing)}"
    if reasons:
        unique = [name for name in labels if labels[name].is_unique and attributes[name].dtype.kind != "f"]
        example = f" (the map has {listing(unique, 3)})" if unique else ""
        raise InputError(
            f"In the map's column '{map_id}', {listing(reasons)} is the name of features that lie apart, and "
            f"{next(iter(reasons.values()))}, so they seem to be different areas. Choose an id that tells them "
            f"apart{example}, or make one from the province and the name. If they are pieces of one area, say so "
            "(--merge-namesakes).",
            FIELD,
        )


def _places_an_area(texts: pd.Series, column: pd.Series) -> bool:
    """Whether a column is one of provinces, which several names share, or of official codes; and no row number."""
    if column.dtype.kind == "f":
        return False
    names_with_each = pd.Series(texts.index).groupby(texts.to_numpy()).nunique()
    if column.dtype.kind == "O":
        return bool((names_with_each > 1).mean() > 0.5 or texts.str.contains(r"\d").all())
    return mentions(str(column.name), "code") and bool((names_with_each > 1).mean() > 0.5)


def _rows_of_each_name(table: TextTable | None, id_column: str) -> pd.Series:
    """Empty unless most areas have the same number of rows, so that twice as many means something."""
    if table is None or (name := column_named(id_column, table.cells)) is None:
        return pd.Series(dtype=int)
    rows = as_text(table.cells[name]).value_counts().groupby(folded).sum()
    return rows if (rows == rows.median()).mean() > 0.7 else rows[:0]


def _has_areas_between(pieces: np.ndarray, tree: shapely.STRtree, own: np.ndarray) -> bool:
    """Whether the way from the largest piece to another leads over other areas, and not only over the sea."""
    largest = shapely.area(pieces).argmax()
    ways = shapely.shortest_line(pieces[largest], np.delete(pieces, largest))
    way, met = tree.query(ways, "intersects")
    others = ~np.isin(met, own)
    over_land = shapely.length(shapely.intersection(ways[way[others]], tree.geometries[met[others]]))
    return bool((np.bincount(way[others], over_land, len(ways)) > 0.25 * shapely.length(ways)).any())
