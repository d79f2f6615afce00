"""Every map of a fit in each of its periods, with the maps of its varying coefficients.

A layer is first made for all cells, so that its periods share their classes. It is then split into a list with one
layer for each period, or with a single one if the fit has no periods.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spatialapp.data.rows.axes import AREA, TIME, Axes
from spatialapp.models.parameters.names import INTERCEPT, Name
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import ESTIMATED, Layer, fit_layers, stand_ins, status_of
from spatialapp.results.fit import Fit, remember

# Indigo, and then Okabe and Ito's colours from cold to warm.
_CLUSTER_COLOURS = ("#332288", "#0072b2", "#56b4e9", "#009e73", "#f0e442", "#e69f00", "#d55e00", "#cc79a7")


class CoefficientMaps(NamedTuple):
    """The maps of one varying coefficient, each by period. None stands for one that it does not have.

    `mean` and `sign` are of the whole coefficient. They are lacking only in a view of one period, or of all pooled, of
    a coefficient that changes over time. `spatial` and `clusters` are the same in every period.
    """

    mean: list[Layer] | None
    sign: list[Layer] | None
    spatial: list[Layer] | None
    clusters: list[Layer] | None


def period_layers(fit: Fit, threshold: float | None = None, level: float = 0.95) -> dict[str, list[Layer]]:
    """All the maps of a fit, by name."""
    layers = fit_layers(fit, threshold, level)
    return {name: _split_by_period(fit, layer) for name, layer in layers.items()} | coefficient_layers(fit, level)


def screen_layers(fit: Fit, threshold: float | None = None, level: float = 0.95) -> dict[str, list[Layer]]:
    """Those of `period_layers`, with `stand_ins` on the observed map. Exports must not show those."""
    layers = fit_layers(fit, threshold, level)
    values = stand_ins(fit)
    if values is not None:
        observed = layers["observed"]
        layers["observed"] = replace(observed, title=observed.title + ESTIMATED, values=values)
    return {name: _split_by_period(fit, layer) for name, layer in layers.items()} | coefficient_layers(fit, level)


def coefficient_layers(fit: Fit, level: float = 0.95) -> dict[str, list[Layer]]:
    """Those of `period_layers` that show varying coefficients."""
    layers: dict[str, list[Layer] | None] = {}
    for covariate in fit.varying_draws:
        name = Name.of_varying(covariate)
        maps = coefficient_maps(fit, covariate, level)
        layers |= {
            str(name): maps.mean,
            f"{name}_sign": maps.sign,
            str(name.effect("spatial")): maps.spatial,
            name_of_cluster_map(name): maps.clusters,
        }
    return {name: by_period for name, by_period in layers.items() if by_period is not None}


def coefficient_maps(fit: Fit, covariate: str, level: float = 0.95) -> CoefficientMaps:
    """The maps of one of `fit.varying_covariates`. They are kept with the fit, as their quantiles take time."""
    return remember(fit, ("coefficient maps", covariate, level), lambda: _make_coefficient_maps(fit, covariate, level))


def companions_layer(fit: Fit, covariate: str, area: int) -> Layer:
    """The probability that each area is in one cluster with the area at this position."""
    title = f"Probability of sharing a cluster with {fit.study.captions[area]}"
    return Layer(title, fit.varying_coefficient(covariate).together()[area], colours.PROBABILITY)


def _make_coefficient_maps(fit: Fit, covariate: str, level: float) -> CoefficientMaps:
    draws = fit.varying_coefficient(covariate)
    name = Name.of_varying(covariate)
    title = covariate if covariate == INTERCEPT else f"Coefficient of {covariate}"
    axes = _axes_of(fit)
    status = status_of(fit, fit.areas())

    def by_period(layer: Layer, effect: Name) -> list[Layer]:
        return _split_by_period(fit, replace(layer, effect=effect).with_status(status))

    mean = sign = spatial = clusters = None
    if fit.periods or not draws.has("temporal"):
        total = fit.varying(covariate, level=level)
        mean = by_period(_mean_layer(title, total["mean"].to_numpy()), name)
        sign = by_period(_sign_layer(title, total["lower"].to_numpy(), total["upper"].to_numpy(), level), name)
    if draws.has("spatial"):
        means = draws.draws("spatial").mean(axis=0, dtype=float)
        layer = Layer(f"{title}: spatial part", axes.spread(AREA, means), colours.diverging(means))
        spatial = by_period(layer, name.effect("spatial"))
    if draws.has("cluster"):
        clusters = by_period(_cluster_layer(title, axes.spread(AREA, draws.clusters())), name.record("cluster"))
    return CoefficientMaps(mean=mean, sign=sign, spatial=spatial, clusters=clusters)


def _mean_layer(title: str, means: np.ndarray) -> Layer:
    has_both_signs = means.min() <= 0 <= means.max()
    return Layer(title, means, colours.diverging(means) if has_both_signs else colours.sequential(means))


def _sign_layer(title: str, lower: np.ndarray, upper: np.ndarray, level: float) -> Layer:
    """Whether each interval, which has the probability `level`, leaves out 0."""
    negative = f"Negative ({level * 100:g}%)"
    uncertain = "Uncertain"
    positive = f"Positive ({level * 100:g}%)"
    signs = np.full(len(lower), uncertain, dtype=object)
    signs[lower > 0] = positive
    signs[upper < 0] = negative
    classes = colours.categories(dict(zip((negative, uncertain, positive), colours.SIGN_COLOURS[::2], strict=True)))
    return Layer(f"{title}: credible sign", signs, classes)


def _cluster_layer(title: str, clusters: np.ndarray) -> Layer:
    """`clusters` are numbered from 1, in the order of their coefficient."""
    cluster_count = int(clusters.max())
    labels = [str(number) for number in range(1, cluster_count + 1)]
    if cluster_count == 1:
        labels[0] += " (all areas)"
    else:
        labels[0] += " (lowest)"
        labels[-1] += " (highest)"

    # The colours at the two ends are used only when the others are too few.
    last = len(_CLUSTER_COLOURS) - 1
    unused_at_each_end = 1 if cluster_count < last else 0
    positions = np.linspace(unused_at_each_end, last - unused_at_each_end, cluster_count).round().astype(int)

    key = {label: _CLUSTER_COLOURS[position] for label, position in zip(labels, positions, strict=True)}
    return Layer(f"{title}: clusters", np.array(labels, dtype=object)[clusters - 1], colours.categories(key))


def _axes_of(fit: Fit) -> Axes:
    """Those of its table of areas. A view of one period, or of all pooled, has none for time."""
    return fit.study.axes if fit.periods else fit.study.axes.only(AREA)


def _split_by_period(fit: Fit, layer: Layer) -> list[Layer]:
    axes = _axes_of(fit)
    values = axes.to_grid(layer.values, AREA, TIME)
    status = axes.to_grid(np.asarray(layer.status), AREA, TIME)
    return [
        replace(layer, values=values[:, period]).with_status(status[:, period]) for period in range(axes.length(TIME))
    ]


def name_of_cluster_map(coefficient: Name) -> str:
    """That of the map of a varying coefficient's clusters, such as "varying(x).clusters"."""
    return f"{coefficient}.clusters"
