"""Undo and Redo in the header, with a few words on what they would do, or have just done."""

from importlib.resources import files

from panel.custom import JSComponent

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import row
from spatialapp.layouts.widgets.controls import button
from spatialapp.plain import Record

_ON_THE_HEADER = {"color": "white", "&.Mui-disabled": {"color": "white", "opacity": 0.5}}


class Gestures(JSComponent):
    """Makes a click count once and after what was typed, and sends "undo" and "redo" for their keys."""

    _esm = files("spatialapp.layouts.frame").joinpath("gestures.js").read_text(encoding="utf-8")

    def __init__(self, bar: "HistoryBar") -> None:
        super().__init__(width=0, height=0, margin=0)
        self._bar = bar

    def _handle_msg(self, request: str) -> None:
        self._bar.travel(back=request == "undo")


class HistoryBar:
    """The shell places its `view`, and shows it each state."""

    _state: State

    def __init__(self) -> None:
        # To press these twice in quick succession is to ask for two steps.
        options: Record = {"variant": "text", "sx": _ON_THE_HEADER, "css_classes": ["repeats"]}
        self.undo = button("Undo", lambda: self.travel(back=True), icon="undo", **options)
        self.redo = button("Redo", lambda: self.travel(back=False), icon="redo", **options)
        self._status = text.html(css_classes=["history"])
        self.view = row(self.undo, self.redo, self._status, Gestures(self), gap=6, centred=True, margin=(0, 0, 0, 24))

    def travel(self, *, back: bool) -> None:
        if not self.view.visible:  # The analysis is open elsewhere.
            return
        if back:
            self._state.undo()
        else:
            self._state.redo()

    def show(self, state: State) -> None:
        self._state = state
        editor = state.editor
        self.undo.disabled = editor.to_undo is None
        self.redo.disabled = editor.to_redo is None

        opening = "Not in use yet" if editor.last_waiting else "Last change"
        words = state.last_undone or (f"{opening}: {editor.to_undo}" if editor.to_undo else "")
        if state.turns.slow_work:
            words = f"Working on it: {state.turns.slow_work}…"
        self._status.object = text.status(words)
