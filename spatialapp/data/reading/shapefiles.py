"""Reads a shapefile from its parts: shapes (.shp), index (.shx), table (.dbf), coordinate system and code page."""

import shutil
from pathlib import Path

from spatialapp.data.reading.dbase import count_records, read_records
from spatialapp.data.reading.decoding import DecodedCells, decode
from spatialapp.data.reading.files import check_areas, first_bytes
from spatialapp.errors import InputError
from spatialapp.writing import temporary_folder

PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
SIGNATURE = b"\x00\x00\x27\x0a"
_REQUIRED_PARTS = (".shp", ".shx", ".dbf")
_INDEX_HEADER_BYTES = 100
_INDEX_BYTES_PER_SHAPE = 8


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
        try:
            features = read_records(copies[".shp"], encoding)
        except UnicodeError:
            raise InputError(
                f"The map's text cannot be read as '{encoding}'. Choose another encoding.", "encoding"
            ) from None

    # GDAL returns what it can of a damaged shapefile. `maps` words the refusal, as it knows the name of an archive.
    if _is_cut_short(parts[".shp"]) or count_records(parts[".dbf"]) != _count_shapes(parts[".shx"]):
        raise EOFError
    return features


def _is_cut_short(shp: Path) -> bool:
    """Bytes 24 to 27 of the header state the file's length, in words of two bytes."""
    stated_bytes = 2 * int.from_bytes(first_bytes(shp)[24:28], "big")
    return shp.stat().st_size < stated_bytes


def _count_shapes(shx: Path) -> int:
    return (shx.stat().st_size - _INDEX_HEADER_BYTES) // _INDEX_BYTES_PER_SHAPE
