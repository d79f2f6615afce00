"""Charts of fits and sweeps, as HoloViews objects."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh  # registers the options used below
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from spatialapp.plots.maps.colours import MARK, MUTED, SELECTED, SERIES
from spatialapp.plots.maps.layers import on_the_chart, scale_title
from spatialapp.plots.maps.linked import labelled, style_axes
from spatialapp.results.covariates import contrasts
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import Scoring
from spatialapp.wording.contrasts import curve_axes, forest_table, quantity, ratio_table
from spatialapp.wording.names import parameter_title
from spatialapp.wording.quantities import plain_text

hv.Store.set_current_backend("bokeh") if hv.Store.current_backend not in hv.Store.renderers else None
GUIDE = {"color": MUTED, "line_dash": "dashed", "line_width": 1.5, "backend": "bokeh"}


def styled(chart: Any, x: str, y: str, height: int = 300, **options: Any) -> Any:
    def finish(plot: Any, element: Any) -> None:
        style_axes(plot.state)
        plot.state.toolbar.update(logo=None, autohide=True, stylesheets=[".bk-tool-overflow { color: inherit; }"])
        plot.state.html_attributes = labelled("Chart: " + " against ".join(filter(None, [y, x])))

    common = {"responsive": True, "show_grid": True, "shared_axes": False, "toolbar": "above", "active_tools": []}
    common |= {"xlabel": plain_text(x), "ylabel": plain_text(y), "height": height, "hooks": [finish], "title": ""}
    return chart.opts(backend="bokeh", **common | options)


def forest(table: pd.DataFrame, label: str, ratios: bool = False) -> Any:
    """`table` has each row's estimate in its first column, and `lower` and `upper`."""
    rows = table.iloc[::-1].assign(estimate=table.iloc[::-1, 0], name=[plain_text(name) for name in table.index[::-1]])
    rows = rows[["estimate", "name", "lower", "upper"]].reset_index(drop=True)
    bars = hv.Segments((rows["lower"], rows["name"], rows["upper"], rows["name"]), ["estimate", "name", "upper", "row"])
    dots = hv.Points(rows, ["estimate", "name"], ["lower", "upper"])
    null, logged = float(ratios), ratios and rows["lower"].min() > 0 and np.isfinite(rows["upper"]).all()
    ends = np.array([min(rows["lower"].min(), null), max(rows["upper"].max(), null)])
    # Selection can leave every slope at exactly no effect.
    ends, margin = ends if np.ptp(ends) else null + np.array([-0.1, 0.1]), np.array([-0.08, 0.08])
    limits = ends * (ends[1] / ends[0]) ** margin if logged else ends + np.ptp(ends) * margin
    chart = (
        bars.opts(color=MARK, line_width=3, backend="bokeh")
        * dots.opts(color=MARK, size=9, tools=["hover"], backend="bokeh")
        * hv.VLine(null).opts(**GUIDE)
    )
    ticks = {"xticks": _ratio_ticks(*limits)} if logged else {}
    return styled(chart, label, "", 100 + 32 * len(rows), logx=bool(logged), xlim=tuple(limits), **ticks)


