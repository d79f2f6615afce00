"""Tables as CSV, Excel and LaTeX, and joined to the map as GeoPackage and GeoJSON."""

from io import BytesIO
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd

from spatialapp.errors import InputError
from spatialapp.export import tables
from spatialapp.export.release.published import Published
from spatialapp.export.text import inert, printable, tex
from spatialapp.export.wording import cells, facts
from spatialapp.plots.maps.colours import ACCENT

EXCEL_ROWS = 1_048_575
_IN_PRINT = ("id", "name", "time", "count", "observed", "fitted_mean", "fitted_lower", "fitted_upper", "exceedance")


def write_csv(path: Path, shown: Published, what: str) -> None:
    table = tables.flat(shown, what)
    words = table.select_dtypes(exclude=["number", "bool"])
    safe = {name: words[name].astype(object).map(lambda v: inert(v) if isinstance(v, str) else v) for name in words}
    text = table.assign(**safe).rename(columns=lambda name: inert(str(name))).to_csv(index=False, lineterminator="\r\n")
    # Without the mark, Excel garbles accents.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def write_xlsx(path: Path, shown: Published, what: str | None) -> None:
    """Every table on a sheet of its own, or just one, and a sheet that says what they are."""
    import xlsxwriter

    names = [what] if what else list(tables.available(shown))
    sheets = {name.replace("_", " ").capitalize(): tables.flat(shown, name) for name in names}
    if max(map(len, sheets.values())) > EXCEL_ROWS:
        raise InputError(f"Excel takes at most {EXCEL_ROWS:,} rows. Export CSV instead.", "to")
    sheets["About"] = pd.DataFrame(facts(shown), columns=["About", "This analysis"])
    as_text = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(stream := BytesIO(), as_text) as book:
        head = book.add_format({"bold": True, "font_color": "white", "bg_color": ACCENT})
        decimals = book.add_format({"num_format": "[<0.001]General;0.000"})
        for title, table in sheets.items():
            sheet = book.add_worksheet(title)
            for k, (name, column) in enumerate(table.items()):
                sheet.write_string(0, k, printable(name), head)
                fractions = column.dtype.kind == "f" and bool((column % 1 > 0).any())
                width = 0 if column.dtype.kind == "f" else max(len(str(value)) for value in column.head(500))
                sheet.set_column(k, k, min(max(width, len(str(name)) + 2, 9) + 1, 100), decimals if fractions else None)
                for row, value in enumerate(column.tolist(), 1):
                    _put(sheet, row, k, value)
            sheet.freeze_panes(1, 1)
            if title == "Areas":
                sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    path.write_bytes(stream.getvalue())


def _put(sheet: Any, row: int, column: int, value: Any) -> None:
    if pd.isna(value) or value == "":
        return
    if isinstance(value, bool | int | float):
        sheet.write(row, column, value)
    else:
        sheet.write_string(row, column, printable(value))


def write_tex(path: Path, shown: Published, what: str, title: str | None) -> None:
    """A longtable to \\input. The table of areas has only the columns that fit on a page."""
    table = tables.flat(shown, what).drop(columns="warning", errors="ignore")
    if what == "areas":
        table = table[[name for name in (*_IN_PRINT, "hidden", "unreliable") if name in table]]
    sides = "".join("r" if column.dtype.kind in "iuf" else "l" for _, column in table.items())
    caption = tex(" ".join([title or f"{tables.TABLES[what][0]}.", *shown.rule_sentences]))
    marks = "".join(rf" \textbf{{{tex(mark)}}}" for mark in shown.marks)

    def line(values: Any) -> str:
        return " & ".join(map(tex, values)) + r" \\"

    head = [r"\toprule", line(str(name).replace("_", " ") for name in table), r"\midrule"]
    lines = [
        r"% Needs \usepackage{booktabs, longtable}",
        rf"\begin{{longtable}}{{{sides}}}",
        rf"\caption{{{caption}{marks}}} \\",
        *head,
        r"\endfirsthead",
        *head,
        r"\endhead",
        *map(line, cells(table).itertuples(index=False)),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    path.write_text("\n".join(lines) + "\n", "utf-8")


def write_gis(path: Path, shown: Published) -> None:
    """One feature per area and period. GeoJSON is in longitude and latitude, where the map's system is known."""
    from pyogrio.errors import DataLayerError, DataSourceError

    table, shapes = tables.flat(shown, "areas"), shown.fit.study.shapes
    table = table.astype(dict.fromkeys(table.select_dtypes("category"), object))
    features = gpd.GeoDataFrame(table, geometry=shapes.loc[table["id"]].to_numpy(), crs=shapes.crs)
    options: dict[str, Any] = {"driver": "GPKG", "metadata": {k: printable(v) for k, v in facts(shown)}}
    if path.suffix.lower() == ".geojson":
        options = {"driver": "GeoJSON"} | ({"RFC7946": "YES"} if shapes.crs else {})
    try:
        # pyogrio would take a path with "!" in it for an address.
        features.to_file(stream := BytesIO(), layer="results", **options)
    except (DataLayerError, DataSourceError) as error:
        raise OSError(str(error)) from None
    path.write_bytes(stream.getbuffer())
