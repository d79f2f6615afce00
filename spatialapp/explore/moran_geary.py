"""Moran's I and Geary's C, with their means and variances under randomisation (Cliff and Ord, 1981).

Of N observed areas, n have a neighbour. With centred values z and row-standardised weights w,

    S0 = sum_ij w_ij        S1 = sum_ij (w_ij + w_ji)^2 / 2        S2 = sum_i (sum_j w_ij + sum_j w_ji)^2
    K  = mean(z^4) / mean(z^2)^2, the kurtosis over all N areas.

esda computes the statistics and their permutations, and takes n = N. R's spdep leaves islands out of n, and this file
follows spdep: it rescales esda's values, and works out the moments itself. The rate-adjusted index counts islands in
both libraries, and so it does here. Moran's I without permutations, which every fit needs for its residuals, is one
sparse product, and spares the half second that esda takes to load.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse as sp

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.explore.observed import ObservedAreas
from spatialapp.explore.statistic import GEARY, MORAN, RATE_MORAN, Statistic, allow_for_islands

if TYPE_CHECKING:
    import esda

# A variance below this is 0 or negative but for rounding, and gives no test.
_LEAST_VARIANCE = 1e-14
# A permuted statistic this near to the observed one ties with it. Ties are common with rare events.
_TIE = 1e-12
_GLOBAL_RANDOM_STATE = threading.Lock()


class _Sums(NamedTuple):
    """S0, S1, S2 and K."""

    s0: float
    s1: float
    s2: float
    kurtosis: float


def moran(observed: ObservedAreas, permutations: int = 0) -> Statistic:
    """I = (n / S0) sum_ij w_ij z_i z_j / sum_i z_i^2. It is high where neighbours are alike."""
    if permutations:
        from esda import Moran

        with np.errstate(invalid="ignore", divide="ignore"):
            return _test_esda_moran(
                Moran(observed.z, observed.weights(), permutations=permutations), observed.linked_count, MORAN
            )

    z = observed.z
    weights = sp.diags_array(1 / np.maximum(observed.degree, 1)) @ observed.links
    sums = _sums(weights, z)
    value = observed.linked_count / sums.s0 * (z @ (weights @ z)) / (z @ z)
    return _test_moran(float(value), sums, observed.linked_count, MORAN)


def rate_moran(observed: ObservedAreas, cases: np.ndarray, sizes: np.ndarray, permutations: int) -> Statistic:
    """Moran's I of empirical Bayes standardised rates (Assunção and Reis, 1999), with n = N.

    For the rates r_i = cases_i / sizes_i of the observed areas and the overall rate b, the values are

        (r_i - b) / sqrt(a + b / sizes_i),

    where a is the moment estimate of the variance of the true rates. So a small area's extreme rate counts for less.
    """
    from esda import Moran_Rate

    with np.errstate(invalid="ignore", divide="ignore"):
        computed = Moran_Rate(cases, sizes, observed.weights(), permutations=permutations)
        return _test_esda_moran(computed, observed.size, RATE_MORAN)


def geary(observed: ObservedAreas, permutations: int = 0) -> Statistic:
    """C = ((n - 1) / (2 S0)) sum_ij w_ij (z_i - z_j)^2 / sum_i z_i^2, with mean 1. Low means neighbours are alike."""
    from esda import Geary

    n = observed.linked_count
    with np.errstate(invalid="ignore", divide="ignore"):
        computed = Geary(observed.z, observed.weights(), permutations=permutations)
        value = float(computed.C * (n - 1) / (computed.n - 1))
        variance = _geary_variance(_sums_of(computed), n, computed.n)

    return Statistic(
        value=value,
        expected=1.0,
        variance=variance,
        p=_upper_tail(1.0 - value, variance),
        p_permutation=_permutation_p(-computed.sim, -computed.C) if permutations else math.nan,
        name=GEARY,
        permutations=permutations,
    )


def moran_of(values: np.ndarray, neighbours: Neighbours) -> Statistic:
    """Moran's I of one value per area, in id order, with NaN where unobserved. No permutations are drawn."""
    observed = ObservedAreas.of(np.asarray(values, dtype=float), neighbours)
    linked = observed.without_islands(neighbours)
    if linked is None:
        return moran(observed)
    return allow_for_islands(moran(observed), moran(linked))


