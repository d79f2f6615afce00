"""Without a map: a list of each area's neighbours, and boxes that link or unlink two areas."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import panel_material_ui as ui

from spatialapp.data.cleaning.ids import fold_id
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, unknown
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import row
from spatialapp.layouts.widgets.message import Message

_MOST_AREAS = 15
_MOST_NEIGHBOURS = 12
_AREA = Choice("listed_area", "Find an area", "")
_OTHER = Choice("listed_other_area", "Other area", "")


class LinkList(Step):
    """An area is typed by its name or its id."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._area = self.form.view(ui.TextInput, _AREA, width=220)
        self._other = self.form.view(ui.TextInput, _OTHER, width=220)
        self._message = Message()
        self._list = text.html()

        toggle = self.action("Link or unlink the two", self._toggle_link)
        tools = row(self._area.widget, self._other.widget, toggle, centred=True, wraps=True)
        self.body.objects = [tools, self._message.pane, self._list]

    def draw(self) -> None:
        study = self.state.study
        assert study is not None
        if self.needs_redraw("list", study, self._area.value):
            self._message.clear()
            self._list.object = _list_markup(study, self._area.value)

    def _toggle_link(self) -> None:
        study = self.state.study
        assert study is not None
        with self._message.catching():
            first, second = sorted(_area_named(study, field.value) for field in (self._area, self._other))
            if first == second:
                raise InputError("An area cannot be its own neighbour. Type two different areas.")
            was_linked = bool(study.neighbours.adjacency[first, second])
            self.state.change(changes.link((study.ids[first], study.ids[second]), linked=not was_linked))


def _areas_where(study: Study, suits: Callable[[str], bool]) -> list[int]:
    """The positions of those whose id or caption, once folded, suits."""
    names = zip(study.ids, study.captions, strict=True)
    return [position for position, both in enumerate(names) if any(suits(fold_id(name)) for name in both)]


def _area_named(study: Study, typed: str) -> int:
    if not typed.strip():
        raise InputError("Type the name or the id of an area in each of the two boxes.")
    if typed.strip() in study.ids:
        return study.ids.index(typed.strip())

    found = _areas_where(study, fold_id(typed).__eq__)
    if len(found) != 1:
        raise unknown("area", typed, study.captions)
    return found[0]


def _list_markup(study: Study, typed: str) -> str:
    """Those with the fewest neighbours come first, as a fault in the file most often shows there."""
    graph = study.neighbours
    wanted = fold_id(typed)
    found = np.array(_areas_where(study, lambda name: wanted in name), dtype=int)
    if not len(found):
        return text.quiet(f"No area has “{typed}” in its name or its id.")
    shown = found[np.argsort(graph.degree[found], kind="stable")[:_MOST_AREAS]]

    def neighbours_of(area: int) -> str:
        names = [study.captions[other] for other in graph.adjacency[[area]].indices]
        others = f" and {len(names) - _MOST_NEIGHBOURS:,} more" if len(names) > _MOST_NEIGHBOURS else ""
        return "; ".join(names[:_MOST_NEIGHBOURS]) + others or "None"

    cells = pd.DataFrame({"Neighbours": map(neighbours_of, shown)}, [study.captions[area] for area in shown])
    markup = text.table(cells, "Area", ["Neighbours"])
    if len(found) > len(shown):
        markup += text.quiet(f"Of {count(len(found), 'area')}, these have the fewest neighbours. Find others above.")
    return markup
