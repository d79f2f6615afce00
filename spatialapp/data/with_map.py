"""The areas of a study that has a map: one valid shape for each id."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
from pyproj.exceptions import CRSError

from spatialapp.data.cleaning.ids import as_text, column_named
from spatialapp.data.geography.namesakes import check_namesakes
from spatialapp.data.geography.repairs import tidy_shapes
from spatialapp.data.identity.composite import IdColumns, id_parts, id_title, lacking_parts, with_id
from spatialapp.data.joining.frames import find_column
from spatialapp.data.joining.points import point_map
from spatialapp.data.reading.maps import MapFile
from spatialapp.data.reading.tables import TextTable
from spatialapp.errors import InputError, count, listing


class MappedAreas(NamedTuple):
    """`areas` are indexed by id. `order` is the ids, and `id_titles` their columns, as the map's file has them."""

    areas: gpd.GeoDataFrame
    notes: list[str]
    order: tuple[str, ...]
    id_titles: list[str]


def mapped_areas(
    map_file: MapFile,
    table: TextTable | None,
    *,
    table_id: IdColumns,
    map_id: IdColumns | None,
    coordinates: Sequence[str] | None,
    decimal: str | None,
    crs: str | None,
    merge_namesakes: bool,
) -> MappedAreas:
    """The areas of a map, under the options of `load`. The main `table` helps to tell namesakes apart."""
    id_columns = map_id or table_id
    features = _features(map_file, id_columns, coordinates, decimal, crs)
    id_titles = [column_named(part, map(str, features)) or part for part in id_parts(id_columns)]
    features = _indexed_by_id(features, id_columns, "map_id" if map_id else "id")
    if not merge_namesakes:
        check_namesakes(features, id_title(id_columns), table, id_title(table_id))

    areas, notes = tidy_shapes(features)
    if len(areas) < 2:
        raise InputError(
            f"Column '{id_title(id_columns)}' gives the map only one area. Choose a column that tells areas apart.",
            "id",
        )
    return MappedAreas(areas, notes, tuple(features.index.unique()), id_titles)


def _features(
    map_file: MapFile, id_columns: IdColumns, coordinates: Sequence[str] | None, decimal: str | None, crs: str | None
) -> gpd.GeoDataFrame:
    """The map's shapes with their columns, in the coordinate system `crs` if that is given."""
    features = map_file.features
    if isinstance(features, TextTable):
        with_ids = replace(features, cells=with_id(features.cells, id_columns))
        features = point_map(with_ids, id_title(id_columns), coordinates, decimal)
    if features.active_geometry_name is None:
        raise InputError(
            "The map has no geometry column. Set one with set_geometry().",
            "map",
            on_screen="The map has no shapes. Choose a file of boundaries or points.",
        )

    try:
        return features.set_crs(crs, allow_override=True) if crs else features
    except CRSError:
        raise InputError(f"'{crs}' is not a known coordinate system. Use a code such as EPSG:27700.", "crs") from None


def _indexed_by_id(features: gpd.GeoDataFrame, id_columns: IdColumns, field: str) -> gpd.GeoDataFrame:
    """The features indexed by their id column, as text. `field` is the keyword that named it."""
    if any(name in features.index.names for name in lacking_parts(id_columns, map(str, features))):
        features = features.reset_index()
    features = features.rename(columns=str).set_geometry(str(features.active_geometry_name))
    if features.columns.has_duplicates:
        repeated = features.columns[features.columns.duplicated()]
        raise InputError(f"Several columns of the map are named {listing(repeated)}.", field)

    attributes = [name for name in features if name != features.active_geometry_name]
    for part in lacking_parts(id_columns, attributes):
        find_column(part, attributes, "the map", field)
    features = with_id(features, id_columns)
    column = column_named(id_title(id_columns), features.columns.drop(features.active_geometry_name))
    ids = as_text(features[column])
    blanks = int((ids == "").sum())
    if blanks:
        raise InputError(
            f"Column '{column}' is blank for {count(blanks, 'map feature')}. Give every feature an id.", field
        )
    return features.drop(columns=column).set_axis(pd.Index(ids, name="id", dtype=object))
