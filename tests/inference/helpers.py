"""Small problems, and comparisons within Monte Carlo error."""

from dataclasses import replace

import numpy as np
from arviz_stats.base import array_stats

from spatialapp.inference.common.assembly import assemble
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.inference.nuts import NutsChains
from spatialapp.inference.whitened.chains import WhitenedChains
from spatialapp.inference.whitened.runner import Runner
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from tests.support import grid_study

AREAS = 28
# Monte Carlo standard errors. A correct sampler exceeds this in one comparison of 150,000.
LIMIT = 4.5
BYM2 = ModelSpec("y ~ x + bym2()", expected="e")


def quiet(stage, share):
    pass


def counts(expected=4.0, seed=1):
    """A lattice, a separate pair and an island, with one blank outcome."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=AREAS)
    y = rng.poisson(expected * np.exp(0.3 * x + np.linspace(-0.7, 0.7, AREAS))).astype(float)
    y[7] = np.nan
    return grid_study(5, y=y, x=x, e=np.full(AREAS, expected))


def measurements():
    """Three positive values per area, some blank, and none in one area or in the whole separate pair."""
    rng = np.random.default_rng(2)
    study = counts()
    area = np.repeat(np.arange(AREAS), 3)
    x = rng.normal(size=len(area))
    shape = 12 * np.exp(np.linspace(-0.8, 0.8, AREAS))[area]
    y = rng.gamma(shape, np.exp(0.2 * x + 0.4 * np.sin(area / 4)) / shape)
    y[np.isin(area, [3, 25, 26]) | (np.arange(len(area)) % 11 == 0)] = np.nan
    return replace(study, table=study.table.iloc[area].assign(x=x, y=y))


def panel(ragged=True):
    """Counts in four unevenly spaced years. If `ragged`, cells have no row, a blank one, one row or two."""
    rng = np.random.default_rng(3)
    study = counts()
    cells = np.arange(4 * AREAS)
    if ragged:
        cells = np.repeat(cells, rng.choice(3, len(cells), p=[0.08, 0.8, 0.12]))
    area, period = np.divmod(cells, 4)
    x = rng.normal(size=len(cells))
    y = rng.poisson(6 * np.exp(0.3 * x + 0.2 * period * np.sin(area / 3))).astype(float)
    if ragged:
        y[::13] = np.nan
    columns = {"x": x, "y": y, "e": 6.0, "year": np.array([2001, 2002, 2004, 2005])[period], "group": cells % 3}
    return replace(study, table=study.table.iloc[area].assign(**columns), time="year")


def whitened(study, spec):
    return WhitenedChains(Runner(assemble(resolve(study, spec))), np.random.default_rng(1).spawn(2), quiet)


def spoil_surrogate(chains, rng, leapfrog_steps):
    """Weights wrong by a factor of about 1.6, which it returns, and each row's peak moved by about half an sd."""
    (good,) = chains.surrogates
    good_w, good_b = good.quadratic
    w = good_w * np.exp(rng.normal(0, 0.5, len(good_w)))
    b = good_b + (w - good_w) * good.centre + np.sqrt(w) * rng.normal(0, 0.5, len(w))
    chains.surrogates = [good._replace(quadratic=Quadratic(w, b))]
    chains.leapfrog[0].steps = leapfrog_steps
    return w


def nuts(study, spec):
    return NutsChains(assemble(resolve(study, spec)), [np.random.default_rng(2)], quiet)


def sample(chains, draws, thin=1):
    batch = chains.advance(draws, thin)
    return np.dstack([batch.theta, batch.x])


def _features(draws, mean, low, high):
    """The estimate and error of each quantity's mean, variance and mass in either tail."""
    features = np.dstack([draws, (draws - mean) ** 2, draws < low, draws > high])
    return features.mean(axis=(0, 1)), array_stats.mcse(features, chain_axis=0, draw_axis=1, method="mean")


def assert_agree(draws, reference):
    """Both are (chain, draw, quantity). Errors must also be small, so that a stuck chain cannot pass."""
    marks = reference.mean(axis=(0, 1)), *np.quantile(reference, [0.025, 0.975], axis=(0, 1))
    (ours, our_error) = _features(draws, *marks)
    (theirs, their_error) = _features(reference, *marks)
    assert (our_error[: draws.shape[2]] < 0.08 * reference.std(axis=(0, 1))).all()
    assert np.abs((ours - theirs) / np.hypot(our_error, their_error)).max() < LIMIT


def assert_follows(draws, values, weights):
    """(chain, draw) against an exact distribution, given as weights of sorted, evenly spaced values."""
    weights = weights / weights.sum()
    mean = weights @ values
    cumulative = np.cumsum(weights) - weights / 2
    variance = weights @ (values - mean) ** 2
    found, error = _features(draws[..., None], mean, *np.interp([0.025, 0.975], cumulative, values))
    assert error[0] < 0.08 * variance**0.5
    assert np.abs((found - [mean, variance, 0.025, 0.025]) / error).max() < LIMIT
