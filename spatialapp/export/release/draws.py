"""The draws of a fit, as the release rule allows them."""

import xarray as xr

from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.export.release.masks import Masks

_DRAW_DIMS = {"chain", "draw"}


def released_draws(masks: Masks) -> dict[str, xr.Dataset]:
    """The groups of a fit's draws that hold anything, by name, with NaN where a value is masked."""
    groups = {name: group.to_dataset() for name, group in masks.fit.draws.children.items() if group.data_vars}
    if masks.lagged:
        # They are taken at the mean of the lag, which is a sum of counts.
        groups.pop("marginal_effects", None)
    if not masks.hidden.any():
        return groups
    return {name: _released_group(masks, group) for name, group in groups.items()}


def _released_group(masks: Masks, group: xr.Dataset) -> xr.Dataset:
    variables = {}
    for key, values in group.data_vars.items():
        name = values.attrs.get("name", key)
        level_dims = set(values.dims) - _DRAW_DIMS
        if not level_dims:
            variables[key] = values
        elif not masks.is_dropped(name):
            variables[key] = _masked(masks, name, values)
    return xr.Dataset(variables, group.coords)


def _masked(masks: Masks, name: str, values: xr.DataArray) -> xr.DataArray:
    """The draws of a quantity that has a value for each cell, area, period or group."""
    if AREA in values.dims:
        mask = xr.DataArray(masks.of(name), dims=(AREA, TIME))
        return values.where(~(mask if TIME in values.dims else mask.any(TIME)))
    if TIME in values.dims:
        return values
    return values.where(~masks.of_levels(name))
