"""R-hat and effective sample sizes of the areas' fitted values, which are kept in single precision."""

import numpy as np

from spatialapp.inference.common.chains import on_all_cores
from spatialapp.inference.common.convergence import Convergence, convergence

# A value is constant to within rounding if its draws span no more than this many steps of its last digit.
ROUNDING_STEPS = 4
# Rounding has piled a value's draws up at a bound, such as a probability of 1, if over this share of them are on it.
PILED_SHARE = 0.01
# About how many values one thread takes at a time.
_BLOCK_VALUES = 200_000


def area_convergence(draws: np.ndarray, length: int) -> Convergence:
    """One value per area. `draws` is (draw, area), with chains of this `length` one after another."""
    areas = draws.shape[1]
    chains = draws.reshape(-1, length, areas)
    blocks = np.array_split(chains, min(chains.size // _BLOCK_VALUES + 1, areas), axis=2)
    return Convergence(*np.hstack(on_all_cores(_convergence_despite_rounding, blocks)))


def worse_of(first: Convergence, second: Convergence) -> Convergence:
    """For each area, the larger R-hat and the smaller effective sizes."""
    return Convergence(
        rhat=np.fmax(first.rhat, second.rhat),
        bulk=np.fmin(first.bulk, second.bulk),
        tail=np.fmin(first.tail, second.tail),
    )


def _convergence_despite_rounding(chains: np.ndarray) -> Convergence:
    """For (chain, draw, area). A constant gets NaN.

    Tied draws would be ranked in the order of their chains, which looks like disagreement. So where ties are many,
    they are broken by noise within the last digit.
    """
    lowest = chains.min(axis=(0, 1))
    highest = chains.max(axis=(0, 1))
    with np.errstate(invalid="ignore"):
        is_constant = highest - lowest <= ROUNDING_STEPS * np.abs(np.spacing(highest))
        share_on_a_bound = ((chains == lowest) | (chains == highest)).mean(axis=(0, 1))
        if (share_on_a_bound > PILED_SHARE).any():
            noise = np.random.default_rng(0).uniform(-0.5, 0.5, chains.shape)
            chains = chains + np.spacing(chains) * noise
    return Convergence(*np.where(is_constant, np.nan, convergence(chains)))
