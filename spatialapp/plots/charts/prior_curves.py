"""A prior drawn as a small inline curve, beside its field in the app."""

import numpy as np

from spatialapp.models.parameters.names import DISPERSION
from spatialapp.models.parameters.parameter import FURTHEST_QUANTILE, Parameter
from spatialapp.plots.palette import MARK
from spatialapp.wording.quantities import number

# Of the curve, in pixels. Its labels go below.
WIDTH = 130
HEIGHT = 28
_EDGES = 50
# A curve goes on to a bound of its parameter if that is within this share of its range.
_NEAR_BOUND = 0.2
# A log dispersion beyond this is no ordinary value.
_LARGEST_LOG = 50


def prior_curve(parameter: Parameter) -> str:
    """SVG of the prior's density on the parameter's own scale, over its central range. An improper prior is flat."""
    limits = _range_to_draw(parameter)
    if limits is None:
        return _svg(np.ones(2), "−∞", "∞")

    low, high = limits
    edges = low + (high - low) * np.linspace(1e-6, 1 - 1e-6, _EDGES)
    masses = np.diff(np.asarray(parameter.prior_cdf(edges)))
    return _svg(np.nan_to_num(masses), _end_text(low), _end_text(high), _axis_title(parameter))


def _range_to_draw(parameter: Parameter) -> tuple[float, float] | None:
    """The central 98% of the prior, or ordinary values if that is vast. None for an improper prior."""
    bounds = parameter.named_scales[parameter.identity]
    quantiles = parameter.prior_quantiles([0.01, 0.99])
    if quantiles is None:
        return None
    low, high = quantiles

    # A vague prior has most of its mass out of sight, so its shape is shown around ordinary values.
    if high >= FURTHEST_QUANTILE and bounds.high == np.inf:
        high = 10 * max(abs(parameter.start), 0.1)
        low = max(bounds.low, -high)
    elif parameter.scale.finish == "log" and high > _LARGEST_LOG:
        low = parameter.start - 10
        high = parameter.start + 10

    if low - bounds.low < _NEAR_BOUND * (high - low):
        low = bounds.low
    if bounds.high - high < _NEAR_BOUND * (high - low):
        high = bounds.high
    return low, high


def _axis_title(parameter: Parameter) -> str:
    """What the curve is of, if the prior was given for something else, such as a precision."""
    if parameter.address == parameter.name:
        return ""
    if DISPERSION in parameter.named_scales:
        return "log dispersion"
    return "sd" if parameter.identity.quantity == "sd" else ""


def _end_text(value: float) -> str:
    return number(float(f"{value:.2g}"))


def _svg(heights: np.ndarray, low: str, high: str, axis_title: str = "") -> str:
    xs = np.linspace(0, WIDTH, len(heights))
    ys = HEIGHT - (HEIGHT - 2) * heights / (heights.max() or 1.0)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    label_style = f'y="{HEIGHT + 11}" font-size="10" fill="var(--quiet)"'
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT + 13}" role="img" aria-label="Prior density from {low} to {high}">'
        f'<polygon points="0,{HEIGHT} {points} {WIDTH},{HEIGHT}" fill="{MARK}" opacity="0.15"/>'
        f'<polyline points="{points}" fill="none" stroke="{MARK}" stroke-width="1.5"/>'
        f'<text x="0" {label_style}>{low}</text>'
        f'<text x="{WIDTH}" text-anchor="end" {label_style}>{high}</text>'
        f'<text x="{WIDTH // 2}" text-anchor="middle" {label_style}>{axis_title}</text>'
        "</svg>"
    )
