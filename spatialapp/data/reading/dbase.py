"""Reads a dBase file (.dbf), as a table in its own right or as that of a shapefile, in the right code page."""

import shutil
import struct
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from spatialapp.data.reading.decoding import BYTES_AS_TEXT, DecodedCells, decode, decode_cells, notes_on_guess
from spatialapp.data.reading.files import check_cells, check_rows, damaged, first_bytes
from spatialapp.data.reading.layout.grid import FileTable
from spatialapp.errors import InputError, listing
from spatialapp.writing import temporary_folder

SUFFIX = ".dbf"
# A header has this many bytes about the file, and as many about each column.
_ENTRY_BYTES = 32
# This byte may name a code page. 0 does not, nor does 87, which is "that of the writer's Windows".
_LANGUAGE_DRIVER_BYTE = 29
_NO_CODE_PAGE = (0, 87)
_END_OF_COLUMNS = ord("\r")
_TYPE_BYTE = 11
# Text, numbers, floats, dates and logicals. Other types are binary, or point into a second file.
_READABLE_TYPES = b"CNFDL"
# With a number, the name of a column in the copy that is not to be read.
_LEFT_OUT = "(out)"
_WHOLE_NUMBER = r"[-+]?\d+"
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_DATE = r"0{8}|[12]\d{3}(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"


class _Header(NamedTuple):
    """The sizes that a file states, and two bytes that are always 0."""

    records: int
    header_bytes: int
    record_bytes: int
    reserved: int

    @classmethod
    def of(cls, dbf: Path) -> "_Header":
        return cls._make(struct.unpack_from("<4xIHHH", first_bytes(dbf).ljust(_ENTRY_BYTES, b"\0")))


class _Column(NamedTuple):
    """What the header says of a column. Its `entry` is at that byte of the file, and its `cells` in each record."""

    name: bytes
    type: bytes
    decimals: int
    entry: int
    cells: slice

    def fits_type(self, records: np.ndarray) -> bool:
        """Whether every cell is what its type says. Blanks, and asterisks that fill a cell, stand for no value."""
        number = _NUMBER if self.decimals else _WHOLE_NUMBER
        pattern = {b"N": number, b"F": number, b"D": _DATE}.get(self.type)
        if pattern is None:
            return True
        cells = np.ascontiguousarray(records[:, self.cells])
        texts = pa.array(cells.view(f"S{cells.shape[1]}").ravel())
        return bool(pc.all(pc.match_substring_regex(texts, rf"^( *({pattern})? *|\*+)$")).as_py())


def _columns_of(content: bytearray, header: _Header) -> list[_Column]:
    columns = []
    start = 1  # after the mark of a deleted record
    for entry in range(_ENTRY_BYTES, header.header_bytes - _ENTRY_BYTES + 1, _ENTRY_BYTES):
        if content[entry] == _END_OF_COLUMNS:
            break
        name, letter, width, decimals = struct.unpack_from("<11sc4xBB", content, entry)
        columns.append(_Column(name.partition(b"\0")[0].strip(), letter, decimals, entry, slice(start, start + width)))
        start += width
    return columns


def _write_safe_copy(path: Path, copy: Path) -> list[str]:
    """Write a file that GDAL cannot misread. Returns the names of the columns that are blanked, to be left out.

    GDAL reads "<5" among numbers as 0, and "3,5" as 3, so such a column is declared to be text. It does not know binary
    numbers, and keeps only the last of the columns that share a name.
    """
    header = _Header.of(path)
    content = bytearray(path.read_bytes())
    records = np.frombuffer(content, np.uint8, header.records * header.record_bytes, header.header_bytes)
    records = records.reshape(header.records, header.record_bytes)
    columns = _columns_of(content, header)
    times_named = Counter(column.name for column in columns)

    unreadable: list[str] = []
    for column in columns:
        is_unreadable = column.type not in _READABLE_TYPES or times_named[column.name] > 1
        if is_unreadable or not column.fits_type(records):
            content[column.entry + _TYPE_BYTE] = ord("C")
        if is_unreadable:
            records[:, column.cells] = ord(" ")
            struct.pack_into("11s", content, column.entry, f"{_LEFT_OUT}{len(unreadable)}".encode())
            unreadable.append(decode(column.name).text)
    copy.write_bytes(content)
    return list(dict.fromkeys(unreadable))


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
        copy = Path(folder, "table.dbf")
        for other in path.parent.iterdir():
            if other.name.casefold() == f"{path.stem}.cpg".casefold() and first_bytes(other).strip():
                shutil.copyfile(other, copy.with_suffix(".cpg"))
        try:
            unreadable = _write_safe_copy(path, copy)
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
    if unreadable:
        notes.append(
            f"Left out {listing(unreadable)} of '{path.name}': a column cannot be read if it is binary or a memo, or "
            "shares its name. To use one, export the table as CSV."
        )
    cells = decoded.cells.drop(columns=[name for name in decoded.cells if name.startswith(_LEFT_OUT)])
    return FileTable(cells, {"encoding": decoded.encoding}, notes)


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
