"""The whitened transition.

A predictor's Gaussian vector is written x = m(theta) + L(theta)⁻ᵀ z, from its posterior under a quadratic surrogate of
the log likelihood. Theta and z are then nearly independent, and z is nearly standard normal. A step is a Metropolis
move of theta with z fixed, and a split Hamiltonian move of z. Both are accepted by the true posterior, so a poor
surrogate lowers acceptance and never biases the draws.

Where several predictors have a Gaussian vector, each has a stage in which the others' vectors are held.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.gaussian import JITTER, Gaussian, Layout
from spatialapp.inference.common.latent import Block, LatentModel, Parts, Setting
from spatialapp.inference.common.runtime import compiled, traced
from spatialapp.inference.whitened.drift import Drift
from spatialapp.inference.whitened.moves import CORRELATIONS, ENTER, MOVE
from spatialapp.inference.whitened.proposal import Mixture
from spatialapp.inference.whitened.surrogate import FLOOR, Surrogate
from spatialapp.inference.whitened.warp import Warp
from spatialapp.models.arrays import Array, static

SHORTEST_TURN, LONGEST_TURN = 0.55 * np.pi, 0.72 * np.pi


class Noise(NamedTuple):
    """What one step does, and its random numbers. `SET` takes theta from `student` and z from `momentum`."""

    action: Array
    stage: Array
    kind: Array
    gumbel: Array
    student: Array
    uniform: Array
    momentum: Array


class Frame(NamedTuple):
    """All that stays the same while one stage's z moves. `etas` are the other predictors."""

    setting: Setting
    etas: dict[str, Array]
    gaussian: Gaussian | None
    log_weight: Array
    slot: Array


class View(NamedTuple):
    """The state as one stage sees it."""

    frame: Frame
    z: Array


class State(NamedTuple):
    theta: Array
    x: Array
    views: tuple[View, ...]
    log_density: Array
    acceptance: Array  # of the move of theta and of z, and whether either left the likelihood's support
    offer: Array  # the theta last proposed, followed by the change in log posterior


@traced
class Stage:
    """The posterior as a function of theta and the z of block number `active`."""

    latent: LatentModel
    layout: Layout
    surrogate: Surrogate
    drift: Drift | None
    active: int = static()

    @property
    def block(self) -> Block:
        return self.latent.blocks[self.active]

    @property
    def _rough(self) -> LatentModel:
        """Weights and forces only shape proposals, so a few nodes do for integrating a row effect."""
        return replace(self.latent, likelihood=replace(self.latent.likelihood, nodes=5))

    @partial(jax.jit, inline=True)
    def frame(self, theta: Array, x: Array, slot: Array) -> Frame:
        settings, log_weight = self.latent.at(theta)
        etas = {}
        for block, setting, parts in zip(self.latent.blocks, settings, self.latent.split(x), strict=True):
            if block is not self.block:
                etas[block.name] = block.predictor(setting, parts)
                log_weight = log_weight + block.log_prior(setting, parts)
        setting, gaussian = settings[self.active], None
        if self.block.size:
            w, b = self._secant(setting, etas) if etas else (self.surrogate.w, self.surrogate.b)
            b = b + self.drift.at(theta) if self.drift else b
            gaussian = self.layout.condition(self.block, setting, w, b, slot)
            log_weight = log_weight + gaussian.log_jacobian
        return Frame(setting, etas, gaussian, jnp.asarray(log_weight, float), slot)

    def _secant(self, setting: Setting, etas: dict[str, Array]) -> tuple[Array, Array]:
        """The weights follow the other predictors, so take them anew: the secant of the gradient over ± 1 sd."""
        latent, sd = self._rough, self.surrogate.sd
        centre = self.surrogate.centre + setting.offset if self.active else self.surrogate.centre
        slope = jax.grad(lambda eta: latent.log_likelihood(etas | {self.block.name: eta}, 0.0).sum())
        low, high = slope(centre + np.array([[-1.0], [1.0]]) * sd)
        w = jnp.clip(jnp.nan_to_num((low - high) / (2 * sd)), FLOOR * latent.used / self.block.unit**2, 1e10 / sd**2)
        return w, (low + high) / 2 + w * centre

    @partial(jax.jit, inline=True)
    def evaluate(self, frame: Frame, z: Array, x: Array) -> tuple[Array, Array]:
        """x with this stage's part replaced, and the exact log posterior of (theta, z)."""
        parts: Parts = (z,)
        log_density = frame.log_weight
        if frame.gaussian is not None:
            deviation = self.layout.colour(frame.gaussian, z)
            parts, removed = self.layout.parts(self.block, frame.setting, frame.gaussian, deviation)
            log_density = log_density + removed
        etas = frame.etas | {self.block.name: self.block.predictor(frame.setting, parts)}
        log_density += self.block.log_prior(frame.setting, parts) + self.latent.log_likelihood(etas).sum()
        start = sum(block.size for block in self.latent.blocks[: self.active])
        return jnp.concatenate([x[:start], *parts, x[start + self.block.size :]]), log_density

    def locate(self, frame: Frame, x: Array, normal: Array) -> Array:
        assert frame.gaussian is not None
        return self.layout.locate(self.block, frame.setting, frame.gaussian, self.latent.split(x)[self.active], normal)

    def force(self, frame: Frame, z: Array) -> Array:
        """The gradient in z of what the surrogate misses."""
        block, gaussian = self.block, frame.gaussian
        assert gaussian is not None

        def remainder(deviation: Array) -> Array:
            parts = self.layout.parts(block, frame.setting, gaussian, deviation)[0]
            eta = block.predictor(frame.setting, parts)
            rows = self._rough.log_likelihood(frame.etas | {block.name: eta}, 0.0)
            missed = (rows - (gaussian.b - 0.5 * gaussian.w * eta) * eta).sum()
            for effect, u in zip(block.effects, parts[1:], strict=True):
                if len(effect.field.constraints):
                    missed += 0.5 * JITTER * (u**2).sum()
            return missed

        return self.layout.whiten(gaussian, jax.grad(remainder)(self.layout.colour(gaussian, z)))


