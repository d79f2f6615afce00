"""The areas of a map that have a value, and the links among them: what every test of autocorrelation starts from."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError, count

if TYPE_CHECKING:
    from libpysal.weights import W

# The variances of Moran's I and Geary's C divide by n - 3.
FEWEST_AREAS = 4
# Values whose range is below this share of their size differ only by rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class ObservedAreas:
    """The n areas that have a value. One without an observed neighbour counts as an island.

    Attributes
    ----------
    seen : (areas of the map,) bool
        Which areas have a value.
    z : (n,)
        Their values, standardised to mean 0 and variance 1.
    links : (n, n)
        1 where the column's area is a neighbour of the row's, and 0 elsewhere.
    """

    seen: np.ndarray
    z: np.ndarray
    links: sp.csr_array

    @classmethod
    def of(cls, values: np.ndarray, neighbours: Neighbours, subject: str = "The value") -> "ObservedAreas":
        """From one value per area, with NaN for none. `subject` names the values in messages.

        Values and graphs on which autocorrelation is undefined are refused.
        """
        seen = np.isfinite(values)
        known = values[seen]
        _check_values(known, subject)

        # Scaled first, so that the squares of huge values do not overflow.
        scaled = known / np.abs(known).max()
        z = (scaled - scaled.mean()) / scaled.std()
        observed = cls(seen, z, links=neighbours.directed[seen][:, seen])
        _check_links(observed, neighbours.rule)
        return observed

    @classmethod
    def of_outcome(cls, outcome: Outcome) -> "ObservedAreas":
        """From each area's observed rate, ratio, share or mean."""
        return cls.of(outcome.by_area(), outcome.study.neighbours, f"'{outcome.name}'")

    @property
    def size(self) -> int:
        """n, islands included."""
        return len(self.z)

    @property
    def degree(self) -> np.ndarray:
        """Each area's number of observed neighbours."""
        return np.diff(self.links.indptr)

    @property
    def linked_count(self) -> int:
        """The number of areas that are not islands."""
        return int(np.count_nonzero(self.degree))

    @property
    def lag(self) -> np.ndarray:
        """The mean of `z` over each area's neighbours; NaN for an island."""
        return self.links @ self.z / np.where(self.degree > 0, self.degree, np.nan)

    def without_islands(self, neighbours: Neighbours) -> "ObservedAreas | None":
        """The areas that are not islands. None if that is all of them, or if they alone have no pattern to test."""
        if self.linked_count == self.size:
            return None

        values = self.on_map(np.where(self.degree > 0, self.z, np.nan))
        try:
            return ObservedAreas.of(values, neighbours)
        except InputError:
            return None

    def weights(self) -> "W":
        """Row-standardised weights, in the form that esda takes: w_ij = 1 / degree_i for each neighbour j of i."""
        from libpysal.weights import W

        rows = np.split(self.links.indices, self.links.indptr[1:-1])
        neighbours_by_area = {area: row.tolist() for area, row in enumerate(rows)}
        weights = W(neighbours_by_area, silence_warnings=True)
        weights.transform = "r"
        return weights

    def on_map(self, values: np.ndarray) -> np.ndarray:
        """Values of the observed areas spread over the whole map, with NaN elsewhere."""
        whole_map = np.full(len(self.seen), np.nan)
        whole_map[self.seen] = values
        return whole_map


def _check_values(known: np.ndarray, subject: str) -> None:
    if len(known) < FEWEST_AREAS:
        raise InputError(
            f"{subject} is known in {count(len(known), 'area')}, and comparing neighbours needs at least "
            f"{FEWEST_AREAS}. Fill in the blanks or choose another column.",
            "value",
        )
    if np.ptp(known) <= _ROUNDING * np.abs(known).max():
        raise InputError(
            f"{subject} is the same in every area, so there is no pattern to test. Choose another column.", "value"
        )


def _check_links(observed: ObservedAreas, rule: str) -> None:
    if observed.linked_count < FEWEST_AREAS:
        raise InputError(
            f"Comparing neighbours needs at least {FEWEST_AREAS} observed areas with an observed neighbour, and "
            f"'{rule}' gives {observed.linked_count}. Choose a wider rule, such as the nearest 3.",
            "neighbours",
        )
    if observed.links.nnz == observed.size * (observed.size - 1):
        raise InputError(
            f"Under '{rule}' every observed area neighbours every other, so near and far cannot be "
            "compared. Choose a rule with fewer neighbours.",
            "neighbours",
        )
