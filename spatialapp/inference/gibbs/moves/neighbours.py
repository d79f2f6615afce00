"""Local moves of the spatial sticks' ICARs, with the labels summed out.

Where phi is large, u is 0 or 1, and an area can change its cluster only if its own phi changes sign. A move of the
whole field seldom manages that. Here pairs of areas move in opposite directions, which keeps the field's sum at zero.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.gibbs.noise import accepted
from spatialapp.models.arrays import Array
from spatialapp.models.numerics.graph_algebra import Graph

ROUNDS, PAIRINGS = 2, 16


class Pairings(NamedTuple):
    """`areas` is (round, 2, pair). No two areas of a round are neighbours; an area paired with itself is padding.

    `pulls` times a field gives, per pair, the gradient of its log prior along the move, and `sds` the move's sd.
    """

    areas: Array
    pulls: Array
    sds: Array


def pairings(graph: Graph) -> Pairings:
    """Many more rounds than one sweep takes, so that each area has several partners."""
    rng, adjacency, rounds = np.random.default_rng(0), graph.adjacency, []
    turns = np.zeros(graph.size)
    for _ in range(PAIRINGS):
        free, waiting, pairs = graph.degree > 0, dict[int, int](), []
        for area in np.argsort(turns + rng.uniform(size=graph.size)):
            if free[area]:
                free[adjacency.indices[adjacency.indptr[area] : adjacency.indptr[area + 1]]] = False
                if (partner := waiting.pop(graph.labels[area], None)) is None:
                    waiting[graph.labels[area]] = area
                else:
                    pairs.append((partner, area))
                    turns[[partner, area]] += 1
        rounds.append(pairs)
    width = max(1, *map(len, rounds))
    areas = np.array([[*pairs, *[(0, 0)] * (width - len(pairs))] for pairs in rounds], np.int32).swapaxes(1, 2)
    laplacian, (first, second) = graph.laplacian.toarray(), areas.swapaxes(0, 1)
    sds = (first != second) / np.sqrt(np.maximum(graph.degree[first] + graph.degree[second], 1))
    return Pairings(areas, (laplacian[second] - laplacian[first]).swapaxes(1, 2), sds)


def move_locally(
    own: Pairings, fields: Array, table: Array, weights_of: Callable[[Array], Array], drawn: list[Array]
) -> Array:
    """`table` has each area's likelihood under each atom. `drawn` is, per round: uniforms to choose the round, the
    sticks that move, and acceptance; and normals."""

    def step(fields: Array, drawn: list[Array]) -> tuple[Array, None]:
        turn, picks, uniform, normals = drawn
        areas, pulls, sds = (part[(turn * len(own.sds)).astype(np.int32)] for part in own)
        shift = (picks < 0.1 + 0.5 * uniform[0]) * sds * (sds * (fields @ pulls) + normals)
        places, change = areas.ravel(), jnp.hstack([shift, -shift])
        both = jnp.hstack([fields[:, places], fields[:, places] + change])
        heights = jnp.log((weights_of(both) * jnp.tile(table[:, places], 2)).sum(axis=0)).reshape(2, 2, -1).sum(axis=1)
        return fields.at[:, places].add(change * jnp.tile(accepted(uniform[1], heights[1] - heights[0]), 2)), None

    return jax.lax.scan(step, fields, drawn)[0]