def _ratio_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Round numbers: evenly spaced over a short range, and otherwise 1, 2 and 5 or powers of ten."""
    if high / low < 5:
        unit = 10 ** np.floor(np.log10((high - low) / 6))
        step = unit * next(k for k in (1, 2, 5, 10) if k * unit >= (high - low) / 6)
        values = step * np.arange(np.ceil(low / step), high / step)
    else:
        powers = np.arange(np.floor(np.log10(low)), np.log10(high))
        values = np.outer(10 ** powers[:: len(powers) // 7 + 1], (1, 2, 5) if high / low < 300 else 1).ravel()
    return [(value, f"{value:g}") for value in sorted({1.0, *(float(f"{v:.10g}") for v in values if low < v < high)})]


def coefficients(fit: Fit, per: Mapping[str, float] | None = None, level: float = 0.95) -> Any:
    """What the mean's variables do, as ratios where the link makes them so; without any, every parameter.

    If `per` names a coefficient that is no variable, such as an interaction, the rows are those of `Fit.ratios`.
    """
    interval, ratios = f"with {level * 100:g}% interval", bool(fit.likelihood.link.ratio)
    others = set(fit.slopes).difference(contrasts.numeric_names(fit))
    if ratios and not others.isdisjoint(per or {}):
        return forest(ratio_table(fit, per, level), f"{quantity(fit)}, {interval}", ratios)
    units = {name: unit for name, unit in (per or {}).items() if name not in others}
    if found := contrasts.contrasts(fit, units, level):
        return forest(forest_table(fit, found), f"{quantity(fit)}, {interval}", ratios)
    title = partial(parameter_title, columns=fit.study.table)
    return forest(fit.summary(level).rename(index=title), f"Estimate, {interval}")


def curve(fit: Fit, found: contrasts.Curve) -> Any:
    """The mean along one variable with its band, for each setting of the variables that it interacts with."""
    ratios, layers = bool(fit.likelihood.link.ratio), []
    for k, (held, line) in enumerate(found.lines.items()):
        colour, label = SERIES[k % len(SERIES)] if len(found.lines) > 1 else MARK, plain_text(str(held))
        band = hv.Area(line, "value", ["lower", "upper"], label=label)
        layers.append(band.opts(color=colour, alpha=0.2, line_alpha=0, backend="bokeh"))
        middle = hv.Curve(line, "value", ["estimate", "lower", "upper"], label=label)
        dash = "solid" if k < len(SERIES) else "dotted"
        layers.append(middle.opts(color=colour, line_width=2, line_dash=dash, tools=["hover"], backend="bokeh"))
    chart = hv.Overlay([*layers, hv.HLine(float(ratios)).opts(**GUIDE)])
    ends = found.table()[["lower", "upper"]].to_numpy()
    axis: dict[str, Any] = {}
    if ratios and ends.min() > 0 and np.isfinite(ends).all() and np.ptp(ends):
        limits = np.array([ends.min(), ends.max()]) * (ends.max() / ends.min()) ** np.array([-0.05, 0.05])
        axis = {"logy": True, "ylim": tuple(limits), "yticks": _ratio_ticks(*limits)}
    return styled(chart, *curve_axes(fit, found), legend_position="right", **axis)


def observed_vs_predicted(fit: Fit, held_out: bool = False) -> Any:
    areas, scale = fit.areas(), scale_title(fit.spec.denominator, fit.outcome)
    names = areas["name"] + (", " + areas["time"].astype(str) if fit.periods else "")
    shown, note = on_the_chart(*areas[["predicted" if held_out else "fitted_mean", "observed"]].to_numpy(float).T)
    points = pd.DataFrame(areas[["observed"]]).assign(predicted=shown, name=names)
    dots = hv.Points(points.dropna().reset_index(drop=True), ["predicted", "observed"], ["name"])
    chart = dots.opts(color=MARK, alpha=0.6, size=6, tools=["hover"], backend="bokeh") * hv.Slope(1, 0).opts(**GUIDE)
    return styled(chart, f"{Scoring.of(fit).title if held_out else 'Fitted'} {scale}{note}", f"Observed {scale}", 360)


def density(draws: np.ndarray, areas: int = 1) -> np.ndarray:
    """A smoothed histogram as (value, density) rows. It does not cross 0 or 1 unless the draws do.

    Draws that are pooled over several `areas` keep their clusters apart and in view.
    """
    low, lower, upper, high = np.quantile(draws, [0.0005, 0.25, 0.75, 0.9995])
    if lower == upper or areas > 1:
        # Selection can put most of the draws at exactly 0.
        reach = (high - low) / 10 or 0.01
        lower, upper = min(lower, low + 4 * reach), max(upper, high - 4 * reach)
    low, high = max(low, lower - 5 * (upper - lower)), min(high, upper + 5 * (upper - lower))
    margin = 0.5 * (upper - lower)
    low, high = max(low - margin, 0 if low >= 0 else -np.inf), min(high + margin, 1 if 0 <= low < high <= 1 else np.inf)
    counts, edges = np.histogram(draws, 160, (low, high))
    width = edges[1] - edges[0]
    smoothing = 1.5 if areas > 1 else max(0.85 * (upper - lower) * draws.size**-0.2 / width, 0.5)
    return np.column_stack([edges[:-1] + width / 2, gaussian_filter1d(counts / draws.size / width, smoothing)])


def _curve(points: np.ndarray, label: str, **style: Any) -> Any:
    return hv.Curve(points, "value", "density", label=plain_text(label)).opts(line_width=2, backend="bokeh", **style)


def densities(fits: Mapping[str, Fit], parameter: str) -> Any:
    """One parameter's posterior under several fits."""
    curves = [
        _curve(density(fit.values(parameter)), label, color=SERIES[k % len(SERIES)])
        for k, (label, fit) in enumerate(fits.items())
    ]
    title = parameter_title(parameter, next(iter(fits.values())).study.table)
    return styled(hv.Overlay(curves), title, "Posterior density", ylim=(0, None), legend_position="right")


