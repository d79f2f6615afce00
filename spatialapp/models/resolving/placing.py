"""Places a formula's terms on a study: which level each row has, and the priors of their parameters."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.models.fields import Field
from spatialapp.models.formulas.design import levels_of
from spatialapp.models.formulas.formula import Formula, TermCall
from spatialapp.models.parameters.names import INTERCEPT, Name, PredictorName, Role
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.terms import TERMS, Reveals, Site, TermKind
from spatialapp.models.terms.kind import Levels
from spatialapp.models.terms.needs import number_of_parts
from spatialapp.models.terms.parts import ISLAND, part_of_area
from spatialapp.models.terms.varying import Coefficient, component_kinds


@dataclass(frozen=True, eq=False)
class Term:
    """A random effect in a predictor. It adds `multiplier * effect[index]` to the predictor's rows.

    Attributes
    ----------
    kind
        Its entry in `TERMS`, or that of a component of a varying coefficient.
    site
        Its name, its number of levels and the data.
    index
        (row,) Each row's level.
    parameters
        With their priors.
    over
        What its levels are.
    coefficient
        The varying coefficient that it is a component of, if any.
    multiplier
        (row,) The covariate of a varying slope; for `parts()`, 0 on islands and 1 elsewhere. None stands for 1.
    """

    kind: TermKind
    site: Site
    index: np.ndarray
    parameters: tuple[Parameter, ...]
    over: Levels
    coefficient: Coefficient | None = None
    multiplier: np.ndarray | None = None

    @cached_property
    def fields(self) -> tuple[Field, ...]:
        """Its effect is their sum. They are built when first asked for, which on a large map takes time."""
        return self.kind.fields(self.site)

    @property
    def field_count(self) -> int:
        """The number of `fields`, without building them if the kind says it."""
        return self.kind.field_count or len(self.fields)

    @property
    def constraint_count(self) -> int:
        """The number of its constraints that grow with the map, without building them."""
        return self.kind.constraint_count(self.site)

    @property
    def effect(self) -> Name:
        """The name of its effect."""
        return self.site.effect

    @property
    def smooth_effect(self) -> Name | None:
        """The name of the first of two fields, which a fit keeps besides their sum."""
        return self.effect.effect("spatial") if self.field_count == 2 else None

    @property
    def revealing_effects(self) -> tuple[Name, ...]:
        """The effects that must be published for no area, if the fit knew counts that are hidden."""
        if self.smooth_effect and self.kind.reveals is not Reveals.OWN_LEVEL:
            return (self.smooth_effect,)
        return ()

    @property
    def grouped(self) -> bool:
        """Whether its levels are those of a column."""
        return self.over == "groups"

    @property
    def group_column(self) -> str | None:
        """That column, if so."""
        return self.effect.column if self.grouped else None

    @property
    def component(self) -> Literal["spatial", "temporal"]:
        """Which component of its varying coefficient it is, if it has one."""
        return "spatial" if self.over == "areas" else "temporal"

    @property
    def uses_neighbours(self) -> bool:
        """Whether another neighbour rule would change it."""
        if self.kind.types and self.kind.types[self.site.type - 1].uses_neighbours:
            return True
        return self.kind.needs in ("neighbours", "parts")

    @property
    def description(self) -> str:
        """Its words in the methods of a report."""
        if self.kind.description is None:
            return f"a random effect ({self.kind.title})"
        level = f"level of {self.group_column}" if self.grouped else "area"
        return self.kind.description.replace("{level}", level).replace("{type}", str(self.site.type))


class _RowLevels(NamedTuple):
    """A term's number of levels, each row's level, and the term's `multiplier`."""

    size: int
    of_row: np.ndarray
    multiplier: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Placer:
    """Places the terms of one predictor's formula. `unit` is the predictor's, and `priors` are the user's."""

    study: Study
    formula: Formula
    predictor: PredictorName
    unit: float
    priors: Mapping[str, Prior]

    def place_terms(self) -> list[Term]:
        """The formula's terms, other than `varying()`."""
        uses = Counter(call.kind for call in self.formula.terms)
        terms = []
        for call in self.formula.terms:
            kind = TERMS[call.kind]
            if kind.optional and kind.unmet_need(self.study):
                continue

            needs_type_in_name = bool(kind.types) and uses[call.kind] > 1
            name = Name(
                Role.EFFECT,
                self.predictor,
                term=call.kind,
                columns=(call.column,) if call.column else (),
                type=call.type if needs_type_in_name else None,
            )
            terms.append(self._place(kind, call, name, self.unit))
        return terms

    def place_components(self, coefficient: Coefficient, covariate: np.ndarray, used: np.ndarray) -> list[Term]:
        """The components of a varying coefficient. Their default priors are per root mean square of its covariate."""
        unit = self.unit / float(np.sqrt(np.mean(covariate[used] ** 2)))
        multiplier = None if coefficient.column == INTERCEPT else np.nan_to_num(covariate)

        terms = []
        for component, kind in component_kinds(coefficient.options).items():
            term = self._place(kind, TermCall(kind.name), coefficient.identity.effect(component), unit)
            terms.append(replace(term, coefficient=coefficient, multiplier=multiplier))
        return terms

    def _place(self, kind: TermKind, call: TermCall, name: Name, unit: float) -> Term:
        kind.check_usable(self.study, self.formula.field)

        levels = self._row_levels(kind, call.column)
        site = Site(name=str(name), study=self.study, size=levels.size, unit=unit, type=call.type, identity=name)
        parameters = tuple(parameter.with_prior(self.priors) for parameter in kind.parameters(site))
        if obstacle := kind.site_obstacle(site):
            raise InputError(obstacle, self.formula.field)

        return Term(
            kind=kind,
            site=site,
            index=levels.of_row,
            parameters=parameters,
            over="groups" if call.column else kind.over,
            multiplier=levels.multiplier,
        )

    def _row_levels(self, kind: TermKind, column: str | None) -> _RowLevels:
        study = self.study
        if column:
            groups, index = levels_of(study.column(column))
            return _RowLevels(len(groups), index)
        if kind.over == "parts":
            part = part_of_area(study.neighbours)[study.area_of_row]
            in_a_part = (part != ISLAND).astype(float)
            return _RowLevels(number_of_parts(study.neighbours), np.maximum(part, 0), multiplier=in_a_part)
        if kind.over == "periods":
            return _RowLevels(len(study.axes.periods), study.axes.periods.of_row)
        if kind.over == "cells":
            return _RowLevels(study.axes.size, study.axes.cell_of_row)
        return _RowLevels(len(study.ids), study.area_of_row)
