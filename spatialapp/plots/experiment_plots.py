"""`sweep.plot` and `simulation.plot`."""

from typing import Any

import holoviews as hv
import numpy as np

from spatialapp.errors import InputError
from spatialapp.experiments.simulation import GRID, Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.plots.charts import charts
from spatialapp.plots.maps import layers
from spatialapp.plots.maps.colours import MUTED, SERIES
from spatialapp.plots.maps.geographic import choropleth
from spatialapp.plots.offline import display_in_notebooks
from spatialapp.wording.simulations import GRID_TITLES, MODEL_TITLES

MEASURES = {"bias": "Bias of the slope", "coverage": "Coverage, %", "power": "Power, %"}
_DASHES = {"poisson": "dashed", "bym": "solid"}


def performance(simulation: Simulation, measure: str, height: int = 300, legend: bool = True) -> Any:
    """One measure across the grid, with bars of two Monte Carlo errors. Colour tells the other settings apart."""
    table = simulation.table()
    if table.empty:
        raise InputError("No data set of this simulation has been fitted, so there is nothing to plot.")
    across = next((name for name in GRID if table[name].nunique() > 1), "slope")
    others = [name for name in GRID if name != across and table[name].nunique() > 1]
    low, high = (-np.inf, np.inf) if measure == "bias" else (0, 100)
    if measure == "bias":
        table = table.assign(y=table["mean_estimate"] - table["slope"], error=2 * table["mean_estimate_se"])
    else:
        table = table.assign(y=100 * table[measure], error=200 * table[f"{measure}_se"])
    settings = (
        table[others].apply(lambda row: ", ".join(f"{GRID_TITLES[n].lower()} {row[n]:g}" for n in others), axis=1)
        if others
        else ""
    )
    series, ticks = table.assign(setting=settings).groupby(["setting", "model"], sort=False), np.unique(table[across])
    step, parts = 0.2 * np.diff(ticks).min(initial=np.ptp(ticks) or 1) / series.ngroups, []
    for k, ((setting, model), rows) in enumerate(series):
        style = {"color": SERIES[(k // 2 if others else k) % len(SERIES)], "backend": "bokeh"}
        x = rows[across] + step * (k - (series.ngroups - 1) / 2)
        points = np.column_stack(
            [x, rows["y"], *(np.minimum(rows["error"], room) for room in (rows["y"] - low, high - rows["y"]))]
        )
        label = ", ".join(filter(None, [MODEL_TITLES[model], setting]))
        bars = {"line_color": style["color"], "line_alpha": 0.6, "lower_head": None, "upper_head": None}
        parts += [
            hv.Curve(points[:, :2], "x", measure, label=label).opts(line_dash=_DASHES[model], **style),
            hv.ErrorBars(points, "x", [measure, "below", "above"]).opts(**bars, backend="bokeh"),
            hv.Scatter(points[:, :2], "x", measure).opts(size=6, **style),
        ]
    guide = {"bias": 0, "coverage": 95, "power": 80}[measure]
    line = hv.Curve([(ticks[0] - 9 * step, guide), (ticks[-1] + 9 * step, guide)], "x", measure)
    chart = hv.Overlay([line.opts(color=MUTED, line_dash="dotted", line_width=1, backend="bokeh"), *parts])
    options = {"xticks": ticks.tolist(), "padding": (0, 0.08), "show_legend": legend, "legend_position": "right"}
    return charts.styled(chart, GRID_TITLES[across], MEASURES[measure], height, **options)


class SimulationPlots:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        display_in_notebooks()

    def bias(self) -> Any:
        """The mean estimate minus the true slope."""
        return performance(self._simulation, "bias")

    def coverage(self) -> Any:
        """How often the 95% interval holds the true slope."""
        return performance(self._simulation, "coverage")

    def power(self) -> Any:
        """How often it excludes 0. At a slope of 0, that is the rate of false findings."""
        return performance(self._simulation, "power")


class SweepPlots:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        display_in_notebooks()

    def densities(self, parameter: str | None = None) -> Any:
        """Overlaid posteriors; by default of the parameter whose prior changed, or else of the first slope."""
        parameter = parameter or self._sweep.parameter
        return charts.densities(self._sweep.having(parameter), parameter)

    def maps(self) -> Any:
        """The fitted map of each fit, with one set of classes."""
        if not (fits := self._sweep.fits):
            raise InputError("No fit of this sweep finished, so there is nothing to map.")
        return hv.Layout([choropleth(self._sweep.study, layer) for layer in layers.fitted_layers(fits).values()]).cols(
            1
        )

    def flags(self) -> Any:
        """Which areas are flagged as high always, sometimes or never."""
        return choropleth(self._sweep.study, layers.flag_layer(self._sweep))
