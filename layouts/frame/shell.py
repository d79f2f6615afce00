"""The page of one tab: the rail of steps, the step that is open, and which analysis they show."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import panel as pn

from spatialapp.layouts.analysis.keeper import unopened_work
from spatialapp.layouts.analysis.state import State, state_saved_in
from spatialapp.layouts.document.document import Awaited
from spatialapp.layouts.document.editor import Topic
from spatialapp.layouts.frame.autosave_view import AutosaveView
from spatialapp.layouts.frame.connection import Connection
from spatialapp.layouts.frame.history_bar import HistoryBar
from spatialapp.layouts.frame.page import outer_page
from spatialapp.layouts.frame.rail import STEPS, Need, Rail, first_need, step_after
from spatialapp.layouts.frame.stage import Stage
from spatialapp.layouts.steps.common.refusal_box import RefusalBox
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import in_background
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.browser import Scroller, Tab, Visit
from spatialapp.layouts.widgets.controls import button
from spatialapp.layouts.widgets.message import Message
from spatialapp.project.autosave import Slot, Store, is_key, new_key

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.models.spec import ModelSpec
    from spatialapp.project.project import Project

_STEP_OF_TOPIC = {Topic.FILES: "Data", Topic.NEIGHBOURS: "Neighbours"}
_OPEN_ELSEWHERE = "This analysis is now open elsewhere. Reload to bring it back here."


class Shell:
    """The `page` of one tab. Without a `state`, it shows the analysis that this tab had before, or a new one.

    An analysis is shown by one page at a time. On a `shared` server, each login in each browser has autosaves of its
    own.
    """

    state: State

    def __init__(self, state: State | None = None, shared: bool = False) -> None:
        self._session_context = pn.state.curdoc and pn.state.curdoc.session_context
        self._shared = shared
        self._login = (pn.state.user or "") if shared else ""
        # Until a visitor's browser has said who it is, the store is one that holds nobody's work.
        self._store = Store(new_key() if shared else None)
        self._is_listening = False
        self._last_view: tuple[str, object] | None = None

        self._tab = Tab()
        self._scroller = Scroller()
        self.history = HistoryBar()
        self._rail = Rail(self._go_to)
        self._connection = Connection(shared=shared, in_notebook=bool(state and state.in_notebook))
        self._autosave = AutosaveView(self._carry_on, self._connection)
        self._main = self._build_main()

        self._take_over(state or State())
        if self._session_context:
            pn.state.onload(self.state.resume)
            self._tab.when_seen(self._recognise)
            pn.state.on_session_destroyed(lambda context: self._leave())

        self.page = outer_page(
            sidebar=[self._rail.view, self._autosave.controls],
            main=[self._main, self._tab, self._scroller, self._connection],
        )
        self.page.header = [self.history.view]

    def _build_main(self) -> pn.Column:
        self._title = text.html(width=130)
        self._next = button("", self._go_to_next, main=True, end_icon="arrow_forward")
        self._stage = Stage()

        top = row(self._title, self._stage.tools, self._next, centred=True, min_height=40)
        self._waiting = RefusalBox()
        self._busy = Message()
        above = [self._busy.pane, self._waiting.view, self._autosave.message.pane, self._autosave.offer]
        return column(top, *above, self._stage.body, gap=10, margin=(8, 16))

    # Which analysis the page shows

    @property
    def connected(self) -> bool:
        """Whether a browser has this page open."""
        session = self._session_context and self._session_context.session
        return bool(session and session.connection_count)

    def retire(self) -> None:
        """Hand the analysis over to a newer page."""
        if self._is_listening:
            self._stop_watching()
            self._rail.view.visible = False
            self.history.view.visible = False
            self._autosave.controls.visible = False
            self._main.objects = [text.html(text.notice(_OPEN_ELSEWHERE))]

    def _take_over(self, state: State) -> None:
        """Close the analysis that this page had, and take this one from any other page."""
        if self._is_listening:
            self._stop_watching()
            self.state.keeper.release()
            self.state.close()
        if state.keeper.page:
            state.keeper.page.retire()

        self.state = state
        self.steps: dict[str, Step] = {}
        self._stage.clear()
        self._has_looked_ahead = False
        self._open_step: str | None = None
        state.keeper.page = self
        state.on_own_computer = not self._shared
        state.listeners.append(self._refresh)
        self._is_listening = True
        self._refresh()

    def _leave(self) -> None:
        if self._is_listening:
            self._stop_watching()
            self.state.keeper.abandon()

    def _stop_watching(self) -> None:
        self.state.listeners.remove(self._refresh)
        self._is_listening = False
        self._autosave.stop_watching()

    def _recognise(self, visit: Visit) -> None:
        """Start to autosave, and go back to the analysis that this tab showed before, if any."""
        if self._shared:
            browser = visit.browser if is_key(visit.browser) else new_key()
            self._store = Store(visitor=browser + self._login)
        if not self.state.keeper.slot:
            self.state.keeper.keep_in(self._store.slot(new_key()))
        self._remember_analysis()

        if is_key(visit.analysis) and self.state.study is None and not self.state.in_notebook:
            # A copy of a tab has its keys too, but was not reloaded, and must leave the original its analysis.
            self._carry_on(visit.analysis, even_if_attended=visit.reloaded)

    def _carry_on(self, key: str, *, even_if_attended: bool = False) -> None:
        """Show an earlier analysis: from memory if it is still there, or else from its autosave."""
        slot = self._store.slot(key)
        in_memory = None if self.state.in_notebook else state_saved_in(slot)
        if in_memory and (even_if_attended or not in_memory.keeper.attended):
            self._take_over(in_memory)
            in_memory.resume()
            self._remember_analysis()
        elif any(kept.key == key for kept in unopened_work(self._store)):
            self._autosave.offer.objects = []
            self._autosave.message.show("Opening your earlier work…", "info")
            in_background(slot.read, partial(self._restore, self.state, slot), self._autosave.message.show)

    def _restore(self, state: State, slot: Slot, project: "Project") -> None:
        self._autosave.message.clear()
        state.add_saved(project, where_it_stood=True, slot=slot)
        state.turns.add(self._remember_analysis)

    def _remember_analysis(self) -> None:
        """Tell the tab, and the autosave's controls, which analysis is on show."""
        keeper = self.state.keeper
        if keeper.slot:
            self._tab.remember(keeper.slot.key)
        self._autosave.show(keeper, self._store)
        self._offer_earlier_work()

    def _offer_earlier_work(self) -> None:
        """Only for as long as nothing has been done here."""
        state = self.state
        untouched = state.step == "Data" and not state.runs and (state.study is None or state.in_notebook)
        offer = self._autosave.offer
        offer.visible = bool(untouched and offer.objects)

    # Which step the page shows

    def _go_to(self, name: str) -> None:
        self.state.go_to(name)

    def _go_to_next(self) -> None:
        if following := step_after(self.state.step):
            self._go_to(following)

    def _refresh(self) -> None:
        if self.state.step not in STEPS:  # A saved project may name any step.
            self._go_to("Data")
            return
        name = self.state.step

        # What a block changes goes to the browser in one message. The frame does not wait for a slow step.
        with pn.io.hold():
            self._offer_earlier_work()
            self._scroll_up_for_a_new_view()
            self._rail.show(self.state)
            self.history.show(self.state)
            self._show_title(name)
            self._show_what_waits_elsewhere()

        slow_work = self.state.turns.slow_work
        if slow_work and self.state.study is None:
            self._busy.show(f"{slow_work}…", "info")
        else:
            self._busy.clear()

        if self.state.turns.is_busy:
            self._wait_for_changes(name)
        elif unmet := STEPS[name].unmet_need(self.state):
            self._show_way_back(first_need(self.state, unmet))
        else:
            self._show_step(name)

    def _scroll_up_for_a_new_view(self) -> None:
        """Another step, or other data, start at the top."""
        view = (self.state.step, self.state.document.given)
        if view != self._last_view:
            self._last_view = view
            self._scroller.to_top()

    def _show_what_waits_elsewhere(self) -> None:
        """Or the user would go on in the belief that a change in another step had been made."""
        for topic, step in _STEP_OF_TOPIC.items():
            refusal = self.state.editor.refusals.get(topic)
            if refusal and self.state.study and step != self.state.step:
                reminder = Awaited(f"Your last change in {step} is not in use: {refusal.summary}.")
                self._waiting.show(reminder, ways_out={f"See why in {step}": partial(self._go_to, step)})
                return
        self._waiting.clear()

    def _show_title(self, name: str) -> None:
        self._title.object = text.tag("h1", name)
        following = step_after(name)
        can_go_on = following is not None and not STEPS[following].unmet_need(self.state)
        self._next.param.update(label=f"Next: {following}", visible=can_go_on)

    def _wait_for_changes(self, name: str) -> None:
        """Controls keep what the user has just put in them. No other step opens on data that are about to change."""
        if name != self._open_step:
            self._open_step = None
            self._stage.show_instead(text.html(text.notice("This opens once your last change has been made…")))

    def _show_way_back(self, need: Need) -> None:
        way_back = button(f"Go to {need.met_in}", partial(self._go_to, need.met_in), main=True)
        self._open_step = None
        self._stage.show_instead(card(text.html(text.paragraph(need.advice)), way_back))

    def _show_step(self, name: str) -> None:
        if name not in self.steps:
            self._stage.show_instead(text.html(text.quiet("Opening…")))
            self.steps[name] = STEPS[name].build(self.state)

        step = self.steps[name]
        with pn.io.hold():
            step.refresh()
            self._stage.show(step, stays=STEPS[name].stays)
        self._open_step = name
        self._look_ahead()

    def _look_ahead(self) -> None:
        """Get Model ready once there is a model, and Results while the first fit is awaited."""
        state = self.state
        if not self._session_context:
            return
        if state.study and state.spec and not self._has_looked_ahead:
            self._has_looked_ahead = True
            self._add_hidden_after(partial(_prepare_for_a_fit, state.study, state.spec), "Model")
        if state.step == "Fit" and state.running and "Results" not in self.steps:
            self._add_hidden_after(STEPS["Results"].load, "Results")

    def _add_hidden_after(self, slow_work: Callable[[], object], name: str) -> None:
        """Whatever is refused is explained when the step is opened."""
        in_background(slow_work, lambda _: self._add_hidden(name), lambda _: None)

    def _add_hidden(self, name: str) -> None:
        if self._is_listening and self.state.spec and name not in self.steps:
            step = STEPS[name].build(self.state)
            step.draw_ahead()
            self.steps[name] = step
            self._stage.add_hidden(step)


def _prepare_for_a_fit(study: "Study", spec: "ModelSpec") -> None:
    """The slow work of opening Model, Fit and Results that a thread can do. The curves need the map's spectrum."""
    from spatialapp.models.resolving.resolve import resolve
    from spatialapp.plots.charts.prior_curves import prior_curve

    for entry in STEPS.values():
        if entry.stays:
            entry.load()
    for parameter in resolve(study, spec).parameters:
        prior_curve(parameter)
