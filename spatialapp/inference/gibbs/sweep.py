"""One sweep, which is a fixed sequence of moves that each keep the target, and the compiled loop over sweeps."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.runtime import blank_rows, compiled, set_row
from spatialapp.inference.gibbs.mcar import correlation_matrix
from spatialapp.inference.gibbs.model import NONE, Group, Prior
from spatialapp.inference.gibbs.moves.clusters.hamiltonian import move_weights
from spatialapp.inference.gibbs.moves.clusters.label_pairs import move_label_pairs
from spatialapp.inference.gibbs.moves.clusters.labels import move_labels
from spatialapp.inference.gibbs.moves.clusters.sticks import move_sticks
from spatialapp.inference.gibbs.moves.correlations import move_correlations
from spatialapp.inference.gibbs.moves.joint_dense import move_jointly_dense
from spatialapp.inference.gibbs.moves.joint_sparse import move_jointly_sparse
from spatialapp.inference.gibbs.moves.one_effect import move_each_effect
from spatialapp.inference.gibbs.moves.scalars import move_scalars
from spatialapp.inference.gibbs.state import State
from spatialapp.inference.gibbs.target import Target
from spatialapp.models.arrays import Array

DRAWS_PER_CALL = 50
_MOST_MOVES_OF_A_GROUP = 5

GroupMove = Callable[[Target, int, State, Array], State]
"""Takes the target, the number of a group, the state and a random key."""


class Chain(NamedTuple):
    """One chain, between two sweeps."""

    state: State
    rng_key: Array


class Record(NamedTuple):
    """What is kept of a state. What is turned off is recorded as 0. Each tuple has an entry for each group."""

    inclusion: Array  # (coefficient,)
    coefficients: Array  # (coefficient,)
    hypers: Array  # (hyperparameter,): their values
    effects: tuple[Array, ...]  # s v: (effect, level)
    labels: tuple[Array | None, ...]  # of clusters: (effect, area)
    correlations: tuple[Array | None, ...]  # of mcar: (effect, effect)
    eta: Array  # (row,)


def sweep(target: Target, chain: Chain) -> Chain:
    """Every move that the model needs, once."""
    model = target.model
    # One each for the scalars, the dense joint move and the next sweep; then those of the groups and the sparse move.
    count = 3 + _MOST_MOVES_OF_A_GROUP * len(model.groups) + bool(model.sparse)
    keys = iter(jax.random.split(chain.rng_key, count))

    state = move_scalars(target, chain.state, next(keys))
    for number, group in enumerate(model.groups):
        for move in _moves_of(group):
            state = move(target, number, state, next(keys))
    if model.sparse:
        state = move_jointly_sparse(target, state, next(keys))
    if not model.sparse or any(group.prior is not Prior.FIELD for group in model.groups):
        state = move_jointly_dense(target, state, next(keys))
    return Chain(state, next(keys))


def _moves_of(group: Group) -> list[GroupMove]:
    moves: list[GroupMove] = []
    if group.prior is Prior.MCAR:
        moves.append(move_correlations)
    if group.clustered:
        moves += [move_sticks, move_labels]
    if group.prior is Prior.SPATIAL_DP:
        moves.append(move_weights)
    if group.clustered and group.count > 1:
        moves.append(move_label_pairs)
    return [*moves, move_each_effect]


def record(target: Target, state: State) -> Record:
    """What is kept of this state."""
    hypers = target.model.hyperpriors.values(state.t)
    scaled = []
    labels = []
    correlations = []
    for group, effects in zip(target.model.groups, state.effects, strict=True):
        is_on = group.is_on(state.inclusion)[:, None]
        scaled.append(group.scales(state.inclusion, hypers)[:, None] * effects.values)
        labels.append((is_on * effects.sticks.labels).astype(np.int8) if effects.sticks else None)
        correlations.append(correlation_matrix(effects.correlation_normals) if group.prior is Prior.MCAR else None)
    return Record(
        inclusion=state.inclusion,
        coefficients=jnp.where(state.inclusion > NONE, state.coefficients, 0.0),
        hypers=hypers,
        effects=tuple(scaled),
        labels=tuple(labels),
        correlations=tuple(correlations),
        eta=target.eta(state, hypers),
    )


@compiled
def run(target: Target, chain: Chain, draws: Array, thin: Array) -> tuple[Chain, Record]:
    """Up to `DRAWS_PER_CALL` draws, each after `thin` sweeps. The first `draws` rows of the record are filled."""

    def draw(k: Array, carry: tuple[Chain, Record]) -> tuple[Chain, Record]:
        chain, records = carry
        chain = jax.lax.fori_loop(0, thin, lambda _, before: sweep(target, before), chain)
        return chain, set_row(records, k, record(target, chain.state))

    blank = blank_rows(jax.eval_shape(record, target, chain.state), DRAWS_PER_CALL)
    return jax.lax.fori_loop(0, draws, draw, (chain, blank))