@traced
class Whitened:
    """The steps, for fixed surrogates, proposal and numbers of leapfrog steps.

    The mixture is of theta after the `warp`, if there is one.
    `theta_steps` is `Mixture.steps` of the subsets of theta. Threads that run at once should differ in `lane`.
    """

    latent: LatentModel
    layouts: tuple[Layout, ...]
    surrogates: tuple[Surrogate, ...]
    drift: Drift | None
    warp: Warp | None
    mixture: Mixture
    theta_steps: Array
    leaps: Array
    lane: Array

    def start(self, theta: Array, x: Array) -> State:
        """A state without frames, so that the first step must be `SET` or `ENTER`."""
        views = []
        for stage in map(self._stage, range(len(self.layouts))):
            shapes = Stage.frame.eval_shape(stage, theta, x, self.lane)
            frame = jax.tree.map(lambda part: jnp.zeros(part.shape, part.dtype), shapes)
            views.append(View(frame, jnp.zeros(stage.block.size)))
        return State(theta, x, tuple(views), jnp.zeros(()), jnp.zeros(3), jnp.zeros(len(theta) + 1))

    def step(self, state: State, noise: Noise) -> State:
        def in_stage(number: int, state: State) -> State:
            own = noise._replace(momentum=noise.momentum[: len(state.views[number].z)])
            state = self._move_theta(number, state, own)
            return self._move_z(number, state, own) if self.latent.size else state

        return jax.lax.switch(
            jnp.int32(noise.stage), [partial(in_stage, number) for number in range(len(self.layouts))], state
        )

    def _stage(self, number: int) -> Stage:
        return Stage(self.latent, self.layouts[number], self.surrogates[number], self.drift, self.latent.stages[number])

    def _move_theta(self, number: int, state: State, noise: Noise) -> State:
        stage, view, moving = self._stage(number), state.views[number], noise.action == MOVE
        steps = self.theta_steps[noise.kind // len(CORRELATIONS)]
        correlation = jnp.asarray(np.tile(CORRELATIONS, len(self.theta_steps)))[noise.kind]
        here, slope_here = self.warp.straighten(state.theta) if self.warp else (state.theta, 0.0)
        there = self.mixture.propose(here, steps, noise.kind, correlation, noise.gumbel, noise.student)
        theta, slope_there = self.warp.bend(there) if self.warp else (there, 0.0)
        theta = jnp.where(moving, theta, jnp.where(noise.action == ENTER, state.theta, noise.student))
        frame = stage.frame(theta, state.x, 2 * self.lane + ((view.frame.slot & 1) ^ 1))
        z = jnp.where(moving, view.z, noise.momentum)
        if len(self.layouts) > 1:
            z = jax.lax.cond(noise.action == ENTER, lambda: stage.locate(frame, state.x, z), lambda: z)
        x, log_density = stage.evaluate(frame, z, state.x)
        if len(self.layouts) > 1:
            # Entering changes nothing. If the frame overflowed, the log density is not finite and no move is accepted.
            x = jnp.where(noise.action == ENTER, state.x, x)
        before, after = self.mixture.log_density(jnp.stack([here, there]))
        gain = log_density - state.log_density
        chance = jnp.where(moving, _chance(gain + before + slope_here - after - slope_there), 1.0)
        offer = jnp.append(theta, gain)
        acceptance = jnp.stack([chance, 1.0, log_density == -np.inf])
        new, old = (theta, x, View(frame, z), log_density), (state.theta, state.x, view, state.log_density)
        theta, x, view, log_density = _choose(noise.uniform[0] < chance, new, old)
        return State(theta, x, _with(state.views, number, view), log_density, acceptance, offer)

    def _move_z(self, number: int, state: State, noise: Noise) -> State:
        """Rotation solves the Gaussian part exactly; kicks account for what the surrogate misses."""
        stage, (frame, start) = self._stage(number), state.views[number]
        step = (SHORTEST_TURN + (LONGEST_TURN - SHORTEST_TURN) * noise.uniform[2]) / self.leaps[number]
        cos, sin = jnp.cos(step / 2), jnp.sin(step / 2)

        def leap(_: Array, point: tuple[Array, Array]) -> tuple[Array, Array]:
            z, v = point
            z, v = cos * z + sin * v, cos * v - sin * z
            v = v + step * stage.force(frame, z)
            return cos * z + sin * v, cos * v - sin * z

        def move() -> tuple[Array, ...]:
            z, v = jax.lax.fori_loop(0, self.leaps[number], leap, (start, noise.momentum))
            x, log_density = stage.evaluate(frame, z, state.x)
            chance = _chance(log_density - state.log_density - 0.5 * (v**2 - noise.momentum**2).sum())
            outside = jnp.maximum(state.acceptance[2], log_density == -np.inf)
            kept = _choose(noise.uniform[1] < chance, (z, x, log_density), (start, state.x, state.log_density))
            return *kept, jnp.stack([state.acceptance[0], chance, outside])

        stay = start, state.x, state.log_density, state.acceptance
        z, x, log_density, acceptance = jax.lax.cond(noise.action == MOVE, move, lambda: stay)
        return State(state.theta, x, _with(state.views, number, View(frame, z)), log_density, acceptance, state.offer)


def _with(views: tuple[View, ...], number: int, view: View) -> tuple[View, ...]:
    return (*views[:number], view, *views[number + 1 :])


def _chance(log_ratio: Array) -> Array:
    return jnp.where(jnp.isfinite(log_ratio), jnp.exp(jnp.minimum(log_ratio, 0)), 0.0)


def _choose(accept: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(accept, a, b), new, old)


class Run(NamedTuple):
    """One row per step, and the first stage's last z."""

    theta: Array
    x: Array
    log_density: Array
    acceptance: Array
    offer: Array
    z: Array


@compiled
def run(kernel: Whitened, theta: Array, x: Array, noise: Noise, length: Array) -> Run:
    """The first `length` steps of `noise`."""

    def step(k: Array, carry: tuple[State, tuple[Array, ...]]) -> tuple[State, tuple[Array, ...]]:
        row = partial(jax.lax.dynamic_index_in_dim, index=k.astype(np.uint32), keepdims=False)
        state = kernel.step(carry[0], jax.tree.map(row, noise))
        put = partial(jax.lax.dynamic_update_index_in_dim, index=k.astype(np.uint32), axis=0)
        return state, tuple(map(put, carry[1], _record(state)))

    state = kernel.start(theta, x)
    empty = tuple(jnp.zeros((len(noise.action), *part.shape)) for part in _record(state))
    state, kept = jax.lax.fori_loop(0, length, step, (state, empty))
    return Run._make([*kept, state.views[0].z])


def _record(state: State) -> tuple[Array, ...]:
    return state.theta, state.x, state.log_density, state.acceptance, state.offer
