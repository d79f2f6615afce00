"""Global Moran's I and Geary's C.

esda computes the statistics and their permutations. It counts islands in n, where spdep does not, so the values are
rescaled and the moments under randomisation (Cliff and Ord, 1981) are taken with n = areas that have a neighbour.
The rate-adjusted index counts islands in both libraries, and so it does here. In all three, the values of islands
still enter the mean, the variance and the kurtosis, so each statistic is worked out without them too.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.periods import in_period, periods
from spatialapp.errors import InputError, count
from spatialapp.explore.observed import Observed
from spatialapp.explore.wording import LEVEL, p_text

MORAN, GEARY, RATE_MORAN = "Moran's I", "Geary's C", "Rate-adjusted Moran's I"
MOST_PERMUTATIONS = 1_000_000
# Islands change the reading if they change the result of a test, or move a sign of clustering by this much.
NOTICEABLE = 0.1
_PER_PERIOD = ("moran", "moran_p", "geary", "geary_p")
_GLOBAL_RANDOM_STATE = threading.Lock()
_READINGS = {
    MORAN: (
        "Neighbouring areas are more alike than chance would make them",
        "Neighbouring areas are no more alike than chance would make them",
        "High and low areas lie side by side more often than chance would put them",
    ),
    GEARY: (
        "Differences between neighbours are smaller than differences across the map",
        "Differences between neighbours are not clearly smaller than differences across the map",
        "Differences between neighbours are larger than differences across the map",
    ),
    RATE_MORAN: (
        "Allowing for the unstable rates of small populations, neighbours are alike",
        "Allowing for the unstable rates of small populations, neighbours are not clearly alike",
        "Allowing for the unstable rates of small populations, neighbours tend to differ",
    ),
}


@dataclass(frozen=True)
class Statistic:
    """A statistic with its mean and variance under randomisation.

    Both p-values are one-sided, for clustering. `p_permutation` is NaN without permutations; `variance` and `p` are
    NaN where the variance formula fails, which takes many islands and an extreme value.
    `value_without_islands` and `p_without_islands` are NaN unless islands change the reading.
    """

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
        if math.isnan(self.p) or math.isnan(self.p_permutation):
            return math.isnan(self.p)
        reaching = round(self.p_permutation * (self.permutations + 1)) - 1
        if reaching <= 0:
            # No permutation came near, so their p is only the least that so few could give.
            return self.p_permutation < LEVEL <= self.p
        other_result = (self.p < LEVEL) != (self.p_permutation < LEVEL)
        return other_result or (reaching >= 2 and self.p_permutation > 3 * self.p)

    @property
    def evidence(self) -> float:
        """The p-value to go by."""
        return self.p_permutation if self.by_permutation else self.p

    @property
    def islands_matter(self) -> bool:
        return not math.isnan(self.p_without_islands)

    @property
    def clustered(self) -> bool:
        """Islands have no neighbours to be like, so where they change the reading it is that without them."""
        return (self.p_without_islands if self.islands_matter else self.evidence) < LEVEL

    @property
    def _dispersed(self) -> bool:
        return not self.islands_matter and self.p > 1 - LEVEL / 2 and not self.p_permutation < 1 - LEVEL

    @property
    def reading(self) -> str:
        """The finding without its figures, and without a full stop."""
        alike, neither, unlike = _READINGS[self.name]
        if math.isnan(self.evidence) and not self.islands_matter:
            return "Too few areas have neighbours to test for a pattern"
        return unlike if self._dispersed else alike if self.clustered else neither

    @property
    def test(self) -> str:
        """The p-value to go by, in words; nothing if there is none."""
        if math.isnan(self.evidence):
            return ""
        return f"permutation {p_text(self.evidence)}" if self.by_permutation else p_text(self.evidence)

    @property
    def sentence(self) -> str:
        if self.islands_matter:
            test = f" ({self.test})" if self.test else ""
            return (
                f"{self.reading} ({self.name} is {self.value_without_islands:.2f} without the islands; "
                f"{p_text(self.p_without_islands)}). With them it is {self.value:.2f}{test}, as their values enter "
                "the mean and the variance."
            )
        figures = f"{self.name} is {self.value:.2f}, against {round(self.expected, 2) + 0:.2f} with no pattern"
        if not self.test:
            return f"{figures}, but too few areas have neighbours to test the difference."
        return f"{self.reading} ({figures})." if self._dispersed else f"{self.reading} ({figures}; {self.test})."

    def beside(self, linked: "Statistic") -> "Statistic":
        """With the figures of the same statistic without islands, if they differ in a way that matters."""
        other_result = linked.clustered != self.clustered
        other_strength = linked.clustered and abs(linked.value - self.value) >= NOTICEABLE
        if math.isnan(linked.evidence) or not (other_result or other_strength):
            return self
        # It stands beside a permutation p, so it is one too, where there are enough permutations to tell.
        p = linked.p_permutation if linked.permutations >= 99 else linked.evidence
        return replace(self, value_without_islands=linked.value, p_without_islands=p)


@dataclass(frozen=True, repr=False)
class Autocorrelation:
    """The global statistics of one outcome.

    They use `areas` observed areas, of which `islands` have no observed neighbour; `missing` areas have no value.
    In a panel they are of all periods together, and `periods` has Moran's I and Geary's C of each.
    """

    moran: Statistic
    geary: Statistic
    rate_moran: Statistic | None
    name: str
    areas: int
    missing: int
    islands: int
    periods: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)

    @property
    def statistics(self) -> tuple[Statistic, ...]:
        return tuple(each for each in (self.moran, self.geary, self.rate_moran) if each is not None)

    @property
    def clustered(self) -> bool:
        """Whether Moran's I finds clustering; the rate-adjusted one decides where there is a denominator."""
        return (self.rate_moran or self.moran).clustered

    @property
    def sentence(self) -> str:
        if self.rate_moran is None or self.rate_moran.clustered == self.moran.clustered:
            return self.moran.sentence
        return self.rate_moran.sentence

    @property
    def basis(self) -> str:
        """A sentence on which areas were used."""
        parts = [f"Based on {count(self.areas, 'area')}"]
        if len(self.periods):
            parts[0] += f" over {count(len(self.periods), 'period')} together"
        if self.missing:
            parts.append(f"leaving out {self.missing:,} without a value")
        if self.islands:
            islands = count(self.islands, "island")
            parts.append(f"with {islands} left out of n in {MORAN} and {GEARY}, but not out of the mean and variance")
        return ", ".join(parts) + "."

    @property
    def periods_sentence(self) -> str:
        values = self.in_periods("moran").dropna()
        if values.empty:
            return "No single period has enough values for Moran's I."
        islands = ", without the islands where they matter" if "moran_without_islands" in self.periods else ""
        alike = int((self.in_periods("moran_p") < LEVEL).sum())
        return (
            f"Neighbours are clearly alike in {alike:,} of {count(len(values), 'period')}. Moran's I runs from "
            f"{values.min():.2f} ({values.idxmin()}) to {values.max():.2f} ({values.idxmax()}){islands}."
        )

    def in_periods(self, column: str) -> pd.Series:
        """A column of `periods`, with the figure without islands wherever they change the reading."""
        without = self.periods.get(f"{column}_without_islands")
        return self.periods[column] if without is None else without.fillna(self.periods[column])

    def table(self) -> pd.DataFrame:
        """One row per statistic."""
        columns = ["value", "expected", "variance", "p", "p_permutation"]
        if any(each.islands_matter for each in self.statistics):
            columns += ["value_without_islands", "p_without_islands"]
        rows = [[getattr(each, column) for column in columns] for each in self.statistics]
        return pd.DataFrame(rows, pd.Index([each.name for each in self.statistics], name="statistic"), columns)

    def __repr__(self) -> str:
        table = self.table().rename_axis(None).to_string(float_format="{:.4g}".format, na_rep="")
        each = f"\n{self.periods.to_string(float_format='{:.4g}'.format, na_rep='')}" if len(self.periods) else ""
        return f"Spatial autocorrelation of '{self.name}'\n{table}\n{self.sentence}\n{self.basis}{each}"

    def _repr_html_(self) -> str:
        table = self.table().rename_axis(None).to_html(float_format="{:.4g}".format, na_rep="", border=0)
        each = self.periods.to_html(float_format="{:.4g}".format, na_rep="", border=0) if len(self.periods) else ""
        return f"<b>Spatial autocorrelation of {escape(self.name)}</b>{table}<p>{self.sentence} {self.basis}</p>{each}"


