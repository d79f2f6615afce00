"""Draws as netCDF, in the groups that ArviZ expects."""

from pathlib import Path

import xarray as xr

from spatialapp.export.release.published import Published
from spatialapp.export.text import printable
from spatialapp.export.wording import facts


def write_draws(path: Path, shown: Published) -> None:
    about = {name.lower().replace(" ", "_"): printable(text) for name, text in facts(shown)}
    about |= {"verdict": shown.fit.verdict, "inference_library": "spatialapp"}
    groups = {
        name: _released(shown, name, group.to_dataset()).assign_attrs(about)
        for name, group in shown.fit.draws.children.items()
        if group.data_vars and not (shown.lagged and name == "marginal_effects")
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=about)} | groups)
    # HDF5 crashes the process if a write to disk fails, so it writes to memory.
    path.write_bytes(tree.to_netcdf(engine="h5netcdf"))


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
