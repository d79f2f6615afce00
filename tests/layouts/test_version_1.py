"""What the first release saved opens whole in the app, and is saved again whole."""

import shutil

import pytest

import spatialapp as sa
from spatialapp.layouts.frame.rail import STEPS
from spatialapp.layouts.steps.sensitivity import sweep_panel
from spatialapp.project import autosave
from tests.export.simulated import assert_same
from tests.layouts.headless import Screen
from tests.project.version_1.make import AUTOSAVE_KEY, HERE

_NEW_OR_PASSING = ("cache", "path", "choices", "exploring")


@pytest.mark.parametrize(
    "name", ["autosave.zip", "version-1-project.spatialapp", "version-1.spatialapp", "fits.spatialapp"]
)
def test_every_step_shows_it_and_nothing_of_it_is_lost(name, tmp_path, monkeypatch):
    monkeypatch.setattr(sweep_panel, "power_scaling_card", lambda *_: sweep_panel.column())
    if name == "autosave.zip":
        monkeypatch.setenv(autosave.SETTING, str(tmp_path))
        shutil.unpack_archive(HERE / name, tmp_path)
        old = autosave.Store().slot(AUTOSAVE_KEY).read()
    else:
        old = sa.read_project(HERE / name)

    screen = Screen()
    screen.state.add_saved(old, where_it_stood=True)
    screen.project().save(tmp_path / "again.spatialapp")
    for step in STEPS:
        assert "unexpectedly" not in screen.go(step).text and "Go to Data" not in screen.buttons
    assert screen.state.study is old.data and "Last change: Open" in screen.text

    again = sa.read_project(tmp_path / "again.spatialapp")
    assert_same(again.fits, old.fits)
    assert_same(again.experiments, old.experiments)
    assert again.name_of() == old.name_of()
    if old.draft:
        assert_same(again.draft, old.draft, ignoring=_NEW_OR_PASSING)
    screen.state.close()
