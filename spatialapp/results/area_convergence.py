"""R-hat and effective sample sizes of the areas' fitted values, which are kept in single precision."""

from collections.abc import Mapping

import numpy as np

from spatialapp.inference.chains import on_all_cores
from spatialapp.inference.convergence import Convergence, convergence
from spatialapp.results.areas import ON_THE_OUTCOMES_SCALE

# A value is constant to within rounding if its draws span no more than this many steps of its last digit.
ROUNDING_STEPS = 4
# Rounding has piled a value's draws up at a bound, such as a probability of 1, if over this share of them are on it.
PILED = 0.01


def area_convergence(pooled: Mapping[str, np.ndarray], length: int) -> Convergence:
    """The worse of each area's fitted value and its regression's mean, from (draw, area) arrays of chains of `length`.

    Own risks are drawn afresh in each draw, and that noise could hide a regression that mixes slowly.
    """
    measured = [_measure(pooled[name], length) for name in ON_THE_OUTCOMES_SCALE if name in pooled]
    return Convergence(
        rhat=np.fmax.reduce([each.rhat for each in measured]),
        bulk=np.fmin.reduce([each.bulk for each in measured]),
        tail=np.fmin.reduce([each.tail for each in measured]),
    )


def _measure(draws: np.ndarray, length: int) -> Convergence:
    chains = draws.reshape(-1, length, draws.shape[1])
    blocks = np.array_split(chains, min(chains.size // 200_000 + 1, chains.shape[2]), axis=2)
    return Convergence(*np.hstack(on_all_cores(_despite_rounding, blocks)))


def _despite_rounding(chains: np.ndarray) -> Convergence:
    """Tied draws would be ranked in the order of their chains, which looks like disagreement. So ties are broken."""
    lowest = chains.min(axis=(0, 1))
    highest = chains.max(axis=(0, 1))
    with np.errstate(invalid="ignore"):
        constant = highest - lowest <= ROUNDING_STEPS * np.abs(np.spacing(highest))
        on_a_bound = ((chains == lowest) | (chains == highest)).mean(axis=(0, 1))
        if (on_a_bound > PILED).any():
            chains = chains + np.spacing(chains) * np.random.default_rng(0).uniform(-0.5, 0.5, chains.shape)
    return convergence(np.where(constant, np.nan, chains))
