"""Step 8: refit under other priors, and see whether the conclusion moves."""

from typing import Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.experiments.sweep import suggested
from spatialapp.layouts import text
from spatialapp.layouts.fit_picker import FitPicker
from spatialapp.layouts.progress import progress_of
from spatialapp.layouts.state import State
from spatialapp.layouts.step import Step
from spatialapp.layouts.sweep_view import sweep_view
from spatialapp.layouts.widgets import Message, button, card, column, control, put, row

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
        self._cancel = button("Cancel", lambda: self._shown.sweep.cancel(), color="error", visible=False)
        self._progress, self._results = column(visible=False), column()
        self.tools = self._picker.tools
        actions = row(self._start, self._cancel, gap=8)
        controls = card(self._vary, self._priors, actions, self._message.pane, self._progress, width=290)
        self.body.objects = [self._picker.alarm, row(controls, self._results)]

    def refresh(self) -> None:
        run, sweep = self._shown, self._shown.sweep
        self._picker.refresh()
        if self.changed("fit", run):
            self._suggested = suggested(run.study, run.spec)
            put(self._vary, options=list(self._suggested), value=next(iter(self._suggested)))
            self._suggest(self._vary.value)
        running = sweep.running if sweep else []
        if not self.changed("sweep", sweep, *running):
            return
        self._start.disabled = self._cancel.visible = self._progress.visible = bool(running)
        self._message.clear()
        if running:
            done = text.say(f"Fitting {len(sweep.runs) - len(running) + 1} of {len(sweep.runs)}: {running[0].label}")
            self._progress.objects = [text.html(done), progress_of(running[0])]
        elif sweep and any(each.status == "cancelled" for each in sweep.runs):
            self._message.show("Cancelled. The fits that had finished are kept.", "info")
        intro = card(text.html(text.heading("Does the conclusion depend on the priors?"), text.say(_ABOUT)))
        self._results.objects = [sweep_view(found, not running) if (found := sweep and sweep.result) else intro]

    @property
    def _shown(self) -> Any:
        return next(run for run in self.state.runs if run.label == self.state.shown)

    def _suggest(self, name: str) -> None:
        put(self._priors, value="\n".join(self._suggested[name]))

    def _run(self) -> None:
        with self._message.catching():
            priors = [line for line in self._priors.value.splitlines() if line.strip()]
            if len(priors) < 2:
                raise InputError("Give at least two priors, one per line.")
            self.state.start_sweep(self._shown, self._vary.value, priors)
