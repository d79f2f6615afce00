"""Accounts for every row and case, from the file to the model."""

import numpy as np
import pandas as pd

from spatialapp.data.outcome import Outcome
from spatialapp.errors import count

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
    cases that suppression hides. Cases are NaN unless the outcome is counts.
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
    table.insert(0, "meaning", list(LINES.values()))
    return table.astype({"rows": "int64"})


def sentence(ledger: pd.DataFrame) -> str:
    """The ledger in a line."""

    def amount(line: str) -> str:
        rows, cases = ledger.loc[line, ["rows", "cases"]]
        return count(int(rows), "row") + ("" if np.isnan(cases) else f" with {count(int(cases), 'case')}")

    if ledger.loc["used", "rows"] == ledger.loc["read", "rows"]:
        return f"All {amount('read')} are used."
    said = f"Read: {amount('read')}. Used as they stand: {amount('used')}."
    if hidden := int(ledger.loc["suppressed", "rows"]):
        low, high = ledger.loc["suppressed", ["at_least", "at_most"]]
        said += f" Used as intervals: {count(hidden, 'suppressed row')}, hiding {low:,.0f} to {high:,.0f} cases."
    words = {"unmatched": "unmatched", "missing": "no outcome", "no_denominator": "no denominator"}
    words |= {"no_covariate": "a blank covariate"}
    left = [f"{amount(line)} ({why})" for line, why in words.items() if ledger.loc[line, "rows"]]
    return said + f" Left out: {'; '.join(left)}." * bool(left)


def shown(ledger: pd.DataFrame) -> pd.DataFrame:
    """The ledger as text, for people, without the lines on which nothing happened."""
    kept = ledger[(ledger["rows"] > 0) | (ledger["cases"] > 0) | ledger.index.isin(["read", "matched", "used"])]
    cases = [
        f"{line.at_least:,.0f} to {line.at_most:,.0f}" if line.Index == "suppressed" else f"{line.cases:,.0f}"
        for line in kept.itertuples()
    ]
    table = pd.DataFrame({"Rows": kept["rows"].map("{:,}".format).to_numpy(), "Cases": cases}, list(kept["meaning"]))
    return table if kept["cases"].notna().all() else table[["Rows"]]
