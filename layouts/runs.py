"""Work that the app hands to its worker process, and follows."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn
import param

from spatialapp.layouts.widgets import soon
from spatialapp.workers.channel import report
from spatialapp.workers.pool import Job, WorkerPool


class Run(param.Parameterized):
    """One task. `status` is "running", "done", "failed" or "cancelled"."""

    status = param.String("running")
    stage = param.String("Waiting")
    share = param.Number(0.0)

    def __init__(self, label: str, pool: WorkerPool, task: Callable[..., Any]) -> None:
        super().__init__()
        self.label, self.error = label, ""
        self.result: Any = None
        self._job: Job = pool.submit(task, progress=report)

    def follow(self, ended: Callable[["Run"], None]) -> None:
        pn.state.execute(partial(self._follow, ended))

    def cancel(self) -> None:
        self._job.cancel()

    async def _follow(self, ended: Callable[["Run"], None]) -> None:
        while not self._job.done():
            self.param.update(stage=self._job.stage, share=self._job.share)
            await asyncio.sleep(0.1)
        soon(partial(self._end, ended))

    def _end(self, ended: Callable[["Run"], None]) -> None:
        if self._job.cancelled():
            self.status = "cancelled"
        elif error := self._job.exception():
            self.error, self.status = str(error), "failed"
        else:
            self.result, self.status = self._job.result(), "done"
        ended(self)
