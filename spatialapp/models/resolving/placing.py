"""Places a formula's terms on a study: which level each row has, and the priors of their parameters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from spatialapp.data.periods import cells, periods
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count
from spatialapp.models.fields import Field
from spatialapp.models.formulas.design import column_name, levels_of
from spatialapp.models.formulas.formula import Call, Formula
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.terms import TERMS, Site, TermKind
from spatialapp.models.terms.parts import ISLAND, has_separate_parts, number_of_parts, part_of_area
from spatialapp.models.terms.time_fields import constraints_of
from spatialapp.models.terms.varying import Coefficient, inclusion_of, part_kinds, term_name

# Constraints are held as a dense matrix, and each costs a solve in every step.
MOST_CONSTRAINT_ENTRIES = 5_000_000


@dataclass(frozen=True, eq=False)
class Term:
    """A random effect in a predictor. `index` is each row's level among the areas, parts, periods, cells or groups.

    A part of a varying `coefficient` is multiplied by its covariate, `multiplier`, unless that is the intercept.
    The `multiplier` of `parts()` is 0 on islands.
    """

    kind: TermKind
    site: Site
    index: np.ndarray
    parameters: tuple[Parameter, ...]
    over: str
    coefficient: Coefficient | None = None
    multiplier: np.ndarray | None = None

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        return self.kind.fields(self.site)

    @property
    def grouped(self) -> bool:
        return self.over == "groups"

    @property
    def part(self) -> str:
        """Which part of a varying coefficient this is."""
        return "spatial" if self.over == "areas" else "temporal"


def place_terms(study: Study, formula: Formula, prefix: str, unit: float, priors: dict[str, Prior]) -> list[Term]:
    terms, several = [], sum(call.kind == "interaction" for call in formula.terms) > 1
    for call in formula.terms:
        if call.kind == "parts" and not has_separate_parts(study.neighbours):
            # The intercept is the level of a map in one piece. So one formula serves under any neighbour rule.
            continue
        detail = call.column or (call.type if several and call.kind == "interaction" else None)
        name = prefix + (f"{call.kind}({detail})" if detail else call.kind)
        terms.append(_placed(study, TERMS[call.kind], call, name, unit, priors, formula.field))
        if call.kind == "interaction":
            _check_interaction(terms[-1].site, formula.field)
    return terms


def place_varying(
    study: Study, formula: Formula, matrix: pd.DataFrame, used: np.ndarray, unit: float, priors: dict[str, Prior]
) -> tuple[tuple[Coefficient, ...], list[Term]]:
    """The varying coefficients and their parts, whose default priors are per root mean square of the covariate."""
    coefficients, terms = [], []
    for node, options in formula.varying:
        column = column_name(formula, node)
        name, values = term_name(column), matrix[column].to_numpy(float)
        coefficient = Coefficient(name, column, options, inclusion_of(name, column, priors) if options.select else None)
        coefficients.append(coefficient)
        own_unit = unit / float(np.sqrt(np.mean(values[used] ** 2)))
        for part, kind in part_kinds(options).items():
            term = _placed(study, kind, Call("varying"), f"{name}.{part}", own_unit, priors, formula.field)
            multiplier = None if column == "Intercept" else np.nan_to_num(values)
            terms.append(replace(term, coefficient=coefficient, multiplier=multiplier))
    return tuple(coefficients), terms


def _placed(
    study: Study, kind: TermKind, call: Call, name: str, unit: float, priors: dict[str, Prior], field: str
) -> Term:
    if obstacle := kind.obstacle(study):
        raise InputError(obstacle, field)
    multiplier = None
    if call.column:
        levels, index = levels_of(study.column(call.column))
        size = len(levels)
    elif kind.over == "parts":
        size = number_of_parts(study.neighbours)
        part = part_of_area(study.neighbours)[study.area_of_row]
        index = np.maximum(part, 0)
        multiplier = (part != ISLAND).astype(float)
    elif kind.over == "periods":
        size, index = len(periods(study)), periods(study).of_row
    else:
        places = cells(study) if kind.over == "cells" else study
        size, index = len(places.ids), places.area_of_row
    site = Site(name, study, size, unit, call.type)
    parameters = tuple(parameter.with_prior(priors) for parameter in kind.parameters(site))
    return Term(kind, site, index, parameters, "groups" if call.column else kind.over, multiplier=multiplier)


def _check_interaction(site: Site, field: str) -> None:
    said = f"interaction(type={site.type})"
    if site.type > 2 and not len(site.graph.pairs):
        raise InputError(f"{said} needs neighbours, and no area has any. Choose another rule, or type 1 or 2.", field)
    needed = constraints_of(site.type, site.graph, len(site.gaps) + 1)
    if needed * site.size > MOST_CONSTRAINT_ENTRIES:
        raise InputError(
            f"{said} needs {count(needed, 'constraint')} on {site.size:,} areas and periods, which would take hours "
            f"to sample. Use type 1{' or 3' * (site.type != 3)}, or a part of the map.",
            field,
        )
