"""Reads a sheet of an xlsx, xls or ods workbook."""

import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd

from spatialapp.data.cleaning.ids import cell_text
from spatialapp.data.reading.files import check_unpacked
from spatialapp.data.reading.layout import Row, find_layout, squared, titled
from spatialapp.data.reading.sheet_sizes import check_sheets
from spatialapp.errors import InputError, listing, unknown

_Sheet = tuple[pd.DataFrame, dict[str, Any], list[str]]


def read_workbook(
    path: Path, field: str, sheet: str | None = None, header_row: int | None = None, wanted: str | None = None
) -> _Sheet:
    """The cells, how they were read, and notes. Without `sheet`: the first with the column `wanted`, or the largest."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        if zipfile.is_zipfile(path):
            _check_archive(path, field)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = [about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet]
        names = [about.name for about in sheets]
        if sheet is not None and sheet not in names:
            raise unknown(f"sheet in '{path.name}' named", sheet, names, "sheet")
        visible = [about.name for about in sheets if about.visible == SheetVisibleEnum.Visible]
        cells, detected, notes = _chosen(book, [sheet] if sheet else visible, header_row, wanted, path.name, field)
    except PasswordError:
        raise InputError(f"'{path.name}' has a password. Save a copy without one, and open that.", field) from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError):
        raise _unreadable(path, field) from None
    except BaseException as error:
        # The reader reports some kinds of damage by a panic, which is no Exception.
        if type(error).__name__ == "PanicException":
            raise _unreadable(path, field) from None
        raise
    if sheet is None and (others := [name for name in visible if name != detected["sheet"]]):
        notes.append(f"Read the sheet '{detected['sheet']}' of '{path.name}', not {listing(others)} (option: sheet).")
    return cells, detected | {"sheets": names}, notes


def _unreadable(path: Path, field: str) -> InputError:
    return InputError(f"'{path.name}' is damaged or cut short, or is not a spreadsheet. Save the table again.", field)


def _check_archive(path: Path, field: str) -> None:
    with zipfile.ZipFile(path) as archive:
        check_unpacked(archive, path.name, field)
        members = archive.namelist()
        if "content.xml" not in members and not any(name.startswith("xl/") for name in members):
            raise InputError(f"'{path.name}' is a zip archive, not a table. Unzip it, and open the table in it.", field)
        try:
            check_sheets(archive, path.name, field)
        except InputError:
            raise
        except (ParseError, ValueError, LookupError):
            raise _unreadable(path, field) from None


def _chosen(book: Any, names: list[str], header_row: int | None, wanted: str | None, file: str, field: str) -> _Sheet:
    tables: list[_Sheet] = []
    refusals: list[tuple[int, InputError]] = []
    for name in names:
        if not (grid := _grid(book.get_sheet_by_name(name))):
            continue
        try:
            layout = find_layout(grid, header_row, file, field)
            cells = titled(squared(layout.header, layout.rows, file, field), layout.header, file, field)
        except InputError as refusal:
            refusals.append((len(grid), refusal))
            continue
        tables.append((cells, {"sheet": name, "header_row": layout.header_row}, layout.notes))
        if wanted and wanted.casefold() in map(str.casefold, cells):
            return tables[-1]
    if tables:
        return max(tables, key=lambda table: table[0].size)
    if refusals:
        raise max(refusals, key=lambda pair: pair[0])[1]
    raise InputError(f"'{file}' has no values in {listing(names) or 'any sheet'}. Choose another sheet or file.", field)


def _grid(sheet: Any) -> list[Row]:
    """Numbers stay numbers, and all else becomes text. A cell merged down a column holds for each of its rows."""
    if not sheet.height:
        return []
    rows = sheet.to_python(skip_empty_area=False)
    grid = [[cell if type(cell) in (float, int) else cell_text(cell) for cell in row] for row in rows]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        # A merged count belongs to the rows together, so it must not be repeated.
        if left == right and top < len(grid) and left < len(grid[top]) and _is_label(grid, top, left):
            for row in grid[top + 1 : bottom + 1]:
                row[left] = grid[top][left]
    return grid


def _is_label(grid: list[Row], row: int, column: int) -> bool:
    return isinstance(grid[row][column], str) or all(cell == "" for cell in grid[row][:column])
