"""Step 5: the queue of fits, with progress, Cancel and each verdict."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import panel as pn
import panel_material_ui as ui

from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.analysis.run import Status
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.progress import progress_bar
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, chart_pane, column, fold, row
from spatialapp.layouts.widgets.controls import button, control
from spatialapp.layouts.widgets.message import Message
from spatialapp.models.resolving.resolve import resolve
from spatialapp.results.fit import Fit
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import VERDICTS, describe


class _CardKey(NamedTuple):
    """A run's card is kept, with whatever the user has opened in it, until one of these changes."""

    label: str
    status: Status
    out_of_date: str | None


class FitStep(Step):
    """A card for each run, the newest first."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._message = Message()
        self._cards: dict[_CardKey, pn.Column] = {}
        self.tools = [row(), button("Fit another model", partial(state.go_to, "Model"))]

    def refresh(self) -> None:
        cards = {}
        for run in reversed(self.state.runs):
            out_of_date = self.state.outdated(run.result) if run.result else None
            key = _CardKey(run.label, run.status, out_of_date)
            cards[key] = self._cards[key] if key in self._cards else self._card(run, out_of_date)
        self._cards = cards
        self.body.objects = [self._message.pane, *cards.values()]

    def _card(self, run: FitRun, out_of_date: str | None) -> pn.Column:
        if run.is_running:
            cancel = button("Cancel", run.cancel, color="error")
            return card(_title_row(run, [cancel]), progress_bar(run))
        if run.status == "done":
            return self._finished_card(run, out_of_date)

        again = button("Run again", partial(self.state.start_fit, run.study, run.spec, run.sampling))
        reason = text.notice(run.error, "problem") if run.error else text.notice("Cancelled.")
        return card(_title_row(run, [self._remove_button(run), again]), text.html(reason))

    def _finished_card(self, run: FitRun, out_of_date: str | None) -> pn.Column:
        fit = run.fit
        actions = [self._remove_button(run)]
        notices = _verdict_notice(fit)

        if fit.verdict != "usable":
            longer = replace(run.sampling, draws=fit.diagnostics.longer)
            actions.append(button("Run longer", partial(self.state.start_fit, run.study, run.spec, longer)))
        if out_of_date:
            actions.append(button("Fit to the present data", partial(self._fit_to_present_data, run)))
            notices += text.notice(out_of_date, "caution")
        actions.append(button("See results", lambda: self.state.param.update(shown=run.label, step="Results")))

        return card(_title_row(run, actions), text.html(notices), _traces(fit))

    def _remove_button(self, run: FitRun) -> ui.Button:
        return button("Remove", partial(self.state.remove, run), variant="text")

    def _fit_to_present_data(self, run: FitRun) -> None:
        with self._message.catching():
            resolve(self.state.study, run.spec)  # This refuses a model that does not suit them.
            self.state.start_fit(self.state.study, run.spec, run.sampling)


def _title_row(run: FitRun, actions: list[ui.Button]) -> pn.Row:
    title = text.html(text.heading(run.label), text.paragraph(describe(run.spec), "formula"))
    return row(title, *actions, centred=True)


def _verdict_notice(fit: Fit) -> str:
    sentence = fit.diagnostics.sentence
    if fit.verdict == "usable":  # Only this one's sentence does not start with the verdict.
        sentence = f"{VERDICTS[fit.verdict]}. {sentence}"
    return text.notice(Titles.of(fit).in_sentence(sentence), text.VERDICT_TONES[fit.verdict])


def _traces(fit: Fit) -> ui.Accordion:
    """The chart is made only once the fold is opened."""
    diagnostics = fit.diagnostics
    facts = (
        f"{diagnostics.chains} chains of {diagnostics.draws:,} draws by the {diagnostics.sampler} sampler, with "
        f"{diagnostics.divergences:,} divergences. The largest R-hat is {diagnostics.max_rhat:.3f}. Well-mixed chains "
        "look like one fuzzy band."
    )
    place = column()

    def draw(name: str) -> None:
        from spatialapp.plots.charts.posterior_charts import trace

        place.objects = [chart_pane(trace(fit, name))]

    def draw_first(_event: object) -> None:
        if not place.objects:
            draw(select.value)

    options = Titles.of(fit).choices(fit.parameter_facts.index)
    select = control(ui.Select, "Parameter", draw, options=options, width=320)
    traces = fold("Traces", row(select, text.html(text.quiet(facts)), centred=True), place)
    traces.param.watch(draw_first, "active")
    return traces
