"""The controls that say what the columns of a study are for."""

from functools import partial
from typing import TYPE_CHECKING

import panel_material_ui as ui
from panel.widgets import Widget

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.columns import (
    BY_PERIOD,
    COMPUTED,
    COVARIATES,
    DENOMINATOR,
    KIND,
    OUTCOME,
    PER,
    Columns,
)
from spatialapp.layouts.document.document import Awaited, Choice
from spatialapp.layouts.document.editor import Topic
from spatialapp.layouts.document.options import TIME
from spatialapp.layouts.steps.common.refusal_box import RefusalBox
from spatialapp.layouts.steps.data.question_box import QuestionBox
from spatialapp.layouts.steps.data.ways_out import ways_out_of
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, row
from spatialapp.layouts.widgets.controls import control, multi_choice, put, with_blank
from spatialapp.plain import Json

if TYPE_CHECKING:
    from spatialapp.data.study import Study

_KINDS = {
    "Nothing": "",
    "Population": "exposure",
    "Expected counts": "expected",
    "Expected (work out)": COMPUTED,
    "Trials": "trials",
}
_BY_PERIOD = {"All periods": False, "Each period": True}
_RATES_PER = (1.0, 100.0, 1e3, 1e4, 1e5, 1e6)
_LEAST_WIDTH = 150
_GUESSED = "These columns were guessed from their names. Please check them."
_NOT_IN_USE = "These columns are not in use until that is put right."


class RolesEditor:
    """A choice that is refused is not kept, so the controls go back to the columns in use."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.controls: dict[Choice, Widget] = {}
        outcome_row = row(
            self._select(OUTCOME, min_width=_LEAST_WIDTH),
            self._select(KIND, options=_KINDS, width=195),
            self._select(DENOMINATOR, min_width=_LEAST_WIDTH),
            self._select(PER, width=110),
            self._select(BY_PERIOD, options=_BY_PERIOD, width=130),
            wraps=True,
        )
        self.controls[COVARIATES] = multi_choice(COVARIATES.title, partial(state.choose, COVARIATES))
        self.controls[TIME] = control(ui.Select, TIME.title, self._choose_time, width=160)

        self.refusal = RefusalBox()
        self._remarks = text.html()
        self._questions = QuestionBox(lambda answer: state.change(changes.answer(answer)))
        covariates_row = row(self.controls[COVARIATES], self.controls[TIME])
        self.view = column(outcome_row, covariates_row, self.refusal.view, self._remarks, self._questions.view)

    def _select(self, choice: Choice, **options: Json) -> ui.Select:
        self.controls[choice] = control(ui.Select, choice.title, partial(self._state.choose, choice), **options)
        return self.controls[choice]

    def _choose_time(self, name: str) -> None:
        self._state.change(changes.choose_time(name))

    def offer_columns(self, study: "Study") -> None:
        """This is slow for a large table, so it is done only when the study has changed."""
        from spatialapp.models.choices import covariate_columns, numeric_columns

        # A column whose counts are all suppressed has no numbers, but can be the outcome.
        self._numeric_columns = [*numeric_columns(study), *study.suppressed["column"].unique()]
        self._covariate_columns = covariate_columns(study)

    def show(self, columns: Columns) -> None:
        self._show_values(columns)
        self._show_time(columns.study)
        self._show_problem(columns)
        self._show_remarks(columns)

    def _show_values(self, columns: Columns) -> None:
        values = columns.values
        kind = values[KIND]
        controls = self.controls

        menu = with_blank("Choose…", filter(None, [*self._numeric_columns, values[OUTCOME], values[DENOMINATOR]]))
        put(controls[OUTCOME], options=menu, value=values[OUTCOME])
        put(controls[KIND], value=kind)
        label = "Population column" if kind == COMPUTED else DENOMINATOR.title
        put(controls[DENOMINATOR], options=menu, value=values[DENOMINATOR], label=label, visible=bool(kind))

        rates = {f"{per:,.10g}": per for per in sorted({*_RATES_PER, values[PER]})}
        put(controls[PER], options=rates, value=values[PER], visible=kind == "exposure")
        study = columns.study
        is_settled_by_strata = bool(study.strata and study.strata.by_period)
        applies = kind == COMPUTED and study.time is not None and not is_settled_by_strata
        put(controls[BY_PERIOD], value=values[BY_PERIOD], visible=applies)

        others = [name for name in self._covariate_columns if name != values[OUTCOME]]
        put(controls[COVARIATES], options=list(dict.fromkeys([*values[COVARIATES], *others])), value=values[COVARIATES])

    def _show_time(self, study: "Study") -> None:
        """The time of data from files is chosen among their other options."""
        names = [name for name in study.finest if name not in study.map_columns]
        applies = len(study.finest) > len(study.ids) and self._state.derived.joining is None
        put(self.controls[TIME], options=with_blank("None", names), value=study.time or "", visible=applies)

    def _show_problem(self, columns: Columns) -> None:
        """Codes are asked about at once, since a formula in a later step may use any column."""
        from spatialapp.data.cleaning.preparation import DECIMAL, MERGE_VALUES, MISSING_CODE, Unanswered

        state = self._state
        joining = state.derived.joining
        in_model = set(state.derived.columns_of_the_model())
        questions = [
            question
            for question in columns.study.preparation.questions
            if question.option in (MISSING_CODE, DECIMAL)
            or (question.option == MERGE_VALUES and in_model & set(question.columns))
        ]
        problem = columns.problem

        if refusal := state.editor.refusals.get(Topic.COLUMNS):
            self.refusal.show(refusal.error, f"So “{refusal.summary}” stays as it was.")
        elif isinstance(problem, Unanswered) and joining:
            questions.insert(0, problem.question)
            self.refusal.show(Awaited("These columns are not in use until the question below is answered."))
        elif isinstance(problem, Unanswered):
            self.refusal.show(
                InputError(f"{problem.question.problem} Open the files again to answer this."), _NOT_IN_USE
            )
        elif problem:
            self.refusal.show(problem, _NOT_IN_USE if columns.is_refused else "", ways_out_of(problem, joining, state))
        else:
            self.refusal.clear()
        self._questions.show(questions if joining else [])

    def _show_remarks(self, columns: Columns) -> None:
        state = self._state
        markup = ""
        if state.derived.joining and columns.roles.outcome and not state.document.has(OUTCOME):
            markup += text.notice(_GUESSED)
        if state.spec and columns.recommended and state.spec.formula != columns.recommended.formula:
            markup += text.quiet(f"With your changes in Model, the formula is {state.spec.formula}")
        self._remarks.param.update(object=markup, visible=bool(markup))
