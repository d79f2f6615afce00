"""What can be mapped: each quantity with its title, values and classes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from spatialapp.data.neighbours import Neighbours
from spatialapp.data.outcome import Denominator, Outcome
from spatialapp.experiments.sweep import FLAG, Sweep
from spatialapp.explore.clusters import Clusters
from spatialapp.plots import colours
from spatialapp.plots.colours import Classes
from spatialapp.plots.wording import effect_title, number
from spatialapp.results.areas import SIGNS
from spatialapp.results.fit import Fit


@dataclass(frozen=True, eq=False)
class Layer:
    """One value per area, in id order. Areas without one are "No data", or "Unpopulated" where that mask is set."""

    title: str
    values: np.ndarray
    classes: Classes
    unpopulated: np.ndarray | None = None

    @property
    def key(self) -> dict[str, str]:
        """The colour of each label, in the order of `codes`."""
        own = dict(zip(self.classes.labels, self.classes.colours, strict=True))
        return own | {"No data": colours.NO_DATA, "Unpopulated": colours.UNPOPULATED}

    @property
    def codes(self) -> np.ndarray:
        codes, size = self.classes.codes(self.values), len(self.classes.labels)
        return np.where(codes >= 0, codes, size + (0 if self.unpopulated is None else self.unpopulated)).astype(
            np.uint8
        )

    @property
    def legend(self) -> dict[str, str]:
        """`key` without the kinds of gap that the map does not have."""
        present = set(self.codes)
        return {k: c for n, (k, c) in enumerate(self.key.items()) if n < len(self.classes.labels) or n in present}

    @property
    def texts(self) -> list[str]:
        if self.classes.breaks is None:
            return [value if isinstance(value, str) else "no data" for value in self.values]
        return [number(value, 3) or "no data" for value in self.values.tolist()]


def scale_classes(denominator: Denominator, *values: np.ndarray) -> Classes:
    return colours.relative(*values) if denominator.kind == "expected" else colours.sequential(*values)


def scale_title(denominator: Denominator, outcome: str) -> str:
    return denominator.label.lower() if denominator.kind else outcome


def observed_layer(outcome: Outcome) -> Layer:
    values = outcome.by_area()
    title = f"Observed {scale_title(outcome.denominator, outcome.name)}"
    unpopulated = outcome.study.pool((outcome.size != 0).astype(float)) == 0
    return Layer(title, values, scale_classes(outcome.denominator, values), unpopulated)


def outline_layer(size: int) -> Layer:
    return Layer("Areas", np.full(size, "Area", dtype=object), colours.categories({"Area": "#dfeef0"}))


def parts_layer(neighbours: Neighbours) -> Layer:
    key = {"Main part": "#e4ebee", "Separate part": "#56b4e9", "Island": "#e69f00"}
    kinds = np.where(neighbours.degree == 0, 2, neighbours.component > 0)
    shown = {name: colour for k, (name, colour) in enumerate(key.items()) if k in kinds}
    return Layer("Links between neighbours", np.array(list(key), dtype=object)[kinds], colours.categories(shown))


def cluster_layer(clusters: Clusters) -> Layer:
    return Layer(
        "Local clusters", clusters.table["cluster"].to_numpy(object), colours.categories(colours.CLUSTER_COLOURS)
    )


def fit_layers(fit: Fit, threshold: float | None = None, level: float = 0.95) -> dict[str, Layer]:
    """Every map of a fit, by name. Those on the outcome's scale share their classes."""
    areas, denominator = fit.areas(level, threshold), fit.spec.denominator
    scale, unpopulated = scale_title(denominator, fit.outcome), (areas["status"] == "unpopulated").to_numpy()

    def layer(title: str, column: str, classes: Classes | None = None) -> Layer:
        values = areas[column].to_numpy()
        return Layer(title, values, classes or colours.sequential(values), unpopulated)

    shared = scale_classes(denominator, areas["observed"].to_numpy(), areas["fitted_mean"].to_numpy())
    above = number(fit.threshold, 4) if threshold is None else number(threshold, 8)
    layers = {
        "observed": layer(f"Observed {scale}", "observed", shared),
        "fitted": layer(f"Fitted {scale}", "fitted_mean", shared),
        "exceedance": layer(f"Probability of exceeding {above}", "exceedance", colours.PROBABILITY),
    }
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
        "predicted": layer(f"Leave-one-out {scale}", "predicted", shared),
        "residual": layer("Pearson residual", "residual", colours.diverging(areas["residual"].to_numpy())),
        "pareto_k": layer("Pareto k of leave-one-out", "pareto_k", colours.PARETO_K),
    }


def fitted_layers(fits: Mapping[str, Fit]) -> dict[str, Layer]:
    """The fitted values of several fits of one outcome, under one legend."""
    tables = {label: fit.areas() for label, fit in fits.items()}
    classes = scale_classes(
        next(iter(fits.values())).spec.denominator, *(t["fitted_mean"].to_numpy() for t in tables.values())
    )
    return {
        label: Layer(label, table["fitted_mean"].to_numpy(), classes, (table["status"] == "unpopulated").to_numpy())
        for label, table in tables.items()
    }


def flag_layer(sweep: Sweep) -> Layer:
    key = {"always": "#b2182b", "sometimes": "#e69f00", "borderline": "#fddbc7", "never": "#f3f3f1"}
    return Layer(f"Flagged as high (probability above {FLAG})", sweep.flags().to_numpy(object), colours.categories(key))
