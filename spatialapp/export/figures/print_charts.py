"""The charts of a report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from spatialapp.export.figures.paper import WIDTH, wrapped
from spatialapp.plots.maps.colours import ACCENT, MUTED, SERIES
from spatialapp.plots.maps.layers import on_the_chart
from spatialapp.results.covariates.contrasts import Curve

_GUIDE = {"color": MUTED, "linestyle": "--", "linewidth": 1}
# Lines stay apart when a report is printed in grey.
_DASHES = ("solid", "dashed", "dotted", "dashdot")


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
    if ratios and (ticks := _ratio_ticks(table)):
        axes.set_xscale("log")
        _mark(axes.xaxis, ticks)
    return figure


def curve(found: Curve, x: str, y: str, ratios: bool) -> Figure:
    """The mean along one variable with its band, for each setting of the variables that it interacts with."""
    figure, (axes,) = _frames(1, 2.9)
    for k, (held, line) in enumerate(found.lines.items()):
        colour = SERIES[k % len(SERIES)] if len(found.lines) > 1 else ACCENT
        dash = _DASHES[k % len(_DASHES)]
        axes.fill_between(line["value"], line["lower"], line["upper"], color=colour, alpha=0.2, linewidth=0)
        axes.plot(line["value"], line["estimate"], color=colour, linestyle=dash, label=_label(held, 1.8))
    axes.axhline(float(ratios), **_GUIDE)  # type: ignore[arg-type]
    axes.set(xlabel=_label(x, 4), ylabel=_label(y, 2.6))
    axes.ticklabel_format(axis="x", useOffset=False)
    if ratios and (ticks := _ratio_ticks(found.table())):
        axes.set_yscale("log")
        _mark(axes.yaxis, ticks)
    if any(map(str, found.lines)):
        figure.legend(loc="outside right upper")
    return figure


def _ratio_ticks(table: pd.DataFrame) -> list[float]:
    """The ticks of a log axis for these intervals; none if they are too short to need one."""
    low, high = min(table["lower"].min(), 1), max(table["upper"].max(), 1)
    if not (low > 0 and 4 < high / low < np.inf):
        return []
    steps = (1, 2, 5) if high / low < 500 else (1,)
    powers = range(int(np.log10(low)) - 1, int(np.log10(high)) + 1, 1 + int(np.log10(high / low) / 9))
    return [tick for power in powers for step in steps if low / 1.1 <= (tick := step * 10.0**power) <= high * 1.1]


def _mark(axis: Axis, ticks: list[float]) -> None:
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())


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
