"""Reads boundary files and repairs their shapes."""

import shutil
import struct
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from spatialapp.data.files import MAX_BYTES, FilePath, local_file
from spatialapp.data.geojson import read_geojson
from spatialapp.errors import InputError, count, listing

_FORMATS = "Use GeoJSON, a GeoPackage or a zipped shapefile."
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_ADDRESS_MARKS = set("!#?;")  # pyogrio takes a path with one of these for an address


def read_map(source: FilePath) -> gpd.GeoDataFrame:
    """Read a GeoJSON file, a GeoPackage or a shapefile, zipped or not.

    The format is checked first, because GDAL would also follow files that only point to a server.
    """
    path = local_file(source, "map")
    with path.open("rb") as file:
        start = file.read(16)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", UserWarning)
            if start.startswith(b"PK"):
                return _read_zip(path)
            if start.startswith(b"SQLite format 3"):
                return _read_geopackage(path)
            if start.startswith(b"\x00\x00\x27\x0a") and path.suffix.lower() == ".shp":
                return _read_shapefile(path)
            if path.suffix.lower() in (".geojson", ".json") and not start.startswith(b"%PDF"):
                return read_geojson(path)
    except InputError:
        raise
    except (RuntimeError, ValueError, EOFError, OSError, zipfile.BadZipFile, zlib.error, shapely.errors.ShapelyError):
        raise InputError(f"'{path.name}' is damaged or cut short. Export or download it again.", "map") from None
    raise InputError(f"'{path.name}' is not a map that spatialapp reads. {_FORMATS}", "map")


def _read_geopackage(path: Path) -> gpd.GeoDataFrame:
    source = path.read_bytes() if _ADDRESS_MARKS & set(str(path)) else path
    layers = [name for name, geometry in pyogrio.list_layers(source) if geometry]
    if len(layers) != 1:
        raise InputError(
            f"'{path.name}' has {count(len(layers), 'map layer')} {listing(layers)}. "
            "Save one layer in a file of its own.",
            "map",
        )
    return pyogrio.read_dataframe(source, layer=layers[0])


def _read_zip(path: Path) -> gpd.GeoDataFrame:
    with zipfile.ZipFile(path) as archive, tempfile.TemporaryDirectory() as folder:
        members = {PurePosixPath(m.filename): m for m in archive.infolist() if "__MACOSX" not in m.filename}
        if sum(member.file_size for member in members.values()) > MAX_BYTES:
            raise InputError(f"'{path.name}' unpacks to more than the limit of 2 GB. Zip only the map.", "map")
        shapes = [name for name in members if name.suffix.lower() == ".shp"]
        if len(shapes) != 1:
            raise InputError(
                f"'{path.name}' holds {count(len(shapes), 'shapefile')} {listing(shapes)}. "
                "Zip one .shp file with its .shx, .dbf and .prj files.",
                "map",
            )
        for name, member in members.items():
            if name.with_suffix("") == shapes[0].with_suffix("") and name.suffix.lower() in _SHAPEFILE_PARTS:
                Path(folder, "map" + name.suffix.lower()).write_bytes(archive.read(member))
        return _read_shapefile(Path(folder, "map.shp"))


def _read_shapefile(path: Path) -> gpd.GeoDataFrame:
    beside = {other.suffix.lower(): other for other in path.parent.iterdir() if other.stem == path.stem}
    if missing := [part for part in (".shx", ".dbf") if part not in beside]:
        raise InputError(f"The shapefile lacks its {' and '.join(missing)} part. Zip all its parts together.", "map")
    # pyogrio gets a copy: it misreads some file names, and fails on a .prj that is not UTF-8.
    with tempfile.TemporaryDirectory() as folder:
        for part in beside.keys() & _SHAPEFILE_PARTS:
            shutil.copyfile(beside[part], Path(folder, "map" + part))
        if ".prj" in beside:
            Path(folder, "map.prj").write_bytes(beside[".prj"].read_bytes().decode("ascii", "ignore").encode())
        return _read_shapefile_parts(Path(folder, "map.shp"), beside)


