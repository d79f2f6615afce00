"""Every term against dense linear algebra, on a lattice with a separate pair and an island."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.models.terms import TERMS, Site, gaussian_process
from tests.models.compiled import run
from tests.support import grid_study, shared_study

THETAS = {
    "bym2": [(0.7, 0.3), (1.2, 0.95)],
    "bym": [(0.7, 0.3), (0.2, 1.1)],
    "icar": [(0.7,), (1.2,)],
    "iid": [(0.7,), (1.2,)],
    "leroux": [(0.7, 0.1), (1.2, 0.999)],
    "car": [(0.7, 0.1), (1.2, 0.999)],
    "pettitt": [(0.7, 0.0), (1.2, 30.0), (0.5, -4.0)],
    "sar": [(0.7, 0.1), (1.2, 0.95)],
    "gp": [(0.7, 0.5), (1.2, 8.0)],
}
every_term = pytest.mark.parametrize("name", [name for name, term in TERMS.items() if term.over == "areas"])


def site_on(study):
    return Site("term", study, len(study.ids), 1.0)


@pytest.fixture(scope="module")
def site():
    return site_on(grid_study(4))


def dense_precision(name, site, strength):
    adjacency = site.study.neighbours.adjacency.toarray()
    identity = np.eye(site.size)
    degree = adjacency.sum(axis=1)
    if name == "sar":
        residual = identity - strength * adjacency / np.maximum(degree, 1)[:, None]
        return residual.T @ residual
    return {
        "leroux": strength * (np.diag(degree) - adjacency) + (1 - strength) * identity,
        "car": np.diag(np.maximum(degree, 1)) - strength * adjacency,
        "pettitt": identity + abs(strength) * np.diag(degree) - strength * adjacency,
    }[name]


def dense_covariance(name, site, sd, other=None):
    """The covariance of the whole effect, from the term's definition."""
    neighbours = site.study.neighbours
    identity = np.eye(site.size)
    icar = np.linalg.pinv(np.diag(neighbours.degree) - neighbours.adjacency.toarray(), rcond=1e-10)
    if name == "bym2":
        scaled = identity.copy()
        for label in np.unique(neighbours.component[neighbours.degree > 0]):
            part = np.ix_(*[neighbours.component == label] * 2)
            scaled[part] = icar[part] / np.exp(np.log(np.diag(icar[part])).mean())
        return sd**2 * (other * scaled + (1 - other) * identity)
    if name in ("icar", "bym"):
        return sd**2 * icar + (other or 0) ** 2 * identity
    if name == "iid":
        return sd**2 * identity
    if name == "gp":
        return sd**2 * (np.exp(-cdist(site.points, site.points) / other) + gaussian_process.NUGGET * identity)
    return sd**2 * np.linalg.inv(dense_precision(name, site, other))


def as_matrix(field, theta):
    matrix = np.zeros((field.size, field.size))
    matrix[field.rows, field.cols] = matrix[field.cols, field.rows] = field.precision(*theta)[0]
    return matrix


def free_directions(field):
    return null_space(field.constraint_matrix().toarray()) if field.is_constrained else np.eye(field.size)


@every_term
def test_fields_add_up_to_the_defined_covariance(name, site):
    for theta in THETAS[name]:
        assert len(theta) == len(TERMS[name].parameters(site))
        total = 0
        for field in TERMS[name].fields(site):
            free = free_directions(field)
            loaded = field.scale(*theta) * field.loading[:, None] * free
            total += loaded @ np.linalg.solve(free.T @ as_matrix(field, theta) @ free, loaded.T)
            assert_allclose(field.constraints @ field.constraints.T, np.eye(len(field.constraints)))
        assert_allclose(total, dense_covariance(name, site, *theta), atol=1e-9)


@every_term
def test_density_is_normal_up_to_one_constant(name, site):
    rng = np.random.default_rng(1)
    for field in TERMS[name].fields(site):
        free = free_directions(field)
        gaps = []
        for theta in THETAS[name] * 2:
            z = rng.normal(size=free.shape[1])
            dense = multivariate_normal(cov=np.linalg.inv(free.T @ as_matrix(field, theta) @ free))
            gaps.append(field.log_density(free @ z, *field.precision(*theta)) - dense.logpdf(z))
        assert np.ptp(gaps) < 1e-8


