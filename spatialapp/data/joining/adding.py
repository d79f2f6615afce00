"""Checks the stacked rows of a table, and adds up those that are parts of one count."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import suggests
from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.cleaning.ordering import combined, firsts, ranks, shared_values
from spatialapp.data.cleaning.preparation import Answer, Preparation, Question
from spatialapp.data.cleaning.suppression import has_marks
from spatialapp.data.joining.absence import MISSING
from spatialapp.data.joining.matching import Reading
from spatialapp.data.joining.merging import AREA, BEHIND
from spatialapp.data.outcomes.area_totals import without_repeats
from spatialapp.data.strata.stacking import Stack, holds_periods, stacking_questions
from spatialapp.data.strata.strata import adds_up
from spatialapp.errors import count, listing


@dataclass(frozen=True, eq=False)
class Unstacked:
    """`incomplete` has, for each column, the known cases of the sums that are missing because a part is.

    `parts` is the table as it was before any rows were added up, if some were.
    """

    rows: pd.DataFrame
    preparation: Preparation
    incomplete: dict[str, float] = field(default_factory=dict)
    parts: "Unstacked | None" = None


def unstacked(rows: pd.DataFrame, reading: Reading, what: str, cases: str | None = None) -> Unstacked:
    """`rows` has the column `AREA`, and `what` names their table. `cases` is a column that is known to add up."""
    time = [ranks(rows[reading.time])] if reading.time in rows else []
    place = combined(rows[AREA].to_numpy(), time)
    if place.max() + 1 == len(rows):
        return Unstacked(rows, Preparation())
    own = rows.drop(columns=[AREA, BEHIND, reading.time], errors="ignore")
    strata = [name for name in reading.strata if name in own]
    add_up = [name for given in reading.add_up if (name := column_named(given, own))]
    stack = Stack.of(own, place, list(dict.fromkeys([*strata, *add_up])))
    own, found = without_repeats(stack, reading.repeated, add_up, strata)
    rows = rows.assign(**dict(own.items()))
    found += Preparation(questions=tuple(stacking_questions(stack, what, strata, add_up)))

    labels = tuple(label for label in stack.labels if label not in strata)
    over = [label for label in add_up if label not in strata]
    group = stack.groups_over(over)
    counts = _counts(stack, group, found.area_totals, cases) if over else []
    lacking = _lacking_parts(stack, over, group)
    has_suppressed_parts = reading.absent and reading.absent.is_interval and lacking.any()
    # A sum with a suppressed part is no single cell, so such rows stay apart, and models take each as it is.
    if not counts or has_suppressed_parts or any(has_marks(rows[name]) for name in counts):
        blanks = () if strata else _blank_parts(stack, labels)
        return Unstacked(rows, found + Preparation(questions=blanks, labels=labels))
    unknown = lacking & (reading.absent == MISSING)
    sums, incomplete = _added(rows, group, counts, unknown)
    remark = f"The rows of {what} were added up over {listing(over)}, as you chose."
    if unknown.any():
        remark += f" That leaves {count(int(unknown.sum()), 'sum')} missing, for want of a part."
    if lost := [name for name in stack.measures if name not in sums]:
        remark += f" That leaves out {listing(lost)}, whose values differ and are no counts."
    rest = tuple(label for label in labels if label not in over)
    parts = Unstacked(rows, Preparation(labels=labels))
    return Unstacked(sums, found + Preparation((remark,), labels=rest), incomplete, parts)


def _lacking_parts(stack: Stack, over: Collection[str], group: np.ndarray) -> np.ndarray:
    """The groups without some part that the same stratum has in another area or period."""
    nowhere = np.zeros(len(group))
    stratum = combined(nowhere, (codes for name, codes in stack.codes.items() if name not in over))
    part = combined(nowhere, stack.codes.values())
    parts_of_stratum = np.bincount(stratum[firsts(part)])
    parts_of_group = np.bincount(group[firsts(combined(group, [part]))])
    return parts_of_group < parts_of_stratum[stratum[firsts(group)]]


def _counts(stack: Stack, group: np.ndarray, area_totals: Collection[str], cases: str | None) -> list[str]:
    """The columns that are added up: cases, and the denominators that are each row's own."""
    counts = []
    for name, values in stack.measures.items():
        is_named = suggests(name) in ("cases", "population", "expected", "trials") or column_named(cases or "", [name])
        if name not in area_totals and (is_named or adds_up(name, pd.Series(values), group)):
            counts.append(name)
    return counts


def _added(
    rows: pd.DataFrame, group: np.ndarray, counts: list[str], unknown: np.ndarray
) -> tuple[pd.DataFrame, dict[str, float]]:
    """One row for each group, with its sums and the columns on which its rows agree; and `Unstacked.incomplete`.

    The groups that are `unknown` have no sums.
    """
    columns, incomplete = {}, {}
    for name, column in rows.items():
        if name in counts or name == BEHIND:
            values = column.to_numpy(float, na_value=np.nan)
            total = np.bincount(group, values).round(9)
            if name != BEHIND:
                total = np.where(unknown, np.nan, total)
            columns[name] = pd.Series(total.astype("int64") if (total % 1 == 0).all() else total)
            if known := float(np.nansum(values[np.isnan(total)[group]])):
                incomplete[str(name)] = known
        elif (same := shared_values(group, column)) is not None:
            columns[name] = same.reset_index(drop=True)
    return pd.DataFrame(columns, pd.RangeIndex(len(firsts(group)))), incomplete


def _blank_parts(stack: Stack, labels: Collection[str]) -> tuple[Question, ...]:
    """The other parts of a count with a blank part would be set against a population that is not theirs."""
    parts = [label for label in labels if not holds_periods(stack.rows[label])]
    if not parts:
        return ()
    group, questions = stack.groups_over(parts), []
    for name in stack.measures:
        blank = stack.rows[name].isna().to_numpy()
        if suggests(name) in (None, "cases") and np.isin(group[blank], group[~blank]).any():
            problem = (
                f"'{name}' is blank in some of the rows of an area that differ in {listing(parts)}, and the "
                "denominator is the whole area's."
            )
            advice = (
                'Keep only rows that are filled in (--where), say what a blank stands for (such as --suppressed "=0:0")'
                f', or add the rows up, which leaves such an area without a count (--add-up "{parts[0]}").'
            )
            answers = tuple(Answer(f"Add up over {label}", "add_up", label) for label in parts)
            questions.append(
                Question("add_up", f"Blank parts of {name}", problem, advice, (name,), answers, needs_area_total=True)
            )
    return tuple(questions)
