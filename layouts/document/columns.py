"""What the columns of a study are for under a document: its outcome, denominator and covariates."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from spatialapp.errors import InputError
from spatialapp.layouts.document.document import Awaited, Choice, Document, SetAside, Values
from spatialapp.layouts.document.joining import set_aside
from spatialapp.layouts.document.memo import Memo
from spatialapp.layouts.document.options import CASES
from spatialapp.plain import Json, Record

if TYPE_CHECKING:
    from spatialapp.data.study import Roles, Study
    from spatialapp.models.spec import ModelSpec

COMPUTED = "computed"
OUTCOME = Choice("outcome", "Outcome", "")
KIND = Choice("divided_by", "Divided by", "")
"""A field of `Roles`; or blank; or `COMPUTED`, for expected counts that are worked out from a population."""
DENOMINATOR = Choice("denominator", "Denominator column", "")
PER = Choice("per", "Rate per", 1e5)
BY_PERIOD = Choice("expected_by_period", "At the rates of", usual=False)
COVARIATES = Choice[list[str]]("covariates", "Covariates", [])
COLUMN_CHOICES: tuple[Choice, ...] = (OUTCOME, KIND, DENOMINATOR, PER, BY_PERIOD, COVARIATES)

_FIELDS_OF_DENOMINATORS = ("exposure", "expected", "trials")


class Columns(NamedTuple):
    """The columns' `values`, as their controls show them, and what follows from them.

    While there is a `problem`, no column is in use: the roles are empty, and no model is `recommended`.
    """

    study: "Study"
    """With any expected counts that were worked out."""
    values: Values
    roles: "Roles"
    recommended: "ModelSpec | None"
    problem: InputError | None
    set_aside: list[SetAside]

    @property
    def is_refused(self) -> bool:
        """Whether the columns are wrong, and not only waiting for a further choice or an answer."""
        from spatialapp.data.cleaning.preparation import Unanswered

        return self.problem is not None and not isinstance(self.problem, Awaited | Unanswered)


def assign(study: "Study", document: Document, memo: Memo) -> Columns:
    from spatialapp.data.study import Roles

    values, aside = column_values(study, document)
    try:
        roles = _roles_of(values)
        if values[KIND] == COMPUTED:
            arguments = _arguments_of_expected(study, values)
            study = memo.get("expected", (study, arguments), partial(_with_expected, study, arguments))
        return Columns(study, values, roles, first_model(study, roles), None, aside)
    except InputError as problem:
        return Columns(study, values, Roles(), None, problem, aside)


def column_values(study: "Study", document: Document) -> tuple[Values, list[SetAside]]:
    """The value of each of `COLUMN_CHOICES`, and the choices that name a column which the study lacks."""
    document = _as_titled(study, document)
    aside = []
    covariates = document.get(COVARIATES)
    if lost := [name for name in covariates if not _is_in(study, name)]:
        aside.append(set_aside(COVARIATES, lost, [name for name in covariates if name not in lost]))
    for choice in (OUTCOME, DENOMINATOR):
        name = document.get(choice)
        if name and not _is_in(study, name):
            aside.append(set_aside(choice, [name], ""))

    for each in aside:
        document = each.forget(document)
    guesses = values_behind(study, _guessed_roles(study, document))
    # A denominator is guessed for an outcome. One that was in use when the user chose another has been accepted.
    if document.get(OUTCOME, guesses[OUTCOME]) != guesses[OUTCOME]:
        guesses = {COVARIATES: guesses[COVARIATES]}

    values = {choice: document.get(choice, guesses.get(choice)) for choice in COLUMN_CHOICES}
    values[COVARIATES] = [name for name in values[COVARIATES] if name != values[OUTCOME]]
    return values, aside


def values_behind(study: "Study", roles: "Roles") -> Values:
    """The choices that give these roles."""
    from spatialapp.data.counts.expected import EXPECTED
    from spatialapp.data.study import arguments_of_expected

    values: dict[Choice, Json] = {OUTCOME: roles.outcome or "", COVARIATES: list(roles.covariates)}
    computed_from = arguments_of_expected(study) if roles.expected == EXPECTED else None
    if computed_from and computed_from.get("cases", roles.outcome) == roles.outcome:
        by_period = bool(computed_from.get("by_period"))
        return values | {KIND: COMPUTED, DENOMINATOR: computed_from["population"], BY_PERIOD: by_period}

    kind = next((kind for kind in _FIELDS_OF_DENOMINATORS if getattr(roles, kind)), "")
    values |= {KIND: kind, DENOMINATOR: getattr(roles, kind) if kind else ""}
    return values | {PER: float(roles.per)} if roles.exposure else values


def check_expected_counts(spec: "ModelSpec", wanted: Record | None, study: "Study") -> None:
    """Refuse a model whose expected counts were worked out by the `wanted` arguments, if the study's are others.

    All such counts are in one column, so the model itself cannot tell.
    """
    from spatialapp.data.counts.expected import EXPECTED
    from spatialapp.data.study import arguments_of_expected

    def source(arguments: Record | None) -> str:
        if arguments is None:
            return "given in the table"
        return f"worked out for '{arguments.get('cases', 'cases')}' from '{arguments['population']}'"

    present = source(arguments_of_expected(study))
    if spec.expected == EXPECTED and EXPECTED in study.table and source(wanted) != present:
        raise InputError(
            f"This model needs expected counts {source(wanted)}, but those in use are {present}. Choose its outcome "
            "and denominator in Data first."
        )


def first_model(study: "Study", roles: "Roles") -> "ModelSpec":
    """The recommended model. Roles that leave no row to fit are refused."""
    from spatialapp.data.outcomes.outcome import Denominator
    from spatialapp.models.formulas.columns import outcome_of
    from spatialapp.models.recommending import recommended

    denominator = Denominator.of(exposure=roles.exposure, expected=roles.expected, trials=roles.trials, per=roles.per)
    if not outcome_of(study, roles.outcome or "", denominator).seen.any():
        raise InputError(f"No row has a value for '{roles.outcome}' and its denominator. Choose other columns.")
    return recommended(study, roles)


def _guessed_roles(study: "Study", document: Document) -> "Roles":
    from spatialapp.data.outcomes.roles import guess_roles
    from spatialapp.data.study import Roles

    if document.given:
        return document.given.roles
    return Roles(**guess_roles(study, outcome=document.get(CASES)))


def _as_titled(study: "Study", document: Document) -> Document:
    """The titles of a new file may be in another case."""
    from spatialapp.models.formulas.columns import as_titled

    titles: dict[Choice, Json] = {choice: as_titled(study, document.get(choice)) for choice in (OUTCOME, DENOMINATOR)}
    titles[COVARIATES] = [as_titled(study, name) for name in document.get(COVARIATES)]
    return document.choosing({choice: title for choice, title in titles.items() if document.has(choice)})


def _is_in(study: "Study", name: str) -> bool:
    """Whether this is one of the study's columns, or an expression of them such as `log(income)`."""
    from spatialapp.models.formulas.formula import parse

    if name in study.table or name in study.finest:
        return True
    try:
        return "(" in name and all(column in study.table for column in parse(f"{name} ~ 1").columns)
    except InputError:
        return False


