"""Reads GeoJSON and TopoJSON, checking what GDAL would pass over in silence."""

import json
from typing import Any

import geopandas as gpd
import pyogrio

from spatialapp.data.reading.files import check_areas, check_cells, chosen_layer
from spatialapp.errors import InputError, count


def read_geojson(text: str, name: str, layer: str | None = None) -> tuple[gpd.GeoDataFrame, list[str]]:
    """Every feature of the file, and the names of its layers. The features' own ids are the column `id`."""
    text = text.strip()
    document = _outline(text, name) if text.startswith("{") else {}
    if document.get("type") == "Topology":
        return _read_topology(text, document, name, layer)
    listed = [document] if document.get("type") == "Feature" else document.get("features")
    if not listed or not isinstance(listed, list):
        raise InputError(f"'{name}' has no GeoJSON features. Choose a file of boundaries or points.", "map")
    check_areas(len(listed), name)
    _check_properties(listed, name)
    features = pyogrio.read_dataframe(text.encode(), DATE_AS_STRING="YES")
    if len(features) != len(listed):
        lost = count(len(listed) - len(features), "feature")
        raise InputError(f"{lost} of '{name}' cannot be read. Each needs the type 'Feature': export again.", "map")
    if "id" not in features and all("id" in feature for feature in listed):
        features.insert(0, "id", [str(feature["id"]) for feature in listed])
    return features, []


def _read_topology(text: str, document: Any, name: str, layer: str | None) -> tuple[gpd.GeoDataFrame, list[str]]:
    """TopoJSON seldom states a coordinate system. It is taken to be in degrees, if its coordinates could be."""
    objects = document.get("objects")
    sizes = (
        {key: len(part.get("geometries", ())) for key, part in objects.items() if isinstance(part, dict)}
        if isinstance(objects, dict)
        else {}
    )
    layers = [key for key, size in sizes.items() if size]
    chosen = chosen_layer([key for key in layers if sizes[key] > 1 or key == layer] or layers, layer, name)
    check_areas(sizes[chosen], name)
    _check_properties(objects[chosen]["geometries"], name)
    features = pyogrio.read_dataframe(text.encode(), layer=chosen)
    if len(features) != sizes[chosen]:
        raise InputError(
            f"{count(sizes[chosen] - len(features), 'shape')} of '{name}' cannot be read. Export again.", "map"
        )
    return features if features.crs else features.set_crs(4326), layers


def _check_properties(features: list[Any], name: str) -> None:
    """A property of any one feature becomes a column of them all."""
    properties = (feature.get("properties") for feature in features if isinstance(feature, dict))
    columns = {key for own in properties if isinstance(own, dict) for key in own}
    check_cells(len(features), len(columns), name, "map")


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
        member.pop("arcs", None)
        return member

    try:
        return json.loads(text, object_hook=checked, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"'{name}' is damaged or cut short at line {error.lineno:,}. Export or download it again.", "map"
        ) from None
