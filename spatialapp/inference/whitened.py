"""The whitened kernel.

The Gaussian vector is written x = m(theta) + L(theta)⁻ᵀ z, from its posterior under a quadratic surrogate of the log
likelihood. Theta and z are then nearly independent, and z is nearly standard normal. A transition is a Metropolis
move of theta with z fixed, and a split Hamiltonian move of z. Both are accepted by the true posterior, so a poor
surrogate lowers acceptance and never biases the draws.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.mcmc import MCMCKernel

from spatialapp.inference.gaussian import JITTER, Gaussian, Layout
from spatialapp.inference.latent import LatentModel, Parts, Setting
from spatialapp.inference.proposal import COMPONENTS, CORRELATIONS, Mixture, freedom
from spatialapp.inference.runtime import compiled, traced
from spatialapp.models.arrays import Array

SHORTEST_TURN, LONGEST_TURN = 0.45 * np.pi, 0.7 * np.pi
FLOOR = 1e-9


class Surrogate(NamedTuple):
    """Per predictor and row: `w` and `b`, and the centre and sd of the predictor where they were taken.

    `settled` is the centre without the part that theta sets.
    """

    w: Array
    b: Array
    centre: Array
    sd: Array
    settled: Array


class Noise(NamedTuple):
    """The random numbers of one transition. With `forced`, theta is set to `student` and z to `momentum`."""

    forced: Array
    correlation: Array
    gumbel: Array
    student: Array
    uniform: Array
    momentum: Array


class Frame(NamedTuple):
    """All that depends on theta alone."""

    theta: Array
    settings: tuple[Setting, ...]
    gaussians: tuple[Gaussian | None, ...]
    log_weight: Array


class State(NamedTuple):
    frame: Frame
    z: Array
    x: Array
    log_density: Array
    acceptance: Array  # of the move of theta and of z, and whether either left the likelihood's support


class KernelState(NamedTuple):
    position: dict[str, Array]
    state: State
    rng_key: Array


@traced
class Whitened:
    """The transition, for a fixed surrogate, proposal and number of leapfrog steps."""

    latent: LatentModel
    layouts: tuple[Layout, ...]
    surrogate: Surrogate
    mixture: Mixture
    leaps: Array

    def start(self) -> State:
        """An empty state, to be filled by a forced transition."""
        z = jnp.zeros(self.latent.size)
        shapes = Whitened._frame.eval_shape(self, jnp.zeros(len(self.latent.hypers)))
        frame = jax.tree.map(lambda part: jnp.zeros(part.shape, part.dtype), shapes)
        return State(frame, z, z, jnp.zeros(()), jnp.zeros(3))

    def transition(self, state: State, noise: Noise) -> State:
        return self._move_z(self._move_theta(state, noise), noise)

    def _move_theta(self, state: State, noise: Noise) -> State:
        theta, mixture = state.frame.theta, self.mixture
        proposed = mixture.propose(theta, noise.correlation, noise.gumbel, noise.student)
        proposed = jnp.where(noise.forced, noise.student, proposed)
        frame, z = self._frame(proposed), jnp.where(noise.forced, noise.momentum, state.z)
        x, log_density = self._evaluate(frame, z)
        before, after = mixture.log_density(jnp.stack([theta, proposed]))
        chance = jnp.where(noise.forced, 1.0, _chance(log_density - state.log_density + before - after))
        moved = _choose(noise.uniform[0] < chance, State(frame, z, x, log_density, state.acceptance), state)
        return moved._replace(acceptance=jnp.stack([chance, 0.0, log_density == -np.inf]))

    def _move_z(self, state: State, noise: Noise) -> State:
        """Rotation solves the Gaussian part exactly; kicks account for what the surrogate misses."""
        step = (SHORTEST_TURN + (LONGEST_TURN - SHORTEST_TURN) * noise.uniform[2]) / self.leaps
        cos, sin = jnp.cos(step / 2), jnp.sin(step / 2)

        def leap(_: Array, point: tuple[Array, Array]) -> tuple[Array, Array]:
            z, v = point
            z, v = cos * z + sin * v, cos * v - sin * z
            v = v + step * self._force(state.frame, z)
            return cos * z + sin * v, cos * v - sin * z

        z, v = jax.lax.fori_loop(0, jnp.where(noise.forced, 0, self.leaps), leap, (state.z, noise.momentum))
        x, log_density = self._evaluate(state.frame, z)
        chance = _chance(log_density - state.log_density - 0.5 * (v**2 - noise.momentum**2).sum())
        outside = jnp.maximum(state.acceptance[2], log_density == -np.inf)
        kept = _choose(noise.uniform[1] < chance, (z, x, log_density), (state.z, state.x, state.log_density))
        return State(state.frame, *kept, jnp.stack([state.acceptance[0], chance, outside]))

    @partial(jax.jit, inline=True)
    def _frame(self, theta: Array) -> Frame:
        latent, surrogate = self.latent, self.surrogate
        settings, log_weight = latent.at(theta)
        gaussians: list[Gaussian | None] = []
        for k, (block, layout) in enumerate(zip(latent.blocks, self.layouts, strict=True)):
            if not sum(block.sizes):
                gaussians.append(None)
                continue
            responds = k == 0 and any(other.theta for other in latent.blocks[1:])
            w, b = self._mean_surrogate(settings) if responds else (surrogate.w[k], surrogate.b[k])
            gaussian = layout.condition(block, settings[k], w, b)
            gaussians.append(gaussian)
            log_weight = log_weight + gaussian.log_jacobian
        return Frame(theta, settings, tuple(gaussians), jnp.asarray(log_weight, float))

    def _mean_surrogate(self, settings: tuple[Setting, ...]) -> tuple[Array, Array]:
        """The mean's weights follow the dispersion, so take them anew: the secant of the gradient over ± 1 sd."""
        latent, (_, _, centre, sd, settled) = self.latent, self.surrogate
        others = {block.name: settings[k].offset + settled[k] for k, block in enumerate(latent.blocks)}
        points = centre[0] + np.array([[-1.0], [1.0]]) * sd[0]
        low, high = jax.grad(lambda eta: latent.log_likelihood(others | {"mean": eta}, 0.0).sum())(points)
        w = jnp.clip(jnp.nan_to_num((low - high) / (2 * sd[0])), FLOOR * latent.used, 1e10 / sd[0] ** 2)
        return w, (low + high) / 2 + w * centre[0]

    def _each(self, method: Any, frame: Frame, flat: Array) -> Array:
        pieces = zip(self.layouts, frame.gaussians, self._pieces(flat), strict=True)
        return jnp.concatenate([flat[:0], *(method(layout, g, piece) for layout, g, piece in pieces if g is not None)])

    def _pieces(self, flat: Array) -> list[Array]:
        return jnp.split(flat, np.cumsum([sum(block.sizes) for block in self.latent.blocks])[:-1])

    def _vector(self, frame: Frame, deviation: Array) -> tuple[list[Parts], Array]:
        rows = zip(
            self.layouts, self.latent.blocks, frame.settings, frame.gaussians, self._pieces(deviation), strict=True
        )
        pairs = [
            ((d,), 0.0) if g is None else layout.parts(block, setting, g, d) for layout, block, setting, g, d in rows
        ]
        return [parts for parts, _ in pairs], sum(removed for _, removed in pairs)

    @partial(jax.jit, inline=True)
    def _evaluate(self, frame: Frame, z: Array) -> tuple[Array, Array]:
        """x, and the exact log posterior of (theta, z)."""
        x, removed = self._vector(frame, self._each(Layout.colour, frame, z))
        log_density = frame.log_weight + removed + self.latent.log_joint(frame.settings, x)
        return jnp.concatenate([part for parts in x for part in parts]), log_density

    def _force(self, frame: Frame, z: Array) -> Array:
        def remainder(deviation: Array) -> Array:
            x = self._vector(frame, deviation)[0]
            etas = self.latent.predictors(frame.settings, x)
            missed = self.latent.log_likelihood(etas, 0.0).sum()
            for block, gaussian, parts in zip(self.latent.blocks, frame.gaussians, x, strict=True):
                if gaussian is not None:
                    missed -= ((gaussian.b - 0.5 * gaussian.w * etas[block.name]) * etas[block.name]).sum()
                for effect, u in zip(block.effects, parts[1:], strict=True):
                    if len(effect.field.constraints):
                        missed += 0.5 * JITTER * (u**2).sum()
            return missed

        return self._each(Layout.whiten, frame, jax.grad(remainder)(self._each(Layout.colour, frame, z)))


