"""Small frozen dataclasses as records, with one key for each field.

The keys are listed here, so that the format does not follow a class unawares: tests/project/test_saved_names.py fails
if a class and its list differ. Older files lack a field that is added, so it needs a default.
"""

from typing import TypeVar

import numpy as np

from spatialapp.data.study import Roles
from spatialapp.explore.autocorrelation import Statistic
from spatialapp.inference.samplers import Sampling
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Json, Record
from spatialapp.project.release_rule import Rule
from spatialapp.results.diagnostics.verdict import Diagnostics

Flat = TypeVar("Flat")

KEYS: dict[type, tuple[str, ...]] = {
    ModelSpec: (
        "formula",
        "family",
        "link",
        "dispersion",
        "dispersion_form",
        "zero",
        "exposure",
        "expected",
        "trials",
        "per",
        "priors",
    ),
    Sampling: ("sampler", "chains", "draws", "seed"),
    Roles: ("outcome", "exposure", "expected", "trials", "per", "covariates"),
    Rule: ("hide_below", "flag_above", "hide_estimates", "refit"),
    Statistic: (
        "value",
        "expected",
        "variance",
        "p",
        "p_permutation",
        "name",
        "permutations",
        "value_without_islands",
        "p_without_islands",
    ),
    Diagnostics: (
        "verdict",
        "sampler",
        "chains",
        "draws",
        "min_ess",
        "min_tail_ess",
        "max_rhat",
        "slowest",
        "divergences",
        "bound_hits",
        "transitions",
        "setup_cpu_s",
        "sampling_cpu_s",
        "summary_cpu_s",
        "thinned",
    ),
}


def store_flat(value: object) -> Record | None:
    """The record of a value of one of the classes in `KEYS`. None stays None."""
    if value is None:
        return None
    return {key: getattr(value, key) for key in KEYS[type(value)]}


def read_flat(kind: type[Flat], record: Record) -> Flat:
    """The value that `store_flat` was given."""
    return kind(**{key: _with_tuples(value) for key, value in record.items()})


def read_optional(kind: type[Flat], record: Record | None) -> Flat | None:
    """Like `read_flat`, where there may be no value."""
    return read_flat(kind, record) if record else None


def with_nans(record: Record) -> Record:
    """A record of numbers with NaN again where JSON has null."""
    return {key: np.nan if value is None else value for key, value in record.items()}


def _with_tuples(value: Json) -> Json:
    """JSON has lists where frozen values have tuples."""
    if isinstance(value, list):
        return tuple(_with_tuples(item) for item in value)
    return value
