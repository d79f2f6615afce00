"""An `Executor` of warm worker processes whose running tasks can be cancelled."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from queue import SimpleQueue
from typing import Any

from spatialapp.workers.channel import WorkerError


class Job(Future[Any]):
    """A future with the task's last `stage` and `share`. It stays pending while it runs, so `cancel` always works."""

    stage, share = "Waiting", 0.0


class WorkerPool(Executor):
    """`size` processes, started when first needed. `threads` limits the cores that each uses."""

    def __init__(self, size: int = 1, threads: int | None = None) -> None:
        self._queue: SimpleQueue[tuple[Job, bytes] | None] = SimpleQueue()
        self._workers = [_Worker(self._queue, threads) for _ in range(size)]
        self._jobs: set[Job] = set()
        self._closed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Job:
        if self._closed:
            raise RuntimeError("The pool has been shut down.")
        job, task = Job(), pickle.dumps((fn, args, kwargs), protocol=5)
        self._jobs.add(job)
        job.add_done_callback(self._forget)
        self._queue.put((job, task))
        return job

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed = True
        if cancel_futures:
            for job in list(self._jobs):
                job.cancel()
        for _ in self._workers:
            self._queue.put(None)
        if wait:
            for worker in self._workers:
                worker.join()

    def _forget(self, job: Any) -> None:
        self._jobs.discard(job)
        if job.cancelled():
            job.set_running_or_notify_cancel()


class _Worker(threading.Thread):
    """Feeds one process. After a cancel, a crash or too much growth, the next task gets a fresh one."""

    def __init__(self, queue: "SimpleQueue[tuple[Job, bytes] | None]", threads: int | None) -> None:
        super().__init__(daemon=True)
        self._queue, self._threads = queue, threads
        self._process: subprocess.Popen[bytes] | None = None
        self.start()

    def run(self) -> None:
        while item := self._queue.get():
            if not item[0].done():
                self._serve(*item)
            del item
        self._stop()

    def _serve(self, job: Job, task: bytes) -> None:
        try:
            kind, value = self._exchange(job, task)
        except (OSError, EOFError, pickle.UnpicklingError, MemoryError):
            self._stop()
            advice = "It may have run out of memory: try fewer draws or a simpler model."
            kind, value = "error", WorkerError(f"The fitting process stopped unexpectedly. {advice}")
        except Exception as error:  # Unpickling can raise anything, and a job left unanswered would wait for ever.
            self._stop()
            kind, value = "error", WorkerError(f"The result could not be read ({type(error).__name__}: {error}).")
        with suppress(InvalidStateError):
            job.set_result(value) if kind == "result" else job.set_exception(value)
        if job.cancelled() or not self._can_go_on():
            self._stop()

    def _can_go_on(self) -> bool:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return bool(self._process and self._process.stdout and pickle.load(self._process.stdout)[1])
        return False

    def _exchange(self, job: Job, task: bytes) -> tuple[str, Any]:
        job.stage = "Starting"
        if self._process is None or self._process.poll() is not None:
            self._stop()
            self._process = _spawn(self._threads)
        process = self._process
        assert process.stdin and process.stdout
        job.add_done_callback(lambda done: process.kill() if done.cancelled() else None)
        process.stdin.write(len(task).to_bytes(8, "big") + task)
        process.stdin.flush()
        while (answer := pickle.load(process.stdout))[0] == "progress":
            job.stage, job.share = answer[1]
        return answer

    def _stop(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._process as process:
                process.kill()
            self._process = None


def _spawn(threads: int | None) -> "subprocess.Popen[bytes]":
    # -P keeps the user's working folder off the import path, where a file such as random.py would break the worker.
    settings = {"OPENBLAS_NUM_THREADS": "1", "JAX_PLATFORMS": "cpu"}
    if threads:
        settings["SPATIALAPP_THREADS"] = str(threads)
    command = [sys.executable, "-P", "-m", "spatialapp.workers.serve"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | settings)
