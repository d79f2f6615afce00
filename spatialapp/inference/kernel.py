"""The whitened transition as a NumPyro kernel."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.mcmc import MCMCKernel

from spatialapp.inference.common.runtime import compiled
from spatialapp.inference.whitened.moves import SET, Moves
from spatialapp.inference.whitened.proposal import COMPONENTS, FRESH, freedom
from spatialapp.inference.whitened.runner import Point
from spatialapp.inference.whitened.transition import Noise, State, Whitened
from spatialapp.inference.whitened.tuning import WhitenedChains
from spatialapp.models.arrays import Array


class KernelState(NamedTuple):
    position: dict[str, Array]
    state: State
    rng_key: Array


class WhitenedKernel(MCMCKernel):
    """A tuned transition for `numpyro.infer.MCMC`, whose samples are "theta" and "x". It adapts no further.

    Fits take the same steps through `Runner`, with noise from NumPy, which compiles in half the time.
    """

    def __init__(self, whitened: Whitened, moves: Moves, start: Point) -> None:
        self.whitened, self.moves, self.start = whitened, moves, start

    @classmethod
    def of(cls, chains: WhitenedChains) -> "WhitenedKernel":
        return cls(chains.kernel(), chains.moves, chains.points[0])

    @property
    def sample_field(self) -> str:
        return "position"

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("position",)

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Point | None, model_args: Any, model_kwargs: Any
    ) -> KernelState:
        theta, z, x = self.start if init_params is None else init_params
        return KernelState({"theta": theta, "x": x}, _begin(self.whitened, theta, z, x), rng_key)

    def sample(self, state: KernelState, model_args: Any, model_kwargs: Any) -> KernelState:
        rng_key, key = jax.random.split(state.rng_key)
        after, _ = jax.lax.scan(lambda *pair: (self.whitened.step(*pair), None), state.state, self._noise(key))
        return KernelState({"theta": after.theta, "x": after.x}, after, rng_key)

    def _noise(self, key: Array) -> Noise:
        latent, moves, random = self.whitened.latent, self.moves, jax.random
        keys, steps, dimension = random.split(key, 6), len(moves.actions), len(latent.hypers)
        kinds = random.categorical(keys[0], jnp.log(moves.odds[moves.stages]))
        roots = jnp.sqrt(random.chisquare(keys[1], freedom(kinds == FRESH, dimension)))
        return Noise(
            moves.actions,
            moves.stages,
            kinds,
            random.gumbel(keys[2], (steps, COMPONENTS)),
            random.normal(keys[3], (steps, dimension)) / roots[:, None],
            random.uniform(keys[4], (steps, 3)),
            random.normal(keys[5], (steps, max(block.size for block in latent.blocks))),
        )


@compiled
def _begin(whitened: Whitened, theta: Array, z: Array, x: Array) -> State:
    """With several stages, every transition begins by entering one, so only a lone stage needs setting."""
    state = whitened.start(theta, x)
    noise = Noise(SET, 0, 0, np.zeros(COMPONENTS), theta, np.zeros(3), z)
    return whitened.step(state, noise) if len(whitened.layouts) == 1 else state
