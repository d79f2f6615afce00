"""What can be mapped: each quantity as a `Layer`, with its title, values and classes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.experiments.shifts import FLAG
from spatialapp.experiments.sweep import Sweep
from spatialapp.explore.clusters import Clusters
from spatialapp.models.families import COUNTS
from spatialapp.models.parameters.names import Name
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.colours import Classes
from spatialapp.results.draws.summaries import SIGNS
from spatialapp.results.fit import Fit, remember
from spatialapp.wording.names import direction_of, title_of_effect
from spatialapp.wording.quantities import describe_threshold, number
from spatialapp.wording.quantities import scale_title as scale_title

ESTIMATED = ", estimated where partly suppressed"
"""Follows the title of an observed map that shows likely values in place of suppressed ones."""
_GAP_COLOURS = {"No data": colours.NO_DATA, "Unpopulated": colours.UNPOPULATED, "Suppressed": colours.SUPPRESSED}
_REMARKS = {"suppressed": " (count suppressed)", "missing": " (outcome missing)"}


class Drawable(Protocol):
    """What a map is drawn from: a `Layer`, which explains each of these, or one with hidden areas in an export."""

    @property
    def title(self) -> str: ...
    @property
    def reading(self) -> str: ...
    @property
    def classes(self) -> Classes: ...
    @property
    def marks(self) -> dict[str, np.ndarray]: ...
    @property
    def key(self) -> dict[str, str]: ...
    @property
    def codes(self) -> np.ndarray: ...
    @property
    def legend(self) -> dict[str, str]: ...
    @property
    def texts(self) -> list[str]: ...


@dataclass(frozen=True, eq=False)
class Layer:
    """One map, in a form that the app, notebooks and exports can all draw.

    Attributes
    ----------
    title
        What it shows.
    values
        One for each area in id order, or for each cell of a panel: numbers, or the labels of categories. An area
        without one is a *gap*, which is coloured as "No data", "Unpopulated" or "Suppressed".
    classes
        The colours of the values.
    unpopulated
        Marks the areas in which nobody lives.
    status
        What is known of each area's outcome, as in `Outcome.status`. Zero, suppressed and missing are hatched.
    effect
        The effect or the varying coefficient that it is a map of, if it is one.
    reading
        Which way its values run, where that is not plain. The title says so too, but a menu may cut that short.
    """

    title: str
    values: np.ndarray
    classes: Classes
    unpopulated: np.ndarray | None = None
    status: np.ndarray | None = None
    effect: Name | None = None
    reading: str = ""

    def with_status(self, status: np.ndarray) -> "Layer":
        """With the hatches and the kinds of gap that follow from each area's status."""
        return replace(self, unpopulated=status == "unpopulated", status=status)

    @property
    def marks(self) -> dict[str, np.ndarray]:
        """The areas under each of `palette.HATCHES` that the map has. A gap is missing without any hatch."""
        if self.status is None:
            return {}

        has_value = self.classes.codes(self.values) >= 0
        masks = {
            "No cases": self.status == "zero",
            "Suppressed": self.status == "suppressed",
            "Missing": (self.status == "missing") & has_value,
        }
        return {label: mask for label, mask in masks.items() if mask.any()}

    @property
    def key(self) -> dict[str, str]:
        """The colour of each label: those of the classes, and then those of the gaps."""
        return dict(zip(self.classes.labels, self.classes.colours, strict=True)) | _GAP_COLOURS

    @property
    def codes(self) -> np.ndarray:
        """Each area's position in `key`."""
        no_data, unpopulated, suppressed = len(self.classes.labels) + np.arange(len(_GAP_COLOURS))
        gap_codes = np.full(len(self.values), no_data)
        if self.unpopulated is not None:
            gap_codes[self.unpopulated] = unpopulated
        if self.status is not None:
            gap_codes[self.status == "suppressed"] = suppressed

        class_codes = self.classes.codes(self.values)
        return np.where(class_codes >= 0, class_codes, gap_codes).astype(np.uint8)

    @property
    def legend(self) -> dict[str, str]:
        """`key` without the kinds of gap that the map does not have."""
        shown_codes = {*range(len(self.classes.labels)), *self.codes}
        return {label: colour for code, (label, colour) in enumerate(self.key.items()) if code in shown_codes}

    @property
    def texts(self) -> list[str]:
        """What a tooltip says of each area."""
        if self.classes.breaks is None:
            values = [value if isinstance(value, str) else "" for value in self.values]
        else:
            values = [number(value, 3) for value in self.values.tolist()]

        statuses = [""] * len(values) if self.status is None else self.status
        return [_tooltip_text(value, status) for value, status in zip(values, statuses, strict=True)]


