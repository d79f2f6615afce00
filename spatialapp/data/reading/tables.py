"""Opens a table, whatever its format, before its text is turned into numbers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa

from spatialapp.data.reading import statistical_files
from spatialapp.data.reading.delimited import read_delimited
from spatialapp.data.reading.files import FileRequest, Source, check_rows, first_bytes, given, local_file, split_request
from spatialapp.data.reading.workbooks import read_workbook
from spatialapp.errors import InputError, listing

OPTIONS = ("sheet", "separator", "encoding", "header_row")
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", *statistical_files.SUFFIXES)
_FORMATS = "Use CSV, xlsx, xls, ods, Parquet, or a Stata, SPSS or SAS file."


@dataclass(frozen=True, eq=False)
class TextTable:
    """A table whose text is still text, so that ids keep their leading zeros.

    `detected` holds the reading options in force, and a workbook's `sheets`. `request` is what reads it again.
    """

    cells: pd.DataFrame
    notes: tuple[str, ...] = ()
    detected: Mapping[str, Any] = field(default_factory=dict)
    request: Mapping[str, Any] = field(default_factory=lambda: {"file": None})
    sources: tuple[Source, ...] = ()

    @property
    def separator(self) -> str | None:
        return None if "sheet" in self.detected else self.detected.get("separator", ",")


Table: TypeAlias = FileRequest | pd.DataFrame | TextTable


def read_table(source: Table, field: str = "table", wanted: str | None = None, **options: Any) -> TextTable:
    """Read a table, skipping blank rows, titles and footnotes. `wanted` is a column that marks the right sheet."""
    if isinstance(source, TextTable):
        return source
    if isinstance(source, pd.DataFrame):
        return TextTable(_plain_types(_plain(source, field)))
    name, chosen = split_request(source, OPTIONS, field)
    path, chosen = local_file(name, field), chosen | given(**options)
    if not isinstance(chosen.get("header_row", 1), Integral):
        raise InputError(f"The header row is a number from 1, not '{chosen['header_row']}'.", "header_row")
    start = first_bytes(path)
    detected: dict[str, Any] = {}
    if start.startswith(b"%PDF"):
        raise InputError(f"'{path.name}' is a PDF, not a table. {_FORMATS}", field)
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        sheet = str(chosen["sheet"]) if "sheet" in chosen else None
        cells, detected, notes = read_workbook(path, field, sheet, chosen.get("header_row"), wanted)
    elif "sheet" in chosen:
        raise InputError(f"'{path.name}' is not a workbook, so it has no sheets. Leave the sheet out.", "sheet")
    elif start.startswith(b"PAR1") or path.suffix.lower() in statistical_files.SUFFIXES:
        cells, notes = statistical_files.read_statistical(path, field, chosen.get("encoding"))
        cells = _plain_types(cells)
    elif start.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<html", b"<!doctype", b"<?xml", b"<table")):
        raise InputError(f"'{path.name}' is a web page or XML. Open it in a spreadsheet, and save it as xlsx.", field)
    else:
        cells, detected, notes = read_delimited(path, field, **chosen)
    return TextTable(cells, tuple(notes), detected, {"file": path.name} | chosen, (Source.of(path, field),))


def _plain(frame: pd.DataFrame, field: str) -> pd.DataFrame:
    """A caller's frame without shapes, and with its named index as columns."""
    check_rows(len(frame), "The table", field)
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    frame = pd.DataFrame(frame).reset_index(levels or None, drop=not levels).reset_index(drop=True).rename(columns=str)
    if frame.columns.has_duplicates:
        repeated = listing(frame.columns[frame.columns.duplicated()])
        raise InputError(f"Several columns of the table are named {repeated}. Rename all but one.", field)
    return frame.drop(columns=[name for name, kind in frame.dtypes.items() if kind == "geometry"])


def _plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Without Arrow's column types, which lack some arithmetic, and with times as the local clock shows them."""
    arrow = [name for name, kind in frame.dtypes.items() if isinstance(kind, pd.ArrowDtype)]
    frame = frame.assign(**{name: pa.array(frame[name]).to_pandas().set_axis(frame.index) for name in arrow})
    return frame.assign(**{name: frame[name].dt.tz_localize(None) for name in frame.select_dtypes("datetimetz")})
