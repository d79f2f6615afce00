"""Step 3: whether neighbours are alike, where, and what that suggests."""

from functools import partial

import panel_material_ui as ui

from spatialapp.api.studies import explore_outcome
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError
from spatialapp.explore.exploration import Exploration
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Document
from spatialapp.layouts.document.settings import PERIOD, PERMUTATION_SEED, PERMUTATIONS, exploring_of
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.explore.findings import findings_view
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import Attempts, in_background
from spatialapp.layouts.widgets.boxes import column, fold, row
from spatialapp.layouts.widgets.controls import with_blank
from spatialapp.models.formulas.columns import outcome_of


class ExploreStep(Step):
    """Explores again, in the background, whenever the data or its own settings change."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._attempts = Attempts()
        self._period = self.form.field(ui.Select, PERIOD, width=200, visible=False)
        self._numbers = [
            self.form.field(ui.TextInput, choice, width=140) for choice in (PERMUTATIONS, PERMUTATION_SEED)
        ]
        self._place = column()

        self.tools = [row(), self._period.widget]
        self.body.objects = [self._place, fold("Permutation tests", row(*(each.widget for each in self._numbers)))]

    def draw(self) -> None:
        state = self.state
        study = state.study
        assert study and state.roles and state.spec
        labels = [str(label) for label in study.axes.periods.labels] if study.time else []
        period = self._period.offer(with_blank("All periods together", labels), visible=bool(labels))

        if self.needs_redraw("findings", study, state.roles, period, *(each.value for each in self._numbers)):
            self._place.objects = [text.html(text.notice("Measuring how alike the neighbours are…"))]
            show = partial(self._show, self._attempts.begin())
            in_background(partial(_explore, study, state.roles, state.spec.denominator, state.document), show, show)

    def _show(self, attempt: int, result: Exploration | InputError) -> None:
        if not self._attempts.is_latest(attempt):
            return
        if isinstance(result, InputError):
            self._place.objects = [text.html(text.notice(result.on_screen, "problem"))]
        else:
            self._place.objects = findings_view(result)


def _explore(study: Study, roles: Roles, denominator: Denominator, document: Document) -> Exploration:
    settings = exploring_of(document, study)
    if "period" in settings:
        settings["period"] = study.axes.periods.position(settings["period"])
    return explore_outcome(outcome_of(study, roles.outcome or "", denominator), roles.covariates, **settings)
