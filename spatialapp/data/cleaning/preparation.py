"""What was done to a study's rows on their way in, and what must still be asked before some columns are used.

A table may hold many columns that no analysis uses, so a doubt about one does not stop the loading. It is kept as a
`Question`, which is put when the column is used.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from spatialapp.errors import Answer, InputError
from spatialapp.plain import Json

MISSING_CODE = "missing_code"
SUPPRESSED = "suppressed"
DECIMAL = "decimal"
MERGE_VALUES = "merge_values"
# Questions that these options settle are about a column's very numbers, and arise whatever it is used for.
_IN_ANY_ROLE = (MISSING_CODE, SUPPRESSED, DECIMAL, MERGE_VALUES)


@dataclass(frozen=True)
class Question:
    """A doubt about the numbers in some columns.

    Attributes
    ----------
    option : str
        The keyword of `load` that usually settles it.
    topic : str
        A few words for a control.
    problem : str
        A sentence that names the cause.
    advice : str
        A sentence that gives the answers as options.
    columns : tuple of str
        The columns in doubt.
    answers : tuple of Answer
        The ways out.
    needs_area_total : bool
        Whether the doubt arises only where the column is divided by a denominator of whole areas.
    only_scales : bool
        Whether the answer only multiplies every value of the columns by one number.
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
        """The error that puts a question."""
        error = cls(
            f"{question.problem} {question.advice}",
            question.option,
            on_screen=question.problem,
            answers=question.answers,
        )
        error.question = question
        return error


@dataclass(frozen=True)
class Preparation:
    """What loading did to the rows, and the questions that it left open. Those of several tables are joined by `+`.

    Attributes
    ----------
    remarks : tuple of str
        Sentences on the rows that were kept or added up, and on what codes and absent rows stand for.
    questions : tuple of Question
        The doubts that must be settled before their columns are used.
    labels : tuple of str
        The columns, other than the strata, that tell the rows of an area and period apart.
    area_totals : tuple of str
        The columns, other than the map's, whose value is that of the whole area on each of its rows.
    each_row : bool
        Whether the user has said that such values count once for each row all the same.
    settled_marks : tuple of str
        The marks that the table itself explained, in the form of the option `suppressed`, such as "-=0:0".
    carried : tuple of str
        The columns that were not among the wide ones of their table, and so stand on several of its rows.
    merged : tuple of pairs of str
        The id of each area that was merged into another, with the id of that other.
    """

    remarks: tuple[str, ...] = ()
    questions: tuple[Question, ...] = ()
    labels: tuple[str, ...] = ()
    area_totals: tuple[str, ...] = ()
    each_row: bool = False
    settled_marks: tuple[str, ...] = ()
    carried: tuple[str, ...] = ()
    merged: tuple[tuple[str, str], ...] = ()

    def __add__(self, other: "Preparation") -> "Preparation":
        return Preparation(
            remarks=self.remarks + other.remarks,
            questions=self.questions + other.questions,
            labels=self.labels + other.labels,
            area_totals=self.area_totals + other.area_totals,
            each_row=self.each_row or other.each_row,
            settled_marks=self.settled_marks + other.settled_marks,
            carried=self.carried + other.carried,
            merged=self.merged + other.merged,
        )

    @classmethod
    def from_json(cls, stored: Mapping[str, Json]) -> "Preparation":
        """The inverse of `asdict`."""
        return cls(
            remarks=tuple(stored["remarks"]),
            questions=tuple(map(_question_from_json, stored["questions"])),
            labels=tuple(stored["labels"]),
            area_totals=tuple(stored["area_totals"]),
            each_row=stored["each_row"],
            settled_marks=tuple(stored.get("settled_marks", ())),
            carried=tuple(stored.get("carried", ())),
            merged=tuple((member, unit) for member, unit in stored.get("merged", ())),
        )

    def without(self, columns: Collection[str]) -> "Preparation":
        """With nothing on these columns, whose values come from somewhere else."""
        questions = []
        for question in self.questions:
            if remaining := tuple(name for name in question.columns if name not in columns):
                questions.append(replace(question, columns=remaining))

        area_totals = tuple(name for name in self.area_totals if name not in columns)
        return replace(self, questions=tuple(questions), area_totals=area_totals)

    def at_any_scale(self) -> "Preparation":
        """For a use in which a factor that all rows share cancels out."""
        return replace(self, questions=tuple(question for question in self.questions if not question.only_scales))

    def check_codes(self, column: str) -> None:
        """Ask about a code, a mark, the decimal mark or merged areas, before a column is used in any role."""
        for question in self.questions:
            if question.option in _IN_ANY_ROLE and column in question.columns:
                raise Unanswered.of(question)

    def check_counts(self, outcome: str, denominator: str | None, is_area_total: bool) -> None:
        """Ask about the rows of an outcome and of its denominator, which may be a total of the whole area."""
        if carried := [column for column in self.carried if is_used_in(column, outcome)]:
            raise InputError(
                f"'{carried[0]}' is not one of the columns that were made into rows. It stands on each of those rows, "
                "and would count several times. Choose another outcome, or leave the columns as they are.",
                "wide",
            )

        for question in self.questions:
            if question.option in _IN_ANY_ROLE:
                continue

            concerns_outcome = any(is_used_in(column, outcome) for column in question.columns)
            concerns_denominator = denominator in question.columns
            if question.needs_area_total:
                arises = concerns_outcome and is_area_total
            elif question.option == "repeated":  # whether a population on several rows of an area counts once
                arises = concerns_denominator
            else:
                arises = concerns_outcome or concerns_denominator
            if arises:
                raise Unanswered.of(question)


def _question_from_json(stored: Mapping[str, Json]) -> Question:
    with_lists = Question(**stored)
    answers = tuple(Answer(**answer) for answer in stored["answers"])
    return replace(with_lists, columns=tuple(stored["columns"]), answers=answers)


def is_used_in(column: str, outcome: str) -> bool:
    """Whether an outcome is this column, or an expression of it such as `log(cases)`."""
    if column == outcome:
        return True
    is_expression = "(" in outcome
    return is_expression and re.search(rf"[(` ]{re.escape(column)}(?!\w)", outcome) is not None
