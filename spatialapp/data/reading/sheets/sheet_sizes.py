"""Measures the sheets of a workbook without reading them. The reader makes room for every cell that a sheet spans."""

import re
import zipfile
from typing import IO
from xml.etree import ElementTree

from spatialapp.errors import InputError

# A cell takes about 40 bytes while it is read, even if it is empty.
MAX_CELLS = 50_000_000
_CHUNK_BYTES = 2**24
# Chunks overlap by more than the length of a cell's tag, so that none is missed where they meet.
_OVERLAP_BYTES = 200
# The opening tag of a cell that has content, with its column's letters and its row's number.
_FILLED_XLSX_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def check_sheets(archive: zipfile.ZipFile, file_name: str, field: str) -> None:
    """Refuse an xlsx or ods workbook whose values span too many cells."""
    for member in archive.namelist():
        if member == "content.xml":
            count_cells = _count_ods_cells
        elif re.fullmatch(r"xl/worksheets/[^/]*\.xml", member):
            count_cells = _count_xlsx_cells
        else:
            continue

        with archive.open(member) as file:
            cells = count_cells(file)
        if cells > MAX_CELLS:
            raise InputError(
                f"A sheet of '{file_name}' spans over {MAX_CELLS:,} cells. Copy the table alone to a new workbook.",
                field,
            )


def _count_xlsx_cells(file: IO[bytes]) -> int:
    """From the corner to the last row and column that hold a value. A sheet's own statement of that may be wrong."""
    last_row = 0
    last_column = 0
    overlap = b""
    while chunk := file.read(_CHUNK_BYTES):
        addresses = _FILLED_XLSX_CELL.findall(overlap + chunk)
        rows = {row for _, row in addresses}
        columns = {letters for letters, _ in addresses}
        last_row = max([last_row, *map(int, rows)])
        last_column = max([last_column, *map(_column_number, columns)])
        overlap = chunk[-_OVERLAP_BYTES:]
    return last_row * last_column


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _count_ods_cells(file: IO[bytes]) -> int:
    """All sheets together, as they are read at once. A row or a cell may be written once and repeated many times."""
    total = 0
    rows = last_row = last_column = 0
    for _, element in ElementTree.iterparse(file):
        if element.tag == f"{_ODS_TABLE}table-row":
            rows += int(element.get(f"{_ODS_TABLE}number-rows-repeated", 1))
            columns = 0
            for cell in element:
                columns += int(cell.get(f"{_ODS_TABLE}number-columns-repeated", 1))
                if _has_value(cell):
                    last_row = rows
                    last_column = max(last_column, columns)
            element.clear()
        elif element.tag == f"{_ODS_TABLE}table":
            total += last_row * last_column
            rows = last_row = last_column = 0
    return total


def _has_value(cell: ElementTree.Element) -> bool:
    return len(cell) > 0 or any(key.endswith("value-type") for key in cell.attrib)
