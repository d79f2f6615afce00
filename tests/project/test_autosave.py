"""The autosave folder is private, grows only by what is new, and survives a save that fails."""

import json
import os
import stat
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

import spatialapp as sa
from spatialapp.layouts.analysis.state import State
from spatialapp.project import autosave
from spatialapp.project.autosave import Store, new_key
from tests.export.simulated import assert_same, whole


@pytest.fixture
def slot(tmp_path, monkeypatch):
    monkeypatch.setenv(autosave.SETTING, str(tmp_path / "kept"))
    slot = Store().slot(new_key())
    slot.save(sa.Project({"BYM2": whole().fit()}))
    return slot


def arrays(slot):
    return {path.name: path.stat().st_mtime_ns for path in (slot.path / "arrays").iterdir()}


def test_a_save_writes_only_what_is_new_and_deletes_what_is_gone(slot):
    first = arrays(slot)
    slot.save(whole())
    assert first.items() < arrays(slot).items()
    assert_same(slot.read(), whole())
    slot.save(sa.Project({"BYM2": whole().fit()}))
    assert arrays(slot) == first
    assert os.name == "nt" or stat.S_IMODE(slot.store.path.stat().st_mode) == 0o700


def test_a_save_that_fails_leaves_the_last_one(slot, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(sa.InputError, match="No space left"):
        patch.setattr(os, "fsync", full)
        slot.save(whole())
    assert list(slot.read().fits) == ["BYM2"]
    slot.save(whole())
    assert list(slot.read().fits) == list(whole().fits)


def test_work_is_offered_only_to_its_owner_and_only_when_it_is_not_open(slot):
    Store("secret").slot(key := new_key()).save(sa.Project(study=whole().study))
    offered = [[kept.key for kept in Store(owner).kept()] for owner in (None, "secret", "other", "../own")]
    assert offered == [[slot.key], [key], [], []]
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as app:
        (slot.path / "holder.json").write_text(json.dumps([app.pid, psutil.Process(app.pid).create_time()]))
        assert Store().kept() == []
        app.communicate(b"\n")
    assert [kept.contents for kept in Store().kept()] == ["19 areas, 1 fit"]
    Store().clear()
    assert not slot.path.exists() and len(Store("secret").kept()) == 1


def test_old_work_is_deleted_and_the_switch_is_remembered(slot, monkeypatch):
    slot.release()
    os.utime(slot.path, (then := time.time() - 31 * 86400, then))
    assert Store().kept() == [] and not slot.path.exists()
    Store().turn(False)
    assert not Store().on and Store("secret").on
    monkeypatch.setenv(autosave.SETTING, "off")
    assert not Store("secret").on


def test_the_app_gives_back_the_project_that_it_opened():
    state = State()
    state.add_saved(whole(), where_it_stood=True)
    assert_same(state.project(), whole(), ignoring=("cache", "path", "choices", "exploring"))
    assert [run.status for run in state.runs] == ["done"] * 5 + ["cancelled"]
    state.add_saved(replace(whole(), draft=None))
    assert len(state.fits) == 10 and state.shown == "Fit 1" and state.fits["Fit 1"] is whole().fit()
    state.close()
