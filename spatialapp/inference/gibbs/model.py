"""A model as the Gibbs sampler sees it.

The mean predictor of row i is

    eta_i = offset_i + sum_j X_ji beta_j [gamma_j is not none] + sum_k s_k c_ki v_k[level_k(i)]

gamma_j
    The inclusion state of coefficient j, a position in `STATES`. Without selection it has one possible value.
v_k = B_k a_k
    The values of effect k at its levels. An effect is the spatial or temporal component of a varying coefficient, or a
    field of any other term. Its coordinates a_k are standard normal, except under `mcar`. For a Gaussian field the
    basis B_k is a root of its covariance. For clusters, a_k holds the atoms, and B_k says which area has which.
c_ki
    The effect's covariate, or 1.
s_k
    Its scale: a function of the hyperparameters, or 0 if the state of its coefficient turns it off.

Each hyperparameter is a function of one unconstrained number, and t is the vector of those.
"""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.latent import Block, LatentModel
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.gaussian.layout import Layout
from spatialapp.inference.gibbs.pairings import Pairings
from spatialapp.models.arrays import Array, static
from spatialapp.models.parameters.parameter import Hyper
from spatialapp.models.terms.varying import STATES

NONE, FIXED, SPATIAL, TEMPORAL, BOTH = map(STATES.index, ("none", "fixed", "spatial", "temporal", "both"))


class Prior(Enum):
    """The prior of the effects of a group."""

    FIELD = auto()  # independent Gaussian fields
    MCAR = auto()  # Gaussian fields that are correlated with one another
    DP = auto()  # Dirichlet processes
    SPATIAL_DP = auto()  # Dirichlet processes whose weights differ between areas


class WeightFields(NamedTuple):
    """The prior of the unit ICARs behind the weights of a spatial Dirichlet process."""

    covariance: Array  # (area, area)
    largest_sd: Array  # along the covariance's first axis
    pairings: Pairings


@traced
class Group:
    """Effects that have the same levels and the same kind of prior, stacked so that one piece of code moves them."""

    level_of_row: Array  # (row,)
    rows_of_level: Array  # (level, most rows of a level), padded with the number of rows
    covariates: Array  # c: (effect, row); 0 in rows that are not used
    coefficient: Array  # (effect,): the coefficient whose state turns it on
    on_in_state: Array  # (effect, state)
    state_proposals: Array  # (effect, state, state): the probability of proposing the second from the first
    scale_places: Array  # (effect, parameter): where the parameters of its scale are in t
    stick_places: Array  # (effect, parameter): likewise for those of its clusters' weights, if any
    root: Array | None  # (level, level): times a standard normal, it has the prior of a field or of a weights' ICAR
    weight_fields: WeightFields | None
    prior: Prior = static()
    size: int = static()  # the number of coordinates of each effect
    leading: int = static()  # so many of the first coordinates also move jointly with those of all other effects
    scale: Callable[..., Array] = static()

    @property
    def count(self) -> int:
        """The number of effects."""
        return len(self.coefficient)

    @property
    def levels(self) -> int:
        """The number of levels."""
        return len(self.rows_of_level)

    @property
    def clustered(self) -> bool:
        """Whether the effects are Dirichlet processes."""
        return self.prior in (Prior.DP, Prior.SPATIAL_DP)

    @property
    def pairs(self) -> int:
        """The number of pairs of areas in one of its pairings."""
        return self.weight_fields.pairings.sds.shape[1] if self.weight_fields else 0

    def is_on(self, inclusion: Array) -> Array:
        """(effect,), under these states of the coefficients."""
        return self.on_in_state[np.arange(self.count), inclusion[self.coefficient]]

    def scales(self, inclusion: Array, hypers: Array) -> Array:
        """s: (effect,)."""
        return jnp.where(self.is_on(inclusion), self.scale(*hypers[self.scale_places].T), 0.0)

    def importances(self, inclusion: Array, hypers: Array) -> Array:
        """About how much each effect adds to the predictor, and never quite 0."""
        return self.scales(inclusion, hypers) * jnp.sqrt((self.covariates**2).sum(axis=1)) + 1e-100

    def sum_by_level(self, by_row: Array) -> Array:
        """From (..., row) to (..., level)."""
        padded = jnp.concatenate([by_row, jnp.zeros((*by_row.shape[:-1], 1))], axis=-1)
        return padded[..., self.rows_of_level].sum(axis=-1)


@traced
class Hyperpriors:
    """The priors of every scalar but the mean's coefficients."""

    stacks: tuple[Hyper, ...]  # consecutive elements of t with like priors, evaluated together
    log_normalisers: Array  # (hyperparameter,): of those priors that alternate with a pseudo-prior
    coefficient: Array  # (hyperparameter,): the coefficient whose state can make it idle
    needed_in_state: Array  # (hyperparameter, state)

    def evaluate(self, t: Array) -> tuple[Array, Array]:
        """The value of each hyperparameter, and the log prior density of each element of t."""
        values = [t[:0]]
        log_priors = [t[:0]]
        start = 0
        for stack in self.stacks:
            value, log_prior = stack.evaluate(t[start : start + len(stack.start)])
            values.append(value)
            log_priors.append(log_prior)
            start += len(stack.start)
        return jnp.concatenate(values), jnp.concatenate(log_priors) - self.log_normalisers

    def values(self, t: Array) -> Array:
        """The value of each hyperparameter."""
        values, _ = self.evaluate(t)
        return values

    def is_idle(self, inclusion: Array) -> Array:
        """Which are the scales of effects that are off, and so have no part in the likelihood."""
        return ~self.needed_in_state[np.arange(len(self.coefficient)), inclusion[self.coefficient]]


class CoefficientPriors(NamedTuple):
    """Independent normal, Student t or flat priors. Each array is (coefficient,), and all are 0 for a flat prior."""

    centre: Array
    inverse_scale: Array
    freedom: Array  # 0 for a normal
    log_peak: Array  # the log density at the centre


@traced
class SparseFields:
    """The coefficients and the effects with the prior FIELD, in the form that `gaussian.layout` takes."""

    block: Block
    layout: Layout
    members: tuple[tuple[int, int], ...] = static()  # the group of each field, and its position in that group


@traced
class GibbsModel:
    """All that is fixed."""

    data: LatentModel  # for its likelihood alone
    offset: Array  # (row,)
    design: Array  # X: (coefficient, row)
    coefficient_priors: CoefficientPriors
    state_log_priors: Array  # (coefficient, state); -inf where a state is impossible
    hyperpriors: Hyperpriors
    groups: tuple[Group, ...]  # groups of clusters come last
    sparse: SparseFields | None  # if the sparse joint move is used
    constant_predictors: tuple[tuple[str, int], ...] = static()  # dispersion and zero, each with its place in t

    def log_likelihood(self, eta: Array, hypers: Array) -> Array:
        """Of each row."""
        constants = {name: hypers[place][None] for name, place in self.constant_predictors}
        return self.data.log_likelihood({"mean": eta} | constants)
