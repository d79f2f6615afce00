"""NumPyro's No-U-Turn sampler: the reference, and the fallback. It works for every model."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS

from spatialapp.inference.common.chains import Batch, Progress, SamplerFailure, on_all_cores
from spatialapp.inference.common.latent import LatentModel, Parts
from spatialapp.inference.common.runtime import compiled
from spatialapp.models.arrays import Array

WARM_UP, BLOCK, TARGET_ACCEPTANCE = 700, 25, 0.9
Position = dict[str, Array]


def _unpack(latent: LatentModel, position: Position) -> tuple[Array, list[Parts], Array]:
    """Theta, the Gaussian vector, and the log density of the directions that the constraints remove.

    A constrained field is the projection of a free vector. The removed directions get a standard normal of their own.
    """
    theta, scalars = jnp.split(position["scalars"], [len(latent.hypers)])
    free, x, removed = position.get("fields", jnp.zeros(0)), [], 0.0
    for block in latent.blocks:
        coefficients, scalars = jnp.split(scalars, [len(block.design)])
        fields = []
        for effect in block.effects:
            u, free = jnp.split(free, [effect.field.size])
            excess = effect.field.constraints @ u
            fields.append(u - excess @ effect.field.constraints)
            removed -= 0.5 * (excess**2).sum()
        x.append((coefficients, *fields))
    return theta, x, removed


def _potential(latent: LatentModel, outside: float, position: Position) -> Array:
    theta, x, removed = _unpack(latent, position)
    settings, log_prior = latent.at(theta)
    return -(log_prior + removed + latent.log_joint(settings, x, outside))


def _kernel(latent: LatentModel, position: Position, key: Array, outside: float = -np.inf) -> tuple[NUTS, Any]:
    dense = [("scalars",)] if 0 < len(position["scalars"]) <= 60 else False
    kernel = NUTS(
        potential_fn=partial(_potential, latent, outside), target_accept_prob=TARGET_ACCEPTANCE, dense_mass=dense
    )
    return kernel, kernel.init(key, WARM_UP, position, (), {})


@compiled
def _start(latent: LatentModel, position: Position, key: Array) -> Any:
    return _kernel(latent, position, key)[1]


@compiled
def _run(latent: LatentModel, state: Any, length: Array) -> tuple[Any, tuple[Array, ...]]:
    kernel = _kernel(latent, state.z, state.rng_key)[0]

    def record(state: Any, at_bound: Array) -> tuple[Array, ...]:
        theta, x, _ = _unpack(latent, state.z)
        flat = jnp.concatenate([part for parts in x for part in parts])
        return theta, flat, jnp.stack([state.diverging & ~at_bound, at_bound])

    def step(k: Array, carry: tuple[Any, tuple[Array, ...]]) -> tuple[Any, tuple[Array, ...]]:
        before, kept = carry
        after, at_bound = kernel.sample(before, (), {}), jnp.array(False)
        if latent.likelihood.bounded:
            # A divergence that goes away when the wall is taken down was a hit on the wall.
            lenient = _kernel(latent, before.z, before.rng_key, 0.0)[0]
            at_bound = jax.lax.cond(after.diverging, lambda: ~lenient.sample(before, (), {}).diverging, lambda: False)
        return after, tuple(old.at[k].set(new) for old, new in zip(kept, record(after, at_bound), strict=True))

    empty = tuple(jnp.zeros((BLOCK, *part.shape), part.dtype) for part in record(state, jnp.array(False)))
    return jax.lax.fori_loop(0, length, step, (state, empty))


class NutsChains:
    name, thin, most_transitions = "nuts", 1, 32_000

    def __init__(self, latent: LatentModel, rngs: list[np.random.Generator], progress: Progress) -> None:
        self._latent = jax.device_put(latent)
        self._states = [self._first_state(latent, rng) for rng in rngs]
        self._states[0] = _run(self._latent, self._states[0], 0)[0]
        for done in range(0, WARM_UP, BLOCK):
            progress("Warming up", done / WARM_UP)
            self.advance(BLOCK, 1)

    def _first_state(self, latent: LatentModel, rng: np.random.Generator) -> Any:
        coefficients = sum(len(block.design) for block in latent.blocks)
        sizes = {"scalars": len(latent.hypers) + coefficients, "fields": latent.size - coefficients}
        for reach in 0.5 ** np.arange(1, 16):
            position = {
                name: rng.uniform(-reach, reach, size) for name, size in sizes.items() if size or name == "scalars"
            }
            state = _start(self._latent, position, rng.integers(2**32, size=2, dtype=np.uint32))
            if np.isfinite(state.potential_energy):
                return jax.tree.map(np.asarray, state)
        raise SamplerFailure("The data are impossible at every starting point that was tried.")

    def retune(self, theta: np.ndarray) -> bool:
        return False

    def advance(self, draws: int, thin: int) -> Batch:
        def one(chain: int) -> list[np.ndarray]:
            pieces = []
            for done in range(0, draws * thin, BLOCK):
                length = min(BLOCK, draws * thin - done)
                self._states[chain], kept = _run(self._latent, self._states[chain], length)
                theta, x, trouble = (np.asarray(part)[:length] for part in kept)
                wanted = slice(-(done + 1) % thin, None, thin)
                pieces.append((theta[wanted].copy(), x[wanted].copy(), trouble))
            return [np.concatenate(part) for part in zip(*pieces, strict=True)]

        theta, x, trouble = (np.stack(part) for part in zip(*on_all_cores(one, range(len(self._states))), strict=True))
        return Batch(theta, x, trouble[..., 0].size, int(trouble[..., 0].sum()), int(trouble[..., 1].sum()))
