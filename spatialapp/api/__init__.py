"""The public functions."""

from spatialapp.api.experiments import (
    Search,
    Simulation,
    Sweep,
    compare,
    cross_validate,
    power_scaling,
    search,
    simulate,
    sweep,
)
from spatialapp.api.files import Project, app, read_fit, read_project, run
from spatialapp.api.fits import Fit, fit
from spatialapp.api.studies import autocorrelation, exploration, ratios
from spatialapp.data.examples import example
from spatialapp.data.loading import load
from spatialapp.data.study import Study

__all__ = [
    "Fit",
    "Project",
    "Search",
    "Simulation",
    "Study",
    "Sweep",
    "app",
    "autocorrelation",
    "compare",
    "cross_validate",
    "example",
    "exploration",
    "fit",
    "load",
    "power_scaling",
    "ratios",
    "read_fit",
    "read_project",
    "run",
    "search",
    "simulate",
    "sweep",
]
