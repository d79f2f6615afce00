"""One step, which is a move of theta and then one of z, and the loop over steps."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import blank_rows
from spatialapp.inference.gaussian.interpolation import Interpolated
from spatialapp.inference.whitened.move_theta import move_theta
from spatialapp.inference.whitened.move_z import move_z
from spatialapp.inference.whitened.state import Noise, State, StepInfo, Transition
from spatialapp.inference.whitened.target import Stage
from spatialapp.models.arrays import Array


class Record(NamedTuple):
    """What is kept of the state after a step. For several steps, every array starts with the step."""

    theta: Array
    x: Array
    log_density: Array
    info: StepInfo


class Ending(NamedTuple):
    """What is kept of the first stage after the last step."""

    z: Array
    interpolated: Interpolated | None  # None if the model has no interpolant


def blank_state(transition: Transition, theta: Array, x: Array) -> State:
    """A state whose frames are all zeros, so that the first step must be SET or ENTER."""
    frames = []
    zs = []
    for number in range(len(transition.layouts)):
        stage = transition.stage(number)
        shapes = Stage.frame.eval_shape(stage, theta, x)
        frames.append(jax.tree.map(lambda array: jnp.zeros(array.shape, array.dtype), shapes))
        zs.append(jnp.zeros(stage.block.size))
    info = StepInfo(outcome=jnp.zeros(3), proposal=jnp.zeros(len(theta) + 1))
    return State(theta=theta, x=x, frames=tuple(frames), zs=tuple(zs), log_density=jnp.zeros(()), info=info)


def step(transition: Transition, state: State, noise: Noise) -> State:
    """The step that `noise` describes."""
    branches = [partial(_step_in_stage, transition, number, noise) for number in range(len(transition.layouts))]
    return jax.lax.switch(jnp.int32(noise.stage), branches, state)


def _step_in_stage(transition: Transition, number: int, noise: Noise, state: State) -> State:
    stage = transition.stage(number)
    noise = noise._replace(momentum=noise.momentum[: stage.block.size])
    position, info = move_theta(transition, stage, state.position(number), noise)
    if transition.latent.size:
        position, info = move_z(stage, transition.kicks[number], position, info, noise)
    return state.moved_to(number, position, info)


def run(transition: Transition, theta: Array, x: Array, noise: Noise, length: Array) -> tuple[Record, Ending]:
    """The first `length` steps of `noise`. The record has only those rows filled."""

    def take_step(k: Array, carry: tuple[State, Record]) -> tuple[State, Record]:
        state, records = carry
        # An unsigned index spares the test for a negative one, in every array at every step.
        index = k.astype(np.uint32)
        row = jax.tree.map(partial(jax.lax.dynamic_index_in_dim, index=index, keepdims=False), noise)
        state = step(transition, state, row)
        put = partial(jax.lax.dynamic_update_index_in_dim, index=index, axis=0)
        return state, jax.tree.map(put, records, _record(state))

    state = blank_state(transition, theta, x)
    records = blank_rows(_record(state), len(noise.action))
    state, records = jax.lax.fori_loop(0, length, take_step, (state, records))
    return records, _ending(transition, state)


def _ending(transition: Transition, state: State) -> Ending:
    gaussian = state.frames[0].gaussian
    if not (transition.interpolant and gaussian and gaussian.root):
        return Ending(state.zs[0], None)
    stage = transition.stage(0)
    sds = stage.layout.sds(stage.block, state.frames[0].given)
    return Ending(state.zs[0], Interpolated(gaussian.root.factor, sds * gaussian.mean))


def _record(state: State) -> Record:
    return Record(state.theta, state.x, state.log_density, state.info)
