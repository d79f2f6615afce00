"""Local Moran clusters (Anselin, 1995), with the false discovery rate controlled over the whole map."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError, count
from spatialapp.explore.local_permutation import conditional_p
from spatialapp.explore.observed import Observed

CLUSTER_KINDS = ("High-High", "Low-Low", "High-Low", "Low-High", "Not significant", "No data")
_ESDA_QUADRANTS = np.array(["", "High-High", "Low-High", "Low-Low", "High-Low"])


@dataclass(frozen=True, eq=False, repr=False)
class Clusters:
    """`table` has, by id, `local_i`, its two-sided `p`, the Benjamini-Hochberg `q` and the `cluster`.

    An area is "No data" if it, or every neighbour of it, has no value; islands are too.
    With `without_islands`, the islands' values were also left out of the mean and the permutations.
    """

    table: pd.DataFrame
    level: float
    without_islands: bool = False

    def counts(self) -> dict[str, int]:
        """The number of areas of each kind."""
        return {kind: int((self.table["cluster"] == kind).sum()) for kind in CLUSTER_KINDS}

    @property
    def sentence(self) -> str:
        found = self.counts()
        readings = (
            (found["High-High"], "high among high neighbours"),
            (found["Low-Low"], "low among low neighbours"),
            (found["High-Low"] + found["Low-High"], "unlike the surroundings"),
        )
        parts = [f"{number:,} {reading}" for number, reading in readings if number]
        tested = count(len(self.table) - found["No data"], "area")
        control = f"false discovery rate {100 * self.level:g}%"
        if self.without_islands:
            control += "; without the islands, whose extreme values would change this"
        if not parts:
            return f"No single area stands out as a cluster once testing {tested} is allowed for ({control})."
        total = sum(number for number, _ in readings)
        return (
            f"Of {tested} tested, {total:,} {'stands' if total == 1 else 'stand'} out: {', '.join(parts)} ({control})."
        )

    def __repr__(self) -> str:
        return self.sentence


def local_clusters(outcome: Outcome, level: float = 0.05, seed: int = 1) -> Clusters:
    """Find areas whose neighbours are unusually high or low, at the false discovery rate `level`."""
    if not 0 < level < 1:
        raise InputError(f"The false discovery rate must lie between 0 and 1, such as 0.05, not {level}.", "level")
    observed = Observed.of(outcome.by_area(), outcome.study.neighbours, f"'{outcome.name}'")
    ids = outcome.study.shapes.index
    table = _tested(observed, ids, level, seed)
    # An island that is higher than any other area, drawn as a neighbour, outdoes every true hot spot.
    has_extreme_island = np.ptp(observed.z[observed.degree > 0]) < np.ptp(observed.z)
    if has_extreme_island and (linked := observed.without_islands(outcome.study.neighbours)):
        without = _tested(linked, ids, level, seed)
        if not without["cluster"].equals(table["cluster"]):
            return Clusters(without, level, without_islands=True)
    return Clusters(table, level)


def _tested(observed: Observed, ids: pd.Index, level: float, seed: int) -> pd.DataFrame:
    from esda import Moran_Local
    from scipy.stats import false_discovery_control

    local = Moran_Local(observed.z, observed.weights(), permutations=0)
    tested = observed.degree > 0
    p = conditional_p(observed, np.random.default_rng(seed % 2**32))
    q = np.full(len(p), np.nan)
    q[tested] = false_discovery_control(p[tested])
    cluster = np.full(len(observed.seen), "No data", dtype=object)
    cluster[observed.seen] = np.select([q <= level, tested], [_ESDA_QUADRANTS[local.q], "Not significant"], "No data")
    numbers = {"local_i": np.where(tested, local.Is, np.nan), "p": p, "q": q}
    columns = {name: observed.on_map(values) for name, values in numbers.items()} | {"cluster": cluster}
    return pd.DataFrame(columns, index=ids)
