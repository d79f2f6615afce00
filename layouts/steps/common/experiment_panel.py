"""What the sweep, the search and the simulation share: Run, Cancel and Resume, and the place for results."""

from collections.abc import Callable, Sequence
from typing import Generic, TypeVar

from panel.viewable import Viewable

from spatialapp.errors import count
from spatialapp.experiments.experiment import Experiment
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.progress import progress_bar
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.controls import button
from spatialapp.layouts.widgets.message import Message

Kind = TypeVar("Kind", bound=Experiment)

_MOST_FAILURES_SHOWN = 5


class ExperimentPanel(Step, Generic[Kind]):
    """Controls on the left, and on the right the results so far.

    `action` labels the button that starts the experiment. `controls` go above that button, and `extras` below it.
    """

    has_processes_of_its_own = False
    """Whether it runs on all the cores, and not in the tab's one worker."""

    def __init__(
        self, state: State, action: str, controls: Sequence[Viewable], extras: Sequence[Viewable] = ()
    ) -> None:
        super().__init__(state)
        self._start = button(action, lambda: self.start(self.plan), main=True, icon="play_arrow")
        self._cancel = button("Cancel", self._cancel_run, color="error", visible=False)
        self._resume = button("Resume", self._run_what_is_left, visible=False)
        self._message = Message()
        self._progress = column(visible=False)
        self._results = column()

        actions = row(self._start, self._cancel, self._resume, gap=8)
        left = card(*controls, actions, self._message.pane, self._progress, *extras, width=290)
        self.body.objects = [row(left, self._results)]

    # What each kind of experiment provides

    @property
    def run(self) -> ExperimentRun[Kind] | None:
        """The last run, from its place in the state."""
        raise NotImplementedError

    def keep(self, run: ExperimentRun[Kind]) -> None:
        """Put a new run in that place."""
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
    def is_running(self) -> bool:
        return self.run is not None and self.run.is_running

    def start(self, plan: Callable[[], Kind]) -> None:
        """Start the experiment that `plan` gives, or show why it is refused."""
        if not self.is_running:
            with self._message.catching():
                self.keep(ExperimentRun(plan()))
                self._run_what_is_left()

    def show_run(self, *introduction_sources: object) -> None:
        """Show the run's status and results; or the introduction, which is drawn again when these objects change."""
        run = self.run
        if self.needs_redraw("status", run, run and run.status):
            self._show_status(run)

        if run and (run.experiment.results or run.experiment.failures):
            if self.needs_redraw("results", run.experiment, run.is_running, self.state.study):
                self._results.objects = [self.results_view(run.experiment, finished=not run.is_running)]
        elif self.needs_redraw("results", *introduction_sources):
            self._results.objects = [self.introduction()]

    def _show_status(self, run: ExperimentRun[Kind] | None) -> None:
        running = self.is_running
        self._start.disabled = running
        self._cancel.visible = running
        self._progress.visible = running
        self._progress.objects = [progress_bar(run)] if run and running else []
        self._message.clear()

        if run and not running and not run.experiment.complete:
            self._resume.param.update(label="Resume", visible=True)
            self._message.show(f"Stopped. What had finished is kept. {run.error}", "info")
        else:
            can_retry = bool(run and not running and run.experiment.failures)
            self._resume.param.update(label="Retry", visible=can_retry)

    def _cancel_run(self) -> None:
        if self.run:
            self.run.cancel()

    def _run_what_is_left(self) -> None:
        run = self.run
        if run and not run.is_running:
            run.start(None if self.has_processes_of_its_own else self.state.pool)
            self.state.follow(run)


def failure_notices(experiment: Experiment) -> str:
    """The markup that names the first few fits that failed, and counts the rest."""
    lines = [f"{label} failed: {error}" for label, error in experiment.failures.items()]
    others = len(lines) - _MOST_FAILURES_SHOWN
    if others > 0:
        lines = [*lines[:_MOST_FAILURES_SHOWN], f"{count(others, 'other')} failed too."]
    return "".join(text.notice(line, "problem") for line in lines)
