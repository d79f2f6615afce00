"""Pairs of areas, between which an ICAR can be shifted without breaking its constraints.

An ICAR f has the map's Laplacian as its precision Q, and sums to zero in each connected part. For two areas i and j of
one part, f_i + delta and f_j - delta keep that sum. If they are not neighbours, the prior along that line is

    delta ~ N(sd² ((Q f)_j - (Q f)_i), sd²)        sd² = 1 / (degree_i + degree_j)

No two areas of a pairing are neighbours, so its pairs are independent given the other areas.
"""

from typing import NamedTuple

import numpy as np

from spatialapp.models.arrays import Array
from spatialapp.models.numerics.graph import Graph

# Many more than one sweep takes, so that each area has several partners.
PAIRINGS = 16


class Pairings(NamedTuple):
    """Several pairings; for a single one, the arrays lack their first axis. Pairs with an sd of 0 are padding."""

    areas: Array  # i and j: (pairing, 2, pair)
    gradients: Array  # (pairing, area, pair): f @ gradients is (Q f)_j - (Q f)_i
    sds: Array  # (pairing, pair)

    def select(self, which: Array) -> "Pairings":
        """One of them."""
        return Pairings(self.areas[which], self.gradients[which], self.sds[which])


def pair_areas(graph: Graph) -> Pairings:
    """The pairings of a map, which do not depend on the fit's seed."""
    rng = np.random.default_rng(0)
    times_paired = np.zeros(graph.size)
    pairings = []
    for _ in range(PAIRINGS):
        pairs = _greedy_pairs(graph, order=np.argsort(times_paired + rng.uniform(size=graph.size)))
        times_paired[[area for pair in pairs for area in pair]] += 1
        pairings.append(pairs)

    width = max(1, *map(len, pairings))
    padded = [pairs + [(0, 0)] * (width - len(pairs)) for pairs in pairings]
    areas = np.array(padded, np.int32).swapaxes(1, 2)
    first, second = areas.swapaxes(0, 1)  # both (pairing, pair)

    precision = graph.laplacian.toarray()
    gradients = (precision[second] - precision[first]).swapaxes(1, 2)
    sds = (first != second) / np.sqrt(np.maximum(graph.degree[first] + graph.degree[second], 1))
    return Pairings(areas, gradients, sds)


def _greedy_pairs(graph: Graph, order: np.ndarray) -> list[tuple[int, int]]:
    """Take areas in this order, but for islands and the neighbours of those taken, and pair them within each part."""
    adjacency = graph.adjacency
    available = graph.degree > 0
    waiting_in_part: dict[int, int] = {}
    pairs = []
    for area in order:
        if not available[area]:
            continue
        neighbours = adjacency.indices[adjacency.indptr[area] : adjacency.indptr[area + 1]]
        available[neighbours] = False
        part = graph.labels[area]
        if part in waiting_in_part:
            pairs.append((waiting_in_part.pop(part), area))
        else:
            waiting_in_part[part] = area
    return pairs
