"""Work that the app hands to its worker process, and follows without holding the page up."""

import asyncio
import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Generic, Literal, Self, TypeVar

import panel as pn
import param

from spatialapp.errors import InputError
from spatialapp.layouts.widgets.background import soon
from spatialapp.workers.channel import report
from spatialapp.workers.pool import Job, WorkerPool

if TYPE_CHECKING:
    from spatialapp.results.fit import Fit

Result = TypeVar("Result")
Status = Literal["running", "done", "failed", "cancelled"]

_KEYS = itertools.count()


class Run(param.Parameterized):
    """Work under way, or ended. `stage` and `share` are its progress, and `error` says why it failed.

    Its `key` is what the document knows it by, whatever it is named.
    """

    status: Status = param.String("running")
    stage = param.String(Job.stage)
    share = param.Number(0.0)

    _SECONDS_BETWEEN_CHECKS = 0.1

    def __init__(self, job: Job) -> None:
        super().__init__()
        self.key = next(_KEYS)
        self.error = ""
        self._job = job
        self._follower: object = None

    @property
    def is_running(self) -> bool:
        return self.status == "running"

    def follow(self, notify: Callable[[Self], None]) -> None:
        """Report to the present page, in place of any that followed before. `notify` is called when the run ends."""
        self._follower = object()
        pn.state.execute(partial(self._watch_job, self._follower, notify))

    def cancel(self) -> None:
        self._job.cancel()

    async def _watch_job(self, follower: object, notify: Callable[[Self], None]) -> None:
        ending = asyncio.wrap_future(self._job)
        # Or asyncio would log a failure as overlooked.
        ending.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
        while follower is self._follower:
            if self._job.done():
                soon(partial(self._end, notify))
                return
            self._show_progress(notify)
            await asyncio.wait([ending], timeout=self._SECONDS_BETWEEN_CHECKS)

    def _show_progress(self, notify: Callable[[Self], None]) -> None:
        self.param.update(stage=self._job.stage, share=self._job.share)

    def _end(self, notify: Callable[[Self], None]) -> None:
        if self.is_running:  # Two pages may both have seen the job end.
            self.status = self._take_outcome()
            notify(self)

    def _take_outcome(self) -> Status:
        """Keep what the ended job has left, and say how it ended."""
        raise NotImplementedError


class TaskRun(Run, Generic[Result]):
    """One task in the worker. Its `result` is None until it is done."""

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self.result: Result | None = None

    def _take_outcome(self) -> Status:
        job = self._job
        # The ended job holds the worker's copy of the study, so one that holds nothing takes its place.
        self._job = Job()
        self._job.cancel()

        if job.cancelled():
            return "cancelled"
        if error := job.exception():
            self.error = error.on_screen if isinstance(error, InputError) else str(error)
            return "failed"
        self._keep(job.result())
        return "done"

    def _keep(self, result: Result) -> None:
        self.result = result


class ReleaseRun(TaskRun["Fit"]):
    """Fits the model of `original` again for the release rule, without the counts under `below`."""

    def __init__(self, original: "Fit", below: int, pool: WorkerPool) -> None:
        from spatialapp.export.release import refitting

        task = refitting.task(original, below)
        super().__init__(pool.submit(task, progress=report))
        self.original = original
        self.below = below
        self._study_with_hidden_counts, *_ = task.args

    def is_of(self, fit: "Fit", below: int | None) -> bool:
        return self.original is fit and self.below == below

    def _keep(self, result: "Fit") -> None:
        from spatialapp.export.release import refitting

        self.result = replace(result, study=self._study_with_hidden_counts)
        refitting.keep(self.original, self.below, self.result)
