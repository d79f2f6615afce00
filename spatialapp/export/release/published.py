"""What may be shown of a fit. Every export takes its values by area from here, so the release rule covers them all.

After a refit nothing here knows a hidden count, and only the cells that would hold one are blank. Without a refit, the
values from which a count follows most easily are masked too, which does not stop a statistician.
"""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import PurePath

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.periods import by_cell, periods
from spatialapp.errors import InputError, check_level, check_threshold, count, unknown
from spatialapp.export.release.refitting import refitted
from spatialapp.export.release.sheets import Sheet
from spatialapp.export.release.small_counts import check_counts, to_hide, total_gives_away
from spatialapp.export.release.subject import Subject
from spatialapp.inference.common.chains import Progress
from spatialapp.models.families import COUNTS
from spatialapp.models.resolving.model import Model
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import Layer, fit_layers, scale_classes
from spatialapp.plots.maps.period_maps import period_layers
from spatialapp.project.release_rule import Rule
from spatialapp.results.diagnostics.separation import separation_warnings
from spatialapp.results.fit import Fit, check_whole

CAUTION = (
    "These results come from the true counts. A statistician can work most hidden counts back from them, even if the "
    "estimates of those areas are hidden too."
)
_LABELS = ("id", "name", "time", "status")
_ON_THE_SCALE = ("observed", "fitted", "fitted_lower", "fitted_upper", "regression", "predicted")
_FLAGGED = ("fitted", "fitted_lower", "fitted_upper")
_REGRESSION = ("regression", "regression_mean", "regression_sd", "regression_lower", "regression_upper")
_ESTIMATES = (*_FLAGGED, *_REGRESSION, "fitted_mean", "fitted_sd", "exceedance", "ess", "rhat")
_OF_THE_CELL = ("residual", "predicted", "pareto_k")


@dataclass(frozen=True, eq=False)
class Published:
    """A subject under a release rule, with intervals at `level` and exceedance of `threshold`. `published` makes it.

    Masks are (area, period), with one period for a fit that has none.
    """

    subject: Subject
    rule: Rule
    level: float
    threshold: float | None

    @property
    def name(self) -> str:
        return self.subject.name

    @property
    def fit(self) -> Fit:
        return self.subject.fit

    @property
    def model(self) -> Model:
        return self.fit.model

    @property
    def marks(self) -> list[str]:
        return self.subject.marks

    @property
    def title(self) -> str:
        """The study's name, unless that is only the name of a file; with what tells it from other diseases."""
        study, subject = self.fit.study, self.subject
        outcome = self.fit.outcome.replace("_", " ")
        if study.name in ("Your data", *(PurePath(source.name).stem for source in study.sources)):
            title = f"{outcome[:1].upper()}{outcome[1:]} by area"
        else:
            title = f"{study.name}: {outcome}" if subject.other_topics else study.name
        return title + subject.details(subject.topic)

    @property
    def counted(self) -> bool:
        return bool(self.fit.likelihood.family.support is COUNTS or self.rule.hide_below)

    @cached_property
    def _totals(self) -> tuple[np.ndarray, np.ndarray]:
        return _cell_totals(self.fit)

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

    @property
    def exposed(self) -> bool:
        """Whether the fit knows counts that are hidden, so that its results tell of them."""
        return bool(self.hidden.any()) and not self.rule.refit

    @cached_property
    def lagged(self) -> bool:
        """Whether hidden counts are in their neighbours' predictors."""
        return self.exposed and self.model.lagged

    @cached_property
    def withheld(self) -> np.ndarray:
        """Where estimates are hidden too: in all of an area's periods, since each tells the area's effect."""
        if self.lagged:
            return _in_all_periods(self.hidden | (self.fit.study.neighbours.adjacency @ self.hidden.astype(float) > 0))
        return _in_all_periods(self.hidden & self.rule.hide_estimates)

    def hidden_levels(self, effect: str) -> np.ndarray:
        """The groups of `iid(column)`, or the parts of `parts()`, that hold a hidden count, and so tell it."""
        term = next(term for each in self.model.predictors for term in each.terms if term.site.name == effect)
        in_hidden_area = self._by_area(effect, None)[self.fit.study.area_of_row]
        return np.isin(np.arange(term.site.size), term.index[in_hidden_area])

    def dropped(self, name: str) -> bool:
        """Whether no area may show this column, map or variable, because hidden counts can be solved from any.

        The effect of `lag()` is centred over the map. The smooth part of an effect tells its independent part.
        """
        own = name.rpartition(":")[2]
        smooth = self.exposed and own.startswith(("bym.spatial", "bym2.spatial"))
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
        if name in _OF_THE_CELL:
            return either
        return self.withheld if self.rule.refit else _in_all_periods(either)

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
        """The fit's warnings besides its marks. Those made in reading the data, and on separation, can quote counts."""
        quiet = set(self.marks)
        if self.rule.hide_below:
            quiet.update(self.fit.study.notes)
        if self.exposed:
            quiet.update(separation_warnings(self.model))
        return [note for note in self.fit.warnings if note not in quiet]

    @property
    def rule_sentences(self) -> list[str]:
        if not (limit := self.rule.limit):
            return self.hiding_sentences
        return [
            *self.hiding_sentences,
            f"An estimate is marked as unreliable if its sd is over {limit:.0%} of its size.",
        ]

    @property
    def hiding_sentences(self) -> list[str]:
        rule, sentences = self.rule, []
        unit = "area-period" if self.fit.periods else "area"
        near = ", or that close to their number of trials," if self.fit.spec.trials else ""
        hidden = count(int(self.hidden.sum()), unit)
        if rule.refit:
            sentences.append(
                f"Counts below {rule.hide_below}{near} are hidden: {hidden} in all. These results come from a fit "
                "that knew only that much of them."
            )
        elif rule.hide_below:
            sentences.append(
                f"Counts below {rule.hide_below}{near} are hidden, with any other that a total would give away: "
                f"{hidden} in all."
            )
        if areas := int(self.withheld.any(axis=1).sum()):
            why = ", because the model uses neighbours' counts as a predictor" if self.lagged else ""
            sentences.append(f"Estimates are hidden for {count(areas, 'area')}{why}.")
        return sentences


