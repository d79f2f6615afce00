"""The whitened sampler against long NUTS runs, for every family and term and for some hard cases.

python benchmarks/exactness.py [--draws 10000] [WORD ...]    words keep the models that contain them

For every hyperparameter, coefficient and effect, it compares the mean, the variance and the mass beyond the 2.5% and
97.5% quantiles. z is a difference over its Monte Carlo error, so its root mean square should be near 1.
"""

import argparse
import sys

import numpy as np
from arviz_stats.base import array_stats
from prior_draws import MODELS, RATE, draw, spec_of
from problems import counts, header, row, small_study
from space_time import simulated_panel
from threadpoolctl import threadpool_limits

from spatialapp.inference.common import assembly
from spatialapp.inference.common.assembly import assemble
from spatialapp.inference.common.convergence import bulk_ess
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.inference.nuts import NutsChains
from spatialapp.inference.whitened import runner
from spatialapp.inference.whitened.chains import WhitenedChains
from spatialapp.inference.whitened.runner import Runner
from spatialapp.models.resolving.resolve import resolve

LIMIT = 4.5
POOR = "poisson, bym2, poor surrogate"
HARD = {
    POOR: MODELS["poisson, bym2"],
    "poisson, bym2, mostly zeros": (spec_of("poisson", "bym2", -4.5, **RATE), 1),
    "negative_binomial, bym2, iid in dispersion": (spec_of("negative_binomial", "bym2", -1, 2, "iid", **RATE), 3),
}
# Marks small cases that are made to interpolate their factor, or to sample an interaction in layers.
AS_IF_LARGE = "as on a large map"


def cases():
    """The name, study and model of each comparison."""
    for number, (name, (spec, repeats)) in enumerate((MODELS | HARD).items()):
        rng = np.random.default_rng([2, number])
        yield name, draw(rng, small_study(rng, repeats), spec)[0], spec
    vague = tuple((f"bym.precision_{part}", "gamma(0.5, 0.0005)") for part in ("spatial", "iid"))
    yield "poisson, bym, vague gamma priors, North Carolina", *counts("North Carolina", "bym()", priors=vague)
    yield f"poisson, bym2, North Carolina, {AS_IF_LARGE}", *counts("North Carolina", "bym2()")
    for kind in (2, 4):
        yield (
            f"poisson, 50 areas by 6 periods, type {kind}, {AS_IF_LARGE}",
            *simulated_panel(50, 6, f"interaction(type={kind})"),
        )


def spoil_surrogate(chains):
    """Weights wrong by a factor of about 1.6, and each row's peak moved by about half an sd."""
    rng = np.random.default_rng(3)
    (good,) = chains.surrogates
    good_w, good_b = good.quadratic
    w = good_w * np.exp(rng.normal(0, 0.5, len(good_w)))
    b = good_b + (w - good_w) * good.centre + np.sqrt(w) * rng.normal(0, 0.5, len(w))
    chains.surrogates = [good._replace(quadratic=Quadratic(w, b))]
    chains.leapfrog[0].steps = 5


def z_scores(first, second):
    """Of each quantity's mean, variance and two tails. Both are (chain, draw, quantity)."""
    both = np.hstack([first, second])
    mean = both.mean(axis=(0, 1))
    low, high = np.quantile(both, [0.025, 0.975], axis=(0, 1))

    def estimates_and_errors(draws):
        features = np.dstack([draws, (draws - mean) ** 2, draws < low, draws > high])
        return features.mean(axis=(0, 1)), array_stats.mcse(features, chain_axis=0, draw_axis=1, method="mean")

    ours, our_errors = estimates_and_errors(first)
    theirs, their_errors = estimates_and_errors(second)
    return (ours - theirs) / np.hypot(our_errors, their_errors)


def main(options):
    header("Model", "Comparisons", "Root mean square z", "Largest z", "Least ESS, whitened", "NUTS", "Divergences")
    worst = 0.0
    for name, study, spec in cases():
        if not all(word in name for word in options.words):
            continue
        if AS_IF_LARGE in name:  # These come last.
            runner.LARGE_MODEL = assembly.LAYERED_FROM = 0
        latent = assemble(resolve(study, spec))
        whitened_rng, nuts_rng = np.random.default_rng(4).spawn(2)
        whitened = WhitenedChains(Runner(latent), [whitened_rng], lambda *_: None)
        nuts = NutsChains(latent, [nuts_rng], lambda *_: None)
        if name == POOR:
            spoil_surrogate(whitened)

        batches = [chains.advance(options.draws, chains.thin) for chains in (whitened, nuts)]
        draws = [np.dstack([batch.theta, batch.x]) for batch in batches]
        z = np.abs(z_scores(*draws))
        worst = np.maximum(worst, z.max())
        sizes = (f"{bulk_ess(part).min():,.0f}" for part in draws)
        row(name, len(z), f"{np.sqrt(np.mean(z**2)):.2f}", f"{z.max():.1f}", *sizes, batches[1].counts.divergences)
    return int(not worst < LIMIT)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--draws", type=int, default=10_000)
    parser.add_argument("words", nargs="*")
    with threadpool_limits(1):
        sys.exit(main(parser.parse_args()))
