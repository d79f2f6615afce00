"""Accounts for every row and case, from the file to the model."""

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.suppression import NO_ROW
from spatialapp.data.outcomes.area_totals import is_area_total, places
from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import count, listing

LINES = {
    "read": "Read from the table",
    "unmatched": "Unmatched, and dropped as you chose",
    "matched": "Matched to the map",
    "suppressed": "Suppressed, and used as intervals",
    "missing": "Not used: no outcome",
    "no_denominator": "Not used: denominator 0 or blank",
    "no_covariate": "Not used: a covariate is blank",
    "used": "Used as they stand",
}
FATES = tuple(LINES)[3:]


def account(outcome: Outcome, complete: np.ndarray | None = None) -> pd.DataFrame:
    """Rows of the file and known cases, by what became of them. `complete` marks the rows with every covariate.

    Read is unmatched plus matched, and matched is the sum of the lines below it. `at_least` and `at_most` bound the
    cases that suppression hides. Cases are NaN unless the outcome is counts. `attrs["remarks"]` holds the `remarks`.
    """
    study, name, row = outcome.study, outcome.name, outcome.study.row_of_finest
    by_stratum = study.strata is not None and name in study.strata.added
    y = study.finest_numbers(name) if by_stratum else outcome.known_y[row]
    populated = (outcome.size > 0)[row]
    if by_stratum and study.strata and outcome.denominator.column in study.strata.own:
        populated &= study.finest_numbers(outcome.denominator.column or "") > 0
    cells = study.suppressed[study.suppressed["column"] == name]
    hidden = np.zeros(len(row), bool)
    hidden[cells["row"]] = True
    blank = np.isnan(y) & ~hidden
    reasons = {
        "missing": blank | (populated & ~outcome.seen[row]),
        "no_denominator": ~populated,
        "no_covariate": np.zeros(len(row), bool) if complete is None else ~complete[row],
        "suppressed": hidden,
    }
    fate = np.select(list(reasons.values()), [FATES.index(line) for line in reasons], FATES.index("used"))

    intake = study.intake
    behind = intake.behind if intake and len(intake.behind) == len(row) else np.ones(len(row), int)
    known = np.nan_to_num(y if by_stratum else y / np.bincount(row)[row])
    rows, cases = (np.bincount(fate, part, len(FATES)) for part in (behind, known))
    if intake:
        cases[FATES.index("missing")] += intake.incomplete.get(name, 0.0)
    top = [[rows.sum(), cases.sum()], [0, 0], [rows.sum(), cases.sum()]]
    if intake:
        lost = intake.unmatched_totals.get(name, 0.0)
        read = intake.totals.get(name) if by_stratum or study.strata is None else None
        top[0] = [intake.rows, cases.sum() + lost if read is None else read]
        top[1] = [intake.unmatched_rows, lost]
    table = pd.DataFrame([*top, *zip(rows, cases, strict=True)], pd.Index(LINES, name="line"), ["rows", "cases"])
    values = outcome.known_y[np.isfinite(outcome.known_y)]
    table["cases"] = table["cases"].round(6) if ((values >= 0) & (values % 1 == 0)).all() else np.nan
    bounds = cells[fate[cells["row"]] == FATES.index("suppressed")]
    table.loc["suppressed", ["at_least", "at_most"]] = bounds["low"].sum(), bounds["high"].sum()
    if intake and (dropped := intake.unmatched_hidden.get(name)):
        at_most = np.nan if dropped.at_most is None else dropped.at_most
        table.loc["unmatched", ["at_least", "at_most"]] = dropped.at_least, at_most
    table.insert(0, "meaning", list(LINES.values()))
    table = table.astype({"rows": "int64"})
    table.attrs["remarks"] = remarks(outcome)
    table.attrs["absent_are_intervals"] = bool((bounds["text"] == NO_ROW).any())
    return table


def remarks(outcome: Outcome) -> list[str]:
    """Sentences on which rows were kept, what they were added over, and what codes and absent rows stand for."""
    study, column = outcome.study, outcome.denominator.column
    said = list(study.preparation.remarks)
    labels = [name for name in study.preparation.labels if name != study.time]
    if study.strata:
        said.append(f"The rows of each area are added up over {listing([*study.strata.columns, *labels], 10)}.")
    elif labels and column:
        said.append(f"The rows of each area are added up over {listing(labels, 10)}.")
    elif labels:
        said.append(f"The value of each area is the mean of its rows, which differ in {listing(labels, 10)}.")
    if column and is_area_total(study, column) and places(study).max() + 1 < len(study.table):
        # Judged by the outcome's own sizes, since a saved fit keeps those that it was made with.
        once = not np.allclose(outcome.size, study.numbers(column), equal_nan=True)
        times = "once, as that of the whole area" if once else "once for each of an area's rows"
        said.append(f"'{column}' counts {times}.")
    return said


def sentence(ledger: pd.DataFrame) -> str:
    """The ledger in a line, and its remarks."""
    return " ".join([_summary(ledger), *ledger.attrs.get("remarks", ())])


def _summary(ledger: pd.DataFrame) -> str:
    def amount(line: str) -> str:
        rows, cases = ledger.loc[line, ["rows", "cases"]]
        if np.isnan(cases):
            return count(int(rows), "row")
        if line == "unmatched" and (hidden := _hidden(ledger, line)):
            return f"{count(int(rows), 'row')} with {count(int(cases), 'known case')} and {hidden} suppressed"
        return f"{count(int(rows), 'row')} with {count(int(cases), 'case')}"

    if ledger.loc["used", "rows"] == ledger.loc["read", "rows"]:
        return f"All {amount('read')} are used."
    said = f"Read: {amount('read')}. Used as they stand: {amount('used')}."
    if hidden := int(ledger.loc["suppressed", "rows"]):
        absent = " and the absent rows" if ledger.attrs.get("absent_are_intervals") else ""
        rows = count(hidden, "suppressed row")
        said += f" Used as intervals: {rows}{absent}, hiding {_hidden(ledger, 'suppressed')} cases."
    words = {"unmatched": "unmatched", "missing": "no outcome", "no_denominator": "no denominator"}
    words |= {"no_covariate": "a blank covariate"}
    left = [f"{amount(line)} ({why})" for line, why in words.items() if ledger.loc[line, "rows"]]
    return said + f" Left out: {'; '.join(left)}." * bool(left)


def _hidden(ledger: pd.DataFrame, line: str) -> str:
    """The cases that suppression hides on one line; nothing if it has no suppressed count."""
    low, high = ledger.loc[line, ["at_least", "at_most"]]
    if np.isnan(low):
        return ""
    return "an unknown number" if np.isnan(high) else f"{low:,.0f} to {high:,.0f}"


def shown(ledger: pd.DataFrame) -> pd.DataFrame:
    """The ledger as text, for people, without the lines on which nothing happened."""
    happened = (ledger[["rows", "cases", "at_most"]] > 0).any(axis=1)
    kept = ledger[happened | ledger.index.isin(["read", "matched", "used"])]
    cases = kept["cases"].map("{:,.0f}".format)
    if "suppressed" in cases:
        cases["suppressed"] = _hidden(ledger, "suppressed")
    if hidden := _hidden(ledger, "unmatched"):
        cases["unmatched"] += f" and {hidden} suppressed"
    table = pd.DataFrame({"Rows": kept["rows"].map("{:,}".format), "Cases": cases}).set_axis(list(kept["meaning"]))
    return table if kept["cases"].notna().all() else table[["Rows"]]
