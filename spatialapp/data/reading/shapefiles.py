"""Reads a shapefile from its parts: shapes (.shp), index (.shx), table (.dbf), coordinate system and code page."""

import shutil
import struct
from contextlib import suppress
from pathlib import Path

import pyogrio

from spatialapp.data.reading.decoding import BYTES_AS_TEXT, DecodedCells, decode, decode_cells
from spatialapp.data.reading.files import check_areas, first_bytes
from spatialapp.errors import InputError
from spatialapp.writing import temporary_folder

PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SIGNATURE = b"\x00\x00\x27\x0a"
_REQUIRED_PARTS = (".shp", ".shx", ".dbf")
_INDEX_HEADER_BYTES = 100
_INDEX_BYTES_PER_SHAPE = 8
# This byte of a .dbf file may name a code page. 0 does not, nor does 87, which is "that of the writer's Windows".
_LANGUAGE_DRIVER_BYTE = 29
_NO_CODE_PAGE = (0, 87)


def parts_beside(path: Path) -> dict[str, Path]:
    """The parts of the shapefile that this file belongs to, by suffix."""
    namesakes = (other for other in sorted(path.parent.iterdir()) if other.stem.casefold() == path.stem.casefold())
    return {other.suffix.lower(): other for other in namesakes if other.suffix.lower() in PARTS}


def read_shapefile(path: Path, encoding: str | None = None) -> DecodedCells:
    """The features of the shapefile that any one part belongs to. `encoding` overrides whatever the parts state."""
    parts = parts_beside(path)
    if missing := [suffix for suffix in _REQUIRED_PARTS if suffix not in parts]:
        raise InputError(
            f"The shapefile lacks its {' and '.join(missing)} part. Give all its parts together, loose or zipped.",
            "map",
        )
    if ".cpg" in parts and not first_bytes(parts[".cpg"]).strip():
        del parts[".cpg"]
    check_areas(_count_shapes(parts[".shx"]), path.name)

    # pyogrio gets a copy: it misreads some file names, and fails on a .prj that is not UTF-8.
    with temporary_folder() as folder:
        copies = {suffix: Path(folder, "map" + suffix) for suffix in parts}
        for suffix, part in parts.items():
            shutil.copyfile(part, copies[suffix])
        if ".prj" in parts:
            copies[".prj"].write_bytes(decode(parts[".prj"].read_bytes()).text.encode())
        features = _read_as(copies[".shp"], encoding) if encoding else _read_as_stated(copies)

    # GDAL returns what it can of a damaged shapefile. `maps` words the refusal, as it knows the name of an archive.
    if _is_cut_short(parts[".shp"]) or _count_records(parts[".dbf"]) != _count_shapes(parts[".shx"]):
        raise EOFError
    return features


def _read_as(shp: Path, encoding: str | None) -> DecodedCells:
    """GDAL hands over the bytes of the text, since it would garble those that do not fit an encoding."""
    features = pyogrio.read_dataframe(shp, encoding=BYTES_AS_TEXT)
    try:
        return decode_cells(features, encoding)
    except UnicodeError:
        raise InputError(
            f"The map's text cannot be read as '{encoding}'. Choose another encoding.", "encoding"
        ) from None


def _read_as_stated(parts: dict[str, Path]) -> DecodedCells:
    """Follow the .cpg file, unless the text belies it. The .dbf file's own statement counts only if it is no UTF-8."""
    if ".cpg" in parts:
        stated = decode(first_bytes(parts[".cpg"])).text.strip().lower()
        with suppress(UnicodeDecodeError, LookupError):
            return DecodedCells(pyogrio.read_dataframe(parts[".shp"]), stated, is_guessed=False)
        return _read_as(parts[".shp"], encoding=None)

    detected = _read_as(parts[".shp"], encoding=None)
    if detected.is_guessed and first_bytes(parts[".dbf"])[_LANGUAGE_DRIVER_BYTE] not in _NO_CODE_PAGE:
        return DecodedCells(pyogrio.read_dataframe(parts[".shp"]), "as stated", is_guessed=False)
    return detected


def _is_cut_short(shp: Path) -> bool:
    """Bytes 24 to 27 of the header state the file's length, in words of two bytes."""
    stated_bytes = 2 * int.from_bytes(first_bytes(shp)[24:28], "big")
    return shp.stat().st_size < stated_bytes


def _count_shapes(shx: Path) -> int:
    return (shx.stat().st_size - _INDEX_HEADER_BYTES) // _INDEX_BYTES_PER_SHAPE


def _count_records(dbf: Path) -> int:
    """The number of whole records in a dBase file."""
    header = first_bytes(dbf).ljust(12, b"\0")
    stated, header_bytes, record_bytes = struct.unpack_from("<4xIHH", header)
    present = (dbf.stat().st_size - header_bytes) // max(record_bytes, 1)
    return min(stated, present)
