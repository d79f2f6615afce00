"""Reads a dBase file (.dbf), as a table in its own right or as that of a shapefile, in the right code page."""

import shutil
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from spatialapp.data.reading.decoding import BYTES_AS_TEXT, DecodedCells, decode, decode_cells, notes_on_guess
from spatialapp.data.reading.files import check_cells, check_rows, damaged, first_bytes
from spatialapp.data.reading.layout.grid import FileTable
from spatialapp.errors import InputError
from spatialapp.writing import temporary_folder

SUFFIX = ".dbf"
# A header has this many bytes about the file, and as many about each column.
_ENTRY_BYTES = 32
# This byte may name a code page. 0 does not, nor does 87, which is "that of the writer's Windows".
_LANGUAGE_DRIVER_BYTE = 29
_NO_CODE_PAGE = (0, 87)


class _Header(NamedTuple):
    """The sizes that a file states, and two bytes that are always 0."""

    records: int
    header_bytes: int
    record_bytes: int
    reserved: int

    @classmethod
    def of(cls, dbf: Path) -> "_Header":
        return cls._make(struct.unpack_from("<4xIHHH", first_bytes(dbf).ljust(_ENTRY_BYTES, b"\0")))


def is_dbase(path: Path) -> bool:
    """Whether a file is named and begins as one. GDAL gets no other, since it would try it as any of its formats."""
    header = _Header.of(path)
    return path.suffix.lower() == SUFFIX and header.header_bytes > _ENTRY_BYTES and not header.reserved


def count_records(dbf: Path) -> int:
    """The number of whole records."""
    header = _Header.of(dbf)
    present = (dbf.stat().st_size - header.header_bytes) // max(header.record_bytes, 1)
    return min(header.records, present)


def read_dbase(path: Path, field: str, encoding: str | None = None) -> FileTable:
    """The table in a file, without the records that are marked as deleted."""
    header = _Header.of(path)
    if count_records(path) != header.records:
        raise damaged(path.name, field)
    check_rows(header.records, path.name, field)
    check_cells(header.records, header.header_bytes // _ENTRY_BYTES - 1, path.name, field)

    # pyogrio gets a copy: it misreads some file names, and would open any shapes that lie beside the file.
    with temporary_folder() as folder:
        copy = shutil.copyfile(path, Path(folder, "table.dbf"))
        for other in path.parent.iterdir():
            if other.name.casefold() == f"{path.stem}.cpg".casefold() and first_bytes(other).strip():
                shutil.copyfile(other, copy.with_suffix(".cpg"))
        try:
            decoded = read_records(copy, encoding)
        except (UnicodeError, LookupError):
            raise InputError(
                f"'{path.name}' cannot be read as '{encoding}'. Try another encoding.", "encoding"
            ) from None
        except (RuntimeError, ValueError):
            raise damaged(path.name, field) from None

    if decoded.cells.empty:
        raise InputError(f"'{path.name}' has no rows. Choose a file with data.", field)
    notes = notes_on_guess(decoded, path.name)
    if deleted := header.records - len(decoded.cells):
        notes.append(f"Left out the records that '{path.name}' marks as deleted: {deleted:,}.")
    return FileTable(decoded.cells, {"encoding": decoded.encoding}, notes)


def read_records(path: Path, encoding: str | None) -> DecodedCells:
    """The rows of a .dbf file, or of a .shp file with its .dbf. An `encoding` overrides whatever the files state.

    A .cpg file beside it is followed, unless the text belies it. The .dbf's own code page counts if it is no UTF-8.
    """
    import pyogrio

    cpg = path.with_suffix(".cpg")
    stated = decode(first_bytes(cpg)).text.strip().lower() if cpg.exists() else ""
    if stated and not encoding:
        with suppress(UnicodeDecodeError, LookupError):
            return DecodedCells(pyogrio.read_dataframe(path), stated, is_guessed=False)

    # GDAL hands over the bytes of the text, since it would garble those that do not fit an encoding.
    decoded = decode_cells(pyogrio.read_dataframe(path, encoding=BYTES_AS_TEXT), encoding)
    names_code_page = first_bytes(path.with_suffix(SUFFIX))[_LANGUAGE_DRIVER_BYTE] not in _NO_CODE_PAGE
    if decoded.is_guessed and names_code_page and not stated:
        return DecodedCells(pyogrio.read_dataframe(path), "as stated", is_guessed=False)
    return decoded
