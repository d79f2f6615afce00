"""A fit in the app's list."""

from dataclasses import replace
from typing import TYPE_CHECKING, Self

from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.run import TaskRun
from spatialapp.workers.channel import report
from spatialapp.workers.pool import Job, WorkerPool

if TYPE_CHECKING:
    from spatialapp.data.study import Study
    from spatialapp.experiments.cross_validation import CrossValidation
    from spatialapp.inference.samplers import Sampling
    from spatialapp.models.spec import ModelSpec
    from spatialapp.results.fit import Fit


class FitRun(TaskRun["Fit"]):
    """A fit under its `label`, with any `refits` that are under way to score it, and a recipe's `folds_to_come`.

    Until it is started, it stands for a fit that was interrupted.
    """

    def __init__(self, label: str, study: "Study", spec: "ModelSpec", sampling: "Sampling") -> None:
        super().__init__(Job())
        self.status = "cancelled"
        self.was_cancelled_by_user = False
        self.first_label = label
        self.label = label
        self.study = study
        self.spec = spec
        self.sampling = sampling
        self.folds_to_come: list[int | None] = []
        self.refits: ExperimentRun[CrossValidation] | None = None

    @classmethod
    def of_saved(cls, label: str, fit: "Fit") -> Self:
        run = cls(label, fit.study, fit.spec, fit.sampling)
        run.result = fit
        run.status = "done"
        return run

    def start(self, pool: WorkerPool) -> None:
        from spatialapp.api.fits import fit_model

        self._job = pool.submit(fit_model, self.study, self.spec, self.sampling, progress=report)
        self.status = "running"

    @property
    def fit(self) -> "Fit":
        """The result of a run that is done."""
        assert self.result is not None
        return self.result

    def cancel_at_users_request(self) -> None:
        self.was_cancelled_by_user = True
        self.cancel()

    def take_in_refits(self) -> None:
        """Once its refits have ended, the fit takes its scores from them."""
        from spatialapp.experiments.cross_validation import apply_refits

        if self.refits and not self.refits.is_running:
            self.result = apply_refits(self.fit, self.refits.experiment)
            self.refits = None

    def _keep(self, result: "Fit") -> None:
        # The worker's copy of the study is swapped for ours, by which later steps know their data.
        self.result = replace(result, study=self.study)
