"""A report as a list of plain blocks, which each format lays out in its own way. All text in them is plain text."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import pandas as pd

from spatialapp.export.cells import cells, with_labels
from spatialapp.export.release.sheets import Sheet

ParagraphKind = Literal["", "note", "alarm", "equation", "reference"]

# The headings of the columns whose names are not words.
_HEADINGS = {
    "index": "",
    "name": "Fit",
    "sd": "SD",
    "rhat": "R-hat",
    "least_ess": "ESS",
    "dic": "DIC",
    "waic": "WAIC",
    "p": "p",
    "rmse": "RMSE",
    "elpd_loo": "Left-out score",
    "difference_se": "SE",
    "prior_overlap": "Overlap",
    "mean_estimate": "Mean estimate",
    "scored_by": "Scored by",
}


class Heading(NamedTuple):
    """The title of a section."""

    text: str


class Subheading(NamedTuple):
    """The title of a part of a section."""

    text: str


class Paragraph(NamedTuple):
    """Running text, or text of a `kind` that is set apart."""

    text: str
    kind: ParagraphKind = ""


class Bullets(NamedTuple):
    """A list."""

    items: list[str]


class Table(NamedTuple):
    """A table whose `cells` are text. The `text_columns` are set to the left, and those of numbers to the right."""

    caption: str
    cells: pd.DataFrame
    text_columns: set[str]


class Picture(NamedTuple):
    """A chart or a map that has been drawn."""

    caption: str
    png: bytes


class Maps(NamedTuple):
    """The main maps by caption: linked on a screen, and on paper one after another, with the `highest` areas."""

    sheets: dict[str, Sheet]
    highest: Table


Block = Heading | Subheading | Paragraph | Bullets | Table | Picture | Maps


@dataclass(frozen=True)
class Document:
    """A whole report. `marks` are the warnings that it opens with, and `page_warning` their gist, for every page."""

    title: str
    subtitle: str
    marks: list[str]
    page_warning: str
    blocks: list[Block]


def table_block(caption: str, table: pd.DataFrame) -> Table:
    """A table of results for a report: with its index as columns, headings in words, and numbers rounded."""
    table = with_labels(table)
    if "verdict" in table:
        table["verdict"] = table["verdict"].str.replace("_", " ")

    headings = {name: _heading(name, is_first=name == table.columns[0]) for name in table}
    text_columns = {headings[name] for name, column in table.items() if column.dtype.kind not in "iuf"}
    return Table(caption, cells(table).rename(columns=headings), text_columns)


def _heading(name: str, is_first: bool) -> str:
    """A name that is more than one word may hold one of the user's own, and is left as it is."""
    if name in _HEADINGS:
        return _HEADINGS[name]
    return name.capitalize() if name.isalpha() or is_first else name
