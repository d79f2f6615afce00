"""Step 3: whether neighbours are alike, where, and what that suggests."""

from functools import partial
from typing import NamedTuple

import panel_material_ui as ui

from spatialapp.api.studies import explore_outcome
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError
from spatialapp.explore.exploration import Exploration
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.explore.findings import findings_view
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import in_background
from spatialapp.layouts.widgets.boxes import column, fold, row
from spatialapp.layouts.widgets.controls import control, put
from spatialapp.models.formulas.columns import outcome_of

_ALL_PERIODS = "All periods together"


class _Settings(NamedTuple):
    period: str
    permutations: int
    seed: int


class ExploreStep(Step):
    """Explores again, in the background, whenever the data or its own settings change."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._period = control(ui.Select, "Period", self._on_edit, options=[_ALL_PERIODS], width=200, visible=False)
        self._permutations = control(ui.IntInput, "Permutations", self._on_edit, value=999, width=140)
        self._seed = control(ui.IntInput, "Seed", self._on_edit, value=1, start=0, width=140)
        self._place = column()

        self.tools = [row(), self._period]
        self.body.objects = [self._place, fold("Permutation tests", row(self._permutations, self._seed))]

    def refresh(self) -> None:
        study = self.state.study
        roles = self.state.roles
        if self.needs_redraw("periods", study):
            labels = [str(label) for label in study.axes.periods.labels] if study.time else []
            put(self._period, options=[_ALL_PERIODS, *labels], value=_ALL_PERIODS, visible=bool(labels))

        settings = self._settings()
        if self.needs_redraw("findings", study, roles, *settings):
            self._place.objects = [text.html(text.notice("Measuring how alike the neighbours are…"))]
            explore = partial(_explore, study, roles, self.state.spec.denominator, settings)
            show = partial(self._show, study, roles, settings)
            in_background(explore, done=show, failed=show)

    def _on_edit(self, _value: object) -> None:
        self.refresh()

    def _settings(self) -> _Settings:
        return _Settings(self._period.value, self._permutations.value or 0, self._seed.value or 0)

    def _show(self, study: Study, roles: Roles, settings: _Settings, result: Exploration | InputError) -> None:
        """Show what came of these data and settings, unless they have changed meanwhile."""
        if settings != self._settings():
            return
        if study is not self.state.study or roles is not self.state.roles:
            self.mark_for_redraw("findings")
        elif isinstance(result, InputError):
            self._place.objects = [text.html(text.notice(str(result), "problem"))]
        else:
            self._place.objects = findings_view(result)


def _explore(study: Study, roles: Roles, denominator: Denominator, settings: _Settings) -> Exploration:
    outcome = outcome_of(study, roles.outcome or "", denominator)
    period = None if settings.period == _ALL_PERIODS else study.axes.periods.position(settings.period)
    return explore_outcome(
        outcome, roles.covariates, permutations=settings.permutations, seed=settings.seed, period=period
    )
