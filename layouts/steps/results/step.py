"""Step 6: what a fit found, as maps, coefficients and checks."""

from functools import partial

from panel.viewable import Viewable

from spatialapp.data.study import Study
from spatialapp.layouts.analysis.state import RESULTS_VIEW, State
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.results.findings import Warnings
from spatialapp.layouts.steps.results.maps import ResultMaps
from spatialapp.layouts.widgets.boxes import column, ensure_children
from spatialapp.layouts.widgets.controls import button
from spatialapp.results.fit import Fit

_VIEWS = ("Maps", "Coefficients", "Changes", "Checks")
_WIDTH_PER_VIEW = 98


class ResultsStep(Step):
    """One view of the fit on display, with the fit's warnings under it."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.maps: ResultMaps | None = None
        self.view: Step | None = None
        """The view on display, if it is another than the maps."""
        self._picker = FitPicker(state)
        self._tabs = self.form.tabs(RESULTS_VIEW, _VIEWS, _WIDTH_PER_VIEW)
        self._level = self.form.level()
        self._place = column()
        self._warnings = Warnings()

        export = button("Export", partial(state.go_to, "Export"), align="center")
        self.tools = [self._tabs.widget, self._picker.select, self._picker.badge, self._level.widget, export]
        self.body.objects = [self._picker.alarm, self._place, self._warnings.view]

    def draw(self) -> None:
        fit = self.state.shown_fit
        self._picker.refresh()
        views = [name for name in _VIEWS if name != "Changes" or fit.periods or fit.varying_covariates]
        menu = {"Areas" if name == "Maps" and not fit.study.has_map else name: name for name in views}
        name = self._tabs.offer(menu)
        self._level.widget.visible = name != "Checks"

        ensure_children(self._place, [self._draw_maps(fit) if name == "Maps" else self._draw_view(name, fit)])
        if self.needs_redraw("warnings", fit):
            self._warnings.show(fit)

    def draw_ahead(self) -> None:
        """The browser gets blank maps while the worker samples, and the fit then only colours them."""
        if runs := self.state.runs:
            self._place.objects = [self._maps_of(runs[-1].study).body]

    def _maps_of(self, study: Study) -> ResultMaps:
        if self.maps is None or self.maps.shapes is not study.shapes:
            self.maps = ResultMaps(self.state, study)
        return self.maps

    def _draw_maps(self, fit: Fit) -> Viewable:
        self.mark_for_redraw("view")
        maps = self._maps_of(fit.study)
        maps.refresh()
        return maps.body

    def _draw_view(self, name: str, fit: Fit) -> Viewable:
        """These are loaded late, as HoloViews would hold up the first maps."""
        from spatialapp.layouts.steps.results.changes import ChangesView
        from spatialapp.layouts.steps.results.checks import ChecksView
        from spatialapp.layouts.steps.results.coefficients import CoefficientsView

        if self.needs_redraw("view", name, fit) or self.view is None:
            kinds = {"Coefficients": CoefficientsView, "Changes": ChangesView, "Checks": ChecksView}
            self.view = kinds[name](self.state)
        self.view.refresh()
        return self.view.body
