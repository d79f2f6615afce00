"""Raw rates and ratios with exact intervals, and the limits of a funnel plot."""

import numpy as np
import pandas as pd
from scipy import special

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.errors import InputError, check_level

# The limits of a funnel plot lie about two and three standard errors from the target.
_FUNNEL_LEVELS = (0.95, 0.998)


def has_ratios(outcome: Outcome) -> bool:
    """Whether the outcome is counts with a denominator, for which exact intervals exist."""
    return outcome.denominator.kind is not None and bool((outcome.y[outcome.seen] % 1 == 0).all())


def check_ratios(outcome: Outcome) -> None:
    """Refuse an outcome that has no ratios, saying why."""
    if outcome.denominator.kind is None:
        raise InputError("Ratios need a denominator. Give an exposure, expected counts or trials.", "exposure")
    if not has_ratios(outcome):
        where = outcome.study.where(outcome.seen & (outcome.y % 1 > 0))
        raise InputError(f"Exact intervals need counts, but '{outcome.name}' is not whole in {where}.", "value")


def ratios(outcome: Outcome, level: float = 0.95) -> pd.DataFrame:
    """Each area's cases y over its denominator n, with an exact interval. With a = (1 - level) / 2, that is

        Garwood's:                          Gamma(y).ppf(a) / n        to  Gamma(y + 1).ppf(1 - a) / n
        Clopper and Pearson's, for trials:  Beta(y, n - y + 1).ppf(a)  to  Beta(y + 1, n - y).ppf(1 - a)

    A suppressed area has no ratio, and its interval covers those of all the counts that it could have.
    """
    tail = (1 - check_level(level)) / 2
    size = outcome.totals().size
    size = np.where(size > 0, size, np.nan)
    least, most = outcome.bounds()

    if outcome.denominator.kind == "trials":
        zero_if_observed = 0 * size
        lower = np.where(least > 0, special.betaincinv(least, size - least + 1, tail), zero_if_observed)
        upper = np.where(most == size, 1, special.betaincinv(most + 1, size - most, 1 - tail))
    else:
        lower = np.where(least > 0, special.gammaincinv(least, tail), 0) / size
        upper = special.gammaincinv(most + 1, 1 - tail) / size

    status = outcome.status()
    cases = np.where(np.isin(status, ["observed", "zero"]), least, np.nan)
    per = outcome.denominator.per
    columns = {
        "cases": cases,
        "denominator": size,
        "ratio": per * cases / size,
        "lower": per * lower,
        "upper": per * upper,
        "status": status,
    }
    return pd.DataFrame(columns, outcome.study.shapes.index)


def ratio_table(outcome: Outcome, level: float = 0.95) -> pd.DataFrame:
    """`ratios` with the areas' names, and in a panel for each period."""
    study = outcome.study
    table = ratios(outcome.by_cell(), level)
    area_of_cell = study.axes.of_cell(AREA)
    table = table.set_axis(study.shapes.index[area_of_cell])
    if TIME in study.axes:
        table.insert(0, "time", study.axes.labels_of_cells(TIME))
    table.insert(0, "name", np.array(study.labels, dtype=object)[area_of_cell])
    return table


def funnel_limits(outcome: Outcome, sizes: np.ndarray) -> pd.DataFrame:
    """Where ratios would lie if all areas had the same risk: a column for each tail probability, and the `target`.

    Quantiles are interpolated between whole counts, as by Spiegelhalter (2005), so that the limits are smooth. If r is
    the least count with P(Y <= r) >= p, the limit for the probability p and the denominator n is

        (r - (P(Y <= r) - p) / P(Y = r)) / n.
    """
    from scipy import stats  # slow to import, and needed only for this plot

    kind = outcome.denominator.kind
    per = outcome.denominator.per
    target = outcome.denominator.threshold(outcome.overall()) / per
    if kind == "trials":
        sizes = np.unique(np.ceil(sizes))
        counts = stats.binom(sizes, target)
    else:
        counts = stats.poisson(target * sizes)

    lower_tails = [(1 - level) / 2 for level in _FUNNEL_LEVELS]
    upper_tails = [(1 + level) / 2 for level in _FUNNEL_LEVELS]
    limits = {}
    for chance in sorted(lower_tails + upper_tails):
        whole = counts.ppf(chance)
        interpolated = whole - (counts.cdf(whole) - chance) / counts.pmf(whole)
        limits[f"{chance:.3g}"] = per * np.maximum(interpolated, 0) / sizes
    return pd.DataFrame(limits | {"target": per * target}, pd.Index(sizes, name="denominator"))
