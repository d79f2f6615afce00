"""Fits one model to many similar data sets. Most of a small fit is warm-up, so they share the proposal for theta."""

from contextlib import suppress

import numpy as np

from spatialapp.inference.common.assembly import assemble
from spatialapp.inference.common.chains import SamplerFailure
from spatialapp.inference.common.convergence import bulk_ess
from spatialapp.inference.common.reporting import report_draws
from spatialapp.inference.samplers import Sampling
from spatialapp.inference.sampling import Sampler
from spatialapp.inference.whitened.chains import WhitenedChains
from spatialapp.inference.whitened.runner import Runner
from spatialapp.models.resolving.resolved import Model

# A chain with a shared proposal gets a few batches of draws. One with its own doubles in length, up to the most.
DRAWS = 800
SHARED_BATCHES = 3
MOST_DRAWS = 12_800
# Effective draws of the parameter of interest, and of every other.
LEAST_ESS = 400
LEAST_OTHER_ESS = 50
MOST_DIVERGENT_SHARE = 0.01


class Repeats:
    """Draws of one parameter, from one chain per data set. A shared proposal that mixes badly is given up."""

    def __init__(self, parameter: str) -> None:
        self._parameter = parameter
        self._first: WhitenedChains | None = None

    def draws(self, model: Model, rng: np.random.Generator) -> np.ndarray:
        """The parameter's draws under this model, which differs from the earlier ones only in its data."""
        with suppress(SamplerFailure):
            draws = self._with_shared_proposal(model, rng)
            if draws is not None:
                return draws
        return self._with_full_warm_up(model, rng)

    def _with_shared_proposal(self, model: Model, rng: np.random.Generator) -> np.ndarray | None:
        latent = assemble(model)
        runner = Runner(latent)
        if self._first is None:
            chains = self._first = WhitenedChains(runner, [rng], _ignore_progress)
        else:
            chains = self._first.for_other_data(runner, rng)

        batches = []
        for _ in range(SHARED_BATCHES):
            batches.append(chains.advance(DRAWS, 1))
            theta = np.hstack([batch.theta for batch in batches])
            x = np.hstack([batch.x for batch in batches])
            scalars = report_draws(model, latent, theta, x).scalars
            if self._has_mixed(scalars):
                return scalars[self._parameter][0]
        return None

    def _with_full_warm_up(self, model: Model, rng: np.random.Generator) -> np.ndarray:
        sampler = Sampler(model, Sampling(chains=1, seed=int(rng.integers(2**62))), _ignore_progress)
        length = 2 * DRAWS
        while length <= MOST_DRAWS:
            sampler.extend_to(length)
            if self._has_mixed(sampler.scalars) and sampler.divergences <= MOST_DIVERGENT_SHARE * sampler.transitions:
                return sampler.scalars[self._parameter][0]
            length *= 2
        raise SamplerFailure(f"The chain had not settled after {MOST_DRAWS:,} draws.")

    def _has_mixed(self, scalars: dict[str, np.ndarray]) -> bool:
        least = [LEAST_ESS if name == self._parameter else LEAST_OTHER_ESS for name in scalars]
        draws = np.stack(list(scalars.values()), axis=-1)
        return bool((bulk_ess(draws) >= least).all() and np.ptp(draws, axis=1).all())


def _ignore_progress(stage: str, share: float) -> None:
    pass
