"""Every map of a fit in each of its periods, under one legend, with the maps of its varying coefficients."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from spatialapp.models.terms.varying import term_name
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import ESTIMATED, Layer, fit_layers, stand_ins, status_of
from spatialapp.results.draws import varying
from spatialapp.results.fit import Fit

_SIGNS = dict(zip(("Negative (95%)", "Uncertain", "Positive (95%)"), colours.SIGN_COLOURS[::2], strict=True))
# Okabe and Ito's colours, from cold to warm.
_CLUSTERS = ("#332288", "#0072b2", "#56b4e9", "#009e73", "#f0e442", "#e69f00", "#d55e00", "#cc79a7")


def period_layers(fit: Fit, threshold: float | None = None, level: float = 0.95) -> dict[str, list[Layer]]:
    """By name, a layer for each period; a single one where the fit has no periods."""
    return _by_period(fit, fit_layers(fit, threshold, level)) | coefficient_layers(fit)


def screen_layers(fit: Fit, threshold: float | None = None, level: float = 0.95) -> dict[str, list[Layer]]:
    """Those of `period_layers`, with `stand_ins` on the observed map. Exports must not show those."""
    layers, values = fit_layers(fit, threshold, level), stand_ins(fit)
    if values is not None:
        layers["observed"] = replace(layers["observed"], title=layers["observed"].title + ESTIMATED, values=values)
    return _by_period(fit, layers) | coefficient_layers(fit)


def coefficient_layers(fit: Fit) -> dict[str, list[Layer]]:
    """Those of `period_layers` that show varying coefficients."""
    return _by_period(fit, _coefficient_layers(fit, max(len(fit.periods), 1)))


def companions_layer(fit: Fit, covariate: str, area: int) -> Layer:
    """The probability that each area is in one cluster with the area at this position."""
    title = f"Probability of sharing a cluster with {fit.study.captions[area]}"
    return Layer(title, varying.together(fit, covariate)[area], colours.PROBABILITY)


def _by_period(fit: Fit, layers: dict[str, Layer]) -> dict[str, list[Layer]]:
    size = max(len(fit.periods), 1)
    return {name: [_slice(layer, position, size) for position in range(size)] for name, layer in layers.items()}


def _slice(layer: Layer, position: int, size: int) -> Layer:
    per_cell = {field.name: getattr(layer, field.name) for field in fields(layer)}
    own: dict[str, Any] = {k: v[position::size] for k, v in per_cell.items() if isinstance(v, np.ndarray)}
    return replace(layer, **own)


def _coefficient_layers(fit: Fit, size: int) -> dict[str, Layer]:
    if (key := ("coefficient layers",)) in fit.cache:
        return dict(fit.cache[key])
    layers = {}
    for covariate, parts in varying.stored(fit).items():
        name, title = term_name(covariate), covariate if covariate == "Intercept" else f"Coefficient of {covariate}"
        if fit.periods or "temporal" not in parts:
            total = fit.varying(covariate)
            means, sign = total["mean"].to_numpy(), 1 + (total["lower"] > 0) - 1 * (total["upper"] < 0)
            classes = colours.diverging(means) if means.min() <= 0 <= means.max() else colours.sequential(means)
            layers[name] = Layer(title, means, classes)
            signs = np.array(list(_SIGNS), dtype=object)[sign]
            layers[f"{name}_sign"] = Layer(f"{title}: credible sign", signs, colours.categories(_SIGNS))
        if "spatial" in parts:
            means = varying.draws_of(fit, covariate, "spatial").mean(axis=0, dtype=float)
            layers[f"{name}.spatial"] = Layer(f"{title}: spatial part", means.repeat(size), colours.diverging(means))
        if "cluster" in parts:
            layers[f"{name}.clusters"] = _cluster_layer(f"{title}: clusters", varying.clusters(fit, covariate), size)
    status = status_of(fit, fit.areas()) if layers else np.zeros(0)
    fit.cache[key] = layers = {name: layer.marked(status) for name, layer in layers.items()}
    return layers


def _cluster_layer(title: str, clusters: np.ndarray, size: int) -> Layer:
    most = int(clusters.max())
    ends = {1: " (lowest)", most: " (highest)"} if most > 1 else {1: " (all areas)"}
    labels = np.array([f"{k}{ends.get(k, '')}" for k in range(1, most + 1)], dtype=object)
    chosen = np.linspace(1 * (most < 7), len(_CLUSTERS) - 1 - (most < 7), most).round().astype(int)
    key = {label: _CLUSTERS[k] for label, k in zip(labels, chosen, strict=True)}
    return Layer(title, labels[clusters - 1].repeat(size), colours.categories(key))
