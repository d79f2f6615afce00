"""What the sweep, the search and the simulation share: Run, Cancel and Resume, and the place for results."""

from collections.abc import Callable, Sequence
from typing import Any

from spatialapp.errors import count
from spatialapp.experiments.batch import Experiment
from spatialapp.layouts.analysis.runs import ExperimentRun, FitRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.progress import progress_of
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, button, card, column, row

SHOWN_FAILURES = 5


def failures(experiment: Experiment[Any]) -> list[str]:
    lines = [f"{label} failed: {error}" for label, error in experiment.failures.items()]
    more = [f"{count(len(lines) - SHOWN_FAILURES, 'other')} failed too."] * (len(lines) > SHOWN_FAILURES)
    return [text.notice(line, "problem") for line in (*lines[:SHOWN_FAILURES], *more)]


class ExperimentPanel(Step):
    """Controls on the left, and on the right the results so far."""

    own_processes = False

    def __init__(self, state: State, action: str, *controls: Any, below: Sequence[Any] = ()) -> None:
        super().__init__(state)
        self._message, self._progress, self._results = Message(), column(visible=False), column()
        self._start = button(action, lambda: self.start(self.plan), main=True, icon="play_arrow")
        self._cancel = button("Cancel", lambda: self.run and self.run.cancel(), color="error", visible=False)
        self._resume = button("Resume", self._carry_on, visible=False)
        actions = row(self._start, self._cancel, self._resume, gap=8)
        self.body.objects = [
            row(card(*controls, actions, self._message.pane, self._progress, *below, width=290), self._results)
        ]

    @property
    def _shown(self) -> FitRun:
        return next(run for run in self.state.runs if run.label == self.state.shown)

    @property
    def run(self) -> ExperimentRun | None:
        raise NotImplementedError

    def keep(self, run: ExperimentRun) -> None:
        raise NotImplementedError

    def plan(self) -> Experiment[Any]:
        """What the controls ask for."""
        raise NotImplementedError

    def view(self, experiment: Any, finished: bool) -> Any:
        raise NotImplementedError

    def introduction(self) -> Any:
        raise NotImplementedError

    def start(self, plan: Callable[[], Experiment[Any]]) -> None:
        if not (self.run and self.run.status == "running"):
            with self._message.catching():
                self.keep(ExperimentRun(plan()))
                self._carry_on()

    def draw(self, *basis: Any) -> None:
        """`basis` is what the introduction depends on."""
        run = self.run
        running = bool(run and run.status == "running")
        if self.changed("status", run, run and run.status):
            self._start.disabled = self._cancel.visible = self._progress.visible = running
            self._progress.objects = [progress_of(run)] if run and running else []
            unfinished = bool(run and not running and not run.result.complete)
            self._resume.visible = unfinished or bool(run and not running and run.result.failures)
            self._resume.label = "Resume" if unfinished else "Retry"
            self._message.clear()
            if run and unfinished:
                self._message.show(f"Stopped. What had finished is kept. {run.error}", "info")
        found = run.result if run and (run.result.results or run.result.failures) else None
        if self.changed("results", *((found, running, self.state.study) if found else basis)):
            self._results.objects = [self.view(found, not running) if found else self.introduction()]

    def _carry_on(self) -> None:
        if (run := self.run) and run.status != "running":
            run.start(None if self.own_processes else self.state.pool)
            self.state.follow(run)
