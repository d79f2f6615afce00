"""The draws of a fit, as the release rule allows them."""

import xarray as xr

from spatialapp.export.release.published import Published


def released_draws(shown: Published) -> dict[str, xr.Dataset]:
    return {
        name: _released(shown, name, group.to_dataset())
        for name, group in shown.fit.draws.children.items()
        if group.data_vars and not (shown.lagged and name == "marginal_effects")
    }


def _released(shown: Published, name_of_group: str, group: xr.Dataset) -> xr.Dataset:
    if not shown.hidden.any():
        return group
    kept = {}
    for name, values in group.data_vars.items():
        if name_of_group in ("groups", "parts"):
            kept[name] = values.where(~shown.hidden_levels(values.attrs["name"]))
        elif "area" not in values.dims:
            kept[name] = values
        elif not shown.dropped(str(name)):
            by_cell = xr.DataArray(shown.mask(str(name)), dims=("area", "time"))
            kept[name] = values.where(~(by_cell if "time" in values.dims else by_cell.any("time")))
    return xr.Dataset(kept, group.coords)
