"""Reads GeoJSON, checking what GDAL would pass over in silence."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyogrio

from spatialapp.data.files import read_text
from spatialapp.errors import InputError, count


def read_geojson(path: Path) -> gpd.GeoDataFrame:
    """Every feature of the file. The features' own ids, if all have one, are the column `id`."""
    text = read_text(path, "map")[0].strip()
    document = _outline(text, path.name) if text.startswith("{") else {}
    listed = [document] if document.get("type") == "Feature" else document.get("features")
    if not listed or not isinstance(listed, list):
        raise InputError(
            f"'{path.name}' has no GeoJSON features. Use GeoJSON, a GeoPackage or a zipped shapefile.", "map"
        )
    features = pyogrio.read_dataframe(text.encode(), DATE_AS_STRING="YES")
    if len(features) != len(listed):
        lost = count(len(listed) - len(features), "feature")
        raise InputError(f"{lost} of '{path.name}' cannot be read. Each needs the type 'Feature': export again.", "map")
    if "id" not in features and all("id" in feature for feature in listed):
        features.insert(0, "id", [str(feature["id"]) for feature in listed])
    return features


def _links_out(member: dict[str, Any]) -> bool:
    """Whether a JSON object has a linked coordinate system, which GDAL would fetch from its server."""
    systems = [value for key, value in member.items() if key.lower() == "crs" and isinstance(value, dict)]
    kinds = [value for system in systems for key, value in system.items() if key.lower() == "type"]
    return any(str(kind).lower() in ("link", "url") for kind in kinds)


def _outline(text: str, name: str) -> dict[str, Any]:
    """The document without its coordinates, which would take most of the memory."""

    def checked(member: dict[str, Any]) -> dict[str, Any]:
        if _links_out(member):
            raise InputError(
                f"'{name}' gives its coordinate system as a web link, and links are never followed. "
                "Export the map with an EPSG code.",
                "map",
            )
        member.pop("coordinates", None)
        return member

    try:
        return json.loads(text, object_hook=checked, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"'{name}' is damaged or cut short at line {error.lineno:,}. Export or download it again.", "map"
        ) from None
