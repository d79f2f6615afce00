"""What the page does while a slow change is under way."""

import asyncio
import threading
from types import SimpleNamespace

import pytest

import spatialapp as sa
from spatialapp.layouts.analysis import turns
from spatialapp.layouts.document.editor import Editor
from tests.layouts.headless import showing


@pytest.fixture
def gate(monkeypatch):
    """Once it is cleared, changes run on their thread as they do under a page, and wait there until it is set."""
    gate = threading.Event()
    gate.set()
    attempt = Editor.attempt
    page = SimpleNamespace(session_context=True)

    class PanelState:
        curdoc = property(lambda _: None if gate.is_set() else page)

        def execute(self, coroutine):
            self.task = asyncio.ensure_future(coroutine())

    monkeypatch.setattr(Editor, "attempt", lambda *arguments: gate.wait() and attempt(*arguments))
    monkeypatch.setattr(turns, "pn", SimpleNamespace(state=PanelState()))
    return gate


def test_later_choices_and_actions_wait_for_it_and_start_from_what_the_user_sees(gate):
    screen = showing(sa.example("north-carolina-sids"))
    acted_on = []

    async def work_quickly():
        gate.clear()
        screen["Outcome"] = "sids_1979"
        screen["Covariates"] = [*screen["Covariates"], "births_1979"]
        assert screen["Outcome"] == "sids_1979" and "Working on it: Outcome" in screen.text
        screen.state.turns.add(lambda: acted_on.append(screen.state.spec.formula))
        assert "Family" not in screen.reload().go("Model").controls

        screen.state.resume()
        gate.set()
        while screen.state.turns.is_busy:
            await asyncio.sleep(0.01)

    try:
        asyncio.run(work_quickly())
    finally:
        gate.set()
    assert acted_on == ["sids_1979 ~ nonwhite_share_1974 + births_1979 + bym2()"]
    assert screen["Mean covariates"] == ["nonwhite_share_1974", "births_1979"]
