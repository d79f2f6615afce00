"""An outcome and its covariates from column names or formula text, for use before a model exists.

Formulas bring in every term and prior, which a plain column has no need of. So they are imported where they are used.
"""

from collections.abc import Iterable

import pandas as pd

from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.study import Study

# A name that is no column, and has one of these, is taken for formula text.
_SIGNS_OF_A_FORMULA = "(`:"


def as_titled(study: Study, name: str) -> str:
    """A column's name, or formula text, with each column spelled as the study spells it."""
    title = study.rows.title_of(name)
    if title in study.table or not any(sign in name for sign in _SIGNS_OF_A_FORMULA):
        return title
    from spatialapp.models.formulas.tokens import with_columns_renamed

    return with_columns_renamed(name, study.rows.title_of)


def as_formula(study: Study, name: str) -> str:
    """A column's name as a formula spells it. Formula text, such as "log(x)", is left as it is."""
    from spatialapp.models.formulas.tokens import quote

    name = as_titled(study, name)
    return name if _is_formula(study, name) else quote(name)


def outcome_of(study: Study, name: str, denominator: Denominator) -> Outcome:
    """The outcome that a column, or an expression of columns, gives."""
    name = as_titled(study, name)
    if not _is_formula(study, name):
        return Outcome.of(study, name, study.numbers(name, "value"), denominator)
    from spatialapp.models.formulas.evaluation import response_values
    from spatialapp.models.formulas.splitting import SplitFormula

    return Outcome.of(study, name, response_values(study, SplitFormula(name).text()), denominator)


def covariate_matrix(outcome: Outcome, covariates: Iterable[str]) -> pd.DataFrame:
    """The design matrix of an intercept and these covariates, in which `lag()` averages the outcome."""
    from spatialapp.models.formulas.building import build_design
    from spatialapp.models.formulas.evaluation import Evaluator
    from spatialapp.models.formulas.formula import parse
    from spatialapp.models.formulas.splitting import SplitFormula

    study = outcome.study
    texts = tuple(as_formula(study, name) for name in covariates)
    formula = parse(SplitFormula(covariates=texts).text(), "covariates")
    return build_design(Evaluator(formula, study, observed=outcome.by_cell().by_area())).matrix


def _is_formula(study: Study, name: str) -> bool:
    return name not in study.table and any(sign in name for sign in _SIGNS_OF_A_FORMULA)
