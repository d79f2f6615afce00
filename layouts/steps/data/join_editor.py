"""The controls that say how a map and its tables fit together, and which of their rows count."""

from functools import partial
from typing import TYPE_CHECKING

import panel_material_ui as ui
from panel.widgets import Widget

from spatialapp.errors import joined
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import options
from spatialapp.layouts.document.document import Choice, Document
from spatialapp.layouts.document.editor import Refusal
from spatialapp.layouts.document.joining import Joining
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column
from spatialapp.layouts.widgets.controls import control, mark_as_waiting, multi_choice, put
from spatialapp.plain import Json

if TYPE_CHECKING:
    from spatialapp.data.study import Study

_DECIMAL_MARKS = {"Choose…": "", "Point: 1,234.5": ".", "Comma: 1.234,5": ","}
_REPEATED = {"Not said": "", "Counts once": "once", "Counts for each row": "each"}
_BLANKS: dict[Choice, str] = {
    options.TABLE_ID: "None: use coordinates",
    options.TIME: "None",
    options.NEIGHBOUR_ID: "Not said",
}
_GUESSED: tuple[Choice, ...] = (
    options.MAP_ID,
    options.MAP_WITHIN,
    options.TABLE_ID,
    options.TABLE_WITHIN,
    options.WIDE,
    options.X,
    options.Y,
    options.TIME,
    options.STRATA,
    options.COUNT_ROWS,
)
_SELDOM_NEEDED = (options.CASES, options.NEIGHBOUR_ID, options.MAP_WITHIN, options.TABLE_WITHIN)
# The refusals that an id of several columns may put right.
_ABOUT_IDS = (options.TABLE_ID.name, options.DROP_UNMATCHED.name, options.MERGE_NAMESAKES.name, options.SAME_AREA.name)
_FOR_WAITING_FILES = "The settings below are those of the files that are not in use yet."


class JoinEditor:
    """Its `view` has a control for each option that the files give a use, or that a refusal points to."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.controls: dict[Choice, Widget] = {}
        self._add(options.CRS, ui.TextInput, placeholder="EPSG:27700")
        self._add(options.DECIMAL, ui.Select, options=_DECIMAL_MARKS)
        self._add(options.DROP_UNMATCHED, ui.Checkbox)
        self._add(options.MERGE_NAMESAKES, ui.Checkbox)
        self._add(options.CASES, ui.Select)
        self._add(options.RECODE, ui.TextInput, placeholder="Oct-14=10-14")
        for whole, within in ((options.MAP_ID, options.MAP_WITHIN), (options.TABLE_ID, options.TABLE_WITHIN)):
            self._add(whole, ui.Select)
            self._add_list(within)
        self._add_list(options.WIDE)
        for choice in (options.NEIGHBOUR_ID, options.X, options.Y, options.TIME):
            self._add(choice, ui.Select)
        self._add(options.ISLANDS, ui.TextInput, placeholder="Ids, between semicolons")
        self._add_list(options.STRATA)
        self._add(options.BY_PERIOD, ui.Checkbox)
        self._add(options.COUNT_ROWS, ui.Checkbox)
        self._add_list(options.WHERE)
        self._add_list(options.ADD_UP)
        self._add(options.ABSENT, ui.TextInput, placeholder="zero, missing, or 0 to 9")
        self._add(options.REPEATED, ui.Select, options=_REPEATED)
        self._add(options.MISSING_CODE, ui.TextInput, placeholder="-999; income=99")
        self._add(options.REAL_NUMBER, ui.TextInput, placeholder="altitude=-99")
        self._add(options.OTHER_MARKS, ui.TextInput, placeholder="-1=1:4")
        self._add(options.MERGE_VALUES, ui.TextInput, placeholder="income=mean; beds=sum")

        self._about = text.html()
        self.view = column(self._about, *self.controls.values(), gap=14, visible=False)

    def _add(self, choice: Choice, kind: type[Widget], **settings: Json) -> None:
        self.controls[choice] = control(
            kind, choice.title, partial(self._state.choose, choice), visible=False, **settings
        )

    def _add_list(self, choice: Choice) -> None:
        self.controls[choice] = multi_choice(choice.title, partial(self._state.choose, choice), visible=False)

    def show(self, joining: Joining | None, document: Document, refusal: Refusal | None) -> None:
        """`joining` and `document` are those in use, or those of the `refusal` that is waiting."""
        self.view.visible = bool(joining and joining.menus)
        if not (joining and joining.menus):
            return

        wanted = _wanted(joining, self._state.study, refusal)
        for choice, widget in self.controls.items():
            shown = {"value": joining.values[choice]}
            applies = choice in wanted or document.has(choice) or (choice in _GUESSED and bool(joining.values[choice]))
            menu = joining.menus.get(choice)
            if menu == []:
                applies = False
            if menu is not None and "options" in widget.param:
                shown["options"] = {
                    joining.labels.get(name) or name or _BLANKS.get(choice, "Choose…"): name for name in menu
                }
                applies = bool(menu) and (applies or choice not in _SELDOM_NEEDED)
            put(widget, **shown, visible=applies)
            mark_as_waiting(widget, waiting=bool(refusal and refusal.concerns(choice)))

        guessed = [choice.title for choice in _GUESSED if joining.values[choice] and not document.has(choice)]
        sentences = (
            [f"Guessed from the files, so please check: {joined(f'“{each}”' for each in guessed)}."] if guessed else []
        )
        if refusal and any(change.is_new_file for change in refusal.changes):
            sentences.insert(0, _FOR_WAITING_FILES)
        self._about.param.update(object=text.quiet(" ".join(sentences)), visible=bool(sentences))


def _wanted(joining: Joining, study: "Study | None", refusal: Refusal | None) -> set[Choice]:
    """The options that are worth a control although nothing has been chosen for them."""
    the_map = joining.uploads.get("map")
    at_fault = refusal.error.field if refusal else None
    has_a_use: dict[Choice, bool] = {
        options.MISSING_CODE: True,
        options.OTHER_MARKS: True,
        options.MAP_WITHIN: at_fault in _ABOUT_IDS or bool(joining.values[options.TABLE_WITHIN]),
        options.TABLE_WITHIN: at_fault in _ABOUT_IDS or bool(joining.values[options.MAP_WITHIN]),
        options.BY_PERIOD: bool(joining.values[options.STRATA] and joining.values[options.TIME]),
        options.COUNT_ROWS: "table" in joining.uploads,
        # Rules by distance need a coordinate system.
        options.CRS: at_fault == "neighbours" or bool(the_map and not the_map.table and the_map.rows.crs is None),
    }
    if study and not refusal:
        has_a_use[options.CRS] = study.shapes.crs is None
        has_a_use[options.ABSENT] = study.intake is not None and bool((study.intake.behind == 0).any())
        has_a_use[options.REPEATED] = bool(study.preparation.labels)
    return {choice for choice in options.OPTIONS if has_a_use.get(choice) or choice.name == at_fault}
