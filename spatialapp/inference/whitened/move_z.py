"""The split Hamiltonian move of z, with theta held.

Target
    pi(theta, z) of `target`, as a function of z. Write log pi = -z'z / 2 + g(z), where g is what the surrogate misses.

Proposal
    Draw a momentum v ~ N(0, I) and a duration T, uniform between SHORTEST and LONGEST. At n times within it, kick:

        rotate (z, v) up to the time t_k        this solves the motion under -z'z / 2 exactly
        v = v + h_k force(z)                    the force is close to the gradient of g

    and then rotate to the end. Rotations and kicks keep volume. The times and sizes are symmetric about the middle, so
    the sequence is its own reverse with v negated. That holds for any force that depends on z alone, so the force need
    not be exact.

    The kicks are a quadrature of the work that the force does. Most of g is cubic, from the skew of the likelihood, and
    along a rotation that work varies as cos t and cos 3t, with t counted from the middle. Both are polynomials in sin t
    times its derivative. So with the Gauss-Legendre nodes s_k and weights w_k, two kicks integrate them exactly:

        sin t_k = s_k sin(T / 2)        h_k = w_k sin(T / 2) / cos t_k

Acceptance
    With probability min(1, r), where

        log r = log pi(theta, z*) - log pi(theta, z) - (v*'v* - v'v) / 2

Source
    Shahbaba, Lan, Johnson and Neal (2014), Split Hamiltonian Monte Carlo, Statistics and Computing 24, 339-349.
    Kicks at the nodes of a quadrature follow Laskar and Robutel (2001), High order symplectic integrators for perturbed
    Hamiltonian systems, Celestial Mechanics and Dynamical Astronomy 80, 39-62. Taking them in sin t is our own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import choose
from spatialapp.inference.whitened.move_theta import acceptance_probability
from spatialapp.inference.whitened.schedule import Action
from spatialapp.inference.whitened.state import Kicks, Noise, Position, StepInfo
from spatialapp.inference.whitened.target import Stage
from spatialapp.models.arrays import Array

# Without a force, a quarter turn gives an independent z.
SHORTEST = 0.46 * np.pi
LONGEST = 0.56 * np.pi


class _Point(NamedTuple):
    """What this move changes of a `Position`."""

    z: Array  # (element of z,)
    x: Array  # (element of x,), of all predictors
    log_density: Array  # log pi(theta, z)


def move_z(stage: Stage, kicks: Kicks, position: Position, info: StepInfo, noise: Noise) -> tuple[Position, StepInfo]:
    """One move, if the step's action is MOVE. `info` is that of the move of theta in the same step."""
    current = _Point(position.z, position.x, position.log_density)
    half = (SHORTEST + (LONGEST - SHORTEST) * noise.duration_uniform) / 2
    times, sizes = kick_times(kicks, half)
    # Before each kick. By symmetry, the first is also that after the last kick.
    angles = jnp.diff(times, prepend=-half)
    cos = jnp.cos(angles)
    sin = jnp.sin(angles)

    def rotate(k: Array, z: Array, v: Array) -> tuple[Array, Array]:
        return cos[k] * z + sin[k] * v, cos[k] * v - sin[k] * z

    def rotate_and_kick(k: Array, z_and_v: tuple[Array, Array]) -> tuple[Array, Array]:
        z, v = rotate(k, *z_and_v)
        return z, v + sizes[k] * stage.force(position.frame, z)

    def move() -> tuple[_Point, Array]:
        z, v = rotate(0, *jax.lax.fori_loop(0, kicks.count, rotate_and_kick, (current.z, noise.momentum)))
        proposed = _Point(z, *stage.evaluate(position.frame, z, current.x))

        log_ratio = proposed.log_density - current.log_density - 0.5 * (v**2 - noise.momentum**2).sum()
        acceptance = acceptance_probability(log_ratio)
        kept = choose(noise.z_uniform < acceptance, proposed, current)
        return kept, info.outcome_with_z(proposed.log_density, acceptance)

    kept, outcome = jax.lax.cond(noise.action == Action.MOVE, move, lambda: (current, info.outcome))
    return position._replace(z=kept.z, x=kept.x, log_density=kept.log_density), info._replace(outcome=outcome)


def kick_times(kicks: Kicks, half_duration: Array) -> tuple[Array, Array]:
    """Each t_k, counted from the middle, and each h_k."""
    times = jnp.arcsin(kicks.nodes * jnp.sin(half_duration))
    return times, kicks.weights * jnp.sin(half_duration) / jnp.cos(times)
