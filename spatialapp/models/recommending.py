"""The model to start from, given what the columns are for; and the other way round."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError
from spatialapp.models.choices import with_family, without_orphan_priors
from spatialapp.models.families import FAMILIES, Family, families_for
from spatialapp.models.formulas.evaluation import response_values
from spatialapp.models.formulas.splitting import INTERCEPT_TEXT, SplitFormula, split_formula, varying_of, with_varying
from spatialapp.models.formulas.tokens import quote
from spatialapp.models.parameters.names import INTERCEPT, Name
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TermKind
from spatialapp.models.terms.intrinsic import BYM2, ICAR, IID
from spatialapp.models.terms.parts import PART_LEVELS
from spatialapp.models.terms.time_fields import INTERACTION, RW1


def recommended(study: Study, roles: Roles | None = None) -> ModelSpec:
    """A sound first model for `roles`, which default to the study's own.

    If no family suits the outcome, the usual one for its denominator is named, and `resolve` says what is wrong.
    """
    roles = roles or study.roles
    if not roles.outcome:
        raise InputError("No outcome is chosen. Choose the column to model.", "outcome")

    response = _spell(study, roles.outcome)
    covariates = tuple(_spell(study, name) for name in roles.covariates)
    denominator = Denominator.of(roles.exposure, roles.expected, roles.trials)
    y = response_values(study, SplitFormula(response).text())
    seen = np.isfinite(y)

    family = _first_family(y[seen], denominator)
    terms = [*_area_terms(study, family, seen), *_time_terms(study, family)]
    return ModelSpec(
        formula=SplitFormula(response, covariates, terms=tuple(kind.text() for kind in terms)).text(),
        family=family.name,
        exposure=roles.exposure,
        expected=roles.expected,
        trials=roles.trials,
        per=roles.per if roles.exposure else 1,
    )


def carried_over(study: Study, edited: ModelSpec, before: ModelSpec, now: ModelSpec) -> ModelSpec:
    """A model that was `edited` from the recommended one, once the recommendation has gone from `before` to `now`.

    What the user changed stays, and the rest follows the recommendation, as the outcome and denominator always do.
    """
    if before == now:
        return edited

    left_behind = priors_left_behind(edited, before, now)
    spec = replace(
        edited,
        formula=_carried_formula(edited.formula, split_formula(before.formula), split_formula(now.formula)),
        exposure=now.exposure,
        expected=now.expected,
        trials=now.trials,
        per=now.per,
        priors=tuple((name, prior) for name, prior in edited.priors if name not in left_behind),
    )
    if edited.family == before.family != now.family:
        spec = with_family(spec, now.family)
    with suppress(InputError):  # A model that does not suit the data is shown with its error, and keeps its priors.
        spec = without_orphan_priors(study, spec)
    return spec


def priors_left_behind(edited: ModelSpec, before: ModelSpec, now: ModelSpec) -> list[str]:
    """Those that `carried_over` drops, by name: the intercept's, once the outcome or its denominator is another."""

    def scale(spec: ModelSpec) -> tuple[str | None, ...]:
        return split_formula(spec.formula).response, spec.exposure, spec.expected, spec.trials

    if scale(before) == scale(now):
        return []
    intercept = Name.of_coefficient(INTERCEPT)
    return [name for name, _ in edited.priors if name in (str(intercept), str(intercept.centred()))]


def with_covariates(study: Study, spec: ModelSpec, added: Iterable[str], dropped: Iterable[str]) -> ModelSpec:
    """The model with these columns among its plain covariates, and without those."""
    before = SplitFormula(covariates=tuple(_spell(study, name) for name in dropped))
    now = SplitFormula(covariates=tuple(_spell(study, name) for name in added))
    return replace(spec, formula=_carried_formula(spec.formula, before, now))


def _carried_formula(formula: str, before: SplitFormula, now: SplitFormula) -> str:
    varying = varying_of(formula)
    edited = split_formula(with_varying(formula, {}))

    kept = [each for each in edited.covariates if each in now.covariates or each not in before.covariates]
    added = [each for each in now.covariates if each not in (*before.covariates, *kept)]
    carried = replace(
        edited,
        response=edited.response if before.response == now.response else now.response,
        covariates=(*kept, *added),
        terms=now.terms if edited.terms == before.terms else edited.terms,
    )
    still_varying = {each: options for each, options in varying.items() if each in (INTERCEPT_TEXT, *kept)}
    return with_varying(carried.text(), still_varying) if still_varying else carried.text()


def roles_of(study: Study, spec: ModelSpec) -> Roles:
    """What a model uses its columns for. Of its covariates, only those that are plain columns count."""
    split = split_formula(spec.formula)
    column_by_text = {quote(name): name for name in study.table}
    covariates = dict.fromkeys([*split.covariates, *varying_of(spec.formula)])
    return Roles(
        outcome=column_by_text.get(split.response or "", split.response),
        exposure=spec.exposure,
        expected=spec.expected,
        trials=spec.trials,
        per=spec.per,
        covariates=tuple(column_by_text[text] for text in covariates if text in column_by_text),
    )


def _spell(study: Study, name: str) -> str:
    """A role names a column, or is formula text already."""
    return quote(name) if name in study.table else name


def _first_family(y: np.ndarray, denominator: Denominator) -> Family:
    taking_denominator = [family for family in FAMILIES.values() if denominator.kind in family.denominators]
    candidates = families_for(y, denominator.kind) or taking_denominator
    return candidates[0]


def _area_terms(study: Study, family: Family, seen: np.ndarray) -> list[TermKind]:
    # With one row per area, a dispersion already does the work of an independent effect.
    one_row_per_area = np.bincount(study.area_of_row[seen]).max(initial=0) <= 1
    needs_independent_effect = not (family.forms and one_row_per_area)
    if BYM2.unmet_need(study):
        return [IID] if needs_independent_effect else []

    # A smooth effect sums to zero in each part of the map, so separate parts need levels of their own.
    smooth = BYM2 if needs_independent_effect else ICAR
    return [smooth] if PART_LEVELS.unmet_need(study) else [smooth, PART_LEVELS]


def _time_terms(study: Study, family: Family) -> list[TermKind]:
    if study.time is None:
        return []
    # A dispersion already does the work of an independent interaction.
    return [RW1] if family.forms else [RW1, INTERACTION]
