"""The neighbour graph of a map, and the rules that build it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from spatialapp.data.geography.contiguity import touching
from spatialapp.data.geography.geometry import EARTH_RADIUS_KM, are_points, positions_km
from spatialapp.data.geography.neighbour_files import read_links
from spatialapp.data.geography.slivers import slivers
from spatialapp.data.reading.files import FilePath, FileRequest, Source, split_request
from spatialapp.errors import InputError, count, listing

MAX_LINKS = 5_000_000
_RULES = "Use queen, rook, queen:2, knn:K, distance:KM, or a neighbour file."
EDITED = "The neighbours were edited:"
Pair = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Who neighbours whom. `links` holds one (from, to) row per link, as positions in `ids`.

    Moran, Geary and `lag()` follow the links' direction. Spatial terms use the symmetric `adjacency`.
    The pairs of ids in `snapped` are linked only by the tolerance `snap`, and those in `near` almost touch. `added` and
    `removed` are the user's own changes.
    """

    ids: tuple[str, ...]
    links: np.ndarray
    rule: str
    notes: tuple[str, ...] = ()
    snap: float | None = None
    snapped: tuple[Pair, ...] = ()
    near: tuple[Pair, ...] = ()
    added: tuple[Pair, ...] = ()
    removed: tuple[Pair, ...] = ()

    @property
    def description(self) -> str:
        """The rule and all changes to it, in words."""
        edits = [
            f"{count(len(pairs), 'link')} {done}"
            for pairs, done in ((self.added, "added"), (self.removed, "removed"))
            if pairs
        ]
        return ", ".join([self.rule, *[f"snapped at {self.snap or 0:g} m"] * bool(self.snap), *edits])

    @cached_property
    def directed(self) -> sp.csr_array:
        size = len(self.ids)
        return sp.csr_array((np.ones(len(self.links)), tuple(self.links.T)), shape=(size, size))

    @cached_property
    def adjacency(self) -> sp.csr_array:
        return self.directed.maximum(self.directed.T).tocsr()

    @cached_property
    def pairs(self) -> np.ndarray:
        """Each unordered pair once, the lower position first."""
        return distinct_links(np.sort(self.links, axis=1), len(self.ids))

    @cached_property
    def degree(self) -> np.ndarray:
        return np.asarray(self.adjacency.sum(axis=1))

    @cached_property
    def component(self) -> np.ndarray:
        """Each area's part of the map, numbered from the largest part. An island is a part of its own."""
        labels = connected_components(self.adjacency, directed=False)[1]
        return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels]

    @property
    def islands(self) -> tuple[str, ...]:
        return tuple(self.ids[k] for k in np.flatnonzero(self.degree == 0))

    @property
    def missed(self) -> tuple[Pair, ...]:
        """The near misses that no edit has linked."""
        added = set(self.added)
        return tuple(pair for pair in self.near if pair not in added)

    def same_links(self, other: "Neighbours") -> bool:
        return self.ids == other.ids and np.array_equal(self.links, other.links)

    def positions(self, pairs: Sequence[Pair]) -> np.ndarray:
        return pd.Index(self.ids).get_indexer([end for pair in pairs for end in pair]).reshape(-1, 2)

    def named(self, pairs: np.ndarray) -> tuple[Pair, ...]:
        return tuple((self.ids[a], self.ids[b]) for a, b in pairs)

    @property
    def findings(self) -> tuple[str, ...]:
        """The notes that follow from the links as they are now."""
        notes = []
        if one_way := 2 * len(self.pairs) - len(self.links):
            notes.append(f"Found {count(one_way, 'one-way link')}. Spatial terms count them in both directions.")
        if self.islands:
            notes.append(f"{count(len(self.islands), 'area')} without a neighbour: {listing(self.islands)}.")
        if linked := len(self.near) - len(self.missed):
            notes.append(f"Edits have since linked {linked:,} of those near misses, and {len(self.missed):,} remain.")
        if self.added or self.removed:
            notes.append(f"{EDITED} {self.description}.")
        return tuple(notes)

    def counts(self) -> dict[str, int]:
        """The numbers of areas, edges, islands and components."""
        return {
            "areas": len(self.ids),
            "edges": len(self.pairs),
            "islands": len(self.islands),
            "components": int(self.component.max()) + 1,
        }

    def lag(self, values: np.ndarray) -> np.ndarray:
        """The mean over each area's observed neighbours; 0 where there are none."""
        seen = np.isfinite(values)
        return self.directed @ np.where(seen, values, 0.0) / np.maximum(self.directed @ seen.astype(float), 1)


def distinct_links(links: np.ndarray, size: int) -> np.ndarray:
    """Each link once, in order, without those from an area to itself."""
    links = links[links[:, 0] != links[:, 1]].astype(np.int64)
    return np.column_stack(np.divmod(np.unique(links[:, 0] * size + links[:, 1]), size))


def requested_neighbours(
    shapes: gpd.GeoSeries, rule: FileRequest | None, snap: float | None, order: Sequence[str], columns: pd.DataFrame
) -> tuple[Neighbours, str | dict[str, str] | None, tuple[Source, ...]]:
    """The graph, the rule as a study's steps record it, and the file that was read, if any."""
    rule = None if rule is None else split_request(rule, (), "neighbours")[0]
    graph = build_neighbours(shapes, rule, snap, order, columns)
    if rule is None or parse_rule(rule):
        return graph, None if rule is None else graph.rule, ()
    return graph, {"file": graph.rule}, (Source.of(Path(rule).expanduser(), "neighbours"),)


