"""Opens a map, whatever its format."""

import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from spatialapp.data import shapefiles, tables
from spatialapp.data.files import (
    FileRequest,
    Source,
    check_areas,
    check_unpacked,
    chosen_layer,
    damaged,
    first_bytes,
    given,
    local_file,
    split_request,
)
from spatialapp.data.geojson import read_geojson
from spatialapp.data.kml import read_kml
from spatialapp.data.statistical_files import parquet_metadata
from spatialapp.data.tables import TextTable, read_table
from spatialapp.errors import InputError

_SINGLE = (".geojson", ".json", ".topojson", ".gpkg", ".kml")
_FORMATS = "Use GeoJSON, TopoJSON, KML, a GeoPackage, GeoParquet, a shapefile, or a table with coordinates."
_ADDRESS_MARKS = set("!#?;")  # pyogrio takes a path with one of these for an address
_DAMAGE = (RuntimeError, ValueError, EOFError, OSError, LookupError, TypeError, AttributeError, zipfile.BadZipFile)
_Read = tuple[gpd.GeoDataFrame | TextTable, Sequence[str]]


@dataclass(frozen=True, eq=False)
class MapFile:
    """The `features` of a map, or the table that its points come from. `request` is what reads it again."""

    features: gpd.GeoDataFrame | TextTable
    layers: Sequence[str] = ()
    request: Mapping[str, Any] = field(default_factory=lambda: {"file": None})
    sources: tuple[Source, ...] = ()


Map: TypeAlias = FileRequest | pd.DataFrame | MapFile


def open_map(source: Map, layer: str | None = None) -> MapFile:
    """The format is checked first, because GDAL would also follow files that only point to a server."""
    if isinstance(source, MapFile):
        return source
    if isinstance(source, pd.DataFrame):
        check_areas(len(source), "The map")
        return MapFile(source if isinstance(source, gpd.GeoDataFrame) else read_table(source, "map"))
    name, chosen = split_request(source, ("layer", *tables.OPTIONS), "map")
    path, chosen = local_file(name, "map"), chosen | given(layer=layer)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", UserWarning)
            features, layers = _read(path, chosen)
    except InputError:
        raise
    except (*_DAMAGE, zlib.error, shapely.errors.ShapelyError, pa.ArrowException):
        raise damaged(path.name, "map") from None
    if "layer" in chosen and not layers:
        raise InputError(f"'{path.name}' has no layers to choose from. Leave the layer out.", "layer")
    paths = shapefiles.parts_beside(path).values() if path.suffix.lower() in shapefiles.PARTS else [path]
    return MapFile(features, layers, {"file": path.name} | chosen, tuple(Source.of(each, "map") for each in paths))


def _read(path: Path, options: Mapping[str, Any]) -> _Read:
    start, suffix, layer = first_bytes(path), path.suffix.lower(), options.get("layer")
    if start.startswith(b"SQLite format 3"):
        return _read_geopackage(path, layer)
    if start.startswith(b"PAR1") and b"geo" in ((about := parquet_metadata(path)).metadata or {}):
        check_areas(about.num_rows, path.name)
        with path.open("rb") as file:
            features = gpd.read_parquet(file)
        return features.reset_index(drop=not any(features.index.names)), ()
    if suffix in shapefiles.PARTS and (suffix != ".shp" or start.startswith(b"\x00\x00\x27\x0a")):
        return shapefiles.read_shapefile(path), ()
    if not start.startswith(b"%PDF"):
        if suffix in tables.SUFFIXES:
            return read_table({"file": path} | {k: v for k, v in options.items() if k != "layer"}, "map"), ()
        if start.startswith(b"PK"):
            return _read_zip(path, layer)
        if suffix in (".geojson", ".json", ".topojson"):
            return read_geojson(path, layer)
        if suffix == ".kml":
            return read_kml(path, layer)
    raise InputError(f"'{path.name}' is not a map that spatialapp reads. {_FORMATS}", "map")


def _read_geopackage(path: Path, layer: str | None) -> _Read:
    source = path.read_bytes() if _ADDRESS_MARKS & set(str(path)) else path
    layers = [name for name, geometry in pyogrio.list_layers(source) if geometry]
    chosen = chosen_layer(layers, layer, path.name)
    about = pyogrio.read_info(source, layer=chosen)
    check_areas(about["features"], path.name)
    features = pyogrio.read_dataframe(source, layer=chosen, fid_as_index=True)
    # The table's key is no column to GDAL, but under a name of its own it may be the areas' id.
    if (key := about["fid_column"]) not in ("", "fid", *features):
        features[key] = features.index
    return features.reset_index(drop=True), layers


def _read_zip(path: Path, layer: str | None) -> _Read:
    """Each shapefile in an archive is a layer. Without any, the archive may hold one map of another format."""
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        check_unpacked(archive, path.name, "map")
        members = {PurePosixPath(m.filename.replace("\\", "/")): m for m in archive.infolist()}
        members = {name: m for name, m in members.items() if "__MACOSX" not in name.parts and name.name[:2] != "._"}
        shapes = [name for name in members if name.suffix.lower() == ".shp"]
        others = [name for name in members if name.suffix.lower() in _SINGLE]
        if not shapes and len(others) == 1:
            inner = Path(folder, "map" + others[0].suffix.lower())
            inner.write_bytes(archive.read(members[others[0]]))
            if first_bytes(inner).startswith(b"PK"):
                raise damaged(path.name, "map")
            return _read(inner, given(layer=layer))
        if not shapes:
            raise InputError(
                f"'{path.name}' holds 0 shapefiles. Zip a .shp file with its .shx, .dbf and .prj files.", "map"
            )
        distinct = len({name.stem for name in shapes}) == len(shapes)
        layers = {name.stem if distinct else str(name.with_suffix("")): name for name in shapes}
        stem = str(layers[chosen_layer(list(layers), layer, path.name)].with_suffix("")).casefold()
        for name, member in members.items():
            if name.suffix.lower() in shapefiles.PARTS and str(name.with_suffix("")).casefold() == stem:
                Path(folder, "map" + name.suffix.lower()).write_bytes(archive.read(member))
        return shapefiles.read_shapefile(Path(folder, "map.shp")), list(layers)
