"""A Hamiltonian move of all that sets one part's spatial weights, with its labels summed out.

The fields have thousands of coordinates, which random steps take hundreds of sweeps to renew. Here their normal prior
is followed exactly, by rotation, and the data kick. The force only has to be close: the exact density accepts the end.
"""

import jax
import jax.numpy as jnp

from spatialapp.inference.gibbs.model import Parts, State, Sticks, Target
from spatialapp.inference.gibbs.moves.clusters import field_noise, likelihoods_of, weights_of
from spatialapp.inference.gibbs.noise import accepted, categorical, choose, noise
from spatialapp.models.arrays import Array

PARTS, STEPS = 3, 14
# How fast the breaks and the hyperparameters move, beside the fields.
BREAKS, HYPERS = 0.4, 0.45
# The log of the step is normal, with this sd, about a value that falls as the weights sharpen.
STEP, JITTER = 4.2, 0.4


def _smooth_marginal(breaks: Array, fields: Array, own: Array, table: Array) -> Array:
    """The log likelihood, under a link that is cheaper than the true one and never quite flat."""
    phi, v = own[1] * fields, -jnp.expm1(-0.5 * (breaks**2).sum(axis=1, keepdims=True) / own[0])
    stops = v * jax.nn.sigmoid(phi + phi * jnp.minimum((own[2] * phi) ** 2 / 12, 0.5))

    def earlier(later: Array, stick: tuple[Array, Array]) -> tuple[Array, None]:
        return stick[0] * stick[1] + (1 - stick[0]) * later, None

    return jnp.log(jax.lax.scan(earlier, table[-1], (stops, table[:-1]), reverse=True)[0] + 1e-30).sum()


def _turned(position: Array, velocity: Array, angle: Array) -> tuple[Array, Array]:
    cos, sin = jnp.cos(angle), jnp.sin(angle)
    return cos * position + sin * velocity, cos * velocity - sin * position


def move_weights(target: Target, number: int, state: State, key: Array) -> State:
    """Parts that are on and large are chosen most."""
    group, hypers = target.model.groups[number], target.model.hypers
    sizes = jnp.sqrt(group.sizes(state.states, hypers.evaluate(state.t)[0]))

    def move(state: State, drawn: list[Array]) -> tuple[State, None]:
        uniform, by_area, jitter, *velocities = drawn
        k, parts = categorical(sizes, uniform[0]), state.parts[number]
        atoms, places = parts.coordinates[k], group.stick_places[k]
        table = likelihoods_of(target, number, state, k)(atoms)

        def settings(t: Array) -> tuple[Array, Array]:
            values, log_priors = hypers.evaluate(state.t.at[places].set(t))
            return values[places], log_priors[places].sum()

        def potential(breaks: Array, fields: Array, t: Array) -> Array:
            own, log_prior = settings(t)
            return _smooth_marginal(breaks, fields, own, table) + log_prior

        def weighed(breaks: Array, fields: Array, t: Array) -> tuple[Array, Array, Array]:
            """The labels' chances, the log density without the normal priors, and the usual log step."""
            own, log_prior = settings(t)
            chances, usual = weights_of(group, breaks, fields, own) * table, STEP / (group.widest * (own[1] + 2))
            return chances, jnp.log(chances.sum(axis=0)).sum() + log_prior, jnp.log(usual)

        start = parts.extra.breaks[k], parts.extra.fields[k], state.t[places]
        chances, height, usual = weighed(*start)
        size = jnp.exp(usual + JITTER * jitter)

        def drift(at: tuple[Array, ...], speeds: list[Array]) -> tuple[tuple[Array, ...], list[Array]]:
            breaks, fields = _turned(at[0], speeds[0], BREAKS * size / 2), _turned(at[1], speeds[1], size / 2)
            return (breaks[0], fields[0], at[2] + HYPERS * size / 2 * speeds[2]), [breaks[1], fields[1], speeds[2]]

        def leap(_: Array, current: tuple[tuple[Array, ...], list[Array], Array]) -> tuple[Array, ...]:
            (at, speeds), energy = drift(*current[:2]), current[2]
            slopes = jax.grad(potential, (0, 1, 2))(*at)
            pushes = [pace * size * slope for pace, slope in zip((BREAKS, 1.0, HYPERS), slopes, strict=True)]
            for which, kick in enumerate((pushes[0], pushes[1] @ group.covariance, pushes[2])):
                energy += (pushes[which] * (speeds[which] + kick / 2)).sum()
                speeds[which] += kick
            return *drift(at, speeds), energy

        end, _, energy = jax.lax.fori_loop(0, STEPS, leap, (start, velocities, 0.0))
        new_chances, reached, new_usual = weighed(*end)
        gain = reached - height - energy + 0.5 * (jitter**2 - (jitter + (usual - new_usual) / JITTER) ** 2)
        (breaks, fields, t), chances = choose(accepted(uniform[1], gain), (end, new_chances), (start, chances))
        labels = categorical(chances, by_area)
        own = Parts(atoms, atoms[labels], Sticks(labels, breaks, fields))
        return state._replace(t=state.t.at[places].set(t)).with_parts(number, parts.with_one(k, own)), None

    sticks = state.parts[number].extra
    normals = [(), sticks.breaks.shape[1:], sticks.fields.shape[1:], group.stick_places.shape[1:]]
    *drawn, fields, t = noise(key, min(PARTS, len(sizes)), [(2,), (len(group.members),)], normals)
    return jax.lax.scan(move, state, [*drawn, field_noise(group, fields), t])[0]
