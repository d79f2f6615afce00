"""Brings a fit from a file of version 1 up to date, without changing the draws of its parameters or its areas."""

from dataclasses import replace

import numpy as np
import xarray as xr

from spatialapp.models.resolving.model import Model, resolve
from spatialapp.models.resolving.resolution import Resolution
from spatialapp.results import superseded
from spatialapp.results.covariates import slopes
from spatialapp.results.fit import Fit, variable


def from_version_1(fit: Fit) -> Fit:
    """Such a file holds no resolved model, so that is made again under the defaults of its day."""
    model = resolve(fit.study, fit.spec, version=1)
    return replace(
        fit,
        resolution=Resolution.of(model),
        warnings=(*superseded.advice(model), *fit.warnings),
        draws=_with_marginal_effects(fit, model),
    )


def _with_marginal_effects(fit: Fit, model: Model) -> xr.DataTree:
    """Version 1 kept one for each column of the design, which is wrong beside a square or an interaction."""
    saved = fit.draws["marginal_effects"].to_dataset()
    scalars = {parameter.name: fit.values(parameter.name) for parameter in model.identified}
    effects = slopes.marginal_effects(model, scalars)
    arrays = {}
    for name, values in effects.items():
        old = saved.get(variable(name))
        new = xr.DataArray(values.reshape(saved.sizes["chain"], -1), dims=["chain", "draw"], attrs={"name": name})
        arrays[variable(name)] = old if old is not None and np.allclose(old, new, rtol=1e-8, atol=0) else new
    draws = fit.draws.copy()
    draws["marginal_effects"] = xr.DataTree(xr.Dataset(arrays, saved.coords))
    return draws
