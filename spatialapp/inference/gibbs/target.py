"""The density that the Gibbs sampler draws from, in the notation of `model`.

    pi = p(y | eta, t) p(gamma) p(beta | gamma) p(t | gamma) p(a | G)
         p(G) p(g) p(f) p(l | g, f, t)

`Target.log_density` is the log of the first line. The moves that use it leave the second alone: the normals G behind
the correlations (`mcar`), and the breaks g, ICARs f and labels l of clusters (`stick_breaking`).

Selection changes no dimension. What a state turns off stays in the chain, without a part in the likelihood, under a
pseudo-prior: N(0, 1) for a coefficient, a fitted normal for the t of a scale, and their usual prior for the effect's
coordinates. A pseudo-prior integrates to 1, so it leaves the posterior of all else unchanged. Because a change of state
sets one against a true prior, those true priors are normalised too.

Source
    Carlin and Chib (1995), Bayesian model choice via Markov chain Monte Carlo methods, Journal of the Royal
    Statistical Society B 57, 473-484.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.inference.gibbs.mcar import common_coordinates, log_prior_of_fields
from spatialapp.inference.gibbs.model import NONE, GibbsModel, Prior
from spatialapp.inference.gibbs.state import State
from spatialapp.models.arrays import Array

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


class Curvature(NamedTuple):
    """The sums of the surrogate's w that the moves of one group need."""

    weights: Array  # (effect, level): of w c_k²
    cross: Array  # (effect, coefficient, level): of w c_k X_j
    # None, except of Gaussian fields:
    rotation: Array = None  # (effect, coordinate, coordinate); it makes the curvature in a_k diagonal
    basis: Array = None  # B_k = root @ rotation: (effect, level, coordinate), the best determined first
    # None, except of clusters:
    with_leading: Array = None  # (effect, area, leading coordinate): see `tuning._with_leading`
    between_effects: Array = None  # (effect, effect, area): of w c_k c_m


class Tuning(NamedTuple):
    """All that warm-up adapts. None of it changes while draws are kept."""

    surrogate: Quadratic
    exact: Array  # false only in early warm-up, which samples under the surrogate in place of the likelihood
    # The surrogate's curvature at scales of 1. Both axes have the coefficients, then the fields' leading coordinates.
    gram: Array
    curvatures: tuple[Curvature, ...]  # one for each group
    pseudo_mean: Array  # (hyperparameter,): of the pseudo-priors of t
    pseudo_sd: Array  # (hyperparameter,)


class Target(NamedTuple):
    """The model with its tuning. `hypers` stands for the hyperparameters' values at the state's t."""

    model: GibbsModel
    tuning: Tuning

    def eta(self, state: State, hypers: Array) -> Array:
        """The mean predictor, as (row,)."""
        model = self.model
        eta = model.offset + jnp.where(state.inclusion > NONE, state.coefficients, 0.0) @ model.design
        for group, effects in zip(model.groups, state.effects, strict=True):
            scaled = group.scales(state.inclusion, hypers)[:, None] * effects.values  # (effect, level)
            eta = eta + (group.covariates * scaled[:, group.level_of_row]).sum(axis=0)
        return eta

    def log_likelihood(self, eta: Array, hypers: Array) -> Array:
        """Of each row."""
        return jnp.where(self.tuning.exact, self.model.log_likelihood(eta, hypers), self.tuning.surrogate.at(eta))

    def log_density(self, state: State) -> Array:
        """log p(y | eta, t) p(gamma) p(beta | gamma) p(t | gamma) p(a | G), up to a constant."""
        model = self.model
        hypers, log_hyperpriors = model.hyperpriors.evaluate(state.t)
        log_t = jnp.where(model.hyperpriors.is_idle(state.inclusion), self._log_pseudo_prior(state.t), log_hyperpriors)
        log_beta = self._log_prior_of_coefficients(state)
        log_gamma = model.state_log_priors[np.arange(len(log_beta)), state.inclusion]

        log_prior = log_t.sum() + (log_beta + log_gamma).sum()
        for group, curvature, effects in zip(model.groups, self.tuning.curvatures, state.effects, strict=True):
            if group.prior is Prior.MCAR:
                common = common_coordinates(curvature.rotation, effects.coordinates)
                log_prior += log_prior_of_fields(effects.correlation_normals, common)
            else:
                log_prior -= 0.5 * (effects.coordinates**2).sum()
        return log_prior + self.log_likelihood(self.eta(state, hypers), hypers).sum()

    def basis(self, state: State, number: int) -> Array:
        """B of each effect in a group, as (effect, level, coordinate)."""
        group = self.model.groups[number]
        if group.clustered:
            return (state.sticks(number).labels[..., None] == np.arange(group.size)).astype(float)
        return self.tuning.curvatures[number].basis

    def normal_prior(self, included: Array) -> tuple[Array, Array]:
        """For proposals, a normal near each coefficient's (pseudo-)prior: its precision, and that times its mean."""
        priors = self.model.coefficient_priors
        widening = jnp.where(priors.freedom > 0, priors.freedom / (priors.freedom + 1), 1.0)
        precision = jnp.where(included, priors.inverse_scale**2 * widening, 1.0)
        return precision, included * precision * priors.centre

    def _log_pseudo_prior(self, t: Array) -> Array:
        sd = self.tuning.pseudo_sd
        return -0.5 * ((t - self.tuning.pseudo_mean) / sd) ** 2 - jnp.log(sd) - _LOG_ROOT_TWO_PI

    def _log_prior_of_coefficients(self, state: State) -> Array:
        centre, inverse_scale, freedom, log_peak = self.model.coefficient_priors
        square = ((state.coefficients - centre) * inverse_scale) ** 2
        student = -(freedom + 1) / 2 * jnp.log1p(square / freedom)
        log_prior = log_peak + jnp.where(freedom > 0, student, -0.5 * square)
        log_pseudo_prior = -0.5 * state.coefficients**2 - _LOG_ROOT_TWO_PI
        return jnp.where(state.inclusion > NONE, log_prior, log_pseudo_prior)
