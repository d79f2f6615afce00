"""An outcome and its covariates from column names or formula text, for use before a model exists."""

from collections.abc import Iterable

import pandas as pd

from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.periods import by_cell
from spatialapp.data.study import Study
from spatialapp.models.formulas.design import Evaluator
from spatialapp.models.formulas.editing import Pieces, response_values
from spatialapp.models.formulas.formula import parse, quote


def as_formula(study: Study, name: str) -> str:
    """A column's name as a formula spells it. Anything with brackets that is no column is formula text already."""
    return quote(name) if name in study.table or not {"(", "`", ":"} & set(name) else name


def outcome_of(study: Study, name: str, denominator: Denominator) -> Outcome:
    text = as_formula(study, name)
    y = study.numbers(name, "value") if text == quote(name) else response_values(study, Pieces(text).text())
    return Outcome.of(study, name, y, denominator)


def covariate_matrix(outcome: Outcome, covariates: Iterable[str]) -> pd.DataFrame:
    text = Pieces(None, tuple(as_formula(outcome.study, name) for name in covariates)).text()
    return Evaluator(parse(text, "covariates"), outcome.study, by_cell(outcome).by_area()).matrix()
