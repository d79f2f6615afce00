"""Reads a sheet of an xlsx, xls or ods workbook."""

import zipfile
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import ParseError

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import cell_text
from spatialapp.data.reading.files import check_unpacked
from spatialapp.data.reading.layout.finding import find_table
from spatialapp.data.reading.layout.grid import Cell, FileTable, Grid, Merge
from spatialapp.data.reading.sheets.sheet_sizes import check_sheets
from spatialapp.errors import Answer, InputError, listing, unknown

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook


class _Refusal(NamedTuple):
    """Why a sheet with this many rows holds no table."""

    rows: int
    error: InputError


def read_workbook(
    path: Path, field: str, sheet: str | None = None, header_row: int | None = None, id_column: str | None = None
) -> FileTable:
    """The table in a `sheet`. By default: the first visible one with the column `id_column`, or else the largest."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        if zipfile.is_zipfile(path):
            _check_archive(path, field)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)

        worksheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        names = [each.name for each in worksheets]
        visible = [each.name for each in worksheets if each.visible == SheetVisibleEnum.Visible]
        if sheet is not None and sheet not in names:
            raise unknown(f"sheet in '{path.name}' named", sheet, names, "sheet", _other_sheets(book, visible, sheet))

        candidates = [sheet] if sheet else visible
        try:
            table = _best_table(
                book, candidates, header_row=header_row, id_column=id_column, file_name=path.name, field=field
            )
        except InputError as error:
            if sheet:
                error.answers += _other_sheets(book, visible, sheet)
            raise
    except PasswordError:
        raise InputError(f"'{path.name}' has a password. Save a copy without one, and open that.", field) from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, OverflowError):
        raise _unreadable(path, field) from None
    except BaseException as error:
        # The reader reports some kinds of damage by a panic, which is no Exception.
        if type(error).__name__ == "PanicException":
            raise _unreadable(path, field) from None
        raise

    table.detected["sheets"] = names
    sheet_read = table.detected["sheet"]
    if others := [name for name in candidates if name != sheet_read]:
        table.notes.append(
            f"Read the sheet '{sheet_read}' of '{path.name}', not {listing(others)}. Another sheet can be chosen."
        )
    return table


def _unreadable(path: Path, field: str) -> InputError:
    return InputError(f"'{path.name}' is damaged or cut short, or is not a spreadsheet. Save the table again.", field)


def _check_archive(path: Path, field: str) -> None:
    """Refuse a zip archive that is no workbook, or that is too large to open."""
    with zipfile.ZipFile(path) as archive:
        check_unpacked(archive, path.name, field)
        members = archive.namelist()
        is_ods = "content.xml" in members
        is_excel = any(name.startswith("xl/") for name in members)
        if not (is_ods or is_excel):
            raise InputError(f"'{path.name}' is a zip archive, not a table. Unzip it, and open the table in it.", field)

        try:
            check_sheets(archive, path.name, field)
        except InputError:
            raise
        except (ParseError, ValueError, LookupError):
            raise _unreadable(path, field) from None


def _best_table(
    book: "CalamineWorkbook",
    sheets: list[str],
    *,
    header_row: int | None,
    id_column: str | None,
    file_name: str,
    field: str,
) -> FileTable:
    """The first table with the column `id_column`, or else the largest. Without any, the longest sheet says why."""
    tables: list[FileTable] = []
    refusals: list[_Refusal] = []
    for name in sheets:
        sheet = book.get_sheet_by_name(name)
        rows = _rows_of(sheet)
        if not rows:
            continue

        grid = Grid(pd.DataFrame(rows, dtype=object), np.full(len(rows), len(rows[0])), _merges_of(sheet))
        try:
            table = find_table(grid, header_row, file_name, field, id_column)
        except InputError as error:
            refusals.append(_Refusal(len(rows), error))
            continue

        table.detected["sheet"] = name
        if id_column and id_column.casefold() in map(str.casefold, table.cells.columns):
            return table
        tables.append(table)

    largest = max(tables, key=lambda table: table.cells.size, default=None)
    longest_refused = max(refusals, key=lambda refusal: refusal.rows, default=None)
    if longest_refused:
        # A sheet that only needs a choice among its tables is not passed over for a shorter one, such as its notes.
        is_better = largest is None or (longest_refused.error.answers and longest_refused.rows > len(largest.cells))
        if is_better:
            raise longest_refused.error
    if largest:
        return largest
    raise InputError(
        f"'{file_name}' has no values in {listing(sheets) or 'any sheet'}. Choose another sheet or file.", field
    )


def _other_sheets(book: "CalamineWorkbook", names: list[str], refused: str) -> tuple[Answer, ...]:
    """The answers that open another sheet, of those with room for a header and a row."""
    others = [name for name in names if name != refused and book.get_sheet_by_name(name).height > 1]
    return tuple(Answer(f"Open “{name}”", "sheet", name) for name in others)


def _rows_of(sheet: "CalamineSheet") -> list[list[Cell]]:
    """Numbers stay numbers, and all else becomes text. A label merged down a column holds for each of its rows."""
    if not sheet.height:
        return []
    rows = [list(map(_as_cell, row)) for row in sheet.to_python(skip_empty_area=False)]

    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        is_in_sheet = top < len(rows) and left < len(rows[top])
        # A merged count belongs to the rows together, so it must not be repeated.
        if left == right and is_in_sheet and _is_label(rows[top], left):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    return rows


def _merges_of(sheet: "CalamineSheet") -> tuple[Merge, ...]:
    ranges = sheet.merged_cell_ranges or ()
    return tuple(Merge(range(top, bottom + 1), range(left, right + 1)) for (top, left), (bottom, right) in ranges)


def _as_cell(value: object) -> Cell:
    if isinstance(value, float | int) and not isinstance(value, bool):
        return value
    return cell_text(value)


def _is_label(row: list[Cell], column: int) -> bool:
    """Text is a label, and so is a number that comes first in its row."""
    return isinstance(row[column], str) or all(cell == "" for cell in row[:column])
