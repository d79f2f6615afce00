"""Classes and colours for maps. The palettes are ColorBrewer's colour-blind-safe ones, and Okabe and Ito's."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from bokeh.palettes import RdBu7, YlOrBr, linear_palette

from spatialapp.wording.quantities import number

INK, MUTED, ACCENT, SELECTED = "#1f2933", "#7b8794", "#0f6674", "#e0218a"
# The marks of charts on a screen, which stand out on a light page and on a dark one.
MARK = "#168a9c"
NO_DATA, UNPOPULATED, SUPPRESSED = "#b4b9bf", "#565c63", "#cdbfe3"
# Patterns that lie over any colouring, by label, as both Bokeh and Matplotlib spell them.
HATCHES = {"No cases": "o", "Suppressed": "|", "Missing": "+"}
LINKS = {
    "Link": (ACCENT, "solid"),
    "Snapped": ("#0072b2", "solid"),
    "Near miss": ("#d55e00", "dotted"),
    "Added": ("#009e73", "solid"),
    "Removed": ("#b2182b", "dashed"),
}
SERIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#9a6fd0", "#999999")


@dataclass(frozen=True)
class Classes:
    """Labelled colours. With `breaks` they are intervals that include their lower end; otherwise, categories."""

    labels: tuple[str, ...]
    colours: tuple[str, ...]
    breaks: tuple[float, ...] | None = None

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Each value's class, or -1."""
        if self.breaks is None:
            return pd.Index(self.labels).get_indexer(pd.Index(values, dtype=object))
        return np.where(np.isnan(values), -1, np.searchsorted(self.breaks, values, side="right"))


def categories(colours: Mapping[str, str]) -> Classes:
    return Classes(tuple(colours), tuple(colours.values()))


def intervals(breaks: Sequence[float], colours: Sequence[str]) -> Classes:
    ends = [number(value, 6) for value in breaks]
    inner = [f"{low} to {high}" for low, high in itertools.pairwise(ends)]
    labels = (f"under {ends[0]}", *inner, f"{ends[-1]} or more") if ends else ("all areas",)
    return Classes(labels, tuple(colours), tuple(breaks))


def sequential(*values: np.ndarray) -> Classes:
    """Up to seven classes of about equal numbers of areas, over all the maps that share them."""
    pooled = np.concatenate([part[np.isfinite(part)] for part in values])
    quantiles = np.unique(np.quantile(pooled, np.arange(1, 7) / 7)) if len(pooled) else pooled
    quantiles = quantiles[quantiles > pooled.min(initial=np.inf)]
    if len(pooled) and not len(quantiles) and np.ptp(pooled):
        quantiles = np.array([pooled[pooled > pooled.min()].min()])
    for digits in range(2, 7):
        breaks = np.unique([float(f"{value:.{digits}g}") for value in quantiles])
        if len(breaks) == len(quantiles) and (
            len(breaks) < 2 or np.abs(breaks - quantiles).max() < 0.1 * np.ptp(quantiles)
        ):
            break
    return intervals(list(breaks), linear_palette(YlOrBr[9][7:0:-1], len(breaks) + 1))


def diverging(*values: np.ndarray) -> Classes:
    """Seven classes of equal width, symmetric about 0."""
    step = float(f"{_reach(np.concatenate(values)) / 5:.1g}")
    return intervals([float(f"{k * step:.6g}") for k in (-5, -3, -1, 1, 3, 5)], RdBu7)


def relative(*values: np.ndarray) -> Classes:
    """Seven classes symmetric about 1 on the log scale."""
    pooled = np.concatenate(values)
    step = max(_reach(np.log(pooled[pooled > 0])) / 5, 0.01)
    return intervals([round(float(np.exp(k * step)), 2) or 0.001 * (6 + k) for k in (-5, -3, -1, 1, 3, 5)], RdBu7)


def _reach(values: np.ndarray) -> float:
    finite = np.abs(values[np.isfinite(values)])
    return float(np.quantile(finite, 0.92) or finite.max() or 1.0) if len(finite) else 1.0


PROBABILITY = intervals((0.05, 0.2, 0.8, 0.95), ("#8073ac", "#cfcbe4", "#f7f7f7", "#fdb863", "#b35806"))
PARETO_K = intervals((0.5, 0.7, 1.0), ("#f7f7f7", "#fee0b6", "#f1a340", "#b35806"))
SIGN_COLOURS = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
CLUSTER_COLOURS = {
    "High-High": "#b2182b",
    "Low-Low": "#2166ac",
    "High-Low": "#f4a582",
    "Low-High": "#92c5de",
    "Not significant": "#f3f3f1",
}
