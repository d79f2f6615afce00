"""Decides how long to sample: in rounds, until the verdict would be usable or the sampler's budget is spent."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatialapp.inference.common.chains import Progress
from spatialapp.inference.common.convergence import Convergence
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolved import Model
from spatialapp.results.diagnostics.area_convergence import area_convergence, worse_of
from spatialapp.results.diagnostics.parameters import parameter_convergence
from spatialapp.results.diagnostics.verdict import shortfall_of_areas, shortfall_of_parameters
from spatialapp.results.draws.areas import pooled_draws
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.memory import FIRST_DRAWS, MOST_DRAWS, THIN_BEYOND, bytes_per_draw

if TYPE_CHECKING:
    from spatialapp.inference.sampling import Sampler

# A model whose draws are each smaller than this many bytes is cheap, and starts with twice `FIRST_DRAWS`.
SMALL_DRAW = 10_000
FEWEST_DRAWS_PER_CHAIN = 100
# A round aims this much beyond what the last check asked for, and lengthens the chains by a factor within these limits.
MARGIN = 1.1
GROWTH_LIMITS = (1.2, 1.5)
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

    `scalars` has the parameters as (chain, draw), and `posterior` everything with the chains joined. `by_cell` is what
    `pooled_draws` gives. `fitted_convergence` is that of each cell's fitted value. `cell_convergence`, which the
    verdict goes by, covers the regression's mean too.
    """

    scalars: dict[str, np.ndarray]
    posterior: Posterior
    by_cell: dict[str, np.ndarray]
    fitted_convergence: Convergence
    cell_convergence: Convergence


def draw_sample(model: Model, sampler: "Sampler", sampling: Sampling, progress: Progress) -> Sample:
    """Take the number of draws that `sampling` asks for, or else as many as are needed."""
    if not sampling.draws:
        return _sample_until_usable(model, sampler, sampling, progress)
    sampler.extend_to(sampling.draws)
    return _collect(model, sampler, sampling.seed, progress)


def _sample_until_usable(model: Model, sampler: "Sampler", sampling: Sampling, progress: Progress) -> Sample:
    first_length, most_length = _limits_of_length(model, sampling.chains)
    length = first_length
    stage = "Sampling"
    retunes = 0

    while True:
        sampler.extend_to(length, stage)

        # The fitted values take long to work out, so they are checked only once the parameters have enough draws.
        shortfall = shortfall_of_parameters(parameter_convergence(model, sampler.scalars))
        if _must_stop(sampler):
            return _collect(model, sampler, sampling.seed, progress)
        if shortfall <= 1:
            sample = _collect(model, sampler, sampling.seed, progress)
            shortfall = shortfall_of_areas(sample.cell_convergence)
            if shortfall <= 1:
                return sample
            del sample  # It may be large, and would stay in memory through the next round.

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
    size = bytes_per_draw(model)
    first_draws = 2 * FIRST_DRAWS if size < SMALL_DRAW else FIRST_DRAWS
    most_draws = min(MOST_DRAWS, THIN_BEYOND // size)
    first_length = max(first_draws // chains, FEWEST_DRAWS_PER_CHAIN)
    return first_length, max(most_draws // chains, first_length)


def _must_stop(sampler: "Sampler") -> bool:
    is_out_of_budget = sampler.left < sampler.length // DRAWS_PER_DRAW_LEFT
    return is_out_of_budget or sampler.divergences > MOST_DIVERGENT * sampler.transitions


def _make_room_for_more(sampler: "Sampler", shortfall: float, most_length: int) -> int:
    """Thin the draws so far and drop any burn-in, as needed. Returns the length to which to extend the chains."""
    growth = np.clip(MARGIN * shortfall, *GROWTH_LIMITS)
    if growth * sampler.length > most_length:
        sampler.halve()
    length = int(min(growth * sampler.length, most_length, sampler.length + sampler.left))
    sampler.burn_in_for(length)
    return min(length, sampler.length + sampler.left)


def _collect(model: Model, sampler: "Sampler", seed: int, progress: Progress) -> Sample:
    progress("Checking the areas", 0.5)
    scalars, fields = sampler.draws()
    posterior = Posterior.of(model, scalars, fields)
    by_cell = pooled_draws(posterior, seed)

    fitted_convergence = area_convergence(by_cell["fitted"], sampler.length)
    cell_convergence = fitted_convergence
    if "regression" in by_cell:
        # Own risks are drawn afresh in each draw, and that noise could hide a regression that mixes slowly.
        cell_convergence = worse_of(fitted_convergence, area_convergence(by_cell["regression"], sampler.length))

    return Sample(
        scalars=scalars,
        posterior=posterior,
        by_cell=by_cell,
        fitted_convergence=fitted_convergence,
        cell_convergence=cell_convergence,
    )
