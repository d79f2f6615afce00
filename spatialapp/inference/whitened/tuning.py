"""Learns from each window of warm-up: the proposal for theta, and the number of leapfrog steps for z."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from spatialapp.inference.common.convergence import bulk_ess
from spatialapp.inference.common.runtime import concatenate_trees, slice_tree
from spatialapp.inference.whitened.proposal import COMPONENTS, Mixture, fit_mixture
from spatialapp.inference.whitened.runner import Runner
from spatialapp.inference.whitened.state import MOST_KICKS, StepInfo
from spatialapp.inference.whitened.warp import Trials, Warp, fit_warp

# A single step is too long for its error to be foretold from that of shorter ones.
_FEWEST_LEAPFROG_STEPS = 2
# What a step costs besides its factorisation and its trajectory, in leapfrog steps.
_OTHER_COSTS = 4
# The mixture and the warp are fitted to evenly spaced subsets of at most these sizes.
_MOST_MIXTURE_DRAWS = 4000
_MOST_TRIALS = 500
# What a component of the mixture needs, in effective draws for each dimension and one more; and a warp, in trials.
_DRAWS_PER_COMPONENT = 12
_TRIALS_PER_DIMENSION = 10
# The sd of the absolute value of a standard normal.
_SD_OF_DISTANCE = 0.6


class Window(NamedTuple):
    """Some transitions of all chains. Every array starts with the chain."""

    start: np.ndarray  # (chain, hyperparameter): theta before the first step
    theta: np.ndarray  # (chain, transition, step, hyperparameter), after each step
    info: StepInfo  # (chain, transition, step, ...)
    kinds: np.ndarray  # (chain, transition, step): of proposal
    x: np.ndarray  # (chain, draw, element), thinned

    def thinned_theta(self, thin: int) -> np.ndarray:
        """After every `thin` transitions, as (chain, draw, hyperparameter)."""
        return self.theta[:, thin - 1 :: thin, -1]


def pool_chains(array: np.ndarray) -> np.ndarray:
    """The chains, one after another."""
    return array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])


@dataclass
class LeapfrogTuner:
    """The number of leapfrog steps of one stage. Each is a kick of `move_z`, with the rotation before it."""

    steps: int = _FEWEST_LEAPFROG_STEPS
    error: float | None = None  # half the sd of the error in energy, were the trajectory taken in one step

    def learn(self, acceptance: float, factored: int) -> None:
        """Choose the number that gives the most effective draws per cost. A step factors a matrix of order `factored`.

        The error in energy has an sd of -2 ndtri(acceptance / 2), and is taken to fall as 1 / steps².
        """
        error = -ndtri(np.clip(acceptance, 0.01, 0.999) / 2) * self.steps**2
        if self.error is not None:
            # Believe a rise at once, and a fall only by half.
            error = max(error, (error * self.error) ** 0.5)
        self.error = error

        candidates = np.arange(_FEWEST_LEAPFROG_STEPS, MOST_KICKS + 1)
        acceptances = 2 * ndtr(-error / candidates**2)
        factor_cost = factored**0.5 / 6  # Roughly, for a map.
        costs = _OTHER_COSTS + factor_cost + candidates
        self.steps = int(candidates[np.argmax(acceptances / (2 - acceptances) / costs)])


class ProposalTuner:
    """The proposal for theta.

    Attributes
    ----------
    mixture, warp, schedule
        The proposal as it stands.
    covariance
        Of theta.
    efficiency
        Effective draws per transition in the last window, of the slowest hyperparameter.
    history
        Theta in each window so far, as (chain, transition, hyperparameter).
    """

    def __init__(self, runner: Runner, centre: np.ndarray, covariance: np.ndarray) -> None:
        # The Laplace approximation tends to be narrow.
        self.mixture = Mixture.of(np.ones(1), centre[None], 1.2 * covariance[None])
        self.warp = runner.identity_warp
        self.schedule = runner.schedule
        self.covariance = covariance
        self.efficiency = 0.0
        self.history: list[np.ndarray] = []
        self._trials: list[Trials] = []

    def learn(self, window: Window) -> None:
        """From one more window. The first is dropped as soon as there is a second."""
        dimension = window.start.shape[1]
        if not dimension:
            self.efficiency = 1.0
            return

        latest = window.thinned_theta(1)
        self.history.append(latest)
        draws = np.concatenate(self.history[1:] or self.history, axis=1)
        pooled = pool_chains(draws)

        self.efficiency = 0.0
        effective_draws = 2.0
        if np.ptp(latest, axis=1).all():
            self.efficiency = min(float(bulk_ess(latest).min()) / len(pool_chains(latest)), 1.0)
            effective_draws = max(float(np.median(bulk_ess(draws))), effective_draws)
        self._fit_mixture(pooled, effective_draws)

        # (chain, 1 + steps in all, hyperparameter)
        path = np.hstack([window.start[:, None], window.theta.reshape(len(latest), -1, dimension)])
        centre = pooled.mean(axis=0)
        self._tune_schedule(path, centre, pool_chains(window.kinds))
        if self.warp:
            self._add_trials(path, window.info)
            self._try_warp(centre)

    def _fit_mixture(self, draws: np.ndarray, effective_draws: float) -> None:
        count, dimension = draws.shape
        # The last covariance counts as a few effective draws, which keeps the new one from collapsing.
        prior_draws = (2 * dimension + 6) * count / effective_draws
        self.covariance = (np.cov(draws.T) * count + prior_draws * self.covariance) / (count + prior_draws)

        components = int(np.clip(effective_draws // (_DRAWS_PER_COMPONENT * (dimension + 1)), 1, COMPONENTS - 1))
        stride = count // _MOST_MIXTURE_DRAWS + 1
        self.mixture = fit_mixture(draws[::stride], components, self.covariance, prior_draws / 2 / stride)

    def _tune_schedule(self, path: np.ndarray, centre: np.ndarray, kinds: np.ndarray) -> None:
        scores = (path - centre) / np.sqrt(np.diag(self.covariance))
        # A reflection jumps far and yet leaves the distance from the centre as it was, so that counts too.
        quantities = np.dstack([scores, np.abs(scores) / _SD_OF_DISTANCE])
        jumps = np.diff(quantities, axis=1).reshape(-1, kinds.shape[1], quantities.shape[2])
        self.schedule = self.schedule.tuned_to(kinds, jumps)

    def _add_trials(self, path: np.ndarray, info: StepInfo) -> None:
        """A model with a warp has one step in each transition."""
        start = pool_chains(path[:, :-1])
        end = pool_chains(info.proposed_theta[:, :, 0])
        change = pool_chains(info.theta_change[:, :, 0])
        finite = np.isfinite(np.column_stack([start, end, change])).all(axis=1)
        self._trials.append(Trials(start[finite], end[finite], change[finite]))

    def _try_warp(self, centre: np.ndarray) -> None:
        """One warped component lets moves cross the whole posterior, so it is kept unless the mixture fits better."""
        dimension = len(centre)
        self.warp = Warp.identity(dimension)
        trials = concatenate_trees(self._trials)
        if len(trials.change) < _TRIALS_PER_DIMENSION * dimension:
            return

        trials = slice_tree(trials, slice(None, None, len(trials.change) // _MOST_TRIALS + 1))
        warp = fit_warp(trials, centre, self.covariance)
        if trials.mean_error(warp, Mixture.standard(dimension)) < trials.mean_error(self.warp, self.mixture):
            self.warp = warp
            self.mixture = Mixture.widened(dimension)
            self.schedule = self.schedule.favouring_across()
