"""Step 6: what a fit found, as maps, coefficients and checks."""

from functools import partial

from panel.viewable import Viewable

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.results.maps import ResultMaps
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, ensure_children
from spatialapp.layouts.widgets.controls import button, level_select, put, view_switch
from spatialapp.results.fit import Fit
from spatialapp.wording.names import Titles

_VIEWS = ("Maps", "Coefficients", "Changes", "Checks")
_VIEWS_WITH_INTERVALS = ("Maps", "Coefficients")
_WIDTH_PER_VIEW = 98


class ResultsStep(Step):
    """One view of the fit on display, with the fit's warnings under it."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._maps: ResultMaps | None = None
        self._picker = FitPicker(state)
        self._view = view_switch(_VIEWS, self.refresh)
        self._level = level_select(lambda _: self.refresh())
        self._place = column()
        self._warnings = text.html()

        export = button("Export", partial(state.go_to, "Export"), align="center")
        self.tools = [self._view, self._picker.select, self._picker.badge, self._level, export]
        self.body.objects = [self._picker.alarm, self._place, self._warnings]

    def refresh(self) -> None:
        fit = self.state.shown_fit
        self._picker.refresh()
        view = self._offer_views(fit)
        self._level.visible = view in _VIEWS_WITH_INTERVALS

        # The view's number, since equal texts need not be one object.
        if self.needs_redraw("view", fit, _VIEWS.index(view), self._level.value):
            ensure_children(self._place, [self._draw(view, fit)])
            self._warnings.object = _warnings_markup(fit)

    def _offer_views(self, fit: Fit) -> str:
        """Returns the view to show. A new fit starts at its maps."""
        views = list(_VIEWS)
        if not (fit.periods or fit.varying_covariates):
            views.remove("Changes")

        newest_label = list(self.state.fits)[-1]
        view = self._view.value
        if self.needs_redraw("newest fit", newest_label) or view not in views:
            view = "Maps"
        put(self._view, options=views, value=view, width=_WIDTH_PER_VIEW * len(views))
        return view

    def _draw(self, view: str, fit: Fit) -> Viewable:
        """The views with charts are loaded late, as HoloViews would hold up the first maps."""
        if view == "Coefficients":
            from spatialapp.layouts.steps.results.coefficients import coefficients_view

            return coefficients_view(fit, self._level.value)
        if view == "Changes":
            from spatialapp.layouts.steps.results.changes import changes_view

            return changes_view(fit)
        if view == "Checks":
            from spatialapp.layouts.steps.results.checks import checks_view

            return checks_view(fit)

        if self._maps is None or self._maps.shapes is not fit.study.shapes:
            self._maps = ResultMaps(fit)
        self._maps.show(fit, self._level.value)
        return self._maps.view


def _warnings_markup(fit: Fit) -> str:
    """Those on the data come last and quietly, as the Data step has given them. The verdict has a place of its own."""
    titles = Titles.of(fit)
    warnings = [warning for warning in dict.fromkeys(fit.warnings) if warning != fit.diagnostics.sentence]
    on_the_fit = [titles.in_sentence(warning) for warning in warnings if warning not in fit.study.notes]
    on_the_data = [titles.in_sentence(warning) for warning in warnings if warning in fit.study.notes]
    return text.cautions(on_the_fit) + "".join(map(text.notice, on_the_data))
