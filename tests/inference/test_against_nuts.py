"""The whitened kernel against NUTS, in every hyperparameter, coefficient and effect."""

from functools import cache

import jax
import numpy as np
import pytest
from numpyro.infer import MCMC

from spatialapp.inference.kernel import WhitenedKernel
from spatialapp.inference.whitened import runner
from spatialapp.models.spec import ModelSpec
from tests.inference.helpers import BYM2, assert_agree, counts, measurements, nuts, sample, whitened

pytestmark = pytest.mark.slow
PROBLEMS = {
    "counts": lambda: (counts(), BYM2),
    "mostly zeros": lambda: (counts(0.2), BYM2),
    "two stages": lambda: (measurements(), ModelSpec("y ~ x + icar()", "gamma", dispersion="~ x + bym2()")),
}


@cache
def tuned(name):
    return whitened(*PROBLEMS[name]())


@cache
def reference(name):
    return sample(nuts(*PROBLEMS[name]()), 6000)


@pytest.mark.parametrize("name", PROBLEMS)
def test_agrees(name):
    assert_agree(sample(tuned(name), 4000), reference(name))


def test_a_poor_surrogate_drift_and_warp_slow_the_chains_but_do_not_bias_them(monkeypatch):
    monkeypatch.setattr(runner, "SMALL", 0)
    chains, rng = whitened(*PROBLEMS["counts"]()), np.random.default_rng(3)
    good = chains.surrogates[0]
    w = good.w * np.exp(rng.normal(0, 0.5, len(good.w)))
    b = good.b + (w - good.w) * good.centre + np.sqrt(w) * rng.normal(0, 0.5, len(w))
    chains.surrogates, chains.leaps = [good._replace(w=w, b=b)], [2]
    chains.drift = chains.drift._replace(slopes=np.sqrt(w) * rng.normal(0, 0.1, chains.drift.slopes.shape))
    chains.warp = chains.warp._replace(shape=chains.warp.shape + rng.normal(0, 0.15, chains.warp.shape.shape))
    assert_agree(sample(chains, 4000, thin=4), reference("counts"))


@pytest.mark.parametrize("name", ["counts", "two stages"])
def test_the_kernel_runs_under_numpyro(name):
    mcmc = MCMC(WhitenedKernel.of(tuned(name)), num_warmup=10, num_samples=6000, progress_bar=False)
    mcmc.run(jax.random.key(1))
    found = mcmc.get_samples(group_by_chain=True)
    assert_agree(np.dstack([found["theta"], found["x"]]), reference(name))
