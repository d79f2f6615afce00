"""Where the Cholesky factor of a sparse matrix has entries, once its unknowns are ordered to keep those few."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from spatialapp.models.numerics.sparse_inverse import factorise

# An unknown with more links than this many times the root of their number is taken last, as is a coefficient that all
# areas share. Minimum degree ordering would do the same, but far more slowly.
_CROWDED = 8
_SHIFT = 1e-9


class Structure(NamedTuple):
    """Of the factor of a matrix whose unknowns have been put in a good order."""

    positions: np.ndarray  # (unknown,): where each one goes in that order
    lower: sp.csc_array  # it has entries where the factor does, with the rows of each column ascending


def structure_of(rows: np.ndarray, cols: np.ndarray, size: int) -> Structure:
    """For a symmetric matrix with entries at these places, by multiple minimum degree ordering (Liu 1985)."""
    is_link = rows != cols
    links = sp.csr_array((np.ones(is_link.sum(), bool), (rows[is_link], cols[is_link])), shape=(size, size))
    links = (links + links.T).astype(float)

    is_crowded = links.sum(axis=0) > _CROWDED * size**0.5
    others = np.flatnonzero(~is_crowded)
    order = np.argsort(factorise(_stand_in(links[others][:, others])).perm_c) if len(others) else others
    order = np.concatenate([others[order], np.flatnonzero(is_crowded)])

    # At full strength, the links to a crowded unknown would hold all others in place, and distant entries would fade.
    strengths = sp.diags_array(np.where(is_crowded, _SHIFT, 1.0))
    links = strengths @ links @ strengths
    factor = factorise(_stand_in(links[order][:, order]), "NATURAL")
    lower = sp.csc_array(factor.L)
    lower.sort_indices()
    return Structure(factor.perm_c[np.argsort(order)], lower)


def _stand_in(links: sp.csr_array) -> sp.sparray:
    """A matrix with these links, so nearly singular that no entry of its factor fades to zero. Nor can any cancel."""
    return sp.diags_array(links.sum(axis=0) + _SHIFT) - links
