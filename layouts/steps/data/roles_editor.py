"""The controls that say what the columns of a study are for."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.data.question_box import QuestionBox
from spatialapp.layouts.widgets.boxes import column, row
from spatialapp.layouts.widgets.controls import control, multi_choice, put, with_blank
from spatialapp.layouts.widgets.message import Message
from spatialapp.plain import Record

if TYPE_CHECKING:
    from spatialapp.data.cleaning.preparation import Answer, Question
    from spatialapp.data.study import Roles, Study

# A kind of denominator is a field of `Roles`, or none, or expected counts that are worked out from a population.
_COMPUTED = "computed"
_DENOMINATORS = {
    "Nothing": "",
    "Population": "exposure",
    "Expected counts": "expected",
    "Expected (work out)": _COMPUTED,
    "Trials": "trials",
}
_BY_PERIOD = {"All periods": False, "Each period": True}
_RATES_PER = (1, 100, 1e3, 1e4, 1e5, 1e6)
_USUAL_PER = 1e5


class RolesEditor:
    """`waiting` holds the roles that were wanted but raised a question. `answered` gets its answer."""

    def __init__(self, state: State, answered: Callable[["Answer"], None]) -> None:
        self._state = state
        self._has_files = False
        self.waiting: Roles | None = None

        self._outcome = control(ui.Select, "Outcome", self._on_edit)
        self._kind = control(ui.Select, "Divided by", self._on_edit, options=_DENOMINATORS, width=195)
        self._denominator = control(ui.Select, "Denominator column", self._on_edit)
        self._per = control(ui.Select, "Rate per", self._on_edit, width=110)
        self._by_period = control(ui.Select, "At the rates of", self._on_edit, options=_BY_PERIOD, width=130)
        self._covariates = multi_choice("Covariates", self._on_edit)
        self._time = control(ui.Select, "Time", self._choose_time, width=160)
        self.message = Message()
        self._questions = QuestionBox(answered)

        self.view = column(
            row(self._outcome, self._kind, self._denominator, self._per, self._by_period),
            row(self._covariates, self._time),
            self.message.pane,
            self._questions.view,
        )

    # From the roles to the controls

    def show(self, study: "Study", roles: "Roles", *, has_files: bool) -> None:
        """With `has_files`, the study's files are at hand: their controls name the time, and can take answers."""
        from spatialapp.models.choices import covariate_columns

        self._has_files = has_files
        columns = with_blank("Choose…", _outcome_columns(study, roles))
        put(self._outcome, options=columns, value=roles.outcome or "")
        self._show_denominator(study, roles, columns)

        covariates = list(dict.fromkeys([*roles.covariates, *covariate_columns(study)]))
        put(self._covariates, options=covariates, value=list(roles.covariates))
        self._show_time(study)

        self._show_what_applies()
        self._show_questions(study)
        self.message.clear()
        if not roles.outcome:
            self.message.show("Choose the outcome: the column of cases or measurements to be mapped.", "info")

    def ask(self, question: "Question", roles: "Roles") -> None:
        """Show the roles that were wanted, with the question that holds them up."""
        self.show(self._state.study, roles, has_files=self._has_files)
        self._hold(question, roles)

    def _show_denominator(self, study: "Study", roles: "Roles", columns: dict[str, str]) -> None:
        from spatialapp.data.counts.expected import EXPECTED
        from spatialapp.data.study import arguments_of_expected

        computed_from = arguments_of_expected(study) if roles.expected == EXPECTED else None
        if computed_from:
            kind = _COMPUTED
            denominator = computed_from["population"]
        else:
            kind, denominator = _denominator_of(roles)

        put(self._kind, value=kind)
        put(self._denominator, options=columns, value=denominator)
        put(self._by_period, value=bool(computed_from and computed_from.get("by_period")))

        rates = {_per_label(per): per for per in sorted({*_RATES_PER, roles.per})}
        put(self._per, options=rates, value=roles.per if roles.exposure else _USUAL_PER)

    def _show_time(self, study: "Study") -> None:
        columns = [name for name in study.finest if name not in study.map_columns]
        areas_have_several_rows = len(study.finest) > len(study.ids)
        put(
            self._time,
            options=with_blank("None", columns),
            value=study.time or "",
            visible=areas_have_several_rows and not self._has_files,
        )

    def _show_what_applies(self) -> None:
        kind = self._kind.value
        self._denominator.label = "Population column" if kind == _COMPUTED else "Denominator column"
        self._denominator.visible = bool(kind)
        self._per.visible = kind == "exposure"
        self._by_period.visible = kind == _COMPUTED and self._state.study.time is not None

    def _hold(self, question: "Question", roles: "Roles") -> None:
        self._show_questions(self._state.study, question)
        self.waiting = roles
        if self._has_files:
            self.message.show("These columns are not in use until the question below is answered.", "info")
        else:
            self.message.show(f"{question.problem} Open the files again to answer this.")

    def _show_questions(self, study: "Study", *raised_by_roles: "Question") -> None:
        """Codes are asked about at once, since a formula in a later step may use any column."""
        from spatialapp.data.cleaning.preparation import MISSING_CODE

        self.waiting = None
        about_codes = [question for question in study.preparation.questions if question.option == MISSING_CODE]
        self._questions.show([*raised_by_roles, *about_codes] if self._has_files else [])

    # From the controls to the state

    def _on_edit(self, _value: object) -> None:
        self._show_what_applies()
        if self._kind.value and not self._denominator.value:
            self.message.show("Choose the denominator column.", "info")
            return
        with self.message.catching():
            self._apply(self._state.study)

    def _choose_time(self, name: str) -> None:
        with self.message.catching():
            self._apply(self._state.study.with_time(name or None))

    def _apply(self, study: "Study") -> None:
        """Use the roles on screen with this study, unless they raise a question."""
        from spatialapp.data.cleaning.preparation import Unanswered
        from spatialapp.data.counts.expected import EXPECTED

        roles = self._roles_on_screen()
        try:
            if self._kind.value == _COMPUTED and roles.outcome and self._denominator.value:
                study = self._with_expected_counts(study)
                roles = replace(roles, expected=EXPECTED)

            if study is self._state.study:
                self._state.assign(roles)
            else:
                self._state.open(study, roles)
        except Unanswered as error:
            self._hold(error.question, roles)
        else:
            self._show_questions(study)

    def _roles_on_screen(self) -> "Roles":
        """They lack a denominator that has yet to be worked out."""
        from spatialapp.data.study import Roles

        outcome = self._outcome.value
        roles = Roles(outcome or None, covariates=tuple(name for name in self._covariates.value if name != outcome))

        kind = self._kind.value
        if kind in ("", _COMPUTED) or not self._denominator.value:
            return roles
        per = self._per.value if kind == "exposure" else 1
        return replace(roles, per=per, **{kind: self._denominator.value})

    def _with_expected_counts(self, study: "Study") -> "Study":
        """The study in use stays as it is if it has these expected counts already."""
        from spatialapp.data.study import arguments_of_expected

        arguments: Record = {"cases": self._outcome.value, "population": self._denominator.value}
        if self._by_period.value and study.time:
            arguments["by_period"] = True

        if study is self._state.study and arguments_of_expected(study) == arguments:
            return study
        return study.with_expected(**arguments)


def _outcome_columns(study: "Study", roles: "Roles") -> list[str]:
    """The columns of numbers, also those whose counts are all suppressed, and whichever is the outcome already."""
    from spatialapp.models.choices import numeric_columns

    columns = [*numeric_columns(study), *study.suppressed["column"].unique()]
    return [*columns, roles.outcome] if roles.outcome else columns


def _denominator_of(roles: "Roles") -> tuple[str, str]:
    """Its kind and its column; both are empty if there is none."""
    for kind, name in (("exposure", roles.exposure), ("expected", roles.expected), ("trials", roles.trials)):
        if name:
            return kind, name
    return "", ""


def _per_label(per: float) -> str:
    """The format "g" would write a million with an exponent."""
    return f"{per:,g}" if per < 1e6 else f"{per:,.0f}"
