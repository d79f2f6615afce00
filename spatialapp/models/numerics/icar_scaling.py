"""The variances of an intrinsic CAR, by which BYM2 scales it (Riebler et al. 2016; Freni-Sterrantino et al. 2018)."""

from functools import lru_cache

import numpy as np
import scipy.sparse as sp

from spatialapp.models.numerics.graph import Graph
from spatialapp.models.numerics.sparse_inverse import factorise, inverse_diagonal


@lru_cache(maxsize=1)
def pinned_factor(graph: Graph) -> "sp.linalg.SuperLU":
    """The factor of the Laplacian, made invertible by adding 1 at one area of each component."""
    pins = (graph.degree == 0).astype(float)
    pins[[part[0] for part in graph.parts]] = 1
    return factorise(graph.laplacian + sp.diags_array(pins))


@lru_cache(maxsize=8)
def icar_variances(graph: Graph) -> np.ndarray:
    """Marginal variances of the unit ICAR that sums to zero in each component; 0 on islands.

    That ICAR is the pinned field minus its mean. With S the pinned covariance of a component of m areas, and r = S 1,

        variance[i] = S[i, i] - (2 r[i] - mean(r)) / m.
    """
    factor = pinned_factor(graph)
    diagonal = inverse_diagonal(factor)
    row_sums = factor.solve(np.ones(graph.size))
    variances = np.zeros(graph.size)
    for part in graph.parts:
        variances[part] = diagonal[part] - (2 * row_sums[part] - row_sums[part].mean()) / len(part)
    return variances


def scaling_factors(graph: Graph) -> list[float]:
    """The BYM2 factor of each of `graph.parts`: the geometric mean of its ICAR variances."""
    return [float(np.exp(np.log(icar_variances(graph)[part]).mean())) for part in graph.parts]


def area_scales(graph: Graph) -> np.ndarray:
    """The scaling factor of each area's component; 1 on islands."""
    scales = np.ones(graph.size)
    for part, factor in zip(graph.parts, scaling_factors(graph), strict=True):
        scales[part] = factor
    return scales


def scaled_laplacian(graph: Graph) -> sp.csr_array:
    """The ICAR precision, scaled so that each component's typical variance is 1."""
    return sp.csr_array(sp.diags_array(area_scales(graph)) @ graph.laplacian)
