"""Opens a map, whatever its format."""

import warnings
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple, TypeAlias

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from spatialapp.data.reading import shapefiles, tables
from spatialapp.data.reading.decoding import read_text
from spatialapp.data.reading.files import (
    PARQUET_SIGNATURE,
    PDF_SIGNATURE,
    FileRequest,
    Source,
    check_areas,
    check_cells,
    check_unpacked,
    damaged,
    first_bytes,
    given_options,
    local_file,
    split_request,
)
from spatialapp.data.reading.geojson import read_geojson
from spatialapp.data.reading.kml import read_kml
from spatialapp.data.reading.layers import choose_layer
from spatialapp.data.reading.statistical_files import check_parquet_size, parquet_metadata
from spatialapp.data.reading.tables import TextTable, read_table
from spatialapp.errors import InputError, listing
from spatialapp.plain import Json, Record
from spatialapp.writing import temporary_folder

_TEXT_READERS = {".geojson": read_geojson, ".json": read_geojson, ".topojson": read_geojson, ".kml": read_kml}
_SINGLE_FILE_SUFFIXES = (*_TEXT_READERS, ".gpkg")
_FORMATS = "Use GeoJSON, TopoJSON, KML, a GeoPackage, GeoParquet, a shapefile, or a table with coordinates."
_GEOPACKAGE_SIGNATURE = b"SQLite format 3"
_ARCHIVE_SIGNATURE = b"PK"  # also that of an empty zip archive
_ADDRESS_MARKS = set("!#?;")  # pyogrio takes a path with one of these for an address
# What the libraries raise when they meet a damaged file.
_SIGNS_OF_DAMAGE = (
    RuntimeError,
    ValueError,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    AttributeError,
    zipfile.BadZipFile,
    zlib.error,
    shapely.errors.ShapelyError,
    pa.ArrowException,
)


class _Content(NamedTuple):
    """What the reader of a format found. The fields are those of `MapFile` and `Decoded`."""

    features: gpd.GeoDataFrame | TextTable
    layers: Sequence[str] = ()
    encoding: str | None = None
    is_guessed: bool = False
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class MapFile:
    """The `features` of a map, or the table that its points come from. `request` is what reads it again.

    `layers` are the maps that the file offers. `encoding` is that in which its text was read, unless its format allows
    only one.
    """

    features: gpd.GeoDataFrame | TextTable
    layers: Sequence[str] = ()
    request: Mapping[str, Json] = field(default_factory=lambda: {"file": None})
    sources: tuple[Source, ...] = ()
    encoding: str | None = None
    notes: tuple[str, ...] = ()


Map: TypeAlias = FileRequest | pd.DataFrame | MapFile


def open_map(source: Map, layer: str | None = None, encoding: str | None = None) -> MapFile:
    """Read a map as it stands in its file. `layer` and `encoding` prevail over those of the request."""
    if isinstance(source, MapFile):
        return source
    if isinstance(source, pd.DataFrame):
        check_areas(len(source), "The map")
        return MapFile(source if isinstance(source, gpd.GeoDataFrame) else read_table(source, "map"))

    request = split_request(source, ("layer", *tables.OPTIONS), "map")
    path = local_file(request.path, "map")
    options = request.options | given_options(layer=layer, encoding=encoding)
    _check_encoding_exists(options.get("encoding"))

    content = _read_or_refuse(path, options)
    if "layer" in options and not content.layers:
        raise InputError(f"'{path.name}' has no layers to choose from. Leave the layer out.", "layer")

    paths = shapefiles.parts_beside(path).values() if path.suffix.lower() in shapefiles.PARTS else [path]
    return MapFile(
        features=content.features,
        layers=content.layers,
        request={"file": path.name} | options,
        sources=tuple(Source.of(each, "map") for each in paths),
        encoding=content.encoding,
        notes=(*_notes_on_encoding(content, path.name, was_given="encoding" in options), *content.notes),
    )


def _check_encoding_exists(encoding: str | None) -> None:
    try:
        # Unlike `codecs.lookup`, this also fails for codecs that give no text, such as "zip".
        b" ".decode(encoding or "utf-8", "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"There is no encoding '{encoding}'. Use one such as utf-8 or cp1250.", "map_encoding"
        ) from None


def _notes_on_encoding(content: _Content, file_name: str, was_given: bool) -> tuple[str, ...]:
    """A guess at the encoding is shown with the words that rest on it."""
    if isinstance(content.features, TextTable):
        return ()
    if was_given and content.encoding is None:
        return (f"The text of '{file_name}' can only be UTF-8, so the encoding that was given does not apply.",)
    if not content.is_guessed:
        return ()

    accented = []
    for _, column in content.features.items():
        if column.dtype.kind == "O":
            accented += [cell for cell in column if isinstance(cell, str) and not cell.isascii()]
    example = f", which gives {listing(dict.fromkeys(accented), 3)}" if accented else ""
    return (
        f"'{file_name}' is not UTF-8, and was read as Windows-1252{example}. If accents look wrong, give the map's "
        "encoding, such as cp1250.",
    )


