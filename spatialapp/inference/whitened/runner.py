"""Drives the compiled whitened steps from NumPy. One compiled program serves set-up, warm-up and sampling."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from spatialapp.inference.common.chains import SamplerFailure
from spatialapp.inference.common.cholesky import forget_old_factors
from spatialapp.inference.common.gaussian import Layout
from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.whitened.drift import Drift
from spatialapp.inference.whitened.moves import SET, Moves
from spatialapp.inference.whitened.proposal import COMPONENTS, FRESH, Mixture, freedom
from spatialapp.inference.whitened.surrogate import Surrogate
from spatialapp.inference.whitened.transition import Noise, Run, Whitened, run
from spatialapp.inference.whitened.warp import MOST_DIMENSIONS, Warp

SMALL = 1500


class Point(NamedTuple):
    """Where a chain is. With one stage, theta and z say so; with several, theta and x."""

    theta: np.ndarray
    z: np.ndarray
    x: np.ndarray


class Walk(NamedTuple):
    """`theta`, `acceptance` and `offer` are (transition, step, ...), and `x` is taken after each transition."""

    theta: np.ndarray
    acceptance: np.ndarray
    offer: np.ndarray
    x: np.ndarray
    end: Point


class Runner:
    def __init__(self, latent: LatentModel) -> None:
        forget_old_factors()
        self.latent, self.dimension, self.moves = latent, len(latent.hypers), Moves.of(latent)
        self.blocks = [latent.blocks[k] for k in latent.stages]
        self.layouts = tuple(Layout.of(block) for block in self.blocks)
        self.dense_size = max(layout.pattern.size * (not layout.pattern.sparse) for layout in self.layouts)
        self._on_device = jax.device_put((latent, self.layouts))
        self._length = int(np.clip(2**18 // max(latent.size, 1), 26, 126))
        # Moves of a part of theta, which several stages need, would not survive a warp.
        self.no_warp = (
            Warp.none(self.dimension) if len(self.blocks) == 1 and 0 < self.dimension <= MOST_DIMENSIONS else None
        )
        # Only on a large map is theta close enough to normal for a drift. Where theta sets the weights, it has none.
        drifts = self.no_warp and len(latent.blocks) == 1 and latent.size >= SMALL
        self.no_drift = Drift.none(self.dimension, len(latent.y)) if drifts else None
        self._untuned = self.kernel(
            [], self.no_drift, self.no_warp, Mixture.standard(self.dimension), [1] * len(self.blocks)
        )

    def kernel(
        self,
        surrogates: Sequence[Surrogate],
        drift: Drift | None,
        warp: Warp | None,
        mixture: Mixture,
        leaps: Sequence[int],
    ) -> Whitened:
        steps = mixture.steps(self.moves.subsets)
        tuning = tuple(surrogates), drift, warp, mixture, steps, np.array(leaps, np.int64), np.int64(0)
        return Whitened(*self._on_device, *jax.device_put(tuning))

    def probe(
        self, surrogates: Sequence[Surrogate], stage: int, theta: np.ndarray, z: np.ndarray, x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log posterior (-inf where undefined) and x at each row of theta and of one stage's z, which broadcast.

        The other stages keep their part of the given x.
        """
        kernel = replace(self._untuned, surrogates=jax.device_put(tuple(surrogates)))
        count, size = max(len(theta), len(z)), self.blocks[stage].size
        theta, z = np.broadcast_to(theta, (count, self.dimension)), np.broadcast_to(z, (count, size))
        runs = []
        for start in range(0, count, self._length):
            noise, length = self._blank(), min(self._length, count - start)
            noise.stage[:] = stage
            noise.student[:length], noise.momentum[:length, :size] = theta[start:][:length], z[start:][:length]
            runs.append(_run(kernel, theta[0], x, noise, 0, length))
        log_density = np.concatenate([part.log_density for part in runs])
        return np.where(np.isfinite(log_density), log_density, -np.inf), np.concatenate([part.x for part in runs])

    def walk(self, kernel: Whitened, point: Point, kinds: np.ndarray, rng: np.random.Generator) -> Iterator[Walk]:
        """One transition per row of `kinds`, in blocks."""
        first, steps = int(len(self.blocks) == 1), len(self.moves.actions)
        most = (self._length - first) // steps
        for start in range(0, len(kinds), most):
            own, noise = kinds[start : start + most], self._blank()
            rows, count = slice(first, first + own.size), own.size
            noise.student[0], noise.momentum[0, : len(point.z)] = point.theta, point.z
            noise.action[rows], noise.stage[rows] = (
                np.tile(self.moves.actions, len(own)),
                np.tile(self.moves.stages, len(own)),
            )
            noise.kind[rows] = own.ravel()
            noise.gumbel[rows], noise.uniform[rows] = rng.gumbel(size=(count, COMPONENTS)), rng.random((count, 3))
            roots = np.sqrt(rng.chisquare(freedom(own.ravel() == FRESH, self.dimension)))
            noise.student[rows] = rng.normal(size=(count, self.dimension)) / roots[:, None]
            rng.standard_normal(out=noise.momentum[rows])
            done = _run(kernel, point.theta, point.x, noise, rows.start, rows.stop)
            point = Point(done.theta[-1], done.z, done.x[-1].copy())
            theta, acceptance, offer = (
                a.reshape(*own.shape, a.shape[1]) for a in (done.theta, done.acceptance, done.offer)
            )
            yield Walk(theta, acceptance, offer, done.x[steps - 1 :: steps], point)

    def _blank(self) -> Noise:
        widths = (COMPONENTS, self.dimension, 3, max(block.size for block in self.blocks))
        codes = (np.full(self._length, code, np.uint32) for code in (SET, 0, 0))
        return Noise(*codes, *(np.zeros((self._length, width)) for width in widths))


def _run(kernel: Whitened, theta: np.ndarray, x: np.ndarray, noise: Noise, start: int, stop: int) -> Run:
    try:
        done = run(kernel, theta, x, noise, stop)
        return Run._make([*(np.asarray(part)[start:stop] for part in done[:-1]), np.asarray(done.z)])
    except (RuntimeError, ValueError) as error:
        if "positive definite" not in str(error):
            raise
        raise SamplerFailure("The precision of the effects became singular.") from None
