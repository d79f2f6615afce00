"""A chart of one measure of a simulation study, for both models across its scenarios."""

from typing import Literal, NamedTuple

import holoviews as hv
import numpy as np
import pandas as pd

from spatialapp.errors import InputError
from spatialapp.experiments.scenarios import MODELS
from spatialapp.experiments.simulation import GRID, Simulation
from spatialapp.plots.charts.style import style_chart
from spatialapp.plots.palette import MUTED, series_colour
from spatialapp.wording.simulations import GRID_TITLES, MODEL_TITLES

Measure = Literal["bias", "coverage", "power"]


class _Axis(NamedTuple):
    """A measure's title, the value that one hopes for, and the ends beyond which no error bar may reach."""

    title: str
    target: float
    lowest: float
    highest: float


_AXES: dict[Measure, _Axis] = {
    "bias": _Axis("Bias of the slope", target=0, lowest=-np.inf, highest=np.inf),
    "coverage": _Axis("Coverage, %", target=95, lowest=0, highest=100),
    "power": _Axis("Power, %", target=80, lowest=0, highest=100),
}
_DASHES = {"poisson": "dashed", "bym": "solid"}
# The lines are set a little apart, over this share of the smallest gap between ticks, so that no bar hides another.
_DODGE_SHARE = 0.2
# The line of the target reaches past the outer ticks by this many of those steps.
_TARGET_OVERHANG = 9


def performance_chart(simulation: Simulation, measure: Measure, height: int = 300, legend: bool = True) -> hv.Overlay:
    """The first setting that varies runs across. Colour tells the other settings apart, and dashes the models."""
    table = simulation.table()
    if table.empty:
        raise InputError("No data set of this simulation has been fitted, so there is nothing to plot.")

    across, *others = [name for name in GRID if table[name].nunique() > 1] or ["slope"]
    table = _with_y_and_error(table, measure)
    table["setting"] = [_setting_label(row, others) for _, row in table.iterrows()]
    lines = table.groupby(["setting", "model"], sort=False)

    ticks = np.unique(table[across])
    smallest_gap = np.diff(ticks).min(initial=np.ptp(ticks) or 1)
    dodge = _DODGE_SHARE * smallest_gap / lines.ngroups

    axis = _AXES[measure]
    ends = [ticks[0] - _TARGET_OVERHANG * dodge, ticks[-1] + _TARGET_OVERHANG * dodge]
    target = hv.Curve([(x, axis.target) for x in ends], "x", measure)
    elements = [target.opts(color=MUTED, line_dash="dotted", line_width=1, backend="bokeh")]

    for position, ((setting, model), rows) in enumerate(lines):
        x = rows[across] + dodge * (position - (lines.ngroups - 1) / 2)
        colour = series_colour(position // len(MODELS) if others else position)
        label = f"{MODEL_TITLES[model]}, {setting}" if setting else MODEL_TITLES[model]
        elements += _line_with_bars(rows.assign(x=x), measure, label=label, colour=colour, dash=_DASHES[model])

    return style_chart(
        hv.Overlay(elements),
        GRID_TITLES[across],
        axis.title,
        height=height,
        xticks=ticks.tolist(),
        padding=(0, 0.08),
        show_legend=legend,
        legend_position="right",
    )


def _with_y_and_error(table: pd.DataFrame, measure: Measure) -> pd.DataFrame:
    """`error` is two Monte Carlo standard errors. Shares become percentages."""
    if measure == "bias":
        return table.assign(y=table["mean_estimate"] - table["slope"], error=2 * table["mean_estimate_se"])
    return table.assign(y=100 * table[measure], error=200 * table[f"{measure}_se"])


def _setting_label(row: pd.Series, names: list[str]) -> str:
    return ", ".join(f"{GRID_TITLES[name].lower()} {row[name]:g}" for name in names)


def _line_with_bars(rows: pd.DataFrame, measure: Measure, *, label: str, colour: str, dash: str) -> list[hv.Element]:
    """`rows` has `x`, `y` and `error`."""
    axis = _AXES[measure]
    below = np.minimum(rows["error"], rows["y"] - axis.lowest)
    above = np.minimum(rows["error"], axis.highest - rows["y"])
    points = np.column_stack([rows["x"], rows["y"]])

    line = hv.Curve(points, "x", measure, label=label)
    bars = hv.ErrorBars(np.column_stack([points, below, above]), "x", [measure, "below", "above"])
    dots = hv.Scatter(points, "x", measure)
    return [
        line.opts(color=colour, line_dash=dash, backend="bokeh"),
        bars.opts(line_color=colour, line_alpha=0.6, lower_head=None, upper_head=None, backend="bokeh"),
        dots.opts(color=colour, size=6, backend="bokeh"),
    ]
