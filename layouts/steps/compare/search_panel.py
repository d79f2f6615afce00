"""A search over the covariates, family and spatial term of one fit."""

from functools import partial
from typing import cast

import pandas as pd
import panel as pn
import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.experiments.search import Search, SearchCriterion, SearchMethod
from spatialapp.experiments.variants import covariates_of, expand_products, other_families, other_terms, term_title
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.experiment_panel import ExperimentPanel, failure_notices
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.common.form import Field
from spatialapp.layouts.steps.common.score_cells import gap_cells, score_text
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, row
from spatialapp.layouts.widgets.controls import button, control
from spatialapp.models.families import FAMILIES
from spatialapp.plain import Record
from spatialapp.results.scores.scoring import USUAL_FOLDS

_MOST_MODELS_SHOWN = 30
_METHODS = {"Backward elimination": "backward", "All subsets": "all"}
_CRITERIA = {"Left-out score": "elpd_loo", "CPO score": "nllk_cv", "WAIC": "waic", "DIC": "dic"}
_METHOD = Choice("search_method", "Method", "backward")
_CRITERION = Choice("search_criterion", "Rank by", "elpd_loo")
_FAMILIES = Choice[list[str]]("search_families", "Other families", [])
_TERMS = Choice[list[str]]("search_terms", "Other spatial terms", [])
_KEPT = Choice[list[str]]("search_keep", "Always keep", [])
_ABOUT = (
    "The search starts from the fit above, so give that one every covariate that you would consider. It leaves "
    "covariates out, tries the families and spatial terms that you add, and ranks the models. Backward elimination "
    "makes one change at a time, for as long as that helps. If a model has the neighbours' outcome in it, all are "
    f"scored by refitting in {USUAL_FOLDS} folds, which takes that many times as long."
)


class SearchPanel(ExperimentPanel[Search]):
    """Searches from the fit on display, which `picker` chooses."""

    kind = Search.kind

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.picker = FitPicker(state)
        self._method = self.form.field(ui.Select, _METHOD, options=_METHODS)
        self._criterion = self.form.field(ui.Select, _CRITERION, options=_CRITERIA)
        self._families = self.form.field(ui.MultiChoice, _FAMILIES, options=[])
        self._terms = self.form.field(ui.MultiChoice, _TERMS, options=[])
        self._kept = self.form.field(ui.MultiChoice, _KEPT, options=[])
        fields: list[Field] = [self._method, self._criterion, self._families, self._terms, self._kept]
        self.lay_out("Run the search", [each.widget for each in fields])

    def show_controls(self, shown: Search | None) -> None:
        self.picker.refresh()
        start = self.state.shown_run
        if not self.needs_redraw("options", start, shown and shown.arguments):
            return

        families = {FAMILIES[name].title: name for name in other_families(start.study, start.spec)}
        terms = {term_title(term): term for term in other_terms(start.study, start.spec)}
        covariates = list(expand_products(covariates_of(start.spec)))
        settings: Record = dict(shown.arguments) if shown else {}
        self._method.offer(usual=settings.get("method"))
        self._criterion.offer(usual=settings.get("criterion"))
        # A search lists the fit's own family and term before the others.
        self._families.offer(families, usual=list(settings.get("families", ()))[1:], visible=bool(families))
        self._terms.offer(terms, usual=list(settings.get("terms", ()))[1:], visible=bool(terms))
        self._kept.offer(covariates, usual=list(settings.get("keep", ())), visible=bool(covariates))

    def plan(self) -> Search:
        start = self.state.shown_run
        return Search.plan(
            start.study,
            start.spec,
            start.sampling,
            method=cast(SearchMethod, self._method.value),
            criterion=cast(SearchCriterion, self._criterion.value),
            families=self._families.value,
            terms=self._terms.value,
            keep=self._kept.value,
        )

    def introduction(self) -> Viewable:
        return card(text.html(text.heading("Which model predicts best?"), text.paragraph(_ABOUT)))

    def results_view(self, experiment: Search, *, finished: bool) -> Viewable:
        failures = failure_notices(experiment)
        if not experiment.results:
            return text.html(failures)

        best = experiment.table().head(min(_MOST_MODELS_SHOWN, len(experiment.results)))
        ranking = _ranking_markup(experiment, best)
        if not finished:
            return card(text.html(text.heading("So far"), ranking, failures))

        notes = text.html(failures, text.cautions(experiment.warnings))
        if not experiment.ranked:
            return card(self._offer_of_folds(experiment), text.html(ranking), notes)
        conclusion = text.html(text.notice(experiment.sentence))
        return card(conclusion, self._offer_to_fit(experiment, best), text.html(ranking), notes)

    def _offer_of_folds(self, search: Search) -> pn.Row:
        """Why the models are not ranked, and the way to rank them."""
        reason = text.html(text.notice(search.sentence, "caution"))
        label = f"Search again in {USUAL_FOLDS} folds"
        return row(reason, button(label, partial(self.start, search.in_folds), visible=not search.folds), centred=True)

    def _offer_to_fit(self, search: Search, best: pd.DataFrame) -> pn.Row:
        options = {
            f"{rank}: {model['formula']}; {FAMILIES[model['family']].title}": rank for rank, model in best.iterrows()
        }
        select = control(ui.Select, "Model", options=options, value=1)

        def fit_in_full() -> None:
            study, spec = search.model(select.value)
            self.state.start_fit(study, spec, search.sampling)

        return row(select, button("Fit it in full", fit_in_full), centred=True)


def _ranking_markup(search: Search, best: pd.DataFrame) -> str:
    """`best` holds the first rows of the search's table."""
    headings = {criterion: title for title, criterion in _CRITERIA.items()}
    if search.folds:
        headings["elpd_loo"] = f"{search.folds}-fold score"

    cells = pd.DataFrame(index=best.index)
    cells["Mean"] = best["formula"].str.partition("~")[2]  # The outcome is the same in all.
    cells["Family"] = [FAMILIES[name].title for name in best["family"]]
    cells["Reading"] = best["reading"].str.capitalize()
    cells["Behind the first"] = gap_cells(best)
    for criterion, heading in headings.items():
        cells[heading] = best[criterion].map(score_text)

    markup = text.table(cells, text_columns=["Mean", "Family", "Reading"])
    if len(search.results) > _MOST_MODELS_SHOWN:
        markup += text.quiet(f"The first {_MOST_MODELS_SHOWN} of {len(search.results):,}.")
    return markup
