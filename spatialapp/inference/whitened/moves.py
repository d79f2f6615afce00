"""The steps that make up a transition, and the kinds of move of theta among which each step chooses."""

from typing import NamedTuple

import numpy as np

from spatialapp.inference.common.latent import LatentModel
from spatialapp.inference.whitened.proposal import ACROSS, FRESH

# A step sets theta and z to given values, or enters a stage by finding the z of the current x, or moves both.
SET, ENTER, MOVE = range(3)
# The correlation of each kind of move with the current theta, and the odds with which it starts.
# On all of theta, the second kind is `ACROSS` instead.
CORRELATIONS, FIRST_ODDS = np.array([0.0, -0.6, 0.6, 0.9, 0.985]), np.array([0.5, 0.15, 0.15, 0.1, 0.1])
# The share of moves, per subset, that is spread evenly over the kinds.
LEAST_SHARE = 0.06


class Moves(NamedTuple):
    """`actions` and `stages` list the steps of one transition. `subsets` are masks of theta; the first is all of it.

    A kind of move is a subset with a correlation. `odds` has a row per stage and a column per kind.
    """

    actions: np.ndarray
    stages: np.ndarray
    subsets: np.ndarray
    odds: np.ndarray

    @classmethod
    def of(cls, latent: LatentModel) -> "Moves":
        everything = frozenset(range(len(latent.hypers)))
        first, *others = (latent.blocks[k] for k in latent.stages)
        steps, offered = [(MOVE, 0)], [{everything}]
        if others:
            # The first stage moves the others' parameters with their standardised fields held, which suits data that
            # say little of those fields. Their own stages move them with the fields following, which suits the rest.
            theirs = frozenset(place for block in others for place in block.field_theta)
            steps = [(ENTER, 0), (MOVE, 0), (MOVE, 0)]
            offered[0] |= {part for part in (everything - theirs, theirs, frozenset(first.field_theta)) if part}
        for stage, block in enumerate(others, 1):
            steps += [(ENTER, stage), (MOVE, stage)]
            offered.append({frozenset(block.field_theta or block.theta), frozenset(block.field_theta + block.theta)})
        subsets = sorted(set().union(*offered), key=lambda subset: (-len(subset), sorted(subset)))
        masks = np.array([[place in subset for place in range(len(everything))] for subset in subsets], dtype=bool)
        odds = np.kron([[(subset in own) / len(own) for subset in subsets] for own in offered], FIRST_ODDS)
        actions, stages = np.array(steps).T
        return cls(actions, stages, masks, odds)

    def draw(self, rng: np.random.Generator, transitions: int) -> np.ndarray:
        """A kind for each step, as (transition, step)."""
        return np.column_stack([rng.choice(self.odds.shape[1], transitions, p=self.odds[s]) for s in self.stages])

    def improved(self, kinds: np.ndarray, jumps: np.ndarray) -> "Moves":
        """Favour the kinds that move the slowest quantities. `jumps` is (transition, step, quantity), in sds."""
        reach, tried = np.zeros((*self.odds.shape, jumps.shape[2])), np.zeros(self.odds.shape)
        for step in np.flatnonzero(self.actions == MOVE):
            np.add.at(reach[self.stages[step]], kinds[:, step], np.minimum(jumps[:, step] ** 2, 4))
            np.add.at(tried[self.stages[step]], kinds[:, step], 1)
        reach /= tried[..., None] + 1
        odds = even = (self.odds > 0) / (self.odds > 0).sum(axis=1, keepdims=True)
        for _ in range(4):
            speed = np.tensordot(odds, reach, 2) + 1e-3
            odds = odds * (reach @ speed**-2 + 1e-9)
            odds /= odds.sum(axis=1, keepdims=True)
        floor = min(LEAST_SHARE * len(self.subsets), 0.25)
        return self._replace(odds=floor * even + (1 - floor) * odds)

    def crossing(self) -> "Moves":
        """With a lone component, crossing its centre beats a fresh draw, which a short warm-up cannot always see."""
        odds = self.odds.copy()
        odds[:, [FRESH, ACROSS]] = odds[:, [FRESH, ACROSS]].sum(axis=1, keepdims=True) * [0.1, 0.9]
        return self._replace(odds=odds)
