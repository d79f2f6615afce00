"""Step 7: rank the fits, and set two of them side by side."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd
import panel_material_ui as ui

from spatialapp.errors import count, listing
from spatialapp.experiments.refits import unreliable
from spatialapp.layouts import text
from spatialapp.layouts.progress import progress_of
from spatialapp.layouts.runs import FitRun
from spatialapp.layouts.search_panel import SearchPanel
from spatialapp.layouts.side_by_side import side_by_side
from spatialapp.layouts.state import State
from spatialapp.layouts.step import Step
from spatialapp.layouts.widgets import Message, button, card, column, control, fold, put, row, switch
from spatialapp.plots.wording import describe
from spatialapp.results.comparison import Comparison, folds_of, obstacle
from spatialapp.results.fit import Fit

FOLDS = 10
_COLUMNS = {"elpd_loo": "Leave-one-out score", "nllk_cv": "CPO score", "dic": "DIC", "p_dic": "pD", "waic": "WAIC"}
_REFITTING = "The model is fitted again without each group of rows in turn, and scored on how it predicts them."
_HELP = (
    "A higher leave-one-out score means better prediction of rows that the model has not seen. Lower is better for the "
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
        self._folds = control(ui.IntInput, "Folds", value=FOLDS, start=2, width=100)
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
        fits = {name: fit for name, fit in every.items() if name not in reasons}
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
        lines = (self._refit_line(run, fits) for run in state.runs if run.label in fits)
        self._refits.objects = list(filter(None, lines))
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

    def _refit_line(self, run: FitRun, fits: Mapping[str, Fit]) -> Any:
        if run.refits:
            words = text.say(f"Cross-validating {run.label}")
            cancel = button("Cancel", run.refits.cancel, color="error")
            return row(text.html(words, width=200), progress_of(run.refits), cancel, centred=True)
        theirs = set(map(folds_of, fits.values())) - {None}
        if theirs and folds_of(run.result) not in theirs:
            same = max(filter(None, theirs))
            action = button(f"Cross-validate in {same} folds", partial(self.state.start_refits, run, same))
            return row(text.html(text.say(f"Score {run.label} as the others were scored:")), action, centred=True)
        if not (rows := len(unreliable(run.result))):
            return None
        folds = FOLDS if rows > FOLDS else None
        action = button(
            f"Cross-validate in {folds} folds" if folds else f"Refit without {'them' if rows > 1 else 'it'}",
            partial(self.state.start_refits, run, folds),
        )
        failed = [note for note in run.result.warnings if " failed, and those rows" in note][-1:]
        words = " ".join([f"{run.label}: the leave-one-out estimate is unreliable for {count(rows, 'row')}.", *failed])
        return row(text.html(text.notice(words, "caution")), action, centred=True)


def _ranking(comparison: Comparison) -> str:
    table, fits = comparison.table(), comparison.fits
    gaps = [f"{gap:.1f} ± {se:.1f}" for gap, se in zip(table["difference"], table["difference_se"], strict=True)]
    columns: Mapping[str, Any] = {
        "Model": [describe(fits[name].spec) for name in table.index],
        "Reading": table["reading"].str.capitalize(),
        "Behind the best": ["", *gaps[1:]],
        **{title: table[name].map("{:,.1f}".format) for name, title in _COLUMNS.items()},
    }
    shown = text.table(pd.DataFrame(columns, table.index), words=["Model", "Reading"])
    notes = [text.notice(note, "caution") for note in comparison.warnings if "Cross-validate" not in note]
    return text.notice(comparison.sentence) + shown + text.quiet(_HELP) + "".join(notes)
