"""Charts of trends and of the parts of varying coefficients, as HoloViews objects."""

from collections.abc import Iterable
from typing import Any

import holoviews as hv
import numpy as np
import pandas as pd

from spatialapp.data.periods import periods
from spatialapp.plots.charts.charts import GUIDE, density, styled
from spatialapp.plots.maps.colours import MARK, MUTED, SERIES
from spatialapp.plots.maps.layers import scale_title
from spatialapp.results.draws import varying
from spatialapp.results.fit import Fit
from spatialapp.wording.quantities import plain_text

MOST_TICKS = 7


def _band(fit: Fit, table: pd.DataFrame, label: str = "") -> Any:
    """`table` has each period's mean, lower and upper."""
    x = periods(fit.study).positions
    band = hv.Area((x, table["lower"], table["upper"]), "period", ["value", "upper"])
    line = hv.Curve((x, table["mean"]), "period", "value", label=label)
    return band.opts(color=MARK, alpha=0.2, line_alpha=0, backend="bokeh") * line.opts(color=MARK, backend="bokeh")


def _over_time(fit: Fit, chart: Any, label: str, height: int, **options: Any) -> Any:
    own = periods(fit.study)
    every = -(-len(own) // (MOST_TICKS if len(str(own.labels[0])) < 6 else MOST_TICKS // 2))
    ticks = [(float(x), plain_text(str(name))) for x, name in zip(own.positions, own.labels, strict=True)][::every]
    return styled(chart, own.column, label, height, xticks=ticks, toolbar="right", **options)


def trend(fit: Fit, areas: str | Iterable[str] | None = None, height: int = 300, level: float = 0.95) -> Any:
    """The fitted value over time with its interval, and the observed values. Chosen areas stand beside the map."""
    table, x = fit.trend(areas, level), periods(fit.study).positions
    chart = _band(fit, table.rename(columns=lambda name: name.removeprefix("fitted_")), "Fitted")
    observed = hv.Scatter((x, table["observed"]), "period", "value", label="Observed")
    chart *= observed.opts(color=SERIES[5], size=6, backend="bokeh")
    if areas is not None:
        chart *= hv.Curve((x, fit.trend()["fitted_mean"]), "period", "value", label="Whole map").opts(**GUIDE)
    scale = scale_title(fit.spec.denominator, fit.outcome)
    return _over_time(
        fit,
        chart,
        scale[0].upper() + scale[1:],
        height,
        legend_position="top",
        padding=0.05,
        backend_opts={"plot.name": "trend"},
    )


def temporal_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    """Everything that has one value per period, by its title."""
    effects = fit.time_effects()
    tables = {f"{name} effect": effects.loc[name] for name in effects.index.unique(0)}
    names = [name for name, parts in varying.stored(fit).items() if "temporal" in parts]
    return tables | {f"Temporal part of {name}": fit.varying(name, "temporal") for name in names}


def departures(fit: Fit, table: pd.DataFrame, label: str, height: int = 220) -> Any:
    """An effect over time, or a coefficient's temporal part, with its interval."""
    return _over_time(
        fit, _band(fit, table) * hv.HLine(0).opts(**GUIDE), label, height, show_legend=False, padding=0.05
    )


def spatial_density(fit: Fit, covariate: str, height: int = 220) -> Any:
    """The posterior density of the spatial part over all areas, in the draws that have it. Ticks are areas' means."""
    draws = varying.draws_of(fit, covariate, "spatial")
    present = draws[draws.any(axis=1)]
    curve = density(present[:: present.size // 200_000 + 1].ravel() if len(present) else np.zeros(2), len(draws.T))
    top = 0.06 * curve[:, 1].max()
    area = hv.Area(curve, "value", "density").opts(color=MARK, alpha=0.3, line_color=MARK, backend="bokeh")
    ticks = hv.Spikes(draws.mean(axis=0), "value").opts(spike_length=top, color=MUTED, backend="bokeh")
    return styled(area * ticks, f"Spatial part of {covariate}", "Density", height, ylim=(0, None), toolbar="right")
