"""Asks what the marks among a table's counts stand for."""

import math
from functools import partial
from typing import TYPE_CHECKING

import panel as pn
import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.document import Document
from spatialapp.layouts.document.options import MARKS, OTHER_MARKS
from spatialapp.layouts.widgets.boxes import column, ensure_children, row
from spatialapp.layouts.widgets.controls import control, mark_as_waiting, put, small_button

if TYPE_CHECKING:
    from spatialapp.data.study import Study

_MOST_MARKS = 8
_USUAL_MEANINGS = ("0", "1 to 4", "missing")


class MarksEditor:
    """Its `view` has a box for each mark that the study has, or that the user has explained."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.boxes: dict[str, ui.TextInput] = {}
        self._shortcuts: dict[str, pn.Row] = {}
        self.view = column(gap=14, visible=False)

    def show(self, document: Document) -> None:
        """`document` is the one in use, or one that is waiting."""
        study = self._state.study
        found = _marks_in(study) if study and self._state.derived.joining else {}
        not_typed_elsewhere = [mark for mark in found if f"{mark}=" not in document.get(OTHER_MARKS)]
        texts = {mark: found[mark] for mark in not_typed_elsewhere[:_MOST_MARKS]} | document.get(MARKS)

        # A mark that stays keeps its box, and so the focus.
        self.boxes = {mark: self.boxes.get(mark) or self._new_box(mark) for mark in texts}
        in_use = self._state.document.get(MARKS)
        for mark, box in self.boxes.items():
            put(box, value=texts[mark])
            mark_as_waiting(box, waiting=document.get(MARKS).get(mark) != in_use.get(mark))

        # A mark that has no meaning yet is asked about where it is used, and one with digits speaks for itself.
        signs = [mark for mark in texts if texts[mark] and not any(letter.isdigit() for letter in mark)]
        self._shortcuts = {mark: self._shortcuts.get(mark) or self._new_shortcuts(mark) for mark in signs}
        parts = [part for mark, box in self.boxes.items() for part in (box, self._shortcuts.get(mark))]
        ensure_children(self.view, [part for part in parts if part is not None])
        self.view.visible = bool(self.boxes)

    def _new_box(self, mark: str) -> ui.TextInput:
        return control(
            ui.TextInput, f"“{mark}” stands for", partial(self._explain, mark), placeholder="0, 1 to 4, or missing"
        )

    def _new_shortcuts(self, mark: str) -> pn.Row:
        buttons = [small_button(f"It is {typed}", partial(self._explain, mark, typed)) for typed in _USUAL_MEANINGS]
        return row(*buttons, margin=(-10, 0, 0, 0))

    def _explain(self, mark: str, typed: str) -> None:
        self._state.change(changes.say_what_mark_means(mark, typed))


def _marks_in(study: "Study") -> dict[str, str]:
    """Each mark with what it stands for in the study. Those that still need an answer come first."""
    from spatialapp.data.cleaning.suppression import NO_ROW, SuppressionRules

    cells = study.suppressed
    marks = cells.loc[cells["text"] != NO_ROW, ["text", "low", "high"]].drop_duplicates("text")
    bounds = {mark: _as_typed(low, high) for mark, low, high in marks.itertuples(index=False)}
    settled = SuppressionRules.of(study.preparation.settled_marks).declared
    return (
        {mark: typed for mark, typed in bounds.items() if not typed}
        | {mark: _as_typed(*ends) if ends else "missing" for mark, ends in settled.items()}
        | bounds
    )


def _as_typed(low: float, high: float) -> str:
    if math.isnan(low):
        return ""
    return f"{low:.0f}" if low == high else f"{low:.0f} to {high:.0f}"
