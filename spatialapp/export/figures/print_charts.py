"""The charts of a report. Sizes are in inches."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from spatialapp.export.figures.paper import FONT_SIZE, QUIET, WIDTH, wrapped
from spatialapp.plots.palette import ACCENT, MUTED, ORANGE, series_colour
from spatialapp.plots.scales import AxisScale
from spatialapp.plots.scatterplots import Scatterplot
from spatialapp.results.covariates.contrasts import Curve

# Lines stay apart when a report is printed in grey.
_DASHES = ("solid", "dashed", "dotted", "dashdot")
# A dot on paper is this many points wide for each pixel on a screen.
_POINTS_PER_PIXEL = 0.6
_MOST_PERIOD_TICKS = 8

# Ratios get a log axis once the largest is so many times the smallest. Beyond the next span it has ticks only at
# powers of ten, and at no more than about so many of them.
_SPAN_FOR_LOG_AXIS = 4
_SPAN_FOR_POWERS_ONLY = 500
_MOST_POWERS = 9
# A tick may lie outside the intervals by this factor.
_TICK_REACH = 1.1


def forest(table: pd.DataFrame, label: str, ratios: bool) -> Figure:
    """Estimates with their intervals. `table` has each row's estimate in its first column, and `lower` and `upper`."""
    figure, (axes,) = _figure_with_axes(1, height=0.75 + 0.3 * len(table))
    rows = np.arange(len(table))
    axes.hlines(rows, table["lower"], table["upper"], color=ACCENT, linewidth=2)
    axes.plot(table.iloc[:, 0], rows, "o", color=ACCENT)
    axes.axvline(_no_effect(ratios), color=MUTED, linestyle="--", linewidth=1)

    axes.set_yticks(rows, [_label(name, inches=2.4) for name in table.index])
    axes.set(ylim=(len(table) - 0.4, -0.6), xlabel=label)
    ticks = _ratio_ticks(table) if ratios else []
    if ticks:
        axes.set_xscale("log")
        _set_plain_ticks(axes.xaxis, ticks)
    return figure


def curve(effect: Curve, x_label: str, y_label: str, ratios: bool) -> Figure:
    """The mean along one variable with its band, for each setting of the variables that it interacts with."""
    figure, (axes,) = _figure_with_axes(1, height=2.9)
    for number, (setting, line) in enumerate(effect.lines.items()):
        colour = series_colour(number) if len(effect.lines) > 1 else ACCENT
        dash = _DASHES[number % len(_DASHES)]
        axes.fill_between(line["value"], line["lower"], line["upper"], color=colour, alpha=0.2, linewidth=0)
        axes.plot(line["value"], line["estimate"], color=colour, linestyle=dash, label=_label(setting, inches=1.8))
    axes.axhline(_no_effect(ratios), color=MUTED, linestyle="--", linewidth=1)

    axes.set(xlabel=_label(x_label, inches=4), ylabel=_label(y_label, inches=2.6))
    axes.ticklabel_format(axis="x", useOffset=False)
    ticks = _ratio_ticks(effect.table()) if ratios else []
    if ticks:
        axes.set_yscale("log")
        _set_plain_ticks(axes.yaxis, ticks)
    if any(str(setting) for setting in effect.lines):
        figure.legend(loc="outside right upper")
    return figure


def scatters(plots: Sequence[Scatterplot]) -> Figure:
    """Scatterplots side by side, each under its notes."""
    figure, panels = _figure_with_axes(len(plots), height=3.2)
    for axes, plot in zip(panels, plots, strict=True):
        areas = (_POINTS_PER_PIXEL * plot.diameters) ** 2
        axes.scatter(plot.across, plot.up, s=areas, color=ACCENT, alpha=plot.opacity, linewidths=0)
        axes.plot(*plot.line, color=MUTED, linestyle="--", linewidth=1)

        _set_ticks(axes.xaxis, plot.x_scale, plot.x_limits)
        _set_ticks(axes.yaxis, plot.y_scale, plot.y_limits)
        axes.set(xlim=plot.x_limits, xlabel=_label(plot.x_label, inches=3))
        axes.set(ylim=plot.y_limits, ylabel=_label(plot.y_label, inches=2.6))
        notes = "\n".join(_label(note, inches=2.8) for note in plot.notes)
        axes.set_title(notes, loc="left", fontsize=FONT_SIZE - 1, color=QUIET)
    return figure


def trend(table: pd.DataFrame, scale: str) -> Figure:
    """The whole map over time. `table` has one row a period: its fitted values and, unless hidden, the observed."""
    figure, (axes,) = _figure_with_axes(1, height=2.7)
    has_numeric_periods = table.index.dtype.kind in "iuf"
    x = table.index.to_numpy() if has_numeric_periods else np.arange(len(table))
    axes.fill_between(x, table["fitted_lower"], table["fitted_upper"], color=ACCENT, alpha=0.2, linewidth=0)
    axes.plot(x, table["fitted_mean"], color=ACCENT, label="Fitted")
    if "observed" in table:
        axes.plot(x, table["observed"], "o", color=ORANGE, markersize=4, label="Observed")

    if has_numeric_periods and len(table) > _MOST_PERIOD_TICKS:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        step = math.ceil(len(table) / _MOST_PERIOD_TICKS)
        axes.set_xticks(x[::step], [_label(period, inches=0.8) for period in table.index[::step]])
    axes.set_ylabel(_label(scale[:1].upper() + scale[1:], inches=2.4))
    figure.legend(loc="outside right upper")
    return figure


def _figure_with_axes(number: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((WIDTH, height), layout="constrained")
    panels = list(figure.subplots(1, number, squeeze=False)[0])
    for axes in panels:
        axes.grid()
    return figure, panels


def _label(text: object, inches: float) -> str:
    """The first two lines of a text."""
    return "\n".join(wrapped(str(text), FONT_SIZE, inches)[:2])


def _set_ticks(axis: Axis, scale: AxisScale, limits: tuple[float, float]) -> None:
    """An even axis keeps Matplotlib's own."""
    if scale.is_compressed:
        ticks = scale.ticks(limits)
        axis.set_ticks([tick.position for tick in ticks], [tick.label for tick in ticks])


def _no_effect(ratios: bool) -> float:
    return 1.0 if ratios else 0.0


def _ratio_ticks(table: pd.DataFrame) -> list[float]:
    """The ticks of a log axis for these intervals; none if they are too short to need one."""
    low = min(table["lower"].min(), 1)
    high = max(table["upper"].max(), 1)
    if not (low > 0 and _SPAN_FOR_LOG_AXIS < high / low < np.inf):
        return []

    multiples = (1, 2, 5) if high / low < _SPAN_FOR_POWERS_ONLY else (1,)
    stride = 1 + int(np.log10(high / low) / _MOST_POWERS)
    powers = range(int(np.log10(low)) - 1, int(np.log10(high)) + 1, stride)
    ticks = [multiple * 10.0**power for power in powers for multiple in multiples]
    return [tick for tick in ticks if low / _TICK_REACH <= tick <= high * _TICK_REACH]


def _set_plain_ticks(axis: Axis, ticks: list[float]) -> None:
    """Label a log axis with 0.5 and 20, not with powers of ten."""
    axis.set_ticks(ticks, [f"{tick:g}" for tick in ticks])
    axis.set_minor_locator(NullLocator())
