"""Charts of what the covariates do to the mean. Ratios get a log axis, on which a half and a double look alike."""

from collections.abc import Mapping

import holoviews as hv
import numpy as np
import pandas as pd

from spatialapp.plots.charts.style import as_guide, style_chart
from spatialapp.plots.palette import MARK, SERIES, series_colour
from spatialapp.results.covariates.contrasts import Curve
from spatialapp.results.fit import Fit
from spatialapp.wording.contrasts import curve_axes, forest_table, quantity, ratio_table
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import plain_text

# The margins of an axis, as shares of its range.
_FOREST_MARGIN = 0.08
_CURVE_MARGIN = 0.05
# The height of a forest plot, in pixels.
_FOREST_FRAME = 100
_FOREST_ROW = 32
# A log axis has evenly spaced ticks if its ends differ by less than the first factor, and only powers of ten if by
# more than the second.
_SHORT_RANGE = 5
_LONG_RANGE = 300
_MOST_EVEN_STEPS = 6
_MOST_POWERS = 7


def coefficients(fit: Fit, per: Mapping[str, float] | None = None, level: float = 0.95) -> hv.Overlay:
    """A forest plot of the mean's variables, as ratios where the link makes them so; without any, of every parameter.

    A variable that `per` does not name rises by its usual increase. If `per` names a coefficient that is no variable,
    such as an interaction, the rows are those of `Fit.ratios`.
    """
    interval = f"with {level * 100:g}% interval"
    are_ratios = bool(fit.likelihood.link.ratio)
    usual = fit.mean_function.usual_increases
    units = dict(per or {})

    not_variables = set(fit.slopes).difference(fit.mean_function.numeric_names)
    if are_ratios and not not_variables.isdisjoint(units):
        with_ratios = fit.ratios().index
        units = {name: rise for name, rise in usual.items() if name in with_ratios} | units
        return forest(ratio_table(fit, units, level), f"{quantity(fit)}, {interval}", are_ratios=True)

    units_of_variables = {name: unit for name, unit in units.items() if name not in not_variables}
    if contrasts := fit.mean_function.contrasts(usual | units_of_variables, level):
        return forest(forest_table(fit, contrasts), f"{quantity(fit)}, {interval}", are_ratios=are_ratios)

    parameters = fit.summary(level).rename(index=Titles.of(fit).parameter)
    return forest(parameters, f"Estimate, {interval}", are_ratios=False)


def forest(table: pd.DataFrame, label: str, *, are_ratios: bool) -> hv.Overlay:
    """A dot and a bar for each row of `table`, which has the estimate in its first column, and `lower` and `upper`."""
    bottom_up = table.iloc[::-1]
    rows = pd.DataFrame(
        {
            "estimate": bottom_up.iloc[:, 0].to_numpy(),
            "name": [plain_text(name) for name in bottom_up.index],
            "lower": bottom_up["lower"].to_numpy(),
            "upper": bottom_up["upper"].to_numpy(),
        }
    )
    no_effect = 1.0 if are_ratios else 0.0

    bars = hv.Segments((rows["lower"], rows["name"], rows["upper"], rows["name"]), ["estimate", "name", "upper", "row"])
    bars = bars.opts(color=MARK, line_width=3, backend="bokeh")
    dots = hv.Points(rows, ["estimate", "name"], ["lower", "upper"])
    dots = dots.opts(color=MARK, size=9, tools=["hover"], backend="bokeh")
    chart = bars * dots * as_guide(hv.VLine(no_effect))

    ends = np.array([min(rows["lower"].min(), no_effect), max(rows["upper"].max(), no_effect)])
    if not np.ptp(ends):
        # Selection can leave every slope at exactly no effect.
        ends = no_effect + np.array([-0.1, 0.1])

    height = _FOREST_FRAME + _FOREST_ROW * len(rows)
    if are_ratios and rows["lower"].min() > 0 and np.isfinite(rows["upper"]).all():
        limits = _log_limits(ends, _FOREST_MARGIN)
        return style_chart(chart, label, "", height=height, logx=True, xlim=limits, xticks=_ratio_ticks(*limits))

    with_margins = ends + np.ptp(ends) * np.array([-_FOREST_MARGIN, _FOREST_MARGIN])
    return style_chart(chart, label, "", height=height, logx=False, xlim=tuple(with_margins))


def curve(fit: Fit, along_variable: Curve) -> hv.Overlay:
    """The mean along one variable with its band, for each setting of the variables that it interacts with."""
    elements = []
    for position, (setting, table) in enumerate(along_variable.lines.items()):
        label = plain_text(str(setting))
        colour = series_colour(position) if len(along_variable.lines) > 1 else MARK
        dash = "solid" if position < len(SERIES) else "dotted"

        band = hv.Area(table, "value", ["lower", "upper"], label=label)
        line = hv.Curve(table, "value", ["estimate", "lower", "upper"], label=label)
        elements.append(band.opts(color=colour, alpha=0.2, line_alpha=0, backend="bokeh"))
        elements.append(line.opts(color=colour, line_width=2, line_dash=dash, tools=["hover"], backend="bokeh"))

    are_ratios = bool(fit.likelihood.link.ratio)
    no_effect = 1.0 if are_ratios else 0.0
    chart = hv.Overlay([*elements, as_guide(hv.HLine(no_effect))])
    x_label, y_label = curve_axes(fit, along_variable)

    ends = along_variable.table()[["lower", "upper"]].to_numpy()
    if are_ratios and ends.min() > 0 and np.isfinite(ends).all() and np.ptp(ends):
        limits = _log_limits(np.array([ends.min(), ends.max()]), _CURVE_MARGIN)
        ticks = _ratio_ticks(*limits)
        return style_chart(chart, x_label, y_label, legend_position="right", logy=True, ylim=limits, yticks=ticks)
    return style_chart(chart, x_label, y_label, legend_position="right")


def _log_limits(ends: np.ndarray, margin: float) -> tuple[float, float]:
    """The two ends of a log axis, each moved out by a share of its range."""
    low, high = ends * (ends[1] / ends[0]) ** np.array([-margin, margin])
    return low, high


def _ratio_ticks(low: float, high: float) -> list[tuple[float, str]]:
    """Round numbers and 1, each with its label."""
    candidates = _even_ticks(low, high) if high / low < _SHORT_RANGE else _power_ticks(low, high)
    without_rounding_error = {float(f"{value:.10g}") for value in candidates if low < value < high}
    return [(value, f"{value:g}") for value in sorted(without_rounding_error | {1.0})]


def _even_ticks(low: float, high: float) -> np.ndarray:
    """In steps of 1, 2 or 5 times a power of ten."""
    least_step = (high - low) / _MOST_EVEN_STEPS
    power = 10 ** np.floor(np.log10(least_step))
    step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= least_step)
    return step * np.arange(np.ceil(low / step), high / step)


def _power_ticks(low: float, high: float) -> np.ndarray:
    """Powers of ten, and unless the range is long, 2 and 5 times them."""
    exponents = np.arange(np.floor(np.log10(low)), np.log10(high))
    every = len(exponents) // _MOST_POWERS + 1
    factors = [1, 2, 5] if high / low < _LONG_RANGE else [1]
    return np.outer(10 ** exponents[::every], factors).ravel()
