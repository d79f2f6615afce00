"""Keeps an analysis beyond its page: in the autosave folder as it changes, and in memory for a while."""

import asyncio
import contextvars
import logging
import threading
import time
from collections.abc import Sized
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import param

from spatialapp.errors import InputError
from spatialapp.project.autosave import SavedAnalysis, Slot, Store

if TYPE_CHECKING:
    from spatialapp.project.project import Project

# How long an analysis with nothing to do stays in memory without a page, in seconds.
GRACE = 120
# The same for one that could not be saved, which the disk does not hold.
GRACE_UNSAVED = 3600
# A save that fails is tried again after a pause that doubles, between these numbers of seconds.
FIRST_PAUSE = 5.0
LONGEST_PAUSE = 60.0
# While changes keep coming, saving rests for twice as long as it took, but for no more than this many seconds.
_LONGEST_REST = 2

_KEEPERS_BY_FOLDER: dict[Path, "Keeper"] = {}
_DISK_LOCK = threading.Lock()


class Analysis(Protocol):
    """What a keeper needs of the `State` that owns it, where these are explained."""

    in_notebook: bool

    @property
    def worth_keeping(self) -> bool: ...

    @property
    def running(self) -> Sized: ...

    def project(self) -> "Project": ...

    def resume(self) -> None: ...

    def close(self) -> None: ...


class Page(Protocol):
    """What is needed of the `Shell` that shows an analysis, where these are explained."""

    @property
    def connected(self) -> bool: ...

    def retire(self) -> None: ...


class Keeper(param.Parameterized):
    """Saves one analysis into its `slot`, and closes it some time after its `page` has gone.

    `status` is "", "saving", "saved", or why the last save failed.
    """

    status = param.String()

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self.analysis = analysis
        self.slot: Slot | None = None
        self.page: Page | None = None
        self.page_first = threading.RLock()
        """No save begins while this is held. Its thread would take turns with the one that draws the page."""

        self._lock = threading.Lock()
        self._has_unsaved_changes = False
        self._is_writing = False
        self._retry: threading.Timer | None = None
        self._pause = FIRST_PAUSE

        self._expiry: asyncio.TimerHandle | None = None
        self._abandoned_at = 0.0

    @property
    def attended(self) -> bool:
        """Whether a browser shows the analysis."""
        return bool(self.page and self.page.connected)

    @property
    def in_use(self) -> bool:
        """Whether a browser shows the analysis, or a notebook holds it."""
        return self.attended or self.analysis.in_notebook

    @property
    def failed(self) -> bool:
        return self.status not in ("", "saving", "saved")

    @property
    def _autosave_is_on(self) -> bool:
        slot = self.slot
        return bool(slot and slot.store.on)

    def keep_in(self, slot: Slot) -> None:
        """Save into this slot from here on."""
        self.release()
        self.slot = slot
        _KEEPERS_BY_FOLDER[slot.path] = self
        self.save()

    def release(self) -> None:
        """Stop saving, and let another start of the app offer what was saved."""
        if slot := self.slot:
            self.slot = None
            _KEEPERS_BY_FOLDER.pop(slot.path, None)
            with _DISK_LOCK:
                slot.release()

    # Saving

    def save(self) -> None:
        """On a thread that the process waits for when it ends. Changes that come meanwhile are saved together."""
        if not (self._autosave_is_on and self.analysis.worth_keeping):
            self.status = ""
            return

        with self._lock:
            self._has_unsaved_changes = True
            if self._is_writing:
                return
            self._is_writing = True

        if not self.failed:
            self.status = "saving"
        threading.Thread(target=self._write_until_saved, name="autosave", daemon=False).start()

    def _write_until_saved(self) -> None:
        while True:
            with self.page_first:
                self._has_unsaved_changes = False
            started = time.monotonic()
            status = self._write_once()

            with self._lock:
                if not self._has_unsaved_changes:
                    self.status = status
                    self._is_writing = False
                    return
            time.sleep(min(2 * (time.monotonic() - started), _LONGEST_REST))

    def _write_once(self) -> str:
        """Save, and return the status that results."""
        try:
            with _DISK_LOCK:
                slot = self.slot
                if not (slot and slot.store.on):
                    return ""
                slot.save(self.analysis.project())
        except InputError as error:
            self._retry_later()
            return f"{error} Autosave keeps trying."
        except Exception as error:
            logging.getLogger("spatialapp").exception("Autosave failed")
            return f"Saving failed unexpectedly ({type(error).__name__})."

        self._pause = FIRST_PAUSE
        return "saved"

    def _retry_later(self) -> None:
        """Room is made outside the app, where no change to the analysis would prompt a save."""
        if self._retry:
            self._retry.cancel()
        self._retry = threading.Timer(self._pause, self._save_if_failed)
        self._retry.daemon = True
        self._retry.start()
        self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _save_if_failed(self) -> None:
        if self.failed:
            self.save()

    # Life without a page

    def abandon(self) -> None:
        """The page has gone. Work under way is followed to its end, so that it is saved."""
        self.page = None
        self._abandoned_at = time.monotonic()
        if not self.analysis.running:
            self.analysis.close()

        loop = asyncio.get_running_loop()
        # An empty context, or Panel would tie these calls to the page that has gone.
        no_page = contextvars.Context()
        loop.call_soon(self.analysis.resume, context=no_page)
        if self._expiry:
            self._expiry.cancel()
        self._expiry = loop.call_later(GRACE, self._expire, context=no_page)

    def _expire(self) -> None:
        """Let go of an analysis that nobody has come back to, once nothing would be lost."""
        if self.page or self.analysis.in_notebook:
            return

        awaits_room = self.failed and time.monotonic() - self._abandoned_at < GRACE_UNSAVED
        awaits_results = self.analysis.running and self._autosave_is_on
        if self._is_writing or awaits_room or awaits_results:
            self._expiry = asyncio.get_running_loop().call_later(GRACE, self._expire)
        else:
            self.analysis.close()
            self.release()


def keeper_of(slot: Slot) -> Keeper | None:
    """The keeper in this process that saves into a slot, if any does."""
    return _KEEPERS_BY_FOLDER.get(slot.path)


def unopened_work(store: Store) -> list[SavedAnalysis]:
    """The saved analyses that are open nowhere, newest first."""

    def is_open(kept: SavedAnalysis) -> bool:
        keeper = keeper_of(store.slot(kept.key))
        return keeper is not None and keeper.in_use

    return [kept for kept in store.kept() if not is_open(kept)]


def discard(store: Store, key: str | None = None) -> None:
    """Delete one analysis, or all. Any that no page shows is stopped too, or it would save itself again."""
    for keeper in list(_KEEPERS_BY_FOLDER.values()):
        slot = keeper.slot
        if slot and slot.store.path == store.path and key in (None, slot.key):
            keeper.status = ""
            if not keeper.in_use:
                keeper.release()
                keeper.analysis.close()

    with _DISK_LOCK:
        if key:
            store.slot(key).delete()
        else:
            store.clear()
