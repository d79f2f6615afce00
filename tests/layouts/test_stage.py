"""What the frame does to answer quickly, and what it needs of Panel and Bokeh for that."""

import threading
from types import SimpleNamespace

import panel as pn
import panel_material_ui as ui
from bokeh.document import Document
from bokeh.util.paths import bokehjs_path
from panel.io.state import set_curdoc

import spatialapp as sa
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.frame.autosave_view import AutosaveView
from spatialapp.layouts.frame.connection import Connection
from spatialapp.layouts.frame.stage import Stage
from spatialapp.layouts.steps.common.step import Step
from spatialapp.project.autosave import Slot, Store, new_key
from tests.layouts.headless import showing


def test_model_is_sent_once_and_shows_what_changed_while_it_was_hidden():
    screen = showing(sa.example("north-carolina-sids"), step="Model")
    root = screen.shell.page.main[0].get_root(Document())

    def family_lists():
        return [model.id for model in root.references() if getattr(model, "label", "") == "Family"]

    sent = family_lists()
    screen["Family"] = "Negative binomial"
    screen.go("Neighbours")
    assert "Family" not in screen.controls

    screen.state.undo()
    assert screen["Family"] == "Poisson"
    assert len(sent) == 1
    assert family_lists() == sent


def test_a_step_that_is_added_in_hiding_does_not_move_the_open_one():
    stage = Stage()
    stage.show(Step(State()), stays=False)
    (open_place,) = stage.body.objects
    stage.add_hidden(Step(State()))
    assert stage.body.objects[0] is open_place
    assert [place.visible for place in stage.body.objects] == [True, False]


def test_panel_still_has_the_private_names_that_the_app_sets():
    assert ui.Select._debounce > 0
    assert callable(ui.Page._patch_datamodel_ref)


def test_bokeh_still_has_the_private_names_that_the_page_replaces():
    script = (bokehjs_path() / "js" / "bokeh.js").read_text("utf-8")
    assert "_get_css_value(name) {" in script
    assert "_update(css) {" in script


def test_no_save_begins_until_the_page_has_been_drawn(monkeypatch, tmp_path):
    monkeypatch.setenv("SPATIALAPP_AUTOSAVE", str(tmp_path))
    screen = showing(sa.example("north-carolina-sids"), step="Model")
    saved = threading.Event()
    monkeypatch.setattr(Slot, "save", lambda *_: saved.set())
    screen["Family"] = "Negative binomial"
    keeper = screen.state.keeper
    keeper.slot = Store().slot(new_key())

    while_drawing = []
    screen.state.listeners.append(lambda: while_drawing.append((keeper.status, saved.wait(0.1))))
    screen.go("Data")
    assert while_drawing == [("saving", False)]
    assert saved.wait(60)


def test_the_end_of_a_save_is_shown_by_the_page_and_not_by_the_thread_that_saved(monkeypatch, tmp_path):
    """Panel queues the page's own changes while the socket is in use, and one from a thread would overtake them."""
    monkeypatch.setenv("SPATIALAPP_AUTOSAVE", str(tmp_path))
    document = Document()
    keeper = State().keeper
    with set_curdoc(document):
        view = AutosaveView(print, Connection(shared=False, in_notebook=False))
    view.show(keeper, Store())
    keeper.status = "saving"
    (status,) = (pane for pane in view.controls.select(pn.pane.HTML) if "autosave" in pane.css_classes)

    session = SimpleNamespace(session="served")
    document._session_context = lambda: session
    saving = threading.Thread(target=setattr, args=(keeper, "status", "saved"))
    saving.start()
    saving.join()
    assert "Saving…" in status.object

    (scheduled,) = document.session_callbacks
    scheduled.callback()
    assert "Saved." in status.object