def autocorrelation(outcome: Outcome, permutations: int = 999, seed: int = 1) -> Autocorrelation:
    """Moran's I and Geary's C of the observed areas, with row-standardised weights.

    With a denominator, also Moran's I of the empirical Bayes standardised rates (Assunção and Reis, 1999).
    """
    if not 0 <= permutations <= MOST_PERMUTATIONS:
        raise InputError(
            f"'permutations' must be 0 or more, up to the limit of {MOST_PERMUTATIONS:,}, not {permutations:,}. "
            "9,999 are enough to show a p-value of 0.001.",
            "permutations",
        )
    observed = Observed.of(outcome.by_area(), outcome.study.neighbours, f"'{outcome.name}'")
    statistics = _statistics(observed, outcome, permutations, seed)
    if linked := observed.without_islands(outcome.study.neighbours):
        without = _statistics(linked, outcome, permutations, seed)
        statistics = {name: each.beside(without[name]) for name, each in statistics.items()}
    areas = len(observed.z)
    return Autocorrelation(
        moran=statistics[MORAN],
        geary=statistics[GEARY],
        rate_moran=statistics.get(RATE_MORAN),
        name=outcome.name,
        areas=areas,
        missing=len(observed.seen) - areas,
        islands=areas - observed.linked,
        periods=_by_period(outcome) if outcome.study.time else pd.DataFrame(),
    )


