"""The table of areas, as the release rule allows it."""

import numpy as np
import pandas as pd

from spatialapp.export.release.masks import Masks, area_totals
from spatialapp.models.families import COUNTS
from spatialapp.results.fit import check_whole

# The columns that say which row this is.
_LABELS = ("id", "name", "time", "status")


def released_areas(masks: Masks, level: float, threshold: float | None, *, pooled: bool) -> pd.DataFrame:
    """One row per area and period, or per area if `pooled`, in the order of the study's ids.

    It has the columns of `Fit.areas`, the count and its denominator, and under a rule `hidden` and `unreliable`.
    """
    rule = masks.rule
    check_whole(masks.fit)
    fit = masks.fit.pooled() if pooled else masks.fit
    table = pd.DataFrame(fit.areas(level, threshold).drop(columns="geometry"))
    table = table.drop(columns=[name for name in table if masks.is_dropped(name)])
    table = table.rename_axis("id").reset_index()

    if fit.likelihood.family.support is COUNTS or rule.hide_below:
        _insert_counts(table, masks, pooled)
    for name in table.columns.difference([*_LABELS, fit.spec.denominator.kind or ""]):
        table[name] = table[name].mask(_by_row(masks.of(name), pooled))

    if rule.hide_below:
        hidden = _by_row(masks.hidden, pooled)
        withheld = _by_row(masks.withheld, pooled)
        cases = [hidden & withheld, hidden, withheld]
        table["hidden"] = np.select(cases, ["count and estimates", "count", "estimates"], default="")
    if rule.limit:
        table["unreliable"] = table["fitted_sd"] > rule.limit * table["fitted_mean"].abs()
    return table


def _insert_counts(table: pd.DataFrame, masks: Masks, pooled: bool) -> None:
    """Put the counts and their denominators before the observed values. The caller masks the counts."""
    totals = area_totals(masks.fit.model.outcome) if pooled else masks.cell_totals
    position = list(table).index("observed")

    kind = masks.fit.spec.denominator.kind
    if kind:
        denominators = totals.denominators
        # A few people or trials are a small count themselves. Expected counts are not counts of anyone.
        if masks.rule.hide_below and kind != "expected":
            is_small = _by_row(masks.hidden, pooled) & (denominators < masks.rule.hide_below)
            denominators = np.where(is_small, np.nan, denominators)
        table.insert(position, kind, denominators)
    table.insert(position, "count", pd.array(totals.counts).astype("Int64"))


def _by_row(mask: np.ndarray, pooled: bool) -> np.ndarray:
    """An (area, period) mask, for the rows of the table."""
    return np.asarray(mask.any(axis=1)) if pooled else mask.ravel()
