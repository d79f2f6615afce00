"""Reads GeoJSON and TopoJSON, checking what GDAL would pass over in silence."""

import json

import pyogrio

from spatialapp.data.reading.files import check_areas, check_cells
from spatialapp.data.reading.layers import Layer, choose_layer
from spatialapp.errors import InputError, count
from spatialapp.plain import Json, Record


def read_geojson(text: str, file_name: str, layer: str | None = None) -> Layer:
    """Every feature of the file, or of one layer of TopoJSON. The features' own ids are the column `id`."""
    text = text.strip()
    document = _parse_outline(text, file_name) if text.startswith("{") else {}
    if document.get("type") == "Topology":
        return _read_topology(text, document, file_name, layer)

    listed = [document] if document.get("type") == "Feature" else document.get("features")
    if not listed or not isinstance(listed, list):
        raise InputError(f"'{file_name}' has no GeoJSON features. Choose a file of boundaries or points.", "map")
    _check_size(listed, file_name)

    features = pyogrio.read_dataframe(text.encode(), DATE_AS_STRING="YES")
    if len(features) != len(listed):
        lost = count(len(listed) - len(features), "feature")
        raise InputError(f"{lost} of '{file_name}' cannot be read. Each needs the type 'Feature': export again.", "map")

    if "id" not in features and all("id" in feature for feature in listed):
        features.insert(0, "id", [str(feature["id"]) for feature in listed])
    return Layer(features)


def _read_topology(text: str, document: Record, file_name: str, layer: str | None) -> Layer:
    """TopoJSON seldom states a coordinate system. It is taken to be in degrees, if its coordinates could be."""
    shapes_of = _shapes_of_each_layer(document)
    # A layer of one shape, such as the country's outline, is read only if it is named or there is no other.
    likely = [name for name, shapes in shapes_of.items() if len(shapes) > 1 or name == layer]
    layer = choose_layer(likely or list(shapes_of), layer, file_name)
    listed = shapes_of[layer]
    _check_size(listed, file_name)

    features = pyogrio.read_dataframe(text.encode(), layer=layer)
    if len(features) != len(listed):
        lost = count(len(listed) - len(features), "shape")
        raise InputError(f"{lost} of '{file_name}' cannot be read. Export again.", "map")

    if not features.crs:
        features = features.set_crs(4326)
    return Layer(features, list(shapes_of))


def _shapes_of_each_layer(topology: Record) -> dict[str, list[Json]]:
    """The geometries of each object that has any."""
    objects = topology.get("objects")
    if not isinstance(objects, dict):
        return {}
    collections = {name: member for name, member in objects.items() if isinstance(member, dict)}
    return {name: member["geometries"] for name, member in collections.items() if len(member.get("geometries", ()))}


def _check_size(features: list[Json], file_name: str) -> None:
    """A property of any one feature becomes a column of them all."""
    check_areas(len(features), file_name)

    columns: set[str] = set()
    for feature in features:
        if isinstance(feature, dict) and isinstance(feature.get("properties"), dict):
            columns.update(feature["properties"])
    check_cells(len(features), len(columns), file_name, "map")


def _has_linked_crs(member: Record) -> bool:
    """Whether a JSON object has a linked coordinate system, which GDAL would fetch from its server."""
    systems = [value for key, value in member.items() if key.lower() == "crs" and isinstance(value, dict)]
    kinds = [value for system in systems for key, value in system.items() if key.lower() == "type"]
    return any(str(kind).lower() in ("link", "url") for kind in kinds)


def _parse_outline(text: str, file_name: str) -> Record:
    """The document without its coordinates, which would take most of the memory."""

    def check_and_trim(member: Record) -> Record:
        if _has_linked_crs(member):
            raise InputError(
                f"'{file_name}' gives its coordinate system as a web link, and links are never followed. "
                "Export the map with an EPSG code.",
                "map",
            )
        member.pop("coordinates", None)
        member.pop("arcs", None)
        return member

    try:
        return json.loads(text, object_hook=check_and_trim, strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"'{file_name}' is damaged or cut short at line {error.lineno:,}. Export or download it again.", "map"
        ) from None
