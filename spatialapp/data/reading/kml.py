"""Reads the placemarks of a KML file."""

import re
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pyogrio

from spatialapp.data.reading.files import check_areas, damaged
from spatialapp.data.reading.layers import Layer, choose_layer
from spatialapp.errors import InputError
from spatialapp.writing import temporary_folder

# GDAL adds these columns, which say how a viewer should draw the placemarks.
_DRAWING = ("timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")


def read_kml(text: str, file_name: str, layer: str | None) -> Layer:
    """The placemarks of one folder. Folders of one placemark each are one map."""
    text = _self_contained(text, file_name)
    with temporary_folder() as folder:
        copy = Path(folder, "map.kml")
        copy.write_text('<?xml version="1.0" encoding="UTF-8"?>\n' + text, encoding="utf-8")

        sizes = {name: _count_placemarks(copy, name) for name, _ in pyogrio.list_layers(copy)}
        layers = [name for name, size in sizes.items() if size]
        is_one_map = layer is None and max(sizes.values(), default=0) == 1
        to_read = layers if is_one_map else [choose_layer(layers, layer, file_name)]

        check_areas(sum(sizes[name] for name in to_read), file_name)
        features = pd.concat([pyogrio.read_dataframe(copy, layer=name) for name in to_read], ignore_index=True)
    return Layer(_without_blank_or_drawing_columns(features), [] if is_one_map else layers)


def _self_contained(text: str, file_name: str) -> str:
    """The document alone. GDAL goes by content, so it must see nothing but KML, and no address that it could follow."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    if re.search(r"<!(DOCTYPE|ENTITY)|<(\w+:)?NetworkLink\b", text):
        raise InputError(
            f"'{file_name}' refers to other files, which are never fetched. Export the shapes themselves.", "map"
        )

    text = re.sub(r"(?s)<!--.*?-->|<styleUrl>.*?</styleUrl>", "", text).strip()
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError:
        raise damaged(file_name, "map") from None
    if not root.tag.endswith("kml"):
        raise damaged(file_name, "map")
    return text


def _count_placemarks(path: Path, layer: str) -> int:
    return pyogrio.read_info(path, layer=layer, force_feature_count=True)["features"]


def _without_blank_or_drawing_columns(features: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    attributes = features.drop(columns="geometry")
    blank = [name for name, column in attributes.items() if (column.isna() | (column == "")).all()]
    return features.drop(columns=[*blank, *_DRAWING], errors="ignore")
