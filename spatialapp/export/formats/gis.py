"""The table of areas on the map, with one feature per area and period."""

from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

import geopandas as gpd
from pyogrio.errors import DataLayerError, DataSourceError

from spatialapp.export.choices import Choices
from spatialapp.export.publication import Publication
from spatialapp.export.text import printable


def write_geopackage(path: Path, publication: Publication, _: Choices) -> None:
    """Write a GeoPackage in the map's own coordinates, with the facts about the fit as its metadata."""
    metadata = {name: printable(text) for name, text in publication.facts().items()}
    _write_layer(path, publication.features(), driver="GPKG", metadata=metadata)


def write_geojson(path: Path, publication: Publication, _: Choices) -> None:
    """Write GeoJSON: in longitude and latitude, as RFC 7946 asks, if the map's coordinate system is known."""
    features = publication.features()
    standard = {"RFC7946": "YES"} if features.crs else {}
    _write_layer(path, features, driver="GeoJSON", **standard)


def _write_layer(path: Path, features: gpd.GeoDataFrame, **options: str | Mapping[str, str]) -> None:
    # The file is made in memory, since pyogrio would take a path with "!" in it for an address.
    stream = BytesIO()
    try:
        features.to_file(stream, layer="results", **options)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(str(error)) from None
    path.write_bytes(stream.getbuffer())
