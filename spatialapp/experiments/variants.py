"""Variants of a model for sweeps and searches: with other covariates, another spatial term or another family.

The *spatial term* of a model is all that its mean has of area effects, `lag()` and `parts()`. It is formula text, such
as "bym2()" or "lag() + icar() + parts()", or else `NO_TERM`.
"""

import ast
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

import numpy as np

from spatialapp.data.study import Study
from spatialapp.errors import InputError, listing
from spatialapp.models.choices import family_obstacles, without_orphan_priors
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.formulas.formula import is_lag_text, parse
from spatialapp.models.formulas.splitting import LAG_TEXT, covariate_text, split_formula
from spatialapp.models.resolving.spec_formulas import outcome_columns
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.models.terms.needs import has_separate_parts, missing_neighbours
from spatialapp.models.terms.parts import PARTS

NO_TERM = "none"
_PLUS = " + "
_MOST_LISTED = 20


def distinct_texts(values: Iterable[object] | str | None) -> list[str]:
    """No value, one or many, as a list of texts without repeats."""
    if values is None:
        return []
    if isinstance(values, str):
        values = [values]
    return list(dict.fromkeys(str(value).strip() for value in values))


def variant(study: Study, spec: ModelSpec, covariates: Iterable[str], term: str) -> ModelSpec:
    """The mean with these covariates and this spatial term. Its other terms, and the other predictors, stay."""
    mean = split_formula(spec.formula)
    other_pieces = [piece for piece in mean.terms if piece not in _spatial_pieces()]
    mean = replace(mean, covariates=tuple(covariates), terms=(*_split_term(term), *other_pieces))
    return without_orphan_priors(study, replace(spec, formula=mean.text()))


def with_outcome_blank(study: Study, spec: ModelSpec, rows: np.ndarray) -> Study:
    """The study without the model's outcome in these rows, which are given by position."""
    for column in outcome_columns(spec):
        study = study.hiding(column, rows)
    return study


# Covariates.


def covariates_of(spec: ModelSpec) -> tuple[str, ...]:
    """Those of the mean, as formula text. `lag()` is none of them: it belongs to the spatial term."""
    return tuple(piece for piece in split_formula(spec.formula).covariates if not is_lag_text(piece))


def expand_products(covariates: Iterable[str]) -> tuple[str, ...]:
    """With each `a * b` written out as a, b and a:b, so that a search can drop them one by one."""
    expanded: list[str] = []
    for covariate in covariates:
        factors = _factors_of(covariate)
        for size in range(1, len(factors) + 1):
            expanded += [":".join(subset) for subset in combinations(factors, size)]
    return tuple(dict.fromkeys(expanded))


def _factors_of(covariate: str) -> list[str]:
    """The texts between its `*` signs. A sum, or a covariate that is taken out with a minus, stays whole."""
    formula = parse(f"~ {covariate}", "covariates")
    (sign, node), *others = formula.covariates
    if sign != "+" or others:
        return [covariate]
    return [covariate_text(formula, factor) for factor in _multiplied_nodes(node)]


def _multiplied_nodes(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
        return [*_multiplied_nodes(node.left), *_multiplied_nodes(node.right)]
    return [node]


# Spatial terms.


def term_of(spec: ModelSpec) -> str:
    """The spatial term of a model."""
    mean = split_formula(spec.formula)
    lags = [piece for piece in mean.covariates if is_lag_text(piece)]
    effects = [piece for piece in mean.terms if piece in _spatial_pieces()]
    return _join_term([*lags, *effects])


def other_terms(study: Study, spec: ModelSpec) -> list[str]:
    """The spatial terms that these data allow, besides the model's; on a map in parts, also with `parts()`."""
    terms = [kind.text() for kind in TERMS.values() if kind.is_area_effect and not kind.unmet_need(study)]
    if not missing_neighbours(study):
        terms.append(LAG_TEXT)
    if has_separate_parts(study.neighbours):
        with_parts = [_join_term([term, PARTS]) for term in terms]
        terms = [PARTS, *with_parts, *terms]

    present = term_of(spec)
    return [term for term in (NO_TERM, *terms) if term != present]


def checked_term(text: str, field: str) -> str:
    """A spatial term from what a user typed, who may leave out the brackets. `field` is the keyword that gave it."""
    typed = text.replace(" ", "").split("+")
    term_pieces = [piece if piece.endswith(")") else f"{piece}()" for piece in typed]
    if term_pieces == [f"{NO_TERM}()"]:
        return NO_TERM

    allowed = _spatial_pieces()
    for piece in term_pieces:
        if piece not in allowed and not (piece.startswith("lag(alone=") and is_lag_text(piece)):
            choices = listing([NO_TERM, *allowed], _MOST_LISTED)
            raise InputError(f"'{text}' is not a spatial term. Choose from {choices}.", field)
    return _join_term(term_pieces)


def term_title(term: str) -> str:
    """One of `other_terms` as a menu shows it, such as "BYM2 + Separate parts"."""
    if term == NO_TERM:
        return "None"
    titles = {kind.text(): kind.title for kind in TERMS.values()} | {LAG_TEXT: "Neighbours' outcome"}
    return _PLUS.join(titles[piece] for piece in _split_term(term))


def _spatial_pieces() -> list[str]:
    """All that a spatial term can be a sum of."""
    area_effects = [kind.text() for kind in TERMS.values() if kind.is_area_effect]
    return [*area_effects, LAG_TEXT, PARTS]


def _join_term(term_pieces: Iterable[str]) -> str:
    """In one order, so that a model is never tried twice: any lag first, and `parts()` last."""
    ordered = sorted(dict.fromkeys(term_pieces), key=lambda piece: (not is_lag_text(piece), piece == PARTS))
    return _PLUS.join(ordered) or NO_TERM


def _split_term(term: str) -> list[str]:
    return [] if term == NO_TERM else term.split(_PLUS)


# Families.


def is_for_counts(family: str) -> bool:
    """A probability of a count cannot be compared with a density, so only families alike in this can be ranked."""
    return FAMILIES[family].support is COUNTS


def other_families(study: Study, spec: ModelSpec) -> list[str]:
    """The families that suit the outcome and can be ranked against the model's."""
    obstacles = family_obstacles(study, spec)
    comparable = [family for family in FAMILIES if is_for_counts(family) == is_for_counts(spec.family)]
    return [family for family in comparable if family != spec.family and not obstacles[family]]
