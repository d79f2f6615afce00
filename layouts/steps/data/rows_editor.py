"""The controls that say which rows to keep or add up, and what absent rows and codes stand for."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import panel_material_ui as ui

from spatialapp.layouts.widgets.controls import choices, column, control, put

if TYPE_CHECKING:
    from spatialapp.data.cleaning.preparation import Answer
    from spatialapp.data.reading.tables import TextTable
    from spatialapp.data.study import Study

_LISTS = ("where", "add_up")
_CODES = ("missing_code", "real_number")
_REPEATED = {"Not said": "", "Counts once": "once", "Counts for each row": "each"}


class RowsEditor:
    """`arguments` are keywords of `load`. Each control appears once the files or an answer give it a use."""

    def __init__(self, changed: Callable[[Any], None]) -> None:
        self._controls = {
            "where": choices("Keep only the rows with", changed),
            "add_up": choices("Add up the rows over", changed),
            "absent": control(ui.TextInput, "Absent rows stand for", changed, placeholder="zero, missing, or 0 to 9"),
            "repeated": control(ui.Select, "A repeated population", changed, options=_REPEATED, value=""),
            "missing_code": control(ui.TextInput, "Codes for no value", changed, placeholder="-999; income=99"),
            "real_number": control(ui.TextInput, "Real numbers, not codes", changed, placeholder="altitude=-99"),
        }
        self.clear()
        self.view = column(*self._controls.values(), gap=14, lazy=True)

    @property
    def arguments(self) -> dict[str, Any]:
        chosen = {name: widget.value for name, widget in self._controls.items() if widget.value}
        return chosen | {name: _codes(chosen[name]) for name in _CODES if name in chosen}

    def clear(self) -> None:
        for name, widget in self._controls.items():
            put(widget, value=[] if name in _LISTS else "", visible=name == "missing_code")

    def offer(self, tables: Iterable["TextTable"]) -> None:
        """List the levels of the tables' labels. A choice is dropped once no table has its column."""
        from spatialapp.data.outcomes.guess import guess_labels

        labels: dict[str, list[str]] = {}
        titles: set[str] = set()
        for table in tables:
            labels = guess_labels(table.cells) | labels
            titles |= set(table.cells)
        levels = [f"{name}={level}" for name, own in labels.items() for level in own]
        for name, offered in (("where", levels), ("add_up", list(labels))):
            kept = [each for each in self._controls[name].value if each.partition("=")[0] in titles]
            options = list(dict.fromkeys([*offered, *kept]))
            put(self._controls[name], options=options, value=kept, visible=bool(options))

    def show(self, study: "Study") -> None:
        if study.intake is not None and (study.intake.behind == 0).any():
            self._controls["absent"].visible = True
        if study.preparation.labels:
            self._controls["repeated"].visible = True

    def take(self, answer: "Answer") -> None:
        """Enter an answer as if the user had, where it can be changed later."""
        widget = self._controls[answer.option]
        widget.visible = True
        if answer.option in _LISTS:
            put(widget, options=list(dict.fromkeys([*widget.options, answer.value])))
            # Keeping one level takes the place of any other choice among that column's levels.
            name = answer.value.partition("=")[0]
            widget.value = [*(each for each in widget.value if each.partition("=")[0] != name), answer.value]
        elif answer.option in _CODES:
            widget.value = "; ".join([*_codes(widget.value), answer.value])
        else:
            widget.value = answer.value


def _codes(typed: str) -> list[str]:
    return [part.strip() for part in typed.split(";") if part.strip()]
