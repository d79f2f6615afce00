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
    """One task in the worker. `status` is "running", "done", "failed" or "cancelled"."""

    status = param.String("running")
    stage = param.String("Waiting")
    share = param.Number(0.0)

    def __init__(self, label: str, study: "Study", pool: WorkerPool, task: Callable[..., Any] | None) -> None:
        super().__init__()
        self.label, self.study, self.error = label, study, ""
        self.result: Any = None
        self._job: Job = pool.submit(task, progress=report) if task else Job()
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
            result = self._job.result()
            # The worker's copy of the study is swapped for ours, by which later steps know their data.
            self.result, self.status = replace(result, study=self.study) if hasattr(result, "study") else result, "done"
        ended(self)


class Batch:
    """Runs that belong together."""

    def __init__(self, study: "Study", pool: WorkerPool, tasks: Mapping[str, Callable[..., Any]]) -> None:
        self.runs = [Run(label, study, pool, task) for label, task in tasks.items()]

    @property
    def running(self) -> list[Run]:
        return [run for run in self.runs if run.status == "running"]

    @property
    def results(self) -> dict[str, Any]:
        return {run.label: run.result for run in self.runs if run.status == "done"}

    @property
    def failures(self) -> dict[str, str]:
        return {run.label: run.error for run in self.runs if run.status == "failed"}

    def cancel(self) -> None:
        for run in reversed(self.runs):
            run.cancel()


class SweepRun(Batch):
    def __init__(self, fit: "Fit", vary: str, priors: list[str], pool: WorkerPool) -> None:
        from spatialapp.experiments.sweep import plan

        self._vary, (self._parameter, tasks) = vary, plan(fit.study, fit.spec, fit.sampling, vary, priors)
        super().__init__(fit.study, pool, tasks)

    @property
    def result(self) -> "Sweep | None":
        """What has ended so far; None until something has."""
        from spatialapp.experiments.sweep import Sweep

        return (
            Sweep(self._vary, self._parameter, self.results, self.failures) if self.results or self.failures else None
        )


class FitRun(Run):
    """A fit that the user asked for, or a `saved` one, with its last sweep and any refits under way."""

    def __init__(
        self,
        label: str,
        study: "Study",
        spec: "ModelSpec",
        sampling: "Sampling",
        pool: WorkerPool,
        saved: "Fit | None" = None,
    ) -> None:
        from spatialapp.results.fitting import run_fit

        super().__init__(label, study, pool, None if saved else partial(run_fit, study, spec, sampling))
        self.spec, self.sampling = spec, sampling
        self.sweep: SweepRun | None = None
        self.refits: Batch | None = None
        if saved:
            self.result, self.status = saved, "done"

    @property
    def batches(self) -> list[Batch]:
        return [batch for batch in (self.sweep, self.refits) if batch]
