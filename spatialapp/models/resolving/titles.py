"""Spells the columns of a model as a study spells them, whatever case the user or last year's file had."""

import re
from collections.abc import Iterable
from dataclasses import replace

from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.study import Study
from spatialapp.models.formulas.tokens import with_columns_renamed
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, DISPERSION, INTERCEPT, INVERSE_DISPERSION, LAG
from spatialapp.models.resolving.spec_formulas import formulas_of, likelihood_of
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Record

_FORMULAS = ("formula", "dispersion", "zero")
_DENOMINATORS = ("exposure", "expected", "trials")
_NO_COLUMNS = (INTERCEPT, LAG, *map(str, (ALL_COEFFICIENTS, DISPERSION, INVERSE_DISPERSION)))
# Not a level in square brackets, and no function, term or predictor.
_COLUMN = re.compile(r"(?<![\w.\[])\w+(?=[)\[,]|$)|(?<![\w.\[])(?!(?:zero|dispersion):)\w+(?=:)")


def with_titles_of(study: Study, spec: ModelSpec) -> ModelSpec:
    """The model with the study's titles in its formulas, its denominator and the names of its priors."""
    titles: dict[str, str] = {}

    def title_of(name: str) -> str:
        titles[name] = study.rows.title_of(name)
        return titles[name]

    changed: Record = {
        field: with_columns_renamed(text, title_of)
        for field in _FORMULAS
        if isinstance(text := getattr(spec, field), str)
    }
    priors = tuple((_with_titles(name, titles.values()), prior) for name, prior in spec.priors)
    changed |= {field: title_of(column) for field in _DENOMINATORS if (column := getattr(spec, field))}
    return replace(spec, priors=priors, **changed)


def parameter_as_titled(spec: ModelSpec, name: str) -> str:
    """The name of a parameter, such as `varying(income).sd_spatial`, with the columns spelled as in the model."""
    formulas = formulas_of(spec, likelihood_of(spec)).values()
    return _with_titles(name, (column for formula in formulas for column in formula.columns))


def _with_titles(name: str, columns: Iterable[str]) -> str:
    """A name with the spelling of these columns: as a whole, or wherever in it a column can stand."""
    columns = set(columns)
    if name in _NO_COLUMNS:
        return name
    return column_named(name, columns) or _COLUMN.sub(lambda word: column_named(word[0], columns) or word[0], name)
