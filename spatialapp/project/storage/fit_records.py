"""A fit as a record. Its study is stored apart, since fits share it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from spatialapp.data.study import Study
from spatialapp.explore.autocorrelation import Statistic
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolution import Resolution
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Record
from spatialapp.project.storage.archive import Reader, Writer
from spatialapp.project.storage.flat_records import read_flat, store_flat, with_nans
from spatialapp.project.storage.migration import from_version_1
from spatialapp.project.storage.resolution_records import read_resolution, store_resolution
from spatialapp.project.versions import MADE_WITH, list_versions, made_with, running_versions
from spatialapp.results.diagnostics.checks import Checks
from spatialapp.results.diagnostics.verdict import Diagnostics
from spatialapp.results.draws.quantiles import Quantiles
from spatialapp.results.draws.tree import dataset_of, variable_of
from spatialapp.results.fit import Fit


def store_fit(writer: Writer, fit: Fit) -> Record:
    """Store a fit's arrays, and return its record."""
    tables = {
        "parameters": fit.parameter_facts,
        "areas": fit.area_facts,
        "rows": fit.row_facts,
        "cells": fit.cell_facts,
    }
    checks = {
        "predictive": fit.checks.predictive,
        "replicates": fit.checks.replicates,
        "mean_variance": fit.checks.mean_variance,
    }
    return {
        "made_with": made_with(fit),
        "refits": fit.refits,
        "model": store_flat(fit.spec),
        "resolution": store_resolution(writer, fit.resolution or Resolution.of(fit.model)),
        "sampling": store_flat(fit.sampling),
        "outcome": fit.outcome,
        "overall": fit.overall,
        "diagnostics": store_flat(fit.diagnostics),
        "warnings": fit.warnings,
        "criteria": dict(fit.scores),
        "tables": writer.frames({key: table for key, table in tables.items() if table is not None}),
        "checks": writer.frames(checks),
        "residual_moran": store_flat(fit.checks.residual_moran),
        "prior_curves": {name: writer.array(curve) for name, curve in fit.prior_curves.items()},
        "quantiles": {name: writer.array(quantiles.values) for name, quantiles in fit.quantiles.items()},
        "draws": {name: _store_group(writer, group.to_dataset()) for name, group in fit.draws.children.items()},
    }


def read_fit(reader: Reader, record: Record, study: Study) -> Fit:
    """The fit that `store_fit` was given, or one from a file of version 1 brought up to date."""
    tables = reader.frames(record["tables"])
    fit = Fit(
        study=study,
        spec=read_flat(ModelSpec, record["model"]),
        sampling=read_flat(Sampling, record["sampling"]),
        outcome=record["outcome"],
        overall=record["overall"],
        draws=_read_draws(reader, record),
        refits=tuple(record.get("refits", ())),
        diagnostics=read_flat(Diagnostics, with_nans(record["diagnostics"])),
        checks=_read_checks(reader, record),
        warnings=tuple(record["warnings"]),
        scores=with_nans(record["criteria"]),
        prior_curves={name: reader.array(curve) for name, curve in record["prior_curves"].items()},
        parameter_facts=tables["parameters"],
        area_facts=tables["areas"],
        row_facts=tables["rows"],
        cell_facts=tables.get("cells"),
        quantiles={name: Quantiles(reader.array(array)) for name, array in record.get("quantiles", {}).items()},
    )
    if reader.manifest["version"] == 1:
        return from_version_1(fit)
    return replace(fit, resolution=read_resolution(reader, record["resolution"]))


def _read_checks(reader: Reader, record: Record) -> Checks:
    tables = reader.frames(record["checks"])
    moran = record["residual_moran"]
    return Checks(
        predictive=tables["predictive"],
        replicates=tables["replicates"],
        mean_variance=tables["mean_variance"],
        residual_moran=read_flat(Statistic, with_nans(moran)) if moran else None,
    )


def _read_draws(reader: Reader, record: Record) -> xr.DataTree:
    draws = xr.DataTree.from_dict({name: _read_group(reader, group) for name, group in record["draws"].items()})

    software = record.get("made_with") or list_versions(reader.manifest["saved_with"])
    if software != list_versions(running_versions()):
        draws.attrs[MADE_WITH] = software
    return draws


def _store_group(writer: Writer, group: xr.Dataset) -> Record:
    return {
        "coords": {dim: np.asarray(labels).tolist() for dim, labels in group.coords.items()},
        "variables": {key: _store_variable(writer, variable) for key, variable in group.data_vars.items()},
        "attrs": dict(group.attrs),
    }


def _read_group(reader: Reader, record: Record) -> xr.Dataset:
    variables = {key: _read_variable(reader, variable) for key, variable in record["variables"].items()}
    return dataset_of(variables, record["coords"]).assign_attrs(record.get("attrs", {}))


def _store_variable(writer: Writer, variable: xr.DataArray) -> Record:
    """Its attribute `name`, which is the name that users see, has a key of its own."""
    attrs = dict(variable.attrs)
    name = attrs.pop("name", None)
    return {"name": name, "dims": variable.dims, "array": writer.array(np.asarray(variable)), "attrs": attrs}


def _read_variable(reader: Reader, record: Record) -> xr.Variable:
    named = {"name": record["name"]} if record["name"] else {}
    return variable_of(record["dims"], reader.array(record["array"]), named | record.get("attrs", {}))
