"""The switch for autosave, under the rail, and the offer of earlier work, above the first step."""

import time
from collections.abc import Callable
from functools import partial

import panel as pn
import panel_material_ui as ui
from panel.io.state import set_curdoc
from panel.viewable import Viewable
from param.parameterized import Watcher

from spatialapp.errors import count
from spatialapp.layouts.analysis.keeper import Keeper, discard, unopened_work
from spatialapp.layouts.frame.connection import Connection
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, fold, row
from spatialapp.layouts.widgets.controls import button, control, put, small_button
from spatialapp.layouts.widgets.message import Message
from spatialapp.project.autosave import KEPT_DAYS, SavedAnalysis, Store

_MOST_IN_VIEW = 2


class AutosaveView:
    """The shell places its `controls`, `offer` and `message`. `carry_on` gets the key of the picked analysis."""

    def __init__(self, carry_on: Callable[[str], None], connection: Connection) -> None:
        self._carry_on = carry_on
        self._connection = connection
        self._watcher: Watcher | None = None
        self._page = pn.state.curdoc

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
        self._watcher = keeper.param.watch(self._on_status, "status")

        self.controls.visible = store.allowed
        self._show_status()
        self._show_offer()

    def stop_watching(self) -> None:
        if self._watcher:
            self._keeper.param.unwatch(self._watcher)
            self._watcher = None

    def _on_status(self, _event: object) -> None:
        """A change made on the thread that saves can overtake earlier ones, and leave "Saving…" on the page."""
        with set_curdoc(self._page):
            pn.state.execute(self._show_status)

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
        """The newest few, and a fold with any others."""
        lines = [self._offer_line(kept, main=kept is analyses[0]) for kept in analyses]
        contents = [text.html(text.heading("Recent work")), *lines[:_MOST_IN_VIEW]]
        if older := lines[_MOST_IN_VIEW:]:
            contents.append(fold(count(len(older), "older analysis", "older analyses"), *older))
        return card(*contents, gap=6)

    def _offer_line(self, kept: SavedAnalysis, *, main: bool) -> pn.Row:
        """Discard cannot be undone, so it asks first."""
        description = text.html(text.paragraph(f"{kept.name}: {kept.contents}. This was kept on {_time_of(kept)}."))
        question = text.html(
            text.notice(f"Delete “{kept.name}” for good? Files that you saved yourself stay.", "caution")
        )

        def show(*children: Viewable) -> None:
            line.objects = list(row(*children, centred=True))

        def ask() -> None:
            show(
                question, button("Delete it", partial(self._discard, kept.key), color="error"), button("Keep it", offer)
            )

        def offer() -> None:
            carry_on = button("Carry on", partial(self._carry_on, kept.key), main=main)
            show(description, button("Discard", ask, variant="text"), carry_on)

        line = row()
        offer()
        return line


def _time_of(kept: SavedAnalysis) -> str:
    return time.strftime("%d %B, %H:%M", time.localtime(kept.saved)).lstrip("0")
