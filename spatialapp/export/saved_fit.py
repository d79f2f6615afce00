"""A fit with its data as one `.spatialapp` file. docs/files.md describes the format, whose keys must never change."""

import zipfile
import zlib
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from io import BytesIO
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from spatialapp import __version__
from spatialapp.data.files import FilePath, local_file
from spatialapp.data.neighbours import Neighbours
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError
from spatialapp.explore.autocorrelation import Statistic
from spatialapp.export import archive
from spatialapp.export.archive import Json, Reader, Writer
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results.checks import Checks
from spatialapp.results.fit import Fit
from spatialapp.results.plain import plain
from spatialapp.results.verdict import Diagnostics

FORMAT, VERSION, SUFFIX = "spatialapp", 1, ".spatialapp"
_DAMAGE = (zipfile.BadZipFile, zlib.error, shapely.errors.ShapelyError, EOFError, OSError, RuntimeError, MemoryError)
_MISFIT = (LookupError, TypeError, ValueError, AttributeError, SyntaxError)
_TABLES = {"parameters": "parameter_facts", "areas": "area_facts", "rows": "row_facts"}
_CHECKS = ("predictive", "replicates", "mean_variance")


def save(fit: Fit, path: FilePath) -> None:
    archive.write(Path(path).expanduser(), partial(_manifest, fit))


def as_bytes(fit: Fit) -> BytesIO:
    archive.write_to(stream := BytesIO(), partial(_manifest, fit))
    stream.seek(0)
    return stream


def read_fit(source: FilePath) -> Fit:
    path = local_file(source, "file")
    try:
        with zipfile.ZipFile(path) as zipped:
            reader = Reader(zipped)
            if reader.manifest["format"] != FORMAT:
                raise ValueError("another format")
            if reader.manifest["version"] > VERSION:
                raise InputError(f"'{path.name}' was saved by a newer spatialapp. Update yours to open it.", "file")
            stored = reader.manifest["fits"][0]
            return _read_fit(reader, stored, _read_study(reader, reader.manifest["studies"][stored["study"]]))
    except InputError:
        raise
    except _DAMAGE + _MISFIT:
        raise InputError(
            f"'{path.name}' is damaged, or is not a saved fit. Use another copy, or fit the model again.", "file"
        ) from None


def _manifest(fit: Fit, writer: Writer) -> Json:
    packages = {"spatialapp": __version__} | {name: version(name) for name in ("jax", "numpy", "numpyro")}
    contents = {"studies": [_study(writer, fit.study)], "fits": [{"study": 0} | _fit(writer, fit)]}
    return plain({"format": FORMAT, "version": VERSION, "saved_with": packages} | contents)


def _study(writer: Writer, study: Study) -> Json:
    shapes, graph = shapely.to_wkb(study.shapes.to_numpy()), study.neighbours
    return {
        "name": study.name,
        "notes": study.notes,
        "roles": asdict(study.roles),
        "ids": study.ids,
        "crs": study.shapes.crs and study.shapes.crs.to_wkt(),
        "wkb": writer.array(np.frombuffer(b"".join(shapes), np.uint8)),
        "wkb_ends": writer.array(np.cumsum([len(shape) for shape in shapes])),
        "table": writer.frame(study.table),
        "neighbours": {"links": writer.array(graph.links), "rule": graph.rule, "notes": graph.notes},
    }


def _read_study(reader: Reader, stored: Json) -> Study:
    ids, graph, roles = tuple(stored["ids"]), stored["neighbours"], stored["roles"]
    pieces = np.split(reader.array(stored["wkb"]), reader.array(stored["wkb_ends"])[:-1])
    index = pd.Index(ids, dtype=object, name="id")
    return Study(
        gpd.GeoSeries(shapely.from_wkb([piece.tobytes() for piece in pieces]), index, stored["crs"], name="geometry"),
        reader.frame(stored["table"]),
        Neighbours(ids, reader.array(graph["links"]), graph["rule"], tuple(graph["notes"])),
        stored["name"],
        tuple(stored["notes"]),
        Roles(**roles | {"covariates": tuple(roles["covariates"])}),
    )


def _fit(writer: Writer, fit: Fit) -> Json:
    moran = fit.checks.residual_moran
    return {
        "model": asdict(fit.spec),
        "sampling": asdict(fit.sampling),
        "outcome": fit.outcome,
        "overall": fit.overall,
        "diagnostics": asdict(fit.diagnostics),
        "warnings": fit.warnings,
        "criteria": dict(fit.scores),
        "tables": {key: writer.frame(getattr(fit, name)) for key, name in _TABLES.items()},
        "checks": {name: writer.frame(getattr(fit.checks, name)) for name in _CHECKS},
        "residual_moran": moran and asdict(moran),
        "prior_curves": {name: writer.array(curve) for name, curve in fit.prior_curves.items()},
        "draws": {name: _group(writer, group.to_dataset()) for name, group in fit.draws.children.items()},
    }


def _read_fit(reader: Reader, stored: Json, study: Study) -> Fit:
    model, moran = stored["model"], stored["residual_moran"]
    tables = (reader.frame(stored["checks"][name]) for name in _CHECKS)
    return Fit(
        study=study,
        spec=ModelSpec(**model | {"priors": tuple(map(tuple, model["priors"]))}),
        sampling=Sampling(**stored["sampling"]),
        outcome=stored["outcome"],
        overall=stored["overall"],
        draws=xr.DataTree.from_dict({name: _read_group(reader, group) for name, group in stored["draws"].items()}),
        diagnostics=Diagnostics(**_with_nans(stored["diagnostics"])),
        checks=Checks(*tables, moran and Statistic(**_with_nans(moran))),  # type: ignore[call-arg]
        warnings=tuple(stored["warnings"]),
        scores=_with_nans(stored["criteria"]),
        prior_curves={name: reader.array(curve) for name, curve in stored["prior_curves"].items()},
        **{name: reader.frame(stored["tables"][key]) for key, name in _TABLES.items()},
    )


def _with_nans(values: dict[str, Any]) -> dict[str, Any]:
    return {name: np.nan if value is None else value for name, value in values.items()}


def _group(writer: Writer, group: xr.Dataset) -> Json:
    variables = {
        key: {"name": values.attrs["name"], "dims": values.dims, "array": writer.array(values.to_numpy())}
        for key, values in group.data_vars.items()
    }
    return {"coords": {dim: labels.to_numpy().tolist() for dim, labels in group.coords.items()}, "variables": variables}


def _read_group(reader: Reader, stored: Json) -> xr.Dataset:
    variables = {k: (v["dims"], reader.array(v["array"]), {"name": v["name"]}) for k, v in stored["variables"].items()}
    return xr.Dataset(variables, stored["coords"])
