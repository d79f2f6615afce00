"""Chains of the whitened kernel. They share one warm-up, after which nothing adapts."""

from copy import copy
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import ndtr, ndtri

from spatialapp.inference.common.chains import Batch, Progress, SamplerFailure, cores, on_all_cores
from spatialapp.inference.common.convergence import bulk_ess
from spatialapp.inference.whitened.drift import fit_drift
from spatialapp.inference.whitened.laplace import Approximation
from spatialapp.inference.whitened.moves import MOVE
from spatialapp.inference.whitened.proposal import COMPONENTS, Mixture, fit_mixture
from spatialapp.inference.whitened.runner import SMALL, Point, Runner
from spatialapp.inference.whitened.surrogate import surrogates_from
from spatialapp.inference.whitened.transition import Whitened
from spatialapp.inference.whitened.warp import MOST_OFFERS, Offers, Warp, fit_warp

# Transitions in each window of warm-up, summed over chains. The later ones run only while theta mixes slowly.
WINDOWS = (48, 80, 120, 240, 480, 960, 1920, 3840)
MOST_LEAPS, MOST_THIN, DRIFT_DRAWS, SHORT_WARM_UP = 24, 4, 24, 60


class _Path(NamedTuple):
    """Per chain: theta at the start, then (transition, step, ...) arrays, and every so many x."""

    start: np.ndarray
    theta: np.ndarray
    acceptance: np.ndarray
    offer: np.ndarray
    kinds: np.ndarray
    x: np.ndarray


