"""Puts the questions that a study's data raise, each with a list of its answers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import panel_material_ui as ui

from spatialapp.errors import listing
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import column, control

if TYPE_CHECKING:
    from spatialapp.data.cleaning.preparation import Answer, Question

MOST_QUESTIONS = 4


class QuestionBox:
    """`answered` gets the answer that the user picks."""

    def __init__(self, answered: Callable[["Answer"], None]) -> None:
        self._answered = answered
        self.view = column(visible=False)

    def show(self, questions: Sequence["Question"]) -> None:
        """Questions on one topic, such as one code in many columns, have one answer."""
        by_topic: dict[str, list[Question]] = {}
        for question in dict.fromkeys(questions):
            by_topic.setdefault(question.topic, []).append(question)
        parts = [part for alike in list(by_topic.values())[:MOST_QUESTIONS] for part in self._parts(alike)]
        self.view.param.update(objects=parts, visible=bool(parts))

    def _parts(self, alike: Sequence["Question"]) -> list[Any]:
        first, *others = alike
        words = first.problem
        if others:
            words += f" The same goes for {listing(name for other in others for name in other.columns)}."
        answers = {answer.label: answer for answer in first.answers}
        choice = control(ui.Select, first.topic, partial(self._pick, answers), options=["Choose…", *answers], width=360)
        return [text.html(text.notice(words, "caution")), choice]

    def _pick(self, answers: dict[str, "Answer"], label: str) -> None:
        if label in answers:
            self._answered(answers[label])
