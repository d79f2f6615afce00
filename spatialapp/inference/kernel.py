"""The whitened transition as a NumPyro kernel."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from numpyro.infer.mcmc import MCMCKernel

from spatialapp.inference.whitened.chains import WhitenedChains
from spatialapp.inference.whitened.proposal import COMPONENTS, chi_square_freedom
from spatialapp.inference.whitened.runner import Point
from spatialapp.inference.whitened.schedule import Schedule
from spatialapp.inference.whitened.state import Noise, State, Transition
from spatialapp.inference.whitened.transition import blank_state, step
from spatialapp.models.arrays import Array


class KernelState(NamedTuple):
    """What NumPyro carries from one transition to the next."""

    position: dict[str, Array]  # "theta" and "x", which NumPyro collects
    state: State
    rng_key: Array


class WhitenedKernel(MCMCKernel):
    """A tuned transition for `numpyro.infer.MCMC`, whose samples are "theta" and "x". It adapts no further.

    Fits take the same steps through `Runner`, with noise from NumPy, which compiles in half the time.
    """

    def __init__(self, whitened: Transition, moves: Schedule, start: Point) -> None:
        self.whitened = whitened
        self.moves = moves
        self.start = start

    @classmethod
    def of(cls, chains: WhitenedChains) -> "WhitenedKernel":
        """The kernel that these chains have tuned, starting where the first of them is."""
        return cls(chains.transition(), chains.proposal.schedule, chains.points[0])

    @property
    def sample_field(self) -> str:
        """The field of the state that NumPyro reports as the samples."""
        return "position"

    @property
    def default_fields(self) -> tuple[str, ...]:
        """The fields of the state that NumPyro collects."""
        return ("position",)

    def init(
        self,
        rng_key: Array,
        num_warmup: int,
        init_params: Point | None,
        model_args: tuple[object, ...],
        model_kwargs: dict[str, object],
    ) -> KernelState:
        """The state at `init_params`, or else at `start`."""
        theta, z, x = self.start if init_params is None else init_params
        return KernelState({"theta": theta, "x": x}, _first_state(self.whitened, theta, z, x), rng_key)

    def sample(
        self, state: KernelState, model_args: tuple[object, ...], model_kwargs: dict[str, object]
    ) -> KernelState:
        """One transition."""

        def one_step(before: State, noise: Noise) -> tuple[State, None]:
            return step(self.whitened, before, noise), None

        rng_key, noise_key = jax.random.split(state.rng_key)
        after, _ = jax.lax.scan(one_step, state.state, self._draw_noise(noise_key))
        return KernelState({"theta": after.theta, "x": after.x}, after, rng_key)

    def _draw_noise(self, key: Array) -> Noise:
        """For each step of one transition."""
        latent = self.whitened.latent
        schedule = self.moves
        steps = len(schedule.actions)
        dimension = len(latent.hypers)
        kind_key, chi_square_key, gumbel_key, normal_key, uniform_key, momentum_key = jax.random.split(key, 6)

        kinds = jax.random.categorical(kind_key, jnp.log(schedule.chances[schedule.stages]))
        chi = jnp.sqrt(jax.random.chisquare(chi_square_key, chi_square_freedom(kinds, dimension)))
        theta_uniform, z_uniform, duration_uniform = jax.random.uniform(uniform_key, (steps, 3)).T
        return Noise(
            action=schedule.actions,
            stage=schedule.stages,
            kind=kinds,
            gumbel=jax.random.gumbel(gumbel_key, (steps, COMPONENTS)),
            student=jax.random.normal(normal_key, (steps, dimension)) / chi[:, None],
            theta_uniform=theta_uniform,
            z_uniform=z_uniform,
            duration_uniform=duration_uniform,
            momentum=jax.random.normal(momentum_key, (steps, max(block.size for block in latent.blocks))),
        )


@jax.jit
def _first_state(transition: Transition, theta: Array, z: Array, x: Array) -> State:
    """With several stages, every transition begins by entering one, so only a lone stage needs setting."""
    state = blank_state(transition, theta, x)
    if transition.has_several_stages:
        return state
    return step(transition, state, Noise.to_set(theta, z))
