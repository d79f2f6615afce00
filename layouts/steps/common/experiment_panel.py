"""What the sweep, the search and the simulation share: Run, Cancel and Resume, and the list of those that were run."""

from collections.abc import Callable, Sequence
from typing import ClassVar, Generic, TypeVar

import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.errors import count
from spatialapp.experiments.experiment import Experiment
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.progress import progress_bar
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.controls import button
from spatialapp.layouts.widgets.message import Message
from spatialapp.wording.experiments import experiment_settings, experiment_titles

Kind = TypeVar("Kind", bound=Experiment)

_MOST_FAILURES_SHOWN = 5
_OTHER_SETTINGS = "The settings on the left are for a new run. They are not those of these results."


class ExperimentPanel(Step, Generic[Kind]):
    """Controls on the left, and on the right the results of one run, under the settings that gave them.

    A control in which nothing has been chosen shows the setting of the run on display.
    """

    kind: ClassVar[str]
    """That of its experiments, which is also what one is called."""

    def lay_out(self, action: str, controls: Sequence[Viewable], extras: Sequence[Viewable] = ()) -> None:
        """`action` labels the button that starts a run. `controls` go above that button, and `extras` below it."""
        self._start = button(action, lambda: self.start(self.plan), main=True, icon="play_arrow")
        self._cancel = button("Cancel", self._cancel_runs, color="error", visible=False)
        self._message = Message()
        self._progress = column(visible=False)
        actions = row(self._start, self._cancel, gap=8)
        left = card(*controls, actions, self._message.pane, self._progress, *extras, width=340)

        self._shown = self.form.view(ui.Select, Choice(f"shown_{self.kind}", f"Results of the {self.kind}", ""))
        self._resume = button("Resume", self._run_what_is_left, visible=False)
        self._settings = text.html()
        picking = row(self._shown.widget, self._resume, button("Remove", self._remove, variant="text"), centred=True)
        show_its_settings = button("Show its settings", self._forget_edits, size="small")
        self._differs = row(text.html(text.notice(_OTHER_SETTINGS)), show_its_settings, centred=True, visible=False)
        self._heading = card(picking, self._settings, self._differs, gap=6, visible=False)
        self._results = column()
        self.body.objects = [row(left, column(self._heading, self._results))]

    # What each kind of experiment provides

    @property
    def start_fit(self) -> FitRun | None:
        """The fit that its experiments start from, if they start from one."""
        return self.state.shown_run

    def show_controls(self, shown: Kind | None) -> None:
        """Offer what may be chosen, with the settings of the experiment on display as the usual ones."""
        raise NotImplementedError

    def plan(self) -> Kind:
        """The experiment that the controls ask for."""
        raise NotImplementedError

    def introduction(self) -> Viewable:
        """What is shown until there are results."""
        raise NotImplementedError

    def results_view(self, experiment: Kind, *, finished: bool) -> Viewable:
        raise NotImplementedError

    # What they share

    @property
    def runs(self) -> list[ExperimentRun[Kind]]:
        return self.state.experiments(self.kind, self.start_fit)

    @property
    def is_running(self) -> bool:
        return any(run.is_running for run in self.runs)

    @property
    def _shown_run(self) -> ExperimentRun[Kind] | None:
        return next((run for run in self.runs if str(run.key) == self._shown.value), None)

    def start(self, plan: Callable[[], Kind]) -> None:
        """Add the experiment that `plan` gives to the others, or show why it is refused."""

        def start_in_turn() -> None:
            if not self.is_running:
                with self._message.catching():
                    run = self.state.work.start_experiment(plan(), self.start_fit)
                    self.state.look(self._shown.choice, str(run.key))

        self.state.turns.add(start_in_turn)

    def draw(self) -> None:
        if self.needs_redraw("refusal", self.state.document, self.start_fit):
            self._message.clear()
        self._offer_runs()
        run = self._shown_run
        self.show_controls(run.experiment if run else None)
        self._show_progress()
        if run:
            self._show_heading(run)

        if run and (run.experiment.results or run.experiment.failures):
            if self.needs_redraw("results", run.experiment, run.is_running, self.state.study):
                self._results.objects = [self.results_view(run.experiment, finished=not run.is_running)]
        elif self.needs_redraw("results", self.start_fit):
            self._results.objects = [self.introduction()]

    def _offer_runs(self) -> None:
        runs = self.runs
        keys = [str(run.key) for run in runs]
        titles = experiment_titles([run.experiment for run in runs])
        self._shown.offer(dict(zip(titles, keys, strict=True)), usual=keys[-1] if keys else "")
        self._heading.visible = bool(runs)

    def _show_progress(self) -> None:
        running = [run for run in self.runs if run.is_running]
        if self.needs_redraw("progress", *running):
            self._progress.objects = [progress_bar(run) for run in running]
        self._start.disabled = bool(running)
        self._cancel.visible = bool(running)
        self._progress.visible = bool(running)

    def _show_heading(self, run: ExperimentRun[Kind]) -> None:
        markup = text.quiet(experiment_settings(run.experiment))
        if not run.is_running and not run.experiment.complete:
            self._resume.param.update(label="Resume", visible=True)
            markup += text.notice(f"Stopped. What had finished is kept. {run.error}")
        else:
            self._resume.param.update(label="Retry", visible=bool(not run.is_running and run.experiment.failures))
        self._settings.object = markup
        self._differs.visible = bool(self.form.edited())

    def _forget_edits(self) -> None:
        if edited := self.form.edited():
            self.state.change(changes.leave_to_guess(f"Settings of the {self.kind}", *edited))

    def _cancel_runs(self) -> None:
        for run in self.runs:
            run.cancel()

    def _run_what_is_left(self) -> None:
        if run := self._shown_run:
            self.state.work.carry_on(run)
            self.state.announce()

    def _remove(self) -> None:
        if run := self._shown_run:
            self.state.change(changes.remove(f"the {self.kind}", [run.key]))


def failure_notices(experiment: Experiment) -> str:
    """The markup that names the first few fits that failed, and counts the rest."""
    lines = [f"{label} failed: {error}" for label, error in experiment.failures.items()]
    others = len(lines) - _MOST_FAILURES_SHOWN
    if others > 0:
        lines = [*lines[:_MOST_FAILURES_SHOWN], f"{count(others, 'other')} failed too."]
    return "".join(text.notice(line, "problem") for line in lines)
