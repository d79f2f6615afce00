"""Brings a fit from a file of version 1 up to date, without changing the draws of its parameters or its areas."""

from dataclasses import replace

import numpy as np
import xarray as xr

from spatialapp.models.resolving.resolution import Resolution
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.resolved import Model
from spatialapp.results import superseded
from spatialapp.results.covariates.marginal_effects import marginal_effects
from spatialapp.results.draws.tree import variable_key
from spatialapp.results.fit import Fit

# Draws that agree to this relative tolerance differ only in how they were rounded.
_ROUNDING = 1e-8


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
    """The fit's draws with one marginal effect for each covariate.

    Version 1 kept one for each column of the design, which is wrong beside a square or an interaction. Those that
    were right are kept to the last digit.
    """
    saved = fit.draws["marginal_effects"].to_dataset()
    parameters = {parameter.name: fit.values(parameter.name) for parameter in model.identified}

    effects = {}
    for name, values in marginal_effects(model, parameters).items():
        by_chain = values.reshape(saved.sizes["chain"], -1)
        new = xr.DataArray(by_chain, dims=["chain", "draw"], attrs={"name": name})
        old = saved.get(variable_key(name))
        was_right = old is not None and np.allclose(old, new, rtol=_ROUNDING, atol=0)
        effects[variable_key(name)] = old if was_right else new

    draws = fit.draws.copy()
    draws["marginal_effects"] = xr.DataTree(xr.Dataset(effects, saved.coords))
    return draws
