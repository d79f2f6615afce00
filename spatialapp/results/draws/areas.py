"""Draws of each area's fitted value, dispersion and effects, and the table that summarises them."""

from collections import defaultdict
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from spatialapp.data.periods import cells
from spatialapp.data.study import Study
from spatialapp.inference.common.chains import on_all_cores
from spatialapp.models.resolving.model import Model
from spatialapp.models.terms.parts import levels_by_area
from spatialapp.results.draws.predictors import Posterior

SIGNS = ("Negative (95%)", "Negative (80%)", "Uncertain", "Positive (80%)", "Positive (95%)")
ON_THE_OUTCOMES_SCALE = ("fitted", "regression")
PER_AREA = (*ON_THE_OUTCOMES_SCALE, "dispersion", "zero_probability")


def status(model: Model, places: Study) -> np.ndarray:
    """Per area or cell: "suppressed", "observed", "predicted" (no outcome), or why it has no fitted value."""
    area, size = places.area_of_row, len(places.ids)
    populated = model.outcome.size != 0
    kinds = model.used & model.outcome.suppressed, model.used, model.complete & populated, populated
    has = [np.bincount(area, rows, size) > 0 for rows in kinds]
    absent = np.bincount(area, minlength=size) == 0
    return np.select([*has, absent], ["suppressed", "observed", "predicted", "no covariates", "no data"], "unpopulated")


def row_weights(model: Model) -> np.ndarray:
    """A row whose denominator is blank counts only in an area that has no other."""
    return np.where(model.outcome.size > 0, model.outcome.size, 1e-30) * model.complete * (model.outcome.size != 0)


