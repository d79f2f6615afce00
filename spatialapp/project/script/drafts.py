"""The settings of the app's Explore and Export steps, as the keywords of a script's calls.

A draft may come from a stranger's file, so only known keywords with plain values go into code.
"""

from collections.abc import Mapping
from dataclasses import asdict
from types import UnionType

from spatialapp.data.cleaning.time_values import Label
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError
from spatialapp.explore.autocorrelation import check_permutations, one_period
from spatialapp.explore.observed import ObservedAreas
from spatialapp.inference.samplers import Sampling
from spatialapp.models.formulas.columns import covariate_matrix, outcome_of
from spatialapp.plain import Json, Record, plain
from spatialapp.project.project import Project

_Types = Mapping[str, type | UnionType]
_EXPLORING: _Types = {"permutations": int, "seed": int, "period": int | float | str}
_EXPORTING: _Types = {"title": str, "level": float, "threshold": int | float}


def exploration_arguments(project: Project) -> Record:
    """The arguments of `exploration` for the choices made in the app; none if that step has nothing to show."""
    study = project.study
    draft = project.draft
    if not (study and draft and draft.spec and draft.roles.outcome):
        return {}

    settings = _checked(draft.exploring, _EXPLORING)
    try:
        outcome = outcome_of(study, draft.roles.outcome, draft.spec.denominator)
        covariate_matrix(outcome, draft.roles.covariates)
        _check_explorable(outcome, **settings)
    except InputError:
        return {}

    roles = asdict(draft.roles)
    arguments = {"value": roles.pop("outcome")} | {name: value for name, value in roles.items() if value}
    if draft.roles.per == 1:
        del arguments["per"]
    return arguments | settings


def export_arguments(project: Project) -> Record:
    """The keywords of `Project.export` that were set in the app, other than those of the release rule."""
    return _checked(project.draft.exporting, _EXPORTING) if project.draft else {}


def _checked(settings: Mapping[str, Json], types: _Types) -> Record:
    """The settings without those that are blank."""
    given = {name: value for name, value in plain(dict(settings)).items() if value not in (None, "")}
    for name, value in given.items():
        if name not in types or isinstance(value, bool) or not isinstance(value, types[name]):
            raise ValueError("an unknown setting")
    return given


def _check_explorable(outcome: Outcome, permutations: int = 1, seed: int = 0, period: Label | None = None) -> None:
    """Refuse what `exploration` would."""
    check_permutations(permutations)
    Sampling(seed=seed)
    if period is not None:
        outcome = one_period(outcome, outcome.study.axes.periods.position(period))
    ObservedAreas.of(outcome.by_area(), outcome.study.neighbours, "")
