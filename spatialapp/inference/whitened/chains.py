"""Chains of the whitened sampler. They share one warm-up, after which nothing adapts."""

from copy import copy
from dataclasses import replace
from functools import partial

import jax
import numpy as np

from spatialapp.inference.common.assembly import without_layers
from spatialapp.inference.common.chains import Progress, SamplerFailure, on_all_cores
from spatialapp.inference.common.interface import Batch, Counts, Job, Segment
from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.common.reporting import report_batch
from spatialapp.inference.common.runtime import concatenate_trees, stack_trees
from spatialapp.inference.gaussian.interpolation import Interpolant, fit_interpolant, with_reach
from spatialapp.inference.whitened.drift import fit_drift
from spatialapp.inference.whitened.laplace import Approximation
from spatialapp.inference.whitened.runner import LARGE_MODEL, Point, Runner
from spatialapp.inference.whitened.schedule import Action
from spatialapp.inference.whitened.state import MOST_KICKS, Transition
from spatialapp.inference.whitened.surrogate import surrogates_from
from spatialapp.inference.whitened.tuning import LeapfrogTuner, ProposalTuner, Window, pool_chains
from spatialapp.models.resolving.resolved import Model

# Below this many effective draws of theta per transition, NUTS is the better bet.
LEAST_EFFICIENCY = 0.004
# Layers give an area's periods one weight. Below this, as when a whole period is blank, their cheap steps do not pay.
_LEAST_EFFICIENCY_IN_LAYERS = 0.15
# Transitions in each window of warm-up, summed over chains. The later ones run only while theta mixes slowly.
WINDOWS = (48, 80, 120, 240, 480, 960, 1920, 3840)
# A chain that borrows another's proposal warms up for this many transitions, and a quarter as many again.
_SHORT_WARM_UP = 60
# Draws are thinned until each is worth this many effective ones, but by no more than the most.
_EFFICIENCY_OF_KEPT_DRAWS = 0.25
_MOST_THIN = 4
_DRIFT_DRAWS = 24
_INTERPOLATION_DRAWS = 3
# Acceptance of z: above the first it moves well, and below the second its draws are too few for a new surrogate.
_GOOD_ACCEPTANCE = 0.5
_USABLE_ACCEPTANCE = 0.2


def start_whitened(job: Job) -> "WhitenedChains":
    """Warmed-up chains. If another sampler can take over, this one gives up where it would be slow."""
    chains = WhitenedChains(Runner(job.latent), job.rngs, job.progress)
    unlayered = without_layers(job.latent)
    if unlayered and chains.proposal.efficiency < _LEAST_EFFICIENCY_IN_LAYERS:
        chains = WhitenedChains(Runner(unlayered), job.rngs, job.progress)
    if job.has_fallback and chains.proposal.efficiency < LEAST_EFFICIENCY:
        raise SamplerFailure("The parameters of the effects hardly moved.")
    return chains


def compile_whitened(latent: LatentModel) -> None:
    """Compile this model's loop, by evaluating one point."""
    runner = Runner(latent)
    theta = np.zeros((1, runner.dimension))
    x = np.zeros((1, latent.size))
    z = np.zeros((1, runner.blocks[0].size))
    runner.evaluate(runner.untuned(surrogates_from(latent, theta, x)), 0, theta, z, x[0])


