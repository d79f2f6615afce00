"""Small files from lines that are parted by `|`."""

import openpyxl

from spatialapp.data.reading.tables import read_table
from tests.data.helpers import written


def csv(folder, lines):
    return written(folder, "t.csv", lines.replace("|", "\n") + "\n")


def xlsx(folder, lines, merged=()):
    """Digits become numbers, as they do when they are typed."""
    book = openpyxl.Workbook()
    for line in lines.split("|"):
        book.active.append([int(cell) if cell.isdecimal() else cell or None for cell in line.split(",")])
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(folder / "t.xlsx")
    return folder / "t.xlsx"


def as_lines(table):
    """A table that was read, in the same notation."""
    rows = [table.cells.columns, *table.cells.to_numpy(object)]
    return "|".join(",".join(str(cell).removesuffix(".0") for cell in row) for row in rows)


def read(folder, lines, **options):
    return as_lines(read_table(csv(folder, lines), **options))
