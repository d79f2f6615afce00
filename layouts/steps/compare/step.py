"""Step 7: rank the fits, and set two of them side by side."""

from functools import partial

import panel as pn
import panel_material_ui as ui

from spatialapp.api.judging import compare
from spatialapp.errors import listing
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.fit_picker import fit_menu
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.compare.ranking import ranking_markup
from spatialapp.layouts.steps.compare.refit_controls import RefitControls
from spatialapp.layouts.steps.compare.search_panel import SearchPanel
from spatialapp.layouts.steps.compare.side_by_side import side_by_side
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, ensure_children, row
from spatialapp.layouts.widgets.controls import button
from spatialapp.results.comparing.comparison import obstacle
from spatialapp.results.fit import Fit

_YOUR_FITS = "Your fits"
_SEARCH = "Model search"
_VIEW = Choice("compare_view", "View", _YOUR_FITS)
_FIRST = Choice("compared_first", "This fit", "")
_SECOND = Choice("compared_second", "Against", "")


class CompareStep(Step):
    """Compares the fit on display with all the others that are of the same rows, or searches from it."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._search = SearchPanel(state)
        self._ranking = text.html()
        self._refits = column()
        self._refit_controls = RefitControls(state)
        self._pair_card = self._build_pair_card()
        self._your_fits = [card(self._ranking, self._refits), self._pair_card, self._refit_controls.fold]

        self._view = self.form.tabs(_VIEW, (_YOUR_FITS, _SEARCH))
        self._spacer = row()
        another = button("Fit another model", partial(state.go_to, "Model"))
        self.tools = [self._view.widget, self._search.picker.select, self._spacer, another]

    def _build_pair_card(self) -> pn.Column:
        self._first = self.form.view(ui.Select, _FIRST)
        self._second = self.form.view(ui.Select, _SECOND)
        self._pair_place = column()
        return card(row(self._first.widget, self._second.widget), self._pair_place)

    def draw(self) -> None:
        is_searching = self._view.value == _SEARCH
        self._search.picker.select.visible = is_searching
        self._spacer.visible = not is_searching

        if is_searching:
            self._search.refresh()
            ensure_children(self.body, [self._search.body])
        else:
            self._show_your_fits()
            ensure_children(self.body, self._your_fits)

    def _show_your_fits(self) -> None:
        state = self.state
        fits, cautions = self._comparable_fits()
        are_several = len(fits) > 1

        self._pair_card.visible = are_several
        if are_several:
            if self.needs_redraw("comparison", fits):
                self._comparison = compare(fits)
                self.mark_for_redraw("pair")
            self._show_pair()
            ranking = ranking_markup(self._comparison)
        else:
            ranking = text.paragraph(
                f"Fit a second model to the same outcome as {state.shown}, and they are ranked here."
            )
        self._ranking.object = ranking + text.cautions(cautions)

        self._refit_controls.show(fits)
        # A button that is replaced under the pointer loses its click, so progress alone must not redraw these.
        if self.needs_redraw("refits", fits, *(run.refits for run in state.runs)):
            self._refits.objects = self._refit_controls.lines()
        self._refits.visible = bool(self._refits.objects)

    def _comparable_fits(self) -> tuple[dict[str, Fit], list[str]]:
        """The fits that can be compared with the one on display, and cautions on the others and on outdated ones."""
        state = self.state
        fits = {}
        cautions = []
        for label, fit in state.fits.items():
            if reason := obstacle(state.shown_fit, fit):
                cautions.append(f"{label} is not compared with {state.shown}: {reason}.")
            else:
                fits[label] = fit

        if outdated := [label for label, fit in fits.items() if state.outdated(fit)]:
            cautions.append(f"Fitted before the data or neighbours last changed: {listing(outdated)}.")
        return fits, cautions

    def _show_pair(self) -> None:
        """Until the user picks others, the best two."""
        ranked = list(self._comparison.table().index)
        entries = {label: entry for entry, label in fit_menu(self.state).items()}
        menu = {entries[label]: label for label in ranked}
        first = self._first.offer(menu, usual=ranked[0])
        second = self._second.offer(menu, usual=next(label for label in ranked if label != first))
        if not self.needs_redraw("pair", first, second):
            return

        if first == second:
            self._pair_place.objects = [text.html(text.notice("Choose two different fits."))]
        else:
            self._pair_place.objects = [side_by_side(self._comparison, first, second)]
