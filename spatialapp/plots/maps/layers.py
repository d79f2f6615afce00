"""What can be mapped: each quantity with its title, values and classes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.periods import by_cell
from spatialapp.experiments.shifts import FLAG
from spatialapp.experiments.sweep import Sweep
from spatialapp.explore.clusters import Clusters
from spatialapp.models.families import COUNTS
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.colours import Classes
from spatialapp.results.draws.areas import SIGNS
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import Scoring
from spatialapp.wording.quantities import effect_title, number

ESTIMATED = ", estimated where partly suppressed"
_REMARKS = {"suppressed": " (count suppressed)", "missing": " (outcome missing)"}


@dataclass(frozen=True, eq=False)
class Layer:
    """One value per area, in id order. Areas without one are "No data", or "Unpopulated" where that mask is set.

    `status` is what is known of each area's outcome, as in `Outcome.status`. Zero, suppressed and missing are hatched.
    """

    title: str
    values: np.ndarray
    classes: Classes
    unpopulated: np.ndarray | None = None
    status: np.ndarray | None = None

    def marked(self, status: np.ndarray) -> "Layer":
        return replace(self, unpopulated=status == "unpopulated", status=status)

    @property
    def marks(self) -> dict[str, np.ndarray]:
        """The areas under each of `colours.HATCHES` that the map has. A gap is missing without any hatch."""
        if self.status is None:
            return {}
        states = zip(colours.HATCHES, ("zero", "suppressed", "missing"), strict=True)
        masks = {label: self.status == state for label, state in states}
        masks["Missing"] &= self.classes.codes(self.values) >= 0
        return {label: mask for label, mask in masks.items() if mask.any()}

    @property
    def key(self) -> dict[str, str]:
        """The colour of each label, in the order of `codes`."""
        own = dict(zip(self.classes.labels, self.classes.colours, strict=True))
        return own | {"No data": colours.NO_DATA, "Unpopulated": colours.UNPOPULATED, "Suppressed": colours.SUPPRESSED}

    @property
    def codes(self) -> np.ndarray:
        codes, size = self.classes.codes(self.values), len(self.classes.labels)
        gap = (0 if self.unpopulated is None else self.unpopulated) + 2 * (self.status == "suppressed")
        return np.where(codes >= 0, codes, size + gap).astype(np.uint8)

    @property
    def legend(self) -> dict[str, str]:
        """`key` without the kinds of gap that the map does not have."""
        present = set(self.codes)
        return {k: c for n, (k, c) in enumerate(self.key.items()) if n < len(self.classes.labels) or n in present}

    @property
    def texts(self) -> list[str]:
        if self.classes.breaks is None:
            texts = [value if isinstance(value, str) else "" for value in self.values]
        else:
            texts = [number(value, 3) for value in self.values.tolist()]
        status = [""] * len(texts) if self.status is None else self.status
        return [
            text + _REMARKS.get(kind, "") if text else kind if kind in ("suppressed", "unpopulated") else "no data"
            for text, kind in zip(texts, status, strict=True)
        ]


def scale_classes(denominator: Denominator, *values: np.ndarray) -> Classes:
    return colours.relative(*values) if denominator.kind == "expected" else colours.sequential(*values)


def scale_title(denominator: Denominator, outcome: str) -> str:
    return denominator.label.lower() if denominator.kind else outcome


def observed_layer(outcome: Outcome) -> Layer:
    """An area that is suppressed only in part shows a likely value, under its hatch."""
    values = outcome.by_area()
    title = f"Observed {scale_title(outcome.denominator, outcome.name)}"
    title += ESTIMATED * bool(np.isfinite(values[outcome.in_areas(outcome.suppressed)]).any())
    return Layer(title, values, scale_classes(outcome.denominator, values)).marked(outcome.status())


def status_of(fit: Fit, areas: pd.DataFrame) -> np.ndarray:
    """The status of each row of a fit's table of areas, in the words of `Outcome.status`."""
    status = areas["status"].to_numpy(object)
    zero = (areas["observed"] == 0).to_numpy() & (fit.likelihood.family.support is COUNTS)
    return np.where(zero, "zero", np.where(status == "predicted", "missing", status))


def stand_ins(fit: Fit) -> np.ndarray | None:
    """The observed values of the table of areas, with likely ones where an area is suppressed in part, if any is."""
    if "stand-ins" not in fit.cache:
        values = None if fit.study.suppressed.empty else by_cell(fit.model.outcome).by_area()
        observed = fit.areas()["observed"].to_numpy()
        filled = observed if values is None else np.where(fit.areas()["status"] == "suppressed", values, observed)
        fit.cache["stand-ins"] = filled if np.isnan(filled).sum() < np.isnan(observed).sum() else None
    return fit.cache["stand-ins"]


def outline_layer(size: int) -> Layer:
    return Layer("Areas", np.full(size, "Area", dtype=object), colours.categories({"Area": "#dfeef0"}))


