"""Step 3: whether neighbours are alike, where, and what that suggests."""

from functools import partial
from math import isnan
from typing import Any

import panel_material_ui as ui

from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.periods import periods
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError
from spatialapp.explore.autocorrelation import Autocorrelation, Statistic, one_period
from spatialapp.explore.exploration import Exploration
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import (
    bokeh_pane,
    card,
    column,
    control,
    fold,
    in_background,
    put,
    row,
    waiting,
)
from spatialapp.models.formulas.columns import covariate_matrix, outcome_of
from spatialapp.plots.maps.layers import cluster_layer, observed_layer
from spatialapp.plots.maps.linked import Atlas, LinkedMap, LinkedScatter
from spatialapp.wording.quantities import number

_ALL = "All periods together"


class ExploreStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._period = control(ui.Select, "Period", lambda _: self.refresh(), options=[_ALL], width=200, visible=False)
        self._permutations = control(ui.IntInput, "Permutations", lambda _: self.refresh(), value=999, width=140)
        self._seed = control(ui.IntInput, "Seed", lambda _: self.refresh(), value=1, start=0, width=140)
        self.tools, self._place = [row(), self._period], column()
        self.body.objects = [self._place, fold("Permutation tests", row(self._permutations, self._seed))]

    def refresh(self) -> None:
        study, roles, denominator = self.state.study, self.state.roles, self.state.spec.denominator
        if self.changed("periods", study):
            labels = [str(label) for label in periods(study).labels] if study.time else []
            put(self._period, options=[_ALL, *labels], value=_ALL, visible=bool(labels))
        if self.changed("all", study, roles, *(asked := self._asked)):
            self._place.objects = [waiting("Measuring how alike the neighbours are…")]
            show = partial(self._show, study, roles, asked)
            in_background(partial(_explore, study, roles, denominator, *asked), show, show)

    @property
    def _asked(self) -> tuple[str, int, int]:
        return self._period.value, self._permutations.value or 0, self._seed.value or 0

    def _show(self, study: Study, roles: Roles, asked: tuple[str, int, int], found: Exploration | InputError) -> None:
        if asked != self._asked:
            return
        if study is not self.state.study or roles is not self.state.roles:
            self.changed("all")
        elif isinstance(found, InputError):
            self._place.objects = [text.html(text.notice(str(found), "problem"))]
        else:
            self._place.objects = [
                row(*(_tile(statistic) for statistic in found.autocorrelation.statistics)),
                _figures(found),
                *_periods(found.autocorrelation),
                row(*_findings(found)),
                text.html(text.notice(f"Suggestion. {found.suggestion}"), text.quiet(found.autocorrelation.basis)),
                *(text.html(text.notice(note, "caution")) for note in found.outcome.notes),
            ]


def _explore(
    study: Study, roles: Roles, denominator: Denominator, period: str, permutations: int, seed: int
) -> Exploration:
    outcome = outcome_of(study, roles.outcome or "", denominator)
    matrix = covariate_matrix(outcome, roles.covariates)
    outcome = outcome if period == _ALL else one_period(outcome, periods(study).position(period))
    return Exploration.of(outcome, matrix, permutations, seed)


def _periods(found: Autocorrelation) -> list[Any]:
    if found.periods.empty:
        return []
    titles = {"moran": "Moran's I", "moran_p": "p", "geary": "Geary's C"}
    values = found.periods.assign(**{name: found.in_periods(name) for name in titles})
    shown = values[list(titles)].map(lambda value: "" if isnan(value) else f"{value:.3f}")
    table = text.table(shown.replace({"moran_p": {"0.000": "< 0.001"}}).rename(columns=titles).T.rename(columns=str))
    return [card(text.html(text.heading("In each period"), text.quiet(found.periods_sentence), table))]


def _tile(statistic: Statistic) -> Any:
    tests = statistic.test or "no p-value"
    if not statistic.by_permutation and number(statistic.p_permutation):
        tests += f"; by permutation {number(statistic.p_permutation, 2)}"
    reading = statistic.sentence if statistic.islands_matter else f"{statistic.reading}."
    return card(text.html(text.figure(statistic.name, f"{statistic.value:.3f}", tests), text.quiet(reading)), tall=True)


def _figures(found: Exploration) -> Any:
    atlas = Atlas(found.outcome.study)
    layers = observed_layer(found.outcome), cluster_layer(found.clusters, found.outcome)
    maps = [bokeh_pane(LinkedMap(atlas, layer, height=225).layout) for layer in layers]
    scatter, points = LinkedScatter(atlas, height=255), found.scatter.dropna()
    slope = (points["value"] * points["lag"]).sum() / (points["value"] ** 2).sum()
    scatter.show(found.scatter["value"], found.scatter["lag"], "The area's value, in sd", "Its neighbours' mean", slope)
    title = text.html(text.heading("Moran scatterplot"))
    return row(
        card(row(*maps), tall=True),
        card(column(title, bokeh_pane(scatter.figure), gap=2), width=365, tall=True, grows=True),
    )


def _findings(found: Exploration) -> list[Any]:
    parts = [text.heading("Local clusters") + text.quiet(found.clusters.sentence)]
    if found.overdispersion:
        parts.append(text.heading("Overdispersion") + text.quiet(found.overdispersion.sentence))
    factors = found.inflation.factors
    listed = text.quiet("; ".join(f"{name}: {factor:.2f}" for name, factor in factors.items())) * (len(factors) > 1)
    parts.append(text.heading("Covariates") + text.quiet(found.inflation.sentence) + listed)
    return [card(text.html(part), tall=True) for part in parts]
