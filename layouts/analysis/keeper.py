"""Keeps an analysis beyond its page: in the autosave folder as it changes, and in memory for a while."""

import asyncio
import contextvars
import logging
import threading
import time
from typing import TYPE_CHECKING, Any

import param

from spatialapp.errors import InputError
from spatialapp.project.autosave import Kept, Slot, Store

if TYPE_CHECKING:
    from spatialapp.layouts.analysis.state import State

# How long an analysis with nothing to do stays in memory without a page, in seconds.
GRACE = 120
# The same for one that could not be saved, which the disk does not hold.
GRACE_UNSAVED = 3600
# A save that fails is tried again after a pause that doubles, between these numbers of seconds.
FIRST_PAUSE = 5.0
LONGEST_PAUSE = 60.0
_WATCHED = ["step", "study", "roles", "spec", "runs", "batches", "shown", "rule"]
_OPEN: dict[object, "Keeper"] = {}
_DISK = threading.Lock()


class Keeper(param.Parameterized):
    """`status` is "", "saving", "saved", or why the last save failed. `page` is the shell that shows the analysis."""

    status = param.String()

    def __init__(self, state: "State") -> None:
        super().__init__()
        self.state = state
        self.slot: Slot | None = None
        self.page: Any = None
        self._lock, self._changed, self._busy = threading.Lock(), False, False
        self._timer: asyncio.TimerHandle | None = None
        self._retry: threading.Timer | None = None
        self._pause = FIRST_PAUSE
        self._abandoned = 0.0
        state.param.watch(lambda *_: self.save(), _WATCHED)

    def keep_in(self, slot: Slot) -> None:
        self.release()
        self.slot, _OPEN[slot.path] = slot, self
        self.save()

    def release(self) -> None:
        """Stop saving, and let another start of the app offer what was saved."""
        if slot := self.slot:
            self.slot = None
            _OPEN.pop(slot.path, None)
            with _DISK:
                slot.release()

    @property
    def attended(self) -> bool:
        return bool(self.page and self.page.connected)

    @property
    def failed(self) -> bool:
        return self.status not in ("", "saving", "saved")

    def save(self) -> None:
        """On a thread that the process waits for when it ends. Changes that come meanwhile are saved together."""
        if not (self.slot and self.slot.store.on and self.state.worth_keeping):
            self.status = ""
            return
        with self._lock:
            start, self._changed, self._busy = not self._busy, True, True
        if start:
            if not self.failed:
                self.status = "saving"
            threading.Thread(target=self._write, name="autosave", daemon=False).start()

    def _write(self) -> None:
        while True:
            started, self._changed = time.monotonic(), False
            status = self._write_once()
            with self._lock:
                if not self._changed:
                    self.status, self._busy = status, False
                    return
            time.sleep(min(2 * (time.monotonic() - started), 2))

    def _write_once(self) -> str:
        try:
            with _DISK:
                if not ((slot := self.slot) and slot.store.on):
                    return ""
                slot.save(self.state.project())
        except InputError as error:
            self._try_later()
            return f"{error} Autosave keeps trying."
        except Exception as error:
            logging.getLogger("spatialapp").exception("Autosave failed")
            return f"Saving failed unexpectedly ({type(error).__name__})."
        self._pause = FIRST_PAUSE
        return "saved"

    def _try_later(self) -> None:
        """Room is made outside the app, where no change to the analysis would prompt a save."""
        if self._retry:
            self._retry.cancel()
        self._retry = threading.Timer(self._pause, self._try_again)
        self._retry.daemon = True
        self._retry.start()
        self._pause = min(2 * self._pause, LONGEST_PAUSE)

    def _try_again(self) -> None:
        if self.failed:
            self.save()

    def abandon(self) -> None:
        """The page has gone. Work under way is followed to its end, so that it is saved."""
        self.page = None
        self._abandoned = time.monotonic()
        self.state.rest()
        # An empty context, or Panel would tie these calls to the page that has gone.
        loop, nowhere = asyncio.get_running_loop(), contextvars.Context()
        loop.call_soon(self.state.resume, context=nowhere)
        if self._timer:
            self._timer.cancel()
        self._timer = loop.call_later(GRACE, self._expire, context=nowhere)

    def _expire(self) -> None:
        if self.page or self.state.in_notebook:
            return
        unsaved = self.failed and time.monotonic() - self._abandoned < GRACE_UNSAVED
        if self._busy or unsaved or (self.state.running and self.slot and self.slot.store.on):
            self._timer = asyncio.get_running_loop().call_later(GRACE, self._expire)
        else:
            self.state.close()
            self.release()


def keeper_of(slot: Slot) -> Keeper | None:
    """The analysis in this process that a slot belongs to."""
    return _OPEN.get(slot.path)


def offers(store: Store) -> list[Kept]:
    """Saved work that is open nowhere."""
    keepers = ((kept, keeper_of(store.slot(kept.key))) for kept in store.kept())
    return [kept for kept, keeper in keepers if not (keeper and (keeper.attended or keeper.state.in_notebook))]


def discard(store: Store, key: str | None = None) -> None:
    """Delete one analysis, or all. Any that no page shows is stopped too, or it would save itself again."""
    for keeper in list(_OPEN.values()):
        if (slot := keeper.slot) and slot.store.path == store.path and key in (None, slot.key):
            keeper.status = ""
            if not (keeper.attended or keeper.state.in_notebook):
                keeper.release()
                keeper.state.close()
    with _DISK:
        store.slot(key).delete() if key else store.clear()
