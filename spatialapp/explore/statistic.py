"""One global test of autocorrelation: its figures, which of its p-values to go by, and what it means in words."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from spatialapp.explore.significance import SIGNIFICANCE_LEVEL, p_text

MORAN = "Moran's I"
GEARY = "Geary's C"
RATE_MORAN = "Rate-adjusted Moran's I"

# Islands change the reading if they change the result of a test, or move a sign of clustering by this much.
_NOTICEABLE_CHANGE = 0.1
# Fewer permutations cannot give a p-value as small as 0.01.
_ENOUGH_PERMUTATIONS = 99
# The normal approximation is too hopeful if the permutations' p is this many times its own. One permutation that
# reaches the observed value may be luck, so it takes two.
_HOPEFUL_RATIO = 3
_FEWEST_REACHING = 2


class _Readings(NamedTuple):
    """What a statistic can find."""

    clustered: str
    unclear: str
    dispersed: str


_READINGS = {
    MORAN: _Readings(
        clustered="Neighbouring areas are more alike than chance would make them",
        unclear="Neighbouring areas are no more alike than chance would make them",
        dispersed="High and low areas lie side by side more often than chance would put them",
    ),
    GEARY: _Readings(
        clustered="Differences between neighbours are smaller than differences across the map",
        unclear="Differences between neighbours are not clearly smaller than differences across the map",
        dispersed="Differences between neighbours are larger than differences across the map",
    ),
    RATE_MORAN: _Readings(
        clustered="Allowing for the unstable rates of small populations, neighbours are alike",
        unclear="Allowing for the unstable rates of small populations, neighbours are not clearly alike",
        dispersed="Allowing for the unstable rates of small populations, neighbours tend to differ",
    ),
}


@dataclass(frozen=True)
class Statistic:
    """Moran's I or Geary's C, with its test against values that are shuffled at random over the map.

    Every p-value is one-sided: a small one means that neighbours are alike.

    Attributes
    ----------
    value : float
        The statistic.
    expected : float
        Its mean with no pattern: -1 / (n - 1) for Moran's I, and 1 for Geary's C.
    variance : float
        Its variance with no pattern. NaN where the formula fails, which takes many islands and an extreme value.
    p : float
        The p-value of the normal approximation; NaN if `variance` is.
    p_permutation : float
        The p-value from shuffling; NaN without permutations.
    name : str
        Which statistic it is.
    permutations : int
        The number of shuffles.
    value_without_islands : float
        The statistic of the areas that have a neighbour; NaN unless islands change the reading.
    p_without_islands : float
        Its p-value; NaN likewise.

    Examples
    --------
    >>> moran = exploration.autocorrelation.moran
    >>> moran.value, moran.p
    >>> moran.sentence
    """

    # Saved fits hold these fields by name.
    value: float
    expected: float
    variance: float
    p: float
    p_permutation: float
    name: str = MORAN
    permutations: int = 0
    value_without_islands: float = math.nan
    p_without_islands: float = math.nan

    @property
    def by_permutation(self) -> bool:
        """Whether the permutations contradict `p`, whose normal approximation fails for very skewed values."""
        if math.isnan(self.p):
            return True
        if math.isnan(self.p_permutation):
            return False

        # p_permutation = (1 + reaching) / (1 + permutations)
        reaching = round(self.p_permutation * (self.permutations + 1)) - 1
        if reaching <= 0:
            # No permutation came near, so their p is only the least that so few could give.
            return self.p_permutation < SIGNIFICANCE_LEVEL <= self.p

        tests_disagree = (self.p < SIGNIFICANCE_LEVEL) != (self.p_permutation < SIGNIFICANCE_LEVEL)
        too_hopeful = reaching >= _FEWEST_REACHING and self.p_permutation > _HOPEFUL_RATIO * self.p
        return tests_disagree or too_hopeful

    @property
    def evidence(self) -> float:
        """The p-value to go by: `p`, unless the permutations contradict it."""
        return self.p_permutation if self.by_permutation else self.p

    @property
    def islands_matter(self) -> bool:
        """Whether the reading is different without the areas that have no neighbour."""
        return not math.isnan(self.p_without_islands)

    @property
    def clustered(self) -> bool:
        """Whether neighbours are alike at the 5% level; without the islands, where those change the reading."""
        p = self.p_without_islands if self.islands_matter else self.evidence
        return p < SIGNIFICANCE_LEVEL

    @property
    def _dispersed(self) -> bool:
        """Whether neighbours differ by a two-sided test, and the permutations, if any, do not deny it."""
        if self.islands_matter or self.p_permutation < 1 - SIGNIFICANCE_LEVEL:
            return False
        return self.p > 1 - SIGNIFICANCE_LEVEL / 2

    @property
    def reading(self) -> str:
        """The finding without its figures, and without a full stop."""
        readings = _READINGS[self.name]
        if math.isnan(self.evidence) and not self.islands_matter:
            return "Too few areas have neighbours to test for a pattern"
        if self._dispersed:
            return readings.dispersed
        return readings.clustered if self.clustered else readings.unclear

    @property
    def test(self) -> str:
        """The p-value to go by, in words; empty if there is none."""
        if math.isnan(self.evidence):
            return ""
        if self.by_permutation:
            return f"permutation {p_text(self.evidence)}"
        return p_text(self.evidence)

    @property
    def sentence(self) -> str:
        """The finding with its figures."""
        if self.islands_matter:
            test = f" ({self.test})" if self.test else ""
            return (
                f"{self.reading} ({self.name} is {self.value_without_islands:.2f} without the islands; "
                f"{p_text(self.p_without_islands)}). With them it is {self.value:.2f}{test}, as their values enter "
                "the mean and the variance."
            )

        figures = f"{self.name} is {self.value:.2f}, against {self.expected:z.2f} with no pattern"
        if not self.test:
            return f"{figures}, but too few areas have neighbours to test the difference."
        if self._dispersed:
            return f"{self.reading} ({figures})."
        return f"{self.reading} ({figures}; {self.test})."


def allow_for_islands(with_islands: Statistic, without_islands: Statistic) -> Statistic:
    """The first statistic, which also holds the figures of the second if the two differ in a way that matters."""
    if math.isnan(without_islands.evidence):
        return with_islands

    result_changes = without_islands.clustered != with_islands.clustered
    change = abs(without_islands.value - with_islands.value)
    strength_changes = without_islands.clustered and change >= _NOTICEABLE_CHANGE
    if not (result_changes or strength_changes):
        return with_islands

    # It stands beside a permutation p, so it is one too, where there are enough permutations to tell.
    if without_islands.permutations >= _ENOUGH_PERMUTATIONS:
        p = without_islands.p_permutation
    else:
        p = without_islands.evidence
    return replace(with_islands, value_without_islands=without_islands.value, p_without_islands=p)
