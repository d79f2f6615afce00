"""Builds the neighbour graph of a map: by shared borders, by distance, or from a file."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import scipy.sparse as sp

from spatialapp.data.geography.contiguity import touching_links
from spatialapp.data.geography.geometry import EARTH_RADIUS_KM, are_points, check_has_shapes, positions_km
from spatialapp.data.geography.neighbour_files import NeighbourFile, NeighbourRequest, open_neighbours
from spatialapp.data.geography.neighbour_formats import FIELD
from spatialapp.data.geography.neighbours import NeighbourRule, Neighbours, both_ways, distinct_links, parse_rule
from spatialapp.data.geography.placing import Areas, read_links
from spatialapp.data.geography.slivers import find_slivers
from spatialapp.data.reading.files import FilePath, Source, split_request
from spatialapp.errors import InputError, bad_number

MAX_LINKS = 5_000_000
_NEAREST_BY_DEFAULT = 5
_BORDER_RULES = ("queen", "rook")
_AMOUNTS = {"knn": "The number of neighbours", "distance": "The distance between centres"}
_RULES = "Use queen, rook, queen:2, knn:K, distance:KM, or a neighbour file."
# libpysal's, so that ties between equally near areas fall alike.
_LEAF_SIZE = 10


class RequestedNeighbours(NamedTuple):
    """A `graph`, the `request` for it as a study's steps record it, and the file that was read, if any."""

    graph: Neighbours
    request: str | dict[str, str] | None
    sources: tuple[Source, ...] = ()


def requested_neighbours(areas: Areas, rule: NeighbourRequest | None, snap: float | None) -> RequestedNeighbours:
    """Apply a rule, or read a file. The default is queen for areas and the 5 nearest for points.

    Areas less than `snap` metres apart count as touching.
    """
    if isinstance(rule, Neighbours):
        return RequestedNeighbours(rule, request=None)
    shapes = areas.shapes
    usual = f"knn:{min(_NEAREST_BY_DEFAULT, len(shapes) - 1)}" if are_points(shapes) else "queen"
    source = rule if isinstance(rule, NeighbourFile) else split_request(usual if rule is None else rule, (), FIELD).path
    parsed = parse_rule(source)

    if snap is not None and not (isinstance(snap, Real) and 0 <= float(snap) < np.inf):
        raise bad_number("snap", snap, "a number of metres from 0")
    if snap and not (parsed and parsed.kind in _BORDER_RULES):
        raise InputError("A snapping tolerance goes with the rules queen and rook. Leave it out.", "snap")

    if parsed is None:
        return _from_file(areas, source)
    graph = _with_findings(_by_rule(shapes, parsed, snap))
    return RequestedNeighbours(graph, request=None if rule is None else graph.rule)


def _by_rule(shapes: gpd.GeoSeries, rule: NeighbourRule, snap: float | None) -> Neighbours:
    check_has_shapes(shapes, "A rule for neighbours needs", FIELD)
    if rule.kind in _BORDER_RULES:
        return _by_borders(shapes, rule, snap)
    if rule.kind == "knn":
        return _graph_of(shapes, _nearest_links(shapes, _whole_amount(rule)), rule.text)
    return _graph_of(shapes, _links_within(shapes, _kilometres(rule)), rule.text)


def _with_findings(graph: Neighbours) -> Neighbours:
    return replace(graph, notes=(*graph.notes, *graph.findings))


def _graph_of(shapes: gpd.GeoSeries, links: np.ndarray, rule: str, notes: Sequence[str] = ()) -> Neighbours:
    return Neighbours(tuple(shapes.index), distinct_links(links, len(shapes)), rule, tuple(notes))


def _from_file(areas: Areas, source: FilePath | NeighbourFile) -> RequestedNeighbours:
    if not isinstance(source, NeighbourFile) and not Path(source).suffix and not Path(source).is_file():
        raise InputError(f"'{source}' is neither a neighbour rule nor a file. {_RULES}", FIELD)
    file = open_neighbours(source)
    links, notes = read_links(file, areas)
    graph = _with_findings(_graph_of(areas.shapes, links, file.name, notes))
    return RequestedNeighbours(graph, request={"file": file.name}, sources=file.sources)


