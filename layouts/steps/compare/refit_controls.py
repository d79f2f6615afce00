"""The controls that score fits by refitting them without some of their rows."""

from collections.abc import Mapping

import panel as pn
import panel_material_ui as ui

from spatialapp.experiments.cross_validation import folds_needed
from spatialapp.layouts.analysis.run import Run
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.form import Form
from spatialapp.layouts.steps.common.progress import progress_bar
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import fold, row
from spatialapp.layouts.widgets.controls import button
from spatialapp.layouts.widgets.message import Message
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import USUAL_FOLDS

_SCORED = Choice("scored_fit", "Fit to score", "")
_FOLDS = Choice("folds", "Folds", str(USUAL_FOLDS))
_ABOUT = "The model is fitted again without each group of rows in turn, and scored on how it predicts them."


class RefitControls:
    """`fold` cross-validates any one fit. `lines` go under the ranking, and see to all the fits that need it."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._fits: Mapping[str, Fit] = {}

        self._form = Form(state)
        self._label = self._form.view(ui.Select, _SCORED, width=200)
        self._folds = self._form.field(ui.TextInput, _FOLDS, width=100)
        self._message = Message()
        start = button("Cross-validate", lambda: state.turns.add(self._cross_validate_one))
        controls = row(self._label.widget, self._folds.widget, start, centred=True)
        self.fold = fold("Cross-validate by refitting", text.html(text.quiet(_ABOUT)), controls, self._message.pane)

    def show(self, fits: Mapping[str, Fit]) -> None:
        """`fits` are those that are being compared."""
        self._fits = fits
        self._form.show()
        self._label.offer(list(fits), usual=self._state.shown)

    def lines(self) -> list[pn.Row]:
        """The refits under way, or else one button for all those that would make the scores sound and alike."""
        compared = [run for run in self._state.runs if run.label in self._fits]
        if under_way := [_progress_line(run.label, run.refits) for run in compared if run.refits]:
            return under_way

        folds_by_label = folds_needed(self._fits)
        if not folds_by_label:
            return []
        folds = next(iter(folds_by_label.values()))
        action = f"Cross-validate in {folds} folds" if folds else "Refit without those rows"
        reasons = _reasons_to_refit({label: self._fits[label] for label in folds_by_label})
        return [row(text.html(text.notice(reasons, "caution")), button(action, self._refit_all), centred=True)]

    def _cross_validate_one(self) -> None:
        run = self._state.run_labelled(self._label.value)
        with self._message.catching():
            self._state.work.start_refits(run, self._folds.whole_number())

    def _refit_all(self) -> None:
        folds_by_label = folds_needed(self._fits)
        for run in self._state.runs:
            if run.label in folds_by_label:
                self._state.work.start_refits(run, folds_by_label[run.label])
        self._state.announce()


def _progress_line(label: str, refits: Run) -> pn.Row:
    title = text.html(text.paragraph(f"Cross-validating {label}"), width=200)
    return row(title, progress_bar(refits), button("Cancel", refits.cancel, color="error"), centred=True)


def _reasons_to_refit(fits: Mapping[str, Fit]) -> str:
    sentences = []
    sound = []
    for label, fit in fits.items():
        if doubt := fit.scoring.doubt:
            sentences.append(f"The score of {label} is likely too high: {doubt}.")
            sentences += fit.refit_failures[-1:]
        else:
            sound.append(label)

    if sound:
        sentences.append(f"For a fair ranking, {', '.join(sound)} must be scored in the same way as the rest.")
    return " ".join(sentences)
