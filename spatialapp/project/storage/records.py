"""Studies and fits as entries of a manifest. docs/files.md describes the keys, which must never change."""

import platform
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from spatialapp import __version__
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.stored import pack, unpack
from spatialapp.data.study import Roles, Study
from spatialapp.explore.autocorrelation import Statistic
from spatialapp.models.resolving.resolution import Resolution
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.project.storage.archive import Json, Reader, Writer
from spatialapp.project.storage.migration import from_version_1
from spatialapp.project.storage.resolution_records import read_resolution, store_resolution
from spatialapp.results.diagnostics.checks import Checks
from spatialapp.results.diagnostics.verdict import Diagnostics
from spatialapp.results.fit import Fit

T = TypeVar("T")
_TABLES = {"parameters": "parameter_facts", "areas": "area_facts", "rows": "row_facts", "cells": "cell_facts"}
_PACKAGES = ("jax", "numpyro", "numpy", "scipy", "sparsax", "pandas", "formulaic", "geopandas", "libpysal", "esda")
_CHECKS = ("predictive", "replicates", "mean_variance")


@cache
def versions() -> dict[str, str]:
    """Of everything that can change a result."""
    found = {"spatialapp": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found


def made_with(fit: Fit) -> str:
    """The versions that made a fit. One that other versions made carries them with its draws."""
    return str(fit.draws.attrs.get("made_with", _listed(versions())))


def _listed(packages: dict[str, str]) -> str:
    return ", ".join(f"{name} {number}" for name, number in packages.items())


def record(kind: type[T], stored: Json) -> T:
    """A flat frozen dataclass, from what `asdict` made of it."""
    return kind(**{name: _frozen(value) for name, value in stored.items()})


def _frozen(value: Json) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def store_study(writer: Writer, study: Study) -> Json:
    """Studies that differ only in their neighbours share the arrays of their shapes and table."""
    graph, (facts, frames) = study.neighbours, pack(study)
    return writer.once(study.shapes, _shapes) | {
        "name": study.name,
        "notes": study.notes,
        "roles": asdict(study.roles),
        "time": study.time,
        "ids": study.ids,
        "table": writer.once(study.table, Writer.frame),
        "neighbours": {"links": writer.array(graph.links), "rule": graph.rule, "notes": graph.notes},
        "facts": facts,
        "frames": {name: writer.frame(frame) for name, frame in frames.items()},
    }


def _shapes(writer: Writer, shapes: gpd.GeoSeries) -> Json:
    pieces = shapely.to_wkb(shapes.to_numpy())
    return {
        "crs": shapes.crs and shapes.crs.to_wkt(),
        "wkb": writer.array(np.frombuffer(b"".join(pieces), np.uint8)),
        "wkb_ends": writer.array(np.cumsum([len(piece) for piece in pieces])),
    }


def read_studies(reader: Reader, entries: list[Json]) -> list[Study]:
    shapes: dict[str, gpd.GeoSeries] = {}
    tables: list[tuple[Json, pd.DataFrame]] = []
    studies = []
    for stored in entries:
        if stored["wkb"] not in shapes:
            shapes[stored["wkb"]] = _read_shapes(reader, stored)
        table = next((table for entry, table in tables if entry == stored["table"]), None)
        if table is None:
            tables.append((stored["table"], table := reader.frame(stored["table"])))
        studies.append(_read_study(reader, stored, shapes[stored["wkb"]], table))
    return studies


def _read_shapes(reader: Reader, stored: Json) -> gpd.GeoSeries:
    ends = reader.array(stored["wkb_ends"])
    if len(ends) != len(stored["ids"]):
        raise ValueError("shapes and ids differ in number")
    pieces = np.split(reader.array(stored["wkb"]), ends[:-1])
    index = pd.Index(stored["ids"], dtype=object, name="id")
    return gpd.GeoSeries(shapely.from_wkb([piece.tobytes() for piece in pieces]), index, stored["crs"], name="geometry")


def _read_study(reader: Reader, stored: Json, shapes: gpd.GeoSeries, table: pd.DataFrame) -> Study:
    graph, roles = stored["neighbours"], record(Roles, stored["roles"])
    neighbours = Neighbours(tuple(stored["ids"]), reader.array(graph["links"]), graph["rule"], tuple(graph["notes"]))
    study = Study(shapes, table, neighbours, stored["name"], tuple(stored["notes"]), roles, stored.get("time"))
    if "facts" not in stored:
        return study
    return unpack(study, stored["facts"], {name: reader.frame(frame) for name, frame in stored["frames"].items()})


def store_fit(writer: Writer, fit: Fit) -> Json:
    moran, tables = fit.checks.residual_moran, {key: getattr(fit, name) for key, name in _TABLES.items()}
    return {
        "made_with": made_with(fit),
        "refits": fit.refits,
        "model": asdict(fit.spec),
        "resolution": store_resolution(writer, fit.resolution or Resolution.of(fit.model)),
        "sampling": asdict(fit.sampling),
        "outcome": fit.outcome,
        "overall": fit.overall,
        "diagnostics": asdict(fit.diagnostics),
        "warnings": fit.warnings,
        "criteria": dict(fit.scores),
        "tables": {key: writer.frame(table) for key, table in tables.items() if table is not None},
        "checks": {name: writer.frame(getattr(fit.checks, name)) for name in _CHECKS},
        "residual_moran": moran and asdict(moran),
        "prior_curves": {name: writer.array(curve) for name, curve in fit.prior_curves.items()},
        "draws": {name: _group(writer, group.to_dataset()) for name, group in fit.draws.children.items()},
    }


def read_fit(reader: Reader, stored: Json, study: Study) -> Fit:
    moran = stored["residual_moran"]
    tables = {name: reader.frame(stored["checks"][name]) for name in _CHECKS}
    draws = xr.DataTree.from_dict({name: _read_group(reader, group) for name, group in stored["draws"].items()})
    if (software := stored.get("made_with") or _listed(reader.manifest["saved_with"])) != _listed(versions()):
        draws.attrs["made_with"] = software
    fit = Fit(
        study=study,
        spec=record(ModelSpec, stored["model"]),
        sampling=record(Sampling, stored["sampling"]),
        outcome=stored["outcome"],
        overall=stored["overall"],
        draws=draws,
        refits=tuple(stored.get("refits", ())),
        diagnostics=record(Diagnostics, with_nans(stored["diagnostics"])),
        checks=Checks(**tables, residual_moran=moran and record(Statistic, with_nans(moran))),
        warnings=tuple(stored["warnings"]),
        scores=with_nans(stored["criteria"]),
        prior_curves={name: reader.array(curve) for name, curve in stored["prior_curves"].items()},
        **{_TABLES[key]: reader.frame(table) for key, table in stored["tables"].items()},
    )
    if reader.manifest["version"] == 1:
        return from_version_1(fit)
    return replace(fit, resolution=read_resolution(reader, stored["resolution"]))


def with_nans(values: dict[str, Any]) -> dict[str, Any]:
    return {name: np.nan if value is None else value for name, value in values.items()}


def _group(writer: Writer, group: xr.Dataset) -> Json:
    variables = {
        key: {"name": values.attrs.get("name"), "dims": values.dims, "array": writer.array(values.to_numpy())}
        | {"attrs": {name: value for name, value in values.attrs.items() if name != "name"}}
        for key, values in group.data_vars.items()
    }
    coords = {dim: labels.to_numpy().tolist() for dim, labels in group.coords.items()}
    return {"coords": coords, "variables": variables, "attrs": dict(group.attrs)}


def _read_group(reader: Reader, stored: Json) -> xr.Dataset:
    variables = {
        key: (v["dims"], reader.array(v["array"]), ({"name": v["name"]} if v["name"] else {}) | v.get("attrs", {}))
        for key, v in stored["variables"].items()
    }
    return xr.Dataset(variables, stored["coords"], stored.get("attrs"))
