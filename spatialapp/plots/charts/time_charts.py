"""Charts of trends, and of the temporal and spatial parts of varying coefficients."""

import math
from collections.abc import Iterable, Sequence

import holoviews as hv
import numpy as np
import pandas as pd

from spatialapp.errors import joined
from spatialapp.plots.charts.posterior_charts import density
from spatialapp.plots.charts.style import as_guide, noted, style_chart
from spatialapp.plots.palette import MARK, MUTED, VERMILION
from spatialapp.results.fit import Fit
from spatialapp.wording.names import Titles
from spatialapp.wording.phrases import all_areas, interval_of
from spatialapp.wording.quantities import plain_text, scale_title

# A time axis has room for this many labels, or for half as many long ones, such as dates.
MOST_TICKS = 7
_LONG_LABEL = 6
# More areas than this are counted in a title, and not named.
_MOST_NAMED = 2
_SLIM_LEGEND = {"location": "left", "margin": 0, "padding": 2, "spacing": 10, "border_line_alpha": 0}
# A density is of about this many values at most.
_MOST_VALUES = 200_000


def trend(fit: Fit, areas: str | Iterable[str] | None = None, height: int = 300, level: float = 0.95) -> hv.Overlay:
    """The fitted value over time with its interval, and the observed values. `areas` stand beside the whole map."""
    if areas is not None:
        areas = [areas] if isinstance(areas, str) else list(dict.fromkeys(areas))
    table = fit.trend(areas, level)
    x = fit.study.axes.periods.positions

    fitted = table.rename(columns={"fitted_mean": "mean", "fitted_lower": "lower", "fitted_upper": "upper"})
    observed = hv.Scatter((x, table["observed"]), "period", "value", label="Observed")
    chart = _line_with_band(fit, fitted, "Fitted") * observed.opts(color=VERMILION, size=6, backend="bokeh")
    if areas is not None:
        chart *= as_guide(
            hv.Curve(
                (x, fit.trend()["fitted_mean"]),
                "period",
                "value",
                label="Whole map" if fit.study.has_map else "All areas",
            )
        )

    scale = scale_title(fit.spec.denominator, fit.outcome)
    y_label = scale[0].upper() + scale[1:]
    title = noted([f"{_name_areas(fit, areas)}, with {interval_of(level)}"])
    legend = {"legend_position": "top", "legend_opts": _SLIM_LEGEND}
    return _style_over_time(fit, chart, y_label, height, backend_opts={"plot.name": "trend"}, **title, **legend)


def _name_areas(fit: Fit, areas: Sequence[str] | None) -> str:
    if areas is None:
        return all_areas(has_map=fit.study.has_map).capitalize()
    if len(areas) > _MOST_NAMED:
        return f"{len(areas):,} areas together"
    caption_of = dict(zip(fit.study.ids, fit.study.captions, strict=True))
    return joined(caption_of[str(area)] for area in areas)


def temporal_tables(fit: Fit, level: float = 0.95) -> dict[str, pd.DataFrame]:
    """Everything that has one value per period, by its title."""
    effects = fit.time_effects(level)
    titles = Titles.of(fit)
    tables = {titles.effect(name): effects.loc[name] for name in effects.index.unique(0)}
    for covariate, draws in fit.varying_draws.items():
        if draws.has("temporal"):
            tables[f"Temporal part of {covariate}"] = fit.varying(covariate, "temporal", level)
    return tables


def departures(fit: Fit, table: pd.DataFrame, label: str, height: int = 220, level: float = 0.95) -> hv.Overlay:
    """One of `temporal_tables`, with a line at 0. `level` is that of the table's intervals."""
    chart = _line_with_band(fit, table) * as_guide(hv.HLine(0))
    return _style_over_time(fit, chart, label, height, show_legend=False, **noted([f"With {interval_of(level)}"]))


def spatial_density(fit: Fit, covariate: str, height: int = 220) -> hv.Overlay:
    """The posterior density of the spatial part over all areas, in the draws that have it. Ticks are areas' means."""
    draws = fit.varying_coefficient(covariate).draws("spatial")  # (draw, area)
    with_part = draws[draws.any(axis=1)]
    every = with_part.size // _MOST_VALUES + 1
    values = with_part[::every].ravel() if len(with_part) else np.zeros(2)
    curve = density(values, areas=draws.shape[1])

    filled = hv.Area(curve, "value", "density").opts(color=MARK, alpha=0.3, line_color=MARK, backend="bokeh")
    tick_length = 0.06 * curve[:, 1].max()
    ticks = hv.Spikes(draws.mean(axis=0), "value").opts(spike_length=tick_length, color=MUTED, backend="bokeh")
    x_label = f"Spatial part of {covariate}"
    return style_chart(filled * ticks, x_label, "Density", height=height, ylim=(0, None), toolbar="right")


def _line_with_band(fit: Fit, table: pd.DataFrame, label: str = "") -> hv.Overlay:
    """`table` has each period's `mean`, `lower` and `upper`."""
    x = fit.study.axes.periods.positions
    band = hv.Area((x, table["lower"], table["upper"]), "period", ["value", "upper"])
    line = hv.Curve((x, table["mean"]), "period", "value", label=label)
    return band.opts(color=MARK, alpha=0.2, line_alpha=0, backend="bokeh") * line.opts(color=MARK, backend="bokeh")


def _style_over_time(fit: Fit, chart: hv.Overlay, y_label: str, height: int, **options: object) -> hv.Overlay:
    periods = fit.study.axes.periods
    labels = [str(label) for label in periods.labels]
    ticks = [(float(x), plain_text(label)) for x, label in zip(periods.positions, labels, strict=True)]

    room = MOST_TICKS if len(labels[0]) < _LONG_LABEL else MOST_TICKS // 2
    every = math.ceil(len(ticks) / room)
    return style_chart(
        chart, periods.column, y_label, height=height, xticks=ticks[::every], toolbar="right", padding=0.05, **options
    )
