"""What every step has in common."""

from typing import Any

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets.controls import column


class Step:
    """A step draws itself into `body`, and `tools` go beside its title.

    `refresh` runs when the step is opened, and whenever the state changes while it is open.
    """

    def __init__(self, state: State) -> None:
        self.state, self.body = state, column()
        self.tools: list[Any] = []
        self._drawn: dict[str, tuple[Any, ...]] = {}

    def refresh(self) -> None:
        raise NotImplementedError

    def changed(self, part: str, *values: Any) -> bool:
        """Whether `part` was last drawn from other objects than these."""
        before, self._drawn[part] = self._drawn.get(part), values
        return (
            before is None or len(before) != len(values) or any(a is not b for a, b in zip(before, values, strict=True))
        )
