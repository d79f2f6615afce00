"""Reads the placemarks of a KML file."""

import re
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pyogrio

from spatialapp.data.reading.files import check_areas, check_cells, damaged
from spatialapp.data.reading.layers import Layer, choose_layer
from spatialapp.errors import InputError, count, listing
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

    features, notes = _with_described_columns(_without_blank_or_drawing_columns(features), file_name)
    return Layer(features, [] if is_one_map else layers, notes)


def _with_described_columns(features: gpd.GeoDataFrame, file_name: str) -> tuple[gpd.GeoDataFrame, list[str]]:
    """With the attributes that only the descriptions have. Descriptions that are tables of them are then dropped."""
    from spatialapp.data.reading.descriptions import attributes_in

    column = next((name for name in features if name.lower() == "description"), None)
    if column is None:
        return features, []
    described, ambiguous, repeated = attributes_in(features[column])
    check_cells(len(described), len(described.columns), file_name, "map")
    new = described.drop(columns=features.columns, errors="ignore")
    if new.columns.empty:
        return features, []

    if features[column].str.contains("<table", case=False, na=False).any():
        features = features.drop(columns=column)
    notes = [f"Read {count(len(new.columns), 'column')} from the placemarks' descriptions: {listing(new.columns)}."]
    if lost := [title for title in ambiguous if title not in features]:
        notes.append(
            f"Left out {listing(lost)}, whose marks could be for thousands or for decimals. Put them in a table."
        )
    if lost := [title for title in repeated if title not in features]:
        notes.append(f"Left out {listing(lost)}, which a description gives several values. Put them in a table.")
    return features.join(new), notes


def _self_contained(text: str, file_name: str) -> str:
    """The document alone. GDAL goes by content, so it must see nothing but KML, and no address that it could follow."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    # A description may be a whole web page, which is only text to GDAL.
    text = re.sub(r"(?i)<!DOCTYPE html\b[^<>\[\]]*>", "", text)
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
