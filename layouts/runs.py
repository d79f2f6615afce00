"""Work that the app hands to its worker process, and follows."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import panel as pn
import param

from spatialapp.layouts.widgets import soon
from spatialapp.workers.channel import report
from spatialapp.workers.pool import Job, WorkerPool

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.experiments.sweep import Sweep
    from spatialapp.models.spec import ModelSpec, Sampling
    from spatialapp.results.fit import Fit


class Run(param.Parameterized):
    """One fit in the worker. `status` is "running", "done", "failed" or "cancelled"."""

    status = param.String("running")
    stage = param.String("Waiting")
    share = param.Number(0.0)

    def __init__(self, label: str, study: "Study", pool: WorkerPool, task: Callable[..., "Fit"]) -> None:
        super().__init__()
        self.label, self.study, self.error = label, study, ""
        self.result: Any = None
        self._job: Job = pool.submit(task, progress=report)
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
        if self._job.cancelled():
            self.status = "cancelled"
        elif error := self._job.exception():
            self.error, self.status = str(error), "failed"
        else:
            self.result, self.status = replace(self._job.result(), study=self.study), "done"
        ended(self)


class SweepRun:
    """The runs of one sweep. `result` holds those that have ended, and is None until one has."""

    def __init__(
        self, vary: str, parameter: str, study: "Study", pool: WorkerPool, tasks: Mapping[str, Callable[..., "Fit"]]
    ) -> None:
        self._vary, self._parameter = vary, parameter
        self.runs = [Run(prior, study, pool, task) for prior, task in tasks.items()]

    @property
    def running(self) -> list[Run]:
        return [run for run in self.runs if run.status == "running"]

    @property
    def result(self) -> "Sweep | None":
        from spatialapp.experiments.sweep import Sweep

        fits = {run.label: run.result for run in self.runs if run.status == "done"}
        failures = {run.label: run.error for run in self.runs if run.status == "failed"}
        return Sweep(self._vary, self._parameter, fits, failures) if fits or failures else None

    def cancel(self) -> None:
        for run in reversed(self.runs):
            run.cancel()


class FitRun(Run):
    """A fit that the user asked for, with its last sweep."""

    def __init__(self, label: str, study: "Study", spec: "ModelSpec", sampling: "Sampling", pool: WorkerPool) -> None:
        from spatialapp.results.fitting import run_fit

        super().__init__(label, study, pool, partial(run_fit, study, spec, sampling))
        self.spec, self.sampling = spec, sampling
        self.sweep: SweepRun | None = None
