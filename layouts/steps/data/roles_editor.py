"""The controls that say what the columns of a study are for."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.data.question_box import QuestionBox
from spatialapp.layouts.widgets.controls import Message, choices, column, control, put, row

if TYPE_CHECKING:
    from spatialapp.data.cleaning.preparation import Answer, Question
    from spatialapp.data.study import Roles, Study

COMPUTED = "computed"
DENOMINATORS = {
    "Nothing": "",
    "Population": "exposure",
    "Expected counts": "expected",
    "Expected (work out)": COMPUTED,
    "Trials": "trials",
}
_NONE = {"None": ""}


class RolesEditor:
    """`waiting` holds the roles that were wanted but raised a question. `answered` gets its answer."""

    def __init__(self, state: State, answered: Callable[["Answer"], None]) -> None:
        self._state, self.message = state, Message()
        self.waiting: Roles | None = None
        self._questions = QuestionBox(answered)
        self._has_files = False
        self._outcome = control(ui.Select, "Outcome", self._assign)
        self._kind = control(ui.Select, "Divided by", self._assign, options=DENOMINATORS, width=195)
        self._column = control(ui.Select, "Denominator column", self._assign)
        self._per = control(ui.Select, "Rate per", self._assign, width=110)
        rates = {"All periods": False, "Each period": True}
        self._by_period = control(ui.Select, "At the rates of", self._assign, options=rates, width=130)
        self._covariates = choices("Covariates", self._assign)
        self._time = control(ui.Select, "Time", self._choose_time, width=160)
        self.view = column(
            row(self._outcome, self._kind, self._column, self._per, self._by_period),
            row(self._covariates, self._time),
            self.message.pane,
            self._questions.view,
        )

    def show(self, study: "Study", roles: "Roles", has_files: bool) -> None:
        """With `has_files`, the study's files are at hand, and their own controls name the time."""
        from spatialapp.data.outcomes.expected import COLUMN, made_from
        from spatialapp.models.choices import covariate_columns, numeric_columns

        hidden = study.suppressed["column"].unique()
        names = [*numeric_columns(study), *hidden, *filter(None, [roles.outcome])]
        columns = {"Choose…": ""} | {name: name for name in names}
        kind = next((kind for kind in ("exposure", "expected", "trials") if getattr(roles, kind)), "")
        made = made_from(study) if roles.expected == COLUMN else None
        rates = {
            f"{per:,g}" if per < 1e6 else f"{per:,.0f}": per for per in sorted({1, 100, 1e3, 1e4, 1e5, 1e6, roles.per})
        }
        put(self._outcome, options=columns, value=roles.outcome or "")
        put(self._kind, value=COMPUTED if made else kind)
        put(self._column, options=columns, value=made["population"] if made else getattr(roles, kind) if kind else "")
        put(self._per, options=rates, value=roles.per if roles.exposure else 1e5)
        put(self._by_period, value=bool(made and made.get("by_period")))
        offered = list(dict.fromkeys([*roles.covariates, *covariate_columns(study)]))
        put(self._covariates, options=offered, value=list(roles.covariates))
        times = _NONE | {name: name for name in study.finest if name not in study.map_columns}
        put(
            self._time,
            options=times,
            value=study.time or "",
            visible=not has_files and len(study.finest) > len(study.ids),
        )
        self._show_what_applies()
        self.message.clear()
        self._has_files = has_files
        self._put_questions(study)
        if not roles.outcome:
            self.message.show("Choose the outcome: the column of cases or measurements to be mapped.", "info")

    def ask(self, question: "Question", roles: "Roles") -> None:
        """Show the roles that were wanted, with the question that holds them up."""
        self.show(self._state.study, roles, self._has_files)
        self._hold(question, roles)

    def _hold(self, question: "Question", roles: "Roles") -> None:
        self.waiting = roles
        self._put_questions(self._state.study, question)
        if self._has_files:
            self.message.show("These columns are not in use until the question below is answered.", "info")
        else:
            self.message.show(f"{question.problem} Open the files again to answer this.")

    def _put_questions(self, study: "Study", *raised: "Question") -> None:
        """Codes are asked about at once, since a formula in a later step may use any column."""
        from spatialapp.data.cleaning.preparation import MISSING_CODE

        self.waiting = self.waiting if raised else None
        codes = [question for question in study.preparation.questions if question.option == MISSING_CODE]
        self._questions.show([*raised, *codes] if self._has_files else [])

    def _show_what_applies(self) -> None:
        kind = self._kind.value
        self._column.label = "Population column" if kind == COMPUTED else "Denominator column"
        self._column.visible, self._per.visible = bool(kind), kind == "exposure"
        self._by_period.visible = kind == COMPUTED and self._state.study.time is not None

    def _assign(self, _: Any) -> None:
        self._show_what_applies()
        if self._kind.value and not self._column.value:
            self.message.show("Choose the denominator column.", "info")
            return
        with self.message.catching():
            self._apply(self._state.study)

    def _choose_time(self, name: str) -> None:
        with self.message.catching():
            self._apply(self._state.study.with_time(name or None))

    def _apply(self, study: "Study") -> None:
        from spatialapp.data.cleaning.preparation import Unanswered
        from spatialapp.data.outcomes.expected import COLUMN, made_from
        from spatialapp.data.study import Roles

        kind, outcome, denominator = self._kind.value, self._outcome.value, self._column.value
        roles = Roles(outcome or None, covariates=tuple(name for name in self._covariates.value if name != outcome))
        try:
            if kind == COMPUTED and outcome and denominator:
                wanted = {"cases": outcome, "population": denominator}
                wanted |= {"by_period": True} if self._by_period.value and study.time else {}
                if made_from(study) != wanted or study is not self._state.study:
                    study = study.with_expected(**wanted)
                roles = replace(roles, expected=COLUMN)
            elif kind != COMPUTED and kind and denominator:
                roles = replace(roles, per=self._per.value if kind == "exposure" else 1, **{kind: denominator})
            self._state.assign(roles) if study is self._state.study else self._state.open(study, roles)
        except Unanswered as error:
            self._hold(error.question, roles)
        else:
            self._put_questions(study)