class WhitenedChains:
    """`efficiency` is the effective draws of theta per transition at the end of warm-up."""

    name = "whitened"

    def __init__(self, runner: Runner, rngs: list[np.random.Generator], progress: Progress) -> None:
        self._runner, self._rngs, size = runner, rngs, max(runner.latent.size, len(runner.latent.y))
        self.most_transitions = int(np.clip(1e8 // size, 8000, 160_000 // len(runner.blocks) ** 2))
        first = Approximation(runner, rngs[0])
        self.surrogates, self._covariance, self.moves = first.surrogates, first.covariance, runner.moves
        self.mixture = Mixture.of(np.ones(1), first.theta[None], 1.2 * self._covariance[None])
        self.warp, self._offers = runner.no_warp, np.zeros((0, 2 * runner.dimension + 1))
        self.drift = runner.no_drift
        self.leaps, self.efficiency = [2] * len(runner.blocks), 0.0
        self.points = [self._first_point(first, rng) for rng in rngs]
        self._history: list[np.ndarray] = []
        self._errors: list[float | None] = [None] * len(runner.blocks)
        # On a small map, transitions are cheap and theta's posterior is far from normal.
        windows, fewest = (WINDOWS, 5) if size < SMALL else (WINDOWS[:-2], 3)
        wanted = max(200 / len(runner.blocks) * runner.dimension**0.5 * (size < SMALL), 35 * runner.dimension)
        for number, transitions in enumerate(windows, 1):
            progress("Warming up", number / (number + 2))
            settled = self._adapt(transitions)
            if self.drift and number == 1:
                self._adapt_drift()
            if number >= fewest and settled and self.efficiency * sum(windows[:number]) >= wanted:
                break

    @property
    def thin(self) -> int:
        return int(np.clip(0.25 / max(self.efficiency, 1e-3), 1, MOST_THIN))

    def kernel(self) -> Whitened:
        return self._runner.kernel(self.surrogates, self.drift, self.warp, self.mixture, self.leaps)

    def retune(self, theta: np.ndarray) -> bool:
        self._history.append(theta)
        for _ in range(2):
            self._adapt(theta.shape[0] * theta.shape[1] * self.thin // 3)
        return True

    def for_other_data(self, runner: Runner, rng: np.random.Generator) -> "WhitenedChains":
        """One chain of the same model on similar data. It keeps the moves of theta, and fits its own surrogates."""
        other, first = copy(self), Approximation(runner, rng, np.median(_pooled(self._history[-1]), axis=0))
        other._runner, other._rngs, other.surrogates, other.drift = runner, [rng], first.surrogates, runner.no_drift
        other.points = [other._first_point(first, rng)]
        path = other._walk(SHORT_WARM_UP, 1)
        other.surrogates = surrogates_from(runner.latent, _pooled(path.theta[:, :, -1]), _pooled(path.x))
        other._walk(SHORT_WARM_UP // 4, 1)
        return other

    def advance(self, draws: int, thin: int) -> Batch:
        path = self._walk(draws * thin, thin)
        outside = path.acceptance[..., 2].max(axis=2)
        hits = int(outside.sum()) if self._runner.latent.likelihood.bounded else 0
        return Batch(path.theta[:, thin - 1 :: thin, -1], path.x, outside.size, 0, hits)

    def _first_point(self, first: Approximation, rng: np.random.Generator) -> Point:
        """A draw from the approximation, wider than it in theta, and shrunk until the data are possible."""
        away = 1.3 * np.linalg.cholesky(self._covariance) @ rng.normal(size=len(first.theta))
        return self._possible(
            first.theta, Point(first.theta + away, rng.normal(size=self._runner.blocks[0].size), first.x)
        )

    def _possible(self, centre: np.ndarray, point: Point) -> Point:
        for reach in 0.6 ** np.arange(12):
            theta, z = centre + reach * (point.theta - centre), reach * point.z
            log_density, x = self._runner.probe(self.surrogates, 0, theta[None], z[None], point.x)
            if np.isfinite(log_density[0]):
                return Point(theta, z, x[0])
        raise SamplerFailure("The data are impossible at every starting point that was tried.")

    def _walk(self, transitions: int, thin: int) -> _Path:
        kernel, chains = self.kernel(), range(len(self._rngs))
        lanes = np.array_split(chains, min(cores(), len(chains)))

        def in_lane(lane: int) -> list[_Path]:
            own = replace(kernel, lane=jax.device_put(np.int64(lane)))
            return [self._walk_chain(own, chain, transitions, thin) for chain in lanes[lane]]

        paths = [path for paths in on_all_cores(in_lane, range(len(lanes))) for path in paths]
        return _Path(*(np.stack(part) for part in zip(*paths, strict=True)))

    def _walk_chain(self, kernel: Whitened, chain: int, transitions: int, thin: int) -> _Path:
        rng, start = self._rngs[chain], self.points[chain]
        kinds, done, pieces = self.moves.draw(rng, transitions), 0, []
        for walk in self._runner.walk(kernel, start, kinds, rng):
            pieces.append((walk.theta, walk.acceptance, walk.offer, walk.x[-(done + 1) % thin :: thin].copy()))
            self.points[chain], done = walk.end, done + len(walk.x)
        theta, acceptance, offer, x = (np.concatenate(part) for part in zip(*pieces, strict=True))
        return _Path(start.theta, theta, acceptance, offer, kinds, x)

    def _adapt(self, transitions: int) -> bool:
        """Run one window and learn from it. Returns whether z moved well in it."""
        latent, moves = self._runner.latent, self.moves
        transitions = int(np.clip(transitions // len(self._rngs), 10, 2000))
        thin = min(transitions * len(self._rngs) // int(np.clip(2**20 // len(latent.y), 24, 120)), transitions) or 1
        path, settled = self._walk(transitions, thin), True
        kept = _pooled(path.theta[:, thin - 1 :: thin, -1])
        fitted = surrogates_from(latent, kept, _pooled(path.x))
        for stage in range(len(fitted)):
            own = path.acceptance[:, :, (moves.stages == stage) & (moves.actions == MOVE)]
            # Shorter leaps cannot help a move that ends where the data are impossible.
            inside = own[..., 2] == 0 if latent.likelihood.bounded else np.ones(own.shape[:-1], bool)
            acceptance = float(own[..., 1][inside].mean()) if inside.any() else 0.0
            self._adapt_leaps(stage, acceptance)
            settled &= acceptance > 0.5 or self.leaps[stage] == MOST_LEAPS
            if acceptance > 0.2:
                self.surrogates[stage] = fitted[stage]
        if latent.likelihood.bounded and len(fitted) == 1:
            self.points = [self._possible(kept.mean(axis=0), point) for point in self.points]
        self.efficiency = 1.0
        if self._runner.dimension:
            self._adapt_theta(path)
        return settled

    def _adapt_drift(self) -> None:
        runner, (surrogate,) = self._runner, self.surrogates
        z = self._rngs[0].standard_normal((DRIFT_DRAWS, runner.blocks[0].size))

        def x_at(theta: np.ndarray) -> np.ndarray:
            return runner.probe(self.surrogates, 0, theta[None], z, self.points[0].x)[1]

        centre = _pooled(self._history[-1]).mean(axis=0)
        self.drift = fit_drift(runner.latent, surrogate, centre, self._covariance, x_at)

    def _adapt_leaps(self, stage: int, acceptance: float) -> None:
        """The most effective draws per cost. The error in energy has an sd of -2 ndtri(acceptance / 2), and falls
        with the square of the step. The rest of a step costs a few leaps, and more as factorising takes over."""
        error, last = -ndtri(np.clip(acceptance, 0.01, 0.999) / 2) * self.leaps[stage] ** 2, self._errors[stage]
        self._errors[stage] = error = error if last is None else max(error, (error * last) ** 0.5)
        leaps = np.arange(1, MOST_LEAPS + 1)
        chance, cost = 2 * ndtr(-error / leaps**2), 4 + self._runner.layouts[stage].pattern.size ** 0.5 / 12 + leaps
        self.leaps[stage] = int(leaps[np.argmax(chance / (2 - chance) / cost)])

    def _adapt_theta(self, path: _Path) -> None:
        latest = path.theta[:, :, -1]
        self._history.append(latest)
        draws = np.concatenate(self._history[1:] or self._history, axis=1)
        dimension, flat, moved = draws.shape[2], _pooled(draws), np.ptp(latest, axis=1).all()
        self.efficiency = min(float(bulk_ess(latest).min()) / len(_pooled(latest)), 1.0) if moved else 0.0
        effective = max(float(np.median(bulk_ess(draws))), 2.0) if moved else 2.0
        # The last covariance counts as a few effective draws, which keeps the new one from collapsing.
        trust = (2 * dimension + 6) * len(flat) / effective
        self._covariance = (np.cov(flat.T) * len(flat) + trust * self._covariance) / (len(flat) + trust)
        count = int(np.clip(effective // (12 * (dimension + 1)), 1, COMPONENTS - 1))
        self.mixture = fit_mixture(
            flat[:: len(flat) // 4000 + 1], count, self._covariance, trust / 2 / (len(flat) // 4000 + 1)
        )
        by_step = np.hstack([path.start[:, None], path.theta.reshape(len(latest), -1, dimension)])
        scores = (by_step - flat.mean(axis=0)) / np.sqrt(np.diag(self._covariance))
        # A reflection jumps far and yet leaves the distance from the centre as it was, so that counts too.
        jumps = np.diff(np.dstack([scores, np.abs(scores) / 0.6]), axis=1)
        self.moves = self.moves.improved(_pooled(path.kinds), jumps.reshape(-1, path.kinds.shape[2], 2 * dimension))
        if self._runner.no_warp:
            offers = np.hstack([_pooled(by_step[:, :-1]), _pooled(path.offer[:, :, 0])])
            self._offers = np.vstack([self._offers, offers[np.isfinite(offers).all(axis=1)]])
            self._try_warp(self._runner.no_warp, flat.mean(axis=0))

    def _try_warp(self, no_warp: Warp, centre: np.ndarray) -> None:
        """One warped component lets moves cross the whole posterior, so it is kept unless the mixture fits better."""
        dimension, self.warp = len(centre), no_warp
        if len(self._offers) < 10 * dimension:
            return
        rows = self._offers[:: len(self._offers) // MOST_OFFERS + 1]
        offers = Offers(rows[:, :dimension], rows[:, dimension:-1], rows[:, -1])
        warp = fit_warp(offers, centre, self._covariance)
        single = Mixture.standard(dimension)
        if offers.misfit(warp, single) < offers.misfit(no_warp, self.mixture):
            self.warp, self.mixture, self.moves = warp, single, self.moves.crossing()


def _pooled(array: np.ndarray) -> np.ndarray:
    """The chains, one after another."""
    return array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])
