"""Local Moran clusters (Anselin, 1995), with the false discovery rate controlled over the whole map.

With the standardised values z of N observed areas and row-standardised weights w, the local statistic of area i is

    I_i = (N - 1) z_i lag_i / sum_j z_j^2,    where lag_i = sum_j w_ij z_j.

`local_permutation.py` gives its p-value. The p-values of all areas become q-values by the method of Benjamini and
Hochberg (1995). An area whose q is at most the level is named by the signs of z_i and lag_i, such as High-Low.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError, count
from spatialapp.explore.local_permutation import conditional_p
from spatialapp.explore.observed import ObservedAreas

CLUSTER_KINDS = ("High-High", "Low-Low", "High-Low", "Low-High", "Not significant", "No data")
# esda numbers the quadrants of the Moran scatterplot from 1 to 4.
_ESDA_QUADRANTS = np.array(["", "High-High", "Low-High", "Low-Low", "High-Low"])


@dataclass(frozen=True, eq=False, repr=False)
class Clusters:
    """Areas whose neighbours are unusually high or low.

    Attributes
    ----------
    table : pandas.DataFrame
        By area id: `local_i` (local Moran's I), its two-sided `p`, the Benjamini-Hochberg `q` and the `cluster`.
        "High-Low" is a high area among low neighbours, and so on. An area is "No data" if it has no value, or no
        neighbour with one.
    level : float
        The false discovery rate.
    without_islands : bool
        Whether the values of islands were left out of the mean and the permutations, since they change the result.

    Examples
    --------
    >>> exploration.clusters.sentence
    >>> exploration.clusters.table.query("cluster == 'High-High'")
    """

    table: pd.DataFrame
    level: float
    without_islands: bool = False

    def counts(self) -> dict[str, int]:
        """Count the areas of each kind.

        Returns
        -------
        dict
            The numbers that are "High-High", "Low-Low", "High-Low", "Low-High", "Not significant" and "No data".

        Examples
        --------
        >>> exploration.clusters.counts()
        """
        return {kind: int((self.table["cluster"] == kind).sum()) for kind in CLUSTER_KINDS}

    @property
    def sentence(self) -> str:
        """How many areas stand out, and in what way."""
        counts = self.counts()
        standing_out = {
            "high among high neighbours": counts["High-High"],
            "low among low neighbours": counts["Low-Low"],
            "unlike the surroundings": counts["High-Low"] + counts["Low-High"],
        }
        total = sum(standing_out.values())

        tested = count(len(self.table) - counts["No data"], "area")
        control = f"false discovery rate {100 * self.level:g}%"
        if self.without_islands:
            control += "; without the islands, whose extreme values would change this"

        if not total:
            return f"No single area stands out as a cluster once testing {tested} is allowed for ({control})."
        kinds = ", ".join(f"{number:,} {kind}" for kind, number in standing_out.items() if number)
        return f"Of {tested} tested, {count(total, 'stands', 'stand')} out: {kinds} ({control})."

    def __repr__(self) -> str:
        return self.sentence


def local_clusters(outcome: Outcome, level: float = 0.05, seed: int = 1) -> Clusters:
    """Find areas whose neighbours are unusually high or low, at the false discovery rate `level`."""
    if not 0 < level < 1:
        raise InputError(f"The false discovery rate must lie between 0 and 1, such as 0.05, not {level}.", "level")

    observed = ObservedAreas.of_outcome(outcome)
    ids = outcome.study.shapes.index
    table = _test_areas(observed, ids, level, seed)

    # An island that is higher than any other area, drawn as a neighbour, outdoes every true hot spot.
    has_extreme_island = np.ptp(observed.z[observed.degree > 0]) < np.ptp(observed.z)
    linked = observed.without_islands(outcome.study.neighbours) if has_extreme_island else None
    if linked is not None:
        table_without_islands = _test_areas(linked, ids, level, seed)
        if not table_without_islands["cluster"].equals(table["cluster"]):
            return Clusters(table_without_islands, level, without_islands=True)
    return Clusters(table, level)


def _test_areas(observed: ObservedAreas, ids: pd.Index, level: float, seed: int) -> pd.DataFrame:
    """The table of `Clusters`."""
    from esda import Moran_Local
    from scipy.stats import false_discovery_control

    local = Moran_Local(observed.z, observed.weights(), permutations=0)
    tested = observed.degree > 0
    p = conditional_p(observed, np.random.default_rng(seed % 2**32))
    q = np.full(observed.size, np.nan)
    q[tested] = false_discovery_control(p[tested])

    quadrant = _ESDA_QUADRANTS[local.q]
    cluster = np.full(len(ids), "No data", dtype=object)
    cluster[observed.seen] = np.select([q <= level, tested], [quadrant, "Not significant"], "No data")

    columns = {
        "local_i": observed.on_map(np.where(tested, local.Is, np.nan)),
        "p": observed.on_map(p),
        "q": observed.on_map(q),
        "cluster": cluster,
    }
    return pd.DataFrame(columns, index=ids)
