"""The steps that make up one transition, and the chances with which each step picks a kind of proposal for theta.

The order of the steps is fixed, and kinds are drawn without regard to the state. So a transition keeps the posterior
because each step does.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.whitened.proposal import ACROSS, FRESH

# A kind of proposal is a subset of theta with one of these correlations, and has the number
# subset * len(CORRELATIONS) + correlation. On all of theta, which is subset 0, the first two are FRESH and ACROSS.
CORRELATIONS = np.array([0.0, -0.6, 0.6, 0.9, 0.985])
_FIRST_CHANCES = np.array([0.5, 0.15, 0.15, 0.1, 0.1])
# The share of proposals that stays spread evenly over the kinds: so much for each subset, up to the most.
_EVEN_SHARE = 0.06
_MOST_EVEN_SHARE = 0.25
_LONGEST_SQUARED_JUMP = 4

Subset = frozenset[int]


class Action(IntEnum):
    """What a step does."""

    SET = 0  # takes a given theta and z, to start a chain or to evaluate the density
    ENTER = 1  # begins a stage: keeps theta and x, and finds the stage's z
    MOVE = 2  # moves theta, and then z
    SET_Z = 3  # a SET to the theta of the step before, which needs no new factor


class Schedule(NamedTuple):
    """One transition."""

    actions: np.ndarray  # (step,)
    stages: np.ndarray  # (step,)
    subsets: np.ndarray  # (subset, hyperparameter): masks of theta; the first is all of it
    chances: np.ndarray  # (stage, kind): the probability of each kind of proposal

    @classmethod
    def of(cls, latent: LatentModel) -> "Schedule":
        """The schedule with which warm-up starts."""
        steps = [(Action.MOVE, 0)]
        if len(latent.stages) > 1:
            steps = [(Action.ENTER, 0), (Action.MOVE, 0), (Action.MOVE, 0)]
        for stage in range(1, len(latent.stages)):
            steps += [(Action.ENTER, stage), (Action.MOVE, stage)]
        actions, stages = np.array(steps).T

        by_stage = _subsets_by_stage(latent)
        subsets = sorted(set().union(*by_stage), key=lambda subset: (-len(subset), sorted(subset)))
        masks = np.zeros((len(subsets), len(latent.hypers)), bool)
        for mask, subset in zip(masks, subsets, strict=True):
            mask[list(subset)] = True
        subset_chances = [[(subset in allowed) / len(allowed) for subset in subsets] for allowed in by_stage]
        return cls(actions, stages, masks, np.kron(subset_chances, _FIRST_CHANCES))

    def draw_kinds(self, rng: np.random.Generator, transitions: int) -> np.ndarray:
        """A kind of proposal for each step, as (transition, step)."""
        kinds = self.chances.shape[1]
        return np.column_stack([rng.choice(kinds, transitions, p=self.chances[stage]) for stage in self.stages])

    def tuned_to(self, kinds: np.ndarray, jumps: np.ndarray) -> "Schedule":
        """Favour the kinds that move the slowest quantities. `jumps` is (transition, step, quantity), in sds."""
        mean_squares = np.zeros((*self.chances.shape, jumps.shape[2]))  # (stage, kind, quantity)
        tried = np.zeros(self.chances.shape)
        for step in np.flatnonzero(self.actions == Action.MOVE):
            stage = self.stages[step]
            np.add.at(mean_squares[stage], kinds[:, step], np.minimum(jumps[:, step] ** 2, _LONGEST_SQUARED_JUMP))
            np.add.at(tried[stage], kinds[:, step], 1)
        mean_squares /= tried[..., None] + 1

        # A few multiplicative steps towards the least sum of 1 / speed, where a speed is a mean squared jump.
        allowed = self.chances > 0
        even = allowed / allowed.sum(axis=1, keepdims=True)
        chances = even
        for _ in range(4):
            speeds = np.tensordot(chances, mean_squares, 2) + 1e-3
            chances = chances * (mean_squares @ speeds**-2 + 1e-9)
            chances /= chances.sum(axis=1, keepdims=True)

        even_share = min(_EVEN_SHARE * len(self.subsets), _MOST_EVEN_SHARE)
        return self._replace(chances=even_share * even + (1 - even_share) * chances)

    def favouring_across(self) -> "Schedule":
        """With a lone component, crossing its centre beats a fresh draw, which a short warm-up cannot always see."""
        chances = self.chances.copy()
        chances[:, [FRESH, ACROSS]] = chances[:, [FRESH, ACROSS]].sum(axis=1, keepdims=True) * [0.1, 0.9]
        return self._replace(chances=chances)


def _subsets_by_stage(latent: LatentModel) -> list[set[Subset]]:
    """The subsets of theta that each stage may move.

    The first stage moves the parameters of the other stages' fields with those fields held, which suits data that say
    little of them. The other stages move the same parameters with the fields following, which suits the rest.
    """
    everything = frozenset(range(len(latent.hypers)))
    first, *others = (latent.blocks[k] for k in latent.stages)
    by_stage = [{everything}]
    if others:
        of_other_fields = frozenset(place for block in others for place in block.field_theta)
        candidates = (everything - of_other_fields, of_other_fields, frozenset(first.field_theta))
        by_stage[0] |= {subset for subset in candidates if subset}
    for block in others:
        by_stage.append({frozenset(block.field_theta or block.theta), frozenset(block.field_theta + block.theta)})
    return by_stage
