"""Puts the questions that a study's data raise, each with a list of its answers."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.errors import listing
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column
from spatialapp.layouts.widgets.controls import control, put

if TYPE_CHECKING:
    from spatialapp.data.cleaning.preparation import Answer, Question

_MOST_TOPICS = 4
_UNANSWERED = "Choose…"


class QuestionBox:
    """`answered` gets the answer that the user picks."""

    def __init__(self, answered: Callable[["Answer"], None]) -> None:
        self._answered = answered
        self._shown: Sequence[Question] = ()
        self.view = column(visible=False)

    def show(self, questions: Sequence["Question"]) -> None:
        """Questions on one topic, such as one code in many columns, have one answer."""
        if questions == self._shown:
            for child in self.view.select(ui.Select):
                put(child, value=_UNANSWERED)
            return
        self._shown = questions

        by_topic: dict[str, list[Question]] = {}
        for question in dict.fromkeys(questions):
            by_topic.setdefault(question.topic, []).append(question)

        children = []
        for first, *others in list(by_topic.values())[:_MOST_TOPICS]:
            children += [_problem_notice(first, others), self._answer_select(first)]
        self.view.param.update(objects=children, visible=bool(children))

    def _answer_select(self, question: "Question") -> ui.Select:
        answers = {answer.label: answer for answer in question.answers}

        def pass_on(label: str) -> None:
            if label in answers:
                self._answered(answers[label])

        return control(ui.Select, question.topic, pass_on, options=[_UNANSWERED, *answers], width=360)


def _problem_notice(question: "Question", alike: Sequence["Question"]) -> Viewable:
    problem = question.problem
    if alike:
        problem += f" The same goes for {listing(name for other in alike for name in other.columns)}."
    return text.html(text.notice(problem, "caution"))
