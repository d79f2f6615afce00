"""Writes a neighbour graph for GeoDa, spdep, INLA, BUGS or a spreadsheet."""

import csv
import io
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from spatialapp.data.geography.neighbour_files import numbering
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.reading.files import FilePath
from spatialapp.errors import InputError, listing, unknown
from spatialapp.writing import replacing


def _words(graph: Neighbours) -> list[str]:
    """The ids without their spaces, which would split them. They match again when the file is read."""
    words = ["".join(key.split()) for key in graph.ids]
    if len(set(words)) < len(words):
        raise InputError("Some ids differ only in their spaces, which this format cannot hold. Save as .csv.", "out")
    return words


def _gal(graph: Neighbours) -> str:
    words, links = _words(graph), graph.directed
    lists = np.split(links.indices, links.indptr[1:-1])
    entries = (
        f"{word} {len(own)}\n{' '.join(words[k] for k in own)}\n" for word, own in zip(words, lists, strict=True)
    )
    return f"0 {len(words)} map id\n" + "".join(entries)


def _gwt(graph: Neighbours) -> str:
    words = _words(graph)
    return f"0 {len(words)} map id\n" + "".join(f"{words[a]} {words[b]} 1\n" for a, b in graph.links)


def _pairs(graph: Neighbours) -> str:
    if risky := [
        key for key in graph.ids if key.startswith(("=", "+", "@")) or (key[0] == "-" and not key[1:].isdigit())
    ]:
        raise InputError(f"A spreadsheet would run the id {listing(risky)} as a formula. Save as .gal.", "out")
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows([("from", "to"), *graph.named(graph.pairs)])
    return text.getvalue()


def _numbered(graph: Neighbours) -> list[list[int]]:
    """Each area's neighbours in both directions, with the areas numbered from 1 in id order."""
    order = numbering(graph.ids)
    links = graph.adjacency[order][:, order]
    return [sorted((own + 1).tolist()) for own in np.split(links.indices, links.indptr[1:-1])]


def _joined(numbers: Iterable[int], between: str) -> str:
    return between.join(map(str, numbers))


def _inla(graph: Neighbours) -> str:
    lines = (_joined([k, len(own), *own], " ") + "\n" for k, own in enumerate(_numbered(graph), 1))
    return f"{len(graph.ids)}\n" + "".join(lines)


def _geobugs(graph: Neighbours) -> str:
    lists = _numbered(graph)
    adjacent = ",\n".join(_joined(own, ", ") for own in lists if own)
    sizes = [len(own) for own in lists]
    return f"list(num = c({_joined(sizes, ', ')}),\nadj = c(\n{adjacent}\n),\nsumNumNeigh = {sum(sizes)})\n"


FORMATS: dict[str, tuple[str, Callable[[Neighbours], str]]] = {
    ".gal": ("GAL", _gal),
    ".gwt": ("GWT", _gwt),
    ".graph": ("INLA graph", _inla),
    ".txt": ("GeoBUGS adjacency", _geobugs),
    ".csv": ("CSV of id pairs", _pairs),
}


def neighbours_text(graph: Neighbours, suffix: str) -> str:
    suffix = {".adj": ".graph", ".bugs": ".txt"}.get(suffix.lower(), suffix.lower())
    if suffix not in FORMATS:
        raise unknown("neighbour format", suffix, FORMATS, "out")
    return FORMATS[suffix][1](graph)


def write_neighbours(graph: Neighbours, target: FilePath) -> None:
    path = Path(target).expanduser()
    text = neighbours_text(graph, path.suffix)
    with replacing(path) as new:
        new.write_text(text, encoding="utf-8")
