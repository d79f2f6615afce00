"""R-hat and effective sample sizes of the areas' fitted values, which are kept in single precision."""

import numpy as np

from spatialapp.inference.common.chains import on_all_cores
from spatialapp.inference.common.convergence import Convergence, convergence

# A value is constant to within rounding if its draws span no more than this many steps of its last digit.
ROUNDING_STEPS = 4
# Rounding has piled a value's draws up at a bound, such as a probability of 1, if over this share of them are on it.
PILED = 0.01


def worse_of(first: Convergence, second: Convergence) -> Convergence:
    return Convergence(
        rhat=np.fmax(first.rhat, second.rhat),
        bulk=np.fmin(first.bulk, second.bulk),
        tail=np.fmin(first.tail, second.tail),
    )


def area_convergence(draws: np.ndarray, length: int) -> Convergence:
    """`draws` is (draw, area), with chains of this `length` one after another."""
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
