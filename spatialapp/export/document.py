"""A report as a list of plain blocks, which the HTML and Word writers lay out. All text in them is plain text."""

from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from spatialapp.export.release.sheets import Sheet


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    """`kind` is "", "note", "alarm", "equation" or "reference"."""

    text: str
    kind: str = ""


class Bullets(NamedTuple):
    items: list[str]


class Table(NamedTuple):
    """`cells` are text. The columns in `words` are set to the left, and the others to the right."""

    caption: str
    cells: pd.DataFrame
    words: set[str]


class Picture(NamedTuple):
    caption: str
    png: bytes


class Maps(NamedTuple):
    """The main maps by caption: linked on a screen, and on paper one after another, with the `highest` areas."""

    sheets: dict[str, Sheet]
    highest: Table


Block = Heading | Paragraph | Bullets | Table | Picture | Maps


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    marks: list[str]
    blocks: list[Block] = field(default_factory=list)
