"""The ledger of what became of every row and case, as the release rule allows it."""

import numpy as np
import pandas as pd

from spatialapp.export.release.released_fit import ReleasedFit

_CASE_COLUMNS = ["cases", "at_least", "at_most"]


def released_ledger(released: ReleasedFit) -> pd.DataFrame:
    """The lines of `Fit.ledger`. Under a rule without a refit, the column `hidden` marks those that were blanked."""
    if released.rule.refit:
        return _ledger_of_cells(released)
    ledger = released.fit.ledger()
    below = released.rule.hide_below
    if not below:
        return ledger

    is_hidden = ledger.index.isin(_lines_to_hide(ledger, below, bool(released.masks.hidden.any())))
    columns = list(_CASE_COLUMNS)
    is_list_of_cases = ledger.at["read", "rows"] == ledger.at["read", "cases"]
    if is_list_of_cases:
        columns.append("rows")
    for name in columns:
        ledger[name] = ledger[name].mask(is_hidden)
    ledger["hidden"] = is_hidden

    # Its remarks count rows, such as those without a case.
    ledger.attrs = {**ledger.attrs, "remarks": []}
    return ledger


def _lines_to_hide(ledger: pd.DataFrame, below: int, any_count_hidden: bool) -> set[str]:
    cases = ledger[_CASE_COLUMNS]
    is_small = ((cases > 0) & (cases < below)).any(axis=1)
    lines = set(ledger.index[is_small])
    if lines:
        # Subtraction from these totals would tell a small line.
        lines |= {"read", "matched"}
    if ledger.at["no_covariate", "rows"] and any_count_hidden:
        # These two split the total, and either may hold a single hidden count.
        lines |= {"no_covariate", "used"}
    # A merged area's count, less the cases that moved into it, may be a small one.
    return lines | {"moved"}


def _ledger_of_cells(released: ReleasedFit) -> pd.DataFrame:
    """A refit has not seen the file, so its `rows` are areas, or areas in a period."""
    outcome = released.model.outcome.by_cell()
    least, most = outcome.bounds()
    fitted = outcome.in_areas(released.model.used)
    suppressed = fitted & outcome.in_areas(outcome.suppressed)
    known = fitted & ~suppressed

    lines = {
        "suppressed": ("Used as intervals", suppressed.sum(), np.nan, least[suppressed].sum(), most[suppressed].sum()),
        "missing": ("Not used: no outcome, denominator or covariate", (~fitted).sum(), np.nan, np.nan, np.nan),
        "used": ("Used as they stand", known.sum(), least[known].sum(), np.nan, np.nan),
    }
    return pd.DataFrame.from_dict(lines, "index", columns=["meaning", "rows", *_CASE_COLUMNS]).rename_axis("line")
