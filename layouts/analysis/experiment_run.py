"""Follows an experiment of many fits, which can be cancelled and resumed, and shows its results as they come."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import TYPE_CHECKING, Generic, Self, TypeVar

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.run import Run, Status
from spatialapp.layouts.widgets.background import soon
from spatialapp.workers.channel import report
from spatialapp.workers.pool import Job, WorkerPool

if TYPE_CHECKING:
    from spatialapp.experiments.experiment import Experiment

Kind = TypeVar("Kind", bound="Experiment")

# How many tasks are handed to a pool at a time. Few wait in the tab's own, so that a fit need not wait for them all.
_QUEUED_IN_THE_TABS_POOL = 2
_QUEUED_IN_A_NEW_POOL = 16
_SECONDS_BETWEEN_REDRAWS = 3
_SECONDS_BETWEEN_COLLECTIONS = 0.1


class ExperimentRun(Run, Generic[Kind]):
    """A sweep, search, simulation or cross-validation. Its follower is also notified when more of it has ended.

    `experiment` holds the results so far, and `start` runs what is left of it. `fit_key` is the key of the fit that it
    starts from, if any.
    """

    cluster: Executor | None = None
    """Where all experiments run, if the user named a scheduler at launch."""

    _SECONDS_BETWEEN_CHECKS = 0.2

    def __init__(self, experiment: Kind, fit_key: int | None) -> None:
        super().__init__(Job())
        self.fit_key = fit_key
        self.experiment = experiment
        self.status = "done"
        self._stopping = threading.Event()
        self._last_redraw = 0.0

    def start(self, pool: WorkerPool | None) -> None:
        """Without a `pool` or a cluster, it has processes of its own for as long as it runs."""
        from spatialapp.experiments.driver import WIDTH, Driver
        from spatialapp.workers.local import new_pool

        temporary_pool = None
        if self.cluster:
            self._driver = Driver(self.experiment, self.cluster.submit, WIDTH)
        elif pool:
            self._driver = Driver(self.experiment, partial(pool.submit, progress=report), _QUEUED_IN_THE_TABS_POOL)
        else:
            temporary_pool = new_pool()
            submit = partial(temporary_pool.submit, progress=report)
            self._driver = Driver(self.experiment, submit, _QUEUED_IN_A_NEW_POOL)

        self._job = Job()
        self._stopping = threading.Event()
        self.error = ""
        self.param.update(status="running", stage="Starting", share=0.0)
        threading.Thread(target=self._drive, args=(temporary_pool,), daemon=True).start()

    def follow(self, notify: Callable[[Self], None]) -> None:
        self._last_redraw = 0.0
        super().follow(notify)

    def cancel(self) -> None:
        self._stopping.set()

    def _drive(self, temporary_pool: WorkerPool | None) -> None:
        """On a thread: feed the executor until no task is left, or the run is cancelled."""
        driver = self._driver
        job = self._job
        try:
            while driver.futures and not self._stopping.wait(_SECONDS_BETWEEN_COLLECTIONS):
                driver.collect()
                job.stage, job.share = driver.progress
        except Exception as error:  # The job must end, whatever became of the executor.
            self.error = error.on_screen if isinstance(error, InputError) else str(error)

        driver.cancel()
        if temporary_pool:
            temporary_pool.shutdown(wait=False, cancel_futures=True)
        job.set_result(None)

    def _show_progress(self, notify: Callable[[Self], None]) -> None:
        super()._show_progress(notify)
        has_more = self._driver.experiment is not self.experiment
        if has_more and time.monotonic() > self._last_redraw + _SECONDS_BETWEEN_REDRAWS:
            self.experiment = self._driver.experiment
            self._last_redraw = time.monotonic()
            soon(partial(notify, self))

    def _take_outcome(self) -> Status:
        self.experiment = self._driver.experiment
        return "done" if self.experiment.complete else "cancelled"
