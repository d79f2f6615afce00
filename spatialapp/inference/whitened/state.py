"""What a step takes and gives: the tuned `Transition`, the chain's `State`, and the step's `Noise`."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.common.runtime import traced
from spatialapp.inference.gaussian.interpolation import Interpolant
from spatialapp.inference.gaussian.layout import Layout
from spatialapp.inference.whitened.drift import Drift
from spatialapp.inference.whitened.proposal import COMPONENTS, Mixture
from spatialapp.inference.whitened.schedule import Action
from spatialapp.inference.whitened.surrogate import Surrogate
from spatialapp.inference.whitened.target import Frame, Stage
from spatialapp.inference.whitened.warp import Warp
from spatialapp.models.arrays import Array

MOST_KICKS = 24


class Kicks(NamedTuple):
    """The quadrature of `move_z`. Zeros fill its arrays up, so that compiled code serves for any count."""

    count: Array
    nodes: Array  # (MOST_KICKS,)
    weights: Array  # (MOST_KICKS,)

    @classmethod
    def of(cls, count: int) -> "Kicks":
        """Gauss-Legendre."""
        nodes, weights = np.pad(np.polynomial.legendre.leggauss(count), ((0, 0), (0, MOST_KICKS - count)))
        return cls(np.array(count), nodes, weights)


@traced
class Transition:
    """The model, and every tuning value. None of them changes while draws are kept."""

    latent: LatentModel
    layouts: tuple[Layout, ...]  # one for each stage
    surrogates: tuple[Surrogate, ...]  # one for each stage
    drift: Drift | None
    interpolant: Interpolant | None
    warp: Warp | None
    mixture: Mixture  # of theta after the warp, if there is one
    projections: Array  # (subset, component, hyperparameter, hyperparameter): see `Mixture.projections`
    kicks: tuple[Kicks, ...]  # one for each stage

    @property
    def has_several_stages(self) -> bool:
        """Whether more than one predictor has a Gaussian vector."""
        return len(self.layouts) > 1

    def stage(self, number: int) -> Stage:
        """The target of one stage."""
        return Stage(
            latent=self.latent,
            layout=self.layouts[number],
            surrogate=self.surrogates[number],
            drift=self.drift,
            interpolant=self.interpolant,
            block_number=self.latent.stages[number],
        )


class Position(NamedTuple):
    """Where a chain is, as one stage sees it."""

    theta: Array  # (hyperparameter,)
    x: Array  # (element of x,): the flat Gaussian vector of all predictors
    frame: Frame  # at theta
    z: Array  # (element of z,), of this stage's predictor
    log_density: Array  # log pi(theta, z)


class StepInfo(NamedTuple):
    """What warm-up and the diagnostics learn from a step. Read it through its properties.

    The scalars are packed into two arrays. Unpacked, XLA rounds log pi differently, and a seed's draws change.
    """

    outcome: Array  # (3,): the acceptance probabilities of theta and of z, and 1 if `left_support`
    proposal: Array  # (hyperparameter + 1,): `proposed_theta`, and then `theta_change`

    @classmethod
    def of_theta(cls, proposed: Position, change: Array, acceptance: Array) -> "StepInfo":
        """After the move of theta."""
        proposal = jnp.append(proposed.theta, change)
        return cls(jnp.stack([acceptance, 1.0, proposed.log_density == -np.inf]), proposal)

    def outcome_with_z(self, proposed_log_density: Array, acceptance: Array) -> Array:
        """`outcome` after the move of z."""
        left_support = jnp.maximum(self.outcome[2], proposed_log_density == -np.inf)
        return jnp.stack([self.outcome[0], acceptance, left_support])

    @property
    def proposed_theta(self) -> Array:
        """Whether it was accepted or not."""
        return self.proposal[..., :-1]

    @property
    def theta_change(self) -> Array:
        """In log pi, had the proposed theta been accepted."""
        return self.proposal[..., -1]

    @property
    def z_acceptance(self) -> Array:
        """The probability with which the move of z was accepted."""
        return self.outcome[..., 1]

    @property
    def left_support(self) -> Array:
        """Whether either proposal made the data impossible."""
        return self.outcome[..., 2] > 0


class State(NamedTuple):
    """A chain between two steps. The frame and z of a stage are current only from when that stage is entered."""

    theta: Array  # (hyperparameter,)
    x: Array  # (element of x,)
    frames: tuple[Frame, ...]  # one for each stage
    zs: tuple[Array, ...]  # one for each stage
    log_density: Array  # in the stage of the last step
    info: StepInfo  # of the last step

    def position(self, stage: int) -> Position:
        """As this stage sees it."""
        return Position(self.theta, self.x, self.frames[stage], self.zs[stage], self.log_density)

    def moved_to(self, stage: int, position: Position, info: StepInfo) -> "State":
        """After a step in this stage."""
        return State(
            theta=position.theta,
            x=position.x,
            frames=(*self.frames[:stage], position.frame, *self.frames[stage + 1 :]),
            zs=(*self.zs[:stage], position.z, *self.zs[stage + 1 :]),
            log_density=position.log_density,
            info=info,
        )


class Noise(NamedTuple):
    """What one step does, and all its random numbers. For several steps, every array starts with the step."""

    action: Array
    stage: Array
    kind: Array  # the number of the kind of proposal for theta
    gumbel: Array  # (component,), to choose a component of the mixture
    student: Array  # (hyperparameter,): n / sqrt(chi²) of `proposal`; for SET, theta itself
    theta_uniform: Array  # to accept theta
    z_uniform: Array  # to accept z
    duration_uniform: Array  # for the length of the trajectory
    momentum: Array  # standard normals, as many as the longest z; ENTER draws the excess from them; for SET, z itself

    @classmethod
    def to_set(cls, theta: Array, z: Array, stage: int = 0) -> "Noise":
        """The steps that set theta and z: one for each row, if they have rows."""
        steps = theta.shape[:-1]
        return cls(
            action=np.full(steps, Action.SET, np.uint32),
            stage=np.full(steps, stage, np.uint32),
            kind=np.zeros(steps, np.uint32),
            gumbel=np.zeros((*steps, COMPONENTS)),
            student=theta,
            theta_uniform=np.zeros(steps),
            z_uniform=np.zeros(steps),
            duration_uniform=np.zeros(steps),
            momentum=z,
        )