def weighted_means(draws: np.ndarray, weights: np.ndarray, axis: int) -> np.ndarray:
    """Pools (draw, area, period) over the `axis` of `weights`, leaving out blanks."""
    weights = np.where(np.isnan(draws[0]), 0, weights)
    with np.errstate(invalid="ignore"):
        shares = weights / weights.sum(axis=axis, keepdims=True)
    blocks = np.array_split(draws, draws.size // 2_000_000 + 1)
    return np.concatenate([(np.where(weights > 0, b, 0) * shares).sum(axis=axis + 1) for b in blocks]).astype(
        draws.dtype
    )


def interval_table(draws: np.ndarray, level: float) -> pd.DataFrame:
    """The mean, sd and equal-tailed interval of each column of draws."""
    lower, upper = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    moments = {"mean": draws.mean(axis=0, dtype=float), "sd": draws.std(axis=0, ddof=1, dtype=float)}
    return pd.DataFrame(moments | {"lower": lower, "upper": upper}, dtype=float)


def pooled_draws(posterior: Posterior, seed: int) -> dict[str, np.ndarray]:
    """(draw, area) arrays of the fitted value, and of the dispersion and zero probability where these vary.

    Where rows have risks of their own, "fitted" holds those, and "regression" what the predictors alone give.
    An area's rows are pooled by their denominators. Areas without a fitted value hold NaN. In a panel, the
    areas are its cells.
    """
    model, likelihood = posterior.model, posterior.model.likelihood
    places, outcome = cells(model.study), model.outcome
    varying = [p.name for p in model.predictors[1:] if not p.constant]
    names = ["fitted", *("zero_probability" if name == "zero" else name for name in varying)]
    if likelihood.family.own_risk:
        names.append("regression")
    pooled = {name: np.full((len(posterior), len(places.ids)), np.nan, np.float32) for name in names}
    area, weights = places.area_of_row, row_weights(model)

    def fill(rows: np.ndarray) -> None:
        rows = rows[np.argsort(area[rows], kind="stable")]
        rng = np.random.default_rng([seed, rows[0]])
        etas = posterior.etas(rows)
        to_scale = outcome.denominator.per / posterior.size[rows]
        areas, starts = np.unique(area[rows], return_index=True)
        shares = weights[rows] / np.repeat(np.add.reduceat(weights[rows], starts), np.diff([*starts, len(rows)]))
        with np.errstate(over="ignore"):
            values = {"fitted": posterior.own_means(rng, rows, etas) * to_scale}
            if "regression" in pooled:
                values["regression"] = likelihood.mean(etas, posterior.size[rows]) * to_scale
            if likelihood.form and "dispersion" in pooled:
                values["dispersion"] = likelihood.form.floor + np.exp(etas["dispersion"])
            if "zero_probability" in pooled:
                values["zero_probability"] = expit(etas["zero"])
            for name, value in values.items():
                pooled[name][:, areas] = (
                    value if len(areas) == len(rows) else np.add.reduceat(value * shares, starts, axis=1)
                )

    on_all_cores(fill, posterior.chunks(model.complete & (outcome.size != 0)))
    return pooled


def effect_draws(posterior: Posterior) -> dict[str, dict[str, np.ndarray]]:
    """The effects as (draw, level), by what their levels are. Two-part terms are summed in place.

    By area, the effects of `lag()` and `parts()` are centred, so that like the others they show departures from the
    typical area.
    """
    model = posterior.model
    effects: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    for predictor in model.predictors:
        for term, fields in posterior.terms(predictor):
            if len(fields) == 2:
                effects[term.over][term.site.name] = np.add(fields[0], fields[1], out=fields[1])
                effects[term.over][f"{term.site.name}.spatial"] = fields[0]
            else:
                effects[term.over][term.site.name] = fields[0]
            if term.over == "parts":
                levels = levels_by_area(fields[0], model.study.neighbours)
                effects["areas"][term.site.name] = levels - levels.mean(axis=1, keepdims=True)
        if "lag" in predictor.matrix:
            lag, name = cells(model.study).pool(predictor.matrix["lag"].to_numpy()), f"{predictor.prefix}lag"
            centred = np.outer(posterior.scalars[name].astype(np.float32), (lag - np.nanmean(lag)).astype(np.float32))
            effects["cells" if model.study.time else "areas"][name] = centred
    return effects


def summarise(draws: Mapping[str, np.ndarray], level: float, threshold: float) -> pd.DataFrame:
    """One row per area, from (draw, area) arrays. Names other than `PER_AREA` are effects."""
    columns: dict[str, np.ndarray | pd.Categorical] = {}
    for name, values in draws.items():
        blocks = np.array_split(values, values.size // 2_000_000 + 1, axis=1)
        with np.errstate(invalid="ignore", over="ignore"):
            parts: list[dict[str, np.ndarray]] = on_all_cores(
                partial(_block, name, level=level, threshold=threshold), blocks
            )
        columns |= {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        if name not in PER_AREA:
            columns[f"{name}_sign"] = pd.Categorical.from_codes(columns[f"{name}_sign"], SIGNS)
    return pd.DataFrame(columns)


def _block(name: str, values: np.ndarray, level: float, threshold: float) -> dict[str, np.ndarray]:
    mean = values.mean(axis=0, dtype=float)
    moments = {f"{name}_mean": mean, f"{name}_sd": values.std(axis=0, ddof=1, dtype=float)}
    if name not in PER_AREA:
        above, below = (values > 0).mean(axis=0), (values < 0).mean(axis=0)
        code = 2 + (above > 0.9) + 1 * (above > 0.975) - (below > 0.9) - 1 * (below > 0.975)
        return moments | {f"{name}_sign": np.where(np.isnan(mean), -1, code)}
    ordered = np.sort(np.ascontiguousarray(values.T), axis=1)
    place = np.array([1 - level, 1, 1 + level]) / 2 * (len(values) - 1)
    below, rest = place.astype(int), place % 1
    lower, median, upper = (ordered[:, below] * (1 - rest) + ordered[:, below + 1] * rest).T
    interval = {f"{name}_lower": lower, f"{name}_upper": upper}
    if name not in ON_THE_OUTCOMES_SCALE:
        return {f"{name}_median": median} | interval
    if name == "regression":
        return moments | interval
    return moments | interval | {"exceedance": np.where(np.isnan(mean), np.nan, (values > threshold).mean(axis=0))}
