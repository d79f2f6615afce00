"""What a user may choose next for a model, and why the rest is ruled out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.numbers import mostly_numbers
from spatialapp.data.study import Study
from spatialapp.faces import Face
from spatialapp.models.families import COUNTS, FAMILIES, Family
from spatialapp.models.formulas.building import MOST_LEVELS
from spatialapp.models.formulas.evaluation import response_values
from spatialapp.models.formulas.formula import parse
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec


def numeric_columns(study: Study) -> list[str]:
    """Columns that hold numbers, counting those with a few mistakes in them, so that choosing one explains those."""
    return [name for name, column in study.table.items() if _is_quantity(column)]


def grouping_columns(study: Study) -> list[str]:
    """Columns whose values repeat, so that they can be a factor or the levels of iid()."""
    return [name for name, column in study.table.items() if 2 <= _distinct_values(column) <= len(column) / 2]


def covariate_columns(study: Study) -> list[str]:
    """Columns that can be a covariate, as numbers or as a factor."""
    numeric = numeric_columns(study)
    factors = [name for name in grouping_columns(study) if _distinct_values(study.table[name]) <= MOST_LEVELS]
    return [name for name in study.table if name in numeric or name in factors]


def family_obstacles(study: Study, spec: ModelSpec) -> dict[str, str | None]:
    """For each family, a few words on why it cannot model this outcome; None if it can."""
    y = response_values(study, spec.formula)
    denominator_kind = spec.denominator.kind
    first_column = parse(spec.formula).columns[:1]
    has_suppressed = study.suppressed["column"].isin(first_column).any()
    return {
        name: _family_obstacle(family, y[np.isfinite(y)], denominator_kind, has_suppressed)
        for name, family in FAMILIES.items()
    }


def with_family(spec: ModelSpec, name: str) -> ModelSpec:
    """The spec under another family, with that family's defaults, and without the formulas that it cannot have."""
    family = FAMILIES[name]
    return replace(
        spec,
        family=name,
        link=None,
        dispersion_form=None,
        dispersion=spec.dispersion if family.forms else None,
        zero=spec.zero if family.support is COUNTS else None,
    )


def without_orphan_priors(study: Study, spec: ModelSpec) -> ModelSpec:
    """The spec without priors on parameters that its formulas do not have."""
    if not spec.priors:
        return spec
    known = resolve(study, replace(spec, priors=())).prior_names
    return replace(spec, priors=tuple((name, prior) for name, prior in spec.priors if name in known))


def _is_quantity(column: pd.Series) -> bool:
    is_date_or_duration = column.dtype.kind in "mM"
    return column.dtype != "category" and not is_date_or_duration and mostly_numbers(column)


def _distinct_values(column: pd.Series) -> int:
    return column.astype(str).nunique()


def _family_obstacle(family: Family, y: np.ndarray, denominator_kind: str | None, has_suppressed: bool) -> str | None:
    if not family.support.holds(y).all():
        return f"needs {family.support.words}"
    if has_suppressed and family.support is not COUNTS:
        return "cannot take suppressed counts"
    if denominator_kind not in family.denominators:
        return f"takes {family.takes(Face.APP)}"
    return None