def assert_same_on_jax(field, theta):
    u = np.random.default_rng(1).normal(size=field.size)

    def density(theta):
        return field.log_density(u, *field.precision(*theta))

    value, gradient = run(jax.value_and_grad(density), np.array(theta))
    slopes = [(density(theta + step) - density(theta - step)) / 2e-6 for step in 1e-6 * np.eye(len(theta))]
    assert value == pytest.approx(density(theta))
    assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)


@every_term
def test_jax_gives_the_same_density_and_its_gradient(name, site):
    assert_same_on_jax(TERMS[name].fields(site)[0], THETAS[name][-1])


@pytest.mark.parametrize("name", ["leroux", "car", "pettitt", "sar"])
def test_log_determinant_above_the_dense_limit(name):
    site = site_on(grid_study(21))
    (field,) = TERMS[name].fields(site)
    strengths = [1e-6, 0.3, 0.9, 0.999] + ([-1e4, -3, -0.1, 50, 1e4] if name == "pettitt" else [])
    dense = [np.linalg.slogdet(dense_precision(name, site, strength))[1] for strength in strengths]
    assert np.ptp(np.subtract([field.precision(1.0, strength)[1] for strength in strengths], dense)) < 0.005


@pytest.mark.parametrize("psi", [-5e12, 5e12])
def test_pettitt_is_finite_at_the_ends_of_its_prior(psi, site):
    assert np.isfinite(TERMS["pettitt"].fields(site)[0].precision(1.0, psi)[1])


def test_vecchia_is_exact_when_every_earlier_point_is_a_neighbour(monkeypatch):
    points = np.random.default_rng(1).uniform(0, 10, (gaussian_process.NEAREST + 1, 3))
    exact = gaussian_process.process_field(points)
    monkeypatch.setattr(gaussian_process, "EXACT_LIMIT", 0)
    near = gaussian_process.process_field(points)
    assert_allclose(as_matrix(near, (1, 4.0)), as_matrix(exact, (1, 4.0)), atol=1e-10)
    assert near.precision(1, 4.0)[1] == pytest.approx(exact.precision(1, 4.0)[1])
    assert_same_on_jax(near, (1.0, 4.0))


@pytest.mark.parametrize("reach", [0.5, 5.0, 50.0])
def test_vecchia_is_near_the_exact_process(reach):
    site = site_on(shared_study("glasgow-property-prices"))
    (field,) = TERMS["gp"].fields(site)
    precision = as_matrix(field, (1, reach))
    covariance = dense_covariance("gp", site, 1, reach)
    log_det = np.linalg.slogdet(precision)[1]
    divergence = ((precision * covariance).sum() - site.size - log_det - np.linalg.slogdet(covariance)[1]) / 2
    assert len(field.rows) < 50 * site.size
    assert field.precision(1, reach)[1] == pytest.approx(log_det)
    assert 0 <= divergence / site.size < 0.005


def test_coinciding_points_keep_the_process_finite():
    points = np.random.default_rng(1).uniform(0, 10, (30, 3)).repeat(8, axis=0)
    entries, log_det = gaussian_process.process_field(points).precision(1, 4.0)
    assert np.isfinite([*entries, log_det]).all()


@every_term
def test_a_term_says_what_it_lacks(name, site):
    study = site.study
    term = TERMS[name]
    unlinked = replace(study, neighbours=Neighbours(study.ids, np.zeros((0, 2), int), "none"))
    unplaced = replace(study, shapes=study.shapes.set_crs(None, allow_override=True))
    assert term.obstacle(study) is None
    assert ("needs neighbours" in (term.obstacle(unlinked) or "")) == (term.needs == "neighbours")
    assert ("coordinate system" in (term.obstacle(unplaced) or "")) == (term.needs == "distances")


def test_a_large_process_factors_no_batch_of_matrices_since_chains_would_wait_for_one_another():
    field = gaussian_process.process_field(np.random.default_rng(0).uniform(size=(300, 2)))
    program = str(jax.make_jaxpr(jax.grad(lambda reach: field.precision(1.0, reach)[0].sum()))(0.3))
    solves = re.findall(r"f\d+\[([\d,]+)\][^=\n]*= (?:lu|triangular_solve)\b", program)
    assert solves and all(shape.count(",") <= 1 for shape in solves)
