"""A model as the Gibbs sampler sees it, and its exact log density.

The mean predictor is the coefficients plus parts. A part is a covariate (or 1) times a scale times a value per level,
and the values are a basis times coordinates with a standard normal prior. For a Gaussian field the basis is fixed; for
clusters it says which area has which atom. A coefficient's state turns its parts on and off. What is off keeps a
pseudo-prior near the values that it would take if it were on (Carlin and Chib 1995), which leaves the model unchanged.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.gaussian import Layout
from spatialapp.inference.common.latent import Block, LatentModel
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.gibbs.moves.neighbours import Pairings
from spatialapp.models.arrays import Array, static
from spatialapp.models.parameters.parameter import Hyper

_LOG_ROOT_TAU = 0.5 * np.log(2 * np.pi)


@traced
class Group:
    """Parts of one `kind` ("field", "mcar", "dp" or "spatial_dp") that share their levels. Arrays start with the part.

    `members` lists each level's rows, padded with the number of rows. `active` says in which states of its `owner`, a
    coefficient, a part is on, and `jumps` proposes a state from each. `places` locate the parameters of its scale, and
    `stick_places` those of its weights. `root` times a standard normal has the prior of the field, or of the weights'
    ICAR, whose `covariance` has the sd `widest` along its first axis. The first `leading` of a part's `size`
    coordinates also move jointly with those of all other parts.
    """

    index: Array
    members: Array
    columns: Array
    owner: Array
    active: Array
    jumps: Array
    places: Array
    stick_places: Array
    root: Array | None
    pairings: Pairings | None
    covariance: Array | None
    widest: Array | None
    kind: str = static()
    size: int = static()
    leading: int = static()
    scale: Callable[..., Array] = static()

    @property
    def clustered(self) -> bool:
        return self.kind in ("dp", "spatial_dp")

    def on(self, states: Array) -> Array:
        return self.active[np.arange(len(self.owner)), states[self.owner]]

    def scales(self, states: Array, values: Array) -> Array:
        return jnp.where(self.on(states), self.scale(*values[self.places].T), 0.0)

    def sizes(self, states: Array, values: Array) -> Array:
        """About how much each part adds to the predictor, and never quite 0."""
        return self.scales(states, values) * jnp.sqrt((self.columns**2).sum(axis=1)) + 1e-100

    def total(self, by_row: Array) -> Array:
        """Sums the last axis by level."""
        return jnp.concatenate([by_row, jnp.zeros((*by_row.shape[:-1], 1))], axis=-1)[..., self.members].sum(axis=-1)


@traced
class Hypers:
    """Every scalar but the mean's coefficients, each a function of one number t. Like priors are stacked.

    `needed` says in which states of its `owner` a parameter has its true prior, which `log_norms` normalise.
    """

    stacks: tuple[Hyper, ...]
    log_norms: Array
    owner: Array
    needed: Array

    def evaluate(self, t: Array) -> tuple[Array, Array]:
        ends = np.cumsum([len(stack.start) for stack in self.stacks], dtype=int)
        pairs = [stack.evaluate(t[end - len(stack.start) : end]) for stack, end in zip(self.stacks, ends, strict=True)]
        values, log_densities = (jnp.concatenate([t[:0], *(pair[k] for pair in pairs)]) for k in (0, 1))
        return values, log_densities - self.log_norms

    def idle(self, states: Array) -> Array:
        return ~self.needed[np.arange(len(self.owner)), states[self.owner]]


@traced
class Sparse:
    """The plain fields as the whitened sampler sees them. `members` has the group and part of each."""

    block: Block
    layout: Layout
    slot: Array
    members: tuple[tuple[int, int], ...] = static()


@traced
class Design:
    """The coefficients have the columns `design`. `priors` has rows for their centres, inverse scales, degrees of
    freedom and log constants. `others` locates the constant dispersion and zero predictors among the hyperparameters.
    """

    data: LatentModel
    offset: Array
    design: Array
    priors: Array
    state_priors: Array
    hypers: Hypers
    groups: tuple[Group, ...]
    sparse: Sparse | None
    others: tuple[tuple[str, int], ...] = static()


class Sticks(NamedTuple):
    """Each area's atom, and standard normals behind the sticks: two for each V, and a unit ICAR for each phi."""

    labels: Array
    breaks: Array
    fields: Array


class Parts(NamedTuple):
    """A group's coordinates and the values that they give. `extra` is its sticks, or normals behind correlations."""

    coordinates: Array
    levels: Array
    extra: Array

    def with_one(self, k: Array, one: "Parts") -> "Parts":
        return Parts._make(jax.tree.map(lambda whole, own: whole.at[k].set(own), self, one))


