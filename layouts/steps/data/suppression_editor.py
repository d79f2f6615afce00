"""Asks what the marks among a table's counts stand for."""

import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import panel_material_ui as ui

from spatialapp.layouts.widgets.controls import column, control

if TYPE_CHECKING:
    import pandas as pd

MOST_MARKS = 8


class SuppressionEditor:
    """`rules` is the argument `suppressed` of `load`. `asked` has a box for each mark that has been met."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._boxes: dict[str, Any] = {}
        self._answers: dict[str, str] = {}
        self.other = control(
            ui.TextInput, "Other marks of suppressed counts", lambda _: changed(), placeholder="-1=1:4"
        )
        self.asked = column(gap=14, visible=False)

    @property
    def rules(self) -> list[str]:
        typed = [part.strip() for part in self.other.value.split(",") if part.strip()]
        return [*(f"{mark}={bounds}" for mark, bounds in self._answers.items()), *typed]

    def clear(self) -> None:
        self._boxes, self._answers = {}, {}
        self.asked.param.update(objects=[], visible=False)

    def show(self, cells: "pd.DataFrame") -> None:
        from spatialapp.data.cleaning.suppression import NO_ROW

        cells = cells[cells["text"] != NO_ROW]
        for mark, low, high in cells[["text", "low", "high"]].drop_duplicates("text").itertuples(index=False):
            if mark not in self._boxes and len(self._boxes) < MOST_MARKS and f"{mark}=" not in self.other.value:
                value = "" if low != low else f"{low:.0f} to {high:.0f}"
                hint = "1 to 4, or missing"
                answer = partial(self._answer, mark)
                self._boxes[mark] = control(ui.TextInput, f"“{mark}” stands for", answer, value=value, placeholder=hint)
        if self.asked.objects != list(self._boxes.values()):
            self.asked.param.update(objects=list(self._boxes.values()), visible=True)

    def _answer(self, mark: str, words: str) -> None:
        words = words.strip()
        self._answers.pop(mark, None)
        if words:
            self._answers[mark] = f"{words}:{words}" if words.isdigit() else re.sub(r"\s*(to|-|–)\s*", ":", words)
        self._changed()
