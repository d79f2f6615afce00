"""Brings a fit from a file of version 1 up to date, without changing its draws."""

from dataclasses import replace

from spatialapp.models.model import resolve
from spatialapp.models.resolution import Resolution
from spatialapp.results import superseded
from spatialapp.results.fit import Fit


def from_version_1(fit: Fit) -> Fit:
    """Such a file holds no resolved model, so that is made again under the defaults of its day."""
    model = resolve(fit.study, fit.spec, version=1)
    return replace(fit, resolution=Resolution.of(model), warnings=(*superseded.advice(model), *fit.warnings))
