"""Work that the app hands to its worker process, and follows."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn
import param

from spatialapp.layouts.widgets.controls import soon
from spatialapp.workers.channel import report
from spatialapp.workers.pool import Job, WorkerPool

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.experiments.batch import Experiment
    from spatialapp.models.spec import ModelSpec, Sampling
    from spatialapp.results.fit import Fit

REDRAW_S = 3


class Run(param.Parameterized):
    """One task in the worker. `status` is "running", "done", "failed" or "cancelled"."""

    status = param.String("running")
    stage = param.String("Waiting")
    share = param.Number(0.0)

    def __init__(self, label: str, study: "Study", pool: WorkerPool | None, task: Callable[..., Any] | None) -> None:
        super().__init__()
        self.label, self.study, self.error = label, study, ""
        self.result: Any = None
        self._job: Job = pool.submit(task, progress=report) if pool and task else Job()
        self._follower: object = None

    def follow(self, ended: Callable[["Run"], None]) -> None:
        """Report to the present page from now on."""
        self._follower = follower = object()
        pn.state.execute(partial(self._follow, follower, ended))

    def cancel(self) -> None:
        self._job.cancel()

    async def _follow(self, follower: object, ended: Callable[["Run"], None]) -> None:
        while follower is self._follower:
            if self._job.done():
                return soon(partial(self._end, ended))
            self.param.update(stage=self._job.stage, share=self._job.share)
            await asyncio.sleep(0.1)

    def _end(self, ended: Callable[["Run"], None]) -> None:
        if self.status != "running":
            return
        if self._job.cancelled():
            self.status = "cancelled"
        elif error := self._job.exception():
            self.error, self.status = str(error), "failed"
        else:
            result = self._job.result()
            # The worker's copy of the study is swapped for ours, by which later steps know their data.
            self.result, self.status = replace(result, study=self.study) if hasattr(result, "study") else result, "done"
        self._job = Job()
        self._job.cancel()  # The old job held the worker's copy of the study.
        ended(self)


class ExperimentRun(Run):
    """A sweep, search, simulation or cross-validation, which reports each time that more of it has ended.

    `result` is the experiment so far, and `start` runs what is left of it.
    """

    cluster: Executor | None = None
    """Set at launch, if the user named a scheduler."""

    def __init__(self, experiment: "Experiment[Any]") -> None:
        super().__init__(experiment.kind, experiment.study, None, None)
        self.result, self.status = experiment, "done"
        self._stopping = threading.Event()

    def start(self, pool: WorkerPool | None) -> None:
        """Without a `pool`, it has processes of its own for as long as it runs."""
        from spatialapp.experiments.batch import WIDTH, Driver
        from spatialapp.workers.local import new_pool

        own = None if self.cluster or pool else new_pool()
        if self.cluster:
            self._driver = Driver(self.result, self.cluster.submit, WIDTH)
        else:
            # Few tasks wait in the tab's own queue, so that a fit need not wait for them all.
            self._driver = Driver(self.result, partial((pool or own).submit, progress=report), 2 if pool else 16)  # type: ignore[union-attr]
        self._job, self._stopping, self.error = Job(), threading.Event(), ""
        self.param.update(status="running", stage="Starting", share=0.0)
        threading.Thread(target=self._drive, args=(own,), daemon=True).start()

    def cancel(self) -> None:
        self._stopping.set()

    def _drive(self, own: WorkerPool | None) -> None:
        driver, job = self._driver, self._job
        try:
            while driver.futures and not self._stopping.wait(0.1):
                driver.collect()
                job.stage, job.share = driver.progress
        except Exception as error:  # The job must end, whatever became of the executor.
            self.error = str(error)
        driver.cancel()
        if own:
            own.shutdown(wait=False, cancel_futures=True)
        job.set_result(None)

    async def _follow(self, follower: object, ended: Callable[[Run], None]) -> None:
        shown = 0.0
        while follower is self._follower:
            if self._job.done():
                return soon(partial(self._end, ended))
            self.param.update(stage=self._job.stage, share=self._job.share)
            if self._driver.experiment is not self.result and time.monotonic() > shown + REDRAW_S:
                self.result, shown = self._driver.experiment, time.monotonic()
                soon(partial(ended, self))
            await asyncio.sleep(0.2)

    def _end(self, ended: Callable[[Run], None]) -> None:
        if self.status == "running":
            self.result = self._driver.experiment
            self.status = "done" if self.result.complete else "cancelled"
            ended(self)


class FitRun(Run):
    """A fit that the user asked for, or a `saved` one, with its last sweep and search, and any refits under way.

    With neither a `pool` nor a saved fit, it stands for a fit that was interrupted.
    """

    def __init__(
        self,
        label: str,
        study: "Study",
        spec: "ModelSpec",
        sampling: "Sampling",
        pool: WorkerPool | None = None,
        saved: "Fit | None" = None,
    ) -> None:
        from spatialapp.results.fitting import run_fit

        super().__init__(label, study, pool, None if saved else partial(run_fit, study, spec, sampling))
        self.spec, self.sampling = spec, sampling
        self.sweep: ExperimentRun | None = None
        self.search: ExperimentRun | None = None
        self.refits: ExperimentRun | None = None
        if saved:
            self.result, self.status = saved, "done"
        elif not pool:
            self.status = "cancelled"

    @property
    def batches(self) -> list[ExperimentRun]:
        return [batch for batch in (self.sweep, self.search, self.refits) if batch]
