"""Tells different areas that share a name from the pieces of one area."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialapp.data.cleaning.column_names import words_of
from spatialapp.data.cleaning.ids import as_text, column_named, fold_id
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import Answer, InputError, listing

FIELD = "merge_namesakes"
_OFFICIAL_CODE = re.compile(r"gid|geoid|p?code|cd|cod|hasc|nuts|insee|ags|.*fi?ps?")
# A column with one of these words in its name describes the pieces of an area, and may differ between them.
_WORDS_FOR_PIECES = {"part", "piece", "ring", "poly", "polygon", "island", "type", "kind"}
# Codes that start again in each province are repeated for at least this share of the areas.
_SHARE_REPEATED = 0.3
# A table has a usual number of rows for an area if more than this share of the areas have it.
_SHARE_WITH_USUAL_ROWS = 0.6
# Two pieces have areas between them if more than this share of the shortest way leads over those.
_SHARE_OVER_LAND = 0.25


def check_namesakes(features: gpd.GeoDataFrame, map_id: str, table: TextTable | None, table_id: str) -> None:
    """Refuse features, indexed by id, that share it but seem to be different areas.

    Islands and exclaves are pieces of one area, unless the table has rows for each, or they have other areas between
    them and differ in their province or code. A code means one area, unless it starts again in each province.
    """
    if features.index.is_unique:
        return
    if not np.isfinite(shapely.get_coordinates(features.geometry.to_numpy())).all():
        return  # Such a map is refused when its shapes are tidied.

    attributes = features.drop(columns=features.geometry.name)
    labels = {str(name): as_text(column) for name, column in attributes.items() if column.dtype.kind != "f"}
    reasons = _find_namesakes(features, labels, _rows_of_each_name(table, table_id))
    if not reasons:
        return

    better_ids = [name for name, column in labels.items() if column.is_unique]
    example = f" (the map has {listing(better_ids, 3)})" if better_ids else ""
    first_reason = next(iter(reasons.values()))
    problem = (
        f"In the map's column '{map_id}', {listing(reasons)} is the name of features that lie apart, and "
        f"{first_reason}, so they seem to be different areas. Choose an id that tells them "
        f"apart{example}, or join on the province and the name together"
    )
    provinces = [name for name, column in labels.items() if not column.is_unique and _tells_apart(column)]
    flags = f'--id "{provinces[0] if provinces else "PROVINCE"}" --id "{table_id}"'
    raise InputError(
        f"{problem} ({flags}). If they are pieces of one area, say so (--merge-namesakes).",
        FIELD,
        on_screen=f"{problem}. If they are pieces of one area, say so.",
        answers=[Answer("They are pieces of one area", FIELD, value=True)],
    )


def _tells_apart(column: pd.Series) -> bool:
    """Whether no two features have both one id, which is the index, and one value in this column."""
    return pd.MultiIndex.from_arrays([column.index, column]).is_unique


def _find_namesakes(features: gpd.GeoDataFrame, labels: dict[str, pd.Series], table_rows: pd.Series) -> dict[str, str]:
    """Each id that seems to stand for several areas, with the reason. `labels` are the map's columns as text."""
    shapes = features.geometry.to_numpy()
    tree = shapely.STRtree(shapes)
    features_of = pd.Series(np.arange(len(features))).groupby(features.index.to_numpy()).indices
    repeated = {area: positions for area, positions in features_of.items() if len(positions) > 1}

    # The columns in which namesakes would differ, where the id is a name and where it is a code.
    provinces = [name for name in labels if _holds_provinces(labels[name], features[name])]
    official_codes = [name for name in labels if _is_named_as_code(name)]
    evidence_for_names = list(dict.fromkeys([*provinces, *official_codes]))
    evidence_for_codes = provinces if len(repeated) >= _SHARE_REPEATED * len(features_of) else []
    usual_rows = table_rows.median()

    reasons = {}
    for area, positions in repeated.items():
        evidence = evidence_for_names if _is_name(area) else evidence_for_codes
        differing = [name for name in evidence if labels[name].iloc[positions].nunique() > 1]
        has_rows_for_each = _is_name(area) and table_rows.get(fold_id(area)) == len(positions) * usual_rows
        if not (differing or has_rows_for_each):
            continue

        pieces = _separate_pieces(shapes[positions])
        if len(pieces) < 2:
            continue
        if has_rows_for_each:
            reasons[area] = "the table has rows for each"
        elif _has_areas_between(pieces, tree, positions):
            reasons[area] = f"they differ in {listing(differing)}"
    return reasons


def _is_name(identifier: str) -> bool:
    """`Central` and `Ward 3` are names, while `E0600001` is a code."""
    has_digits = any(map(str.isdigit, identifier))
    has_word_and_space = re.search(r"[^\W\d]{3} ", identifier) is not None
    return not has_digits or has_word_and_space


def _is_named_as_code(column: str) -> bool:
    """Not `id` or `OBJECTID`, which number the features."""
    return any(map(_OFFICIAL_CODE.fullmatch, words_of(column)))


def _holds_provinces(texts: pd.Series, column: pd.Series) -> bool:
    """Whether most values of a column of words or codes are shared by several ids."""
    name = str(column.name)
    if _WORDS_FOR_PIECES & set(words_of(name)):
        return False
    if column.dtype.kind != "O" and not _is_named_as_code(name):
        return False

    ids_with_each_value = pd.Series(texts.index).groupby(texts.to_numpy()).nunique()
    return bool((ids_with_each_value > 1).mean() > 0.5)


def _rows_of_each_name(table: TextTable | None, id_column: str) -> pd.Series:
    """The number of rows by folded id. Empty unless that is mostly the same, so that twice as many stand out."""
    name = column_named(id_column, table.cells) if table else None
    if table is None or name is None:
        return pd.Series(dtype=int)

    rows = as_text(table.cells[name]).value_counts().groupby(fold_id).sum()
    has_usual_number = (rows == rows.median()).mean() > _SHARE_WITH_USUAL_ROWS
    return rows if has_usual_number else pd.Series(dtype=int)


def _separate_pieces(shapes: np.ndarray) -> np.ndarray:
    """The separate polygons that some features form together; none unless several of them are areas."""
    areas = shapely.make_valid(shapes[shapely.area(shapes) > 0])
    if len(areas) < 2:
        return np.array([], dtype=object)
    return shapely.get_parts(shapely.union_all(areas))


def _has_areas_between(pieces: np.ndarray, tree: shapely.STRtree, positions: np.ndarray) -> bool:
    """Whether the way from the largest piece to another leads over other areas, and not only over the sea.

    `tree` has all features of the map, and those at `positions` form the pieces.
    """
    largest = shapely.area(pieces).argmax()
    ways = shapely.shortest_line(pieces[largest], np.delete(pieces, largest))

    way, feature = tree.query(ways)
    is_other = ~np.isin(feature, positions)
    way = way[is_other]
    crossed = shapely.make_valid(tree.geometries[feature[is_other]])

    stretches = shapely.length(shapely.intersection(ways[way], crossed))
    over_land = np.bincount(way, weights=stretches, minlength=len(ways))
    return bool((over_land > _SHARE_OVER_LAND * shapely.length(ways)).any())
