"""Simulation-based calibration: fit data drawn from the prior, and rank the truth among the posterior draws.

python benchmarks/calibration.py [--sets 100] [--sampler auto] [WORD ...]    words keep the models that contain them
"""

import argparse

import numpy as np
from prior_draws import MODELS, draw
from problems import header, row, small_study
from scipy.stats import chisquare
from threadpoolctl import threadpool_limits

from spatialapp.inference.samplers import Sampling
from spatialapp.inference.sampling import Sampler
from spatialapp.models.resolving.resolve import resolve

# With 199 draws there are 200 ranks, so the central 50% and 95% of them are whole numbers.
DRAWS = 199
EVERY = 3
BINS = 10


def ranks_of(study, spec, seed, sampler):
    """The rank of each parameter and of each field in the first area, and the sampler that ran."""
    study, truth, fields = draw(np.random.default_rng([1, seed]), study, spec)
    chain = Sampler(resolve(study, spec), Sampling(sampler, 1, seed=seed), lambda *_: None)
    chain.extend_to(DRAWS * EVERY)
    scalars, drawn = chain.draws()
    pairs = [(scalars[name], value) for name, value in truth.items()]
    pairs += [(draws[..., 0], field[0]) for draws, field in zip(drawn, fields, strict=True)]
    return [int((draws[0, ::EVERY] < value).sum()) for draws, value in pairs], chain.name


def main(options):
    header("Model", "Quantities", "50% coverage", "95% coverage", "Its range", "Least p", "Adjusted", "Fits by NUTS")
    for number, (name, (spec, repeats)) in enumerate(MODELS.items()):
        if not all(word in name for word in options.words):
            continue
        study = small_study(np.random.default_rng(0), repeats)
        seeds = 100_000 * number + np.arange(options.sets)
        ranks, samplers = zip(*(ranks_of(study, spec, int(seed), options.sampler) for seed in seeds), strict=True)
        ranks = np.array(ranks)
        half, most = (np.mean(np.abs(ranks - DRAWS / 2) < level * (DRAWS + 1) / 2, axis=0) for level in (0.5, 0.95))
        p = min(chisquare(np.bincount(own * BINS // (DRAWS + 1), minlength=BINS)).pvalue for own in ranks.T)
        row(name, len(half), f"{half.mean():.1%}", f"{most.mean():.1%}", f"{most.min():.0%} to {most.max():.0%}",
            f"{p:.3f}", f"{1 - (1 - p) ** len(half):.2f}", samplers.count("nuts"))  # fmt: skip


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--sampler", default="auto")
    parser.add_argument("words", nargs="*")
    with threadpool_limits(1):
        main(parser.parse_args())
