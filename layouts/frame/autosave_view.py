"""The switch for autosave, under the rail, and the offer of earlier work, above the first step."""

import time
from collections.abc import Callable
from functools import partial

import panel as pn
import panel_material_ui as ui
from param.parameterized import Watcher

from spatialapp.errors import count
from spatialapp.layouts.analysis.keeper import Keeper, discard, unopened_work
from spatialapp.layouts.frame.connection import Connection
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, fold, row
from spatialapp.layouts.widgets.controls import button, control, put, small_button
from spatialapp.layouts.widgets.message import Message
from spatialapp.project.autosave import KEPT_DAYS, SavedAnalysis, Store


class AutosaveView:
    """The shell places its `controls`, `offer` and `message`. `carry_on` gets the key of the picked analysis."""

    def __init__(self, carry_on: Callable[[str], None], connection: Connection) -> None:
        self._carry_on = carry_on
        self._connection = connection
        self._watcher: Watcher | None = None

        self._switch = control(ui.Switch, "Autosave", self._turn)
        self._status = text.html(css_classes=["autosave"])
        self._clear = small_button("Clear autosaves", partial(self._show_confirmation, visible=True))
        self._confirmation = self._build_confirmation()

        self.controls = column(
            self._switch,
            self._status,
            self._clear,
            self._confirmation,
            gap=2,
            margin=(16, 8, 0, 12),
            visible=False,
            lazy=True,
        )
        self.offer = column(visible=False)
        self.message = Message()

    def _build_confirmation(self) -> pn.Column:
        question = text.html(text.quiet("Delete all your autosaved work? Files that you saved yourself stay."))
        delete = button("Delete", self._discard, color="error", size="small")
        keep = button("Keep", partial(self._show_confirmation, visible=False), size="small")
        return column(question, row(delete, keep, gap=6), gap=6, visible=False)

    def show(self, keeper: Keeper, store: Store) -> None:
        """Follow the saves of this analysis, and offer the store's others."""
        self.stop_watching()
        self._keeper = keeper
        self._store = store
        self._watcher = keeper.param.watch(lambda _: self._show_status(), "status")

        self.controls.visible = store.allowed
        self._show_status()
        self._show_offer()

    def stop_watching(self) -> None:
        if self._watcher:
            self._keeper.param.unwatch(self._watcher)
            self._watcher = None

    def _show_status(self) -> None:
        status = self._keeper.status
        is_on = self._store.on
        put(self._switch, value=is_on)
        self._connection.show_autosave(is_on=is_on, status=status)

        usual = {"": f"Work is kept in a private folder for {KEPT_DAYS} days.", "saving": "Saving…", "saved": "Saved."}
        if not is_on:
            self._status.object = text.quiet("Off. Closing the tab loses your work.")
        elif status in usual:
            self._status.object = text.quiet(usual[status])
        else:
            self._status.object = text.notice(f"Not saved. {status}", "problem")

    def _turn(self, on: bool) -> None:
        with self.message.catching():
            self._store.turn(on)
        self._keeper.save()
        self._show_status()

    def _show_confirmation(self, *, visible: bool) -> None:
        self._clear.visible = not visible
        self._confirmation.visible = visible

    def _discard(self, key: str | None = None) -> None:
        """Delete one analysis, or without a `key` all of them."""
        self._show_confirmation(visible=False)
        with self.message.catching():
            discard(self._store, key)
        self._show_offer()

    def _show_offer(self) -> None:
        slot = self._keeper.slot
        key_in_use = slot.key if slot else None
        others = [kept for kept in unopened_work(self._store) if kept.key != key_in_use]
        self.offer.objects = [self._offer_card(others)] if others else []

    def _offer_card(self, analyses: list[SavedAnalysis]) -> pn.Column:
        """The newest analysis, and a fold with all of them if there are several."""
        newest = analyses[0]
        reminder = f"Your work of {_time_of(newest)} was kept: {newest.contents}."
        contents = [self._offer_line(newest, reminder, main=True)]

        if len(analyses) > 1:
            lines = [
                self._offer_line(kept, f"{kept.name}: {kept.contents}. Saved {_time_of(kept)}.") for kept in analyses
            ]
            contents.append(fold(f"All {count(len(analyses), 'kept analysis', 'kept analyses')}", *lines))
        return card(*contents)

    def _offer_line(self, kept: SavedAnalysis, description: str, *, main: bool = False) -> pn.Row:
        return row(
            text.html(text.paragraph(description)),
            button("Discard", partial(self._discard, kept.key), variant="text"),
            button("Carry on", partial(self._carry_on, kept.key), main=main),
            centred=True,
        )


def _time_of(kept: SavedAnalysis) -> str:
    return time.strftime("%d %B, %H:%M", time.localtime(kept.saved)).lstrip("0")
