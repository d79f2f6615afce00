"""Charts that set a fit against its data."""

import holoviews as hv
import numpy as np
import pandas as pd

from spatialapp.plots.charts.style import as_guide, noted, scaled_axis, style_chart
from spatialapp.plots.palette import MARK, SELECTED
from spatialapp.plots.scatterplots import Scatterplot, fit_weights
from spatialapp.results.fit import Fit
from spatialapp.wording.quantities import scale_title

_BINS = 22


def observed_vs_predicted(fit: Fit, *, held_out: bool = False) -> hv.Overlay:
    """Each area's observed value against its fitted one, or with `held_out`, against its left-out prediction."""
    areas = fit.areas()
    names = areas["name"]
    if fit.periods:
        names = names + ", " + areas["time"].astype(str)

    scale = scale_title(fit.spec.denominator, fit.outcome)
    kind = fit.scoring.title if held_out else "Fitted"
    predicted = areas["predicted" if held_out else "fitted_mean"]
    weights = fit_weights(fit)
    plot = Scatterplot.of_predictions(predicted, areas["observed"], f"{kind} {scale}", f"Observed {scale}", weights)

    in_tooltip = {"name": names.to_numpy(), "predicted": plot.x, "observed": plot.y}
    points = pd.DataFrame({"across": plot.across, "up": plot.up, **in_tooltip, "diameter": plot.diameters})
    # On even axes, the positions are the values themselves.
    positions = ["across", "up"] if plot.x_scale.is_compressed else ["predicted", "observed"]
    others = [column for column in (*in_tooltip, "diameter") if column not in positions]
    dots = hv.Points(points[plot.is_drawn].reset_index(drop=True), positions, others).opts(
        color=MARK,
        alpha=plot.opacity,
        line_alpha=0,
        size="diameter",
        tools=["hover"],
        hover_tooltips=list(in_tooltip),
        backend="bokeh",
    )

    axes = scaled_axis("x", plot.x_scale, plot.x_limits) | scaled_axis("y", plot.y_scale, plot.y_limits)
    return style_chart(dots * as_guide(hv.Slope(1, 0)), plot.x_label, plot.y_label, 360, **axes, **noted(plot.notes))


def predictive(fit: Fit, statistic: str) -> hv.Overlay:
    """A histogram of one statistic of data simulated from the fit, with the observed one as a line."""
    simulated = fit.checks.replicates[statistic].dropna()
    observed = fit.checks.predictive.at[statistic, "observed"]

    # The highest 1% are left out, since a variance or a maximum can have a very long tail.
    low = min(simulated.min(), observed)
    high = max(simulated.quantile(0.99), observed)
    margin = 0.08 * (high - low) or 0.5

    bars = hv.Histogram(np.histogram(simulated, _BINS, (low - margin, high + margin)), kdims="value", vdims="count")
    bars = bars.opts(color=MARK, alpha=0.45, line_alpha=0, backend="bokeh")
    line = hv.VLine(observed).opts(color=SELECTED, line_width=3, backend="bokeh")
    return style_chart(bars * line, statistic.capitalize(), "", height=170, yaxis=None, xticks=4)


def mean_variance(fit: Fit) -> hv.Overlay:
    """The observed variance and the model's, in groups of rows with a similar predicted mean."""
    table = fit.checks.mean_variance
    model = hv.Curve(table[["mean", "model"]].to_numpy(), "mean", "variance", label="Model")
    observed = hv.Scatter(table[["mean", "observed"]].to_numpy(), "mean", "variance", label="Observed")
    chart = model.opts(color=MARK, backend="bokeh") * observed.opts(color=SELECTED, size=8, backend="bokeh")

    spans_a_power_of_ten = table["mean"].max() > 10 * table["mean"].min()
    log_axes = bool((table > 0).all(axis=None) and spans_a_power_of_ten)
    return style_chart(
        chart,
        "Predicted outcome",
        "Variance",
        height=260,
        logx=log_axes,
        logy=log_axes,
        padding=0.08,
        legend_position="right",
    )