def _tooltip_text(value: str, status: str) -> str:
    if value:
        return value + _REMARKS.get(status, "")
    return status if status in ("suppressed", "unpopulated") else "no data"


def scale_classes(denominator: Denominator, *values: np.ndarray) -> Classes:
    """For values on the outcome's scale. Relative risks diverge from 1, and anything else runs from low to high."""
    return colours.relative(*values) if denominator.kind == "expected" else colours.sequential(*values)


# Maps of the data.


def outline_layer(size: int) -> Layer:
    """So many areas, all in one colour."""
    return Layer("Areas", np.full(size, "Area", dtype=object), colours.categories({"Area": "#dfeef0"}))


def parts_layer(neighbours: Neighbours) -> Layer:
    """The largest connected part of the map, any others, and islands."""
    kinds = np.full(len(neighbours.degree), "Main part", dtype=object)
    kinds[neighbours.component > 0] = "Separate part"
    kinds[neighbours.degree == 0] = "Island"

    key = {"Main part": "#e4ebee", "Separate part": "#56b4e9", "Island": "#e69f00"}
    present = {kind: colour for kind, colour in key.items() if kind in kinds}
    return Layer("Links between neighbours", kinds, colours.categories(present))


def observed_layer(outcome: Outcome) -> Layer:
    """The raw values. An area that is suppressed only in part shows a likely value, under its hatch."""
    values = outcome.by_area()
    title = f"Observed {scale_title(outcome.denominator, outcome.name)}"
    if np.isfinite(values[outcome.in_areas(outcome.suppressed)]).any():
        title += ESTIMATED
    return Layer(title, values, scale_classes(outcome.denominator, values)).with_status(outcome.status())


def cluster_layer(clusters: Clusters, outcome: Outcome | None = None) -> Layer:
    """The local Moran clusters; with the `outcome`, under its hatches."""
    values = clusters.table["cluster"].to_numpy(object)
    layer = Layer("Local clusters", values, colours.categories(colours.CLUSTER_COLOURS))
    return layer if outcome is None else layer.with_status(outcome.status())


# Maps of fits.


def status_of(fit: Fit, areas: pd.DataFrame) -> np.ndarray:
    """The status of each row of a fit's table of areas, in the terms of `Outcome.status`."""
    status = areas["status"].to_numpy(object).copy()
    status[status == "predicted"] = "missing"
    if fit.likelihood.family.support is COUNTS:
        status[(areas["observed"] == 0).to_numpy()] = "zero"
    return status


def stand_ins(fit: Fit) -> np.ndarray | None:
    """The observed values of the table of areas, with likely ones where an area is partly suppressed, if any is."""
    return remember(fit, "stand-ins", lambda: _observed_with_stand_ins(fit))


def _observed_with_stand_ins(fit: Fit) -> np.ndarray | None:
    if fit.study.suppressed.empty:
        return None

    areas = fit.areas()
    observed = areas["observed"].to_numpy()
    likely = fit.model.outcome.by_cell().by_area()
    filled = np.where(areas["status"] == "suppressed", likely, observed)
    return filled if np.isnan(filled).sum() < np.isnan(observed).sum() else None


