"""What the Gibbs sampler samples, in the notation of `model` and `stick_breaking`."""

from typing import NamedTuple

import jax

from spatialapp.inference.common.runtime import set_row
from spatialapp.models.arrays import Array


class Sticks(NamedTuple):
    """What clusters have besides their atoms. With S atoms there are S - 1 sticks."""

    labels: Array  # l: (effect, area), the atom that each area has
    breaks: Array  # g: (effect, stick, 2), the standard normals behind each V
    icars: Array  # f: (effect, stick, area), the unit ICARs behind u; without areas if the process is not spatial


class Effects(NamedTuple):
    """The effects of one group. For a single effect, the arrays lack their first axis."""

    coordinates: Array  # a: (effect, coordinate)
    values: Array  # v = B a: (effect, level)
    sticks: Sticks | None = None  # of clusters
    correlation_normals: Array | None = None  # of mcar: (effect, effect + 1)

    @classmethod
    def of_clusters(cls, atoms: Array, sticks: Sticks) -> "Effects":
        """One effect, with each area at the value of its atom."""
        return cls(atoms, atoms[sticks.labels], sticks)


class State(NamedTuple):
    """One chain, between two moves."""

    inclusion: Array  # gamma: (coefficient,)
    coefficients: Array  # beta: (coefficient,)
    t: Array  # (hyperparameter,)
    effects: tuple[Effects, ...]  # one for each group

    def sticks(self, number: int) -> Sticks:
        """Those of a group of clusters."""
        sticks = self.effects[number].sticks
        assert sticks is not None
        return sticks

    def sticks_of_effect(self, number: int, k: Array) -> Sticks:
        """Those of effect k in a group of clusters."""
        return jax.tree.map(lambda array: array[k], self.sticks(number))

    def with_group(self, number: int, effects: Effects) -> "State":
        """With the effects of one group replaced."""
        return self._replace(effects=(*self.effects[:number], effects, *self.effects[number + 1 :]))

    def with_effect(self, number: int, k: Array, effect: Effects) -> "State":
        """With effect k of one group replaced."""
        return self.with_group(number, set_row(self.effects[number], k, effect))

    def with_values(self, number: int, k: Array, values: Array) -> "State":
        """With the values of one effect replaced, and its coordinates left as they were."""
        effects = self.effects[number]
        return self.with_group(number, effects._replace(values=effects.values.at[k].set(values)))
