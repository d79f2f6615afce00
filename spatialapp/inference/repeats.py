"""Fits one model to many similar data sets. Most of a small fit is warm-up, so they share theta's proposal."""

import numpy as np

from spatialapp.inference.common.assembly import assemble, translate
from spatialapp.inference.common.chains import SamplerFailure
from spatialapp.inference.common.convergence import bulk_ess
from spatialapp.inference.sampling import LARGEST_DENSE, Sampler
from spatialapp.inference.whitened.runner import Runner
from spatialapp.inference.whitened.tuning import WhitenedChains
from spatialapp.models.resolving.model import Model
from spatialapp.models.spec import Sampling

DRAWS, MOST_DRAWS = 800, 12_800
# Effective draws of the parameter that is asked for, and of every other.
LEAST_ESS, LEAST_OTHER_ESS = 400, 50


def _quiet(stage: str, share: float) -> None:
    pass


class Repeats:
    """Draws of one parameter, from one chain per data set. A borrowed proposal that mixes badly is given up."""

    def __init__(self, parameter: str) -> None:
        self._parameter = parameter
        self._tuned: WhitenedChains | None = None

    def draws(self, model: Model, rng: np.random.Generator) -> np.ndarray:
        runner = Runner(latent := assemble(model))
        if runner.dense_size <= LARGEST_DENSE:
            try:
                chains = (
                    self._tuned.for_other_data(runner, rng) if self._tuned else WhitenedChains(runner, [rng], _quiet)
                )
                self._tuned, batches = self._tuned or chains, []
                for _ in range(3):
                    batches.append(chains.advance(DRAWS, 1)[:2])
                    scalars = translate(model, latent, *map(np.hstack, zip(*batches, strict=True)))[0]
                    if self._enough(scalars):
                        return scalars[self._parameter][0]
            except SamplerFailure:
                pass
        sampler, length = Sampler(model, Sampling(chains=1, seed=int(rng.integers(2**62))), _quiet), DRAWS
        while (length := 2 * length) <= MOST_DRAWS:
            sampler.extend_to(length)
            if self._enough(sampler.scalars) and sampler.divergences <= 0.01 * sampler.transitions:
                return sampler.scalars[self._parameter][0]
        raise SamplerFailure(f"The chain had not settled after {MOST_DRAWS:,} draws.")

    def _enough(self, scalars: dict[str, np.ndarray]) -> bool:
        wanted = [LEAST_ESS if name == self._parameter else LEAST_OTHER_ESS for name in scalars]
        draws = np.stack(list(scalars.values()), axis=-1)
        return bool((bulk_ess(draws) >= wanted).all() and np.ptp(draws, axis=1).all())
