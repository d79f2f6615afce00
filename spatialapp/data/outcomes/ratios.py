"""Raw rates and ratios with exact intervals, and the limits of a funnel plot."""

import numpy as np
import pandas as pd
from scipy import special

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError, check_level

FUNNEL_LEVELS = (0.95, 0.998)


def has_ratios(outcome: Outcome) -> bool:
    return outcome.denominator.kind is not None and bool((outcome.y[outcome.seen] % 1 == 0).all())


def check_ratios(outcome: Outcome) -> None:
    if outcome.denominator.kind is None:
        raise InputError("Ratios need a denominator. Give an exposure, expected counts or trials.", "exposure")
    if not has_ratios(outcome):
        odd = outcome.study.where(outcome.seen & (outcome.y % 1 > 0))
        raise InputError(f"Exact intervals need counts, but '{outcome.name}' is not whole in {odd}.", "value")


def ratios(outcome: Outcome, level: float = 0.95) -> pd.DataFrame:
    """Each area's cases over its denominator, with Garwood's interval, or Clopper and Pearson's for trials.

    A suppressed area has no ratio, and its interval covers those of all the counts that it could have.
    """
    study, tail, size = outcome.study, (1 - check_level(level)) / 2, outcome.totals()[1]
    low, high = outcome.bounds()
    size, status = np.where(size > 0, size, np.nan), outcome.status()
    if outcome.denominator.kind == "trials":
        lower = np.where(low > 0, special.betaincinv(low, size - low + 1, tail), 0 * size)
        upper = np.where(high == size, 1, special.betaincinv(high + 1, size - high, 1 - tail))
    else:
        lower = np.where(low > 0, special.gammaincinv(low, tail), 0) / size
        upper = special.gammaincinv(high + 1, 1 - tail) / size
    per, cases = outcome.denominator.per, np.where(np.isin(status, ["observed", "zero"]), low, np.nan)
    columns = {"cases": cases, "denominator": size, "ratio": per * cases / size, "lower": per * lower}
    return pd.DataFrame(columns | {"upper": per * upper, "status": status}, study.shapes.index)


def ratio_table(outcome: Outcome, level: float = 0.95) -> pd.DataFrame:
    """`ratios` with the areas' names, and in a panel for each period."""
    study, table = outcome.study, ratios(outcome.by_cell(), level)
    labels = study.axes.periods.labels if study.time else (None,)
    table = table.set_axis(study.shapes.index.repeat(len(labels)))
    if study.time:
        table.insert(0, "time", list(labels) * len(study.ids))
    table.insert(0, "name", np.repeat(np.array(study.labels, dtype=object), len(labels)))
    return table


def funnel_limits(outcome: Outcome, sizes: np.ndarray) -> pd.DataFrame:
    """Where ratios would lie if all areas had the same risk: a column for each tail probability, and the `target`.

    Quantiles are interpolated between whole counts, as by Spiegelhalter (2005), so that the limits are smooth.
    """
    from scipy import stats

    kind, per = outcome.denominator.kind, outcome.denominator.per
    target = 1.0 if kind == "expected" else outcome.overall() / per
    sizes = np.unique(np.ceil(sizes)) if kind == "trials" else sizes
    counts, limits = stats.binom(sizes, target) if kind == "trials" else stats.poisson(target * sizes), {}
    for chance in sorted(end for level in FUNNEL_LEVELS for end in ((1 - level) / 2, (1 + level) / 2)):
        whole = counts.ppf(chance)
        limits[f"{chance:.3g}"] = per * np.maximum(whole - (counts.cdf(whole) - chance) / counts.pmf(whole), 0) / sizes
    return pd.DataFrame(limits | {"target": per * target}, pd.Index(sizes, name="denominator"))
