"""The switch for autosave, under the rail, and the offer of earlier work, above the first step."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import panel_material_ui as ui

from spatialapp.errors import count
from spatialapp.layouts.analysis.keeper import Keeper, discard, offers
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, button, card, column, control, fold, put, row
from spatialapp.project.autosave import KEPT_DAYS, Kept, Store


class AutosaveView:
    """`carry_on` is called with the key of the analysis that the user picks."""

    def __init__(self, carry_on: Callable[[str], None]) -> None:
        self._carry_on, self.message = carry_on, Message()
        self._watching: tuple[Keeper, Any] | None = None
        self._switch, self._status = control(ui.Switch, "Autosave", self._turn), text.html(css_classes=["autosave"])
        self._clear = button("Clear autosaves", partial(self._ask, True), variant="text", size="small")
        self._sure = column(
            text.html(text.quiet("Delete all your autosaved work? Files that you saved yourself stay.")),
            row(
                button("Delete", self._discard, color="error", size="small"),
                button("Keep", partial(self._ask, False), size="small"),
                gap=6,
            ),
            gap=6,
            visible=False,
        )
        self.controls = column(self._switch, self._status, self._clear, self._sure, gap=2, visible=False, lazy=True)
        self.controls.margin = (16, 8, 0, 12)
        self.offer = column(visible=False)

    def show(self, keeper: Keeper, store: Store) -> None:
        self.stop()
        self._keeper, self._store = keeper, store
        self._watching = keeper, keeper.param.watch(lambda _: self._describe(), "status")
        self.controls.visible = store.allowed
        self._describe()
        self._list()

    def stop(self) -> None:
        if watching := self._watching:
            watching[0].param.unwatch(watching[1])
            self._watching = None

    def _describe(self) -> None:
        status, on = self._keeper.status, self._store.on
        put(self._switch, value=on)
        words = {"": f"Work is kept in a private folder for {KEPT_DAYS} days.", "saving": "Saving…", "saved": "Saved."}
        if not on:
            self._status.object = text.quiet("Off. Closing the tab loses your work.")
        elif status in words:
            self._status.object = text.quiet(words[status])
        else:
            self._status.object = text.notice(f"Not saved. {status}", "problem")

    def _turn(self, on: bool) -> None:
        with self.message.catching():
            self._store.turn(on)
        self._keeper.save()
        self._describe()

    def _ask(self, asking: bool) -> None:
        self._clear.visible, self._sure.visible = not asking, asking

    def _discard(self, key: str | None = None) -> None:
        self._ask(False)
        with self.message.catching():
            discard(self._store, key)
        self._list()

    def _list(self) -> None:
        own = self._keeper.slot and self._keeper.slot.key
        found = [kept for kept in offers(self._store) if kept.key != own]
        if not found:
            self.offer.objects = []
            return
        latest = self._line(found[0], f"Your work of {_when(found[0])} was kept: {found[0].contents}.", main=True)
        lines = (self._line(kept, f"{kept.name}: {kept.contents}. Saved {_when(kept)}.") for kept in found)
        every = [fold(f"All {count(len(found), 'kept analysis', 'kept analyses')}", *lines)] * (len(found) > 1)
        self.offer.objects = [card(latest, *every)]

    def _line(self, kept: Kept, words: str, main: bool = False) -> Any:
        return row(
            text.html(text.say(words)),
            button("Discard", partial(self._discard, kept.key), variant="text"),
            button("Carry on", partial(self._carry_on, kept.key), main=main),
            centred=True,
        )


def _when(kept: Kept) -> str:
    return time.strftime("%d %B, %H:%M", time.localtime(kept.saved)).lstrip("0")
