"""Reads the placemarks of a KML file."""

import re
from pathlib import Path
from xml.etree import ElementTree

import geopandas as gpd
import pandas as pd
import pyogrio

from spatialapp.data.reading.files import check_areas, chosen_layer, damaged
from spatialapp.errors import InputError
from spatialapp.writing import temporary_folder

_DRAWING = ("timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")


def read_kml(text: str, file: str, layer: str | None) -> tuple[gpd.GeoDataFrame, list[str]]:
    """The features, and the names of the folders. Folders of one placemark each are one map."""
    text = re.sub(r"^\s*<\?xml[^>]*>", "", text)
    if re.search(r"<!(DOCTYPE|ENTITY)|<(\w+:)?NetworkLink\b", text):
        raise InputError(
            f"'{file}' refers to other files, which are never fetched. Export the shapes themselves.", "map"
        )
    # GDAL goes by content, so it must see nothing but KML, and no address that it could follow.
    text = re.sub(r"(?s)<!--.*?-->|<styleUrl>.*?</styleUrl>", "", text).strip()
    try:
        if not ElementTree.fromstring(text).tag.endswith("kml"):
            raise damaged(file, "map")
    except ElementTree.ParseError:
        raise damaged(file, "map") from None
    with temporary_folder() as folder:
        copy = Path(folder, "map.kml")
        copy.write_text('<?xml version="1.0" encoding="UTF-8"?>\n' + text, encoding="utf-8")
        sizes = {
            name: pyogrio.read_info(copy, layer=name, force_feature_count=True)["features"]
            for name, _ in pyogrio.list_layers(copy)
        }
        layers = [name for name, size in sizes.items() if size]
        together = layer is None and max(sizes.values(), default=0) == 1
        chosen = layers if together else [chosen_layer(layers, layer, file)]
        check_areas(sum(sizes[name] for name in chosen), file)
        features = pd.concat([pyogrio.read_dataframe(copy, layer=name) for name in chosen], ignore_index=True)
    empty = [name for name in features if name != "geometry" and (features[name].isna() | (features[name] == "")).all()]
    return features.drop(columns=[*empty, *_DRAWING], errors="ignore"), [] if together else layers