@contextmanager
def seed_permutations(seed: int) -> Iterator[None]:
    """esda permutes with NumPy's global generator, so it is seeded here and then put back."""
    with _GLOBAL_RANDOM_STATE:
        before = np.random.get_state()
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            np.random.set_state(before)


def _test_esda_moran(computed: "esda.Moran", n: int, name: str) -> Statistic:
    statistic = _test_moran(float(computed.I * n / computed.n), _sums_of(computed), n, name)
    if not computed.permutations:
        return statistic
    p_permutation = _permutation_p(computed.sim, computed.I)
    return replace(statistic, p_permutation=p_permutation, permutations=computed.permutations)


def _test_moran(value: float, sums: _Sums, n: int, name: str) -> Statistic:
    """The test of I, with

    E[I]   = -1 / (n - 1)
    Var[I] = (A - K B) / ((n - 1) (n - 2) (n - 3) S0^2) - E[I]^2
    A      = n ((n^2 - 3n + 3) S1 - n S2 + 3 S0^2)
    B      = (n^2 - n) S1 - 2n S2 + 6 S0^2
    """
    s0, s1, s2, kurtosis = sums
    expected = -1 / (n - 1)

    a = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    b = (n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2
    second_moment = (a - kurtosis * b) / ((n - 1) * (n - 2) * (n - 3) * s0**2)
    variance = _positive_or_nan(second_moment - expected**2)

    return Statistic(
        value=value,
        expected=expected,
        variance=variance,
        p=_upper_tail(value - expected, variance),
        p_permutation=math.nan,
        name=name,
        permutations=0,
    )


def _geary_variance(sums: _Sums, n: int, n_all: int) -> float:
    """Var[C] = (A - B + D) / (N (n - 2) (n - 3) S0^2), where N is `n_all`, k = K n / N and

    A = (n - 1) S1 (n^2 - 3N + 3 - (n - 1) k)
    B = (n - 1) S2 (n^2 + 3N - 6 - (n^2 - N + 2) k) / 4
    D = S0^2 (n^2 - 3 - (n - 1)^2 k)

    Without islands N = n, and this is the formula of Cliff and Ord. With them, it mixes the two as spdep's
    geary.test does.
    """
    k = sums.kurtosis * n / n_all
    a = (n - 1) * sums.s1 * (n**2 - 3 * n_all + 3 - (n - 1) * k)
    b = (n - 1) * sums.s2 * (n**2 + 3 * n_all - 6 - (n**2 - n_all + 2) * k) / 4
    d = sums.s0**2 * (n**2 - 3 - (n - 1) ** 2 * k)
    return _positive_or_nan((a - b + d) / (n_all * (n - 2) * (n - 3) * sums.s0**2))


def _sums_of(computed: "esda.Moran | esda.Geary") -> _Sums:
    return _sums(sp.csr_array(computed.w.sparse), computed.y - computed.y.mean())


def _sums(weights: sp.csr_array, z: np.ndarray) -> _Sums:
    both_ways = weights + weights.T
    return _Sums(
        s0=float(weights.sum()),
        s1=float(both_ways.multiply(both_ways).sum() / 2),
        s2=float((both_ways.sum(axis=1) ** 2).sum()),
        kurtosis=float(np.mean(z**4) / np.mean(z**2) ** 2),
    )


def _positive_or_nan(variance: float) -> float:
    return float(variance) if variance > _LEAST_VARIANCE else math.nan


def _upper_tail(excess: float, variance: float) -> float:
    """P(X > excess) for X ~ Normal(0, variance)."""
    return math.erfc(excess / math.sqrt(2 * variance)) / 2


def _permutation_p(permuted: np.ndarray, actual: float) -> float:
    """The share of arrangements, the actual one among them, whose statistic is at least the actual one."""
    reaching = np.count_nonzero(permuted >= actual - _TIE)
    return float((1 + reaching) / (1 + len(permuted)))
