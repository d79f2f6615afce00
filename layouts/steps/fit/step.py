"""Step 5: the queue of fits, with progress, Cancel and each verdict."""

from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as ui

from spatialapp.layouts.analysis.runs import FitRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.progress import progress_of
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, button, card, chart_pane, column, control, fold, row
from spatialapp.models.resolving.model import resolve
from spatialapp.results.fit import Fit
from spatialapp.wording.names import in_words, titled
from spatialapp.wording.quantities import VERDICTS, describe


class FitStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.tools = [row(), button("Fit another model", lambda: state.param.update(step="Model"))]
        self._message = Message()
        self._cards: dict[tuple[Any, ...], Any] = {}

    def refresh(self) -> None:
        keys = {(run.label, run.status, run.result and self.state.outdated(run.result)): run for run in self.state.runs}
        self._cards = {key: self._cards.get(key) or self._card(run) for key, run in reversed(keys.items())}
        self.body.objects = [self._message.pane, *self._cards.values()]

    def _card(self, run: FitRun) -> Any:
        state, title = self.state, text.html(text.heading(run.label), text.say(describe(run.spec), "formula"))
        if run.status == "running":
            return card(row(title, button("Cancel", run.cancel, color="error"), centred=True), progress_of(run))
        remove = button("Remove", partial(state.remove, run), variant="text")
        if run.status != "done":
            again = button("Run again", partial(state.start_fit, run.study, run.spec, run.sampling))
            words = text.notice(run.error, "problem") if run.error else text.notice("Cancelled.")
            return card(row(title, remove, again, centred=True), text.html(words))
        fit, actions = run.result, [remove]
        if fit.verdict != "usable":
            longer = replace(run.sampling, draws=fit.diagnostics.longer)
            actions.append(button("Run longer", partial(state.start_fit, run.study, run.spec, longer)))
        if why := state.outdated(fit):
            actions.append(button("Fit to the present data", partial(self._renew, run)))
        actions.append(button("See results", lambda: state.param.update(shown=run.label, step="Results")))
        words = f"{VERDICTS[fit.verdict]}. " * (fit.verdict == "usable") + fit.diagnostics.sentence
        verdict = text.notice(in_words(words, fit.study.table), text.TONES[fit.verdict])
        stale = text.notice(why, "caution") if why else ""
        return card(row(title, *actions, centred=True), text.html(verdict, stale), _traces(fit))

    def _renew(self, run: FitRun) -> None:
        with self._message.catching():
            resolve(self.state.study, run.spec)
            self.state.start_fit(self.state.study, run.spec, run.sampling)


def _traces(fit: Fit) -> Any:
    place, found = column(), fit.diagnostics
    facts = (
        f"{found.chains} chains of {found.draws:,} draws by the {found.sampler} sampler, with {found.divergences:,} "
        f"divergences. The largest R-hat is {found.max_rhat:.3f}. Well-mixed chains look like one fuzzy band."
    )

    def draw(name: str) -> None:
        from spatialapp.plots.charts.charts import trace

        place.objects = [chart_pane(trace(fit, name))]

    select = control(
        ui.Select, "Parameter", draw, options=titled(fit.parameter_facts.index, fit.study.table), width=320
    )
    traces = fold("Traces", row(select, text.html(text.quiet(facts)), centred=True), place)
    traces.param.watch(lambda _: None if place.objects else draw(select.value), "active")
    return traces
