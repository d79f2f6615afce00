"""What was done to a study's rows on their way in, and what must still be asked before some columns are used.

A table may hold many columns that no analysis uses, so a doubt about one does not stop the loading. It is kept as a
`Question`, which is put when the column is used.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from spatialapp.errors import InputError

MISSING_CODE = "missing_code"


@dataclass(frozen=True)
class Answer:
    """A way out of a question, in words, and as the `value` of a keyword of `load`."""

    label: str
    option: str
    value: str


@dataclass(frozen=True)
class Question:
    """A doubt about the numbers in `columns`. `option` is the keyword of `load` that usually settles it.

    `topic` is a few words for a control. `problem` names the cause, and `advice` the `answers` as options. With
    `needs_area_total`, the doubt arises only where the column is divided by a denominator of whole areas. With
    `only_scales`, the answer multiplies every value of the columns by one number.
    """

    option: str
    topic: str
    problem: str
    advice: str
    columns: tuple[str, ...]
    answers: tuple[Answer, ...]
    needs_area_total: bool = False
    only_scales: bool = False


class Unanswered(InputError):
    """A column was used before its `question` had an answer."""

    question: Question

    @classmethod
    def of(cls, question: Question) -> "Unanswered":
        error = cls(f"{question.problem} {question.advice}", question.option)
        error.question = question
        return error


@dataclass(frozen=True)
class Preparation:
    """`remarks` are sentences on the rows that were kept or added up, and on what codes and absent rows stand for.

    `labels` are the columns, other than the strata, that tell the rows of an area and period apart.
    `area_totals` are the columns, other than the map's, whose value is that of the whole area on each of its rows.
    With `each_row`, the user has said that such values count once for each row all the same.
    """

    remarks: tuple[str, ...] = ()
    questions: tuple[Question, ...] = ()
    labels: tuple[str, ...] = ()
    area_totals: tuple[str, ...] = ()
    each_row: bool = False

    def __add__(self, other: "Preparation") -> "Preparation":
        return Preparation(
            remarks=self.remarks + other.remarks,
            questions=self.questions + other.questions,
            labels=self.labels + other.labels,
            area_totals=self.area_totals + other.area_totals,
            each_row=self.each_row or other.each_row,
        )

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Preparation":
        """The inverse of `asdict`."""
        questions = tuple(
            Question(
                **question
                | {"columns": tuple(question["columns"])}
                | {"answers": tuple(Answer(**answer) for answer in question["answers"])}
            )
            for question in stored["questions"]
        )
        return cls(
            remarks=tuple(stored["remarks"]),
            questions=questions,
            labels=tuple(stored["labels"]),
            area_totals=tuple(stored["area_totals"]),
            each_row=stored["each_row"],
        )

    def without(self, columns: Collection[str]) -> "Preparation":
        """With nothing on these columns, whose values come from somewhere else."""
        questions = (
            replace(question, columns=tuple(name for name in question.columns if name not in columns))
            for question in self.questions
        )
        return replace(
            self,
            questions=tuple(question for question in questions if question.columns),
            area_totals=tuple(name for name in self.area_totals if name not in columns),
        )

    def at_any_scale(self) -> "Preparation":
        """For a use in which a factor that all rows share cancels out."""
        return replace(self, questions=tuple(question for question in self.questions if not question.only_scales))

    def check_codes(self, column: str) -> None:
        """Ask about a code for no value, before a column is used as numbers in any role."""
        for question in self.questions:
            if question.option == MISSING_CODE and column in question.columns:
                raise Unanswered.of(question)

    def check_counts(self, outcome: str, denominator: str | None, is_area_total: bool) -> None:
        """Ask about the rows of an outcome and of its denominator."""
        for question in self.questions:
            if question.option == MISSING_CODE:
                continue
            in_outcome = any(is_used_in(column, outcome) for column in question.columns)
            if question.needs_area_total:
                arises = in_outcome and is_area_total
            elif question.option == "repeated":
                arises = denominator in question.columns
            else:
                arises = in_outcome or denominator in question.columns
            if arises:
                raise Unanswered.of(question)


def is_used_in(column: str, outcome: str) -> bool:
    """Whether an outcome is this column, or an expression of it such as `log(cases)`."""
    is_expression = "(" in outcome
    return column == outcome or (is_expression and bool(re.search(rf"[(` ]{re.escape(column)}(?!\w)", outcome)))
