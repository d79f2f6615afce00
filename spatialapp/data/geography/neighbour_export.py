"""Writes a neighbour graph for GeoDa, spdep, INLA, BUGS or a spreadsheet."""

import csv
import io
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from spatialapp.data.geography.neighbour_formats import OUR_MAP_AND_KEY, id_order
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.reading.files import FilePath
from spatialapp.errors import InputError, listing, unknown
from spatialapp.writing import replacing


class SourceOfIds(NamedTuple):
    """The name of a map, and its `column` of ids."""

    name: str
    column: str


_UNNAMED = SourceOfIds(*OUR_MAP_AND_KEY)


class NeighbourFormat(NamedTuple):
    """A format's `title` for menus, and the function that gives a graph's text in it."""

    title: str
    write: Callable[[Neighbours, SourceOfIds], str]


def _write_gal(graph: Neighbours, source: SourceOfIds) -> str:
    ids = _ids_without_spaces(graph)
    lines = [_geoda_header(graph, source)]
    for area, neighbours in zip(ids, _columns_of_each_row(graph.directed), strict=True):
        lines.append(f"{area} {len(neighbours)}")
        lines.append(" ".join(ids[other] for other in neighbours))
    return _as_text(lines)


def _write_gwt(graph: Neighbours, source: SourceOfIds) -> str:
    ids = _ids_without_spaces(graph)
    links = [f"{ids[source]} {ids[target]} 1" for source, target in graph.links]
    return _as_text([_geoda_header(graph, source), *links])


def _write_pairs(graph: Neighbours, _: SourceOfIds) -> str:
    if formulas := [area for area in graph.ids if _looks_like_formula(area)]:
        raise InputError(f"A spreadsheet would run the id {listing(formulas)} as a formula. Save as .gal.", "out")

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([("from", "to"), *graph.named(graph.pairs)])
    return text.getvalue()


def _write_inla(graph: Neighbours, _: SourceOfIds) -> str:
    lines = [str(len(graph.ids))]
    for number, neighbours in enumerate(_numbered_neighbours(graph), 1):
        lines.append(_join(" ", [number, len(neighbours), *neighbours]))
    return _as_text(lines)


def _write_geobugs(graph: Neighbours, _: SourceOfIds) -> str:
    of_each_area = _numbered_neighbours(graph)
    sizes = [len(neighbours) for neighbours in of_each_area]
    adjacent = ",\n".join(_join(", ", neighbours) for neighbours in of_each_area if neighbours)
    return f"list(num = c({_join(', ', sizes)}),\nadj = c(\n{adjacent}\n),\nsumNumNeigh = {sum(sizes)})\n"


FORMATS = {
    ".gal": NeighbourFormat("GAL", _write_gal),
    ".gwt": NeighbourFormat("GWT", _write_gwt),
    ".graph": NeighbourFormat("INLA graph", _write_inla),
    ".txt": NeighbourFormat("GeoBUGS adjacency", _write_geobugs),
    ".csv": NeighbourFormat("CSV of id pairs", _write_pairs),
}
_SYNONYMS = {".adj": ".graph", ".bugs": ".txt"}


def neighbours_text(graph: Neighbours, suffix: str, source: SourceOfIds = _UNNAMED) -> str:
    """The content of a neighbour file with this suffix."""
    suffix = _SYNONYMS.get(suffix.lower(), suffix.lower())
    if suffix not in FORMATS:
        raise unknown("neighbour format", suffix, FORMATS, "out")
    return FORMATS[suffix].write(graph, source)


def write_neighbours(graph: Neighbours, target: FilePath, source: SourceOfIds) -> None:
    """Save a graph in the format that the file's suffix names."""
    path = Path(target).expanduser()
    text = neighbours_text(graph, path.suffix, source)
    with replacing(path) as new:
        new.write_text(text, encoding="utf-8")


def _geoda_header(graph: Neighbours, source: SourceOfIds) -> str:
    """Four words, as other programs split it at spaces."""
    names = ["_".join(name.replace('"', " ").split()) or "unknown" for name in source]
    return " ".join(["0", str(len(graph.ids)), *names])


def _ids_without_spaces(graph: Neighbours) -> list[str]:
    """Spaces would split the ids. They match again when the file is read."""
    ids = ["".join(area.split()) for area in graph.ids]
    if len(set(ids)) < len(ids):
        raise InputError("Some ids differ only in their spaces, which this format cannot hold. Save as .csv.", "out")
    return ids


def _looks_like_formula(area: str) -> bool:
    if area.startswith("-"):
        return not area[1:].isdigit()
    return area.startswith(("=", "+", "@"))


def _numbered_neighbours(graph: Neighbours) -> list[list[int]]:
    """Each area's neighbours in both directions, with the areas numbered from 1 in id order."""
    order = id_order(graph.ids)
    adjacency = graph.adjacency[order][:, order]
    return [sorted((neighbours + 1).tolist()) for neighbours in _columns_of_each_row(adjacency)]


def _columns_of_each_row(matrix: sp.csr_array) -> list[np.ndarray]:
    return np.split(matrix.indices, matrix.indptr[1:-1])


def _join(separator: str, numbers: Iterable[int]) -> str:
    return separator.join(map(str, numbers))


def _as_text(lines: list[str]) -> str:
    return "\n".join(lines) + "\n"
