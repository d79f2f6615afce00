"""A filter for each column that splits an area's rows: keep one level, add them up, or use it as strata or time."""

from functools import partial
from typing import TYPE_CHECKING

import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes, splits
from spatialapp.layouts.document.document import Values
from spatialapp.layouts.document.editor import Refusal, Topic
from spatialapp.layouts.document.joining import Joining
from spatialapp.layouts.document.options import WHERE
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, ensure_children
from spatialapp.layouts.widgets.controls import control, mark_as_waiting, put

if TYPE_CHECKING:
    from spatialapp.data.strata.splitting import Split

# A longer list gets a box to search it.
_MOST_WITHOUT_SEARCH = 15
_ABOUT = f"These columns split an area's rows. To keep several levels, or a region, use “{WHERE.title}” below."


class RowFilters:
    """Its `view` has the `selects`, by their labels."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.selects: dict[str, ui.Select] = {}
        self._about = text.html(text.quiet(_ABOUT))
        self.view = column(gap=14, visible=False)

    def show(self, joining: Joining | None, refusal: Refusal | None) -> None:
        """`joining` is the one in use, or that of the `refusal` that is waiting."""
        by_label = _by_label(joining)
        # A column that stays keeps its control, and so the focus.
        self.selects = {label: self.selects.get(label) or self._new_select(label) for label in by_label}
        self.view.visible = bool(by_label)
        ensure_children(self.view, [self._about, *self.selects.values()])
        if joining is None:
            return

        in_use = self._state.derived.joining
        for label, split in by_label.items():
            use = splits.use_of(split, joining.values)
            menu = _menu(split, joining.values)
            put(self.selects[label], options=menu, value=use, searchable=len(menu) > _MOST_WITHOUT_SEARCH)

            is_in_use = in_use is not None and use == splits.use_of(split, in_use.values)
            was_changed = refusal is not None and refusal.concerns(splits.subject(split))
            mark_as_waiting(self.selects[label], waiting=was_changed and not is_in_use)

    def _new_select(self, label: str) -> ui.Select:
        return control(ui.Select, label, partial(self._use, label))

    def _use(self, label: str, use: str) -> None:
        refusal = self._state.editor.refusals.get(Topic.FILES)
        joining = refusal.joining if refusal else self._state.derived.joining
        if joining and (split := _by_label(joining).get(label)):
            self._state.change(changes.use_split(split, use, joining.values))


def _by_label(joining: Joining | None) -> dict[str, "Split"]:
    return {splits.subject(split).title: split for split in (joining.splits if joining else ())}


def _menu(split: "Split", values: Values) -> dict[str, str]:
    """Its uses by their labels. Those other than keeping one level apply to any several levels that are kept."""
    kept = len(splits.kept_levels(split, values))
    levels = "both levels" if len(split.levels) == 2 else f"all {len(split.levels):,} levels"
    if 1 < kept < len(split.levels):
        levels = f"{kept} of its {len(split.levels):,} levels"

    menu = {f"Keep {levels}": splits.KEEP_ALL, f"Add up {levels}": splits.ADD_UP}
    if not split.only_in_populations:
        menu |= {f"Use {levels} as strata": splits.STRATA}
    if (split.could_be_time and not split.only_in_populations) or splits.use_of(split, values) == splits.TIME:
        menu |= {f"Use {levels} as the time": splits.TIME}

    # A level may have been chosen in another spelling, or in a column that echoes this one.
    for level in dict.fromkeys([*split.levels, *(splits.kept_levels(split, values) if kept == 1 else ())]):
        menu[f"Keep only “{level or '(blank)'}”"] = splits.only(level)
    return menu
