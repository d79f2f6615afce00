"""One fit in the list: what it is of, how it went, and what can be done with it."""

from dataclasses import replace
from functools import partial

import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.data.study import arguments_of_expected
from spatialapp.layouts.analysis.fit_run import FitRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.columns import check_expected_counts
from spatialapp.layouts.steps.common.progress import progress_bar
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.fit.facts import facts_markup
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, chart_pane, column, fold, row
from spatialapp.layouts.widgets.controls import button, control, put
from spatialapp.layouts.widgets.message import Message
from spatialapp.models.resolving.resolve import resolve
from spatialapp.results.fit import Fit
from spatialapp.wording.cautions import failed_checks
from spatialapp.wording.equation import equation
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import VERDICTS, describe

_INTERRUPTED = "Interrupted: the app stopped, or the project was saved, before this fit had finished."


class FitCard(Step):
    """It stays, with whatever the user has opened in it, for as long as its run does."""

    def __init__(self, state: State, run: FitRun) -> None:
        super().__init__(state)
        self._run = run
        self._title = text.html(min_width=240)
        self._actions = row(width=None)
        self.name = control(ui.TextInput, "Name of the fit", self._rename, width=320, visible=False)
        self.message = Message()
        self._notices = text.html()
        self._details = column()
        top = row(self._title, self._actions, centred=True, wraps=True)
        self.body = card(top, self.name, self.message.pane, self._notices, self._details)

    def draw(self) -> None:
        run = self._run
        out_of_date = self.state.outdated(run.fit) if run.status == "done" else None
        if self.needs_redraw("message", self.state.document, len(self.state.runs)):
            self.message.clear()
        if self.needs_redraw("title", run.label):
            self._title.object = text.heading(run.label) + text.paragraph(describe(run.spec), "formula")
            put(self.name, value=run.label, visible=False)
        if self.needs_redraw("actions", run.status, out_of_date):
            self._actions.objects = self._buttons(out_of_date)
            self._notices.param.update(object=self._notices_markup(out_of_date), visible=not run.is_running)
        if self.needs_redraw("details", run.status):
            self._details.objects = self._details_of(run)

    def _buttons(self, out_of_date: str | None) -> list[ui.Button]:
        run = self._run
        if run.is_running:
            return [button("Cancel", run.cancel_at_users_request, color="error")]

        fit_again = partial(self.state.start_fit, run.study, run.spec)
        buttons = [button("Rename", self._offer_name, variant="text"), button("Remove", self._remove, variant="text")]
        if run.status != "done":
            return [*buttons, button("Run again", partial(fit_again, run.sampling))]

        if run.fit.verdict != "usable":
            buttons.append(
                button("Run longer", partial(fit_again, replace(run.sampling, draws=run.fit.diagnostics.longer)))
            )
        if out_of_date:
            buttons.append(self.action("Fit to the present data", self._fit_to_present_data))
        return [*buttons, button("See results", partial(self.state.display, run, "Results"))]

    def _notices_markup(self, out_of_date: str | None) -> str:
        run = self._run
        if run.status == "done":
            failed = [Titles.of(run.fit).in_sentence(check.sentence) for check in failed_checks(run.fit)]
            return _verdict_notice(run.fit) + text.cautions(filter(None, [out_of_date, *failed]))
        if run.error:
            return text.notice(run.error, "problem")
        return text.notice("Cancelled." if run.was_cancelled_by_user else _INTERRUPTED)

    def _details_of(self, run: FitRun) -> list[Viewable]:
        facts = text.html(facts_markup(run.study, run.spec), min_width=300)
        if run.is_running:
            return [progress_bar(run), facts]
        if run.status != "done":
            return [facts]
        equations = text.html(text.definitions(equation(run.fit.model), "equation"), min_width=420)
        return [row(facts, equations, wraps=True), _traces(run.fit)]

    def _offer_name(self) -> None:
        put(self.name, value=self._run.label, visible=not self.name.visible)
        self.message.clear()

    def _rename(self, label: str) -> None:
        with self.message.catching():
            self.state.rename(self._run, label)

    def _remove(self) -> None:
        self.state.change(changes.remove(self._run.label, [self._run.key]))

    def _fit_to_present_data(self) -> None:
        run = self._run
        study = self.state.study
        assert study is not None
        with self.message.catching():
            check_expected_counts(run.spec, arguments_of_expected(run.study), study)
            resolve(study, run.spec)  # This refuses a model that does not suit them.
            self.state.start_fit(study, run.spec, run.sampling)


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
