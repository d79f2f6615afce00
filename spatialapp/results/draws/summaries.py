"""Tables that summarise draws.

An interval is always equal-tailed: it runs between the quantiles at (1 - level) / 2 and (1 + level) / 2.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spatialapp.errors import check_level
from spatialapp.inference.common.chains import on_all_cores
from spatialapp.results.draws.quantiles import Quantiles

Columns = dict[str, np.ndarray]

INTERVAL_COLUMNS = ["mean", "sd", "lower", "upper"]
# What a fit keeps for each area besides its effects. The first two are on the scale of the outcome.
PER_AREA = ("fitted", "regression", "dispersion", "zero_probability")
# Which of an effect's 80% and 95% intervals leave out 0. One does if this share of the draws has one sign.
SIGNS = ("Negative (95%)", "Negative (80%)", "Uncertain", "Positive (80%)", "Positive (95%)")
_SHARES_OF_ONE_SIGN = (0.9, 0.975)
# About how many values one thread takes at a time.
_BLOCK_VALUES = 200_000


def parameter_table(draws: Mapping[str, np.ndarray], level: float) -> pd.DataFrame:
    """The mean, sd and interval of each named quantity, whose draws may have any shape."""
    check_level(level)
    ends = [(1 - level) / 2, (1 + level) / 2]
    rows = [[values.mean(), values.std(ddof=1), *np.quantile(values, ends)] for values in draws.values()]
    return pd.DataFrame(rows, index=pd.Index(list(draws), name="parameter"), columns=INTERVAL_COLUMNS, dtype=float)


def interval_table(draws: np.ndarray, level: float) -> pd.DataFrame:
    """The mean, sd and interval of each column of (draw, column)."""
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return pd.DataFrame(_moments(draws) | {"lower": lower, "upper": upper}, dtype=float)


def exceedance(draws: np.ndarray, threshold: float, quantiles: Quantiles | None = None) -> np.ndarray:
    """P(value > threshold) for each column of (draw, area); NaN for an area that has no value.

    Here and below, an area that has `quantiles` is read from those, and any other from its draws.
    """
    if quantiles is None:
        return np.where(np.isnan(draws[0]), np.nan, np.count_nonzero(draws > threshold, axis=0) / len(draws))
    probabilities = quantiles.exceedance(threshold)
    probabilities[~quantiles.known] = exceedance(draws[:, ~quantiles.known], threshold)
    return probabilities


def fitted_columns(draws: np.ndarray, level: float, quantiles: Quantiles | None) -> Columns:
    """The mean, sd and interval of each fitted value, from (draw, area)."""
    if quantiles is None:
        return _summarise("fitted", draws, level)
    columns = quantiles.summary(level)
    for statistic, column in _summarise("fitted", draws[:, ~quantiles.known], level).items():
        columns[statistic][~quantiles.known] = column
    return columns


def area_table(
    draws: Mapping[str, np.ndarray], level: float, threshold: float, quantiles: Quantiles | None = None
) -> pd.DataFrame:
    """A row for each area, from (draw, area) arrays by name. Names other than `PER_AREA` are effects."""
    table: dict[str, np.ndarray | pd.Categorical] = {}
    for name, values in draws.items():
        columns = fitted_columns(values, level, quantiles) if name == "fitted" else _summarise(name, values, level)
        for statistic, column in columns.items():
            table[f"{name}_{statistic}"] = pd.Categorical.from_codes(column, SIGNS) if statistic == "sign" else column
        if name == "fitted":
            table["exceedance"] = exceedance(values, threshold, quantiles)
    return pd.DataFrame(table)


def _summarise(name: str, draws: np.ndarray, level: float) -> Columns:
    def of_block(block: np.ndarray) -> Columns:
        with np.errstate(invalid="ignore", over="ignore"):
            return _summarise_block(name, np.ascontiguousarray(block), level)

    summaries = on_all_cores(of_block, np.array_split(draws, draws.size // _BLOCK_VALUES + 1, axis=1))
    return {statistic: np.concatenate([summary[statistic] for summary in summaries]) for statistic in summaries[0]}


def _summarise_block(name: str, draws: np.ndarray, level: float) -> Columns:
    if name not in PER_AREA:
        moments = _moments(draws)
        return moments | {"sign": np.where(np.isnan(moments["mean"]), -1, _sign_codes(draws))}

    lower, median, upper = _quantiles(draws, np.array([1 - level, 1, 1 + level]) / 2)
    interval = {"lower": lower, "upper": upper}
    if name in ("fitted", "regression"):
        return _moments(draws) | interval
    # A dispersion can be too skewed for its mean to say much.
    return {"median": median} | interval


def _moments(draws: np.ndarray) -> Columns:
    deviations = draws.astype(float)
    mean = deviations.mean(axis=0)
    deviations -= mean
    return {"mean": mean, "sd": np.sqrt(np.einsum("ij,ij->j", deviations, deviations) / (len(draws) - 1))}


def _sign_codes(draws: np.ndarray) -> np.ndarray:
    """Each column's position in `SIGNS`: one step from the middle for each interval that leaves out 0."""
    positive = (draws > 0).sum(axis=0, dtype=np.int32) / len(draws)
    negative = (draws < 0).sum(axis=0, dtype=np.int32) / len(draws)
    codes = np.full(draws.shape[1], SIGNS.index("Uncertain"))
    for share in _SHARES_OF_ONE_SIGN:
        codes[positive > share] += 1
        codes[negative > share] -= 1
    return codes


def _quantiles(draws: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """As `np.quantile` over the draws, giving (probability, area). For many areas, one sort is quicker."""
    ordered = np.sort(np.ascontiguousarray(draws.T), axis=1)
    position = probabilities * (len(draws) - 1)
    below = position.astype(int)
    fraction = position % 1
    return (ordered[:, below] * (1 - fraction) + ordered[:, below + 1] * fraction).T
