"""The whitened kernel against NUTS, in every hyperparameter, coefficient and effect."""

from functools import cache

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

from spatialapp.inference.common import assembly
from spatialapp.inference.kernel import WhitenedKernel
from spatialapp.inference.whitened import runner
from spatialapp.models.spec import ModelSpec
from tests.inference.helpers import (
    BYM2,
    assert_agree,
    counts,
    measurements,
    nuts,
    panel,
    sample,
    spoil_surrogate,
    whitened,
)

pytestmark = pytest.mark.slow
PROBLEMS = {
    "counts": lambda: (counts(), BYM2),
    "mostly zeros": lambda: (counts(0.2), BYM2),
    "two stages": lambda: (measurements(), ModelSpec("y ~ x + icar()", "gamma", dispersion="~ x + bym2()")),
    "layers": lambda: (panel(), ModelSpec("y ~ x + iid() + rw1() + interaction(type=4)", expected="e")),
}


@cache
def tuned(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assembly, "LAYERED_FROM", 0)
        return whitened(*PROBLEMS[name]())


@cache
def reference(name):
    return sample(nuts(*PROBLEMS[name]()), 6000)


@pytest.mark.parametrize("name", PROBLEMS)
def test_agrees(name):
    assert_agree(sample(tuned(name), 4000), reference(name))


def test_a_poor_surrogate_drift_and_warp_slow_the_chains_but_do_not_bias_them(monkeypatch):
    monkeypatch.setattr(runner, "LARGE_MODEL", 0)
    chains = whitened(*PROBLEMS["counts"]())
    rng = np.random.default_rng(3)
    w = spoil_surrogate(chains, rng, leapfrog_steps=2)
    chains.interpolant = chains.interpolant._replace(reach=np.zeros(()))
    chains.drift = chains.drift._replace(slopes=np.sqrt(w) * rng.normal(0, 0.1, chains.drift.slopes.shape))
    warp = chains.proposal.warp
    chains.proposal.warp = warp._replace(coefficients=warp.coefficients + rng.normal(0, 0.15, warp.coefficients.shape))
    assert_agree(sample(chains, 4000, thin=4), reference("counts"))


@pytest.mark.parametrize("name", ["counts", "two stages"])
def test_the_kernel_runs_under_numpyro(name):
    mcmc = MCMC(WhitenedKernel.of(tuned(name)), num_warmup=10, num_samples=6000, progress_bar=False)
    mcmc.run(jax.random.key(1))
    found = mcmc.get_samples(group_by_chain=True)
    assert_agree(np.dstack([found["theta"], found["x"]]), reference(name))
