"""A search over the covariates, family and spatial term of one fit."""

from typing import Any

import pandas as pd
import panel_material_ui as ui

from spatialapp.experiments.search import Search
from spatialapp.experiments.variants import NO_TERM, covariates_of, other_families, other_terms, separated
from spatialapp.layouts.analysis.runs import ExperimentRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.experiment_controls import ExperimentPanel, failures
from spatialapp.layouts.steps.common.fit_picker import FitPicker
from spatialapp.layouts.steps.common.score_cells import gaps
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import button, card, choices, control, put, row
from spatialapp.models.families import FAMILIES
from spatialapp.models.terms import TERMS
from spatialapp.results.scores.scoring import USUAL_FOLDS

SHOWN = 30
_METHODS = {"Backward elimination": "backward", "All subsets": "all"}
_CRITERIA = {"Leave-one-out score": "elpd_loo", "CPO score": "nllk_cv", "WAIC": "waic", "DIC": "dic"}
_TERMS = {f"{name}()": kind.title for name, kind in TERMS.items()} | {NO_TERM: "None", "lag()": "Neighbours' outcome"}
_ABOUT = (
    "The search starts from the fit above, so give that one every covariate that you would consider. It leaves "
    "covariates out, tries the families and spatial terms that you add, and ranks the models. Backward elimination "
    "makes one change at a time, for as long as that helps. If a model has the neighbours' outcome in it, all are "
    f"scored by refitting in {USUAL_FOLDS} folds, which takes that many times as long."
)


def _term_title(term: str) -> str:
    return " + ".join(_TERMS[piece] for piece in term.split(" + "))


class SearchPanel(ExperimentPanel):
    def __init__(self, state: State) -> None:
        self.picker = FitPicker(state)
        self._asked = {
            "method": control(ui.Select, "Method", options=_METHODS),
            "criterion": control(ui.Select, "Rank by", options=_CRITERIA),
            "families": choices("Other families"),
            "terms": choices("Other spatial terms"),
            "keep": choices("Always keep"),
        }
        super().__init__(state, "Run the search", *self._asked.values())

    @property
    def run(self) -> ExperimentRun | None:
        return self._shown.search

    def keep(self, run: ExperimentRun) -> None:
        self._shown.search = run

    def refresh(self) -> None:
        run = self._shown
        self.picker.refresh()
        if self.changed("fit", run):
            options = {
                "families": {FAMILIES[name].title: name for name in other_families(run.study, run.spec)},
                "terms": {_term_title(term): term for term in other_terms(run.study, run.spec)},
                "keep": list(separated(covariates_of(run.spec))),
            }
            for name, own in options.items():
                put(self._asked[name], value=[], options=own, visible=bool(own))
        self.draw()

    def plan(self) -> Search:
        run = self._shown
        return Search.plan(run.study, run.spec, run.sampling, **{name: w.value for name, w in self._asked.items()})

    def introduction(self) -> Any:
        return card(text.html(text.heading("Which model predicts best?"), text.say(_ABOUT)))

    def view(self, experiment: Search, finished: bool) -> Any:
        if not experiment.results:
            return text.html(*failures(experiment))
        table = experiment.table().head(min(SHOWN, len(experiment.results)))
        titles = {name: title for title, name in _CRITERIA.items()}
        if experiment.folds:
            titles["elpd_loo"] = f"{experiment.folds}-fold score"
        cells = {
            "Mean": table["formula"].str.partition("~")[2],
            "Family": [FAMILIES[name].title for name in table["family"]],
            "Reading": table["reading"].str.capitalize(),
            "Behind the first": gaps(table),
        } | {title: table[name].map("{:,.1f}".format) for name, title in titles.items()}
        ranking = text.table(pd.DataFrame(cells, table.index), words=["Mean", "Family", "Reading"])
        ranking += text.quiet(f"The first {SHOWN} of {len(experiment.results):,}.") * (len(experiment.results) > SHOWN)
        if not finished:
            return card(text.html(text.heading("So far"), ranking, *failures(experiment)))
        notes = text.html(*failures(experiment), *(text.notice(note, "caution") for note in experiment.warnings))
        if not experiment.ranked:
            again = button(f"Search again in {USUAL_FOLDS} folds", lambda: self.start(experiment.in_folds))
            again.visible = not experiment.folds
            why = text.html(text.notice(experiment.sentence, "caution"))
            return card(row(why, again, centred=True), text.html(ranking), notes)
        ranks = {
            f"{rank}: {each['formula']}; {FAMILIES[each['family']].title}": rank for rank, each in table.iterrows()
        }
        rank = control(ui.Select, "Model", options=ranks, value=1)
        fit = button("Fit it in full", lambda: self.state.start_fit(*experiment.model(rank.value), experiment.sampling))
        return card(
            text.html(text.notice(experiment.sentence)), row(rank, fit, centred=True), text.html(ranking), notes
        )
