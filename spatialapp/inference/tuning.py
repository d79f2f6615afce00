"""Chains of the whitened kernel. They share one warm-up, after which nothing adapts."""

import numpy as np
from scipy.special import ndtri

from spatialapp.inference.chains import Batch, Progress, SamplerFailure, on_all_cores
from spatialapp.inference.convergence import bulk_ess
from spatialapp.inference.laplace import approximate
from spatialapp.inference.proposal import COMPONENTS, CORRELATIONS, Mixture, fit_mixture
from spatialapp.inference.runner import Runner
from spatialapp.inference.surrogate import surrogate_from
from spatialapp.inference.whitened import Run

# Transitions in each window of warm-up, summed over chains. The later ones run only while theta mixes slowly.
WINDOWS, FEWEST_WINDOWS = (48, 80, 120, 240, 480, 960, 1920, 3840), 3
SMALL = 1500
MOST_LEAPS, WANTED_ACCEPTANCE = 24, 0.85


class WhitenedChains:
    """`efficiency` is the effective draws of theta per transition at the end of warm-up."""

    name, most_transitions = "whitened", 40_000

    def __init__(self, runner: Runner, rngs: list[np.random.Generator], progress: Progress) -> None:
        self._runner, self._rngs = runner, rngs
        self.surrogate, centre, self._covariance = approximate(runner, rngs[0])
        self.mixture = Mixture.of(np.ones(1), centre[None], 1.2 * self._covariance[None])
        self.leaps, self.odds, self.efficiency = 2, np.array([0.4, 0.25, 0.15, 0.1, 0.1]), 0.0
        self._points = [self._first_point(centre, rng) for rng in rngs]
        self._history: list[np.ndarray] = []
        # On a small map, transitions are cheap and theta's posterior is far from normal.
        small = max(runner.latent.size, len(runner.latent.y)) < SMALL
        wanted = (200 if small else 35) * len(centre) ** 0.5
        for number, transitions in enumerate(WINDOWS if small else WINDOWS[:-2], 1):
            progress("Warming up", number / (number + 2))
            settled = self._adapt(transitions)
            if number >= FEWEST_WINDOWS and settled and self.efficiency * sum(WINDOWS[:number]) >= wanted:
                break

    @property
    def thin(self) -> int:
        return int(np.clip(0.25 / max(self.efficiency, 1e-3), 1, 20))

    def retune(self, theta: np.ndarray) -> bool:
        self._history.append(theta)
        for _ in range(2):
            self._adapt(theta[..., 0].size * self.thin // 3 if self._runner.dimension else WINDOWS[2])
        return True

    def advance(self, draws: int, thin: int) -> Batch:
        theta, x, acceptance, _ = self._walk(draws * thin, thin)
        hits = int(acceptance[..., 2].sum()) if self._runner.latent.likelihood.bounded else 0
        return Batch(theta[:, thin::thin], x, acceptance[..., 0].size, 0, hits)

    def _first_point(self, centre: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A draw from the approximation, wider than it in theta, and shrunk until the data are possible."""
        away = 1.3 * np.linalg.cholesky(self._covariance) @ rng.normal(size=len(centre))
        return self._possible(centre, away, rng.normal(size=self._runner.latent.size))

    def _possible(self, centre: np.ndarray, away: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        for reach in 0.6 ** np.arange(12):
            point = centre + reach * away, reach * z
            if np.isfinite(self._runner.probe(self.surrogate, point[0][None], point[1][None])[0][0]):
                return point
        raise SamplerFailure("The data are impossible at every starting point that was tried.")

    def _walk(self, transitions: int, thin: int) -> tuple[np.ndarray, ...]:
        """Per chain: theta from its start on, every `thin`-th x, the acceptances, and the kind of each move."""
        kernel = self._runner.kernel(self.surrogate, self.mixture, self.leaps)

        def one(chain: int) -> tuple[np.ndarray, ...]:
            rng, (theta, z) = self._rngs[chain], self._points[chain]
            kinds, done = rng.choice(len(CORRELATIONS), transitions, p=self.odds), 0
            runs: list[Run] = []
            for run in self._runner.walk(kernel, theta, z, CORRELATIONS[kinds], rng):
                runs.append(run._replace(x=run.x[-(done + 1) % thin :: thin].copy(), z=None))
                self._points[chain], done = (run.theta[-1], run.z), done + len(run.theta)
            path = np.vstack([theta, *(run.theta for run in runs)])
            return path, np.vstack([run.x for run in runs]), np.vstack([run.acceptance for run in runs]), kinds

        return tuple(np.stack(part) for part in zip(*on_all_cores(one, range(len(self._rngs))), strict=True))

    def _adapt(self, transitions: int) -> bool:
        """Run one window and learn from it. Returns whether z moved well in it."""
        latent, history = self._runner.latent, self._history
        transitions = int(np.clip(transitions // len(self._rngs), 10, 2000))
        thin = max(1, transitions * len(self._rngs) // int(np.clip(2**20 // len(latent.y), 24, 120)))
        path, x, acceptance, kinds = self._walk(transitions, thin)
        z_acceptance = float(acceptance[..., 1].mean())
        self.leaps = _leaps(self.leaps, z_acceptance)
        if z_acceptance > 0.2 and latent.size:
            kept, self.surrogate = path[:, thin::thin], surrogate_from(latent, *_pooled(path[:, thin::thin], x))
            middle = kept.mean(axis=(0, 1))
            if latent.likelihood.bounded:
                self._points = [self._possible(middle, theta - middle, z) for theta, z in self._points]
        self.efficiency = 1.0
        if self._runner.dimension:
            history.append(path[:, 1:])
            self._adapt_theta(np.concatenate(history[1:] or history, axis=1), path, kinds)
        return z_acceptance > 0.5 or self.leaps == MOST_LEAPS

    def _adapt_theta(self, draws: np.ndarray, path: np.ndarray, kinds: np.ndarray) -> None:
        dimension, flat = draws.shape[2], _pooled(draws)[0]
        moved = np.ptp(path, axis=1).all()
        self.efficiency = min(float(bulk_ess(path).min()) / kinds.size, 1.0) if moved else 0.0
        effective = max(float(np.median(bulk_ess(draws))), 2.0) if moved else 2.0
        # The last covariance counts as a few effective draws, which keeps the new one from collapsing.
        trust = (2 * dimension + 6) * len(flat) / effective
        self._covariance = (np.cov(flat.T) * len(flat) + trust * self._covariance) / (len(flat) + trust)
        count = int(np.clip(effective // (12 * (dimension + 1)), 1, COMPONENTS - 1))
        self.mixture = fit_mixture(flat, count, self._covariance, trust / 2)
        jumps = (np.linalg.solve(np.linalg.cholesky(self._covariance), np.diff(path, axis=1)[..., None]) ** 2).sum(
            (2, 3)
        )
        tried = np.bincount(kinds.ravel(), minlength=len(CORRELATIONS))
        worth = (np.bincount(kinds.ravel(), np.minimum(jumps, 6 * dimension).ravel(), len(tried)) / (tried + 1)) ** 3
        self.odds = 0.02 + (1 - 0.02 * len(worth)) * (worth + 1e-12) / (worth + 1e-12).sum()


def _pooled(*arrays: np.ndarray) -> list[np.ndarray]:
    return [array.reshape(array.shape[0] * array.shape[1], array.shape[2]) for array in arrays]


def _leaps(leaps: int, acceptance: float) -> int:
    """The error in energy has an sd of -2 ndtri(acceptance / 2), and falls with the square of the step."""
    ratio = ndtri(np.clip(acceptance, 0.01, 0.999) / 2) / ndtri(WANTED_ACCEPTANCE / 2)
    return int(np.clip(np.ceil(leaps * ratio**0.5 - 0.2), 1, MOST_LEAPS))