def _statistics(observed: Observed, outcome: Outcome, permutations: int, seed: int) -> dict[str, Statistic]:
    from esda import Geary, Moran, Moran_Rate

    weights = observed.weights()
    with _seeded(seed), np.errstate(invalid="ignore", divide="ignore"):
        found = [
            _moran(Moran(observed.z, weights, permutations=permutations), observed.linked),
            _geary(Geary(observed.z, weights, permutations=permutations), observed.linked),
        ]
        if outcome.denominator.kind:
            cases, sizes = (total[observed.seen] for total in outcome.totals())
            rates = Moran_Rate(cases, sizes, weights, permutations=permutations)
            found.append(_moran(rates, len(observed.z), RATE_MORAN))
    return {each.name: replace(each, permutations=permutations) for each in found}


def one_period(outcome: Outcome, position: int) -> Outcome:
    """One period of a panel, as an outcome without periods."""
    return replace(in_period(outcome, position), study=replace(outcome.study, time=None))


def _by_period(outcome: Outcome) -> pd.DataFrame:
    """Blank for a period in which the statistics are undefined."""
    from esda import Geary

    labels, rows = periods(outcome.study).labels, []
    for position in range(len(labels)):
        values = in_period(outcome, position).by_area()
        rows.append({"areas": int(np.isfinite(values).sum())} | dict.fromkeys(_PER_PERIOD, math.nan))
        with suppress(InputError), np.errstate(invalid="ignore", divide="ignore"):
            observed = Observed.of(values, outcome.study.neighbours, "The value")
            moran = moran_of(values, outcome.study.neighbours)
            geary = _geary(Geary(observed.z, observed.weights(), permutations=0), observed.linked)
            rows[-1] |= dict(zip(_PER_PERIOD, (moran.value, moran.p, geary.value, geary.p), strict=True))
            if moran.islands_matter:
                rows[-1]["moran_without_islands"] = moran.value_without_islands
                rows[-1]["moran_p_without_islands"] = moran.p_without_islands
    return pd.DataFrame(rows, pd.Index(labels, name="time"))


