"""Opens a neighbour file, whatever its format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.geography import neighbour_formats as formats
from spatialapp.data.geography.neighbour_formats import FIELD, ListedLinks
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.geography.pair_lists import parse_pairs
from spatialapp.data.reading.dbase import is_dbase
from spatialapp.data.reading.decoding import notes_on_guess, read_text
from spatialapp.data.reading.files import (
    OLD_OFFICE_SIGNATURE,
    ZIP_SIGNATURE,
    FileRequest,
    Source,
    first_bytes,
    local_file,
    split_request,
)
from spatialapp.data.reading.tables import read_table

_INLA_SUFFIXES = (".graph", ".adj", ".dat", ".inla")


@dataclass(frozen=True, eq=False)
class NeighbourFile:
    """The `text` of a neighbour file, with any `notes` on how it was read."""

    name: str
    text: str
    notes: Sequence[str]
    sources: tuple[Source, ...]

    @property
    def words(self) -> list[str]:
        """All that could be ids, however the text is to be split."""
        cells = {cell.strip(' "') for cell in re.split(r"[\n\t,;|]", self.text)}
        return sorted(cells | set(self.text.split()))

    def parse(self, known_ids: Sequence[str]) -> ListedLinks:
        """Its links, as GAL, GWT, INLA, GeoBUGS or pairs. The `known_ids` tell pairs from what surrounds them."""
        suffix = Path(re.sub(r"(\.gal|\.gwt)\.txt$", r"\1", self.name.lower())).suffix  # as Notepad saves them
        if formats.looks_like_geobugs(self.text):
            listed = formats.parse_geobugs(self.text, self.name)
        elif suffix in _INLA_SUFFIXES or (suffix == ".txt" and formats.looks_like_inla(self.text)):
            listed = formats.parse_inla(self.text, self.name)
        elif suffix == ".gal":
            listed = formats.parse_gal(self.text, self.name)
        elif suffix == ".gwt":
            listed = formats.parse_gwt(self.text, self.name)
        else:
            listed = parse_pairs(self.text, self.name, known_ids)
        return replace(listed, notes=(*self.notes, *listed.notes))


NeighbourRequest: TypeAlias = FileRequest | NeighbourFile | Neighbours
"""A rule, a file, or the graph that a study already has."""


def open_neighbours(source: FileRequest | NeighbourFile) -> NeighbourFile:
    if isinstance(source, NeighbourFile):
        return source
    path = local_file(split_request(source, (), FIELD).path, FIELD)
    sources = (Source.of(path, FIELD),)
    if first_bytes(path).startswith((ZIP_SIGNATURE, OLD_OFFICE_SIGNATURE)) or is_dbase(path):
        return NeighbourFile(path.name, *_as_delimited(path), sources)
    decoded = read_text(path, FIELD)
    return NeighbourFile(path.name, decoded.text, notes_on_guess(decoded, path.name), sources)


def _as_delimited(path: Path) -> tuple[str, Sequence[str]]:
    """The rows of a workbook or a dBase table as text, and the notes on reading it."""
    table = read_table(path, FIELD)
    titles = list(table.cells)
    # Pairs of names look like rows of a header, so a sheet is read again from its very first row.
    if top := next((line for line in table.first_lines if any(line.cells)), None):
        table = read_table(path, FIELD, header_row=top.number)
        titles = list(table.first_lines[top.number - 1].cells)

    rows = pd.DataFrame([titles, *table.cells.apply(as_text).to_numpy().tolist()])
    return rows.to_csv(sep="\t", header=False, index=False, lineterminator="\n"), table.notes