def _chance(log_ratio: Array) -> Array:
    return jnp.where(jnp.isfinite(log_ratio), jnp.exp(jnp.minimum(log_ratio, 0)), 0.0)


def _choose(accept: Array, new: Any, old: Any) -> Any:
    return jax.tree.map(lambda a, b: jnp.where(accept, a, b), new, old)


class Run(NamedTuple):
    """One row per transition, and the last z."""

    theta: Array
    x: Array
    log_density: Array
    acceptance: Array
    z: Array


@compiled
def run(kernel: Whitened, noise: Noise, length: Array) -> Run:
    """The first `length` transitions of `noise`, of which the first must be forced."""

    def step(k: Array, carry: tuple[State, tuple[Array, ...]]) -> tuple[State, tuple[Array, ...]]:
        state = kernel.transition(carry[0], jax.tree.map(lambda part: part[k], noise))
        return state, tuple(kept.at[k].set(new) for kept, new in zip(carry[1], _record(state), strict=True))

    state = kernel.start()
    empty = tuple(jnp.zeros((len(noise.forced), *part.shape)) for part in _record(state))
    state, kept = jax.lax.fori_loop(0, length, step, (state, empty))
    return Run(*kept, state.z)


def _record(state: State) -> tuple[Array, Array, Array, Array]:
    return state.frame.theta, state.x, state.log_density, state.acceptance


