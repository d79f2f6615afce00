"""Charts of the draws of one parameter."""

from collections.abc import Mapping

import holoviews as hv
import numpy as np
from scipy.ndimage import gaussian_filter1d

from spatialapp.plots.charts.style import style_chart
from spatialapp.plots.palette import MARK, ORANGE, series_colour
from spatialapp.results.diagnostics.parameters import draws_on_prior_scale
from spatialapp.results.fit import Fit
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import plain_text

_BINS = 160
# A density leaves out this share of the draws at each end, and all beyond this many interquartile ranges.
_TAIL = 0.0005
_FURTHEST = 5
# The bandwidth is this many interquartile ranges, times the number of draws to the power -1/5. For normal draws that
# is a little smoother than Silverman's rule.
_BANDWIDTH = 0.85
# In bins: the least bandwidth, and that of draws that are pooled over areas.
_LEAST_SMOOTHING = 0.5
_POOLED_SMOOTHING = 1.5


def trace(fit: Fit, parameter: str) -> hv.Overlay:
    """The draws in order, with a line for each chain."""
    lines = []
    for position, chain in enumerate(fit.values(parameter)):
        line = hv.Curve(chain, "draw", "value")
        lines.append(line.opts(color=series_colour(position), line_width=0.7, alpha=0.7, backend="bokeh"))
    return style_chart(hv.Overlay(lines), "Draw", Titles.of(fit).parameter(parameter), height=240)


def prior_posterior(fit: Fit, parameter: str) -> hv.Overlay:
    """The posterior density, and the prior's where it has one. The axis fits the posterior, however tall the prior.

    Where the user put the prior at the covariates' means, both are of the coefficient's value there.
    """
    parameter, draws = _under_its_prior(fit, parameter)
    posterior = _density_curve(density(draws), "Posterior", color=MARK)
    curves = [posterior]
    if parameter in fit.prior_curves:
        curves.append(_density_curve(fit.prior_curves[parameter], "Prior", color=ORANGE, line_dash="dashed"))

    _, peak = posterior.range("density")
    title = Titles.of(fit).parameter(parameter)
    return style_chart(
        hv.Overlay(curves), title, "Density", height=260, ylim=(0, 1.5 * peak), legend_position="top_right"
    )


def _under_its_prior(fit: Fit, name: str) -> tuple[str, np.ndarray]:
    """The name and the draws of what to set against a parameter's prior."""
    for parameter in fit.model.identified:
        if parameter.centred and name in parameter.scales and parameter.address in fit.prior_curves:
            scalars = {each.name: fit.values(each.name) for each in fit.model.identified}
            return parameter.address, draws_on_prior_scale(fit.model, scalars)[parameter.name]
    return name, fit.values(name)


def densities(fits: Mapping[str, Fit], parameter: str) -> hv.Overlay:
    """One parameter's posterior under several fits, which all have it."""
    curves = [
        _density_curve(density(fit.values(parameter)), label, color=series_colour(position))
        for position, (label, fit) in enumerate(fits.items())
    ]
    title = Titles.of(next(iter(fits.values()))).parameter(parameter)
    return style_chart(hv.Overlay(curves), title, "Posterior density", ylim=(0, None), legend_position="right")


def density(draws: np.ndarray, areas: int = 1) -> np.ndarray:
    """A smoothed histogram, as (value, density) rows. It does not cross 0 or 1 unless the draws do.

    Draws that are pooled over several `areas` keep their clusters apart and in view.
    """
    low, lower_quartile, upper_quartile, high = np.quantile(draws, [_TAIL, 0.25, 0.75, 1 - _TAIL])
    if lower_quartile == upper_quartile or areas > 1:
        # Selection can put most of the draws at exactly 0. The quartiles then widen to the middle fifth of the range.
        tenth = (high - low) / 10 or 0.01
        lower_quartile = min(lower_quartile, low + 4 * tenth)
        upper_quartile = max(upper_quartile, high - 4 * tenth)
    spread = upper_quartile - lower_quartile

    low = max(low, lower_quartile - _FURTHEST * spread)
    high = min(high, upper_quartile + _FURTHEST * spread)
    floor = 0 if low >= 0 else -np.inf
    ceiling = 1 if 0 <= low < high <= 1 else np.inf
    limits = (max(low - 0.5 * spread, floor), min(high + 0.5 * spread, ceiling))

    counts, edges = np.histogram(draws, _BINS, limits)
    width = edges[1] - edges[0]
    if areas > 1:
        smoothing = _POOLED_SMOOTHING
    else:
        smoothing = max(_BANDWIDTH * spread * draws.size**-0.2 / width, _LEAST_SMOOTHING)

    middles = edges[:-1] + width / 2
    return np.column_stack([middles, gaussian_filter1d(counts / draws.size / width, smoothing)])


def _density_curve(points: np.ndarray, label: str, **style: object) -> hv.Curve:
    curve = hv.Curve(points, "value", "density", label=plain_text(label))
    return curve.opts(line_width=2, backend="bokeh", **style)
