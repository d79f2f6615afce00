"""Decides how long to sample: in rounds, until the verdict would be usable or the sampler's budget is spent.

The whitened sampler's draws are cheap, so it then goes on until the fitted values are precise, or it can keep no more.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from spatialapp.inference.common.chains import Progress
from spatialapp.inference.samplers import WHITENED, Sampling
from spatialapp.models.resolving.resolved import Model
from spatialapp.results.diagnostics.parameters import parameter_convergence
from spatialapp.results.diagnostics.verdict import shortfall_of_areas, shortfall_of_parameters
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.maps import Map, convergence_of_all, make_maps, with_quantiles
from spatialapp.results.marginals.estimation import estimate_marginals
from spatialapp.results.marginals.shortfall import with_plain_areas
from spatialapp.results.memory import FIRST_DRAWS, bytes_per_draw, most_draws

if TYPE_CHECKING:
    from spatialapp.inference.sampling import Sampler

# A model whose draws are each smaller than this many bytes is cheap, and starts with twice `FIRST_DRAWS`.
SMALL_DRAW = 10_000
FEWEST_DRAWS_PER_CHAIN = 100
# A round aims this much beyond what the last check asked for, and lengthens the chains by a factor within these limits.
MARGIN = 1.1
GROWTH_LIMITS = (1.2, 1.5)
# The precision of the fitted values is measured roughly, so a round for its sake aims further.
MARGIN_OF_PRECISION = 1.5
# A run stops when its budget allows less than one more draw for this many that it has, or this share has diverged.
DRAWS_PER_DRAW_LEFT = 5
MOST_DIVERGENT = 0.05
# A run that needs over RETUNE_SHORTFALL times its draws is warmed up again, if its budget allows over RETUNE_BUDGET
# times as many.
RETUNE_SHORTFALL = 4
RETUNE_BUDGET = 3
MOST_RETUNES = 2


@dataclass(frozen=True, eq=False)
class Sample:
    """The draws of a finished run.

    `scalars` has the parameters as (chain, draw), and `posterior` everything with the chains joined. `imprecision` is
    about how many times these draws the quantiles of the `maps` need, if they have any.
    """

    scalars: dict[str, np.ndarray]
    posterior: Posterior
    maps: dict[str, Map]
    imprecision: float = 0.0


def draw_sample(model: Model, sampler: "Sampler", sampling: Sampling, progress: Progress, *, mapped: bool) -> Sample:
    """Take the number of draws that `sampling` asks for, or else as many as are needed.

    A fit that will not be `mapped` needs no precise fitted values.
    """
    run = _Run(model, sampler, sampling, progress, mapped)
    if not sampling.draws:
        return _sample_until_usable(run)
    sampler.extend_to(sampling.draws)
    return run.refine(run.collect())


@dataclass(frozen=True, eq=False)
class _Run:
    """Works out what is needed of the draws so far. It keeps none of them, since the sampler replaces its arrays."""

    model: Model
    sampler: "Sampler"
    sampling: Sampling
    progress: Progress
    mapped: bool

    def collect(self) -> Sample:
        self.progress("Checking the areas", 0.5)
        scalars, fields = self.sampler.draws()
        posterior = Posterior.of(self.model, scalars, fields)
        maps = make_maps(posterior, chain_length=self.sampler.length, seed=self.sampling.seed)
        return Sample(scalars, posterior, maps)

    def refine(self, sample: Sample) -> Sample:
        """With the quantiles of its fitted values, if those are wanted and can be had."""
        marginals = estimate_marginals(sample.posterior, self.sampling.chains) if self.mapped else None
        if marginals is None:
            return sample
        maps = with_quantiles(sample.maps, marginals)
        imprecision = max(
            with_plain_areas(marginals.shortfall, each.quantiles, each.draws["fitted"], self.model)
            for each in maps.values()
            if each.quantiles
        )
        return replace(sample, maps=maps, imprecision=imprecision)


def _sample_until_usable(run: _Run) -> Sample:
    model = run.model
    sampler = run.sampler
    first_length, most_length = _limits_of_length(model, run.sampling.chains)
    length = first_length
    stage = "Sampling"
    retunes = 0

    while True:
        sampler.extend_to(length, stage)

        # The fitted values take long to work out, so they are checked only once the parameters have enough draws.
        shortfall = shortfall_of_parameters(parameter_convergence(model, sampler.scalars))
        if _must_stop(sampler):
            return run.refine(run.collect())
        if shortfall <= 1:
            sample = run.collect()
            shortfall = shortfall_of_areas(convergence_of_all(sample.maps))
            if shortfall <= 1:
                sample = run.refine(sample)
                length = _length_for_precision(sampler, sample.imprecision, most_length)
                if length == sampler.length:
                    return sample
            del sample  # It may be large, and would stay in memory through the next round.
        if shortfall <= 1:
            stage = "Sampling more, to make the areas' intervals precise"
            continue

        can_afford_retuning = retunes < MOST_RETUNES and sampler.left > RETUNE_BUDGET * sampler.length
        if shortfall > RETUNE_SHORTFALL and can_afford_retuning and sampler.retune():
            retunes += 1
            length = first_length
            stage = "Sampling"
        else:
            percent = int(100 / shortfall)
            stage = f"Sampling more: the last check found {percent}% of the effective draws that are needed"
            length = _make_room_for_more(sampler, shortfall, most_length)


def _limits_of_length(model: Model, chains: int) -> tuple[int, int]:
    """The draws per chain of the first round, and the most that are ever kept."""
    first_draws = 2 * FIRST_DRAWS if bytes_per_draw(model) < SMALL_DRAW else FIRST_DRAWS
    first_length = max(first_draws // chains, FEWEST_DRAWS_PER_CHAIN)
    return first_length, max(most_draws(model) // chains, first_length)


def _must_stop(sampler: "Sampler") -> bool:
    is_out_of_budget = sampler.left < sampler.length // DRAWS_PER_DRAW_LEFT
    return is_out_of_budget or sampler.divergences > MOST_DIVERGENT * sampler.transitions


def _make_room_for_more(sampler: "Sampler", shortfall: float, most_length: int) -> int:
    """Thin the draws so far and drop any burn-in, as needed. Returns the length to which to extend the chains."""
    growth = np.clip(MARGIN * shortfall, *GROWTH_LIMITS)
    least_growth, _ = GROWTH_LIMITS
    if least_growth * sampler.length > most_length:
        sampler.halve()
    length = int(min(growth * sampler.length, most_length, sampler.length + sampler.left))
    sampler.burn_in_for(length)
    return min(length, sampler.length + sampler.left)


def _length_for_precision(sampler: "Sampler", imprecision: float, most_length: int) -> int:
    """The length to which to extend the chains, which is what they have if more is not needed or not worth a round."""
    if imprecision <= 1 or sampler.name != WHITENED.name:
        return sampler.length
    least_growth, _ = GROWTH_LIMITS
    affordable = min(most_length, sampler.length + sampler.left)
    if affordable < least_growth * sampler.length:
        return sampler.length
    return int(min(MARGIN_OF_PRECISION * imprecision * sampler.length, affordable))
