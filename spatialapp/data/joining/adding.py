"""Checks the stacked rows of a table, and adds up those that the user says are parts of one count."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.cleaning.ordering import combine_codes, first_rows, shared_values
from spatialapp.data.cleaning.preparation import Preparation, Question
from spatialapp.data.cleaning.suppression import has_marks
from spatialapp.data.joining.absence import MISSING
from spatialapp.data.joining.frames import AREA_POSITION, FILE_ROWS, number_places
from spatialapp.data.joining.options import JoinOptions
from spatialapp.data.joining.repeats import without_repeats
from spatialapp.data.strata.stacking import Stack, holds_periods
from spatialapp.data.strata.stacking_doubts import stacking_questions
from spatialapp.data.strata.strata import adds_up, integers_if_whole
from spatialapp.errors import Answer, count, listing

# Shares of a population add up to a whole number again once rounded to this.
_DECIMALS_OF_SUMS = 9


@dataclass(frozen=True, eq=False)
class Unstacked:
    """A table's `rows` after any adding up, with what was done and what must be asked.

    `incomplete` has, for each column, the known cases of the sums that are missing because a part is. `before_adding`
    is the table as it was, if any rows were added up.
    """

    rows: pd.DataFrame
    preparation: Preparation
    incomplete: dict[str, float] = field(default_factory=dict)
    before_adding: "Unstacked | None" = None


def unstack(rows: pd.DataFrame, options: JoinOptions, title: str, cases: str | None = None) -> Unstacked:
    """Add up over the labels in `options.add_up`. `title` names the table, and `cases` is known to be a count."""
    place = number_places(rows, options.time if options.time in rows else None)
    has_one_row_each = place.max() + 1 == len(rows)
    if has_one_row_each:
        return Unstacked(rows, Preparation())

    values = rows.drop(columns=[AREA_POSITION, FILE_ROWS, options.time], errors="ignore")
    strata = [name for name in options.strata if name in values]
    add_up = [name for given in options.add_up if (name := column_named(given, values))]
    stack = Stack.of(values, place, named=list(dict.fromkeys([*strata, *add_up])))

    values, preparation = without_repeats(stack, options.repeated, add_up, strata, options.carried)
    rows = rows.assign(**dict(values.items()))
    preparation += Preparation(questions=tuple(stacking_questions(stack, title, strata, add_up)))

    # Strata are added up later, once they have been standardised for.
    labels = tuple(label for label in stack.labels if label not in strata)
    over = [label for label in add_up if label not in strata]
    if not over:
        return _kept_apart(rows, stack, labels, preparation, has_strata=bool(strata))

    group = stack.groups_over(over)
    counts = _columns_to_add(stack, group, preparation.area_totals, cases)
    lacks_part = _groups_lacking_a_part(stack, over, group)

    # A sum with a suppressed part is no single cell, so such rows stay apart, and models take each as it is.
    absent_part_is_suppressed = options.absent and options.absent.is_interval and lacks_part.any()
    if not counts or absent_part_is_suppressed or any(has_marks(rows[name]) for name in counts):
        return _kept_apart(rows, stack, labels, preparation, has_strata=bool(strata))

    is_missing = lacks_part & (options.absent == MISSING)
    sums, incomplete = _add_groups(rows, group, counts, is_missing)
    remark = _describe_sums(title, over, int(is_missing.sum()), [name for name in stack.measures if name not in sums])
    remaining_labels = tuple(label for label in labels if label not in over)
    return Unstacked(
        rows=sums,
        preparation=preparation + Preparation(remarks=(remark,), labels=remaining_labels),
        incomplete=incomplete,
        before_adding=Unstacked(rows, Preparation(labels=labels)),
    )


def _kept_apart(
    rows: pd.DataFrame, stack: Stack, labels: tuple[str, ...], preparation: Preparation, *, has_strata: bool
) -> Unstacked:
    questions = () if has_strata else _questions_on_blank_parts(stack, labels)
    return Unstacked(rows, preparation + Preparation(questions=questions, labels=labels))


def _describe_sums(title: str, over: Sequence[str], missing_sums: int, lost_columns: Sequence[str]) -> str:
    remark = f"The rows of {title} were added up over {listing(over)}, as you chose."
    if missing_sums:
        remark += f" That leaves {count(missing_sums, 'sum')} missing, for want of a part."
    if lost_columns:
        remark += f" That leaves out {listing(lost_columns)}, whose values differ and are no counts."
    return remark


def _groups_lacking_a_part(stack: Stack, over: Collection[str], group: np.ndarray) -> np.ndarray:
    """A mask of the groups without some part that the same stratum has in another area or period."""
    anywhere = np.zeros(len(group))
    stratum = combine_codes(anywhere, (codes for name, codes in stack.codes.items() if name not in over))
    part = combine_codes(anywhere, stack.codes.values())
    parts_of_stratum = np.bincount(stratum[first_rows(part)])
    parts_of_group = np.bincount(group[first_rows(combine_codes(group, [part]))])
    return parts_of_group < parts_of_stratum[stratum[first_rows(group)]]


def _columns_to_add(stack: Stack, group: np.ndarray, area_totals: Collection[str], cases: str | None) -> list[str]:
    """Cases, and the denominators that are given row by row."""
    counts = []
    for name, values in stack.measures.items():
        if name in area_totals:
            continue
        is_named_like_count = suggested_role(name) in ("cases", "population", "expected", "trials")
        if is_named_like_count or column_named(cases or "", [name]) or adds_up(name, pd.Series(values), group):
            counts.append(name)
    return counts


def _add_groups(
    rows: pd.DataFrame, group: np.ndarray, counts: Collection[str], is_missing: np.ndarray
) -> tuple[pd.DataFrame, dict[str, float]]:
    """One row for each group, with its sums and the columns on which its rows agree; and `Unstacked.incomplete`.

    A sum is blank if one of its parts is, or if its group `is_missing`.
    """
    columns = {}
    incomplete = {}
    for name, column in rows.items():
        if name in counts or name == FILE_ROWS:
            values = column.to_numpy(float, na_value=np.nan)
            total = np.bincount(group, values).round(_DECIMALS_OF_SUMS)
            if name != FILE_ROWS:
                total = np.where(is_missing, np.nan, total)
            columns[name] = pd.Series(integers_if_whole(total))

            in_blank_sums = float(np.nansum(values[np.isnan(total)[group]]))
            if in_blank_sums:
                incomplete[str(name)] = in_blank_sums
        elif (same := shared_values(group, column)) is not None:
            columns[name] = same.reset_index(drop=True)
    return pd.DataFrame(columns, pd.RangeIndex(group.max() + 1)), incomplete


def _questions_on_blank_parts(stack: Stack, labels: Collection[str]) -> tuple[Question, ...]:
    """The other parts of a count with a blank part would be set against a population that is not theirs."""
    labels_of_parts = [label for label in labels if not holds_periods(stack.rows[label])]
    if not labels_of_parts:
        return ()

    group = stack.groups_over(labels_of_parts)
    questions = []
    for name in stack.measures:
        blank = stack.rows[name].isna().to_numpy()
        if suggested_role(name) in (None, "cases") and blank.any() and np.isin(group[blank], group[~blank]).any():
            questions.append(_question_on_blank_parts(name, labels_of_parts))
    return tuple(questions)


def _question_on_blank_parts(name: str, labels: Sequence[str]) -> Question:
    return Question(
        option="add_up",
        topic=f"Blank parts of {name}",
        problem=(
            f"'{name}' is blank in some of the rows of an area that differ in {listing(labels)}, and the denominator "
            "is the whole area's."
        ),
        advice=(
            'Keep only rows that are filled in (--where), say what a blank stands for (such as --suppressed "=0:0"), '
            f'or add the rows up, which leaves such an area without a count (--add-up "{labels[0]}").'
        ),
        columns=(name,),
        answers=(
            *(Answer(f"Add up over {label}", "add_up", label) for label in labels),
            Answer("A blank is 0", "suppressed", "=0:0"),
        ),
        needs_area_total=True,
    )
