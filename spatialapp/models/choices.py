"""What a user may choose next for a model, and why the rest is ruled out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.numbers import mostly_numbers
from spatialapp.data.study import Study
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.formulas.editing import response_values
from spatialapp.models.formulas.formula import parse
from spatialapp.models.resolving.model import resolve
from spatialapp.models.spec import ModelSpec


def numeric_columns(study: Study) -> list[str]:
    """Columns that hold numbers, counting those with a few mistakes in them, so that choosing one explains those."""
    return [name for name, column in study.table.items() if _is_quantity(column)]


def grouping_columns(study: Study) -> list[str]:
    """Columns whose values repeat, so that they can be a factor or the levels of iid()."""
    return [name for name, column in study.table.items() if 2 <= column.astype(str).nunique() <= len(column) / 2]


def covariate_columns(study: Study) -> list[str]:
    numeric = numeric_columns(study)
    factors = [name for name in grouping_columns(study) if study.table[name].astype(str).nunique() <= 100]
    return [name for name in study.table if name in numeric or name in factors]


def _is_quantity(column: pd.Series) -> bool:
    return column.dtype != "category" and column.dtype.kind not in "mM" and mostly_numbers(column)


def family_obstacles(study: Study, spec: ModelSpec) -> dict[str, str | None]:
    """For each family, a few words on why it cannot model this outcome; None if it can."""
    y, kind, obstacles = response_values(study, spec.formula), spec.denominator.kind, {}
    suppressed = study.suppressed["column"].isin(parse(spec.formula).columns[:1]).any()
    for name, family in FAMILIES.items():
        takes = " or ".join(filter(None, family.denominators))
        obstacle = None if kind in family.denominators else f"takes {takes or 'no denominator'}"
        obstacle = "cannot take suppressed counts" if suppressed and family.support is not COUNTS else obstacle
        obstacles[name] = obstacle if family.support.holds(y[np.isfinite(y)]).all() else f"needs {family.support.words}"
    return obstacles


def with_family(spec: ModelSpec, name: str) -> ModelSpec:
    """The spec under another family, without the parts that this family lacks."""
    family = FAMILIES[name]
    dispersion, zero = spec.dispersion if family.forms else None, spec.zero if family.support is COUNTS else None
    return replace(spec, family=name, link=None, dispersion_form=None, dispersion=dispersion, zero=zero)


def without_orphan_priors(study: Study, spec: ModelSpec) -> ModelSpec:
    """The spec without priors on parameters that it no longer has."""
    if not spec.priors:
        return spec
    parameters = resolve(study, replace(spec, priors=())).parameters
    known = {"coefficients", *(name for parameter in parameters for name in parameter.scales)}
    return replace(spec, priors=tuple(pair for pair in spec.priors if pair[0] in known))
