"""The neighbours of a map as sparse matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from spatialapp.data.geography.neighbours import Neighbours


@dataclass(frozen=True)
class Graph:
    """A symmetric graph on `size` areas. It compares by content, so that costly results are shared between fits."""

    size: int
    packed_pairs: bytes

    @classmethod
    def of(cls, neighbours: Neighbours) -> "Graph":
        return cls(len(neighbours.ids), neighbours.pairs.astype(np.int32).tobytes())

    @property
    def pairs(self) -> np.ndarray:
        """(links, 2): the positions of the two areas of each link, given once."""
        return np.frombuffer(self.packed_pairs, np.int32).reshape(-1, 2)

    @property
    def adjacency(self) -> sp.csr_array:
        """B, which is 1 where two areas are neighbours."""
        first, second = self.pairs.T
        upper = sp.csr_array((np.ones(len(first)), (first, second)), shape=(self.size, self.size))
        return upper + upper.T

    @property
    def degree(self) -> np.ndarray:
        """Each area's number of neighbours: the diagonal of D."""
        return np.bincount(self.pairs.ravel(), minlength=self.size).astype(float)

    @property
    def laplacian(self) -> sp.csr_array:
        """D - B, the precision of an intrinsic CAR with unit scale."""
        return sp.csr_array(sp.diags_array(self.degree) - self.adjacency)

    @cached_property
    def labels(self) -> np.ndarray:
        """The number of each area's connected component."""
        _, labels = sp.csgraph.connected_components(self.adjacency, directed=False)
        return labels

    @cached_property
    def parts(self) -> list[np.ndarray]:
        """The areas of each component of two or more, the largest first."""
        sizes = np.bincount(self.labels)
        largest_first = np.argsort(-sizes, kind="stable")
        return [np.flatnonzero(self.labels == label) for label in largest_first if sizes[label] > 1]
