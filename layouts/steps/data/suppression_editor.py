"""Asks what the marks among a table's counts stand for."""

import math
import re
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import panel_material_ui as ui

from spatialapp.layouts.widgets.boxes import column
from spatialapp.layouts.widgets.controls import control, typed_items

if TYPE_CHECKING:
    import pandas as pd

_MOST_MARKS = 8
_BETWEEN_BOUNDS = re.compile(r"\s*(to|-|–)\s*")


class SuppressionEditor:
    """`found_marks` has a box for each mark that has been met, and `other_marks` is a box for typing any others."""

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self._boxes: dict[str, ui.TextInput] = {}
        self._bounds: dict[str, str] = {}

        self.found_marks = column(gap=14, visible=False)
        self.other_marks = control(
            ui.TextInput, "Other marks of suppressed counts", lambda _: changed(), placeholder="-1=1:4"
        )

    @property
    def rules(self) -> list[str]:
        """The argument `suppressed` of `load`."""
        answers = [f"{mark}={bounds}" for mark, bounds in self._bounds.items()]
        return answers + typed_items(self.other_marks.value, ",")

    def clear(self) -> None:
        self._boxes = {}
        self._bounds = {}
        self.found_marks.param.update(objects=[], visible=False)

    def show(self, suppressed: "pd.DataFrame") -> None:
        """Add a box for each new mark among a study's `suppressed` cells."""
        from spatialapp.data.cleaning.suppression import NO_ROW

        marks = suppressed.loc[suppressed["text"] != NO_ROW, ["text", "low", "high"]].drop_duplicates("text")
        for mark, low, high in marks.itertuples(index=False):
            is_typed = f"{mark}=" in self.other_marks.value
            if mark not in self._boxes and not is_typed and len(self._boxes) < _MOST_MARKS:
                self._boxes[mark] = self._new_box(mark, low, high)

        boxes = list(self._boxes.values())
        if self.found_marks.objects != boxes:
            self.found_marks.param.update(objects=boxes, visible=True)

    def _new_box(self, mark: str, low: float, high: float) -> ui.TextInput:
        return control(
            ui.TextInput,
            f"“{mark}” stands for",
            partial(self._take_answer, mark),
            value="" if math.isnan(low) else f"{low:.0f} to {high:.0f}",
            placeholder="1 to 4, or missing",
        )

    def _take_answer(self, mark: str, typed: str) -> None:
        """`load` takes "1 to 4" as 1:4, and "3" as 3:3."""
        typed = typed.strip()
        self._bounds.pop(mark, None)
        if typed.isdigit():
            self._bounds[mark] = f"{typed}:{typed}"
        elif typed:
            self._bounds[mark] = _BETWEEN_BOUNDS.sub(":", typed)
        self._changed()
