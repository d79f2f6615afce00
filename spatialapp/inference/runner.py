"""Drives the compiled whitened transition from NumPy. One compiled program serves set-up, warm-up and sampling."""

from collections.abc import Iterator

import jax
import numpy as np

from spatialapp.inference.chains import SamplerFailure
from spatialapp.inference.gaussian import Layout
from spatialapp.inference.latent import LatentModel
from spatialapp.inference.proposal import COMPONENTS, Mixture, freedom
from spatialapp.inference.whitened import Noise, Run, Surrogate, Whitened, run


class Runner:
    def __init__(self, latent: LatentModel) -> None:
        self.latent, self.dimension = latent, len(latent.hypers)
        self.layouts = tuple(Layout.of(block) for block in latent.blocks)
        self.dense_size = max(layout.pattern.size * (not layout.pattern.sparse) for layout in self.layouts)
        self._on_device = jax.device_put((latent, self.layouts))
        self._length = int(np.clip(2**19 // max(latent.size, 1), 16, 128))

    def kernel(self, surrogate: Surrogate, mixture: Mixture | None = None, leaps: int = 1) -> Whitened:
        mixture = mixture or Mixture.of(np.ones(1), np.zeros((1, self.dimension)), np.eye(self.dimension)[None])
        return Whitened(*self._on_device, *jax.device_put((surrogate, mixture, np.int64(leaps))))

    def probe(self, surrogate: Surrogate, theta: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log posterior (-inf where undefined) and x at each row of theta and z, which broadcast."""
        kernel, count = self.kernel(surrogate), max(len(theta), len(z))
        theta, z = np.broadcast_to(theta, (count, self.dimension)), np.broadcast_to(z, (count, self.latent.size))
        runs = []
        for start in range(0, count, self._length):
            noise, length = self._blank(), min(self._length, count - start)
            noise.student[:length], noise.momentum[:length] = theta[start : start + length], z[start : start + length]
            runs.append(_run(kernel, noise, 0, length))
        log_density = np.concatenate([part.log_density for part in runs])
        return np.where(np.isfinite(log_density), log_density, -np.inf), np.concatenate([part.x for part in runs])

    def walk(
        self, kernel: Whitened, theta: np.ndarray, z: np.ndarray, correlations: np.ndarray, rng: np.random.Generator
    ) -> Iterator[Run]:
        """One transition per entry of `correlations`, in blocks."""
        for start in range(0, len(correlations), self._length - 1):
            moves, noise = correlations[start : start + self._length - 1], self._blank()
            count, rows = len(moves), slice(1, len(moves) + 1)
            noise.forced[rows], noise.correlation[rows] = False, moves
            noise.gumbel[rows], noise.uniform[rows] = rng.gumbel(size=(count, COMPONENTS)), rng.random((count, 3))
            roots = np.sqrt(rng.chisquare(freedom(moves, self.dimension)))
            noise.student[rows] = rng.normal(size=(count, self.dimension)) / roots[:, None]
            noise.student[0], noise.momentum[0] = theta, z
            rng.standard_normal(out=noise.momentum[rows])
            done = _run(kernel, noise, 1, count + 1)
            theta, z = done.theta[-1], done.z
            yield done

    def _blank(self) -> Noise:
        widths = (COMPONENTS, self.dimension, 3, self.latent.size)
        return Noise(
            np.ones(self._length, bool), np.zeros(self._length), *(np.zeros((self._length, w)) for w in widths)
        )


def _run(kernel: Whitened, noise: Noise, start: int, stop: int) -> Run:
    try:
        done = run(kernel, noise, stop)
        return Run(*(np.asarray(part)[start:stop] for part in done[:-1]), np.asarray(done.z))
    except (RuntimeError, ValueError) as error:
        if "positive definite" not in str(error):
            raise
        raise SamplerFailure("The precision of the effects became singular.") from None
