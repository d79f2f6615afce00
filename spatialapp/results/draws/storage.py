"""How a fit keeps its draws, and how predictors are rebuilt from them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from spatialapp.data.periods import periods
from spatialapp.models.formulas.design import levels_of
from spatialapp.models.resolving.model import Model
from spatialapp.results.covariates import slopes
from spatialapp.results.diagnostics.part_levels import average_levels
from spatialapp.results.draws import areas
from spatialapp.results.draws.predictors import Posterior
from spatialapp.results.fit import Fit, check_whole, variable

_DIMS = {"areas": ["area"], "periods": ["time"], "cells": ["area", "time"]}


def tree(posterior: Posterior, scalars: Mapping[str, np.ndarray], pooled: Mapping[str, Mapping[str, Any]]) -> Any:
    """`scalars` are (chain, draw). `pooled` holds the fitted values of the "areas", and of a panel's "cells"."""
    model, shape = posterior.model, next(iter(scalars.values())).shape
    coords: dict[str, Any] = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1]), "area": list(model.study.ids)}
    if model.study.time:
        coords["time"] = list(periods(model.study).labels)
    groups: dict[str, dict[str, xr.DataArray]] = {"posterior": {}, "areas": {}, "groups": {}, "marginal_effects": {}}

    def keep(group: str, name: str, values: np.ndarray, over: str | None = None, **attrs: Any) -> None:
        dims = ["chain", "draw", *_DIMS.get(over or "", [f"{variable(name)} level"] if over else [])]
        if over == "groups":
            coords[dims[2]] = levels_of(model.study.column(name.split("iid(", 1)[1][:-1]))[0]
        if over == "parts":
            coords[dims[2]] = list(range(1, values.shape[-1] + 1))
        shaped = values.reshape([len(coords[dim]) for dim in dims])
        groups.setdefault(group, {})[variable(name)] = xr.DataArray(shaped, dims=dims, attrs={"name": name} | attrs)

    marginal_effects = slopes.marginal_effects(model, scalars, average_levels(posterior))
    for group, draws in (("posterior", scalars), ("marginal_effects", marginal_effects)):
        for name, values in draws.items():
            keep(group, name, values)
    for over, draws in (*pooled.items(), *areas.effect_draws(posterior).items()):
        for name, values in draws.items():
            keep("varying" if name.startswith("varying(") else over, name, values, over)
    records = [(coefficient, record) for coefficient in model.varying for record in coefficient.records]
    for (coefficient, record), values in zip(records[::-1], posterior.fields[::-1], strict=False):
        prior = {"prior": coefficient.state_priors.tolist()} if record == "state" else {}
        keep("varying", f"{coefficient.name}.{record}", values, None if prior else "areas", **prior)

    def dataset(arrays: Mapping[str, xr.DataArray]) -> xr.Dataset:
        dims = dict.fromkeys(["chain", "draw", *(str(dim) for array in arrays.values() for dim in array.dims)])
        return xr.Dataset(arrays, {dim: coords[dim] for dim in dims})

    return xr.DataTree.from_dict({name: dataset(arrays) for name, arrays in groups.items()})


def posterior_of(fit: Fit, draws: np.ndarray, model: Model | None = None) -> Posterior:
    """Some of a fit's draws, by position, in the form from which predictors are rebuilt."""
    model, fields = model or fit.model, []
    for term in (term for predictor in model.predictors for term in predictor.terms):
        if term.over == "cells":
            check_whole(fit)
        group = fit.draws["varying" if term.coefficient else term.over]
        names = [f"{term.site.name}.spatial"] * (len(term.fields) == 2) + [term.site.name]
        *smooth, total = (group[variable(name)].to_numpy().reshape(-1, term.site.size)[draws] for name in names)
        fields += [*smooth, total - sum(smooth)]
    return Posterior(model, {p.name: fit.values(p.name).ravel()[draws] for p in model.identified}, fields)