class State(NamedTuple):
    states: Array
    coefficients: Array
    t: Array
    parts: tuple[Parts, ...]

    def with_parts(self, number: int, parts: Parts) -> "State":
        return self._replace(parts=(*self.parts[:number], parts, *self.parts[number + 1 :]))


class Curvature(NamedTuple):
    """What the surrogate gives one group: per level, each part's `weights` and its `cross` with the coefficients.

    A field's `basis` is its root times the `rotation` that makes its curvature diagonal. For clusters, `against` is the
    curvature between an area's value and what is behind each leading coordinate, and `pairs` that between parts.
    """

    weights: Array
    cross: Array
    basis: Array | None
    rotation: Array | None
    against: Array | None
    pairs: Array | None


class Tuning(NamedTuple):
    """The surrogate log likelihood b eta - w eta² / 2, and the means and sds of the pseudo-priors of t.

    `gram` is its curvature in the coefficients and the fields' leading coordinates. The surrogate only shapes
    proposals, except that early warm-up, when `exact` is false, samples under it.
    """

    w: Array
    b: Array
    exact: Array
    gram: Array
    groups: tuple[Curvature, ...]
    pseudo: Array


class Target(NamedTuple):
    model: Design
    tuning: Tuning

    def eta(self, state: State, values: Array) -> Array:
        model = self.model
        eta = model.offset + jnp.where(state.states > 0, state.coefficients, 0.0) @ model.design
        for group, parts in zip(model.groups, state.parts, strict=True):
            effects = group.scales(state.states, values)[:, None] * parts.levels
            eta = eta + (group.columns * effects[:, group.index]).sum(axis=0)
        return eta

    def surrogate(self, eta: Array) -> Array:
        return (self.tuning.b - 0.5 * self.tuning.w * eta) * eta

    def true_rows(self, eta: Array, values: Array) -> Array:
        others = {name: values[place][None] for name, place in self.model.others}
        return self.model.data.log_likelihood({"mean": eta} | others)

    def rows(self, eta: Array, values: Array) -> Array:
        return jnp.where(self.tuning.exact, self.true_rows(eta, values), self.surrogate(eta))

    def hyper(self, states: Array, t: Array) -> tuple[Array, Array]:
        """The hyperparameters' values, and each one's log prior or pseudo-prior."""
        (values, log_priors), (mean, sd) = self.model.hypers.evaluate(t), self.tuning.pseudo
        pseudo = -0.5 * ((t - mean) / sd) ** 2 - jnp.log(sd) - _LOG_ROOT_TAU
        return values, jnp.where(self.model.hypers.idle(states), pseudo, log_priors)

    def log_density(self, state: State) -> Array:
        """Without the prior of the sticks and labels, which the moves that use this leave alone."""
        model, (values, log_priors) = self.model, self.hyper(state.states, state.t)
        centre, inverse, freedom, constant = model.priors
        square = ((state.coefficients - centre) * inverse) ** 2
        kernel = jnp.where(freedom > 0, -(freedom + 1) / 2 * jnp.log1p(square / freedom), -0.5 * square)
        own = jnp.where(state.states > 0, constant + kernel, -0.5 * state.coefficients**2 - _LOG_ROOT_TAU)
        total = log_priors.sum() + (own + model.state_priors[np.arange(len(own)), state.states]).sum()
        for group, curvature, parts in zip(model.groups, self.tuning.groups, state.parts, strict=True):
            if group.kind == "mcar":
                total += correlated(parts.extra, unrotated(curvature, parts.coordinates))
            else:
                total -= 0.5 * (parts.coordinates**2).sum()
        return total + self.rows(self.eta(state, values), values).sum()


def correlations(normals: Array) -> Array:
    """From k rows of k + 1 standard normals, a matrix that is uniform over all correlation matrices."""
    rows = normals / ((normals**2).sum(axis=-1, keepdims=True)) ** 0.5
    return rows @ rows.swapaxes(-1, -2)


def unrotated(curvature: Curvature, coordinates: Array) -> Array:
    """Coordinates in the root that the parts of a group share."""
    return (curvature.rotation * coordinates[:, None]).sum(axis=-1)


def correlated(normals: Array, shared: Array) -> Array:
    root = jnp.linalg.cholesky(correlations(normals))
    white = jax.scipy.linalg.solve_triangular(root, shared, lower=True)
    return -0.5 * (white**2).sum() - shared.shape[1] * jnp.log(jnp.diagonal(root)).sum()
