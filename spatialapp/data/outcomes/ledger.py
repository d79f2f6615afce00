"""Accounts for every row and case, from the file to the model.

The ledger is a table with a row for each of `LINES`. Read is unmatched plus matched, and matched is the sum of the
lines below it, which are the possible *fates* of a matched row. Only where areas were merged is there a line for the
rows that moved, which are among the matched.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.suppression import NO_ROW
from spatialapp.data.counts.area_totals import place_of_row
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import count, listing

FATES = {
    "suppressed": "Suppressed, and used as intervals",
    "missing": "Not used: no outcome",
    "no_denominator": "Not used: denominator 0 or blank",
    "no_covariate": "Not used: a covariate is blank",
    "used": "Used as they stand",
}
LINES = {
    "read": "Read from the table",
    "unmatched": "Unmatched, and dropped as you chose",
    "moved": "Moved into merged areas, and counted below",
    "matched": "Matched to the map",
    **FATES,
}
_NUMBER_OF_FATE = {fate: number for number, fate in enumerate(FATES)}
_WHY_LEFT_OUT = {
    "unmatched": "unmatched",
    "missing": "no outcome",
    "no_denominator": "no denominator",
    "no_covariate": "a blank covariate",
}
# Cases that were shared among strata add up to whole numbers again once rounded to this.
_DECIMALS_OF_CASES = 6


class _Amount(NamedTuple):
    """Rows of the file, and their known cases."""

    rows: float
    cases: float


def account(outcome: Outcome, complete: np.ndarray | None = None) -> pd.DataFrame:
    """The ledger: `rows` of the file and known `cases` on each line. `complete` marks the rows with every covariate.

    `at_least` and `at_most` bound the cases that suppression hides. Cases are NaN unless the outcome is counts.
    `attrs["remarks"]` holds the `remarks`.
    """
    study = outcome.study
    y = study.finest_numbers(outcome.name) if _is_by_stratum(outcome) else outcome.known_y[study.row_of_finest]
    fate = _fates(outcome, y, complete)

    amounts = _amounts_by_fate(outcome, y, fate)
    amounts |= _amounts_at_intake(outcome, amounts["matched"])
    lines = [line for line in LINES if line in amounts]
    ledger = pd.DataFrame([amounts[line] for line in lines], pd.Index(lines, name="line"), ["rows", "cases"])

    values = outcome.known_y[np.isfinite(outcome.known_y)]
    is_counts = ((values >= 0) & (values % 1 == 0)).all()
    ledger["cases"] = ledger["cases"].round(_DECIMALS_OF_CASES) if is_counts else np.nan

    marks = study.rows.suppressed_in(outcome.name)
    used_marks = marks[fate[marks["row"]] == _NUMBER_OF_FATE["suppressed"]]
    ledger.loc["suppressed", ["at_least", "at_most"]] = [used_marks["low"].sum(), used_marks["high"].sum()]
    dropped = study.intake.unmatched_hidden.get(outcome.name) if study.intake else None
    if dropped:
        at_most = np.nan if dropped.at_most is None else dropped.at_most
        ledger.loc["unmatched", ["at_least", "at_most"]] = [dropped.at_least, at_most]

    meanings = LINES if study.has_map else LINES | {"matched": "Matched to an area"}
    ledger.insert(0, "meaning", [meanings[line] for line in lines])
    ledger = ledger.astype({"rows": "int64"})
    ledger.attrs["remarks"] = remarks(outcome)
    ledger.attrs["absent_are_intervals"] = bool((used_marks["text"] == NO_ROW).any())
    return ledger


def _is_by_stratum(outcome: Outcome) -> bool:
    strata = outcome.study.strata
    return strata is not None and outcome.name in strata.added


def _fates(outcome: Outcome, y: np.ndarray, complete: np.ndarray | None) -> np.ndarray:
    """The number of the fate of each of the finest rows, whose outcome is `y`."""
    study = outcome.study
    row = study.row_of_finest
    column = outcome.denominator.column

    populated = (outcome.size > 0)[row]
    if column and study.rows.is_by_stratum(outcome.name, column):
        populated &= study.finest_numbers(column) > 0
    suppressed = np.zeros(len(row), bool)
    suppressed[study.rows.suppressed_in(outcome.name)["row"]] = True
    blank = np.isnan(y) & ~suppressed

    # A row takes the first fate that applies.
    rows_by_fate = {
        "missing": blank | (populated & ~outcome.seen[row]),
        "no_denominator": ~populated,
        "no_covariate": np.zeros(len(row), bool) if complete is None else ~complete[row],
        "suppressed": suppressed,
    }
    numbers = [_NUMBER_OF_FATE[fate] for fate in rows_by_fate]
    return np.select(list(rows_by_fate.values()), numbers, _NUMBER_OF_FATE["used"])


def _amounts_by_fate(outcome: Outcome, y: np.ndarray, fate: np.ndarray) -> dict[str, _Amount]:
    """The line of each fate, and their sum on the line "matched"."""
    intake = outcome.study.intake
    row = outcome.study.row_of_finest
    file_rows = intake.behind if intake and len(intake.behind) == len(row) else np.ones(len(row), int)
    # An outcome of whole areas is shared among their strata, so that it counts once.
    known_cases = np.nan_to_num(y if _is_by_stratum(outcome) else y / np.bincount(row)[row])

    rows = np.bincount(fate, file_rows, len(FATES))
    cases = np.bincount(fate, known_cases, len(FATES))
    if intake:
        cases[_NUMBER_OF_FATE["missing"]] += intake.incomplete.get(outcome.name, 0.0)
        cases[_NUMBER_OF_FATE["suppressed"]] += intake.in_intervals.get(outcome.name, 0.0)

    amounts = {line: _Amount(rows[number], cases[number]) for line, number in _NUMBER_OF_FATE.items()}
    return amounts | {"matched": _Amount(rows.sum(), cases.sum())}


def _amounts_at_intake(outcome: Outcome, matched: _Amount) -> dict[str, _Amount]:
    """The lines "read", "unmatched" and "moved", which were counted apart from the others when the file was read."""
    intake = outcome.study.intake
    if not intake:
        return {"read": matched, "unmatched": _Amount(0, 0)}

    unmatched_cases = intake.unmatched_totals.get(outcome.name, 0.0)
    # The file's total is of no use for an outcome that it repeats for each stratum.
    is_repeated = outcome.study.strata is not None and not _is_by_stratum(outcome)
    cases_read = None if is_repeated else intake.totals.get(outcome.name)
    if cases_read is None:
        cases_read = matched.cases + unmatched_cases

    amounts = {"read": _Amount(intake.rows, cases_read), "unmatched": _Amount(intake.unmatched_rows, unmatched_cases)}
    if intake.moved_rows is not None and not is_repeated and outcome.name in intake.moved_totals:
        amounts["moved"] = _Amount(intake.moved_rows, intake.moved_totals[outcome.name])
    return amounts


def remarks(outcome: Outcome) -> list[str]:
    """Sentences on which rows were kept, what they were added over, and what codes and absent rows stand for."""
    study = outcome.study
    column = outcome.denominator.column
    sentences = list(study.preparation.remarks)

    labels = [name for name in study.preparation.labels if name != study.time]
    if study.strata:
        sentences.append(f"The rows of each area are added up over {listing([*study.strata.columns, *labels], 10)}.")
    elif labels and column:
        sentences.append(f"The rows of each area are added up over {listing(labels, 10)}.")
    elif labels:
        sentences.append(f"The value of each area is the mean of its rows, which differ in {listing(labels, 10)}.")

    if column and study.rows.is_area_total(column) and place_of_row(study.rows).max() + 1 < len(study.table):
        # Judged by the outcome's own sizes, since a saved fit keeps those that it was made with.
        was_shared = not np.allclose(outcome.size, study.numbers(column), equal_nan=True)
        how_often = "once, as that of the whole area" if was_shared else "once for each of an area's rows"
        sentences.append(f"'{column}' counts {how_often}.")
    return sentences


def sentence(ledger: pd.DataFrame) -> str:
    """The ledger in a line, and its remarks."""
    has_moved = "moved" in ledger.index and ledger.at["moved", "rows"] > 0
    moved = [f"Moved into merged areas: {_describe_line(ledger, 'moved')}."] if has_moved else []
    return " ".join([*_summary(ledger), *moved, *ledger.attrs.get("remarks", ())])


def _summary(ledger: pd.DataFrame) -> list[str]:
    rows = ledger["rows"]
    if rows["used"] == rows["read"]:
        return [f"All {_describe_line(ledger, 'read')} are used."]

    sentences = [f"Read: {_describe_line(ledger, 'read')}.", f"Used as they stand: {_describe_line(ledger, 'used')}."]
    if rows["suppressed"]:
        intervals = count(int(rows["suppressed"]), "suppressed row")
        if ledger.attrs.get("absent_are_intervals"):
            intervals += " and the absent rows"
        sentences.append(f"Used as intervals: {intervals}, hiding {_hidden_cases(ledger, 'suppressed')} cases.")

    left_out = [f"{_describe_line(ledger, line)} ({why})" for line, why in _WHY_LEFT_OUT.items() if rows[line]]
    if left_out:
        sentences.append(f"Left out: {'; '.join(left_out)}.")
    return sentences


def _describe_line(ledger: pd.DataFrame, line: str) -> str:
    rows = count(int(ledger.loc[line, "rows"]), "row")
    cases = ledger.loc[line, "cases"]
    if np.isnan(cases):
        return rows

    hidden = _hidden_cases(ledger, line) if line == "unmatched" else ""
    if hidden:
        return f"{rows} with {count(int(cases), 'known case')} and {hidden} suppressed"
    return f"{rows} with {count(int(cases), 'case')}"


def _hidden_cases(ledger: pd.DataFrame, line: str) -> str:
    """The cases that suppression hides on one line; nothing if it has no suppressed count."""
    low, high = ledger.loc[line, ["at_least", "at_most"]]
    if np.isnan(low):
        return ""
    return "an unknown number" if np.isnan(high) else f"{low:,.0f} to {high:,.0f}"


def shown(ledger: pd.DataFrame) -> pd.DataFrame:
    """The ledger as a table of text for people, without the lines on which nothing happened."""
    happened = (ledger[["rows", "cases", "at_most"]] > 0).any(axis=1)
    kept = ledger[happened | ledger.index.isin(["read", "matched", "used"])]

    cases = kept["cases"].map("{:,.0f}".format)
    if "suppressed" in cases:
        cases["suppressed"] = _hidden_cases(ledger, "suppressed")
    unmatched_hidden = _hidden_cases(ledger, "unmatched")
    if unmatched_hidden:
        cases["unmatched"] += f" and {unmatched_hidden} suppressed"

    table = pd.DataFrame({"Rows": kept["rows"].map("{:,}".format), "Cases": cases}).set_axis(list(kept["meaning"]))
    return table if kept["cases"].notna().all() else table[["Rows"]]
