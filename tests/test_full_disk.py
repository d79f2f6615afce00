"""When a file cannot be written to its end, the user gets one message, keeps the results, and is left no part of it.

The system's own limit on the size of a file stands in for a full disk: the write fails part-way, in the same manner.
"""

import gc
import json
import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import click
import pytest
from click.testing import CliRunner

import spatialapp as sa
from spatialapp.cli import saving
from spatialapp.experiments.experiment import Task
from spatialapp.export.exporting import FORMATS
from spatialapp.layouts.analysis import keeper
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.uploads import read_upload
from spatialapp.layouts.steps.export.sender import Sender
from spatialapp.project import autosave
from spatialapp.project.autosave import Store, new_key
from spatialapp.project.checkpoints import Checkpoints
from tests.export.simulated import ONE_FIT, assert_same, command, whole

resource = pytest.importorskip("resource")
pytestmark = [
    pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning"),
    pytest.mark.filterwarnings("error:.*compilation cache"),
]
FIT = ["fit", "--example", "north-carolina-sids", "--exposure", "births_1974", "--formula", "sids_1974 ~ 1"]


@contextmanager
def room_for(size):
    """Some versions of Python would keep a compiled module that the limit has cut short."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", True)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)


def files_in(folder):
    return {path.relative_to(folder): path.stat().st_size for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv(autosave.SETTING, str(tmp_path / "kept"))
    return tmp_path / "kept"


@pytest.mark.parametrize("suffix", FORMATS)
def test_an_export_gives_one_message_and_leaves_nothing(suffix, tmp_path):
    path = tmp_path / f"out{suffix}"
    with room_for(300):
        refused = command("export", ONE_FIT, "--to", path)
    assert refused.exit_code == 2
    assert re.fullmatch(r"Error: '.*' could not be written \(File too large\)\. .* Make room, .*\n", refused.stderr)
    assert not files_in(tmp_path)


def test_a_project_that_fails_at_any_point_leaves_the_older_file(tmp_path):
    fit = whole().fit()
    path = tmp_path / "fit.spatialapp"
    fit.save(path)
    older = path.read_bytes()
    for size in (*range(0, len(older), len(older) // 12), len(older) - 10):
        with room_for(size), pytest.raises(sa.InputError, match="File too large"):
            fit.save(path)
        assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == older
    gc.collect()


def test_a_neighbour_file_is_written_whole_or_not_at_all(tmp_path):
    (path := tmp_path / "links.gal").write_bytes(b"older")
    study = whole().study
    with room_for(100), pytest.raises(sa.InputError, match="File too large"):
        study.save_neighbours(path)
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"older"


def test_a_sound_file_is_not_blamed_for_a_full_temporary_folder():
    project = whole()
    sender = Sender(State())
    for step in (
        lambda: sa.example("georgia-poverty"),
        lambda: read_upload("fit.spatialapp", ONE_FIT.read_bytes(), sa.read_project),
        lambda: sender._make("project.spatialapp", project.save),
    ):
        with room_for(1000), pytest.raises(sa.InputError, match=r"temporary file could not be written \(File too"):
            step()


def test_a_resume_folder_keeps_what_it_had_and_says_how_to_carry_on(tmp_path):
    fit = whole().fit()
    folder = Checkpoints(tmp_path)
    first, second = (Task(print, fit.study, label) for label in ("first", "second"))
    folder.write(first, fit)
    before = files_in(tmp_path)
    with room_for(5000), pytest.raises(sa.InputError, match=r"File too large.*run this again to carry on"):
        folder.write(second, fit)
    assert files_in(tmp_path) == before and folder.read(second) is None
    assert_same(folder.read(first), fit)


@pytest.fixture
def finished(monkeypatch):
    """`spatialapp fit` ends at once, with this fit."""
    fit = sa.read_fit(ONE_FIT)
    monkeypatch.setattr("spatialapp.api.fits.run_fit", lambda *_: fit)
    return fit


def test_a_fit_that_cannot_be_saved_is_still_printed(finished, kept, tmp_path):
    with room_for(5000):
        result = command(*FIT, "--out", tmp_path / "fit.spatialapp", "--json")
    assert result.exit_code == 2 and result.stderr.count("\n") == 1 and "printed, but not saved" in result.stderr
    assert json.loads(result.stdout) == json.loads(command("show", ONE_FIT, "--json").stdout)
    assert not files_in(tmp_path)


def save_to(path):
    @click.command()
    def print_results():
        with saving.saving(sa.Project({"Fit 1": whole().fit()}), path):
            click.echo("The results")

    return print_results


def test_a_spare_copy_goes_to_the_autosave_folder_unless_that_is_off(kept, tmp_path):
    gone = tmp_path / "unplugged" / "fit.spatialapp"
    result = CliRunner().invoke(save_to(gone))
    spare = Path(re.search(r"saved as '(.*?)' instead", str(result.exception))[1])
    assert result.stdout == "The results\n" and spare.is_relative_to(kept)
    assert_same(sa.read_fit(spare), whole().fit())
    assert Store().kept() == []
    Store().clear()
    Store().turn(False)
    assert "printed, but not saved" in str(CliRunner().invoke(save_to(gone)).exception)
    assert not list(kept.rglob("*.spatialapp"))


def test_someone_at_a_terminal_is_asked_for_another_place(tmp_path, monkeypatch):
    monkeypatch.setattr(saving, "_someone_is_watching", lambda: True)
    gone = tmp_path / "unplugged" / "fit.spatialapp"
    other = tmp_path / "other.spatialapp"
    result = CliRunner().invoke(save_to(gone), input=f'\n"{other}"\n')
    assert result.exit_code == 0 and result.stderr.count("Type another file name") == 2
    assert_same(sa.read_fit(other), whole().fit())
    assert "printed, but not saved" in str(CliRunner().invoke(save_to(gone), input="").exception)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_output_that_is_sent_to_a_full_disk_gives_one_message():
    with Path("/dev/full").open("wb") as full:
        show = [sys.executable, "-m", "spatialapp", "show", ONE_FIT]
        done = subprocess.run(show, stdout=full, stderr=subprocess.PIPE, encoding="utf-8")
    assert done.returncode == 2
    assert re.fullmatch(r"Error: The output could not all be written \(No space left on device\).*\n", done.stderr)


def test_autosaves_that_fail_take_no_room_and_the_next_writes_only_what_is_new(kept):
    slot = Store().slot(new_key())
    project = whole()
    slot.save(sa.Project({"BYM2": project.fit()}))
    before = files_in(kept)
    for size in (0, 2000, 100_000):  # at the first array, at a later one, and at the manifest
        with room_for(size), pytest.raises(sa.InputError, match=r"could not be written to \(File too large\)"):
            slot.save(project)
        assert files_in(kept) == before
    slot.release()
    with room_for(0):
        assert list(slot.read().fits) == ["BYM2"]
    slot.save(project)
    assert before.keys() < files_in(kept).keys()
    assert_same(slot.read(), project)


def wait_until(condition):
    deadline = time.monotonic() + int(os.environ.get("SPATIALAPP_TEST_WAIT", 150))
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_the_app_says_that_autosave_failed_and_saves_by_itself_once_there_is_room(kept, monkeypatch):
    monkeypatch.setattr(keeper, "FIRST_PAUSE", 0.05)
    state = State()
    slot = Store().slot(new_key())
    state.add_saved(sa.Project({"BYM2": whole().fit()}))
    with room_for(2000):
        state.keeper.keep_in(slot)
        wait_until(lambda: state.keeper.failed)
    assert "File too large" in state.keeper.status
    wait_until(lambda: state.keeper.status == "saved")
    assert list(slot.read().fits) == ["BYM2"]
    state.keeper.release()
    state.close()


def test_a_damaged_compiled_model_is_replaced_and_a_full_cache_costs_nothing(tmp_path, monkeypatch):
    import jax
    from jax.experimental.compilation_cache.compilation_cache import reset_cache

    from spatialapp.inference.common.compilation_cache import use_cache

    def compile_again():
        """Whether the cache had the program."""
        before = {path: path.stat().st_ino for path in tmp_path.iterdir()}
        assert jax.jit(lambda x: 2 * x + 1)(3.0) == 7
        return bool(before) and before == {path: path.stat().st_ino for path in tmp_path.iterdir()}

    usual = jax.config.jax_compilation_cache_dir
    monkeypatch.setenv("SPATIALAPP_CACHE", str(tmp_path))
    jax.config.update("jax_compilation_cache_dir", None)
    use_cache()
    reset_cache()
    try:
        with room_for(100):
            compile_again()
        assert not files_in(tmp_path)
        assert not compile_again() and compile_again()
        (entry,) = tmp_path.iterdir()
        sound = entry.read_bytes()
        for damaged in (sound[: len(sound) // 2], b"", sound[:50] + bytes([sound[50] ^ 1]) + sound[51:]):
            entry.write_bytes(damaged)
            assert not compile_again() and compile_again()
    finally:
        jax.config.update("jax_compilation_cache_dir", usual)
        reset_cache()
