"""The map from z to x, against its Jacobian by automatic differentiation. No draws are needed for that."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.linalg import block_diag, null_space

from spatialapp.errors import InputError
from spatialapp.inference.common import assembly
from spatialapp.inference.common.assembly import assemble
from spatialapp.inference.common.runtime import compiled
from spatialapp.inference.gaussian import layout
from spatialapp.inference.gaussian.interpolation import fit_interpolant, with_reach
from spatialapp.inference.whitened import runner as runner_module
from spatialapp.inference.whitened.runner import Runner
from spatialapp.inference.whitened.surrogate import surrogate_at
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.inference.helpers import BYM2, counts, panel

pytestmark = pytest.mark.slow


def transition_of(study, spec):
    runner = Runner(assemble(resolve(study, spec)))
    centre = np.log(runner.latent.y + 0.5)
    return runner, runner.untuned([surrogate_at(runner.latent, 0, centre, np.full_like(centre, 0.3))])


@compiled
def at(stage, theta, z):
    """x, its Jacobian in z, log pi less the log posterior of (theta, x), and a z that gives the same x."""
    latent = stage.latent
    frame = stage.frame(theta, 0 * z)
    x, log_density = stage.evaluate(frame, z, 0 * z)
    jacobian = jax.jacrev(lambda z: stage.evaluate(frame, z, 0 * z)[0])(z)
    givens, log_prior = latent.given(theta)
    return x, jacobian, log_density - log_prior - latent.log_joint(givens, latent.split(x)), stage.z_of(frame, x, z)


def assert_exact(stage, constraints, rng):
    """z ~ pi gives x its posterior if log pi - log p(theta, x | y) = log |dx / dz| + log N(what x loses of z)."""
    directions = null_space(constraints)
    gaps = []
    for theta in rng.normal(0, 0.7, (3, len(stage.latent.hypers))):
        z = rng.normal(size=stage.latent.size)
        x, jacobian, log_ratio, other_z = at(stage, theta, z)
        _, singular_values, rotation = np.linalg.svd(directions.T @ jacobian)
        lost = rotation[len(singular_values) :] @ z
        gaps.append(log_ratio - np.log(singular_values).sum() + lost @ lost / 2)
        np.testing.assert_allclose(constraints @ x, 0, atol=1e-8)
        np.testing.assert_allclose(at(stage, theta, other_z)[0], x, atol=1e-8)
    np.testing.assert_allclose(gaps, gaps[0], atol=1e-6)


def constraints_of(block):
    of_fields = [effect.field.constraint_matrix().toarray() for effect in block.effects]
    return block_diag(np.zeros((0, block.width)), *of_fields)


@pytest.fixture
def interpolating(monkeypatch):
    """A runner, its transition, and a quadratic through anchors that are far apart."""
    monkeypatch.setattr(runner_module, "LARGE_MODEL", 0)
    runner, exact = transition_of(counts(), BYM2)
    return runner, exact, fit_interpolant(np.zeros(2), np.eye(2), lambda theta: runner.interpolated(exact, theta))


@pytest.mark.parametrize("reach", [0.0, np.inf], ids=["factored", "interpolated"])
def test_the_target_is_exact(interpolating, reach):
    runner, exact, interpolant = interpolating
    stage = replace(exact, interpolant=interpolant._replace(reach=np.full((), reach))).stage(0)
    assert_exact(stage, constraints_of(runner.blocks[0]), np.random.default_rng(1))


def test_the_quadratic_meets_its_anchors_and_gives_way_beyond_its_reach(interpolating):
    runner, exact, interpolant = interpolating
    near = replace(exact, interpolant=jax.device_put(interpolant._replace(reach=np.full((), 2.5))))

    def gap(*theta):
        ours, theirs = (jax.tree.leaves(runner.interpolated(each, np.array(theta))) for each in (near, exact))
        return np.abs(np.concatenate(ours, axis=None) - np.concatenate(theirs, axis=None)).max()

    assert gap(0, -2.4) < 1e-5
    assert gap(-1.3, 1.3) > 1e-3
    assert gap(-1.8, 1.8) == 0


def test_the_target_is_exact_in_an_interpolated_panel(monkeypatch):
    """There an independent field is in the core, and its mean is worked out apart."""
    monkeypatch.setattr(runner_module, "LARGE_MODEL", 0)
    runner, exact = transition_of(panel(ragged=False), ModelSpec("y ~ x + bym2() + interaction()", expected="e"))
    interpolant = fit_interpolant(np.zeros(3), np.eye(3), lambda theta: runner.interpolated(exact, theta))
    stage = replace(exact, interpolant=interpolant._replace(reach=np.full((), np.inf))).stage(0)
    assert_exact(stage, constraints_of(runner.blocks[0]), np.random.default_rng(1))


def test_an_interpolant_is_kept_only_while_it_covers_the_posterior(interpolating):
    *_, interpolant = interpolating
    far = interpolant._replace(reach=np.full((), 4.0))
    assert far.covers(np.array([1.0, 0]), np.eye(2))
    assert not far.covers(np.array([2.0, 0]), np.eye(2))
    assert not far.covers(np.zeros(2), np.diag([1, 4.0]))


@pytest.mark.parametrize(("error", "reach"), [(0.001, 5), (0.05, 2), (1, 0), (np.nan, 0)])
def test_the_reach_ends_where_the_error_grows(interpolating, error, reach):
    *_, interpolant = interpolating

    def log_density(tried, theta):
        return np.outer(np.maximum(theta[:, 1], 0) ** 3, np.full(3, error if tried.reach else 0.0))

    assert with_reach(interpolant, log_density).reach == reach


@pytest.fixture
def in_layers(monkeypatch):
    monkeypatch.setattr(assembly, "LAYERED_FROM", 0)


@pytest.mark.parametrize("others", ["x + bym2() + ar1() + interaction(type=4)", "0 + iid(group) + interaction(type=2)"])
def test_the_target_is_exact_in_layers(in_layers, others):
    runner, transition = transition_of(panel(), ModelSpec(f"y ~ {others}", expected="e"))
    assert runner.blocks[0].layered
    assert_exact(transition.stage(0), constraints_of(runner.blocks[0]), np.random.default_rng(1))


@pytest.mark.parametrize("terms", ["iid(group) + ar1() + interaction(type=2)", "bym2() + rw1() + interaction(type=4)"])
def test_layers_whiten_a_normal_panel_with_even_weights(in_layers, terms):
    """The surrogate is then the likelihood, so log pi + z'z / 2 must be the same for all z, but for the jitter."""
    study = panel(ragged=False)
    spec = ModelSpec(f"y ~ x + {terms}", "gaussian")
    runner, transition = transition_of(study, spec)
    z = np.random.default_rng(1).normal(size=(4, runner.latent.size))
    log_density, _ = runner.evaluate(transition, 0, np.full((1, runner.dimension), 0.3), z, 0 * z[0])
    assert np.ptp(log_density + (z**2).sum(axis=1) / 2) < 1e-2


def test_a_second_large_interaction_is_refused_only_on_a_large_panel(in_layers, monkeypatch):
    monkeypatch.setattr(assembly, "_MOST_SHARED_LEVELS", 0)
    spec = ModelSpec("y ~ interaction() + interaction(type=2)", expected="e")
    latent = assemble(resolve(panel(), spec))
    assert not Runner(latent).blocks[0].layered
    monkeypatch.setattr(layout, "MOST_CONSTRAINT_ENTRIES", 1000)
    with pytest.raises(InputError, match="such as a second interaction"):
        Runner(latent)
