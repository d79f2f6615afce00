"""One Gibbs sweep, as a NumPyro kernel and as compiled runs."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.mcmc import MCMCKernel

from spatialapp.inference.common.runtime import compiled
from spatialapp.inference.gibbs.model import State, Target, correlations
from spatialapp.inference.gibbs.moves.blocks import move_correlations, move_parts
from spatialapp.inference.gibbs.moves.clusters import move_labels, move_sticks
from spatialapp.inference.gibbs.moves.joint import move_jointly
from spatialapp.inference.gibbs.moves.pairs import move_label_pairs
from spatialapp.inference.gibbs.moves.sparse import move_sparsely
from spatialapp.inference.gibbs.moves.weights import move_weights
from spatialapp.inference.gibbs.noise import accepted, between, choose, noise
from spatialapp.models.arrays import Array

BLOCK, DISPERSION_MOVES = 50, 4


class Record(NamedTuple):
    """What is kept of a state. Per group: each part's `effects`, and its labels or the correlations, if any."""

    states: Array
    coefficients: Array
    values: Array
    effects: tuple[Array, ...]
    extras: tuple[Array | None, ...]
    eta: Array


class Chain(NamedTuple):
    state: State
    rng_key: Array


class GibbsKernel(MCMCKernel):
    """A tuned sweep, which `numpyro.infer.MCMC` can run. It adapts no further."""

    def __init__(self, target: Target, start: State) -> None:
        self.target, self.start = target, start

    @property
    def sample_field(self) -> str:
        return "state"

    @property
    def default_fields(self) -> tuple[str, ...]:
        return ("state",)

    def init(self, rng_key: Array, num_warmup: int, init_params: Any, model_args: Any, model_kwargs: Any) -> Chain:
        return Chain(jax.device_put(self.start if init_params is None else init_params), rng_key)

    def sample(self, state: Chain, model_args: Any, model_kwargs: Any) -> Chain:
        target, groups = self.target, self.target.model.groups
        keys = iter(jax.random.split(state.rng_key, 3 + 5 * len(groups) + bool(target.model.sparse)))
        now = _move_scalars(target, state.state, next(keys))
        for number, group in enumerate(groups):
            moves = [move_correlations] if group.kind == "mcar" else []
            if group.clustered:
                moves = [move_sticks, move_labels, *[move_weights] * (group.kind == "spatial_dp")]
                moves += [move_label_pairs] * (len(group.owner) > 1)
            for move in (*moves, move_parts):
                now = move(target, number, now, next(keys))
        if target.model.sparse:
            now = move_sparsely(target, now, next(keys))
        if not target.model.sparse or any(group.kind != "field" for group in groups):
            now = move_jointly(target, now, next(keys))
        return Chain(now, next(keys))


def _move_scalars(target: Target, state: State, key: Array) -> State:
    """Idle scales are drawn from their pseudo-priors. A dispersion or a share of extra zeros takes a few steps."""
    hypers, places = target.model.hypers, np.array([place for _, place in target.model.others], dtype=int)
    uniform, fresh, strides = noise(key, DISPERSION_MOVES, [(2,)], [state.t.shape, places.shape])
    mean, sd = target.tuning.pseudo
    t = jnp.where(hypers.idle(state.states), mean + sd * fresh[0], state.t)
    if not len(places):
        return state._replace(t=t)
    eta = target.eta(state, hypers.evaluate(t)[0])

    def log_density(t: Array) -> Array:
        values, log_priors = hypers.evaluate(t)
        return log_priors[places].sum() + target.true_rows(eta, values).sum()

    def step(current: tuple[Array, Array], drawn: tuple[Array, Array]) -> tuple[tuple[Array, Array], None]:
        new = current[0].at[places].add(drawn[1] * between(0.03, 3.0, drawn[0][0]))
        reached = log_density(new)
        return choose(accepted(drawn[0][1], reached - current[1]), (new, reached), current), None

    return state._replace(t=jax.lax.scan(step, (t, log_density(t)), (uniform, strides))[0][0])


def record(target: Target, state: State) -> Record:
    values, effects, extras = target.model.hypers.evaluate(state.t)[0], [], []
    for group, parts in zip(target.model.groups, state.parts, strict=True):
        effects.append(group.scales(state.states, values)[:, None] * parts.levels)
        if group.clustered:
            extras.append((group.on(state.states)[:, None] * parts.extra.labels).astype(np.int8))
        else:
            extras.append(correlations(parts.extra) if group.kind == "mcar" else None)
    coefficients = jnp.where(state.states > 0, state.coefficients, 0.0)
    return Record(state.states, coefficients, values, tuple(effects), tuple(extras), target.eta(state, values))


@compiled
def run(target: Target, chain: Chain, draws: Array, thin: Array) -> tuple[Chain, Record]:
    """Up to `BLOCK` draws, each after `thin` sweeps."""
    kernel = GibbsKernel(target, chain.state)

    def step(k: Array, carry: tuple[Chain, Record]) -> tuple[Chain, Record]:
        chain = jax.lax.fori_loop(0, thin, lambda _, chain: kernel.sample(chain, (), {}), carry[0])
        return chain, jax.tree.map(lambda kept, new: kept.at[k].set(new), carry[1], record(target, chain.state))

    shapes = jax.eval_shape(record, target, chain.state)
    empty = jax.tree.map(lambda part: jnp.zeros((BLOCK, *part.shape), part.dtype), shapes)
    return jax.lax.fori_loop(0, draws, step, (chain, empty))
