"""What a value offers that only a layer above it can do.

Users write `fit.plot` and `project.export(...)`, but the code that draws and exports is built on `Fit` and `Project`.
Importing it from there would close a circle, and would load the plotting libraries into every worker. So such a method
names a service here, which is looked up when it is used. These are the only calls that run against the layers.
"""

from enum import Enum
from pkgutil import resolve_name
from typing import Any, TypeAlias  # noqa: TID251  (see Provided)

Provided: TypeAlias = Any
"""What a service returns. Its class lies in a layer above, so it cannot be named here."""


class Service(Enum):
    """Each value says where the function or class is defined."""

    FIT_PLOTS = "spatialapp.plots.accessors:FitPlots"
    SWEEP_PLOTS = "spatialapp.plots.experiment_plots:SweepPlots"
    SIMULATION_PLOTS = "spatialapp.plots.experiment_plots:SimulationPlots"
    SAVE_FIT = "spatialapp.api.files:save_fit"
    SAVE_PROJECT = "spatialapp.api.files:save_project"
    EXPORT = "spatialapp.api.files:export_with_warnings"

    def __call__(self, *arguments: object, **keywords: object) -> Provided:
        return resolve_name(self.value)(*arguments, **keywords)
