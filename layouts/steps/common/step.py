"""What every step has in common."""

import operator

from panel.viewable import Viewable

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets.boxes import column


class Step:
    """A step draws itself into `body`, and its `tools` go beside its title."""

    def __init__(self, state: State) -> None:
        self.state = state
        self.body = column()
        self.tools: list[Viewable] = []
        self._drawn_from: dict[str, tuple[object, ...]] = {}

    def refresh(self) -> None:
        """Show the state. This runs when the step is opened, and whenever the state changes while it is open."""
        raise NotImplementedError

    def needs_redraw(self, piece: str, *sources: object) -> bool:
        """Whether a piece of the step was last drawn from other objects than these. It then counts as drawn from these.

        The objects are immutable and may be large, so they are compared by identity.
        """
        before = self._drawn_from.get(piece)
        self._drawn_from[piece] = sources
        if before is None or len(before) != len(sources):
            return True
        return any(map(operator.is_not, before, sources))

    def mark_for_redraw(self, piece: str) -> None:
        self._drawn_from.pop(piece, None)
