"""Worker processes: progress, Cancel, crashes, and leaving nothing behind."""

import os
import subprocess
import sys
import time
from concurrent.futures import wait
from functools import partial

import numpy as np
import psutil
import pytest

import spatialapp as sa
from spatialapp.errors import InputError
from spatialapp.experiments import driver
from spatialapp.experiments.experiment import Experiment
from spatialapp.inference.samplers import Sampling
from spatialapp.models.spec import ModelSpec
from spatialapp.results.fitting import run_fit
from spatialapp.workers.channel import WorkerError, report
from spatialapp.workers.pool import WorkerPool
from tests.support import ROOT
from tests.workers import tasks

pytestmark = pytest.mark.slow
PATIENCE = 120


@pytest.fixture(scope="module")
def pool():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        pool = WorkerPool(1, threads=1)
        yield pool
        pool.shutdown(cancel_futures=True)


def eventually(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def ended(pid):
    try:
        process = psutil.Process(pid)
        # On Linux, the first thread is a zombie before the others have gone.
        return process.status() == psutil.STATUS_ZOMBIE and (sys.platform != "linux" or process.num_threads() == 1)
    except psutil.NoSuchProcess:
        return True


def spinning(pool):
    """A running job, and the id of its process."""
    job = pool.submit(tasks.spin)
    assert eventually(lambda: job.stage.isdecimal())
    return job, int(job.stage)


def worker_id(pool):
    return pool.submit(os.getpid).result(PATIENCE)


def test_one_warm_process_serves_task_after_task(pool):
    assert worker_id(pool) == worker_id(pool) != os.getpid()
    assert pool.submit(int, "ff", base=16).result(PATIENCE) == 255


@pytest.mark.parametrize("order", ["C", "F"])
def test_large_arrays_cross_intact(pool, order):
    values = np.arange(600_000.0).reshape(1000, -1)
    assert np.array_equal(pool.submit(np.array, values, order=order).result(PATIENCE), values)


def test_cancel_ends_a_running_task_within_two_seconds_and_the_queue_goes_on(pool):
    job, pid = spinning(pool)
    queued = pool.submit(os.getpid)
    assert (job.share, queued.stage) == (0.25, "Waiting")
    assert job.cancel() and eventually(lambda: ended(pid), 2)
    assert wait([job], 2).done == {job}
    assert queued.result(PATIENCE) != pid


def test_cancelling_a_queued_task_leaves_the_running_one_alone(pool):
    job, pid = spinning(pool)
    assert pool.submit(os.getpid).cancel()
    assert not eventually(lambda: ended(pid) or job.done(), 0.3)
    job.cancel()


def test_a_killed_worker_gives_a_message_and_is_replaced(pool):
    job, pid = spinning(pool)
    psutil.Process(pid).kill()
    with pytest.raises(WorkerError, match="stopped unexpectedly"):
        job.result(PATIENCE)
    idle = worker_id(pool)
    psutil.Process(idle).kill()
    assert eventually(lambda: ended(idle))
    assert worker_id(pool) not in (pid, idle)


def test_an_input_error_crosses_intact_and_keeps_the_worker(pool):
    pid = worker_id(pool)
    error = pool.submit(tasks.refuse).exception(PATIENCE)
    assert (type(error), str(error), error.field) == (InputError, "There is no column 'naïve'.", "formula")
    assert worker_id(pool) == pid


@pytest.mark.parametrize(
    ("task", "words"),
    [
        (divmod, "failed unexpectedly (TypeError"),
        (tasks.exhaust, "ran out of memory"),
        (tasks.unpicklable, "cannot pickle"),
        (tasks.Unreadable, "could not be read"),
    ],
)
def test_other_failures_become_a_message(pool, task, words):
    error = pool.submit(task).exception(PATIENCE)
    assert isinstance(error, WorkerError) and words in str(error)
    assert pool.submit(abs, -1).result(PATIENCE) == 1


@pytest.mark.parametrize("task", [tasks.exhaust, partial(tasks.hoard, 1100)], ids=["runs out", "keeps too much"])
def test_a_worker_short_of_memory_is_replaced(pool, task):
    pid = worker_id(pool)
    wait([pool.submit(task)], PATIENCE)
    assert worker_id(pool) != pid and eventually(lambda: ended(pid), 5)


def test_an_experiment_outlives_a_worker_and_retries_its_task(pool):
    class Two(Experiment):
        def tasks(self):
            return {"dies": partial(os._exit, 9) if not self.results else partial(abs, -1), "lives": partial(abs, -2)}

    first = driver.run(Two(None, None, Sampling(), {}), pool)
    assert first.results == {"lives": 2} and "stopped unexpectedly" in first.failures["dies"]
    assert driver.run(first, pool).results == {"dies": 1, "lives": 2}


def test_a_task_that_prints_or_reads_does_not_disturb_the_pipes(pool):
    assert pool.submit(tasks.chatter).result(PATIENCE) == ""


def test_a_real_fit_reports_progress_and_can_be_cancelled(pool):
    spec = ModelSpec("sids_1974 ~ nonwhite_share_1974 + bym2()", exposure="births_1974", per=1000)
    pid = worker_id(pool)
    job = pool.submit(run_fit, sa.example("north-carolina-sids"), spec, Sampling(draws=100_000), report)
    assert eventually(lambda: job.done() or (job.stage == "Sampling" and job.share > 0))
    assert job.cancel() and eventually(lambda: ended(pid), 2)


def test_shutdown_ends_the_processes_and_refuses_more_work():
    with WorkerPool(1) as pool:
        pid = worker_id(pool)
    assert ended(pid)
    with pytest.raises(RuntimeError, match="shut down"):
        pool.submit(os.getpid)


@pytest.mark.parametrize("ending", ["killed", "exits"])
def test_no_worker_outlives_its_parent(ending):
    script = """
import sys, time
from spatialapp.workers.pool import WorkerPool
from tests.workers.tasks import spin
job = WorkerPool(1).submit(spin)
while not (job.stage.isdecimal() or job.done()):
    time.sleep(0.01)
print(job.stage, flush=True)
sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    env = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen([sys.executable, "-c", script], env=env, **pipes) as parent:
        pid = int(parent.stdout.readline())
        assert not ended(pid)
        if ending == "killed":
            parent.kill()
    assert eventually(lambda: ended(pid), 5)


def test_a_module_in_the_working_folder_cannot_break_a_worker(tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("raise SystemExit", "utf-8")
    monkeypatch.chdir(tmp_path)
    with WorkerPool(1) as pool:
        assert pool.submit(abs, -1).result(PATIENCE) == 1
