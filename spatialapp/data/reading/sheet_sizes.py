"""Measures the sheets of a workbook without reading them. The reader makes room for every cell that a sheet spans."""

import re
import zipfile
from xml.etree import ElementTree

from spatialapp.errors import InputError

# A cell takes about 40 bytes while it is read, even if it is empty.
MAX_CELLS = 50_000_000
_CHUNK_BYTES = 2**24
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def check_sheets(archive: zipfile.ZipFile, name: str, field: str) -> None:
    for member in archive.namelist():
        if member == "content.xml":
            cells = _cells_of_ods(archive, member)
        else:
            cells = _cells_of_xlsx(archive, member) if re.fullmatch(r"xl/worksheets/[^/]*\.xml", member) else 0
        if cells > MAX_CELLS:
            raise InputError(
                f"A sheet of '{name}' spans over {MAX_CELLS:,} cells. Copy the table alone to a new workbook.", field
            )


def _cells_of_xlsx(archive: zipfile.ZipFile, member: str) -> int:
    """From the corner to the last row and column that hold a value. A sheet's own statement of that may be wrong."""
    last_row, last_column, before = 0, 0, b""
    with archive.open(member) as file:
        while chunk := file.read(_CHUNK_BYTES):
            cells = _FILLED_CELL.findall(before + chunk)
            last_row = max([last_row, *(int(row) for row in {row for _, row in cells})])
            last_column = max([last_column, *(_column_number(letters) for letters in {column for column, _ in cells})])
            before = chunk[-200:]
    return last_row * last_column


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters)))


def _cells_of_ods(archive: zipfile.ZipFile, member: str) -> int:
    """All sheets together, as they are read at once. A row or a cell may be written once and repeated many times."""
    total = rows = last_row = last_column = 0
    with archive.open(member) as file:
        for _, element in ElementTree.iterparse(file):
            if element.tag == f"{_TABLE}table-row":
                rows += int(element.get(f"{_TABLE}number-rows-repeated", 1))
                columns = 0
                for cell in element:
                    columns += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                    if len(cell) or any(key.endswith("value-type") for key in cell.attrib):
                        last_row = rows
                        last_column = max(last_column, columns)
                element.clear()
            elif element.tag == f"{_TABLE}table":
                total += last_row * last_column
                rows = last_row = last_column = 0
    return total
