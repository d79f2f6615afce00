"""Opens a table, whatever its format, before its text is turned into numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from spatialapp.data.reading import dbase, statistical_files
from spatialapp.data.reading.delimited import read_delimited
from spatialapp.data.reading.files import (
    OLD_OFFICE_SIGNATURE,
    PARQUET_SIGNATURE,
    PDF_SIGNATURE,
    ZIP_SIGNATURE,
    FileRequest,
    Source,
    check_rows,
    first_bytes,
    given_options,
    local_file,
    split_request,
)
from spatialapp.data.reading.layout.grid import Detected, FileTable, Line
from spatialapp.data.reading.layout.titles import under_titles
from spatialapp.data.reading.sheets.workbooks import read_workbook
from spatialapp.errors import InputError
from spatialapp.plain import Json, Record

OPTIONS = ("sheet", "separator", "encoding", "header_row")
SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".xlsm",
    ".xlsb",
    ".xls",
    ".ods",
    dbase.SUFFIX,
    *statistical_files.SUFFIXES,
)
_FORMATS = "Use CSV, xlsx, xls, ods, dbf, Parquet, or a Stata, SPSS or SAS file."


@dataclass(frozen=True, eq=False)
class TextTable:
    """A table whose text is still text, so that ids keep their leading zeros.

    `detected` holds the reading options in force. `request` is what reads the file again: its name, and the options
    that the user gave. `first_lines` are the top rows of a text file or a sheet, before the table was found in them.

    A table with several header rows has `headings`: for each title, the text of each header row above that column,
    top first. A group's title stands above each of its columns, and "" where there is no text.
    """

    cells: pd.DataFrame
    notes: tuple[str, ...] = ()
    detected: Detected = field(default_factory=lambda: Detected())
    request: Mapping[str, Json] = field(default_factory=lambda: {"file": None})
    sources: tuple[Source, ...] = ()
    headings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    first_lines: tuple[Line, ...] = ()

    @property
    def separator(self) -> str | None:
        """A hint at the decimal mark: the file's separator, None for a workbook, and a comma for other formats."""
        return None if "sheet" in self.detected else self.detected.get("separator", ",")


Table: TypeAlias = FileRequest | pd.DataFrame | TextTable


def read_table(source: Table, field: str = "table", id_column: str | None = None, **options: Json) -> TextTable:
    """Read a table, skipping blank rows, titles and footnotes.

    `field` is the keyword that a refusal names, and `id_column` a column that marks the right sheet of a workbook,
    and the right row of titles in a header of several.
    `options` are any of `OPTIONS`, and prevail over those of the request.
    """
    if isinstance(source, TextTable):
        return source
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, field)

    request = split_request(source, OPTIONS, field)
    path = local_file(request.path, field)
    options = request.options | given_options(**options)
    if str(options.get("header_row")).isdecimal():  # as the answer to a question gives it
        options["header_row"] = int(options["header_row"])
    if not isinstance(options.get("header_row", 1), Integral):
        raise InputError(f"The header row is a number from 1, not '{options['header_row']}'.", "header_row")

    table = _read_file(path, options, id_column, field)
    return TextTable(
        cells=table.cells,
        notes=tuple(table.notes),
        detected=table.detected,
        request={"file": path.name} | options,
        sources=(Source.of(path, field),),
        headings=dict(table.headings),
        first_lines=table.first_lines,
    )


def _read_file(path: Path, options: Record, id_column: str | None, field: str) -> FileTable:
    """Choose the reader by the file's first bytes, where the format has a signature, as suffixes often mislead."""
    start = first_bytes(path)
    if start.startswith(PDF_SIGNATURE):
        raise InputError(f"'{path.name}' is a PDF, not a table. {_FORMATS}", field)

    if start.startswith((ZIP_SIGNATURE, OLD_OFFICE_SIGNATURE)):
        sheet = str(options["sheet"]) if "sheet" in options else None
        return read_workbook(path, field, sheet=sheet, header_row=options.get("header_row"), id_column=id_column)
    if "sheet" in options:
        raise InputError(f"'{path.name}' is not a workbook, so it has no sheets. Leave the sheet out.", "sheet")

    if start.startswith(PARQUET_SIGNATURE) or path.suffix.lower() in statistical_files.SUFFIXES:
        table = statistical_files.read_statistical(path, field, options.get("encoding"))
        return table._replace(cells=_with_plain_types(table.cells))

    if dbase.is_dbase(path):
        return dbase.read_dbase(path, field, options.get("encoding"))
    if path.suffix.lower() == ".dbc":
        raise InputError(f"'{path.name}' is a compressed dBase file. Expand it to a .dbf file, and open that.", field)

    if start.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<html", b"<!doctype", b"<?xml", b"<table")):
        raise InputError(f"'{path.name}' is a web page or XML. Open it in a spreadsheet, and save it as xlsx.", field)
    return read_delimited(path, field, id_column=id_column, **options)


def _from_frame(frame: pd.DataFrame, field: str) -> TextTable:
    """A caller's frame without shapes, and with its named index as columns."""
    check_rows(len(frame), "The table", field)
    frame = pd.DataFrame(frame)
    if named_levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(named_levels)
    frame = frame.reset_index(drop=True).rename(columns=str)
    frame = frame.loc[:, [dtype != "geometry" for dtype in frame.dtypes]]

    if not frame.columns.has_duplicates:
        return TextTable(_with_plain_types(frame))
    titled = under_titles(frame, list(frame.columns))
    return TextTable(_with_plain_types(titled.cells), tuple(titled.notes))


def _with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Without Arrow's column types, which lack some arithmetic, and with times as the local clock shows them."""
    arrow_columns = [name for name, dtype in frame.dtypes.items() if isinstance(dtype, pd.ArrowDtype)]
    frame = frame.assign(**{name: pa.array(frame[name]).to_pandas().set_axis(frame.index) for name in arrow_columns})

    zoned_columns = frame.select_dtypes("datetimetz").columns
    return frame.assign(**{name: frame[name].dt.tz_localize(None) for name in zoned_columns})
