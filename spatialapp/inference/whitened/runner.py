"""Calls the compiled loop from NumPy. One compiled program serves set-up, warm-up and sampling."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from spatialapp.inference.algebra.sparse import SparseCholesky
from spatialapp.inference.common.chains import cores, on_all_cores
from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.common.runtime import compiled, slice_tree
from spatialapp.inference.gaussian.interpolation import Interpolant, Interpolated
from spatialapp.inference.gaussian.layout import Layout
from spatialapp.inference.whitened.drift import Drift
from spatialapp.inference.whitened.proposal import COMPONENTS, Mixture, chi_square_freedom
from spatialapp.inference.whitened.schedule import Action, Schedule
from spatialapp.inference.whitened.state import Kicks, Noise, StepInfo, Transition
from spatialapp.inference.whitened.surrogate import Surrogate
from spatialapp.inference.whitened.transition import Ending, Record, run
from spatialapp.inference.whitened.warp import MOST_DIMENSIONS, Warp

# From this many unknowns a model counts as large: steps are dear, and the posterior of theta is close to normal.
LARGE_MODEL = 1500
# A call takes as many steps as keep its record near this many numbers, within limits.
_NUMBERS_PER_CALL = 2**18
_STEPS_PER_CALL = (26, 126)
# Each takes as much memory as a chain.
_MOST_THREADS = 4

_run_small = compiled(run)
_run_large = compiled(run, thoroughly=True)


class Point(NamedTuple):
    """Where a chain is. With one stage, theta and z say so; with several, theta and x."""

    theta: np.ndarray
    z: np.ndarray
    x: np.ndarray


class Walk(NamedTuple):
    """Some transitions of one chain."""

    theta: np.ndarray  # (transition, step, hyperparameter), after each step
    info: StepInfo  # (transition, step, ...)
    x: np.ndarray  # (transition, element), after each transition


class Evaluated(NamedTuple):
    """Some points of (theta, z)."""

    log_density: np.ndarray  # (point,); -inf where it is undefined
    x: np.ndarray  # (point, element)


class Runner:
    """The compiled loop of one model.

    Attributes
    ----------
    dimension
        The length of theta.
    blocks, layouts
        One for each stage.
    schedule
        The one with which warm-up starts.
    identity_warp, zero_drift, unused_interpolant
        Where those start. None for one that this model does without.
    """

    def __init__(self, latent: LatentModel) -> None:
        self.latent = latent
        self.dimension = len(latent.hypers)
        self.schedule = Schedule.of(latent)
        self.blocks = [latent.blocks[k] for k in latent.stages]
        self.layouts = tuple(Layout.of(block) for block in self.blocks)

        # Moves of a subset of theta, which several stages need, would not survive a warp.
        warps = len(self.blocks) == 1 and 0 < self.dimension <= MOST_DIMENSIONS
        self.identity_warp = Warp.identity(self.dimension) if warps else None
        # Only on a large map is theta close enough to normal for a drift. With a dispersion or zero predictor, the
        # surrogate is worked out anew at each theta, and has no drift.
        drifts = warps and len(latent.blocks) == 1 and latent.size >= LARGE_MODEL
        self.zero_drift = Drift.zero(self.dimension, len(latent.y)) if drifts else None
        cholesky = self.layouts[0].cholesky
        self.unused_interpolant = None
        # With layers, the core is too small a part of a step to be worth interpolating.
        if warps and latent.size >= LARGE_MODEL and isinstance(cholesky, SparseCholesky) and not self.blocks[0].layered:
            like = Interpolated(cholesky.blank_factor(), np.zeros(cholesky.size))
            self.unused_interpolant = jax.device_put(Interpolant.unused(self.dimension, like))

        self._steps_per_call = int(np.clip(_NUMBERS_PER_CALL // max(latent.size, 1), *_STEPS_PER_CALL))
        self._latent_on_device = jax.device_put(latent)
        self._layouts_on_device = jax.device_put(self.layouts)
        self._untuned = self.transition(
            surrogates=[],
            drift=self.zero_drift,
            interpolant=self.unused_interpolant,
            warp=self.identity_warp,
            mixture=Mixture.standard(self.dimension),
            leapfrog_steps=[1] * len(self.blocks),
        )

    def transition(
        self,
        *,
        surrogates: Sequence[Surrogate],
        drift: Drift | None,
        interpolant: Interpolant | None,
        warp: Warp | None,
        mixture: Mixture,
        leapfrog_steps: Sequence[int],
    ) -> Transition:
        """The transition with these tuning values, in JAX's arrays."""
        return Transition(
            latent=self._latent_on_device,
            layouts=self._layouts_on_device,
            surrogates=jax.device_put(tuple(surrogates)),
            drift=jax.device_put(drift),
            interpolant=jax.device_put(interpolant),
            warp=jax.device_put(warp),
            mixture=jax.device_put(mixture),
            projections=jax.device_put(mixture.projections(self.schedule.subsets)),
            kicks=jax.device_put(tuple(map(Kicks.of, leapfrog_steps))),
        )

    def untuned(self, surrogates: Sequence[Surrogate]) -> Transition:
        """With these surrogates and no other tuning, which is enough to evaluate the density."""
        return replace(self._untuned, surrogates=jax.device_put(tuple(surrogates)))

    def evaluate(
        self, transition: Transition, stage: int, theta: np.ndarray, z: np.ndarray, x: np.ndarray
    ) -> Evaluated:
        """At each row of theta and of one stage's z, which broadcast. The other stages keep their vectors in `x`."""
        count = max(len(theta), len(z))
        size = self.blocks[stage].size
        theta = np.broadcast_to(theta, (count, self.dimension))
        z = np.broadcast_to(z, (count, size))

        def evaluate_rows(rows: np.ndarray) -> Record:
            noise = self._blank_noise(stage)
            noise.student[: len(rows)] = theta[rows]
            noise.action[1:][(noise.student[1:] == noise.student[:-1]).all(axis=1)] = Action.SET_Z
            noise.momentum[: len(rows), :size] = z[rows]
            records, _ = _run(transition, theta[0], x, noise, slice(0, len(rows)))
            return records

        pieces = on_all_cores(evaluate_rows, self._rows_of_calls(theta))
        log_density = np.concatenate([records.log_density for records in pieces])
        log_density = np.where(np.isfinite(log_density), log_density, -np.inf)
        return Evaluated(log_density, np.concatenate([records.x for records in pieces]))

    def interpolated(self, transition: Transition, theta: np.ndarray) -> Interpolated:
        """The factor and the mean at this theta, in a model that has an interpolant."""
        noise = self._blank_noise(stage=0)
        noise.student[0] = theta
        _, ending = _run(transition, theta, np.zeros(self.latent.size), noise, slice(0, 1))
        assert ending.interpolated is not None
        return ending.interpolated

    def walk(
        self, transition: Transition, point: Point, kinds: np.ndarray, rng: np.random.Generator
    ) -> Iterator[tuple[Walk, Point]]:
        """One transition for each row of `kinds`. Yields the walk of each call, and where it ended."""
        # A lone stage starts each call with a step that sets it. Several stages are entered in every transition.
        first_row = 1 if len(self.blocks) == 1 else 0
        steps = len(self.schedule.actions)
        transitions_per_call = (self._steps_per_call - first_row) // steps

        for start in range(0, len(kinds), transitions_per_call):
            call_kinds = kinds[start : start + transitions_per_call]
            rows = slice(first_row, first_row + call_kinds.size)
            noise = self._blank_noise(stage=0)
            noise.student[0] = point.theta
            noise.momentum[0, : len(point.z)] = point.z
            self._fill_noise(noise, rows, call_kinds, rng)

            records, ending = _run(transition, point.theta, point.x, noise, rows)
            point = Point(records.theta[-1], np.asarray(ending.z), records.x[-1].copy())
            yield _by_transition(records, steps), point

    def _rows_of_calls(self, theta: np.ndarray) -> list[np.ndarray]:
        """In a large model each core gets some of the values of theta, since each of those costs a factorisation."""
        threads = min(cores(), _MOST_THREADS) if self.latent.size >= LARGE_MODEL else 1
        changes = np.flatnonzero((theta[1:] != theta[:-1]).any(axis=1)) + 1
        firsts = [share[0] for share in np.array_split(np.r_[0, changes], threads) if len(share)]
        shares = np.split(np.arange(len(theta)), firsts[1:])
        return [rows for share in shares for rows in np.array_split(share, -(-len(share) // self._steps_per_call))]

    def _blank_noise(self, stage: int) -> Noise:
        """One call's worth of steps that set theta and z to 0."""
        theta = np.zeros((self._steps_per_call, self.dimension))
        z = np.zeros((self._steps_per_call, max(block.size for block in self.blocks)))
        return Noise.to_set(theta, z, stage)

    def _fill_noise(self, noise: Noise, rows: slice, kinds: np.ndarray, rng: np.random.Generator) -> None:
        """Write the steps of some transitions into these rows. `kinds` is (transition, step)."""
        count = kinds.size
        noise.action[rows] = np.tile(self.schedule.actions, len(kinds))
        noise.stage[rows] = np.tile(self.schedule.stages, len(kinds))
        noise.kind[rows] = kinds.ravel()

        noise.gumbel[rows] = rng.gumbel(size=(count, COMPONENTS))
        noise.theta_uniform[rows], noise.z_uniform[rows], noise.duration_uniform[rows] = rng.random((count, 3)).T
        chi = np.sqrt(rng.chisquare(chi_square_freedom(kinds.ravel(), self.dimension)))
        noise.student[rows] = rng.normal(size=(count, self.dimension)) / chi[:, None]
        rng.standard_normal(out=noise.momentum[rows])


def _run(transition: Transition, theta: np.ndarray, x: np.ndarray, noise: Noise, rows: slice) -> tuple[Record, Ending]:
    """Take the steps up to the last of these rows, and give the records of these rows."""
    program = _run_large if transition.latent.size >= LARGE_MODEL else _run_small
    records, ending = program(transition, theta, x, noise, rows.stop)
    return slice_tree(records, rows), ending


def _by_transition(records: Record, steps: int) -> Walk:
    def reshape(array: np.ndarray) -> np.ndarray:
        return array.reshape(len(array) // steps, steps, *array.shape[1:])

    return Walk(reshape(records.theta), jax.tree.map(reshape, records.info), records.x[steps - 1 :: steps])
