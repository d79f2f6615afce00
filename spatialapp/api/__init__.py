"""The public functions, which `spatialapp.__all__` lists."""

# ruff: noqa: F401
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
