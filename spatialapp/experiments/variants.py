"""A model with other covariates or another spatial term, and a study with some outcomes hidden."""

import ast
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np

from spatialapp.data.study import Study
from spatialapp.errors import InputError, listing
from spatialapp.models.choices import family_obstacles, without_orphan_priors
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.formulas.editing import piece_text, pieces
from spatialapp.models.formulas.formula import is_lag_text, parse
from spatialapp.models.resolving.model import outcome_columns
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.models.terms.parts import PARTS, has_separate_parts

NO_TERM = "none"
_AREA_TERMS = (*(f"{name}()" for name, kind in TERMS.items() if kind.over == "areas"), "lag()")
SPATIAL_TERMS = (*_AREA_TERMS, PARTS)


def listed(values: Iterable[object] | str | None) -> list[str]:
    """One value or many, as distinct texts."""
    values = [values] if isinstance(values, str) else () if values is None else values
    return list(dict.fromkeys(str(value).strip() for value in values))


def covariates_of(spec: ModelSpec) -> tuple[str, ...]:
    return tuple(piece for piece in pieces(spec.formula).covariates if not is_lag_text(piece))


def separated(covariates: Iterable[str]) -> tuple[str, ...]:
    """With each `a * b` written out as a, b and a:b."""
    every: list[str] = []
    for piece in covariates:
        formula = parse(f"~ {piece}", "covariates")
        (sign, node), *others = formula.covariates
        factors = [piece_text(formula, factor) for factor in _factors(node)] if sign == "+" and not others else [piece]
        every += (":".join(some) for size in range(1, len(factors) + 1) for some in combinations(factors, size))
    return tuple(dict.fromkeys(every))


def _factors(node: ast.expr) -> list[ast.expr]:
    return (
        [*_factors(node.left), *_factors(node.right)]
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        else [node]
    )


def term_of(spec: ModelSpec) -> str:
    """The spatial part of the mean, as formula text."""
    parts = pieces(spec.formula)
    lags = filter(is_lag_text, parts.covariates)
    return _sum_of([*lags, *(piece for piece in parts.terms if piece in SPATIAL_TERMS)]) or NO_TERM


def _sum_of(terms: Iterable[str]) -> str:
    """In one order, so that a model is never tried twice: any lag first, and parts() last."""
    return " + ".join(sorted(dict.fromkeys(terms), key=lambda term: (not term.startswith("lag("), term == PARTS)))


def other_terms(study: Study, spec: ModelSpec) -> list[str]:
    """The spatial parts that these data allow, besides the model's own; on a map in parts, also with parts()."""
    kinds = {term: TERMS.get(term[:-2], TERMS["icar"]) for term in _AREA_TERMS}
    terms = [term for term, kind in kinds.items() if not kind.obstacle(study)]
    if has_separate_parts(study.neighbours):
        terms = [PARTS, *(f"{term} + {PARTS}" for term in terms), *terms]
    return [term for term in (NO_TERM, *terms) if term != term_of(spec)]


def other_families(study: Study, spec: ModelSpec) -> list[str]:
    """The families that suit the outcome and can be ranked against the model's own."""
    counts, obstacles = FAMILIES[spec.family].support is COUNTS, family_obstacles(study, spec)
    alike = (name for name, family in FAMILIES.items() if (family.support is COUNTS) == counts)
    return [name for name in alike if name != spec.family and not obstacles[name]]


def checked_term(text: str, field: str) -> str:
    parts = [part if part.endswith(")") else f"{part}()" for part in text.replace(" ", "").split("+")]
    if parts == [f"{NO_TERM}()"]:
        return NO_TERM
    if not all(part in SPATIAL_TERMS or (part.startswith("lag(alone=") and is_lag_text(part)) for part in parts):
        raise InputError(
            f"'{text}' is not a spatial term. Choose from {listing([NO_TERM, *SPATIAL_TERMS], 20)}.", field
        )
    return _sum_of(parts)


def variant(study: Study, spec: ModelSpec, covariates: Iterable[str], term: str) -> ModelSpec:
    """The mean with these covariates and this spatial part. Its other terms, and the other predictors, stay."""
    parts, spatial = pieces(spec.formula), [] if term == NO_TERM else term.split(" + ")
    others = [piece for piece in parts.terms if piece not in SPATIAL_TERMS]
    formula = replace(parts, covariates=tuple(covariates), terms=(*spatial, *others)).text()
    return without_orphan_priors(study, replace(spec, formula=formula))


def hiding(study: Study, spec: ModelSpec, rows: np.ndarray) -> Study:
    """The study with the outcome blank in these rows, given by position."""
    for column in outcome_columns(spec):
        study = study.hiding(column, rows)
    return study
