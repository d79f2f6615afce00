"""The controls that say which rows to keep or add up, and what absent rows and codes stand for."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import panel_material_ui as ui

from spatialapp.layouts.widgets.boxes import column
from spatialapp.layouts.widgets.controls import control, multi_choice, put, typed_items
from spatialapp.plain import Record

if TYPE_CHECKING:
    from spatialapp.data.cleaning.preparation import Answer
    from spatialapp.data.reading.tables import TextTable
    from spatialapp.data.study import Study

_PICKED_FROM_LISTS = ("where", "add_up")
_TYPED_LISTS = ("missing_code", "real_number")
_REPEATED = {"Not said": "", "Counts once": "once", "Counts for each row": "each"}


class RowsEditor:
    """Each control is for the keyword of `load` of its name, and appears once the files or an answer give it a use."""

    def __init__(self, changed: Callable[[], None]) -> None:
        def edited(_value: object) -> None:
            changed()

        self._controls = {
            "where": multi_choice("Keep only the rows with", edited),
            "add_up": multi_choice("Add up the rows over", edited),
            "absent": control(ui.TextInput, "Absent rows stand for", edited, placeholder="zero, missing, or 0 to 9"),
            "repeated": control(ui.Select, "A repeated population", edited, options=_REPEATED, value=""),
            "missing_code": control(ui.TextInput, "Codes for no value", edited, placeholder="-999; income=99"),
            "real_number": control(ui.TextInput, "Real numbers, not codes", edited, placeholder="altitude=-99"),
        }
        self.clear()
        self.view = column(*self._controls.values(), gap=14, lazy=True)

    @property
    def arguments(self) -> Record:
        """The keywords of `load` that are set."""
        return {
            name: typed_items(widget.value) if name in _TYPED_LISTS else widget.value
            for name, widget in self._controls.items()
            if widget.value
        }

    def clear(self) -> None:
        for name, widget in self._controls.items():
            put(widget, value=[] if name in _PICKED_FROM_LISTS else "", visible=name == "missing_code")

    def offer(self, tables: Iterable["TextTable"]) -> None:
        """List the columns of labels in these tables, and their levels."""
        from spatialapp.data.guessing import guess_labels

        levels_by_column: dict[str, list[str]] = {}
        all_columns: set[str] = set()
        for table in tables:
            levels_by_column = guess_labels(table.cells) | levels_by_column
            all_columns |= set(table.cells)

        conditions = [f"{name}={level}" for name, levels in levels_by_column.items() for level in levels]
        _offer(self._controls["where"], conditions, all_columns)
        _offer(self._controls["add_up"], list(levels_by_column), all_columns)

    def show(self, study: "Study") -> None:
        """Reveal the controls that this study gives a use."""
        has_absent_rows = study.intake is not None and (study.intake.behind == 0).any()
        if has_absent_rows:
            self._controls["absent"].visible = True
        if study.preparation.labels:
            self._controls["repeated"].visible = True

    def take(self, answer: "Answer") -> None:
        """Enter an answer as if the user had, where it can be changed later."""
        widget = self._controls[answer.option]
        widget.visible = True
        if answer.option in _PICKED_FROM_LISTS:
            put(widget, options=list(dict.fromkeys([*widget.options, answer.value])))
            # Keeping one level takes the place of any other choice among that column's levels.
            others = [choice for choice in widget.value if _column_of(choice) != _column_of(str(answer.value))]
            widget.value = [*others, answer.value]
        elif answer.option in _TYPED_LISTS:
            widget.value = "; ".join([*typed_items(widget.value), str(answer.value)])
        else:
            widget.value = answer.value


def _offer(widget: ui.MultiChoice, offered: list[str], columns: set[str]) -> None:
    """What the user has picked stays for as long as its column is among `columns`."""
    kept = [choice for choice in widget.value if _column_of(choice) in columns]
    options = list(dict.fromkeys([*offered, *kept]))
    put(widget, options=options, value=kept, visible=bool(options))


def _column_of(choice: str) -> str:
    """The column in a value of `where`, which is COLUMN=LEVEL, or of `add_up`, which is the column alone."""
    name, _, _ = choice.partition("=")
    return name