class WhitenedChains:
    """Chains that have been warmed up together. They are `common.interface.Chains`.

    Attributes
    ----------
    points
        Where each chain is.
    surrogates, drift, interpolant, proposal, leapfrog
        The tuning values. `surrogates` and `leapfrog` have one entry for each stage.
    """

    burn_in = 0.0

    def __init__(self, runner: Runner, rngs: list[np.random.Generator], progress: Progress) -> None:
        self._runner = runner
        self._rngs = rngs
        # The cost of a transition grows with this, and with the square of the number of stages.
        size = max(runner.latent.size, len(runner.latent.y))
        self.most_transitions = int(np.clip(1e8 // size, 8000, 160_000 // len(runner.blocks) ** 2))
        self.transitions_per_segment = int(np.clip(2**22 // (len(rngs) * size), 25, 1000))

        first = Approximation(runner, rngs[0])
        self.surrogates = first.surrogates
        self.drift = runner.zero_drift
        self.interpolant = runner.unused_interpolant
        self.proposal = ProposalTuner(runner, first.theta, first.covariance)
        self.leapfrog = [LeapfrogTuner() for _ in runner.layouts]
        self._fit_interpolant(first.theta)
        self.points = [self._first_point(first, rng) for rng in rngs]
        self._warm_up(progress, small=size < LARGE_MODEL)

    @property
    def thin(self) -> int:
        """More than 1 if warm-up showed slow mixing."""
        return int(np.clip(_EFFICIENCY_OF_KEPT_DRAWS / max(self.proposal.efficiency, 1e-3), 1, _MOST_THIN))

    def transition(self) -> Transition:
        """The transition, as it is tuned at present."""
        return self._runner.transition(
            surrogates=self.surrogates,
            drift=self.drift,
            interpolant=self.interpolant,
            warp=self.proposal.warp,
            mixture=self.proposal.mixture,
            leapfrog_steps=[tuner.steps for tuner in self.leapfrog],
        )

    def sample(self, model: Model, draws: int, thin: int) -> Segment:
        """`advance`, in the user's terms."""
        return report_batch(model, self._runner.latent, self.advance(draws, thin))

    def advance(self, draws: int, thin: int) -> Batch:
        """Advance each chain by `draws * thin` transitions."""
        window = self._walk(draws * thin, thin)
        left_support = window.info.left_support.any(axis=2)  # (chain, transition)
        bound_hits = int(left_support.sum()) if self._runner.latent.likelihood.bounded else 0
        return Batch(window.thinned_theta(thin), window.x, Counts(left_support.size, bound_hits=bound_hits))

    def retune(self, theta: np.ndarray) -> bool:
        """Count these draws as warm-up, and run two more windows, each a third as long."""
        self.proposal.history.append(theta)
        chains, draws, _ = theta.shape
        for _ in range(2):
            self._adapt(chains * draws * self.thin // 3, refit_all=True)
        return True

    def for_other_data(self, runner: Runner, rng: np.random.Generator) -> "WhitenedChains":
        """One chain of the same model on similar data. It shares the proposal, and fits its own surrogates."""
        first = Approximation(runner, rng, np.median(pool_chains(self.proposal.history[-1]), axis=0))
        other = copy(self)
        other._runner = runner
        other._rngs = [rng]
        other.surrogates = first.surrogates
        other.drift = runner.zero_drift
        other.interpolant = runner.unused_interpolant
        other.points = [other._first_point(first, rng)]

        window = other._walk(_SHORT_WARM_UP, 1)
        other.surrogates = surrogates_from(runner.latent, pool_chains(window.thinned_theta(1)), pool_chains(window.x))
        other._walk(_SHORT_WARM_UP // 4, 1)
        return other

    def _first_point(self, first: Approximation, rng: np.random.Generator) -> Point:
        """A draw from the approximation, a little wider than it in theta."""
        away = 1.3 * np.linalg.cholesky(self.proposal.covariance) @ rng.normal(size=len(first.theta))
        z = rng.normal(size=self._runner.blocks[0].size)
        return self._shrink_until_possible(Point(first.theta + away, z, first.x), first.theta)

    def _keep_points_possible(self, centre: np.ndarray) -> None:
        """After tuning, the same z gives another x, at which the data may be impossible."""
        if self._runner.latent.likelihood.bounded and len(self.surrogates) == 1:
            self.points = [self._shrink_until_possible(point, centre) for point in self.points]

    def _shrink_until_possible(self, point: Point, centre: np.ndarray) -> Point:
        """Draw theta towards the centre, and z towards 0, until the data have a positive likelihood."""
        transition = self.transition()
        for share in 0.6 ** np.arange(12):
            theta = centre + share * (point.theta - centre)
            z = share * point.z
            log_density, x = self._runner.evaluate(transition, 0, theta[None], z[None], point.x)
            if np.isfinite(log_density[0]):
                return Point(theta, z, x[0])
        raise SamplerFailure("The data are impossible at every starting point that was tried.")

    def _walk(self, transitions: int, thin: int) -> Window:
        """Advance every chain. Each has its own generator, so the draws do not depend on the number of threads."""
        transition = self.transition()
        windows = on_all_cores(
            lambda chain: self._walk_chain(transition, chain, transitions, thin), range(len(self._rngs))
        )
        return stack_trees(windows)

    def _walk_chain(self, transition: Transition, chain: int, transitions: int, thin: int) -> Window:
        """A window without the axis of the chains."""
        rng = self._rngs[chain]
        start = self.points[chain]
        kinds = self.proposal.schedule.draw_kinds(rng, transitions)

        pieces = []
        done = 0
        for walk, end in self._runner.walk(transition, start, kinds, rng):
            kept = slice(-(done + 1) % thin, None, thin)
            pieces.append(walk._replace(x=walk.x[kept].copy()))
            self.points[chain] = end
            done += len(walk.x)
        whole = concatenate_trees(pieces)
        return Window(start=start.theta, theta=whole.theta, info=whole.info, kinds=kinds, x=whole.x)

    def _warm_up(self, progress: Progress, *, small: bool) -> None:
        """Run windows until z moves well, and theta has had enough effective draws to fit its proposal to."""
        dimension = self._runner.dimension
        windows: tuple[int, ...] = WINDOWS[:-2]
        fewest_windows = 3
        wanted_draws: float = 35 * dimension
        if small:
            # Transitions are cheap, and the posterior of theta is far from normal.
            windows = WINDOWS
            fewest_windows = 5
            wanted_draws = max(200 / len(self._runner.blocks) * dimension**0.5, wanted_draws)

        for number, transitions in enumerate(windows, 1):
            progress("Warming up", number / (number + 2))
            z_moves_well = self._adapt(transitions, refit_all=number == 1)
            effective_draws = self.proposal.efficiency * sum(windows[:number])
            if number >= fewest_windows and z_moves_well and effective_draws >= wanted_draws:
                break

    def _adapt(self, transitions: int, *, refit_all: bool) -> bool:
        """Run one window, of so many transitions over all chains, and learn from it. Says whether z moved well.

        Unless told to `refit_all`, it keeps the drift, and keeps the surrogates while their interpolant still serves.
        """
        latent = self._runner.latent
        per_chain = int(np.clip(transitions // len(self._rngs), 10, 2000))
        surrogate_draws = int(np.clip(2**20 // len(latent.y), 24, 120))
        thin = min(per_chain * len(self._rngs) // surrogate_draws, per_chain) or 1
        window = self._walk(per_chain, thin)

        acceptances = [self._z_acceptance(window, stage) for stage in range(len(self.leapfrog))]
        z_moves_well = True
        for tuner, layout, acceptance in zip(self.leapfrog, self._runner.layouts, acceptances, strict=True):
            tuner.learn(acceptance, factored=0 if self.interpolant and self.interpolant.reach else layout.cholesky.size)
            z_moves_well &= acceptance > _GOOD_ACCEPTANCE or tuner.steps == MOST_KICKS
        self.proposal.learn(window)

        theta = pool_chains(window.thinned_theta(thin))
        centre = theta.mean(axis=0)
        # New surrogates would need a new interpolant, whose factorisations cost as much as a window.
        if (
            z_moves_well
            and not refit_all
            and self.interpolant
            and self.interpolant.covers(centre, self.proposal.covariance)
        ):
            return True

        before = self.transition()
        for stage, surrogate in enumerate(surrogates_from(latent, theta, pool_chains(window.x))):
            if acceptances[stage] > _USABLE_ACCEPTANCE:
                self.surrogates[stage] = surrogate
        if self.drift and refit_all:
            self._fit_drift(centre, before)
        self._fit_interpolant(centre)
        self._keep_points_possible(centre)
        return z_moves_well

    def _z_acceptance(self, window: Window, stage: int) -> float:
        """The mean for one stage. Shorter steps cannot help a move that ends where the data are impossible."""
        schedule = self.proposal.schedule
        steps = (schedule.stages == stage) & (schedule.actions == Action.MOVE)
        acceptances = window.info.z_acceptance[:, :, steps]
        counted = np.ones(acceptances.shape, bool)
        if self._runner.latent.likelihood.bounded:
            counted = ~window.info.left_support[:, :, steps]
        return float(acceptances[counted].mean()) if counted.any() else 0.0

    def _fit_drift(self, centre: np.ndarray, transition: Transition) -> None:
        """To the present surrogate, from draws of x under this transition."""
        runner = self._runner
        (surrogate,) = self.surrogates
        z = self._rngs[0].standard_normal((_DRIFT_DRAWS, runner.blocks[0].size))

        def x_at(theta: np.ndarray) -> np.ndarray:
            return runner.evaluate(transition, 0, theta[None], z, self.points[0].x).x

        self.drift = fit_drift(runner.latent, surrogate.quadratic, centre, self.proposal.covariance, x_at)

    def _fit_interpolant(self, centre: np.ndarray) -> None:
        """To the present surrogate, if the model has an interpolant."""
        runner = self._runner
        if not self.interpolant:
            return
        exact = replace(self.transition(), interpolant=runner.unused_interpolant)
        z = self._rngs[0].standard_normal((_INTERPOLATION_DRAWS, runner.blocks[0].size))

        def log_density(interpolant: Interpolant, theta: np.ndarray) -> np.ndarray:
            transition = replace(exact, interpolant=jax.device_put(interpolant))
            pairs = np.repeat(theta, len(z), axis=0), np.tile(z, (len(theta), 1))
            return runner.evaluate(transition, 0, *pairs, np.zeros(runner.latent.size)).log_density.reshape(-1, len(z))

        fitted = fit_interpolant(centre, self.proposal.covariance, partial(runner.interpolated, exact))
        self.interpolant = with_reach(jax.device_put(fitted), log_density)
