"""The charts of a report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from spatialapp.export.paper import WIDTH, wrapped
from spatialapp.plots.colours import ACCENT, MUTED
from spatialapp.plots.layers import on_the_chart

_GUIDE = {"color": MUTED, "linestyle": "--", "linewidth": 1}


def _frames(number: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH, height), layout="constrained")
    frames = list(figure.subplots(1, number, squeeze=False)[0])
    for axes in frames:
        axes.grid()
    return figure, frames


def _label(text: object, inches: float) -> str:
    return "\n".join(wrapped(str(text), 8.5, inches)[:2])


def forest(table: pd.DataFrame, label: str, ratios: bool) -> Figure:
    """`table` has each row's estimate in its first column, and `lower` and `upper`."""
    figure, (axes,) = _frames(1, 0.75 + 0.3 * len(table))
    rows = np.arange(len(table))
    axes.hlines(rows, table["lower"], table["upper"], color=ACCENT, linewidth=2)
    axes.plot(table.iloc[:, 0], rows, "o", color=ACCENT)
    axes.axvline(float(ratios), **_GUIDE)  # type: ignore[arg-type]
    axes.set_yticks(rows, [_label(name, 2.4) for name in table.index])
    axes.set(ylim=(len(table) - 0.4, -0.6), xlabel=label)
    low, high = min(table["lower"].min(), 1), max(table["upper"].max(), 1)
    if ratios and low > 0 and 4 < high / low < np.inf:
        steps = (1, 2, 5) if high / low < 500 else (1,)
        powers = range(int(np.log10(low)) - 1, int(np.log10(high)) + 1, 1 + int(np.log10(high / low) / 9))
        ticks = [tick for power in powers for step in steps if low / 1.1 <= (tick := step * 10.0**power) <= high * 1.1]
        axes.set_xscale("log")
        axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.xaxis.set_minor_locator(NullLocator())
    return figure


def scatters(observed: pd.Series, against: Mapping[str, pd.Series], scale: str) -> Figure:
    figure, frames = _frames(len(against), 2.9)
    size, alpha = (14, 0.65) if len(observed) < 500 else (4, 0.3)
    for axes, (label, values) in zip(frames, against.items(), strict=True):
        shown, note = on_the_chart(values.to_numpy(float), observed.to_numpy(float))
        axes.scatter(shown, observed, s=size, color=ACCENT, alpha=alpha, linewidths=0)
        if np.isfinite(middle := values.median()):
            axes.axline((middle, middle), slope=1, **_GUIDE)  # type: ignore[arg-type]
        axes.set(xlabel=_label(f"{label} {scale}{note}", 3), ylabel=_label(f"Observed {scale}", 2.6))
    return figure


def trend(table: pd.DataFrame, scale: str) -> Figure:
    """`table` has one row per period: its fitted values and, unless they are hidden, the observed."""
    figure, (axes,) = _frames(1, 2.7)
    numeric = table.index.dtype.kind in "iuf"
    x = table.index.to_numpy() if numeric else np.arange(len(table))
    axes.fill_between(x, table["fitted_lower"], table["fitted_upper"], color=ACCENT, alpha=0.2, linewidth=0)
    axes.plot(x, table["fitted_mean"], color=ACCENT, label="Fitted")
    if "observed" in table:
        axes.plot(x, table["observed"], "o", color="#e69f00", markersize=4, label="Observed")
    if numeric and len(table) > 8:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        every = -(-len(table) // 8)
        axes.set_xticks(x[::every], [_label(label, 0.8) for label in table.index[::every]])
    axes.set_ylabel(_label(scale[:1].upper() + scale[1:], 2.4))
    figure.legend(loc="outside right upper")
    return figure
