"""Formulas as lists of pieces that controls can add and remove, and the model to start from."""

import ast
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.periods import cells
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError
from spatialapp.models.families import FAMILIES, Family, families_for
from spatialapp.models.formulas.design import Evaluator, column_name
from spatialapp.models.formulas.formula import Formula, parse, quote
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.models.terms.parts import PARTS, has_separate_parts
from spatialapp.models.terms.varying import Varying


@dataclass(frozen=True)
class Pieces:
    """The parts of a formula, each as formula text. A covariate that is taken out starts with "- "."""

    response: str | None = None
    covariates: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    intercept: bool = True

    def text(self) -> str:
        parts = [*([] if self.intercept else ["0"]), *self.covariates, *self.terms]
        first, *rest = parts or ["1"]
        right = " ".join([first, *(part if part.startswith("- ") else f"+ {part}" for part in rest)])
        return f"{self.response} ~ {right}" if self.response else f"~ {right}"


def pieces(text: str, field: str = "formula") -> Pieces:
    """Split a formula. `field` is "formula" for the mean, which has a response, or "dispersion" or "zero"."""
    formula = parse(text if field == "formula" else text or "~ 1", field)
    covariates, intercept = [], True
    for sign, node in formula.covariates:
        if isinstance(node, ast.Constant) and node.value in (0, 1):
            intercept = (sign == "+") == (node.value == 1)
            continue
        piece = piece_text(formula, node)
        covariates.append(piece if sign == "+" else f"- {piece}")
    varying = (options.text(formula.text(node, quoted=True)) for node, options in formula.varying)
    return Pieces(
        formula.text(formula.response, quoted=True) if formula.response else None,
        tuple(covariates),
        (*varying, *(term.text for term in formula.terms)),
        intercept,
    )


def piece_text(formula: Formula, node: ast.expr) -> str:
    """A covariate as text that keeps its meaning between any two others."""
    text = formula.text(node, quoted=True)
    return f"({text})" if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub) else text


def varying_of(text: str) -> dict[str, Varying]:
    """The options of each varying coefficient, by its covariate as formula text; "1" is the intercept."""
    formula = parse(text)
    return {formula.text(node, quoted=True): options for node, options in formula.varying}


def varying_candidates(study: Study, covariates: Iterable[str]) -> list[str]:
    """The covariates that are a single column of numbers, whose coefficient can therefore vary."""
    found = []
    for piece in covariates:
        with suppress(InputError):
            formula = parse(f"~ varying({piece})", "covariate")
            plain = Evaluator(parse(f"~ {piece}", "covariate"), study, np.ones(len(cells(study).ids))).matrix()
            if list(plain) == ["Intercept", column_name(formula, formula.varying[0][0])]:
                found.append(piece)
    return found


def with_varying(text: str, wanted: Mapping[str, Varying]) -> str:
    """The formula with just these coefficients varying. Those that vary no longer stay as plain covariates."""
    parts, before = pieces(text), varying_of(text)
    plain = [piece for piece in dict.fromkeys([*parts.covariates, *before]) if piece not in (*wanted, "1")]
    terms = (*(options.text(piece) for piece, options in wanted.items()), *parts.terms[len(before) :])
    return replace(parts, covariates=tuple(plain), terms=terms).text()


def response_values(study: Study, text: str) -> np.ndarray:
    """The left side of a formula, per row; NaN where it is blank."""
    formula = parse(text)
    assert formula.response is not None
    return Evaluator(formula, study).numbers(formula.response)


def recommended(study: Study, roles: Roles | None = None) -> ModelSpec:
    """A sound first model for `roles`, which default to the study's own.

    If no family suits the outcome, the usual one for its denominator is named, and `resolve` says what is wrong.
    """
    roles = roles or study.roles
    if not roles.outcome:
        raise InputError("No outcome is chosen. Choose the column to model.", "outcome")
    response, *covariates = (quote(n) if n in study.table else n for n in (roles.outcome, *roles.covariates))
    kind = Denominator.of(roles.exposure, roles.expected, roles.trials).kind
    y = response_values(study, Pieces(response).text())
    seen = np.isfinite(y)
    family = (families_for(y[seen], kind) or [f for f in FAMILIES.values() if kind in f.denominators])[0]
    return ModelSpec(
        Pieces(response, tuple(covariates), (*_area_terms(study, family, seen), *_time_terms(study, family))).text(),
        family.name,
        exposure=roles.exposure,
        expected=roles.expected,
        trials=roles.trials,
        per=roles.per if roles.exposure else 1,
    )


def roles_of(study: Study, spec: ModelSpec) -> Roles:
    """What a model uses its columns for."""
    parts, plain = pieces(spec.formula), {quote(name): name for name in study.table}
    outcome = plain.get(parts.response or "", parts.response)
    used = dict.fromkeys([*parts.covariates, *varying_of(spec.formula)])
    covariates = tuple(plain[piece] for piece in used if piece in plain)
    return Roles(outcome, spec.exposure, spec.expected, spec.trials, spec.per, covariates)


def _area_terms(study: Study, family: Family, seen: np.ndarray) -> tuple[str, ...]:
    """With one row per area, a dispersion already does the work of an independent effect.

    A smooth effect sums to zero in each part of the map, so separate parts need levels of their own.
    """
    competes = bool(family.forms) and np.bincount(study.area_of_row[seen]).max(initial=0) <= 1
    if TERMS["bym2"].obstacle(study):
        return () if competes else ("iid()",)
    smooth = "icar()" if competes else "bym2()"
    return (smooth, PARTS) if has_separate_parts(study.neighbours) else (smooth,)


def _time_terms(study: Study, family: Family) -> tuple[str, ...]:
    """A dispersion already does the work of an independent interaction."""
    return () if study.time is None else ("rw1()",) if family.forms else ("rw1()", "interaction()")