class WhitenedKernel(MCMCKernel):
    """A tuned `Whitened` transition for `numpyro.infer.MCMC`. `odds` are those of each kind of move of theta.

    Fits call the same transition through `run`, with noise from NumPy, which compiles in half the time.
    """

    def __init__(self, whitened: Whitened, odds: np.ndarray) -> None:
        self.whitened, self.odds = whitened, odds

    @property
    def sample_field(self) -> str:
        return "position"

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("position",)

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any
    ) -> KernelState:
        rng_key, key = jax.random.split(rng_key)
        theta = self.whitened.mixture.centres[0] if init_params is None else init_params
        noise = self._noise(key)._replace(forced=True, student=theta)
        return self._step(self.whitened.start(), noise, rng_key)

    def sample(self, state: KernelState, model_args: Any, model_kwargs: Any) -> KernelState:
        rng_key, key = jax.random.split(state.rng_key)
        return self._step(state.state, self._noise(key), rng_key)

    def _step(self, state: State, noise: Noise, rng_key: Array) -> KernelState:
        state = jax.jit(Whitened.transition)(self.whitened, state, noise)
        return KernelState({"theta": state.frame.theta, "x": state.x}, state, rng_key)

    def _noise(self, key: Array) -> Noise:
        keys, dimension, random = jax.random.split(key, 6), len(self.whitened.latent.hypers), jax.random
        correlation = random.choice(keys[0], CORRELATIONS, p=self.odds)
        root = jnp.sqrt(random.chisquare(keys[1], freedom(correlation, dimension)))
        return Noise(
            False,
            correlation,
            random.gumbel(keys[2], (COMPONENTS,)),
            random.normal(keys[3], (dimension,)) / root,
            random.uniform(keys[4], (3,)),
            random.normal(keys[5], (self.whitened.latent.size,)),
        )
