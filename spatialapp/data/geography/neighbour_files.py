"""Opens a neighbour file, whatever its format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from spatialapp.data.geography import neighbour_formats as formats
from spatialapp.data.geography.neighbour_formats import FIELD, ListedLinks
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.geography.pair_lists import parse_pairs
from spatialapp.data.reading.decoding import notes_on_guess, read_text
from spatialapp.data.reading.files import FileRequest, Source, local_file, split_request

_INLA_SUFFIXES = (".graph", ".adj", ".dat", ".inla")


@dataclass(frozen=True, eq=False)
class NeighbourFile:
    """The `text` of a neighbour file, with any `notes` on its encoding."""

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
    decoded = read_text(path, FIELD)
    return NeighbourFile(path.name, decoded.text, notes_on_guess(decoded, path.name), (Source.of(path, FIELD),))