def moran_of(values: np.ndarray, neighbours: Neighbours) -> Statistic:
    """Moran's I of one value per area, in id order, with NaN where unobserved. No permutations are drawn."""
    from esda import Moran

    observed = Observed.of(np.asarray(values, dtype=float), neighbours, "The value")
    with np.errstate(invalid="ignore", divide="ignore"):
        moran = _moran(Moran(observed.z, observed.weights(), permutations=0), observed.linked)
        if linked := observed.without_islands(neighbours):
            return moran.beside(_moran(Moran(linked.z, linked.weights(), permutations=0), linked.linked))
    return moran


def moran_scatter(outcome: Outcome) -> pd.DataFrame:
    """Each area's standardised `value`, and `lag`, the mean of its observed neighbours' values."""
    observed = Observed.of(outcome.by_area(), outcome.study.neighbours, f"'{outcome.name}'")
    columns = {"value": observed.on_map(observed.z), "lag": observed.on_map(observed.lag)}
    return pd.DataFrame(columns, index=outcome.study.shapes.index)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """esda permutes with NumPy's global generator, so it is seeded here and then put back."""
    with _GLOBAL_RANDOM_STATE:
        before = np.random.get_state()
        np.random.seed(seed % 2**32)
        try:
            yield
        finally:
            np.random.set_state(before)


def _moran(fit: Any, n: int, name: str = MORAN) -> Statistic:
    s0, s1, s2, kurtosis = _sums(fit)
    spread = n * ((n**2 - 3 * n + 3) * s1 - n * s2 + 3 * s0**2)
    tails = kurtosis * ((n**2 - n) * s1 - 2 * n * s2 + 6 * s0**2)
    expected = -1 / (n - 1)
    variance = (spread - tails) / ((n - 1) * (n - 2) * (n - 3) * s0**2) - expected**2
    p_permutation = _share_reaching(fit.sim, fit.I) if fit.permutations else math.nan
    return _tested(name, fit.I * n / fit.n, expected, variance, p_permutation, direction=1)


def _geary(fit: Any, n: int) -> Statistic:
    s0, s1, s2, kurtosis = _sums(fit)
    # spdep's geary.test leaves islands out of the kurtosis factor and of n**2, but counts them in the plain n.
    kurtosis, every = kurtosis * n / fit.n, fit.n
    variance = (
        (n - 1) * s1 * (n**2 - 3 * every + 3 - (n - 1) * kurtosis)
        - (n - 1) * s2 * (n**2 + 3 * every - 6 - (n**2 - every + 2) * kurtosis) / 4
        + s0**2 * (n**2 - 3 - (n - 1) ** 2 * kurtosis)
    ) / (every * (n - 2) * (n - 3) * s0**2)
    p_permutation = _share_reaching(-fit.sim, -fit.C) if fit.permutations else math.nan
    return _tested(GEARY, fit.C * (n - 1) / (fit.n - 1), 1.0, variance, p_permutation, direction=-1)


def _sums(fit: Any) -> tuple[float, float, float, float]:
    """The three sums of weights, and the kurtosis over all observed areas."""
    z = fit.y - fit.y.mean()
    return fit.w.s0, fit.w.s1, fit.w.s2, np.mean(z**4) / np.mean(z**2) ** 2


def _share_reaching(permuted: np.ndarray, actual: float) -> float:
    """Ties count, whatever their rounding: they are common with rare events."""
    return float((1 + np.count_nonzero(permuted >= actual - 1e-12)) / (1 + len(permuted)))


def _tested(
    name: str, value: float, expected: float, variance: float, p_permutation: float, direction: int
) -> Statistic:
    variance = variance if variance > 1e-14 else math.nan
    p = math.erfc(direction * (value - expected) / math.sqrt(2 * variance)) / 2
    return Statistic(float(value), expected, float(variance), p, p_permutation, name)