def published(
    subject: Subject,
    rule: Rule = Rule(),  # noqa: B008
    level: float = 0.95,
    threshold: float | None = None,
    progress: Progress | None = None,
) -> Published:
    """Makes any refits that the rule asks for, unless they have been made."""
    check_level(level)
    check_threshold(threshold)
    if rule.hide_below:
        check_counts(subject.fit.model.outcome)
        subject = refitted(subject, rule.hide_below, progress) if rule.refit else subject
    return Published(subject, rule, level, threshold)


def cautions(subject: Subject, rule: Rule) -> list[str]:
    """What the rule does not protect. This is said from the true counts, to the analyst, and never in a file."""
    if not rule.hide_below:
        return []
    if not rule.refit:
        return [CAUTION] if published(subject, rule).exposed else []
    counts, sizes = _cell_totals(subject.fit)
    trials = sizes.T if subject.fit.spec.trials else [None] * counts.shape[1]
    told = [total_gives_away(own, size, rule.hide_below) for own, size in zip(counts.T, trials, strict=True)]
    if not any(told):
        return []
    where = f"In {count(sum(told), 'period')}, the" if subject.fit.periods else "The"
    return [
        f"{where} total of all areas would give the hidden counts away, because there is one or they are all alike. "
        "No export has that total. If it is known from elsewhere, or your own expected counts add up to it, hide "
        "below a higher count."
    ]


def _in_all_periods(mask: np.ndarray) -> np.ndarray:
    return np.broadcast_to(mask.any(axis=1, keepdims=True), mask.shape)


def _cell_totals(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """`_totals`, as (area, period)."""
    counts, sizes = _totals(by_cell(fit.model.outcome))
    return counts.reshape(len(fit.study.ids), -1), sizes.reshape(len(fit.study.ids), -1)


def _totals(outcome: Outcome) -> tuple[np.ndarray, np.ndarray]:
    """Each area's count, NaN unless it is known, and the denominator that goes with it."""
    area, size = outcome.study.area_of_row, len(outcome.study.ids)
    known = outcome.seen & ~outcome.in_areas(outcome.suppressed)[area]

    def total(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.where(np.bincount(area, rows, size) > 0, np.bincount(area[rows], values[rows], size), np.nan)

    counts = total(outcome.known_y, known)
    every = total(outcome.size, np.isfinite(outcome.size))
    return counts, np.where(np.isnan(counts), every, total(outcome.size, known))
