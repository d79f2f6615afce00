"""The frame of the app: the rail of steps, and the step that is open."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

import panel as pn
import panel_material_ui as ui

from spatialapp.errors import count
from spatialapp.layouts.analysis.keeper import keeper_of, offers
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.frame.autosave_view import AutosaveView
from spatialapp.layouts.frame.page import page
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.browser import Scroller, Tab
from spatialapp.layouts.widgets.controls import WIDE, button, card, column, in_background, put, row
from spatialapp.project.autosave import Store, is_key, new_key

if TYPE_CHECKING:
    from spatialapp.project.project import Project

_WATCHED = ["step", "study", "roles", "spec", "runs", "batches", "shown"]
# For a step that is not ready: what it says, where it sends the user, and its line in the rail.
_NEEDS: dict[str | None, tuple[str, str, str]] = {
    "study": ("Open an example or your own files first.", "Data", "Needs data"),
    "spec": ("Open some data and choose an outcome first.", "Data", "Needs an outcome"),
    "runs": ("Nothing has been fitted yet. Choose a model and fit it.", "Model", "No fits yet"),
    "shown": ("No fit has finished yet. Choose a model and fit it.", "Model", "Needs a fit"),
}


@dataclass(frozen=True)
class _Entry:
    """A step lives in `<name>_step.py`, which is loaded when it is first opened. It `needs` that part of the state."""

    icon: str
    needs: str | None
    status: Callable[[State], str]


def _fit_status(state: State) -> str:
    running = sum(run.status == "running" for run in state.runs)
    return f"{running} running" if running else count(len(state.fits), "fit")


def _family(state: State) -> str:
    from spatialapp.models.families import FAMILIES

    return FAMILIES[state.spec.family].title


STEPS = {
    "Data": _Entry("folder_open", None, lambda s: count(len(s.study.ids), "area") if s.study else "Start here"),
    "Neighbours": _Entry("hub", "study", lambda s: count(len(s.study.neighbours.pairs), "link")),
    "Explore": _Entry("travel_explore", "spec", lambda s: s.roles.outcome),
    "Model": _Entry("functions", "spec", _family),
    "Fit": _Entry("play_circle", "runs", _fit_status),
    "Results": _Entry("map", "shown", lambda s: "Out of date" if s.outdated(s.fits[s.shown]) else s.shown),
    "Compare": _Entry("balance", "shown", lambda s: count(len(s.fits), "fit") if len(s.fits) > 1 else "Needs two fits"),
    "Sensitivity": _Entry("tune", "study", lambda s: "Sweeps, simulation"),
    "Export": _Entry("download", "study", lambda s: "Save, or publish" if s.shown else "Save the project"),
}


class Shell:
    """The `page` of one tab. Without a `state`, it shows the analysis that this tab had before, or a new one.

    On a `shared` server, each login in each browser has autosaves of its own.
    """

    state: State

    def __init__(self, state: State | None = None, shared: bool = False) -> None:
        self._context = pn.state.curdoc and pn.state.curdoc.session_context
        self._shared, self._store, self._watcher = shared, Store(new_key() if shared else None), None
        self._user = (shared and pn.state.user) or ""
        self._tab, self._scroller, self._autosave = Tab(), Scroller(), AutosaveView(self._carry_on)
        self._subject: tuple[str, int] | None = None
        lines = {
            "& .MuiListItemText-secondary": {"overflow": "hidden", "textOverflow": "ellipsis", "whiteSpace": "nowrap"}
        }
        self._rail = ui.MenuList(label="", dense=True, sx=lines, css_classes=["rail"], **WIDE)
        self._rail.on_click(lambda item: self._go(item["label"]))
        self._title, self._tools, self._body = text.html(width=130), row(), column()
        self._next = button("", lambda: self._go(self._following()), main=True, end_icon="arrow_forward")
        top = row(self._title, self._tools, self._next, centred=True, min_height=40)
        self._main = column(top, self._autosave.message.pane, self._autosave.offer, self._body, gap=10)
        self._main.margin = (8, 16)
        self._show(state or State())
        if self._context:
            pn.state.onload(self.state.resume)
            self._tab.when_seen(self._recognise)
            pn.state.on_session_destroyed(lambda context: self._leave())
        self.page = page([self._rail, self._autosave.controls], [self._main, self._tab, self._scroller])

    @property
    def connected(self) -> bool:
        session = self._context and self._context.session
        return bool(session and session.connection_count)

    def _show(self, state: State) -> None:
        """Take an analysis over from any other page."""
        if self._stop_watching():
            self.state.keeper.release()
            self.state.close()
        if state.keeper.page:
            state.keeper.page.retire()
        self.state, self._steps = state, dict[str, Step]()
        state.keeper.page, state.on_own_computer = self, not self._shared
        self._watcher = state.param.watch(lambda *_: self._refresh(), _WATCHED)
        self._open: str | None = None
        self._refresh()

    def _recognise(self, browser: str, analysis: str, reloaded: bool) -> None:
        """A copy of a tab has its keys too, but was not reloaded, and starts afresh."""
        if self._shared:
            self._store = Store(visitor=(browser if is_key(browser) else new_key()) + self._user)
        if not self.state.keeper.slot:
            self.state.keeper.keep_in(self._store.slot(new_key()))
        self._remember()
        if is_key(analysis) and self.state.study is None and not self.state.in_notebook:
            self._carry_on(analysis, reloaded)

    def _carry_on(self, key: str, take_over: bool = False) -> None:
        slot, state = self._store.slot(key), self.state
        if (keeper := keeper_of(slot)) and (take_over or not keeper.attended) and not state.in_notebook:
            self._show(keeper.state)
            keeper.state.resume()
            self._remember()
        elif any(kept.key == key for kept in offers(self._store)):

            def restore(project: "Project") -> None:
                self._autosave.message.clear()
                state.add_saved(project, where_it_stood=True)
                state.keeper.keep_in(slot)
                self._remember()

            self._autosave.offer.objects = []
            self._autosave.message.show("Opening your earlier work…", "info")
            in_background(slot.read, restore, self._autosave.message.show)

    def _remember(self) -> None:
        if slot := self.state.keeper.slot:
            self._tab.remember(slot.key)
        self._autosave.show(self.state.keeper, self._store)
        self._show_offer()

    def _show_offer(self) -> None:
        state, offer = self.state, self._autosave.offer
        fresh = state.step == "Data" and not state.runs and (state.study is None or state.in_notebook)
        offer.visible = bool(fresh and offer.objects)

    def retire(self) -> None:
        """Hand the analysis over to a newer page."""
        if self._stop_watching():
            self._rail.visible = self._autosave.controls.visible = False
            self._main.objects = [
                text.html(text.notice("This analysis is now open elsewhere. Reload to bring it back here."))
            ]

    def _leave(self) -> None:
        if self._stop_watching():
            self.state.keeper.abandon()

    def _stop_watching(self) -> bool:
        watcher, self._watcher = self._watcher, None
        if watcher:
            self.state.param.unwatch(watcher)
            self._autosave.stop()
        return bool(watcher)

    def _go(self, name: str | None) -> None:
        self.state.step = name or self.state.step

    def _ready(self, name: str) -> bool:
        needs = STEPS[name].needs
        return needs is None or bool(getattr(self.state, needs))

    def _following(self) -> str | None:
        names = list(STEPS)
        later = names[names.index(self.state.step) + 1 :]
        return later[0] if later and self.state.step not in ("Model", "Results") else None

    def _refresh(self) -> None:
        if self.state.step not in STEPS:
            self.state.step = "Data"
        name, following = self.state.step, self._following()
        self._show_offer()
        # Another step, or another map, starts at the top.
        if (subject := (name, id(self.state.study and self.state.study.shapes))) != self._subject:
            self._subject = subject
            self._scroller.to_top()
        items = [
            {
                "label": label,
                "icon": entry.icon,
                "secondary": entry.status(self.state) if self._ready(label) else _NEEDS[entry.needs][2],
            }
            for label, entry in STEPS.items()
        ]
        put(self._rail, items=items, active=list(STEPS).index(name))
        self._title.object = text.tag("h1", name)
        self._next.param.update(label=f"Next: {following}", visible=bool(following and self._ready(following)))
        if not self._ready(name):
            missing = STEPS[name].needs if self.state.spec else "spec" if self.state.study else "study"
            words, earlier, _ = _NEEDS[missing]
            way_back = button(f"Go to {earlier}", partial(self._go, earlier), main=True)
            self._open, self._tools.objects, self._body.objects = None, [], [card(text.html(text.say(words)), way_back)]
            return
        if name not in self._steps:
            self._tools.objects, self._body.objects = [], [text.html(text.quiet("Opening…"))]
            module = import_module(f"spatialapp.layouts.steps.{name.lower()}.step")
            self._steps[name] = getattr(module, f"{name}Step")(self.state)
        step = self._steps[name]
        step.refresh()
        if self._open != name:
            self._open, self._tools.objects, self._body.objects = name, step.tools, [step.body]
