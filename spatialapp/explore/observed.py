"""The observed areas of a map and the links among them, in the form that esda takes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.errors import InputError, count

FEWEST_AREAS = 4


@dataclass(frozen=True, eq=False)
class Observed:
    """`seen` marks the map's areas that have a value; `z` (standardised) and `links` (0 or 1) cover only those."""

    seen: np.ndarray
    z: np.ndarray
    links: sp.csr_array

    @classmethod
    def of(cls, values: np.ndarray, neighbours: Neighbours, what: str) -> "Observed":
        """Refuses values and graphs on which autocorrelation is undefined. `what` names the values in messages."""
        seen = np.isfinite(values)
        kept = values[seen]
        if len(kept) < FEWEST_AREAS:
            raise InputError(
                f"{what} is known in {count(len(kept), 'area')}, and comparing neighbours needs at least "
                f"{FEWEST_AREAS}. Fill in the blanks or choose another column.",
                "value",
            )
        if np.ptp(kept) <= 1e-13 * np.abs(kept).max():
            raise InputError(
                f"{what} is the same in every area, so there is no pattern to test. Choose another column.", "value"
            )
        kept = kept / np.abs(kept).max()
        observed = cls(seen, (kept - kept.mean()) / kept.std(), neighbours.directed[seen][:, seen])
        if observed.linked < FEWEST_AREAS:
            raise InputError(
                f"Comparing neighbours needs at least {FEWEST_AREAS} observed areas with an observed neighbour, and "
                f"'{neighbours.rule}' gives {observed.linked}. Choose a wider rule, such as knn:3.",
                "neighbours",
            )
        if observed.links.nnz == len(kept) * (len(kept) - 1):
            raise InputError(
                f"Under '{neighbours.rule}' every observed area neighbours every other, so near and far cannot be "
                "compared. Choose a rule with fewer neighbours.",
                "neighbours",
            )
        return observed

    @property
    def degree(self) -> np.ndarray:
        return np.diff(self.links.indptr)

    @property
    def linked(self) -> int:
        """How many observed areas have an observed neighbour."""
        return int(np.count_nonzero(self.degree))

    @property
    def lag(self) -> np.ndarray:
        """The mean of `z` over each area's neighbours; NaN without any."""
        return self.links @ self.z / np.where(self.degree > 0, self.degree, np.nan)

    def without_islands(self, neighbours: Neighbours) -> "Observed | None":
        """The areas that have an observed neighbour. None if all do, or if they alone have no pattern to test."""
        if self.linked == len(self.z):
            return None
        try:
            return Observed.of(self.on_map(np.where(self.degree > 0, self.z, np.nan)), neighbours, "The value")
        except InputError:
            return None

    def weights(self) -> Any:
        """Row-standardised libpysal weights."""
        from libpysal.weights import W

        others = np.split(self.links.indices, self.links.indptr[1:-1])
        weights = W({area: row.tolist() for area, row in enumerate(others)}, silence_warnings=True)
        weights.transform = "r"
        return weights

    def on_map(self, values: np.ndarray) -> np.ndarray:
        """Values of the observed areas spread over the whole map, with NaN elsewhere."""
        spread = np.full(len(self.seen), np.nan)
        spread[self.seen] = values
        return spread
