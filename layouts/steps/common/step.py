"""What every step, and every larger part of one, has in common."""

from collections.abc import Callable

import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.form import Form
from spatialapp.layouts.widgets.boxes import column
from spatialapp.layouts.widgets.controls import button
from spatialapp.plain import Json


class Step:
    """A step draws itself into `body`, and its `tools` go beside its title. Its `form` makes its controls."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.form = Form(state)
        self.body = column()
        self.tools: list[Viewable] = []
        self._drawn_from: dict[str, tuple[object, ...]] = {}

    def refresh(self) -> None:
        """Show the state. This runs when the step is opened, and whenever the state changes while it is open."""
        self.form.show()
        self.draw()

    def draw(self) -> None:
        """Show all that the form's fields do not."""
        raise NotImplementedError

    def draw_ahead(self) -> None:
        """Do what can be done before the step is first opened. It is on the page by then, but hidden."""
        self.refresh()

    def action(self, label: str, act: Callable[[], None], **options: Json) -> ui.Button:
        """A button whose work waits for the changes that were asked for before it was pressed."""
        return button(label, lambda: self.state.turns.add(act), **options)

    def needs_redraw(self, piece: str, *sources: object) -> bool:
        """Whether a piece was last drawn from other values than these. It then counts as drawn from these."""
        before = self._drawn_from.get(piece)
        self._drawn_from[piece] = sources
        if before is None or len(before) != len(sources):
            return True
        return not all(map(_are_the_same, before, sources))

    def mark_for_redraw(self, piece: str) -> None:
        self._drawn_from.pop(piece, None)


def _are_the_same(first: object, second: object) -> bool:
    """Tables and arrays never change here, and may be large, so they are compared by identity."""
    has_cells = hasattr(first, "shape") or hasattr(second, "shape")
    return first is second or (not has_cells and first == second)
