"""`gp()`: an area effect whose correlation fades with distance (Diggle, Tawn and Moyeed, 1998).

    effect = sd u,    Cov(u_i, u_j) = C_ij = exp(-distance_ij / range) + NUGGET [i = j]

On a small map the precision is inverse(C). On a large one it is Vecchia's approximation: the points are put in
order, and each is conditioned only on its nearest predecessors, with which it forms a *group*. If c is the last
column of the inverse of a group's C, where the point itself comes last, then

    precision = sum over groups of c c' / c_last,    log det = sum over groups of log c_last
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spatialapp.errors import InputError
from spatialapp.models.arrays import Array, backend, is_jax
from spatialapp.models.fields import Field, PrecisionRule, diagonal_first, first_parameter
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior, rounded
from spatialapp.models.terms.kind import TermKind, Workspace
from spatialapp.models.terms.site import Site, sd_of

EXACT_LIMIT = 200
"""The most points for which the precision is exact."""
NEAREST = 15
"""How many predecessors a point is conditioned on."""
NUGGET = 1e-6
"""Added to the diagonal of C, to keep it invertible when two points coincide."""

# Predecessors are found for this many points at once.
_BATCH = 200
# The diameter is measured from this many of the points that lie furthest from the centre.
_OUTERMOST = 200
# A distance in km at which the correlation is exactly 0.
_OUT_OF_REACH = 1e30


class _Pattern(NamedTuple):
    """Where a precision has entries above its diagonal, and the arrays and the rule that give all its entries."""

    rows_above: np.ndarray
    cols_above: np.ndarray
    arrays: tuple[np.ndarray, ...]
    rule: PrecisionRule


def process_field(points: np.ndarray) -> Field:
    """The field at points that are given as (point, coordinate), in km."""
    size = len(points)
    pattern = _exact_pattern(points) if size <= EXACT_LIMIT else _vecchia_pattern(points)
    return Field(
        rows=diagonal_first(size, pattern.rows_above),
        cols=diagonal_first(size, pattern.cols_above),
        arrays=pattern.arrays,
        loading=np.ones(size),
        constraints=np.zeros((0, size)),
        spectra=(),
        rule=pattern.rule,
        scale=first_parameter,
    )


def diameter(points: np.ndarray) -> float:
    """The largest distance between points, from the outermost ones."""
    outermost = points[np.argsort(-_distances_from_centre(points))[:_OUTERMOST]]
    return float(max(np.linalg.norm(points - point, axis=1).max() for point in outermost))


def _distances_from_centre(points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points - points.mean(axis=0), axis=1)


def _range_of(site: Site) -> Parameter:
    """Its PC prior is exponential in 1 / range. By default, P(range < a tenth of the map's width) = 0.05."""
    width = diameter(site.points)
    if width == 0:
        raise InputError("gp() needs areas in different places, and these all coincide. Use iid().", "formula")

    parameter = Parameter.of(
        site.effect.parameter("range"),
        title="range in km",
        scale=Scale(low=0),
        prior=Prior("pc", (rounded(width / 10), 0.05)),
        start=width / 5,
    )
    return replace(parameter, pc=Scale(low=0, power=-1.0), flipped=True)


def _correlations(distances: Array, range_km: Array) -> Array:
    """C, for distances that are (..., point, point)."""
    xp, _ = backend(range_km)
    return xp.exp(-distances / range_km) + NUGGET * xp.eye(distances.shape[-1])


def _exact_pattern(points: np.ndarray) -> _Pattern:
    from scipy.spatial.distance import cdist

    rows, cols = np.triu_indices(len(points), 1)
    return _Pattern(rows, cols, arrays=(cdist(points, points),), rule=_exact_rule)


def _exact_rule(field: Field, sd: Array, range_km: Array) -> tuple[Array, Array]:
    """With C = L L', the precision is inverse(L)' inverse(L), and its log determinant is -2 sum log L_ii."""
    xp, _ = backend(range_km)
    (distances,) = field.arrays
    root = xp.linalg.cholesky(_correlations(distances, range_km))
    inverse_root = xp.linalg.inv(root)
    entries = (inverse_root.T @ inverse_root)[field.rows, field.cols]
    return entries, -2 * xp.log(xp.diagonal(root)).sum()


def _vecchia_pattern(points: np.ndarray) -> _Pattern:
    """Its arrays are the distances within each group, and the entry that each pair of a group's members adds to."""
    from scipy.spatial.distance import cdist

    size = len(points)
    groups, is_filled = _groups(points)

    # Places that are not filled are put out of reach, so they get weight 0.
    distances = np.array([cdist(points[group], points[group]) for group in groups])  # (group, member, member)
    both_filled = is_filled[:, :, None] & is_filled[:, None, :]
    distances[~both_filled & ~np.eye(NEAREST + 1, dtype=bool)] = _OUT_OF_REACH

    # Each pair of points gets a number, so that in sorted order the diagonal comes first.
    first, second = np.triu_indices(NEAREST + 1)
    low = np.minimum(groups[:, first], groups[:, second]).ravel()  # (group * pair,)
    high = np.maximum(groups[:, first], groups[:, second]).ravel()
    numbers = np.where(low == high, low, size + low * size + high)
    distinct, entry_of_pair = np.unique(numbers, return_inverse=True)

    rows, cols = np.divmod(distinct[size:] - size, size)
    return _Pattern(rows, cols, arrays=(distances, entry_of_pair.astype(np.int32)), rule=_vecchia_rule)


def _vecchia_rule(field: Field, sd: Array, range_km: Array) -> tuple[Array, Array]:
    """The two sums over groups at the top of this file."""
    xp, _ = backend(range_km)
    distances, entry_of_pair = field.arrays
    column = _last_columns_of_inverses(_correlations(distances, range_km))  # (group, member)

    first, second = np.triu_indices(distances.shape[-1])
    products = (column[:, first] * column[:, second] / column[:, -1:]).ravel()  # (group * pair,)
    if is_jax(range_km):
        entries = xp.zeros(len(field.rows)).at[entry_of_pair].add(products)
    else:
        entries = np.bincount(entry_of_pair, products, len(field.rows))
    return entries, xp.log(column[:, -1]).sum()


def _last_columns_of_inverses(matrices: Array) -> Array:
    """From (group, member, member) to (group, member)."""
    last = np.eye(matrices.shape[-1])[-1]
    if not is_jax(matrices):
        return np.linalg.solve(matrices, last)
    import jax

    # JAX hands a batch to its threads and waits, which is for ever if each of them is busy with a chain that does so.
    return jax.lax.map(lambda matrix: jax.numpy.linalg.solve(matrix, last), matrices)


def _groups(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's nearest predecessors and then itself, as (group, member), and which of those places are filled.

    The first points have too few predecessors to fill theirs.
    """
    from scipy.spatial import KDTree

    size = len(points)
    order = _max_min_order(points)
    groups = np.repeat(order[:, None], NEAREST + 1, axis=1)
    is_filled = np.zeros((size, NEAREST + 1), dtype=bool)
    is_filled[:, -1] = True

    for start in range(1, size, _BATCH):
        stop = min(start + _BATCH, size)
        tree = KDTree(points[order[:stop]])
        # At most a batch of the nearest come later in the order, which leaves enough that come earlier.
        _, nearest = tree.query(points[order[start:stop]], k=min(stop, NEAREST + _BATCH))
        for rank, candidates in enumerate(nearest, start):
            predecessors = candidates[candidates < rank][:NEAREST]
            groups[rank, : len(predecessors)] = order[predecessors]
            is_filled[rank, : len(predecessors)] = True
    return groups, is_filled


def _max_min_order(points: np.ndarray) -> np.ndarray:
    """The most central point first, and then each as far as possible from all those before it."""
    from scipy.spatial.distance import cdist

    order = [int(_distances_from_centre(points).argmin())]
    squared_gaps = np.full(len(points), np.inf)
    for _ in range(len(points) - 1):
        from_latest = cdist(points[order[-1:]], points, "sqeuclidean")[0]
        squared_gaps = np.minimum(squared_gaps, from_latest)
        squared_gaps[order[-1]] = -1  # never taken again, even where points coincide
        order.append(int(squared_gaps.argmax()))
    return np.array(order)


GP = TermKind(
    name="gp",
    title="Gaussian process",
    about="Correlation fades with the distance between points or centroids, as exp(−distance / range).",
    parameters=lambda site: (sd_of(site), _range_of(site)),
    fields=lambda site: (process_field(site.points),),
    needs="distances",
    smooth_only=True,
    description="a Gaussian process with exponential covariance",
    citations=("diggle",),
    field_count=1,
    workspace=Workspace(
        cause="Gaussian process",
        advice="Use bym2() in place of gp().",
        bytes_per_level=12_000,
        bytes_per_level_and_thread=12_000,
    ),
)
