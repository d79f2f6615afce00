"""Lists the ids of the tables that match no area, each with the areas that it may be, for the user to confirm."""

from functools import partial
from typing import TYPE_CHECKING

import panel_material_ui as ui

from spatialapp.errors import count
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.editor import Refusal
from spatialapp.layouts.document.joining import Joining
from spatialapp.layouts.document.options import DROP_UNMATCHED, SAME_AREA
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, ensure_children
from spatialapp.layouts.widgets.controls import button, control, put

if TYPE_CHECKING:
    from spatialapp.data.identity.near import Unpaired

_MOST_LISTS = 20
_MOST_OTHER_AREAS = 200
_NOT_PAIRED = "Not paired"


class SameAreaEditor:
    """Its `view` has a list for each id that is paired, and for each that could be."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._likeliest: dict[str, str] = {}
        self.lists: dict[str, ui.Select] = {}
        self._about = text.html()
        self._confirm = button("Confirm the likely pairs", self._pair_the_likeliest, visible=False)
        self._lists = column(gap=14)
        self.view = column(self._about, self._confirm, self._lists, gap=14, visible=False)

    def show(self, joining: Joining | None, refusal: Refusal | None) -> None:
        """`joining` is the one in use, or that of the `refusal` that is waiting."""
        if joining is None or joining.unpaired is None:
            self.view.visible = False
            return

        unpaired = joining.unpaired
        paired: dict[str, str] = joining.values[SAME_AREA]
        is_at_fault = bool(refusal and refusal.error.field == DROP_UNMATCHED.name)
        near = [identifier for identifier, areas in unpaired.near.items() if areas]
        waiting = [*near, *(identifier for identifier in unpaired.near if is_at_fault and identifier not in near)]
        # An id keeps its place once it is paired. Where there are many, those that wait come first.
        shown = sorted([*waiting, *paired][:_MOST_LISTS])

        self.lists = {identifier: self.lists.get(identifier) or self._new_list(identifier) for identifier in shown}
        for identifier, select in self.lists.items():
            area = paired.get(identifier, "")
            put(select, options=_menu(identifier, area, unpaired), value=area)
        ensure_children(self._lists, list(self.lists.values()))

        self._likeliest = {identifier: area for identifier, area in unpaired.likeliest.items() if identifier in shown}
        self._confirm.visible = bool(self._likeliest)
        self._about.object = text.heading(SAME_AREA.title) + text.quiet(
            _summary(self._likeliest, len(paired), len(waiting) + len(paired) - len(shown))
        )
        self.view.visible = bool(shown)

    def _new_list(self, identifier: str) -> ui.Select:
        return control(ui.Select, f"“{identifier}” is the map's", partial(self._pair, identifier))

    def _pair_the_likeliest(self) -> None:
        self._state.change(changes.pair_areas(self._likeliest))

    def _pair(self, identifier: str, area: str) -> None:
        self._state.change(changes.pair_areas({identifier: area}))


def _menu(identifier: str, area: str, unpaired: "Unpaired") -> dict[str, str]:
    """Its own area, those that are spelled like it, and any others that have no rows."""
    near = unpaired.near.get(identifier, [])
    menu = {_NOT_PAIRED: ""} | {each: each for each in (area, *near) if each}
    others = [each for each in unpaired.vacant if each not in menu.values()]
    return menu | {each: each for each in others[:_MOST_OTHER_AREAS]}


def _summary(likeliest: dict[str, str], paired: int, not_listed: int) -> str:
    sentences = []
    if likeliest:
        pairs = "; ".join(f"“{identifier}” is “{area}”" for identifier, area in likeliest.items())
        sentences.append(f"Likely, but not used until you confirm: {pairs}.")
    if paired:
        sentences.append(f"You have paired {count(paired, 'id')}.")
    if not_listed:
        sentences.append(f"There are {not_listed:,} more than are listed.")
    return " ".join(sentences) or "Choose the area of each that is on the map under another name."
