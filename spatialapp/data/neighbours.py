"""The neighbour graph of a map, and the rules that build it."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import geopandas as gpd
import numpy as np
import scipy.sparse as sp
import shapely
from scipy.sparse.csgraph import connected_components

from spatialapp.data.files import FilePath
from spatialapp.data.geometry import EARTH_RADIUS_KM, positions_km
from spatialapp.data.neighbour_files import read_links
from spatialapp.errors import InputError, count, listing

MAX_LINKS = 5_000_000
_RULES = "Use queen, rook, queen:2, knn:K, distance:KM, or a GAL or CSV file."


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Who neighbours whom. `links` holds one (from, to) row per link, as positions in `ids`.

    Moran, Geary and `lag()` follow the links' direction. Spatial terms use the symmetric `adjacency`.
    """

    ids: tuple[str, ...]
    links: np.ndarray
    rule: str
    notes: tuple[str, ...] = ()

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
        return np.unique(np.sort(self.links, axis=1), axis=0)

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

    def same_links(self, other: "Neighbours") -> bool:
        return self.ids == other.ids and np.array_equal(self.links, other.links)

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


def build_neighbours(shapes: gpd.GeoSeries, rule: FilePath | None = None) -> Neighbours:
    """Apply a rule, or read a file. The default is queen for areas and the 5 nearest for points."""
    ids = tuple(shapes.index)
    points = shapely.get_dimensions(shapes[~shapes.is_empty].to_numpy()).max() == 0
    if rule is None:
        rule = f"knn:{min(5, len(ids) - 1)}" if points else "queen"
    named = (
        re.fullmatch(r"(queen|rook|knn|distance)(?::(.*))?", rule.strip().lower()) if isinstance(rule, str) else None
    )
    notes: list[str] = []
    if named is None:
        if not Path(rule).suffix and not Path(rule).is_file():
            raise InputError(f"'{rule}' is neither a neighbour rule nor a file. {_RULES}", "neighbours")
        links, notes = read_links(rule, ids)
    elif named[1] in ("knn", "distance"):
        links = _by_distance(shapes, named[1], _amount(named[0], named[2], whole=named[1] == "knn"))
    elif points:
        raise InputError("Points share no borders. Use knn:K or distance:KM.", "neighbours")
    else:
        links = _by_contiguity(shapes, named[1] == "rook", int(_amount(named[0], named[2] or "1", whole=True)))
    links = np.unique(links[links[:, 0] != links[:, 1]], axis=0)
    graph = Neighbours(ids, links, named[0] if named else Path(rule).name)
    if one_way := 2 * len(graph.pairs) - len(links):
        notes.append(f"Found {count(one_way, 'one-way link')}. Spatial terms count them in both directions.")
    if graph.islands:
        notes.append(f"{count(len(graph.islands), 'area')} without a neighbour: {listing(graph.islands)}.")
    return Neighbours(ids, links, graph.rule, tuple(notes))


def _amount(rule: str, text: str | None, whole: bool) -> float:
    if text and re.fullmatch(r"\d{1,6}" if whole else r"\d+\.?\d*|\.\d+", text.strip()) and float(text) > 0:
        return float(text)
    kind = "whole number" if whole else "number of kilometres"
    raise InputError(f"The rule '{rule}' needs a positive {kind} after the colon. {_RULES}", "neighbours")


def _refuse_if_dense(links: float) -> None:
    if links > MAX_LINKS:
        raise InputError(f"That rule gives over {MAX_LINKS:,} links. Choose nearer neighbours.", "neighbours")


def _by_contiguity(shapes: gpd.GeoSeries, rook: bool, order: int) -> np.ndarray:
    from libpysal.graph import Graph

    drawn = np.flatnonzero(~shapes.is_empty)
    polygons = gpd.GeoSeries([_polygons_of(shape) for shape in shapes.iloc[drawn]])
    step = reach = sp.csr_array(Graph.build_contiguity(polygons, rook=rook).sparse) > 0
    for _ in range(order - 1):
        before, reach = reach, reach + reach @ step
        _refuse_if_dense(reach.nnz)
        if reach.nnz == before.nnz:
            break
    return drawn[np.column_stack(reach.nonzero())]


def _polygons_of(shape: shapely.Geometry) -> shapely.Geometry:
    if not isinstance(shape, shapely.GeometryCollection):
        return shape
    return shapely.union_all([part for part in shape.geoms if part.area > 0])


def _by_distance(shapes: gpd.GeoSeries, kind: str, amount: float) -> np.ndarray:
    from libpysal.cg import KDTree
    from libpysal.weights import KNN

    tree = KDTree(positions_km(shapes, "neighbours"))
    if kind == "distance":
        chord = 2 * EARTH_RADIUS_KM * np.sin(min(amount / (2 * EARTH_RADIUS_KM), np.pi / 2))
        _refuse_if_dense(tree.count_neighbors(tree, chord))
        pairs = tree.query_pairs(chord, output_type="ndarray")  # DistanceBand would drop points in the same place
        return np.concatenate([pairs, pairs[:, ::-1]])
    if amount >= len(shapes):
        raise InputError(f"The map has {len(shapes)} areas, so K must be below {len(shapes)}.", "neighbours")
    _refuse_if_dense(amount * len(shapes))
    nearest = KNN(tree, k=int(amount), silence_warnings=True).neighbors
    return np.array([(area, other) for area, others in nearest.items() for other in others], dtype=int)