def _by_borders(shapes: gpd.GeoSeries, rule: NeighbourRule, snap: float | None) -> Neighbours:
    """Queen or rook contiguity, over as many steps as the rule has after its colon."""
    if are_points(shapes):
        raise InputError(
            "Points share no borders. Use knn:K or distance:KM.",
            "neighbours",
            on_screen="Points share no borders. Choose “The nearest few” or “Within a distance”.",
        )
    steps = _whole_amount(rule) if rule.amount else 1
    is_rook = rule.kind == "rook"

    touching = touching_links(shapes)
    links = touching_links(shapes, rook=True) if is_rook else touching
    slivers = find_slivers(shapes, touching, links, snap=float(snap or 0), rook=is_rook)
    links = _links_within_steps(np.concatenate([links, both_ways(slivers.snapped)]), len(shapes), steps)

    graph = _graph_of(shapes, links, rule.text, slivers.notes)
    return replace(graph, snap=snap or None, snapped=graph.named(slivers.snapped), near=graph.named(slivers.near))


def _whole_amount(rule: NeighbourRule) -> int:
    return int(_positive_amount(rule, r"\d{1,6}", "whole number"))


def _kilometres(rule: NeighbourRule) -> float:
    return _positive_amount(rule, r"\d+\.?\d*|\.\d+", "number of kilometres")


def _positive_amount(rule: NeighbourRule, pattern: str, description: str) -> float:
    if rule.amount and re.fullmatch(pattern, rule.amount.strip()) and float(rule.amount) > 0:
        return float(rule.amount)
    raise InputError(
        f"The rule '{rule.text}' needs a positive {description} after the colon. {_RULES}",
        "neighbours",
        on_screen=f"{_AMOUNTS.get(rule.kind, 'The number of steps')} must be a positive {description}.",
    )


def _check_link_count(links: int) -> None:
    if links > MAX_LINKS:
        raise InputError(f"That rule gives over {MAX_LINKS:,} links. Choose nearer neighbours.", "neighbours")


def _links_within_steps(links: np.ndarray, size: int, steps: int) -> np.ndarray:
    """Links to all areas that can be reached over at most this many of the given links."""
    one_step = sp.csr_array((np.ones(len(links), bool), tuple(links.T)), shape=(size, size))
    reached = one_step
    for _ in range(steps - 1):
        further = reached + reached @ one_step
        _check_link_count(further.nnz)
        if further.nnz == reached.nnz:
            break
        reached = further
    return np.column_stack(reached.nonzero())


def _links_within(shapes: gpd.GeoSeries, kilometres: float) -> np.ndarray:
    """Links between centroids within a distance over the ground."""
    from scipy.spatial import KDTree

    tree = KDTree(positions_km(shapes, "neighbours"), leafsize=_LEAF_SIZE)
    # The tree measures straight through the earth: an arc d on a sphere of radius R has the chord 2 R sin(d / 2R).
    half_angle = min(kilometres / (2 * EARTH_RADIUS_KM), np.pi / 2)
    chord = 2 * EARTH_RADIUS_KM * np.sin(half_angle)

    _check_link_count(tree.count_neighbors(tree, chord))
    return both_ways(tree.query_pairs(chord, output_type="ndarray"))


def _nearest_links(shapes: gpd.GeoSeries, k: int) -> np.ndarray:
    """Links from each area to the k others whose centroids are nearest."""
    from scipy.spatial import KDTree

    size = len(shapes)
    tree = KDTree(positions_km(shapes, "neighbours"), leafsize=_LEAF_SIZE)
    if k >= size:
        raise InputError(
            f"The map has {size} areas, so K must be below {size}.",
            "neighbours",
            on_screen=f"The map has {size} areas, so the number of neighbours must be below {size}.",
        )
    _check_link_count(k * size)

    _, nearest = tree.query(tree.data, k + 1)  # (areas, k + 1)
    is_other = nearest != np.arange(size)[:, None]
    # Among many points in one place, an area may not be listed as its own nearest.
    areas, ranks = np.nonzero(is_other & (is_other.cumsum(axis=1) <= k))
    return np.column_stack([areas, nearest[areas, ranks]])
