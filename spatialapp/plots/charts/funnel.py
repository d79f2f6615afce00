"""The funnel plot: each area's raw ratio against its denominator, within the limits that chance allows."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from bokeh.models import Plot

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.outcomes.ratios import funnel_limits, ratios
from spatialapp.errors import InputError, count
from spatialapp.plots.maps.linked import Atlas, LinkedScatter
from spatialapp.plots.palette import MARK, MUTED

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
    x_label: str
    y_label: str

    @classmethod
    def of(cls, outcome: Outcome) -> "_Funnel":
        areas = ratios(outcome)
        sizes = areas["denominator"][areas["ratio"].notna()]
        if sizes.empty:
            raise InputError(f"No area has a known count of '{outcome.name}', so there is nothing to plot.", "value")

        limits = funnel_limits(outcome, np.geomspace(sizes.min() / _OVERHANG, sizes.max() * _OVERHANG, _POINTS))
        return cls(areas, limits, x_label=outcome.denominator.column or "", y_label=outcome.denominator.label)


def funnel(outcome: Outcome) -> "hv.Overlay":
    """The plot for a notebook."""
    import holoviews as hv

    from spatialapp.plots.charts.style import style_chart

    data = _Funnel.of(outcome)
    lines = []
    for column, dash in _DASHES.items():
        line = hv.Curve((data.limits.index, data.limits[column]))
        lines.append(line.opts(color=MUTED, line_dash=dash, line_width=1.5, backend="bokeh"))

    areas = data.areas.assign(area=outcome.study.captions).dropna(subset="ratio").reset_index(drop=True)
    dots = hv.Points(areas, ["denominator", "ratio"], ["area", "cases", "lower", "upper"])
    dots = dots.opts(color=MARK, size=6, alpha=0.7, tools=["hover"], backend="bokeh")
    return style_chart(hv.Overlay([*lines, dots]), data.x_label, data.y_label, logx=True)


def linked_funnel(atlas: Atlas, outcome: Outcome, height: int) -> Plot:
    """The plot for the app: a Bokeh figure whose selection is that of the atlas."""
    data = _Funnel.of(outcome)
    sizes = data.areas["denominator"].where(data.areas["ratio"].notna())
    scatter = LinkedScatter(atlas, height, log_x=True)
    scatter.show(sizes.to_numpy(), data.areas["ratio"].to_numpy(), data.x_label, data.y_label)

    x = data.limits.index.to_numpy()
    for column, dash in _DASHES.items():
        scatter.figure.line(x, data.limits[column].to_numpy(), color=MUTED, line_dash=dash, line_width=1.5)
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
