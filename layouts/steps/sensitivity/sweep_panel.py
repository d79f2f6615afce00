"""The controls of a sweep, with the check that needs no refit in place of results until there are some."""

from functools import partial

import panel as pn
import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.errors import InputError
from spatialapp.experiments.suggestions import NEIGHBOURS, SPATIAL_TERM, is_rule, precision_names, suggested_sweeps
from spatialapp.experiments.sweep import Sweep
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.experiment_panel import ExperimentPanel
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.sensitivity.power_scaling_card import power_scaling_card
from spatialapp.layouts.steps.sensitivity.sweep_view import sweep_view
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import WIDE, card, column
from spatialapp.layouts.widgets.controls import button, control, put
from spatialapp.results.scores.scoring import USUAL_FOLDS
from spatialapp.wording.names import Titles

_ABOUT = (
    "A sweep refits the model under other priors, other neighbours or another spatial term. If the estimates and the "
    "flagged areas stay put, the data decide them."
)
_OTHER_THAN_PRIORS = {NEIGHBOURS: "The neighbours", SPATIAL_TERM: "The spatial term"}
_PUBLISHED_SETS = {
    "gamma_series": "gamma(α, α), α from 0.1 to 1e-8",
    "gamma_published": "Five gamma priors in common use",
}


class SweepPanel(ExperimentPanel[Sweep]):
    """Sweeps the fit on display, which `picker` chooses."""

    def __init__(self, state: State) -> None:
        self.picker = FitPicker(state)
        self._vary = control(ui.Select, "What to vary", self._suggest_values)
        self._values = control(ui.TextAreaInput, "Priors to try, one per line", rows=8)
        self._published = self._build_published_sets()
        super().__init__(state, "Run the sweep", [self._vary, self._values], extras=[self._published])

    def _build_published_sets(self) -> pn.Column:
        self._published_caption = text.html()
        buttons = [
            button(title, partial(self._start_published_set, name), main=False, **WIDE)
            for name, title in _PUBLISHED_SETS.items()
        ]
        return column(self._published_caption, *buttons, gap=6)

    @property
    def run(self) -> ExperimentRun[Sweep] | None:
        return self.state.shown_run.sweep

    def keep(self, run: ExperimentRun[Sweep]) -> None:
        self.state.shown_run.sweep = run

    def refresh(self) -> None:
        start = self.state.shown_run
        self.picker.refresh()
        if self.needs_redraw("options", start):
            self._offer_options(start)
            self._first_check = power_scaling_card(start.fit, self.state.pool)
        self.show_run(start)
        self._show_published_sets()

    def _offer_options(self, start: FitRun) -> None:
        self._titles = Titles.of(start.fit)
        self._suggestions = suggested_sweeps(start.study, start.spec)
        # For each standard deviation, the name of its precision, on which the published priors are put.
        self._precisions = precision_names(start.study, start.spec)

        options = {self._title_of(vary): vary for vary in self._suggestions}
        put(self._vary, options=options, value=next(iter(self._suggestions)))
        self._suggest_values(self._vary.value)

    def _title_of(self, vary: str) -> str:
        return _OTHER_THAN_PRIORS.get(vary) or f"Prior on {self._titles.parameter(vary)}"

    def _suggest_values(self, vary: str) -> None:
        if vary == NEIGHBOURS:
            values = "Rules or files" if self.state.on_own_computer else "Rules"
        else:
            values = "Terms" if vary == SPATIAL_TERM else "Priors"
        put(self._values, value="\n".join(self._suggestions[vary]), label=f"{values} to try, one per line")

        precision = self._titles.parameter(self._precisions.get(vary, ""))
        self._published_caption.object = text.quiet(f"Or run published priors on {precision}.")
        self._show_published_sets()

    def _show_published_sets(self) -> None:
        self._published.visible = self._vary.value in self._precisions and not self.is_running

    def plan(self) -> Sweep:
        values = [line.strip() for line in self._values.value.splitlines() if line.strip()]
        if len(values) < 2:
            raise InputError("Give at least two, one per line.")
        if self._vary.value == NEIGHBOURS:
            values = self._checked_neighbours(values)
        return self._plan(self._vary.value, values)

    def _checked_neighbours(self, values: list[str]) -> list[str]:
        if self.state.on_own_computer:
            return [value.strip('"') for value in values]  # Windows' "Copy as path" adds quotes.

        # A visitor's text must never be taken for the path of a file on the server.
        for value in values:
            if not is_rule(self.state.shown_run.study, value):
                raise InputError(f"'{value}' is not a rule. Use queen, rook, queen:2, knn:K or distance:KM.")
        return values

    def _start_published_set(self, name: str) -> None:
        self.start(lambda: self._plan(self._precisions[self._vary.value], name))

    def _plan(self, vary: str, over: str | list[str]) -> Sweep:
        start = self.state.shown_run
        return Sweep.plan(start.study, start.spec, start.sampling, vary=vary, over=over)

    def introduction(self) -> Viewable:
        about = card(text.html(text.heading("Does the conclusion hold?"), text.paragraph(_ABOUT)))
        return column(about, self._first_check)

    def results_view(self, experiment: Sweep, *, finished: bool) -> Viewable:
        label = f"Sweep again in {USUAL_FOLDS} folds"
        in_folds = button(label, partial(self.start, experiment.in_folds), visible=not experiment.folds)
        return column(sweep_view(experiment, finished=finished, refit_button=in_folds), self._first_check)
