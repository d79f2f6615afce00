"""Reads a shapefile from its parts."""

import shutil
import struct
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import pyogrio
from pandas.api.types import is_string_dtype

from spatialapp.data.reading.files import check_areas, first_bytes
from spatialapp.errors import InputError
from spatialapp.writing import temporary_folder

PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


class Shapefile(NamedTuple):
    features: gpd.GeoDataFrame
    encoding: str
    is_guessed: bool = False


def parts_beside(path: Path) -> dict[str, Path]:
    """The parts of the shapefile that this file belongs to, by suffix."""
    others = (other for other in sorted(path.parent.iterdir()) if other.stem.casefold() == path.stem.casefold())
    return {other.suffix.lower(): other for other in others if other.suffix.lower() in PARTS}


def read_shapefile(path: Path, encoding: str | None = None) -> Shapefile:
    """`encoding` overrides whatever the parts state."""
    beside = parts_beside(path)
    if missing := [part for part in (".shp", ".shx", ".dbf") if part not in beside]:
        raise InputError(
            f"The shapefile lacks its {' and '.join(missing)} part. Give all its parts together, loose or zipped.",
            "map",
        )
    if ".cpg" in beside and not first_bytes(beside[".cpg"]).strip():
        del beside[".cpg"]
    check_areas((beside[".shx"].stat().st_size - 100) // 8, path.name)
    # pyogrio gets a copy: it misreads some file names, and fails on a .prj that is not UTF-8.
    with temporary_folder() as folder:
        for part in beside:
            shutil.copyfile(beside[part], Path(folder, "map" + part))
        if ".prj" in beside:
            Path(folder, "map.prj").write_bytes(beside[".prj"].read_bytes().decode("ascii", "ignore").encode())
        return _read_shapefile_parts(Path(folder, "map.shp"), beside, encoding)


def _read_shapefile_parts(path: Path, beside: dict[str, Path], encoding: str | None) -> Shapefile:
    with path.open("rb") as file:
        stated_bytes = 2 * int.from_bytes(file.read(28)[24:], "big")
    read = _read_as(path, encoding) if encoding else _read_as_stated(path, beside)
    # GDAL returns what it can of a damaged shapefile. The index has a 100-byte header, then 8 bytes for each shape.
    if path.stat().st_size < stated_bytes or _records(beside[".dbf"]) != (beside[".shx"].stat().st_size - 100) // 8:
        raise EOFError
    return read


def _read_as(path: Path, encoding: str) -> Shapefile:
    """Latin-1 keeps every byte, so Python can then decode the text, and refuse what GDAL would garble."""
    features = pyogrio.read_dataframe(path, encoding="ISO-8859-1")

    def decoded(cell: object) -> object:
        return cell.encode("latin-1").decode(encoding) if isinstance(cell, str) else cell

    try:
        texts = {name: column.map(decoded) for name, column in features.items() if is_string_dtype(column.dtype)}
        return Shapefile(features.assign(**texts).rename(columns=decoded), encoding)
    except UnicodeError:
        raise InputError(
            f"The map's text cannot be read as '{encoding}'. Choose another encoding.", "encoding"
        ) from None


def _read_as_stated(path: Path, parts: dict[str, Path]) -> Shapefile:
    stated = first_bytes(parts[".cpg"]).decode("ascii", "ignore").strip().lower() if ".cpg" in parts else None
    try:
        return Shapefile(pyogrio.read_dataframe(path, encoding=None if stated else "utf-8"), stated or "utf-8")
    except (UnicodeDecodeError, LookupError):
        guess = _fallback(parts)
        return Shapefile(pyogrio.read_dataframe(path, encoding=guess), guess or "as stated", is_guessed=bool(guess))


def _fallback(parts: dict[str, Path]) -> str | None:
    """Windows-1252, unless byte 29 of the dBase file names a code page, which GDAL then follows. 87 names none."""
    return "cp1252" if ".cpg" in parts or first_bytes(parts[".dbf"])[29] in (0, 87) else None


def _records(dbf: Path) -> int:
    """The number of whole records in a dBase file."""
    with dbf.open("rb") as file:
        stated, header_bytes, record_bytes = struct.unpack("<4xIHH", file.read(12).ljust(12, b"\0"))
    return min(stated, (dbf.stat().st_size - header_bytes) // max(record_bytes, 1))
