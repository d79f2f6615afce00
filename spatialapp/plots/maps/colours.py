"""Puts the values of a map into coloured classes. The palettes are ColorBrewer's colour-blind-safe ones.

A function that takes several arrays makes one set of classes for them all, so that their maps can be compared.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from bokeh.palettes import RdBu7, YlOrBr, linear_palette

from spatialapp.wording.quantities import number

# Areas without a value.
NO_DATA = "#b4b9bf"
UNPOPULATED = "#565c63"
SUPPRESSED = "#cdbfe3"

_CLASSES = 7
# From pale yellow to brown, without the palest and the darkest.
_SEQUENTIAL_COLOURS = YlOrBr[9][7:0:-1]
# The breaks of a diverging map, in steps from its centre. The outer ones leave about 8% of the areas beyond them.
_DIVERGING_STEPS = (-5, -3, -1, 1, 3, 5)
_SHARE_INSIDE = 0.92
_LEAST_LOG_STEP = 0.01
_BREAK_DIGITS = 6


@dataclass(frozen=True)
class Classes:
    """Labelled colours. With `breaks` they are intervals that include their lower end; otherwise, categories."""

    labels: tuple[str, ...]
    colours: tuple[str, ...]
    breaks: tuple[float, ...] | None = None

    def codes(self, values: np.ndarray) -> np.ndarray:
        """Each value's class, or -1 if it has none."""
        if self.breaks is None:
            return pd.Index(self.labels).get_indexer(pd.Index(values, dtype=object))
        return np.where(np.isnan(values), -1, np.searchsorted(self.breaks, values, side="right"))


def categories(colours: Mapping[str, str]) -> Classes:
    """A class for each label."""
    return Classes(tuple(colours), tuple(colours.values()))


def intervals(breaks: Sequence[float], colours: Sequence[str]) -> Classes:
    """The classes below, between and above rising `breaks`, which take one colour more than there are breaks."""
    ends = [break_text(value) for value in breaks]
    if ends:
        between = [f"{low} to {high}" for low, high in pairwise(ends)]
        labels = [f"under {ends[0]}", *between, f"{ends[-1]} or more"]
    else:
        labels = ["all areas"]
    return Classes(tuple(labels), tuple(colours), tuple(breaks))


def break_text(value: float) -> str:
    """A break as a legend writes it."""
    return number(value, _BREAK_DIGITS)


def sequential(*values: np.ndarray) -> Classes:
    """Up to seven classes of about equal numbers of areas."""
    pooled = np.concatenate([array[np.isfinite(array)] for array in values])
    breaks = _round_breaks(_quantile_breaks(pooled))
    return intervals(list(breaks), linear_palette(_SEQUENTIAL_COLOURS, len(breaks) + 1))


def diverging(*values: np.ndarray) -> Classes:
    """Seven classes of equal width, symmetric about 0."""
    step = _to_digits(_diverging_step(np.concatenate(values)), 1)
    return intervals([_to_digits(steps * step, _BREAK_DIGITS) for steps in _DIVERGING_STEPS], RdBu7)


def relative(*values: np.ndarray) -> Classes:
    """Seven classes symmetric about 1 on the log scale, for relative risks."""
    pooled = np.concatenate(values)
    log_step = max(_diverging_step(np.log(pooled[pooled > 0])), _LEAST_LOG_STEP)

    breaks = []
    for steps in _DIVERGING_STEPS:
        rounded = round(float(np.exp(steps * log_step)), 2)
        # Breaks that would round to 0 become 0.001, 0.003 and 0.005, and so stay apart.
        breaks.append(rounded or 0.001 * (6 + steps))
    return intervals(breaks, RdBu7)


def _quantile_breaks(values: np.ndarray) -> np.ndarray:
    """Distinct quantiles that each have a value below them. Only a constant map has none."""
    if not len(values):
        return values

    lowest = values.min()
    quantiles = np.unique(np.quantile(values, np.arange(1, _CLASSES) / _CLASSES))
    quantiles = quantiles[quantiles > lowest]
    if not len(quantiles) and np.ptp(values):
        # Nearly all are at the lowest value, as with rare events. The rest get a class.
        return np.array([values[values > lowest].min()])
    return quantiles


def _round_breaks(exact: np.ndarray) -> np.ndarray:
    """To the fewest digits that keep them apart, and that move none by a tenth of their range."""
    for digits in range(2, _BREAK_DIGITS + 1):
        rounded = np.unique([_to_digits(value, digits) for value in exact])
        if len(rounded) < len(exact):
            continue
        if len(rounded) < 2 or np.abs(rounded - exact).max() < 0.1 * np.ptp(exact):
            break
    return rounded


def _diverging_step(values: np.ndarray) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    outer_break = float(np.quantile(sizes, _SHARE_INSIDE) or sizes.max() or 1.0) if len(sizes) else 1.0
    return outer_break / _DIVERGING_STEPS[-1]


def _to_digits(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


PROBABILITY = intervals((0.05, 0.2, 0.8, 0.95), ("#8073ac", "#cfcbe4", "#f7f7f7", "#fdb863", "#b35806"))
PARETO_K = intervals((0.5, 0.7, 1.0), ("#f7f7f7", "#fee0b6", "#f1a340", "#b35806"))
SIGN_COLOURS = ("#2166ac", "#92c5de", "#f7f7f7", "#f4a582", "#b2182b")
"""From surely negative to surely positive."""
CLUSTER_COLOURS = {
    "High-High": "#b2182b",
    "Low-Low": "#2166ac",
    "High-Low": "#f4a582",
    "Low-High": "#92c5de",
    "Not significant": "#f3f3f1",
}
FLAG_COLOURS = {"always": "#b2182b", "sometimes": "#e69f00", "borderline": "#fddbc7", "never": "#f3f3f1"}
