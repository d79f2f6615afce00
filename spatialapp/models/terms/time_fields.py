"""Gaussian fields over periods, and over areas and periods. `gaps` are the distances between successive periods."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import helmert

from spatialapp.models.arrays import Array, backend
from spatialapp.models.fields import Field, field_of
from spatialapp.models.numerics.graph_algebra import Graph

# The sd of the straight line in rw2(), per sd of time: that of any other slope.
TREND_SD = 2.5


def _steps(gaps: np.ndarray) -> sp.csr_array:
    size = len(gaps)
    return sp.csr_array(sp.eye_array(size, size + 1, k=1) - sp.eye_array(size, size + 1))


def walk_precision(gaps: np.ndarray) -> sp.csr_array:
    """Steps whose variance grows with the gap, which is what a walk through the missing periods gives."""
    return sp.csr_array(_steps(gaps).T @ sp.diags_array(1 / gaps) @ _steps(gaps))


def first_order(gaps: np.ndarray) -> Field:
    return field_of(walk_precision(gaps), sum_to_zero=(np.arange(len(gaps) + 1),))


def from_zero(gaps: np.ndarray) -> Field:
    """A walk that is 0 one step before the first period."""
    return field_of(walk_precision(np.r_[1.0, gaps])[1:, 1:])


def _with_trend(field: Field, sd: Array) -> tuple[Array, Array]:
    return field.arrays[0] + sd**2 * field.arrays[1], 2 * backend(sd)[0].log(sd)


def second_order(gaps: np.ndarray, unit: float) -> Field:
    """Normal changes of slope (Lindgren and Rue 2008, for uneven gaps), about a line with a prior of its own."""
    bends = _steps(gaps[1:]) @ sp.diags_array(1 / gaps) @ _steps(gaps)
    line = np.r_[0.0, np.cumsum(gaps)]
    line = (line - line.mean()) / line.std()
    trend = sp.csr_array(np.outer(line, line) / (len(line) * TREND_SD * unit) ** 2)
    precision = bends.T @ sp.diags_array(2 / (gaps[1:] + gaps[:-1])) @ bends
    return field_of(precision, trend, rule=_with_trend, sum_to_zero=(np.arange(len(line)),))


def _autoregression(field: Field, sd: Array, rho: Array) -> tuple[Array, Array]:
    xp, _ = backend(rho)
    gaps = field.arrays[0]
    carried = xp.where((rho < 0) & (xp.round(gaps) % 2 == 1), -1.0, 1.0) * (rho**2 + 1e-300) ** (gaps / 2)
    surprise, one = 1 / (1 - carried**2), xp.ones(1)
    diagonal = xp.concatenate([one, surprise]) + xp.concatenate([surprise, one]) - 1
    return xp.concatenate([diagonal, -carried * surprise]), xp.log(surprise).sum()


def autoregressive(gaps: np.ndarray) -> Field:
    """Stationary, with variance 1 and correlation rho to the power of the gap."""
    chain = field_of(walk_precision(gaps), rule=_autoregression)
    return Field(chain.rows, chain.cols, (gaps,), chain.loading, chain.constraints, (), chain.rule, chain.scale)


def constraints_of(kind: int, graph: Graph, periods: int) -> int:
    """How many constraints an interaction has."""
    return graph.size * (kind in (2, 4)) + len(graph.parts) * {3: periods, 4: periods - 1}.get(kind, 0)


def interaction(kind: int, graph: Graph, gaps: np.ndarray) -> Field:
    """Knorr-Held (2000): independent (1), a walk in each area (2), an ICAR in each period (3), or both at once (4).

    A walk sums to zero in each area. An ICAR sums to zero in each period and component, and is 0 on islands.
    """
    size, walks, smooth = len(gaps) + 1, kind in (2, 4), kind in (3, 4)
    linked = (graph.degree > 0) | (not smooth)
    in_space = graph.laplacian + sp.diags_array(1.0 * ~linked) if smooth else sp.eye_array(graph.size)
    plain = field_of(sp.kron(in_space, walk_precision(gaps) if walks else sp.eye_array(size), format="csr"))
    rows = [np.zeros((0, plain.size))]
    if walks:
        rows.append(np.kron(np.eye(graph.size), np.full(size, size**-0.5)))
    for part in graph.parts if smooth else ():
        members = np.isin(np.arange(graph.size), part) / len(part) ** 0.5
        rows.append(np.kron(members, helmert(size) if walks else np.eye(size)))
    loading = np.repeat(1.0 * linked, size)
    return Field(plain.rows, plain.cols, plain.arrays, loading, np.vstack(rows), (), plain.rule, plain.scale)
