"""The funnel plot: each area's raw ratio against its denominator, within the limits that chance allows."""

from typing import Any

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.outcomes.ratios import funnel_limits, ratios
from spatialapp.errors import InputError, count
from spatialapp.plots.maps.colours import MARK, MUTED
from spatialapp.plots.maps.linked import Atlas, LinkedScatter

_DASHES = {"0.001": "dotted", "0.025": "dashed", "target": "solid", "0.975": "dashed", "0.999": "dotted"}


def _parts(outcome: Outcome) -> tuple[pd.DataFrame, pd.DataFrame, tuple[str, str]]:
    table = ratios(outcome)
    sizes = table["denominator"][table["ratio"].notna()]
    if sizes.empty:
        raise InputError(f"No area has a known count of '{outcome.name}', so there is nothing to plot.", "value")
    limits = funnel_limits(outcome, np.geomspace(sizes.min() / 1.05, sizes.max() * 1.05, 150))
    return table, limits, (outcome.denominator.column or "", outcome.denominator.label)


def funnel(outcome: Outcome) -> Any:
    import holoviews as hv

    from spatialapp.plots.charts.charts import styled

    table, limits, labels = _parts(outcome)
    areas = table.assign(area=outcome.study.captions).dropna(subset="ratio").reset_index(drop=True)
    line = {"color": MUTED, "line_width": 1.5, "backend": "bokeh"}
    curves = [hv.Curve((limits.index, limits[name])).opts(line_dash=dash, **line) for name, dash in _DASHES.items()]
    dots = hv.Points(areas, ["denominator", "ratio"], ["area", "cases", "lower", "upper"])
    dots = dots.opts(color=MARK, size=6, alpha=0.7, tools=["hover"], backend="bokeh")
    return styled(hv.Overlay([*curves, dots]), *labels, logx=True)


def linked_funnel(atlas: Atlas, outcome: Outcome, height: int) -> Any:
    """The same as a Bokeh figure, whose selection is that of the atlas."""
    table, limits, labels = _parts(outcome)
    scatter = LinkedScatter(atlas, height, log_x=True)
    scatter.show(table["denominator"].where(table["ratio"].notna()).to_numpy(), table["ratio"].to_numpy(), *labels)
    for name, dash in _DASHES.items():
        scatter.figure.line(
            limits.index.to_numpy(), limits[name].to_numpy(), color=MUTED, line_dash=dash, line_width=1.5
        )
    return scatter.figure


def funnel_sentence(outcome: Outcome) -> str:
    table = ratios(outcome).dropna(subset="ratio")
    limits = funnel_limits(outcome, table["denominator"].to_numpy()).groupby(level=0).first().loc[table["denominator"]]
    outside = int(((table["ratio"].to_numpy() < limits["0.025"]) | (table["ratio"].to_numpy() > limits["0.975"])).sum())
    return (
        f"If risk were the same everywhere, 95% of areas would lie between the dashed lines and 99.8% between the "
        f"dotted ones. Outside the dashed lines: {outside:,} of {count(len(table), 'area')}."
    )
