"""Opens a map, whatever its format."""

import warnings
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, TypeAlias

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from spatialapp.data.reading import shapefiles, tables
from spatialapp.data.reading.decoding import read_text
from spatialapp.data.reading.files import (
    FileRequest,
    Source,
    check_areas,
    check_cells,
    check_unpacked,
    chosen_layer,
    damaged,
    first_bytes,
    given,
    local_file,
    split_request,
)
from spatialapp.data.reading.geojson import read_geojson
from spatialapp.data.reading.kml import read_kml
from spatialapp.data.reading.statistical_files import check_parquet_size, parquet_metadata
from spatialapp.data.reading.tables import TextTable, read_table
from spatialapp.errors import InputError, listing
from spatialapp.writing import temporary_folder

_SINGLE = (".geojson", ".json", ".topojson", ".gpkg", ".kml")
_FORMATS = "Use GeoJSON, TopoJSON, KML, a GeoPackage, GeoParquet, a shapefile, or a table with coordinates."
_ADDRESS_MARKS = set("!#?;")  # pyogrio takes a path with one of these for an address
_DAMAGE = (RuntimeError, ValueError, EOFError, OSError, LookupError, TypeError, AttributeError, zipfile.BadZipFile)


class _Read(NamedTuple):
    features: gpd.GeoDataFrame | TextTable
    layers: Sequence[str] = ()
    encoding: str | None = None
    is_guessed: bool = False


@dataclass(frozen=True, eq=False)
class MapFile:
    """The `features` of a map, or the table that its points come from. `request` is what reads it again.

    `encoding` is that in which its text was read, unless its format allows only one.
    """

    features: gpd.GeoDataFrame | TextTable
    layers: Sequence[str] = ()
    request: Mapping[str, Any] = field(default_factory=lambda: {"file": None})
    sources: tuple[Source, ...] = ()
    encoding: str | None = None
    notes: tuple[str, ...] = ()


Map: TypeAlias = FileRequest | pd.DataFrame | MapFile


def open_map(source: Map, layer: str | None = None, encoding: str | None = None) -> MapFile:
    """The format is checked first, because GDAL would also follow files that only point to a server."""
    if isinstance(source, MapFile):
        return source
    if isinstance(source, pd.DataFrame):
        check_areas(len(source), "The map")
        return MapFile(source if isinstance(source, gpd.GeoDataFrame) else read_table(source, "map"))
    name, chosen = split_request(source, ("layer", *tables.OPTIONS), "map")
    path, chosen = local_file(name, "map"), chosen | given(layer=layer, encoding=encoding)
    _check_encoding(chosen.get("encoding"))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", UserWarning)
            read = _read(path, chosen)
    except InputError as error:
        if error.field == "encoding":
            error.field = "map_encoding"
        raise
    except (*_DAMAGE, zlib.error, shapely.errors.ShapelyError, pa.ArrowException):
        raise damaged(path.name, "map") from None
    if "layer" in chosen and not read.layers:
        raise InputError(f"'{path.name}' has no layers to choose from. Leave the layer out.", "layer")
    paths = shapefiles.parts_beside(path).values() if path.suffix.lower() in shapefiles.PARTS else [path]
    sources = tuple(Source.of(each, "map") for each in paths)
    notes = _notes_on_text(read, path.name, "encoding" in chosen)
    return MapFile(read.features, read.layers, {"file": path.name} | chosen, sources, read.encoding, notes)


def _check_encoding(encoding: str | None) -> None:
    try:
        b" ".decode(encoding or "utf-8", "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"There is no encoding '{encoding}'. Use one such as utf-8 or cp1250.", "map_encoding"
        ) from None


def _notes_on_text(read: _Read, name: str, was_given: bool) -> tuple[str, ...]:
    """A guess at the encoding is shown with the words that rest on it."""
    if isinstance(read.features, TextTable):
        return ()
    if was_given and read.encoding is None:
        return (f"The text of '{name}' can only be UTF-8, so the encoding that was given does not apply.",)
    if not read.is_guessed:
        return ()
    texts = (cell for _, column in read.features.items() if column.dtype.kind == "O" for cell in column)
    accented = dict.fromkeys(cell for cell in texts if isinstance(cell, str) and not cell.isascii())
    example = f", which gives {listing(accented, 3)}" if accented else ""
    return (
        f"'{name}' is not UTF-8, and was read as Windows-1252{example}. If accents look wrong, give the map's "
        "encoding, such as cp1250 (option: map_encoding).",
    )


def _read(path: Path, options: Mapping[str, Any]) -> _Read:
    start, suffix, layer = first_bytes(path), path.suffix.lower(), options.get("layer")
    encoding = options.get("encoding")
    if start.startswith(b"SQLite format 3"):
        return _read_geopackage(path, layer)
    if start.startswith(b"PAR1") and b"geo" in ((about := parquet_metadata(path)).metadata or {}):
        check_areas(about.num_rows, path.name)
        check_parquet_size(path, "map")
        with path.open("rb") as file:
            features = gpd.read_parquet(file)
        return _Read(features.reset_index(drop=not any(features.index.names)))
    if suffix in shapefiles.PARTS and (suffix != ".shp" or start.startswith(b"\x00\x00\x27\x0a")):
        return _read_shapefile(path, encoding)
    if not start.startswith(b"%PDF"):
        if suffix in tables.SUFFIXES:
            return _Read(read_table({"file": path} | {k: v for k, v in options.items() if k != "layer"}, "map"))
        if start.startswith(b"PK"):
            return _read_zip(path, layer, encoding)
        if suffix in (".geojson", ".json", ".topojson", ".kml"):
            text, guesses, used = read_text(path, "map", encoding)
            features, layers = (read_kml if suffix == ".kml" else read_geojson)(text, path.name, layer)
            return _Read(features, layers, used, is_guessed=bool(guesses))
    raise InputError(f"'{path.name}' is not a map that spatialapp reads. {_FORMATS}", "map")


def _read_shapefile(path: Path, encoding: str | None, layers: Sequence[str] = ()) -> _Read:
    read = shapefiles.read_shapefile(path, encoding)
    return _Read(read.features, layers, read.encoding, read.is_guessed)


def _read_geopackage(path: Path, layer: str | None) -> _Read:
    source = path.read_bytes() if _ADDRESS_MARKS & set(str(path)) else path
    layers = [name for name, geometry in pyogrio.list_layers(source) if geometry]
    chosen = chosen_layer(layers, layer, path.name)
    about = pyogrio.read_info(source, layer=chosen)
    check_areas(about["features"], path.name)
    check_cells(about["features"], len(about["fields"]), path.name, "map")
    features = pyogrio.read_dataframe(source, layer=chosen, fid_as_index=True)
    # The table's key is no column to GDAL, but under a name of its own it may be the areas' id.
    if (key := about["fid_column"]) not in ("", "fid", *features):
        features[key] = features.index
    return _Read(features.reset_index(drop=True), layers)


def _read_zip(path: Path, layer: str | None, encoding: str | None) -> _Read:
    """Each shapefile in an archive is a layer. Without any, the archive may hold one map of another format."""
    with zipfile.ZipFile(path) as archive, temporary_folder() as folder:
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
            return _read(inner, given(layer=layer, encoding=encoding))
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
        return _read_shapefile(Path(folder, "map.shp"), encoding, list(layers))
