"""The prior of one field in each of many draws: its variance, its precision and its constraints.

A field's effect is b = scale(theta) u, where u has the precision R(theta). So the log prior of b falls at the rate
R(theta) b / scale(theta)², and R(theta) b is all that the summaries need of it.

R can take long to build, as that of `gp()` does. Where it depends on a single parameter, it is built at a few of that
parameter's quantiles and is taken to be linear between them. That is exact for `leroux()` and `car()`.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.special import ndtr

from spatialapp.models.fields import Field
from spatialapp.models.resolving.placing import Term
from spatialapp.results.draws.posterior import Posterior

# The shares of the draws below each value at which R is built. They include the least and the greatest.
_KNOTS = np.r_[0, ndtr(np.linspace(-3, 3, 31)), 1]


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
        self.constraints = sp.csr_array(field.constraints)
        self._theta = theta

    def precision_times(self, effects: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """R(theta) b in the draws at these positions. `effects` and the result are (level, draw)."""
        if self.field.has_fixed_precision:
            return self._knots[0] @ effects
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

    def mean_precision(self, draws: np.ndarray) -> sp.csr_array:
        """R at the mean of the parameters in these draws."""
        return self._precision(self._theta[draws].mean(axis=0), float)

    def _blend(self, draws: np.ndarray) -> Iterator[tuple[sp.csr_array, np.ndarray, np.ndarray]]:
        """Matrices, which of the draws each enters, and its weights in them."""
        if len(self._shaping) != 1:
            for column, draw in enumerate(draws):
                yield self._precision(self._theta[draw], np.float32), np.array([column]), np.ones(1, np.float32)
            return

        values = self._theta[draws, self._shaping[0]]
        place = np.interp(values, self._knot_values, np.arange(len(self._knots)))
        for knot in np.unique([np.floor(place), np.ceil(place)]).astype(int):
            weights = 1 - np.abs(place - knot)
            columns = np.flatnonzero(weights > 0)
            yield self._knots[knot], columns, weights[columns].astype(np.float32)

    @cached_property
    def _shaping(self) -> list[int]:
        """The positions of the parameters that R depends on."""
        lowest = self._theta.min(axis=0)
        highest = self._theta.max(axis=0)
        entries, _ = self.field.precision(*lowest)
        one_raised = np.where(np.eye(len(lowest), dtype=bool), highest, lowest)
        return [k for k, theta in enumerate(one_raised) if not np.array_equal(self.field.precision(*theta)[0], entries)]

    @cached_property
    def _knot_values(self) -> np.ndarray:
        values = self._theta[:, self._shaping[0]]
        # A precision may have a corner at 0, as that of `pettitt()` does.
        return np.unique([*np.quantile(values, _KNOTS), np.clip(0, values.min(), values.max())])

    @cached_property
    def _knots(self) -> list[sp.csr_array]:
        if self.field.has_fixed_precision:
            return [self._precision(self._theta[0], np.float32)]
        thetas = np.repeat(self._theta[:1], len(self._knot_values), axis=0)
        thetas[:, self._shaping[0]] = self._knot_values
        return [self._precision(theta, np.float32) for theta in thetas]

    def _precision(self, theta: np.ndarray, dtype: type) -> sp.csr_array:
        entries, _ = self.field.precision(*theta)
        places = self._places
        return sp.csr_array((entries.astype(dtype)[places.data - 1], places.indices, places.indptr), places.shape)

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
