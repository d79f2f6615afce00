"""Reads boundary files and repairs their shapes."""

import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import geopandas as gpd
import numpy as np
import pyogrio
import shapely

from spatialapp.data.files import MAX_BYTES, FilePath, local_file, read_text
from spatialapp.errors import InputError, count, listing

MAP_SUFFIXES = (".geojson", ".json", ".gpkg", ".zip", ".shp")
_FORMATS = "Use GeoJSON, a GeoPackage or a zipped shapefile."
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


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
            if start.startswith(b"PK"):
                return _read_zip(path)
            if start.startswith(b"SQLite format 3"):
                return _read_geopackage(path)
            if start.startswith(b"\x00\x00\x27\x0a") and path.suffix.lower() == ".shp":
                return _read_shapefile(path)
            if path.suffix.lower() in (".geojson", ".json") and not start.startswith(b"%PDF"):
                return _read_geojson(path)
    except InputError:
        raise
    except (RuntimeError, ValueError, EOFError, OSError, zipfile.BadZipFile, zlib.error, shapely.errors.ShapelyError):
        raise InputError(f"'{path.name}' is damaged or cut short. Export or download it again.", "map") from None
    raise InputError(f"'{path.name}' is not a map that spatialapp reads. {_FORMATS}", "map")


def _read_geojson(path: Path) -> gpd.GeoDataFrame:
    text = read_text(path, "map")[0].strip()
    if not text.startswith("{") or '"Feature' not in text:
        raise InputError(f"'{path.name}' has no GeoJSON features. {_FORMATS}", "map")
    return pyogrio.read_dataframe(text.encode(), DATE_AS_STRING="YES")


def _read_geopackage(path: Path) -> gpd.GeoDataFrame:
    layers = [name for name, geometry in pyogrio.list_layers(path) if geometry]
    if len(layers) != 1:
        raise InputError(
            f"'{path.name}' has {count(len(layers), 'map layer')} {listing(layers)}. Save one layer in a file of its own.",
            "map",
        )
    return pyogrio.read_dataframe(path, layer=layers[0])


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
    beside = {other.suffix.lower() for other in path.parent.iterdir() if other.stem == path.stem}
    if missing := [part for part in (".shx", ".dbf") if part not in beside]:
        raise InputError(f"The shapefile lacks its {' and '.join(missing)} part. Zip all its parts together.", "map")
    if ".cpg" in beside:
        return pyogrio.read_dataframe(path)
    try:
        return pyogrio.read_dataframe(path, encoding="utf-8")
    except UnicodeDecodeError:
        return pyogrio.read_dataframe(path, encoding="cp1252")


def tidy_shapes(areas: gpd.GeoDataFrame) -> tuple[gpd.GeoDataFrame, list[str]]:
    """One valid, flat shape per id, in id order. Features that share an id are merged."""
    notes = []
    shapes = shapely.force_2d(areas.geometry.to_numpy())
    shapes[shapely.is_missing(shapes)] = shapely.Polygon()
    if (blank := shapely.is_empty(shapes)).all():
        raise InputError("The map has no shapes. Choose a file of boundaries or points.", "map")
    if blank.any():
        notes.append(f"No shape for {count(blank.sum(), 'area')}: {listing(areas.index[blank])}. They are kept, but not drawn.")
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
    if crs is None:
        notes.append("The map has no usable coordinate system. It is drawn flat, and distances are not available.")
    tidy = gpd.GeoDataFrame(areas.drop(columns=areas.geometry.name), geometry=np.asarray(shapes), crs=crs)
    if tidy.index.has_duplicates:
        repeated = tidy.index[tidy.index.duplicated()].unique()
        notes.append(f"Merged the map features that share an id: {listing(repeated)}.")
        tidy = tidy.dissolve(level=0, aggfunc=_agreed)
    return tidy.sort_index(), notes


def _agreed(values: gpd.pd.Series) -> object:
    """The value that all merged features share; otherwise missing, because neither sum nor mean is safe."""
    return values.iloc[0] if values.nunique(dropna=False) == 1 else np.nan
