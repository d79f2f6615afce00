"""Tables as CSV, Excel and LaTeX."""

from collections.abc import Iterable
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from spatialapp.errors import InputError
from spatialapp.export.cells import cells
from spatialapp.export.choices import Choices
from spatialapp.export.publication import Publication
from spatialapp.export.text import inert, printable, tex
from spatialapp.plots.palette import ACCENT

if TYPE_CHECKING:
    from xlsxwriter.format import Format as CellFormat
    from xlsxwriter.worksheet import Worksheet

# A sheet has 2**20 rows, and the headings take one.
EXCEL_ROWS = 1_048_575
# The widths of Excel's columns, in letters, and how many rows are measured to choose one.
_NARROWEST = 9
_WIDEST = 100
_ROWS_MEASURED = 500
# The columns of the table of areas that fit on a page.
_AREA_COLUMNS_IN_PRINT = (
    "id",
    "name",
    "time",
    "count",
    "observed",
    "fitted_mean",
    "fitted_lower",
    "fitted_upper",
    "exceedance",
    "hidden",
    "unreliable",
)


def write_csv(path: Path, publication: Publication, choices: Choices) -> None:
    """Write one table, in which no text can run as a spreadsheet's formula."""
    table = publication.table(choices.what)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].astype(object).map(_inert_cell)
    table = table.rename(columns=lambda name: inert(str(name)))
    text = table.to_csv(index=False, lineterminator="\r\n")

    # Without a byte order mark, Excel garbles accents.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    path.write_bytes(text.encode(encoding, "replace"))


def _inert_cell(value: object) -> object:
    return inert(value) if isinstance(value, str) else value


def write_xlsx(path: Path, publication: Publication, choices: Choices) -> None:
    """Write every table on a sheet of its own, or just the one that is named, and a sheet that says what they are."""
    import xlsxwriter

    names = [choices.what] if choices.what else publication.table_names()
    tables = {name: publication.table(name) for name in names}
    if any(len(table) > EXCEL_ROWS for table in tables.values()):
        raise InputError(f"Excel takes at most {EXCEL_ROWS:,} rows. Export CSV instead.", "to")
    settings = {_sheet_name(name): text for name, text in publication.table_settings().items() if name in tables}
    tables["about"] = pd.DataFrame((publication.facts() | settings).items(), columns=["About", "This analysis"])

    stream = BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(stream, options) as book:
        heading = book.add_format({"bold": True, "font_color": "white", "bg_color": ACCENT})
        decimals = book.add_format({"num_format": "[<0.001]General;0.000"})
        for name, table in tables.items():
            sheet = book.add_worksheet(_sheet_name(name))
            _fill_sheet(sheet, table, heading, decimals)
            if name == "areas":
                sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    path.write_bytes(stream.getvalue())


def _sheet_name(table_name: str) -> str:
    return table_name.replace("_", " ").capitalize()


def _fill_sheet(sheet: "Worksheet", table: pd.DataFrame, heading: "CellFormat", decimals: "CellFormat") -> None:
    for position, (name, column) in enumerate(table.items()):
        sheet.write_string(0, position, printable(name), heading)
        has_fractions = column.dtype.kind == "f" and bool((column % 1 > 0).any())
        sheet.set_column(position, position, _column_width(column), decimals if has_fractions else None)
        for row, value in enumerate(column.tolist(), 1):
            _write_cell(sheet, row, position, value)
    sheet.freeze_panes(1, 1)


def _column_width(column: pd.Series) -> int:
    """In letters: room for the heading, and for the longest value unless that is a rounded number."""
    width = max(len(str(column.name)) + 2, _NARROWEST)
    if column.dtype.kind != "f":
        width = max(width, *(len(str(value)) for value in column.head(_ROWS_MEASURED)))
    return min(width + 1, _WIDEST)


def _write_cell(sheet: "Worksheet", row: int, column: int, value: object) -> None:
    if pd.isna(value) or value == "":
        return
    if isinstance(value, bool | int | float):
        sheet.write(row, column, value)
    else:
        sheet.write_string(row, column, printable(value))


def write_tex(path: Path, publication: Publication, choices: Choices) -> None:
    r"""Write one table as a longtable to \input. The fit's marks go in its caption."""
    table = publication.table(choices.what).drop(columns="warning", errors="ignore")
    if choices.what == "areas":
        table = table[[name for name in _AREA_COLUMNS_IN_PRINT if name in table]]

    title = choices.title or f"{publication.table_title(choices.what)}."
    caption = tex(" ".join([title, *publication.rule_sentences]))
    marks = "".join(rf" \textbf{{{tex(mark)}}}" for mark in publication.marks)
    alignment = "".join("r" if dtype.kind in "iuf" else "l" for dtype in table.dtypes)
    head = [r"\toprule", _tex_row(str(name).replace("_", " ") for name in table), r"\midrule"]

    lines = [
        r"% Needs \usepackage{booktabs, longtable}",
        rf"\begin{{longtable}}{{{alignment}}}",
        rf"\caption{{{caption}{marks}}} \\",
        *head,
        r"\endfirsthead",
        *head,
        r"\endhead",
        *map(_tex_row, cells(table).itertuples(index=False)),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    path.write_text("\n".join(lines) + "\n", "utf-8")


def _tex_row(values: Iterable[str]) -> str:
    return " & ".join(map(tex, values)) + r" \\"
