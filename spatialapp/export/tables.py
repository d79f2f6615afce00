"""The tables of an analysis by name, as the release rule allows them. Each is empty where it does not apply."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from spatialapp.data.periods import by_cell
from spatialapp.errors import unknown
from spatialapp.experiments.batch import Experiment
from spatialapp.export.release.published import Published
from spatialapp.export.report.covariates import contrast_table, ratio_table
from spatialapp.results.comparing.comparison import Comparison, obstacle
from spatialapp.wording.quantities import describe

_NONE = pd.DataFrame()
_CASES = ["cases", "at_least", "at_most"]


def comparison_of(shown: Published) -> Comparison | None:
    """Of all the project's fits that can be compared with this one."""
    fits = {name: fit for name, fit in shown.subject.fits.items() if not obstacle(shown.fit, fit)}
    return Comparison(fits) if len(fits) > 1 else None


def _comparison(shown: Published) -> pd.DataFrame:
    if (comparison := comparison_of(shown)) is None:
        return _NONE
    table = comparison.table()
    table.insert(0, "model", [describe(comparison.fits[name].spec) for name in table.index])
    return table.assign(out_of_date=[name in shown.subject.outdated for name in table.index])


def _ledger(shown: Published) -> pd.DataFrame:
    if shown.rule.refit:
        return _ledger_of_cells(shown)
    ledger = shown.fit.ledger()
    if not (below := shown.rule.hide_below):
        return ledger
    small = ((ledger[_CASES] > 0) & (ledger[_CASES] < below)).any(axis=1)
    hidden = set(ledger.index[small])
    if ledger.at["no_covariate", "rows"] and shown.hidden.any():
        # These two split the total into parts, and a part may hold a single hidden count.
        hidden |= {"no_covariate", "used"}
    if small.any():
        hidden |= {"read", "matched"}
    mask = ledger.index.isin(hidden)
    # In a list of cases, the number of rows is a count too.
    columns = [*_CASES, *["rows"] * bool(ledger.at["read", "rows"] == ledger.at["read", "cases"])]
    ledger = ledger.assign(**{name: ledger[name].mask(mask) for name in columns}, hidden=mask)
    # Its remarks count rows, such as those without a case.
    ledger.attrs = {**ledger.attrs, "remarks": []}
    return ledger


def _ledger_of_cells(shown: Published) -> pd.DataFrame:
    """A refit has not seen the file, so its `rows` are areas, or areas in a period."""
    outcome = by_cell(shown.model.outcome)
    least, most = outcome.bounds()
    fitted = outcome.in_areas(shown.model.used)
    suppressed = fitted & outcome.in_areas(outcome.suppressed)
    known = fitted & ~suppressed
    lines = {
        "suppressed": ("Used as intervals", suppressed.sum(), np.nan, least[suppressed].sum(), most[suppressed].sum()),
        "missing": ("Not used: no outcome, denominator or covariate", (~fitted).sum(), np.nan, np.nan, np.nan),
        "used": ("Used as they stand", known.sum(), least[known].sum(), np.nan, np.nan),
    }
    return pd.DataFrame.from_dict(lines, "index", columns=["meaning", "rows", *_CASES]).rename_axis("line")


def _checks(shown: Published) -> pd.DataFrame:
    """The mean, the variance and the share of zeros would together tell what the hidden counts are."""
    table = shown.fit.checks.predictive.rename_axis("statistic")
    return table[["p"]] if shown.hidden.any() else table


def _trend(shown: Published) -> pd.DataFrame:
    if not shown.fit.periods or shown.lagged:
        return _NONE
    trend = shown.fit.trend(level=shown.level)
    return trend.drop(columns="observed") if shown.rule.hide_below else trend


def _experiment(found: Experiment[Any] | None) -> pd.DataFrame:
    return found.table() if found else _NONE


TABLES: dict[str, tuple[str, Callable[[Published], pd.DataFrame]]] = {
    "areas": ("Estimates by area", lambda shown: shown.areas().set_index("id")),
    "parameters": ("Parameters", lambda shown: shown.fit.summary(shown.level)),
    "ratios": ("Ratios", ratio_table),
    "contrasts": ("Contrasts", contrast_table),
    "marginal_effects": ("Marginal effects", lambda s: _NONE if s.lagged else s.fit.marginal_effects(s.level)),
    "trend": ("Trend", _trend),
    "selection": ("Selection of covariates", lambda shown: shown.fit.selection()),
    "priors": ("Priors", lambda shown: shown.fit.priors().rename_axis("parameter")),
    "criteria": ("Criteria", lambda shown: shown.fit.criteria().rename_axis("criterion").to_frame("value")),
    "checks": ("Predictive checks", _checks),
    "ledger": ("Ledger", _ledger),
    "comparison": ("Comparison of fits", _comparison),
    "sensitivity": ("Sensitivity", lambda shown: _experiment(shown.subject.sweep)),
    "search": ("Model search", lambda shown: _experiment(shown.subject.search)),
    "simulation": ("Simulation", lambda shown: _experiment(shown.subject.simulation)),
}


def table_of(shown: Published, name: str) -> pd.DataFrame:
    return TABLES[name][1](shown)


def available(shown: Published) -> dict[str, pd.DataFrame]:
    return {name: table for name in TABLES if not (table := table_of(shown, name)).empty}


def with_labels(table: pd.DataFrame) -> pd.DataFrame:
    """With its index as columns, unless that only numbers the rows."""
    return table.reset_index(drop=isinstance(table.index, pd.RangeIndex) and table.index.name is None)


def flat(shown: Published, name: str) -> pd.DataFrame:
    """A table with its labels as columns, and the fit's marks on every row, where they survive sorting and pasting."""
    if name not in TABLES or (table := table_of(shown, name)).empty:
        raise unknown("table of this fit named", name, available(shown), "what")
    table = with_labels(table).replace([np.inf, -np.inf], np.nan)
    return table.assign(warning=" ".join(shown.marks)) if shown.marks else table
