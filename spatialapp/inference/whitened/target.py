"""The density that the whitened sampler draws from.

`gaussian.layout` maps z, for each theta, one to one to a predictor's Gaussian vector x and an auxiliary excess e. So

    log pi(theta, z) = log p(theta) + log_jacobian(theta)                             (in `Stage.frame`)
                       - e'e / 2 + log p(x | theta) + log p(y | x, theta)             (in `Stage.evaluate`)

and if (theta, z) is drawn from pi, (theta, x) is drawn from the posterior. The likelihood here is the true one. The
surrogate enters only through the map, and may depend on theta and on anything that is held, but not on z.

Where several predictors have a Gaussian vector, each has a stage. In it, the others' vectors are held, and their
priors p(x_other | theta) join the first line.

Source
    The standardisation is that of Christensen, Roberts and Sköld (2006), Robust Markov chain Monte Carlo methods for
    spatial generalized linear mixed models, Journal of Computational and Graphical Statistics 15, 1-17.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.latent import Block, GaussianVector, GivenTheta, LatentModel
from spatialapp.inference.common.runtime import stored, traced
from spatialapp.inference.common.surrogate import Quadratic
from spatialapp.inference.gaussian.elimination import JITTER
from spatialapp.inference.gaussian.interpolation import Interpolant, Interpolation
from spatialapp.inference.gaussian.layout import Gaussian, Layout, Shortcut
from spatialapp.inference.whitened.drift import Drift
from spatialapp.inference.whitened.surrogate import LEAST_CURVATURE, Surrogate
from spatialapp.models.arrays import Array, static

# Weights and forces only shape proposals, so this many quadrature nodes do for integrating a row effect.
_ROUGH_NODES = 5
# In units of 1 / sd² of the predictor.
_MOST_CURVATURE = 1e10


class Frame(NamedTuple):
    """All that stays the same while one stage's z moves."""

    given: GivenTheta
    other_etas: dict[str, Array]  # the other predictors, by name
    gaussian: Gaussian | None  # the map from z to x; None if x is empty
    log_density: Array  # the first line of log pi


@traced
class Stage:
    """The posterior as a function of theta and of one predictor's z."""

    latent: LatentModel
    layout: Layout
    surrogate: Surrogate
    drift: Drift | None
    interpolant: Interpolant | None
    block_number: int = static()

    @property
    def block(self) -> Block:
        """The predictor whose z moves."""
        return self.latent.blocks[self.block_number]

    @partial(jax.jit, inline=True)
    def frame(self, theta: Array, x: Array) -> Frame:
        """At this theta, with the other predictors' vectors as they are in the flat x."""
        givens, log_density = self.latent.given(theta)
        other_etas = {}
        for block, given, vector in zip(self.latent.blocks, givens, self.latent.split(x), strict=True):
            if block is not self.block:
                other_etas[block.name] = block.predictor(given, vector)
                log_density = log_density + block.log_prior(given, vector)

        given = givens[self.block_number]
        gaussian = None
        if self.block.size:
            quadratic = self._secant_quadratic(given, other_etas) if other_etas else self.surrogate.quadratic
            if self.drift:
                quadratic = Quadratic(quadratic.w, quadratic.b + self.drift.at(theta))
            shortcut = Interpolation(self.interpolant, theta) if self.interpolant else Shortcut()
            gaussian = self.layout.condition(self.block, given, quadratic, shortcut)
            log_density = log_density + gaussian.log_jacobian
        return Frame(given, other_etas, gaussian, jnp.asarray(log_density, float))

    @partial(jax.jit, inline=True)
    def evaluate(self, frame: Frame, z: Array, x: Array) -> tuple[Array, Array]:
        """The flat x with this stage's vector replaced by that of z, and log pi(theta, z)."""
        block = self.block
        vector = GaussianVector(z, ())
        log_density = frame.log_density
        if frame.gaussian is not None:
            vector = stored(self.layout.x_at(block, frame.given, frame.gaussian, z))
            log_density = log_density + self.layout.log_excess(frame.gaussian, z)

        etas = frame.other_etas | {block.name: stored(block.predictor(frame.given, vector))}
        log_density += block.log_prior(frame.given, vector) + self.latent.log_likelihood(etas).sum()

        start = sum(earlier.size for earlier in self.latent.blocks[: self.block_number])
        x = jnp.concatenate([x[:start], vector.coefficients, *vector.fields, x[start + block.size :]])
        return x, log_density

    def z_of(self, frame: Frame, x: Array, normals: Array) -> Array:
        """A z that gives this stage's vector in the flat x, with a fresh excess."""
        assert frame.gaussian is not None
        vector = self.latent.split(x)[self.block_number]
        return self.layout.z_of(self.block, frame.given, frame.gaussian, vector, normals)

    def force(self, frame: Frame, z: Array) -> Array:
        """About the gradient in z of g(z) = log pi(theta, z) + z'z / 2, which is what the surrogate misses."""
        block = self.block
        gaussian = frame.gaussian
        assert gaussian is not None

        def eta_and_jitter(z: Array) -> tuple[Array, Array]:
            vector = self.layout.x_at(block, frame.given, gaussian, z)
            fields = zip(block.effects, vector.fields, strict=True)
            squares = sum(((u**2).sum() for effect, u in fields if effect.field.is_constrained), jnp.zeros(()))
            return block.predictor(frame.given, vector), 0.5 * JITTER * squares

        def missed(eta: Array) -> Array:
            return (self._rough_log_likelihood(frame.other_etas, eta) - gaussian.surrogate.at(eta)).sum()

        (eta, _), chain_rule = jax.vjp(eta_and_jitter, z)
        (force,) = chain_rule((stored(jax.grad(missed)(stored(eta))), jnp.ones(())))
        return force

    def _secant_quadratic(self, given: GivenTheta, other_etas: dict[str, Array]) -> Quadratic:
        """The weights follow the other predictors, so take them anew: the secant of the gradient over ± 1 sd."""
        sd = self.surrogate.sd
        centre = self.surrogate.centre + given.offset if self.block_number else self.surrogate.centre
        gradient = jax.grad(lambda eta: self._rough_log_likelihood(other_etas, eta).sum())
        below, above = gradient(centre + np.array([[-1.0], [1.0]]) * sd)

        secant = jnp.nan_to_num((below - above) / (2 * sd))
        w = jnp.clip(secant, LEAST_CURVATURE * self.latent.used / self.block.unit**2, _MOST_CURVATURE / sd**2)
        return self.block.evened(Quadratic(w, (below + above) / 2 + w * centre), centre)

    def _rough_log_likelihood(self, other_etas: dict[str, Array], eta: Array) -> Array:
        """Cheaper than the true one, and flat outside its support."""
        rough = replace(self.latent, likelihood=replace(self.latent.likelihood, nodes=_ROUGH_NODES))
        return rough.log_likelihood(other_etas | {self.block.name: eta}, outside=0.0)
