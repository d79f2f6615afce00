"""Step 7: refit under other priors, and see whether the conclusion moves."""

from dataclasses import replace
from typing import Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.experiments.sweep import Sweep, plan, suggested
from spatialapp.layouts import text
from spatialapp.layouts.fit_picker import FitPicker
from spatialapp.layouts.progress import progress_of
from spatialapp.layouts.runs import Run
from spatialapp.layouts.state import State
from spatialapp.layouts.step import Step
from spatialapp.layouts.sweep_view import sweep_view
from spatialapp.layouts.widgets import Message, button, card, column, control, put, row
from spatialapp.results.fit import Fit

_ABOUT = (
    "The model is refitted once for each prior. If the estimates and the flagged areas stay put, the data decide them."
)


class SensitivityStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._picker, self._message = FitPicker(state), Message()
        self._vary = control(ui.Select, "Vary the prior on", self._suggest)
        self._priors = control(ui.TextAreaInput, "Priors to try, one per line", rows=6)
        self._start = button("Run the sweep", self._run, main=True, icon="play_arrow")
        self._cancel = button("Cancel", self._stop, color="error", visible=False)
        self._progress, self._results = column(visible=False), column()
        self._runs: list[Run] = []
        self._sweeps: dict[str, Sweep] = {}
        self.sweep: Sweep | None = None
        self.tools = self._picker.tools
        controls = card(
            self._vary, self._priors, row(self._start, self._cancel), self._message.pane, self._progress, width=280
        )
        self.body.objects = [self._picker.alarm, row(controls, self._results)]

    def refresh(self) -> None:
        fit = self.state.fits[self.state.shown]
        self._picker.refresh()
        self._sweeps = {label: sweep for label, sweep in self._sweeps.items() if label in self.state.fits}
        if self.changed("fit", fit):
            self._suggested = suggested(fit.study, fit.spec)
            put(self._vary, options=list(self._suggested), value=next(iter(self._suggested)))
            self._suggest(self._vary.value)
        if self.changed("sweep", sweep := self._sweeps.get(self.state.shown)):
            intro = card(text.html(text.heading("Does the conclusion depend on the priors?"), text.say(_ABOUT)))
            self._results.objects = [sweep_view(sweep, finished=not self._running) if sweep else intro]

    @property
    def _running(self) -> list[Run]:
        return [run for run in self._runs if run.status == "running"]

    def _suggest(self, name: str) -> None:
        put(self._priors, value="\n".join(self._suggested[name]))

    def _run(self) -> None:
        label, vary = self.state.shown, self._vary.value
        fit: Fit = self.state.fits[label]
        with self._message.catching():
            priors = [line for line in self._priors.value.splitlines() if line.strip()]
            if len(priors) < 2:
                raise InputError("Give at least two priors, one per line.")
            parameter, tasks = plan(fit.study, fit.spec, fit.sampling, vary, priors)

            def ended(_: Any) -> None:
                fits = {run.label: replace(run.result, study=fit.study) for run in self._runs if run.status == "done"}
                failures = {run.label: run.error for run in self._runs if run.status == "failed"}
                if fits or failures:
                    self.sweep = self._sweeps[label] = Sweep(vary, parameter, fits, failures)
                self._follow()
                if self.state.shown:
                    self.refresh()

            self._runs = [Run(prior, self.state.pool, task) for prior, task in tasks.items()]
            self._follow()
            for run in self._runs:
                run.follow(ended)

    def _follow(self) -> None:
        running = self._running
        self._start.disabled = self._cancel.visible = self._progress.visible = bool(running)
        if running:
            done = text.say(f"Fitting {len(self._runs) - len(running) + 1} of {len(self._runs)}: {running[0].label}")
            self._progress.objects = [text.html(done), progress_of(running[0])]
        elif any(run.status == "cancelled" for run in self._runs):
            self._message.show("Cancelled. The fits that had finished are kept.", "info")

    def _stop(self) -> None:
        for run in reversed(self._runs):
            run.cancel()
