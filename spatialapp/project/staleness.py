"""Whether a result still matches the data and neighbours that are now in use."""

import pandas as pd

from spatialapp.data.study import Study
from spatialapp.results.fit import Fit


def marks_of(fit: Fit, out_of_date: str | None) -> list[str]:
    """What a reader must be told before relying on a fit: that it has not converged, or why it is out of date."""
    marks = []
    if fit.verdict != "usable":
        marks.append(fit.diagnostics.sentence)
    if out_of_date:
        marks.append(out_of_date)
    return marks


def why_outdated(fitted: Study, now: Study | None) -> str | None:
    """Why a result on the study `fitted` does not match the one in use, or None if it does or none is in use."""
    if now is None or fitted is now:
        return None
    if not same_rows(fitted, now):
        data = fitted.loading.get("table", {}).get("file") or fitted.name
        return f"Out of date: the data have changed since this fit to {data}."
    if not fitted.neighbours.same_links(now.neighbours):
        before = fitted.neighbours.description
        return f"Out of date: this fit used the neighbours '{before}', which have since changed."
    return None


def same_rows(first: Study, second: Study) -> bool:
    """Whether the second study has all the data of the first. It may have more columns, such as expected counts."""
    return (
        first.time == second.time
        and _standardisation(first) == _standardisation(second)
        and _is_within(first.table, second.table)
        and _is_within(first.finest, second.finest)
        and _is_within(first.suppressed, second.suppressed)
    )


def _is_within(table: pd.DataFrame, wider: pd.DataFrame) -> bool:
    """Whether `wider` has the same rows, and the same values in each of the table's columns."""
    if table is wider or len(table) == len(wider) == 0:
        return True
    return table.equals(wider.filter(table.columns, axis=1))


def _standardisation(study: Study) -> tuple[set[str], bool, str | None] | None:
    """What decides standardised rates, beyond the rows themselves, in a form that can be compared."""
    strata = study.strata
    if strata is None:
        return None
    reference_rates = None if strata.reference is None else strata.reference.to_csv()
    return set(strata.columns), strata.by_period, reference_rates
