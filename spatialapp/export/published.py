"""What may be shown of a fit. Every export takes its values by area from here, so the release rule covers them all."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

import numpy as np
import pandas as pd

from spatialapp.data.outcome import Outcome
from spatialapp.data.periods import by_cell, periods
from spatialapp.errors import InputError, check_level, check_threshold, count, unknown
from spatialapp.export.project import Project
from spatialapp.export.release import Rule, echoes, to_hide, with_neighbours
from spatialapp.export.sheets import Sheet
from spatialapp.models.families import COUNTS
from spatialapp.models.model import Model, resolve
from spatialapp.plots import colours
from spatialapp.plots.layers import Layer, fit_layers, scale_classes
from spatialapp.plots.period_maps import period_layers
from spatialapp.results.fit import Fit, check_whole

_LABELS = ("id", "name", "time", "status")
_ON_THE_SCALE = ("observed", "fitted", "fitted_lower", "fitted_upper", "predicted")
_FLAGGED = ("fitted", "fitted_lower", "fitted_upper")
_ESTIMATES = (*_FLAGGED, "fitted_mean", "fitted_sd", "exceedance", "ess", "rhat")
_OF_THE_CELL = ("residual", "predicted", "pareto_k")


@dataclass(frozen=True, eq=False)
class Published:
    """The fit `name` of a project, with intervals at `level` and exceedance of `threshold`, under a release rule.

    Masks are (area, period), with one period for a fit that has none.
    """

    project: Project
    name: str
    rule: Rule = Rule()
    level: float = 0.95
    threshold: float | None = None

    def __post_init__(self) -> None:
        check_level(self.level)
        check_threshold(self.threshold)
        if self.rule.hide_below and not self._whole:
            raise InputError(
                f"'{self.fit.outcome}' is not a count, so no counts can be hidden. Leave that out.", "hide_below"
            )

    @property
    def fit(self) -> Fit:
        return self.project.fit(self.name)

    @property
    def marks(self) -> list[str]:
        return self.project.marks(self.name)

    @property
    def title(self) -> str:
        """The study's name, unless that is only the name of a file."""
        study, outcome = self.fit.study, self.fit.outcome.replace("_", " ")
        unnamed = study.name in ("Your data", *(PurePath(source.name).stem for source in study.sources))
        return f"{outcome[:1].upper()}{outcome[1:]} by area" if unnamed else study.name

    @cached_property
    def model(self) -> Model:
        return resolve(self.fit.study, self.fit.spec)

    @property
    def _whole(self) -> bool:
        y = self.model.outcome.known_y
        return bool(COUNTS.holds(y[np.isfinite(y)]).all())

    @property
    def counted(self) -> bool:
        return bool(self.fit.likelihood.family.support is COUNTS or self.rule.hide_below)

    @cached_property
    def _totals(self) -> tuple[np.ndarray, np.ndarray]:
        shape = len(self.fit.study.ids), -1
        counts, sizes = _totals(by_cell(self.model.outcome))
        return counts.reshape(shape), sizes.reshape(shape)

    @cached_property
    def hidden(self) -> np.ndarray:
        """Where counts are hidden."""
        (counts, sizes), below = self._totals, self.rule.hide_below
        if not below:
            return np.zeros(counts.shape, bool)
        trials = sizes.T if self.fit.spec.trials else [None] * counts.shape[1]
        hidden = np.column_stack([to_hide(own, size, below) for own, size in zip(counts.T, trials, strict=True)])
        # A count that came suppressed is never shown, but may be small, and its residual and estimates would tell.
        cells = by_cell(self.model.outcome)
        least, most = cells.bounds()
        small = (least < below) | (bool(self.fit.spec.trials) & (cells.totals()[1] - most < below))
        return hidden | (cells.in_areas(cells.suppressed) & small).reshape(hidden.shape)

    @cached_property
    def lagged(self) -> bool:
        """Whether hidden counts are in their neighbours' predictors."""
        return bool(self.hidden.any()) and echoes(self.fit.spec)

    @cached_property
    def withheld(self) -> np.ndarray:
        """Where estimates are hidden too."""
        if self.lagged:
            return with_neighbours(self.hidden, self.fit.study.neighbours.adjacency)
        return self.hidden & self.rule.hide_estimates

    def dropped(self, name: str) -> bool:
        """Whether no area may show this column, map or variable, because hidden counts can be solved from any.

        The effect of `lag()` is centred over the map. The smooth part of an effect tells its independent part.
        """
        own = name.rpartition(":")[2]
        smooth = bool(self.hidden.any()) and own.startswith(("bym.spatial", "bym2.spatial"))
        return smooth or (self.lagged and own.startswith(("lag", "spatial_effect")))

    def mask(self, name: str) -> np.ndarray:
        """Where a column, map or variable is hidden. One that is not known to be safe goes in all of an area's periods.

        That includes area effects: a count is its fitted value plus a multiple of the area's independent effect.
        """
        if name in _ESTIMATES:
            return self.withheld
        if name in ("count", "observed"):
            return self.hidden
        either = self.hidden | self.withheld
        return either if name in _OF_THE_CELL else np.broadcast_to(either.any(axis=1, keepdims=True), either.shape)

    def _by_area(self, name: str, period: int | None) -> np.ndarray:
        """Over all periods, one hidden period hides the total, which would give it away."""
        return np.asarray(self.mask(name).any(axis=1)) if period is None else self.mask(name)[:, period]

    def areas(self, pooled: bool = False) -> pd.DataFrame:
        """One row per area and period, or per area if `pooled`, in the order of the study's ids."""
        check_whole(self.fit)
        fit, denominator = self.fit.pooled() if pooled else self.fit, self.fit.spec.denominator
        table = pd.DataFrame(fit.areas(self.level, self.threshold).drop(columns="geometry"))
        table = table.drop(columns=list(filter(self.dropped, table))).rename_axis("id").reset_index()

        def flat(mask: np.ndarray) -> np.ndarray:
            return np.asarray(mask.any(axis=1)) if pooled else mask.ravel()

        hidden, withheld = flat(self.hidden), flat(self.withheld)
        if self.counted:
            counts, sizes = _totals(self.model.outcome) if pooled else (part.ravel() for part in self._totals)
            place = list(table).index("observed")
            if denominator.kind:
                small = hidden & (sizes < (self.rule.hide_below or 0)) & (denominator.kind != "expected")
                table.insert(place, denominator.kind, np.where(small, np.nan, sizes))
            table.insert(place, "count", pd.array(counts).astype("Int64"))
        for name in table.columns.difference([*_LABELS, denominator.kind or ""]):
            table[name] = table[name].mask(flat(self.mask(name)))
        if self.rule.hide_below:
            table["hidden"] = np.select(
                [hidden & withheld, hidden, withheld], ["count and estimates", "count", "estimates"], ""
            )
        if self.rule.limit:
            table["unreliable"] = table["fitted_sd"] > self.rule.limit * table["fitted_mean"].abs()
        return table

    @cached_property
    def pooled(self) -> pd.DataFrame:
        return self.areas(pooled=True)

    def position(self, period: object) -> int | None:
        if period is not None and not self.fit.periods:
            raise InputError("This fit has no periods. Leave the period out.", "period")
        return None if period is None else periods(self.fit.study).position(period)

    @cached_property
    def _pooled_layers(self) -> dict[str, list[Layer]]:
        if not self.fit.periods:
            return self._period_layers
        layers = {name: [layer] for name, layer in fit_layers(self.fit.pooled(), self.threshold, self.level).items()}
        steady = (name for name in self._period_layers if re.fullmatch(r"varying\(.*\)\.(spatial|clusters)", name))
        return layers | {name: self._period_layers[name][:1] for name in steady}

    @cached_property
    def _period_layers(self) -> dict[str, list[Layer]]:
        return period_layers(self.fit, self.threshold, self.level)

    def maps(self, by_period: bool = False) -> dict[str, str]:
        """The title of each map that may be drawn, by name."""
        layers = self._period_layers if by_period else self._pooled_layers
        return {name: own[0].title for name, own in layers.items() if not self.dropped(name)}

    def sheet(self, name: str, period: int | None = None) -> Sheet:
        """One map. Its classes come from the values that are shown, over all the maps that share them."""
        if name not in self.maps(period is not None):
            raise unknown("map of this fit named", name, self.maps(period is not None), "what")
        layers = self._pooled_layers if period is None else self._period_layers
        layer, mask = layers[name][period or 0], self._by_area(name, period)

        def shown(of: str) -> list[np.ndarray]:
            masks = (self._by_area(of, None if period is None else k) for k in range(len(layers[of])))
            return [np.where(hide, np.nan, each.values) for each, hide in zip(layers[of], masks, strict=True)]

        if self.hidden.any() and name in _ON_THE_SCALE:
            classes = scale_classes(self.fit.spec.denominator, *shown("observed"), *shown("fitted"))
            layer = replace(layer, classes=classes)
        elif self.hidden.any() and name == "residual":
            layer = replace(layer, classes=colours.diverging(*shown(name)))
        flagged = np.zeros(len(mask), bool)
        if self.rule.limit and name in _FLAGGED:
            mean, sd = (layers[part][period or 0].values for part in ("fitted", "fitted_sd"))
            flagged = ~mask & (sd > self.rule.limit * np.abs(mean))
        return Sheet.of(self.without_zeros(layer), mask, flagged)

    def without_zeros(self, layer: Layer) -> Layer:
        """Under the rule every zero is hidden, so no map may mark one, even where it shows the area's estimate."""
        if not self.rule.hide_below or layer.status is None:
            return layer
        return replace(layer, status=np.where(layer.status == "zero", "observed", layer.status))

    @property
    def notes(self) -> list[str]:
        """The fit's warnings besides its marks. Those made in reading the data can quote counts."""
        quiet = {*self.marks, *(self.fit.study.notes if self.rule.hide_below else ())}
        return [note for note in self.fit.warnings if note not in quiet]

    @property
    def rule_sentences(self) -> list[str]:
        rule, sentences = self.rule, []
        unit = "area-period" if self.fit.periods else "area"
        if rule.hide_below:
            near = ", or that close to their number of trials," * bool(self.fit.spec.trials)
            sentences.append(
                f"Counts below {rule.hide_below}{near} are hidden, with any other that a total would give away and the "
                f"values that follow from them: {count(int(self.hidden.sum()), unit)} in all."
            )
        if self.withheld.any():
            why = ", because the model uses neighbours' counts as a predictor" * self.lagged
            sentences.append(f"Estimates are hidden for {count(int(self.withheld.sum()), unit)}{why}.")
        if rule.limit:
            sentences.append(f"An estimate is marked as unreliable if its sd is over {rule.limit:.0%} of its size.")
        return sentences


def _totals(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """Each area's count, NaN unless it is known, and the denominator that goes with it."""
    area, size = outcome.study.area_of_row, len(outcome.study.ids)
    known = outcome.seen & ~outcome.in_areas(outcome.suppressed)[area]

    def total(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.where(np.bincount(area, rows, size) > 0, np.bincount(area[rows], values[rows], size), np.nan)

    counts = total(outcome.known_y, known)
    every = total(outcome.size, np.isfinite(outcome.size))
    return counts, np.where(np.isnan(counts), every, total(outcome.size, known))