def _read_shapefile_parts(path: Path, beside: dict[str, Path]) -> gpd.GeoDataFrame:
    with path.open("rb") as file:
        stated_bytes = 2 * int.from_bytes(file.read(28)[24:], "big")
    try:
        features = pyogrio.read_dataframe(path, encoding=None if ".cpg" in beside else "utf-8")
    except (UnicodeDecodeError, LookupError):
        features = pyogrio.read_dataframe(path, encoding="cp1252")
    # GDAL returns what it can of a damaged shapefile. The index has a 100-byte header, then 8 bytes for each shape.
    if path.stat().st_size < stated_bytes or _records(beside[".dbf"]) != (beside[".shx"].stat().st_size - 100) // 8:
        raise EOFError
    return features


def _records(dbf: Path) -> int:
    """The number of whole records in a dBase file."""
    with dbf.open("rb") as file:
        stated, header_bytes, record_bytes = struct.unpack("<4xIHH", file.read(12).ljust(12, b"\0"))
    return min(stated, (dbf.stat().st_size - header_bytes) // max(record_bytes, 1))


def tidy_shapes(areas: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, list[str]]:
    """One valid, flat shape per id, in id order. Features that share an id are merged."""
    notes = []
    shapes = shapely.force_2d(areas.geometry.to_numpy())
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    if (blank := shapely.is_empty(shapes)).all():
        raise InputError("The map has no shapes. Choose a file of boundaries or points.", "map")
    if blank.any():
        notes.append(
            f"No shape for {count(blank.sum(), 'area')}: {listing(areas.index[blank])}. They are kept, but not drawn."
        )
    coordinates, owner = shapely.get_coordinates(shapes, return_index=True)
    if len(broken := np.unique(owner[~np.isfinite(coordinates).all(axis=1)])):
        raise InputError(
            f"Some coordinates of {listing(areas.index[broken])} are not numbers. Export the map again.", "map"
        )
    if (invalid := ~shapely.is_valid(shapes)).any():
        shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure", keep_collapsed=False)
        notes.append(f"Repaired {count(invalid.sum(), 'invalid shape')}: {listing(areas.index[invalid])}.")
    dimensions = set(shapely.get_dimensions(shapes[~shapely.is_empty(shapes)]))
    if dimensions not in ({0}, {2}):
        raise InputError("The map holds lines, or mixes points with areas. Keep only areas, or only points.", "map")
    crs = areas.crs
    west, south, east, north = shapely.total_bounds(shapes)
    if crs is not None and crs.is_geographic and max(-west / 4, east / 4, -south, north) > 90.001:
        crs = None
    if crs is not None and not (crs.is_geographic or crs.is_projected):
        crs = None
    if crs is None:
        notes.append("The map has no usable coordinate system. It is drawn flat, and distances are not available.")
    tidy = gpd.GeoDataFrame(areas.drop(columns=areas.geometry.name), geometry=np.asarray(shapes), crs=crs)
    if tidy.index.has_duplicates:
        repeated = tidy.index[tidy.index.duplicated()].unique()
        notes.append(f"Merged the map features that share an id: {listing(repeated)}.")
        values = pd.DataFrame(tidy.drop(columns="geometry"))
        differ = (values.astype(str).groupby(level=0).nunique(dropna=False) > 1).reindex(columns=values.columns)
        if differ.any(axis=None):
            columns = listing(differ.columns[differ.any()])
            notes.append(
                f"Merged features differ in {columns}. Those values are missing: neither sum nor mean is safe."
            )
        values = values[~values.index.duplicated()].sort_index().mask(differ)
        tidy = gpd.GeoDataFrame(values, geometry=tidy[["geometry"]].dissolve(level=0).geometry)
    return tidy.sort_index(), notes
