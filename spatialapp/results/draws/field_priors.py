"""The prior of one field in each of many draws: its variance, its precision and its constraints.

A field's effect is b = scale(theta) u, where u has the precision R(theta). So the log prior of b falls at the rate
R(theta) b / scale(theta)², and R(theta) b is all that the summaries need of it.

R can take long to build, as that of `gp()` does. Where it depends on a single parameter, it is built at some of that
parameter's values, the *knots*, and is taken to be linear between them. Knots are added until that is close enough.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from spatialapp.models.fields import Field
from spatialapp.models.resolving.placing import Term
from spatialapp.results.draws.posterior import Posterior

# The most by which an entry of R may be off half way between two knots, as a share of the diagonal entry in its row.
_TOLERANCE = 5e-4


class FieldPrior:
    """A field, given the draws of its term's parameters as (draw, parameter).

    Attributes
    ----------
    variance
        (draw,) scale(theta)².
    constraints
        (constraint, level), with orthonormal rows.
    """

    def __init__(self, field: Field, theta: np.ndarray) -> None:
        self.field = field
        self.variance = field.scale(*theta.T) ** 2
        self.constraints = field.constraint_matrix()
        self._theta = theta

    def precision_times(self, effects: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """R(theta) b in the draws at these positions. `effects` and the result are (level, draw)."""
        if self.field.has_fixed_precision:
            return self._fixed @ effects
        product = np.zeros_like(effects)
        for matrix, columns, weights in self._blend(draws):
            product[:, columns] += weights * (matrix @ effects[:, columns])
        return product

    def diagonal(self, draws: np.ndarray) -> np.ndarray:
        """That of R(theta) in these draws, as (level, draw), or as (level, 1) if it is the same in all."""
        if self.field.has_fixed_precision:
            return self.field.arrays[0][: self.field.size, None].astype(np.float32)
        diagonal = np.zeros((self.field.size, len(draws)), np.float32)
        for matrix, columns, weights in self._blend(draws):
            diagonal[:, columns] += weights * matrix.diagonal()[:, None]
        return diagonal

    def mean_diagonal(self, draws: np.ndarray) -> np.ndarray:
        """(draw,) The mean of `diagonal` over the levels."""
        if self.field.has_fixed_precision:
            return np.full(len(draws), self.diagonal(draws).mean())
        means = np.zeros(len(draws))
        for matrix, columns, weights in self._blend(draws):
            means[columns] += weights * matrix.diagonal().mean()
        return means

    def typical_precision(self, draws: np.ndarray) -> sp.csr_array:
        """R at the medians of the parameters in these draws."""
        return self._matrix(self._entries(np.median(self._theta[draws], axis=0)))

    def _blend(self, draws: np.ndarray) -> Iterator[tuple[sp.csr_array, np.ndarray, np.ndarray]]:
        """Matrices, which of the draws each enters, and its weights in them."""
        if len(self._shaping) != 1:
            for column, draw in enumerate(draws):
                matrix = self._matrix(self._entries(self._theta[draw]).astype(np.float32))
                yield matrix, np.array([column]), np.ones(1, np.float32)
            return

        knots, matrices = self._knots
        place = np.interp(self._theta[draws, self._shaping[0]], knots, np.arange(len(knots)))
        for knot in np.unique([np.floor(place), np.ceil(place)]).astype(int):
            weights = 1 - np.abs(place - knot)
            columns = np.flatnonzero(weights > 0)
            yield matrices[knot], columns, weights[columns].astype(np.float32)

    @cached_property
    def _shaping(self) -> list[int]:
        """The positions of the parameters that R depends on."""
        lowest = self._theta.min(axis=0)
        highest = self._theta.max(axis=0)
        at_lowest = self._entries(lowest)
        one_raised = np.where(np.eye(len(lowest), dtype=bool), highest, lowest)
        return [k for k, theta in enumerate(one_raised) if not np.array_equal(self._entries(theta), at_lowest)]

    @cached_property
    def _knots(self) -> tuple[np.ndarray, list[sp.csr_array]]:
        """Rising values of the one parameter that R depends on, and R at each."""
        values, draws = np.unique(self._theta[:, self._shaping[0]], return_index=True)
        last = len(values) - 1
        entries = {knot: self._entries(self._theta[draws[knot]]) for knot in (0, last)}
        stretches = [(0, last)]
        while stretches:
            low, high = stretches.pop()
            if high - low < 2:
                continue
            middle = (low + high) // 2
            exact = self._entries(self._theta[draws[middle]])
            share = (values[middle] - values[low]) / (values[high] - values[low])
            error = (1 - share) * entries[low] + share * entries[high] - exact
            if (np.abs(error) > _TOLERANCE * exact[self.field.rows]).any():
                entries[middle] = exact
                stretches += [(low, middle), (middle, high)]
        knots = sorted(entries)
        return values[knots], [self._matrix(entries.pop(knot).astype(np.float32)) for knot in knots]

    @cached_property
    def _fixed(self) -> sp.csr_array:
        return self._matrix(self.field.arrays[0].astype(np.float32))

    def _entries(self, theta: np.ndarray) -> np.ndarray:
        entries, _ = self.field.precision(*theta)
        return entries

    def _matrix(self, entries: np.ndarray) -> sp.csr_array:
        places = self._places
        return sp.csr_array((entries[places.data - 1], places.indices, places.indptr), places.shape)

    @cached_property
    def _places(self) -> sp.csr_array:
        """The whole symmetric pattern of R. Each element is the place of its entry, counted from 1."""
        field = self.field
        places = np.arange(1, len(field.rows) + 1)
        upper = sp.csr_array((places, (field.rows, field.cols)), shape=(field.size, field.size))
        return sp.csr_array(upper.maximum(upper.T))


def field_priors(posterior: Posterior, term: Term) -> list[FieldPrior]:
    """Those of each of the term's fields."""
    theta = np.column_stack([posterior.scalars[parameter.name] for parameter in term.parameters])
    return [FieldPrior(field, theta) for field in term.fields]