def prior_posterior(fit: Fit, parameter: str) -> Any:
    curves = [_curve(density(fit.values(parameter)), "Posterior", color=MARK)]
    if parameter in fit.prior_curves:
        curves.append(_curve(fit.prior_curves[parameter], "Prior", color=SERIES[1], line_dash="dashed"))
    top, title = 1.5 * curves[0].range("density")[1], parameter_title(parameter, fit.study.table)
    return styled(hv.Overlay(curves), title, "Density", 260, ylim=(0, top), legend_position="top_right")


def trace(fit: Fit, parameter: str) -> Any:
    lines = [
        hv.Curve(chain, "draw", "value").opts(color=SERIES[k % len(SERIES)], line_width=0.7, alpha=0.7, backend="bokeh")
        for k, chain in enumerate(fit.values(parameter))
    ]
    return styled(hv.Overlay(lines), "Draw", parameter_title(parameter, fit.study.table), 240)


def predictive(fit: Fit, statistic: str) -> Any:
    """A statistic of data simulated from the fit, with the observed one as a line."""
    simulated, observed = fit.checks.replicates[statistic].dropna(), fit.checks.predictive.at[statistic, "observed"]
    low, high = min(simulated.min(), observed), max(simulated.quantile(0.99), observed)
    margin = 0.08 * (high - low) or 0.5
    bars = hv.Histogram(np.histogram(simulated, 22, (low - margin, high + margin)), kdims="value", vdims="count")
    line = hv.VLine(observed).opts(color=SELECTED, line_width=3, backend="bokeh")
    chart = bars.opts(color=MARK, alpha=0.45, line_alpha=0, backend="bokeh") * line
    return styled(chart, statistic.capitalize(), "", 170, yaxis=None, xticks=4)


def mean_variance(fit: Fit) -> Any:
    table = fit.checks.mean_variance
    observed = hv.Scatter(table[["mean", "observed"]].to_numpy(), "mean", "variance", label="Observed")
    model = hv.Curve(table[["mean", "model"]].to_numpy(), "mean", "variance", label="Model")
    chart = model.opts(color=MARK, backend="bokeh") * observed.opts(color=SELECTED, size=8, backend="bokeh")
    logged = bool((table > 0).all(axis=None) and table["mean"].max() > 10 * table["mean"].min())
    return styled(
        chart, "Predicted outcome", "Variance", 260, logx=logged, logy=logged, padding=0.08, legend_position="right"
    )