def _read_or_refuse(path: Path, options: Record) -> _Content:
    """Read a file without GDAL's warnings, and turn every failure into a refusal that names the map's own options."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", UserWarning)
            return _read_file(path, options)
    except InputError as error:
        if error.field == "encoding":
            error.field = "map_encoding"
        raise
    except _SIGNS_OF_DAMAGE:
        raise damaged(path.name, "map") from None


def _read_file(path: Path, options: Record) -> _Content:
    """Choose the reader. GDAL is not left to choose, because it would also follow files that point to a server."""
    start = first_bytes(path)
    suffix = path.suffix.lower()
    layer = options.get("layer")
    encoding = options.get("encoding")

    if start.startswith(_GEOPACKAGE_SIGNATURE):
        return _read_geopackage(path, layer)
    if start.startswith(PARQUET_SIGNATURE) and b"geo" in (parquet_metadata(path).metadata or {}):
        return _read_geoparquet(path)
    if suffix in shapefiles.PARTS and (suffix != ".shp" or start.startswith(shapefiles.SIGNATURE)):
        return _read_shapefile(path, encoding)

    if not start.startswith(PDF_SIGNATURE):
        if suffix in tables.SUFFIXES:
            table_options = {name: value for name, value in options.items() if name != "layer"}
            return _Content(read_table({"file": path} | table_options, "map"))
        if start.startswith(_ARCHIVE_SIGNATURE):
            return _read_zip(path, layer, encoding)
        if suffix in _TEXT_READERS:
            decoded = read_text(path, "map", encoding)
            found = _TEXT_READERS[suffix](decoded.text, path.name, layer)
            return _Content(found.features, found.layers, decoded.encoding, decoded.is_guessed, found.notes)
    raise InputError(f"'{path.name}' is not a map that spatialapp reads. {_FORMATS}", "map")


def _read_shapefile(path: Path, encoding: str | None, layers: Sequence[str] = ()) -> _Content:
    decoded = shapefiles.read_shapefile(path, encoding)
    return _Content(decoded.cells, layers, decoded.encoding, decoded.is_guessed)


def _read_geoparquet(path: Path) -> _Content:
    check_areas(parquet_metadata(path).num_rows, path.name)
    check_parquet_size(path, "map")
    with path.open("rb") as file:
        features = gpd.read_parquet(file)
    return _Content(features.reset_index(drop=not any(features.index.names)))


def _read_geopackage(path: Path, layer: str | None) -> _Content:
    source = path.read_bytes() if _ADDRESS_MARKS & set(str(path)) else path
    layers = [name for name, geometry_type in pyogrio.list_layers(source) if geometry_type]
    layer = choose_layer(layers, layer, path.name)

    info = pyogrio.read_info(source, layer=layer)
    check_areas(info["features"], path.name)
    check_cells(info["features"], len(info["fields"]), path.name, "map")
    features = pyogrio.read_dataframe(source, layer=layer, fid_as_index=True)

    # The table's key is no column to GDAL, but under a name of its own it may be the areas' id.
    key = info["fid_column"]
    if key not in ("", "fid", *features):
        features[key] = features.index
    return _Content(features.reset_index(drop=True), layers)


def _read_zip(path: Path, layer: str | None, encoding: str | None) -> _Content:
    """Each shapefile in an archive is a layer. Without any, the archive may hold one map of another format."""
    with zipfile.ZipFile(path) as archive, temporary_folder() as folder:
        check_unpacked(archive, path.name, "map")
        members = _members_of(archive)

        def unpack(name: PurePosixPath) -> Path:
            """Under a fixed name, so that no name in the archive decides where anything is written."""
            copy = Path(folder, "map" + name.suffix.lower())
            copy.write_bytes(archive.read(members[name]))
            return copy

        if layers := _shapefiles_among(list(members)):
            stem = _folded_stem(layers[choose_layer(list(layers), layer, path.name)])
            for name in members:
                if name.suffix.lower() in shapefiles.PARTS and _folded_stem(name) == stem:
                    unpack(name)
            return _read_shapefile(Path(folder, "map.shp"), encoding, list(layers))

        other_maps = [name for name in members if name.suffix.lower() in _SINGLE_FILE_SUFFIXES]
        if len(other_maps) != 1:
            raise InputError(
                f"'{path.name}' holds 0 shapefiles. Zip a .shp file with its .shx, .dbf and .prj files.", "map"
            )
        inner = unpack(other_maps[0])
        if first_bytes(inner).startswith(_ARCHIVE_SIGNATURE):  # Archives within archives could go on for ever.
            raise damaged(path.name, "map")
        return _read_file(inner, given_options(layer=layer, encoding=encoding))


def _members_of(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files of an archive by their paths, without the shadow copies that macOS adds."""
    members = {}
    for member in archive.infolist():
        name = PurePosixPath(member.filename.replace("\\", "/"))
        if "__MACOSX" not in name.parts and not name.name.startswith("._"):
            members[name] = member
    return members


def _shapefiles_among(names: list[PurePosixPath]) -> dict[str, PurePosixPath]:
    """The .shp files by the names of their layers, which include the folder only if some would be alike without it."""
    shapes = [name for name in names if name.suffix.lower() == ".shp"]
    by_stem = {name.stem: name for name in shapes}
    if len(by_stem) == len(shapes):
        return by_stem
    return {str(name.with_suffix("")): name for name in shapes}


def _folded_stem(name: PurePosixPath) -> str:
    return str(name.with_suffix("")).casefold()
