"""The controls of a sweep, with the check that needs no refit in place of results until there are some."""

from functools import partial
from typing import Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.experiments.suggestions import NEIGHBOURS, SPATIAL_TERM, is_rule, precisions, suggested
from spatialapp.experiments.sweep import Sweep
from spatialapp.layouts.analysis.runs import ExperimentRun, FitRun, Run
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.experiment_controls import ExperimentPanel
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.sensitivity.sweep_view import sweep_view
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import WIDE, button, card, column, control, put
from spatialapp.results.power_scaling import THRESHOLD, power_scaling
from spatialapp.results.scores.scoring import USUAL_FOLDS
from spatialapp.wording.names import in_words, parameter_title

_ABOUT = (
    "A sweep refits the model under other priors, other neighbours or another spatial term. If the estimates and the "
    "flagged areas stay put, the data decide them."
)
_SCALING = (
    "How far each posterior moves when the priors, or the data, count for slightly more or less (power scaling). "
    f"Below {THRESHOLD} is negligible."
)
_STRUCTURE = {NEIGHBOURS: ("The neighbours", "Rules"), SPATIAL_TERM: ("The spatial term", "Terms")}
_SETS = {"gamma_series": "gamma(α, α), α from 0.1 to 1e-8", "gamma_published": "Five gamma priors in common use"}


class SweepPanel(ExperimentPanel):
    def __init__(self, state: State) -> None:
        self.picker = FitPicker(state)
        self._vary = control(ui.Select, "What to vary", self._suggest)
        self._values = control(ui.TextAreaInput, "Priors to try, one per line", rows=8)
        self._on = text.html()
        sets = (button(title, partial(self.start, partial(self._set, name)), **WIDE) for name, title in _SETS.items())
        self._sets = column(self._on, *sets, gap=6)
        super().__init__(state, "Run the sweep", self._vary, self._values, below=[self._sets])

    @property
    def run(self) -> ExperimentRun | None:
        return self._shown.sweep

    def keep(self, run: ExperimentRun) -> None:
        self._shown.sweep = run

    def refresh(self) -> None:
        run = self._shown
        self.picker.refresh()
        if self.changed("fit", run):
            self._suggested, self._precisions = suggested(run.study, run.spec), precisions(run.study, run.spec)
            priors = {name: [f"Prior on {parameter_title(name, run.study.table)}"] for name in self._suggested}
            names = {(_STRUCTURE.get(name) or priors[name])[0]: name for name in self._suggested}
            put(self._vary, options=names, value=next(iter(self._suggested)))
            self._suggest(self._vary.value)
            self._scaling = _scaling_card(run, self.state)
        self.draw(run)
        self._sets.visible = self._vary.value in self._precisions and not self._start.disabled

    def _suggest(self, name: str) -> None:
        files = " or files" * (name == NEIGHBOURS and self.state.on_own_computer)
        label = f"{_STRUCTURE.get(name, ('', 'Priors'))[1]}{files} to try, one per line"
        put(self._values, value="\n".join(self._suggested[name]), label=label)
        self._on.object = text.quiet(f"Or run published priors on {parameter_title(self._precisions.get(name, ''))}.")
        self._sets.visible = name in self._precisions and not self._start.disabled

    def _set(self, name: str) -> Sweep:
        run = self._shown
        return Sweep.plan(run.study, run.spec, run.sampling, self._precisions[self._vary.value], name)

    def plan(self) -> Sweep:
        run, lines = self._shown, [line.strip() for line in self._values.value.splitlines() if line.strip()]
        if len(lines) < 2:
            raise InputError("Give at least two, one per line.")
        if self._vary.value == NEIGHBOURS and self.state.on_own_computer:
            lines = [line.strip('"') for line in lines]  # Windows' "Copy as path" adds quotes.
        elif self._vary.value == NEIGHBOURS:
            # A visitor's text must never be taken for the path of a file on the server.
            for line in (line for line in lines if not is_rule(run.study, line)):
                raise InputError(f"'{line}' is not a rule. Use queen, rook, queen:2, knn:K or distance:KM.")
        return Sweep.plan(run.study, run.spec, run.sampling, self._vary.value, lines)

    def view(self, experiment: Sweep, finished: bool) -> Any:
        again = button(f"Sweep again in {USUAL_FOLDS} folds", lambda: self.start(experiment.in_folds))
        again.visible = not experiment.folds
        return column(sweep_view(experiment, finished, again), self._scaling)

    def introduction(self) -> Any:
        return column(card(text.html(text.heading("Does the conclusion hold?"), text.say(_ABOUT))), self._scaling)


def _scaling_card(run: FitRun, state: State) -> Any:
    """The worker does it, since ArviZ may load JAX."""
    title = text.heading("A first check, without refitting")
    pane = text.html(title, text.quiet("Checking, after any fits that are under way…"))

    def show(check: Run) -> None:
        if (found := check.result) is None:
            pane.object = title + text.quiet(check.error or "It was stopped.")
            return
        table = found.table().rename(index=lambda name: parameter_title(name, run.study.table))
        cells = table[["prior", "likelihood"]].map("{:.3f}".format).set_axis(["To the priors", "To the data"], axis=1)
        shown = text.table(cells.assign(Reading=table["reading"].str.capitalize()), "Sensitivity of", ["Reading"])
        pane.object = title + text.say(in_words(found.sentence, run.study.table)) + shown + text.quiet(_SCALING)

    Run(run.label, run.study, state.pool, partial(power_scaling, run.result)).follow(show)
    return card(pane)
