"""An `Executor` of warm worker processes whose running tasks can be cancelled.

Each process has a thread in the parent, which takes tasks from the pool's one queue and waits for the answers.
Cancelling a running task kills its process.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import suppress
from queue import SimpleQueue
from typing import NamedTuple

from spatialapp.workers.channel import LENGTH_BYTES, PICKLE_PROTOCOL, Call, Failure, ProgressReport, Result, WorkerError

# What reading from, or writing to, a process that has died can raise.
_BROKEN_PIPE = (OSError, EOFError, pickle.UnpicklingError)


class Job(Future):
    """A future with the task's last `stage` and `share`. It stays pending while it runs, so `cancel` always works."""

    stage = "Waiting"
    share = 0.0


class _QueuedTask(NamedTuple):
    job: Job
    pickled_call: bytes


class WorkerPool(Executor):
    """`size` processes, started when first needed. `threads` limits the cores that each uses."""

    def __init__(self, size: int = 1, threads: int | None = None) -> None:
        # None in the queue tells one worker to stop.
        self._queue: SimpleQueue[_QueuedTask | None] = SimpleQueue()
        self._workers = [_Worker(self._queue, threads) for _ in range(size)]
        self._unfinished: set[Future] = set()
        self._closed = False

    def submit(self, fn: Callable[..., object], /, *args: object, **kwargs: object) -> Job:
        """Queue a call, which is pickled at once."""
        if self._closed:
            raise RuntimeError("The pool has been shut down.")
        pickled_call = pickle.dumps(Call(fn, args, kwargs), protocol=PICKLE_PROTOCOL)

        job = Job()
        self._unfinished.add(job)
        job.add_done_callback(self._forget)
        self._queue.put(_QueuedTask(job, pickled_call))
        return job

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the processes once the queue is empty. `cancel_futures` cancels running tasks as well as queued ones."""
        self._closed = True
        if cancel_futures:
            for job in list(self._unfinished):
                job.cancel()

        for _ in self._workers:
            self._queue.put(None)
        if wait:
            for worker in self._workers:
                worker.join()

    def _forget(self, job: Future) -> None:
        self._unfinished.discard(job)
        if job.cancelled():
            # Without this, `concurrent.futures.wait` does not count a cancelled job as done.
            job.set_running_or_notify_cancel()


class _Worker(threading.Thread):
    """Feeds one process. After a cancel, a crash or too much growth, the next task gets a fresh one."""

    def __init__(self, queue: SimpleQueue[_QueuedTask | None], threads: int | None) -> None:
        super().__init__(daemon=True)
        self._queue = queue
        self._threads = threads
        self._process: subprocess.Popen[bytes] | None = None
        self.start()

    def run(self) -> None:
        while task := self._queue.get():
            if not task.job.done():
                self._serve(task)
            del task  # Its data and its result must not stay in memory while the thread waits.
        self._end_process()

    def _serve(self, task: _QueuedTask) -> None:
        """Run one task, and end its job whatever happens."""
        try:
            answer = self._exchange(task)
        except (*_BROKEN_PIPE, MemoryError):
            self._end_process()
            advice = "It may have run out of memory: try fewer draws or a simpler model."
            answer = Failure(WorkerError(f"The fitting process stopped unexpectedly. {advice}"))
        except Exception as error:  # Unpickling can raise anything, and a job left unanswered would wait for ever.
            self._end_process()
            answer = Failure(WorkerError(f"The result could not be read ({type(error).__name__}: {error})."))

        with suppress(InvalidStateError):  # The job was cancelled.
            if isinstance(answer, Result):
                task.job.set_result(answer.value)
            else:
                task.job.set_exception(answer.error)

        if task.job.cancelled() or not self._is_reusable():
            self._end_process()

    def _exchange(self, task: _QueuedTask) -> Result | Failure:
        """Send the task, and pass its progress on to the job until the answer comes."""
        job = task.job
        job.stage = "Starting"
        process = self._live_process()
        assert process.stdin and process.stdout

        def kill_if_cancelled(ended: Future) -> None:
            if ended.cancelled():
                process.kill()

        job.add_done_callback(kill_if_cancelled)
        process.stdin.write(len(task.pickled_call).to_bytes(LENGTH_BYTES, "big") + task.pickled_call)
        process.stdin.flush()

        while True:
            message = pickle.load(process.stdout)
            if not isinstance(message, ProgressReport):
                return message
            job.stage, job.share = message

    def _is_reusable(self) -> bool:
        """Wait for the `Idle` message that follows an answer."""
        if self._process is None or self._process.stdout is None:
            return False
        try:
            return pickle.load(self._process.stdout).reusable
        except _BROKEN_PIPE:
            return False

    def _live_process(self) -> subprocess.Popen[bytes]:
        if self._process is None or self._process.poll() is not None:
            self._end_process()
            self._process = _start_process(self._threads)
        return self._process

    def _end_process(self) -> None:
        if self._process is not None:
            # Leaving the block closes the pipes and waits for the process.
            with suppress(OSError), self._process as process:
                process.kill()
            self._process = None


def _start_process(threads: int | None) -> subprocess.Popen[bytes]:
    settings = {"OPENBLAS_NUM_THREADS": "1", "JAX_PLATFORMS": "cpu"}
    if threads:
        settings["SPATIALAPP_THREADS"] = str(threads)

    # -P keeps the user's working folder off the import path, where a file such as random.py would break the worker.
    command = [sys.executable, "-P", "-m", "spatialapp.workers.serve"]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=os.environ | settings)
