"""Draws as netCDF, in the groups that ArviZ expects."""

from pathlib import Path

import xarray as xr

from spatialapp.export.choices import Choices
from spatialapp.export.publication import Publication
from spatialapp.export.text import printable


def write_draws(path: Path, publication: Publication, _: Choices) -> None:
    """Write the draws. Every group carries the facts about the fit, since a reader may open just one."""
    attributes = {name.lower().replace(" ", "_"): printable(text) for name, text in publication.facts().items()}
    attributes["verdict"] = publication.verdict
    attributes["inference_library"] = "spatialapp"

    groups = {"/": xr.Dataset(attrs=attributes)}
    for name, group in publication.draws().items():
        groups[name] = group.assign_attrs(attributes)

    # HDF5 crashes the process if a write to disk fails, so it writes to memory.
    path.write_bytes(xr.DataTree.from_dict(groups).to_netcdf(engine="h5netcdf"))
