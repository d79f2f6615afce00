"""Step 7: rank the fits, and set two of them side by side."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import panel_material_ui as ui

from spatialapp.errors import listing
from spatialapp.experiments import refits
from spatialapp.layouts.analysis.runs import FitRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.progress import progress_of
from spatialapp.layouts.steps.common.score_cells import gaps, score_cell
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.compare.search_panel import SearchPanel
from spatialapp.layouts.steps.compare.side_by_side import side_by_side
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, button, card, column, control, fold, put, row, switch
from spatialapp.results.comparing.comparison import REFIT, Comparison, obstacle
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import USUAL_FOLDS, Scoring
from spatialapp.wording.quantities import describe

_COLUMNS = {"nllk_cv": "CPO score", "dic": "DIC", "p_dic": "pD", "waic": "WAIC"}
_REFITTING = "The model is fitted again without each group of rows in turn, and scored on how it predicts them."
_HELP = (
    "A higher left-out score means better prediction of rows that the model has not seen. Lower is better for the "
    "others. A difference within two standard errors, or under 2, is no evidence."
)


class CompareStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._first, self._second = (
            control(ui.Select, label, lambda _: self._pair()) for label in ("This fit", "Against")
        )
        self._ranking, self._refits, self._details = text.html(), column(), column()
        self._scored, self._message = control(ui.Select, "Fit to score", width=200), Message()
        self._folds = control(ui.IntInput, "Folds", value=USUAL_FOLDS, start=2, width=100)
        scoring = row(self._scored, self._folds, button("Cross-validate", self._cross_validate), centred=True)
        refitting = fold("Cross-validate by refitting", text.html(text.quiet(_REFITTING)), scoring, self._message.pane)
        self._pairing = card(row(self._first, self._second), self._details)
        self._view = [card(self._ranking, self._refits), self._pairing, refitting]
        self._mode = switch(("Your fits", "Model search"), self.refresh)
        self._search = SearchPanel(state)
        self.tools = [
            self._mode,
            self._search.picker.tools[0],
            row(),
            button("Fit another model", lambda: state.param.update(step="Model")),
        ]

    def refresh(self) -> None:
        self.tools[1].visible = searching = self._mode.value == "Model search"
        self.tools[2].visible = not searching
        if not searching:
            return self._rank()
        self._search.refresh()
        if self.body.objects != [self._search.body]:
            self.body.objects = [self._search.body]

    def _rank(self) -> None:
        state, every = self.state, self.state.fits
        reasons = {name: why for name, fit in every.items() if (why := obstacle(every[state.shown], fit))}
        self._compared = fits = {name: fit for name, fit in every.items() if name not in reasons}
        apart = [
            text.notice(f"{name} is not compared with {state.shown}: {why}.", "caution")
            for name, why in reasons.items()
        ]
        self._pairing.visible = several = len(fits) > 1
        if self.changed("fits", *fits.values()) and several:
            self._comparison = Comparison(fits)
            order = list(self._comparison.table().index)
            for select, name in zip((self._first, self._second), order, strict=False):
                put(select, options={f"{n}: {describe(fits[n].spec)}": n for n in order}, value=name)
            self._pair()
        stale = [name for name, fit in fits.items() if state.outdated(fit)]
        apart += [
            text.notice(f"Fitted before the data or neighbours last changed: {listing(stale)}.", "caution")
        ] * bool(stale)
        alone = text.say(f"Fit a second model to the same outcome as {state.shown}, and they are ranked here.")
        self._ranking.object = (_ranking(self._comparison) if several else alone) + "".join(apart)
        put(self._scored, options=list(fits), value=self._scored.value if self._scored.value in fits else state.shown)
        # A button that is replaced under the pointer loses its click, so progress alone must not redraw these.
        if self.changed("refits", *fits.values(), *(run.refits for run in state.runs)):
            self._refits.objects = self._refit_lines(fits)
        self._refits.visible = bool(self._refits.objects)
        if self.body.objects != self._view:
            self.body.objects = self._view

    def _pair(self) -> None:
        first, second = self._first.value, self._second.value
        same = text.html(text.notice("Choose two different fits."))
        self._details.objects = [same if first == second else side_by_side(self._comparison, first, second)]

    def _cross_validate(self) -> None:
        run = next(run for run in self.state.runs if run.label == self._scored.value)
        with self._message.catching():
            if not run.refits:
                self.state.start_refits(run, self._folds.value or 0)

    def _refit(self) -> None:
        wanted = refits.needed(self._compared)
        for run in self.state.runs:
            if run.label in wanted and not run.refits:
                self.state.start_refits(run, wanted[run.label])

    def _refit_lines(self, fits: Mapping[str, Fit]) -> list[Any]:
        """The refits under way, or else one button for all those that would make the scores sound and alike."""
        if running := [run for run in self.state.runs if run.label in fits and run.refits]:
            return list(map(_progress_line, running))
        if not (wanted := refits.needed(fits)):
            return []
        folds = next(iter(wanted.values()))
        label = f"Cross-validate in {folds} folds" if folds else "Refit without those rows"
        words = _needs({name: fits[name] for name in wanted})
        return [row(text.html(text.notice(words, "caution")), button(label, self._refit), centred=True)]


def _progress_line(run: FitRun) -> Any:
    assert run.refits is not None
    words = text.html(text.say(f"Cross-validating {run.label}"), width=200)
    return row(words, progress_of(run.refits), button("Cancel", run.refits.cancel, color="error"), centred=True)


def _needs(fits: Mapping[str, Fit]) -> str:
    doubts = {name: Scoring.of(fit).doubt for name, fit in fits.items()}
    sentences = []
    for name in filter(doubts.get, fits):
        failed = [note for note in fits[name].warnings if " failed, and those rows" in note]
        sentences += [f"The score of {name} is likely too high: {doubts[name]}.", *failed[-1:]]
    if sound := [name for name, doubt in doubts.items() if doubt is None]:
        sentences.append(f"For a fair ranking, {', '.join(sound)} must be scored in the same way as the rest.")
    return " ".join(sentences)


def _ranking(comparison: Comparison) -> str:
    table, fits = comparison.table(), comparison.fits
    columns: Mapping[str, Any] = {
        "Model": [describe(fits[name].spec) for name in table.index],
        "Reading": table["reading"].str.capitalize(),
        "Behind the best": gaps(table),
        "Left-out score": [score_cell(fits[name]) for name in table.index],
        **{title: table[name].map("{:,.1f}".format) for name, title in _COLUMNS.items()},
    }
    shown = text.table(pd.DataFrame(columns, table.index), words=["Model", "Reading"])
    notes = [text.notice(note, "caution") for note in comparison.warnings if not note.endswith(REFIT)]
    conclusion = text.notice(comparison.sentence, "info" if comparison.ranked else "caution")
    return conclusion + shown + text.quiet(_HELP) + "".join(notes)