def parts_layer(neighbours: Neighbours) -> Layer:
    key = {"Main part": "#e4ebee", "Separate part": "#56b4e9", "Island": "#e69f00"}
    kinds = np.where(neighbours.degree == 0, 2, neighbours.component > 0)
    shown = {name: colour for k, (name, colour) in enumerate(key.items()) if k in kinds}
    return Layer("Links between neighbours", np.array(list(key), dtype=object)[kinds], colours.categories(shown))


def cluster_layer(clusters: Clusters, outcome: Outcome | None = None) -> Layer:
    values = clusters.table["cluster"].to_numpy(object)
    layer = Layer("Local clusters", values, colours.categories(colours.CLUSTER_COLOURS))
    return layer if outcome is None else layer.marked(outcome.status())


def fit_layers(fit: Fit, threshold: float | None = None, level: float = 0.95) -> dict[str, Layer]:
    """Every map of a fit, by name. Those on the outcome's scale share their classes."""
    areas, denominator = fit.areas(level, threshold), fit.spec.denominator
    scale, status = scale_title(denominator, fit.outcome), status_of(fit, areas)

    def layer(title: str, column: str, classes: Classes | None = None) -> Layer:
        values = areas[column].to_numpy()
        return Layer(title, values, classes or colours.sequential(values)).marked(status)

    shared = scale_classes(denominator, areas["observed"].to_numpy(), areas["fitted_mean"].to_numpy())
    above = number(fit.threshold, 4) if threshold is None else number(threshold, 8)
    layers = {
        "observed": layer(f"Observed {scale}", "observed", shared),
        "fitted": layer(f"Fitted {scale}", "fitted_mean", shared),
        "exceedance": layer(f"Probability of exceeding {above}", "exceedance", colours.PROBABILITY),
    }
    if "regression_mean" in areas:
        layers["regression"] = layer(f"Regression's {scale}", "regression_mean", shared)
    signs = colours.categories(dict(zip(SIGNS, colours.SIGN_COLOURS, strict=True)))
    for name in fit.effects:
        alike = [other for other in fit.effects if other.rpartition(":")[0] == name.rpartition(":")[0]]
        classes = colours.diverging(*(areas[f"{other}_mean"].to_numpy() for other in alike))
        layers[name] = layer(effect_title(name), f"{name}_mean", classes)
        layers[f"{name}_sign"] = layer(f"{effect_title(name)}: credible sign", f"{name}_sign", signs)
    if fit.likelihood.form and "dispersion_median" in areas:
        layers["dispersion"] = layer(f"Dispersion ({fit.likelihood.form.symbol})", "dispersion_median")
    if "zero_probability_median" in areas:
        layers["zero_probability"] = layer("Probability of an extra zero", "zero_probability_median")
    return layers | {
        "fitted_lower": layer(f"Lower end of the {level * 100:g}% interval", "fitted_lower", shared),
        "fitted_upper": layer(f"Upper end of the {level * 100:g}% interval", "fitted_upper", shared),
        "fitted_sd": layer("Uncertainty (sd) of the fitted value", "fitted_sd"),
        "predicted": layer(f"{Scoring.of(fit).title} {scale}", "predicted", shared),
        "residual": layer("Pearson residual", "residual", colours.diverging(areas["residual"].to_numpy())),
        "pareto_k": layer("Pareto k of leave-one-out", "pareto_k", colours.PARETO_K),
    }


def fitted_layers(fits: Mapping[str, Fit]) -> dict[str, Layer]:
    """The fitted values of several fits of one outcome, under one legend."""
    tables = {label: fit.pooled().areas() for label, fit in fits.items()}
    classes = scale_classes(
        next(iter(fits.values())).spec.denominator, *(t["fitted_mean"].to_numpy() for t in tables.values())
    )
    return {
        label: Layer(label, table["fitted_mean"].to_numpy(), classes).marked(status_of(fits[label], table))
        for label, table in tables.items()
    }


def flag_layer(sweep: Sweep) -> Layer:
    key = {"always": "#b2182b", "sometimes": "#e69f00", "borderline": "#fddbc7", "never": "#f3f3f1"}
    layer = Layer(
        f"Flagged as high (probability above {FLAG})", sweep.flags().to_numpy(object), colours.categories(key)
    )
    fit = next(iter(sweep.fits.values())).pooled()
    return layer.marked(status_of(fit, fit.areas()))


def on_the_chart(predicted: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, str]:
    """A vague prior can make a left-out prediction huge. Those become NaN, and the words for the axis count them."""
    known = np.abs(observed[np.isfinite(observed)])
    beyond = np.abs(predicted) > (10 * known.max() if len(known) > len(observed) / 2 and known.any() else np.inf)
    return np.where(beyond, np.nan, predicted), f" ({beyond.sum():,} off the chart)" * bool(beyond.any())
