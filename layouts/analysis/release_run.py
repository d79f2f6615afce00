"""One refit for the release rule, in the app's worker."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from spatialapp.layouts.analysis.runs import Run
from spatialapp.workers.pool import WorkerPool

if TYPE_CHECKING:
    from spatialapp.results.fit import Fit


class ReleaseRun(Run):
    """Fits the model of `original` again, without the counts under `below`."""

    def __init__(self, original: "Fit", below: int, pool: WorkerPool) -> None:
        from spatialapp.export.release import refitting

        task = refitting.task(original, below)
        super().__init__("release", task.args[0], pool, task)
        self.original, self.below = original, below

    def is_of(self, fit: "Fit", below: int | None) -> bool:
        return self.original is fit and self.below == below

    def follow(self, ended: Callable[[Run], None]) -> None:
        def keep(run: Run) -> None:
            from spatialapp.export.release import refitting

            if self.status == "done":
                refitting.keep(self.original, self.below, self.result)
            ended(run)

        super().follow(keep)
