"""Global Moran's I and Geary's C.

esda computes the statistics and their permutations. It counts islands in n, where spdep does not, so the values are
rescaled and the moments under randomisation (Cliff and Ord, 1981) are taken with n = areas that have a neighbour.
The rate-adjusted index counts islands in both libraries, and so it does here.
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

from spatialapp.data.neighbours import Neighbours
from spatialapp.data.outcome import Outcome
from spatialapp.data.periods import in_period, periods
from spatialapp.errors import InputError, count
from spatialapp.explore.observed import Observed
from spatialapp.explore.wording import LEVEL, p_text

MORAN, GEARY, RATE_MORAN = "Moran's I", "Geary's C", "Rate-adjusted Moran's I"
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
    """

    value: float
    expected: float
    variance: float
    p: float
    p_permutation: float
    name: str = MORAN

    @property
    def _evidence(self) -> float:
        return self.p_permutation if math.isnan(self.p) else self.p

    @property
    def clustered(self) -> bool:
        return self._evidence < LEVEL

    @property
    def sentence(self) -> str:
        alike, neither, unlike = _READINGS[self.name]
        figures = f"{self.name} is {self.value:.2f}, against {round(self.expected, 2) + 0:.2f} with no pattern"
        if math.isnan(self._evidence):
            return f"{figures}, but too few areas have neighbours to test the difference."
        if self.p > 1 - LEVEL / 2:
            return f"{unlike} ({figures})."
        return f"{alike if self.clustered else neither} ({figures}; {p_text(self._evidence)})."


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
            parts.append(f"with {count(self.islands, 'island')} left out of n in {MORAN} and {GEARY}")
        return ", ".join(parts) + "."

    @property
    def periods_sentence(self) -> str:
        values = self.periods["moran"].dropna()
        if values.empty:
            return "No single period has enough values for Moran's I."
        alike = int((self.periods["moran_p"] < LEVEL).sum())
        return (
            f"Neighbours are clearly alike in {alike:,} of {count(len(values), 'period')}. Moran's I runs from "
            f"{values.min():.2f} ({values.idxmin()}) to {values.max():.2f} ({values.idxmax()})."
        )

    def table(self) -> pd.DataFrame:
        """One row per statistic."""
        columns = ["value", "expected", "variance", "p", "p_permutation"]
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
    from esda import Geary, Moran, Moran_Rate

    if permutations < 0:
        raise InputError(f"'permutations' must be 0 or more, not {permutations}.", "permutations")
    observed = Observed.of(outcome.by_area(), outcome.study.neighbours, f"'{outcome.name}'")
    weights, linked, areas = observed.weights(), observed.linked, len(observed.z)
    with _seeded(seed), np.errstate(invalid="ignore", divide="ignore"):
        moran = _moran(Moran(observed.z, weights, permutations=permutations), linked)
        geary = _geary(Geary(observed.z, weights, permutations=permutations), linked)
        rate_moran = None
        if outcome.denominator.kind:
            cases, sizes = (total[observed.seen] for total in outcome.totals())
            rate_moran = _moran(Moran_Rate(cases, sizes, weights, permutations=permutations), areas, RATE_MORAN)
    found = Autocorrelation(moran, geary, rate_moran, outcome.name, areas, len(observed.seen) - areas, areas - linked)
    return replace(found, periods=_by_period(outcome)) if outcome.study.time else found


def one_period(outcome: Outcome, position: int) -> Outcome:
    """One period of a panel, as an outcome without periods."""
    return replace(in_period(outcome, position), study=replace(outcome.study, time=None))


def _by_period(outcome: Outcome) -> pd.DataFrame:
    """Blank for a period in which the statistics are undefined."""
    from esda import Geary, Moran

    labels, rows = periods(outcome.study).labels, []
    for position in range(len(labels)):
        values = in_period(outcome, position).by_area()
        rows.append({"areas": int(np.isfinite(values).sum())} | dict.fromkeys(_PER_PERIOD, math.nan))
        with suppress(InputError), np.errstate(invalid="ignore", divide="ignore"):
            observed = Observed.of(values, outcome.study.neighbours, "The value")
            weights = observed.weights()
            moran = _moran(Moran(observed.z, weights, permutations=0), observed.linked)
            geary = _geary(Geary(observed.z, weights, permutations=0), observed.linked)
            rows[-1] |= dict(zip(_PER_PERIOD, (moran.value, moran.p, geary.value, geary.p), strict=True))
    return pd.DataFrame(rows, pd.Index(labels, name="time"))


def moran_of(values: np.ndarray, neighbours: Neighbours) -> Statistic:
    """Moran's I of one value per area, in id order, with NaN where unobserved. No permutations are drawn."""
    from esda import Moran

    observed = Observed.of(np.asarray(values, dtype=float), neighbours, "The value")
    with np.errstate(invalid="ignore", divide="ignore"):
        return _moran(Moran(observed.z, observed.weights(), permutations=0), observed.linked)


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
