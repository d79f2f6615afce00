"""The split Hamiltonian move of z, with theta held.

Target
    pi(theta, z) of `target`, as a function of z. Write log pi = -z'z / 2 + g(z), where g is what the surrogate misses.

Proposal
    Draw a momentum v ~ N(0, I) and a duration T, uniform between SHORTEST and LONGEST. Take n leapfrog steps of size
    h = T / n. Each is

        rotate (z, v) by h / 2        this solves the motion under -z'z / 2 exactly
        v = v + h force(z)            the force is close to the gradient of g
        rotate (z, v) by h / 2

    Rotations and kicks keep volume, and the sequence is its own reverse with v negated. That holds for any force that
    depends on z alone, so the force need not be exact.

Acceptance
    With probability min(1, r), where

        log r = log pi(theta, z*) - log pi(theta, z) - (v*'v* - v'v) / 2

Source
    Shahbaba, Lan, Johnson and Neal (2014), Split Hamiltonian Monte Carlo, Statistics and Computing 24, 339-349.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.whitened.move_theta import acceptance_probability
from spatialapp.inference.whitened.schedule import Action
from spatialapp.inference.whitened.state import Noise, Position, StepInfo
from spatialapp.inference.whitened.target import Stage
from spatialapp.models.arrays import Array

# Without a force, a quarter turn gives an independent z. A little more makes successive draws antithetic.
SHORTEST = 0.55 * np.pi
LONGEST = 0.72 * np.pi


class _Point(NamedTuple):
    """What this move changes of a `Position`."""

    z: Array  # (element of z,)
    x: Array  # (element of x,), of all predictors
    log_density: Array  # log pi(theta, z)


def move_z(
    stage: Stage, leapfrog_steps: Array, position: Position, info: StepInfo, noise: Noise
) -> tuple[Position, StepInfo]:
    """One move, if the step's action is MOVE. `info` is that of the move of theta in the same step."""
    current = _Point(position.z, position.x, position.log_density)
    h = (SHORTEST + (LONGEST - SHORTEST) * noise.duration_uniform) / leapfrog_steps
    cos = jnp.cos(h / 2)
    sin = jnp.sin(h / 2)

    def rotate(z: Array, v: Array) -> tuple[Array, Array]:
        return cos * z + sin * v, cos * v - sin * z

    def leapfrog(_: Array, z_and_v: tuple[Array, Array]) -> tuple[Array, Array]:
        z, v = rotate(*z_and_v)
        v = v + h * stage.force(position.frame, z)
        return rotate(z, v)

    def move() -> tuple[_Point, Array]:
        z, v = jax.lax.fori_loop(0, leapfrog_steps, leapfrog, (current.z, noise.momentum))
        proposed = _Point(z, *stage.evaluate(position.frame, z, current.x))

        log_ratio = proposed.log_density - current.log_density - 0.5 * (v**2 - noise.momentum**2).sum()
        acceptance = acceptance_probability(log_ratio)
        kept = choose(noise.z_uniform < acceptance, proposed, current)
        return kept, info.outcome_with_z(proposed.log_density, acceptance)

    kept, outcome = jax.lax.cond(noise.action == Action.MOVE, move, lambda: (current, info.outcome))
    return position._replace(z=kept.z, x=kept.x, log_density=kept.log_density), info._replace(outcome=outcome)
