"""The exponential Gaussian process: exact on small maps, in nearest-neighbour (Vecchia) form on large ones."""

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from spatialapp.models.arrays import Array, backend, is_jax
from spatialapp.models.fields import Field, first_parameter

EXACT_LIMIT = 200
NEAREST = 15
NUGGET = 1e-6  # keeps the covariance invertible when two points coincide


def process_field(points: np.ndarray) -> Field:
    """The field at points given in km."""
    size = len(points)
    arrays: tuple[np.ndarray, ...]
    if size <= EXACT_LIMIT:
        rows, cols = (np.r_[np.arange(size), part] for part in np.triu_indices(size, 1))
        arrays, rule = (cdist(points, points),), _exact
    else:
        rows, cols, arrays = _vecchia_pattern(points)
        rule = _vecchia
    rows, cols = rows.astype(np.int32), cols.astype(np.int32)
    return Field(rows, cols, arrays, np.ones(size), np.zeros((0, size)), (), rule, first_parameter)


def diameter(points: np.ndarray) -> float:
    """The largest distance between points, from the outermost ones."""
    outer = points[np.argsort(-np.linalg.norm(points - points.mean(axis=0), axis=1))[:200]]
    return float(max(np.linalg.norm(points - point, axis=1).max() for point in outer))


def _correlation(distances: Array, reach: Array) -> Array:
    xp, _ = backend(reach)
    return xp.exp(-distances / reach) + NUGGET * xp.eye(distances.shape[-1])


def _exact(field: Field, sd: Array, reach: Array) -> tuple[Array, Array]:
    xp, _ = backend(reach)
    root = xp.linalg.cholesky(_correlation(field.arrays[0], reach))
    inverse_root = xp.linalg.inv(root)
    return (inverse_root.T @ inverse_root)[field.rows, field.cols], -2 * xp.log(xp.diagonal(root)).sum()


def _vecchia(field: Field, sd: Array, reach: Array) -> tuple[Array, Array]:
    """Each point, last in its group, is regressed on the others; the precision sums the groups' outer products."""
    xp, _ = backend(reach)
    distances, slots = field.arrays
    group = distances.shape[-1]
    column = _last_columns_of_inverses(_correlation(distances, reach))
    first, second = np.triu_indices(group)
    products = (column[:, first] * column[:, second] / column[:, -1:]).ravel()
    size = len(field.rows)
    entries = xp.zeros(size).at[slots].add(products) if is_jax(reach) else np.bincount(slots, products, size)
    return entries, xp.log(column[:, -1]).sum()


def _last_columns_of_inverses(matrices: Array) -> Array:
    last = np.eye(matrices.shape[-1])[-1]
    if not is_jax(matrices):
        return np.linalg.solve(matrices, last)
    import jax

    # JAX hands a batch to its threads and waits, which is for ever if each of them is busy with a chain that does so.
    return jax.lax.map(lambda matrix: jax.numpy.linalg.solve(matrix, last), matrices)


def _vecchia_pattern(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, tuple[np.ndarray, ...]]:
    size, order = len(points), _spread_out(points)
    groups, real = np.repeat(order[:, None], NEAREST + 1, axis=1), np.zeros((size, NEAREST + 1), dtype=bool)
    real[:, -1] = True
    for start in range(1, size, 200):
        stop = min(start + 200, size)
        near = KDTree(points[order[:stop]]).query(points[order[start:stop]], k=min(stop, NEAREST + 200))[1]
        for k, candidates in enumerate(near, start):
            earlier = candidates[candidates < k][:NEAREST]
            groups[k, : len(earlier)], real[k, : len(earlier)] = order[earlier], True
    distances = np.array([cdist(points[group], points[group]) for group in groups])
    # The first points have too few predecessors. Their unused places are put out of reach, so they get weight 0.
    distances[~(real[:, :, None] & real[:, None, :]) & ~np.eye(NEAREST + 1, dtype=bool)] = 1e30
    first, second = (groups[:, part].ravel() for part in np.triu_indices(NEAREST + 1))
    low, high = np.minimum(first, second), np.maximum(first, second)
    keys, slots = np.unique(np.where(low == high, low, size + low * size + high), return_inverse=True)
    rows, cols = (np.r_[np.arange(size), part] for part in np.divmod(keys[size:] - size, size))
    return rows, cols, (distances, slots.astype(np.int32))


def _spread_out(points: np.ndarray) -> np.ndarray:
    """Max-min order: each point is as far as possible from those before it."""
    order = [int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())]
    gap = np.full(len(points), np.inf)
    for _ in range(len(points) - 1):
        gap = np.minimum(gap, cdist(points[order[-1:]], points, "sqeuclidean")[0])
        gap[order[-1]] = -1
        order.append(int(gap.argmax()))
    return np.array(order)