def parse_rule(rule: FilePath) -> re.Match[str] | None:
    """A rule's kind and what follows its colon; None for the name of a file."""
    pattern = r"(queen|rook|knn|distance)(?::([^/\\]*))?"
    return re.fullmatch(pattern, rule.strip().lower()) if isinstance(rule, str) else None


def build_neighbours(
    shapes: gpd.GeoSeries,
    rule: FilePath | None = None,
    snap: float | None = None,
    order: Sequence[str] | None = None,
    columns: pd.DataFrame | None = None,
) -> Neighbours:
    """Apply a rule, or read a file. The default is queen for areas and the 5 nearest for points.

    Areas less than `snap` metres apart count as touching. `order` is the ids as the map's file has them.
    `columns`, indexed by id, are those that a neighbour file may be keyed on.
    """
    ids = tuple(shapes.index)
    points = are_points(shapes)
    if rule is None:
        rule = f"knn:{min(5, len(ids) - 1)}" if points else "queen"
    named = parse_rule(rule)
    borders = partial(touching, shapes.to_numpy(), degrees=shapes.crs is not None and shapes.crs.is_geographic)
    notes: list[str] = []
    snapped = near = np.zeros((0, 2), int)
    if snap is not None and not (isinstance(snap, Real) and 0 <= float(snap) < np.inf):
        raise InputError(f"The snapping tolerance is a number of metres from 0, not {snap}.", "snap")
    if snap and not (named and named[1] in ("queen", "rook")):
        raise InputError("A snapping tolerance goes with the rules queen and rook. Leave it out.", "snap")
    if named is None:
        if not Path(rule).suffix and not Path(rule).is_file():
            raise InputError(f"'{rule}' is neither a neighbour rule nor a file. {_RULES}", "neighbours")
        links, notes = read_links(rule, ids, order or ids, borders, columns)
    elif named[1] in ("knn", "distance"):
        links = _by_distance(shapes, named[1], _amount(named[0], named[2], whole=named[1] == "knn"))
    elif points:
        raise InputError("Points share no borders. Use knn:K or distance:KM.", "neighbours")
    else:
        steps, corners = int(_amount(named[0], named[2] or "1", whole=True)), borders()
        links = borders(rook=True) if named[1] == "rook" else corners
        snapped, near, notes = slivers(shapes, corners, links, float(snap or 0), named[1] == "rook")
        links = _within_steps(np.concatenate([links, snapped, snapped[:, ::-1]]), len(ids), steps)
    graph = Neighbours(ids, distinct_links(links, len(ids)), named[0] if named else Path(rule).name, snap=snap or None)
    return replace(graph, notes=(*notes, *graph.findings), snapped=graph.named(snapped), near=graph.named(near))


def _amount(rule: str, text: str | None, whole: bool) -> float:
    if text and re.fullmatch(r"\d{1,6}" if whole else r"\d+\.?\d*|\.\d+", text.strip()) and float(text) > 0:
        return float(text)
    kind = "whole number" if whole else "number of kilometres"
    raise InputError(f"The rule '{rule}' needs a positive {kind} after the colon. {_RULES}", "neighbours")


def _refuse_if_dense(links: float) -> None:
    if links > MAX_LINKS:
        raise InputError(f"That rule gives over {MAX_LINKS:,} links. Choose nearer neighbours.", "neighbours")


def _within_steps(links: np.ndarray, size: int, steps: int) -> np.ndarray:
    step = reach = sp.csr_array((np.ones(len(links), bool), tuple(links.T)), shape=(size, size))
    for _ in range(steps - 1):
        before, reach = reach, reach + reach @ step
        _refuse_if_dense(reach.nnz)
        if reach.nnz == before.nnz:
            break
    return np.column_stack(reach.nonzero())


def _by_distance(shapes: gpd.GeoSeries, kind: str, amount: float) -> np.ndarray:
    from scipy.spatial import KDTree

    tree = KDTree(positions_km(shapes, "neighbours"), leafsize=10)  # libpysal's, so that ties fall alike
    if kind == "distance":
        chord = 2 * EARTH_RADIUS_KM * np.sin(min(amount / (2 * EARTH_RADIUS_KM), np.pi / 2))
        _refuse_if_dense(tree.count_neighbors(tree, chord))
        pairs = tree.query_pairs(chord, output_type="ndarray")
        return np.concatenate([pairs, pairs[:, ::-1]])
    if amount >= len(shapes):
        raise InputError(f"The map has {len(shapes)} areas, so K must be below {len(shapes)}.", "neighbours")
    _refuse_if_dense(amount * len(shapes))
    nearest = tree.query(tree.data, int(amount) + 1)[1]
    others = nearest != np.arange(len(shapes))[:, None]
    # Among many points in one place, an area may not be listed as its own nearest.
    areas, ranks = np.nonzero(others & (others.cumsum(axis=1) <= amount))
    return np.column_stack([areas, nearest[areas, ranks]])