def _roles_of(values: Values) -> "Roles":
    from spatialapp.data.counts.expected import EXPECTED
    from spatialapp.data.study import Roles

    kind = values[KIND]
    if not values[OUTCOME]:
        raise Awaited("Choose the outcome: the column of cases or measurements to be mapped.")
    if kind and not values[DENOMINATOR]:
        raise Awaited("Choose the denominator column.")

    roles = Roles(values[OUTCOME], covariates=tuple(values[COVARIATES]))
    if kind == COMPUTED:
        return replace(roles, expected=EXPECTED)
    if kind in _FIELDS_OF_DENOMINATORS:
        return replace(roles, per=values[PER] if kind == "exposure" else 1, **{kind: values[DENOMINATOR]})
    return roles


def _arguments_of_expected(study: "Study", values: Values) -> Record:
    arguments = {"cases": values[OUTCOME], "population": values[DENOMINATOR]}
    return arguments | {"by_period": True} if values[BY_PERIOD] and study.time else arguments


def _with_expected(study: "Study", arguments: Record) -> "Study":
    """A study that came with these expected counts stays as it is: it may have had reference rates for them."""
    from spatialapp.data.study import arguments_of_expected

    made_from = {"cases": arguments["cases"]} | (arguments_of_expected(study) or {})
    is_the_same = all(made_from.get(name) == arguments.get(name) for name in ("cases", "population", "by_period"))
    return study if is_the_same else study.with_expected(**arguments)