def fit_layers(fit: Fit, threshold: float | None = None, level: float = 0.95) -> dict[str, Layer]:
    """Every map of a fit's table of areas, by name, in the order of the menus.

    Those on the outcome's scale share their classes.
    """
    areas = fit.areas(level, threshold)
    status = status_of(fit, areas)
    scale = scale_title(fit.spec.denominator, fit.outcome)
    shared = scale_classes(fit.spec.denominator, areas["observed"].to_numpy(), areas["fitted_mean"].to_numpy())

    def layer(title: str, column: str, classes: Classes | None = None) -> Layer:
        values = areas[column].to_numpy()
        return Layer(title, values, classes or colours.sequential(values))

    exceedance_title = f"Probability of exceeding {describe_threshold(fit, threshold)}"
    layers = {
        "observed": layer(f"Observed {scale}", "observed", shared),
        "fitted": layer(f"Fitted {scale}", "fitted_mean", shared),
        "exceedance": layer(exceedance_title, "exceedance", colours.PROBABILITY),
    }
    if "regression_mean" in areas:
        layers["regression"] = layer(f"Regression's {scale}", "regression_mean", shared)

    layers |= _effect_layers(fit, areas)
    if fit.likelihood.form and "dispersion_median" in areas:
        reading = direction_of(fit.likelihood.form)
        title = f"Dispersion ({fit.likelihood.form.symbol}: {reading})"
        layers["dispersion"] = replace(layer(title, "dispersion_median"), reading=reading)
    if "zero_probability_median" in areas:
        layers["zero_probability"] = layer("Probability of an extra zero", "zero_probability_median")

    pareto_title = "Pareto k (not needed in folds)" if fit.scoring.folds else "Pareto k of leave-one-out"
    layers |= {
        "fitted_lower": layer(f"Lower end of the {level * 100:g}% interval", "fitted_lower", shared),
        "fitted_upper": layer(f"Upper end of the {level * 100:g}% interval", "fitted_upper", shared),
        "fitted_sd": layer("Uncertainty (sd) of the fitted value", "fitted_sd"),
        "predicted": layer(f"{fit.scoring.title} {scale}", "predicted", shared),
        "residual": layer("Pearson residual", "residual", colours.diverging(areas["residual"].to_numpy())),
        "pareto_k": layer(pareto_title, "pareto_k", colours.PARETO_K),
    }
    return {name: each.with_status(status) for name, each in layers.items()}


def _effect_layers(fit: Fit, areas: pd.DataFrame) -> dict[str, Layer]:
    """Each effect's posterior mean, and its credible sign. The effects of one predictor share their classes."""
    effects = {name: fit.model.effect_names[name] for name in fit.effects}
    means = {name: areas[f"{name}_mean"].to_numpy() for name in effects}
    sign_classes = colours.categories(dict(zip(SIGNS, colours.SIGN_COLOURS, strict=True)))
    form = fit.likelihood.form

    layers = {}
    for name, effect in effects.items():
        title = title_of_effect(effect, form)
        reading = direction_of(form) if form and effect.predictor == "dispersion" else ""
        of_same_predictor = [means[other] for other in effects if effects[other].predictor == effect.predictor]
        layers[name] = Layer(title, means[name], colours.diverging(*of_same_predictor), effect=effect, reading=reading)

        signs = areas[f"{name}_sign"].to_numpy()
        layers[f"{name}_sign"] = Layer(f"{title}: credible sign", signs, sign_classes, effect=effect, reading=reading)
    return layers


def fitted_layers(fits: Mapping[str, Fit]) -> dict[str, Layer]:
    """The fitted values of several fits of one outcome, in the same classes. The periods of a panel are pooled."""
    tables = {label: fit.pooled().areas() for label, fit in fits.items()}
    values = {label: table["fitted_mean"].to_numpy() for label, table in tables.items()}
    denominator = next(iter(fits.values())).spec.denominator
    classes = scale_classes(denominator, *values.values())

    return {
        label: Layer(label, values[label], classes).with_status(status_of(fit, tables[label]))
        for label, fit in fits.items()
    }


def flag_layer(sweep: Sweep) -> Layer:
    """The map of `Sweep.flags`."""
    title = f"Flagged as high (probability above {FLAG})"
    layer = Layer(title, sweep.flags().to_numpy(object), colours.categories(colours.FLAG_COLOURS))
    first_fit = next(iter(sweep.fits.values())).pooled()
    return layer.with_status(status_of(first_fit, first_fit.areas()))
