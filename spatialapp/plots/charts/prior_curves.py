"""A prior drawn as a small inline curve."""

import numpy as np

from spatialapp.models.parameters.parameter import Parameter
from spatialapp.plots.maps.colours import MARK
from spatialapp.wording.quantities import number

WIDTH, HEIGHT = 130, 28


def prior_curve(parameter: Parameter) -> str:
    """SVG of the prior's density on the parameter's own scale, over its central range."""
    own, powers = parameter.scales[parameter.name], np.geomspace(1e-9, 1e9, 8000)
    centre = parameter.prior.arguments[0] if parameter.prior.kind == "normal" else 0.0
    grid = np.unique(np.r_[centre - powers, centre + powers, np.linspace(0, 1, 200)])
    grid = grid[(grid > own.low) & (grid < own.high)]
    if (shares := parameter.prior_cdf(grid)) is None:
        return _svg(np.ones(2), "−∞", "∞")
    first, last = np.searchsorted(np.nan_to_num(shares), [0.01, 0.99])
    low, high = grid[np.clip([first - 1, last], 0, len(grid) - 1)]
    if high == grid[-1] and own.high == np.inf:
        # A vague prior has most of its mass out of sight, so show its shape around ordinary values.
        reach = 10 * max(abs(parameter.start), 0.1)
        low, high = max(own.low, -reach), reach
    elif parameter.scale.finish == "log" and high > 50:
        low, high = parameter.start - 10, parameter.start + 10
    low = own.low if low - own.low < 0.2 * (high - low) else low
    high = own.high if own.high - high < 0.2 * (high - low) else high
    edges = low + (high - low) * np.linspace(1e-6, 1 - 1e-6, 50)
    masses = np.diff(np.asarray(parameter.prior_cdf(edges)))
    elsewhere = parameter.address != parameter.name
    axis = "log dispersion" if "dispersion" in parameter.scales else "sd" if ".sd" in parameter.name else ""
    return _svg(np.nan_to_num(masses), number(float(f"{low:.2g}")), number(float(f"{high:.2g}")), axis * elsewhere)


def _svg(heights: np.ndarray, low: str, high: str, axis: str = "") -> str:
    xs, ys = np.linspace(0, WIDTH, len(heights)), HEIGHT - (HEIGHT - 2) * heights / (heights.max() or 1.0)
    points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(xs, ys, strict=True))
    label = f'y="{HEIGHT + 11}" font-size="10" fill="var(--quiet)"'
    return (
        f'<svg width="{WIDTH}" height="{HEIGHT + 13}" role="img" aria-label="Prior density from {low} to {high}">'
        f'<polygon points="0,{HEIGHT} {points} {WIDTH},{HEIGHT}" fill="{MARK}" opacity="0.15"/>'
        f'<polyline points="{points}" fill="none" stroke="{MARK}" stroke-width="1.5"/>'
        f'<text x="0" {label}>{low}</text><text x="{WIDTH}" text-anchor="end" {label}>{high}</text>'
        f'<text x="{WIDTH // 2}" text-anchor="middle" {label}>{axis}</text></svg>'
    )
