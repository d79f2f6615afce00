"""A formula split into the texts of its covariates and terms, which controls and searches can add and remove."""

import ast
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.models.formulas.building import build_design
from spatialapp.models.formulas.design import column_name
from spatialapp.models.formulas.evaluation import Evaluator
from spatialapp.models.formulas.formula import Formula, parse, parse_covariate
from spatialapp.models.formulas.trees import constant_value
from spatialapp.models.parameters.names import INTERCEPT
from spatialapp.models.terms.varying import Varying

INTERCEPT_TEXT = "1"
"""The intercept as a formula spells it, as in `varying(1)`."""
LAG_TEXT = "lag()"
"""The neighbours' outcome as a formula spells it."""

_REMOVAL = "- "


@dataclass(frozen=True)
class SplitFormula:
    """A formula whose pieces are each formula text.

    Attributes
    ----------
    response
        The left side, if it has one.
    covariates
        In order. One that is taken out, as `a:b` is in `a * b - a:b`, starts with a minus: see `is_removal`.
    terms
        Any `varying()` first, and then the others.
    intercept
        Whether it has one.
    """

    response: str | None = None
    covariates: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    intercept: bool = True

    def text(self) -> str:
        """The whole formula again."""
        summands = [*self.covariates, *self.terms]
        if not self.intercept:
            summands.insert(0, "0")

        right, *others = summands or [INTERCEPT_TEXT]
        for summand in others:
            right += f" {summand}" if is_removal(summand) else f" + {summand}"
        return f"{self.response} ~ {right}" if self.response else f"~ {right}"


def split_formula(text: str, field: str = "formula") -> SplitFormula:
    """`field` is "formula" for the mean, which has a response, or "dispersion" or "zero", whose text may be empty."""
    if field != "formula" and not text:
        return SplitFormula()
    formula = parse(text, field)

    covariates = []
    intercept = True
    for sign, tree in formula.covariates:
        if constant_value(tree) == 1:
            intercept = sign == "+"
        elif constant_value(tree) == 0:
            intercept = sign == "-"
        else:
            covariate = covariate_text(formula, tree)
            covariates.append(covariate if sign == "+" else _REMOVAL + covariate)

    varying = [call.options.text(formula.text(call.covariate, quoted=True)) for call in formula.varying]
    return SplitFormula(
        response=formula.text(formula.response, quoted=True) if formula.response else None,
        covariates=tuple(covariates),
        terms=(*varying, *(term.text for term in formula.terms)),
        intercept=intercept,
    )


def is_removal(covariate: str) -> bool:
    """Whether one of the covariates of a `SplitFormula` takes something out."""
    return covariate.startswith(_REMOVAL)


def covariate_text(formula: Formula, node: ast.expr) -> str:
    """A covariate as text that keeps its meaning between any two others."""
    text = formula.text(node, quoted=True)
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    return f"({text})" if is_sum else text


def varying_of(text: str) -> dict[str, Varying]:
    """The options of each varying coefficient, by its covariate as formula text, or by `INTERCEPT_TEXT`."""
    formula = parse(text)
    return {formula.text(call.covariate, quoted=True): call.options for call in formula.varying}


def varying_candidates(study: Study, covariates: Iterable[str]) -> list[str]:
    """The covariates that are a single column of numbers, whose coefficient can therefore vary."""
    return [covariate for covariate in covariates if _is_one_column(study, covariate)]


def with_varying(text: str, wanted: Mapping[str, Varying]) -> str:
    """The formula with just these coefficients varying. Any other that varied becomes a plain covariate."""
    split = split_formula(text)
    varied = varying_of(text)

    every_covariate = dict.fromkeys([*split.covariates, *varied])
    plain = [covariate for covariate in every_covariate if covariate not in wanted and covariate != INTERCEPT_TEXT]
    varying_terms = [options.text(covariate) for covariate, options in wanted.items()]
    other_terms = split.terms[len(varied) :]
    return replace(split, covariates=tuple(plain), terms=(*varying_terms, *other_terms)).text()


def _is_one_column(study: Study, covariate: str) -> bool:
    try:
        as_varying = parse_covariate(Varying().text(covariate))
        design = build_design(Evaluator.with_any_outcome(parse_covariate(covariate), study))
    except InputError:
        return False
    return list(design.matrix) == [INTERCEPT, column_name(as_varying, as_varying.varying[0].covariate)]
