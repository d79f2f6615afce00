"""Step 6: what a fit found, as maps, coefficients and checks."""

from typing import Any

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.results.maps import ResultMaps
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import button, column, interval, put, switch
from spatialapp.results.fit import Fit
from spatialapp.wording.names import in_words

VIEWS = ("Maps", "Coefficients", "Changes", "Checks")


class ResultsStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._picker, self._place, self._notes = FitPicker(state), column(), text.html()
        self._view, self._level = switch(VIEWS, self.refresh), interval(lambda _: self.refresh())
        self._maps: ResultMaps | None = None
        export = button("Export", lambda: state.param.update(step="Export"), align="center")
        self.tools = [self._view, *self._picker.tools, self._level, export]
        self.body.objects = [self._picker.alarm, self._place, self._notes]

    def refresh(self) -> None:
        fit = self.state.fits[self.state.shown]
        self._picker.refresh()
        views = [name for name in VIEWS if name != "Changes" or fit.periods or fit.varying_covariates]
        newer = self.changed("newest", next(reversed(self.state.fits)))
        chosen = self._view.value if self._view.value in views and not newer else "Maps"
        put(self._view, options=views, value=chosen, width=98 * len(views))
        self._level.visible = chosen in VIEWS[:2]
        if self.changed("view", fit, VIEWS.index(chosen), self._level.value):
            if self._place.objects != (view := [self._draw(fit)]):
                self._place.objects = view
            # The Data step has cautioned about the data already.
            notes = sorted(
                set(fit.warnings) - {fit.diagnostics.sentence},
                key=lambda note: (note in fit.study.notes, fit.warnings.index(note)),
            )
            self._notes.object = "".join(
                text.notice(in_words(note, fit.study.table), "info" if note in fit.study.notes else "caution")
                for note in notes
            )

    def _draw(self, fit: Fit) -> Any:
        if self._view.value == "Coefficients":
            from spatialapp.layouts.steps.results.coefficients import coefficients

            return coefficients(fit, self._level.value)
        if self._view.value == "Changes":
            from spatialapp.layouts.steps.results.changes import changes

            return changes(fit)
        if self._view.value == "Checks":
            from spatialapp.layouts.steps.results.checks import checks

            return checks(fit)
        if self._maps is None or self._maps.shapes is not fit.study.shapes:
            self._maps = ResultMaps(fit)
        self._maps.show(fit, self._level.value)
        return self._maps.view
