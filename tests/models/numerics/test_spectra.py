"""The sparse route for large maps against dense eigenvalues and published scaling factors."""

import tracemalloc
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import cholesky_banded, eigvals_banded
from scipy.sparse import diags_array, eye_array, tril
from scipy.sparse.csgraph import reverse_cuthill_mckee

from spatialapp.models.numerics.graph import Graph
from spatialapp.models.numerics.icar_scaling import icar_variances, scaled_laplacian, scaling_factors
from spatialapp.models.numerics.spectra import DENSE_LIMIT, Spectrum, signless_log_det, spectrum
from spatialapp.models.parameters.mixing_prior import mixing_distance, mixing_rate
from tests.support import DataSet, data_set_names, reference

SHARES = np.r_[np.geomspace(1e-8, 0.5, 40), 1 - np.geomspace(0.5, 1e-8, 20)]
MAPS = ["nyc-child-pedestrian-injuries", "us-county-homicides"]
SHAPES = {
    "chain": (600, [(k, k + 1) for k in range(599)]),
    "star": (500, [(0, k) for k in range(1, 500)]),
    "pairs and islands": (500, [(2 * k, 2 * k + 1) for k in range(220)]),
    "one pair": (450, [(0, 1)]),
}


def graph_of(size, pairs):
    return Graph(size, np.unique(np.sort(pairs, axis=1), axis=0).astype(np.int32).tobytes())


@cache
def named_graph(name, edges="edges.csv"):
    if name in SHAPES:
        return graph_of(*SHAPES[name])
    codes, _ = pd.factorize(pd.read_csv(DataSet(name) / edges, dtype=str).to_numpy().ravel())
    return graph_of(reference(name)["graphs"]["edge_lists"][edges]["areas"], codes.reshape(-1, 2))


def banded(matrix):
    """The lower band, for LAPACK's exact routines. The diagonal is the first row."""
    order = reverse_cuthill_mckee(matrix.tocsr(), symmetric_mode=True)
    lower = tril(matrix.tocsr()[order][:, order]).tocoo()
    band = np.zeros(((lower.row - lower.col).max() + 1, matrix.shape[0]))
    band[lower.row - lower.col, lower.col] = lower.data
    return band


def log_det(band, shift, slope):
    shifted = slope * band
    shifted[0] += shift
    return 2 * np.log(cholesky_banded(shifted, lower=True)[0]).sum()


@pytest.mark.parametrize("name", data_set_names())
def test_scaling_factors_agree_with_the_references(name):
    graphs = reference(name)["graphs"]
    for edges, known in graphs["edge_lists"].items():
        graph = named_graph(name, edges)
        assert [len(part) for part in graph.parts] == [size for size in known["component_sizes"] if size > 1]
        assert_allclose(sorted(scaling_factors(graph)), sorted(known["bym2_scaling_factors"]), rtol=1e-7)


@pytest.mark.parametrize("name", [*SHAPES, "germany-oral-cancer", "world-life-expectancy"])
def test_icar_variances_are_the_diagonal_of_the_pseudo_inverse(name):
    graph = named_graph(name)
    dense = np.linalg.pinv(graph.laplacian.toarray(), rcond=1e-10, hermitian=True)
    assert_allclose(icar_variances(graph), np.diag(dense), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("name", [*MAPS, *SHAPES])
def test_mixing_prior_agrees_with_all_eigenvalues(name):
    graph = named_graph(name)
    assert graph.size > DENSE_LIMIT
    values = eigvals_banded(banded(scaled_laplacian(graph)), lower=True)
    exact = Spectrum(values[values > 1e-10], np.ones((values > 1e-10).sum()), 0.0)
    results = []
    for scaled in (spectrum(graph, "scaled"), exact):
        distance, slope = mixing_distance(scaled, SHARES[:, None])
        results.append((distance, slope, np.log(slope) - mixing_rate(scaled, 0.5, 2 / 3) * distance / distance[-1]))
    assert_allclose(results[0][:2], results[1][:2], rtol=0.005)
    assert_allclose(results[0][2], results[1][2], atol=0.005)


@pytest.mark.parametrize("name", [*MAPS, *SHAPES])
def test_log_determinants_agree_with_lapack(name):
    graph = named_graph(name)
    root = diags_array(np.maximum(graph.degree, 1) ** -0.5)
    matrices = {"laplacian": graph.laplacian, "normalised": eye_array(graph.size) - root @ graph.adjacency @ root}
    for kind, matrix in matrices.items():
        band = banded(matrix)
        for share in [1e-8, 0.01, 0.3, 0.7, 0.95, 0.995, 0.9999, 1 - 1e-8]:
            exact = log_det(band, 1 - share, share)
            assert spectrum(graph, kind).log_det(1 - share, share) == pytest.approx(exact, abs=0.005)
    band = banded(abs(graph.laplacian))
    for psi in [1e-6, 0.02, 0.3, 4, 100, 1e6]:
        assert signless_log_det(spectrum(graph, "signless"), psi) == pytest.approx(log_det(band, 1, psi), abs=0.005)


def test_a_large_map_needs_no_dense_matrix():
    cells = np.arange(70 * 70).reshape(70, 70)
    pairs = np.r_[np.c_[cells[:-1].ravel(), cells[1:].ravel()], np.c_[cells[:, :-1].ravel(), cells[:, 1:].ravel()]]
    tracemalloc.start()
    try:
        spectrum(graph_of(cells.size, pairs), "scaled")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * cells.size**2 / 10
