"""The controls of a sweep, with the check that needs no refit in place of results until there are some."""

from collections.abc import Sequence
from functools import partial

import panel as pn
import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.errors import InputError
from spatialapp.experiments.suggestions import NEIGHBOURS, SPATIAL_TERM, is_rule, precision_names, suggested_sweeps
from spatialapp.experiments.sweep import Sweep
from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.document import Choice, typed_items
from spatialapp.layouts.steps.common.experiment_panel import ExperimentPanel
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.sensitivity.power_scaling_card import power_scaling_card
from spatialapp.layouts.steps.sensitivity.prior_list import PriorList
from spatialapp.layouts.steps.sensitivity.sweep_view import sweep_view
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import WIDE, card, column
from spatialapp.layouts.widgets.controls import button
from spatialapp.results.scores.scoring import USUAL_FOLDS
from spatialapp.wording.names import Titles

_VARY = Choice("sweep_vary", "What to vary", "")
_VALUES = Choice("sweep_values", "Values to try", "")
"""One on each line. They are chosen for each thing that can be varied."""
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

    kind = Sweep.kind

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.picker = FitPicker(state)
        self._vary = self.form.field(ui.Select, _VARY)
        self._values = self.form.field(ui.TextAreaInput, _VALUES, rows=6)
        self.priors = PriorList(self._set_priors)
        self._typed_values = column(self._values.widget)
        self._published = self._build_published_sets()
        self.lay_out(
            "Run the sweep", [self._vary.widget, self._typed_values, self.priors.view], extras=[self._published]
        )

    def _build_published_sets(self) -> pn.Column:
        self._published_caption = text.html()
        buttons = [
            button(title, partial(self._start_published_set, name), main=False, **WIDE)
            for name, title in _PUBLISHED_SETS.items()
        ]
        return column(self._published_caption, *buttons, gap=6)

    def show_controls(self, shown: Sweep | None) -> None:
        start = self.state.shown_run
        self.picker.refresh()
        if self.needs_redraw("options", start):
            self._learn_options(start)
            self._first_check = power_scaling_card(start.fit, self.state.work.pool)

        suggestions = dict(self._suggestions)
        if shown:
            suggestions[shown.vary] = shown.arguments["over"]
        menu = {self._title_of(vary): vary for vary in suggestions}
        vary = self._vary.offer(menu, usual=shown.vary if shown else next(iter(suggestions)))
        self._show_values(vary, suggestions[vary])
        self._show_published_sets(vary)

    def _learn_options(self, start: FitRun) -> None:
        self._titles = Titles.of(start.fit)
        self._suggestions = suggested_sweeps(start.study, start.spec)
        # For each standard deviation, the name of its precision, on which the published priors are put.
        self._precisions = precision_names(start.study, start.spec)

    def _title_of(self, vary: str) -> str:
        return _OTHER_THAN_PRIORS.get(vary) or f"Prior on {self._titles.parameter(vary)}"

    def _show_values(self, vary: str, suggested: Sequence[str]) -> None:
        kinds = "Terms"
        if vary == NEIGHBOURS:
            kinds = "Rules or files" if self.state.on_own_computer else "Rules"
        self._values.offer(usual="\n".join(suggested), scope=[vary], label=f"{kinds} to try, one per line")

        are_priors = vary not in _OTHER_THAN_PRIORS
        self._typed_values.visible = not are_priors
        self.priors.view.visible = are_priors
        start = self.state.shown_run
        if are_priors and self.needs_redraw("priors", start, vary, self._lines):
            self.priors.show(self._lines, start.study, start.spec, vary)

    @property
    def _lines(self) -> list[str]:
        return typed_items(self._values.value, "\n")

    def _set_priors(self, priors: list[str]) -> None:
        self.mark_for_redraw("priors")
        self.state.choose(self._values.choice, "\n".join(priors))

    def _precision(self, vary: str) -> str | None:
        """That on which the published priors would be put, if what is varied is an sd or that precision itself."""
        return vary if vary in self._precisions.values() else self._precisions.get(vary)

    def _show_published_sets(self, vary: str) -> None:
        precision = self._precision(vary)
        self._published.visible = precision is not None and not self.is_running
        if precision:
            self._published_caption.object = text.quiet(
                f"Or run published priors on {self._titles.parameter(precision)}."
            )

    def plan(self) -> Sweep:
        values = self._lines
        if len(values) < 2:
            raise InputError("Give at least two to try.")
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
        """The controls then follow the new sweep, and so draw its priors."""
        if precision := self._precision(self._vary.value):
            self.start(partial(self._plan, precision, name))
            self.state.change(changes.leave_to_guess(_PUBLISHED_SETS[name], _VARY, _VALUES.of(precision)))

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
