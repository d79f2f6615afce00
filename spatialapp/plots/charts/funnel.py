"""The funnel plot: each area's raw ratio against its denominator, within the limits that chance allows."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from bokeh.models import Plot

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.outcomes.ratios import funnel_limits, ratios
from spatialapp.errors import InputError, count
from spatialapp.plots.maps.linked import Atlas, LinkedScatter
from spatialapp.plots.palette import MARK, MUTED
from spatialapp.plots.scales import AxisScale
from spatialapp.plots.scatterplots import Scatterplot

if TYPE_CHECKING:
    import holoviews as hv

# By the column of `funnel_limits`.
_DASHES = {"0.001": "dotted", "0.025": "dashed", "target": "solid", "0.975": "dashed", "0.999": "dotted"}
# The limits are drawn through this many points, which reach past the outer areas by this factor.
_POINTS = 150
_OVERHANG = 1.05


class _Funnel(NamedTuple):
    """`areas` is the table of `ratios`, and `limits` that of `funnel_limits`, by denominator."""

    areas: pd.DataFrame
    limits: pd.DataFrame
    plot: Scatterplot

    @classmethod
    def of(cls, outcome: Outcome) -> "_Funnel":
        areas = ratios(outcome)
        sizes = areas["denominator"][areas["ratio"].notna()]
        if sizes.empty:
            raise InputError(f"No area has a known count of '{outcome.name}', so there is nothing to plot.", "value")

        limits = funnel_limits(outcome, np.geomspace(sizes.min() / _OVERHANG, sizes.max() * _OVERHANG, _POINTS))
        drawn_sizes = areas["denominator"].where(areas["ratio"].notna())
        plot = Scatterplot.of(drawn_sizes, areas["ratio"], outcome.denominator.column or "", outcome.denominator.label)
        # The horizontal axis is a true log axis, of the plotting library's own.
        return cls(areas, limits, replace(plot, x_scale=AxisScale()))


def funnel(outcome: Outcome) -> "hv.Overlay":
    """The plot for a notebook."""
    import holoviews as hv

    from spatialapp.plots.charts.style import noted, scaled_axis, style_chart

    data = _Funnel.of(outcome)
    plot = data.plot
    lines = []
    for column, dash in _DASHES.items():
        line = hv.Curve((data.limits.index, plot.y_scale.positions(data.limits[column])))
        lines.append(line.opts(color=MUTED, line_dash=dash, line_width=1.5, backend="bokeh"))

    areas = data.areas.assign(area=outcome.study.captions, up=plot.up).dropna(subset="ratio").reset_index(drop=True)
    in_tooltip = ["denominator", "ratio", "area", "cases", "lower", "upper"]
    positions = ["denominator", "up" if plot.y_scale.is_compressed else "ratio"]
    dots = hv.Points(areas, positions, [column for column in in_tooltip if column not in positions])
    dots = dots.opts(color=MARK, size=6, alpha=0.7, tools=["hover"], hover_tooltips=in_tooltip, backend="bokeh")

    options = scaled_axis("y", plot.y_scale, plot.y_limits) | noted(plot.notes)
    return style_chart(hv.Overlay([*lines, dots]), plot.x_label, plot.y_label, 300, logx=True, **options)


def linked_funnel(atlas: Atlas, outcome: Outcome, height: int) -> Plot:
    """The plot for the app: a Bokeh figure whose selection is that of the atlas."""
    data = _Funnel.of(outcome)
    scatter = LinkedScatter(atlas, height, log_x=True)
    scatter.draw(data.plot)

    x = data.limits.index.to_numpy()
    for column, dash in _DASHES.items():
        up = data.plot.y_scale.positions(data.limits[column])
        scatter.figure.line(x, up, color=MUTED, line_dash=dash, line_width=1.5)
    return scatter.figure


def funnel_sentence(outcome: Outcome) -> str:
    """How to read the plot, and how many areas lie outside its 95% limits."""
    areas = ratios(outcome).dropna(subset="ratio")
    by_denominator = funnel_limits(outcome, areas["denominator"].to_numpy()).groupby(level=0).first()
    limits = by_denominator.loc[areas["denominator"]]

    ratio = areas["ratio"].to_numpy()
    outside = int(((ratio < limits["0.025"]) | (ratio > limits["0.975"])).sum())
    return (
        "If risk were the same everywhere, 95% of areas would lie between the dashed lines and 99.8% between the "
        f"dotted ones. Outside the dashed lines: {outside:,} of {count(len(areas), 'area')}."
    )
