"""Tells different areas that share a name from the pieces of one area."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.data.cleaning.column_names import words_of
from spatialapp.data.cleaning.ids import as_text, column_named, folded
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, listing

FIELD = "merge_namesakes"
_OFFICIAL_CODE = re.compile(r"gid|geoid|p?code|cd|cod|hasc|nuts|insee|ags|.*fi?ps?")
_OF_A_PIECE = {"part", "piece", "ring", "poly", "polygon", "island", "type", "kind"}
# Codes that start again in each province are repeated for at least this share of the areas.
OFTEN = 0.3


def check_namesakes(features: gpd.GeoDataFrame, map_id: str, table: TextTable | None, table_id: str) -> None:
    """Refuse features, indexed by id, that share it but seem to be different areas.

    Islands and exclaves are pieces of one area, unless the table has rows for each, or they have other areas between
    them and differ in their province or code. A code means one area, unless it starts again in each province.
    """
    if features.index.is_unique:
        return
    shapes = features.geometry.to_numpy()
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        return
    positions = pd.Series(np.arange(len(features))).groupby(features.index.to_numpy()).indices
    repeated = {name: own for name, own in positions.items() if len(own) > 1}
    attributes = features.drop(columns=features.geometry.name)
    labels = {str(name): as_text(column) for name, column in attributes.items() if column.dtype.kind != "f"}
    provinces = [name for name in labels if _holds_provinces(labels[name], attributes[name])]
    codes = [name for name in labels if _is_named_as_code(name)]
    rows_of = _rows_of_each_name(table, table_id)
    usual_rows, tree = rows_of.median(), shapely.STRtree(shapes)

    reasons = {}
    for name, own in repeated.items():
        if _is_name(name):
            telling = list(dict.fromkeys([*provinces, *codes]))
        else:
            telling = provinces if len(repeated) >= OFTEN * len(positions) else []
        differing = [column for column in telling if labels[column].iloc[own].nunique() > 1]
        has_rows_for_each = _is_name(name) and rows_of.get(folded(name)) == len(own) * usual_rows
        if not (differing or has_rows_for_each) or len(pieces := _pieces(shapes[own])) < 2:
            continue
        if has_rows_for_each:
            reasons[name] = "the table has rows for each"
        elif _has_areas_between(pieces, tree, own):
            reasons[name] = f"they differ in {listing(differing)}"
    if reasons:
        unique = [name for name in labels if labels[name].is_unique]
        example = f" (the map has {listing(unique, 3)})" if unique else ""
        raise InputError(
            f"In the map's column '{map_id}', {listing(reasons)} is the name of features that lie apart, and "
            f"{next(iter(reasons.values()))}, so they seem to be different areas. Choose an id that tells them "
            f"apart{example}, or make one from the province and the name. If they are pieces of one area, say so "
            "(--merge-namesakes).",
            FIELD,
        )


def _is_name(identifier: str) -> bool:
    """`Central` and `Ward 3` are names, while `E0600001` is a code."""
    return not any(map(str.isdigit, identifier)) or bool(re.search(r"[^\W\d]{3} ", identifier))


def _is_named_as_code(column: str) -> bool:
    """Not `id` or `OBJECTID`, which number the features."""
    return any(map(_OFFICIAL_CODE.fullmatch, words_of(column)))


def _holds_provinces(texts: pd.Series, column: pd.Series) -> bool:
    """Whether most values of a column of words or codes are shared by several ids."""
    name = str(column.name)
    if _OF_A_PIECE & set(words_of(name)) or not (column.dtype.kind == "O" or _is_named_as_code(name)):
        return False
    ids_with_each = pd.Series(texts.index).groupby(texts.to_numpy()).nunique()
    return bool((ids_with_each > 1).mean() > 0.5)


def _rows_of_each_name(table: TextTable | None, id_column: str) -> pd.Series:
    """Empty unless most areas have the same number of rows, so that twice as many means something."""
    if table is None or (name := column_named(id_column, table.cells)) is None:
        return pd.Series(dtype=int)
    rows = as_text(table.cells[name]).value_counts().groupby(folded).sum()
    return rows if (rows == rows.median()).mean() > 0.6 else rows[:0]


def _pieces(shapes: np.ndarray) -> np.ndarray:
    """The separate polygons that some features form together; none unless several of them are areas."""
    shapes = shapely.make_valid(shapes[shapely.area(shapes) > 0])
    return shapely.get_parts(shapely.union_all(shapes)) if len(shapes) > 1 else shapes[:0]


def _has_areas_between(pieces: np.ndarray, tree: shapely.STRtree, own: np.ndarray) -> bool:
    """Whether the way from the largest piece to another leads over other areas, and not only over the sea."""
    largest = shapely.area(pieces).argmax()
    ways = shapely.shortest_line(pieces[largest], np.delete(pieces, largest))
    way, met = tree.query(ways)
    others = ~np.isin(met, own)
    crossed = shapely.make_valid(tree.geometries[met[others]])
    over_land = np.bincount(way[others], shapely.length(shapely.intersection(ways[way[others]], crossed)), len(ways))
    return bool((over_land > 0.25 * shapely.length(ways)).any())
