"""What is said of the scalar parameters: their table, and what the data added to their priors."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from spatialapp.errors import listing
from spatialapp.inference.common.convergence import Convergence, convergence
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.parameters.priors import Prior
from spatialapp.models.resolving.model import Model, Predictor
from spatialapp.results.covariates.slopes import coefficient_draws

MUCH_OVERLAP = 0.75
CURVE_POINTS = 120
_DECILES = np.linspace(0, 1, 11)


def with_own_scales(model: Model, scalars: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The parameters in the model's order, with a constant dispersion also on its own scale."""
    ordered = {parameter.name: scalars[parameter.name] for parameter in model.identified}
    ordered |= scalars
    if model.likelihood.form and model.predictors[1].constant:
        ordered["dispersion"] = model.likelihood.form.floor + np.exp(np.minimum(scalars["dispersion:Intercept"], 300))
    return ordered


def measure(model: Model, scalars: dict[str, np.ndarray]) -> Convergence:
    """The parameters' convergence. What selection leaves out is exactly 0, and such ties are broken at random."""
    draws = np.stack(list(scalars.values()), axis=-1)
    if model.needs_gibbs:
        nudge = 1e-9 * (np.abs(draws).max(axis=(0, 1)) + 1e-30) * np.random.default_rng(0).normal(size=draws.shape)
        draws = np.where(draws == 0, nudge, draws)
    return convergence(draws)


def under_priors(predictor: Predictor, used: np.ndarray, scalars: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each centred coefficient, the draws of what its prior is on: its value at the covariates' means."""
    draws = coefficient_draws(predictor, scalars)
    rows = zip(predictor.coefficients, predictor.under_priors(used), strict=True)
    return {coefficient.name: draws @ row for coefficient, row in rows if coefficient.centred}


def describe(model: Model, scalars: dict[str, np.ndarray]) -> pd.DataFrame:
    """Per parameter: its role, prior, convergence, and the share of its posterior that overlaps the prior."""
    measured = measure(model, scalars)
    table = pd.DataFrame({"rhat": measured.rhat, "ess": measured.bulk, "tail_ess": measured.tail}, index=list(scalars))
    facts = {}
    draws = dict(scalars)
    for predictor in model.predictors:
        draws |= under_priors(predictor, model.used, scalars)
    for parameter in model.identified:
        shares = parameter.prior_cdf(draws[parameter.name].ravel()[:: draws[parameter.name].size // 2000 + 1])
        on = "" if parameter.address == parameter.name else f" on {parameter.address}"
        overlap = np.nan if shares is None else np.minimum(np.diff(np.quantile(shares, _DECILES)), 0.1).sum()
        if parameter.centred:
            on = " at the covariates' means"
            # An intercept's prior is placed on the level of the data, so its overlap would say little.
            overlap = np.nan if parameter.title == "intercept" else overlap
        facts[parameter.name] = (parameter.title, f"{parameter.prior}{on}", overlap)
    for column in (coefficient.column for coefficient in model.varying):
        facts[column] = (facts[column][0], f"{facts[column][1]} on its fixed part", np.nan)
    for name in scalars.keys() - facts.keys():
        behind = "; ".join(f"{p.prior} on {p.address}" for p in model.parameters if p.shown_as == name)
        facts[name] = (
            "sd of the part's values" if behind else "correlation",
            behind or "uniform over matrices",
            np.nan,
        )
    if model.likelihood.form and "dispersion" in scalars:
        facts["dispersion"] = (model.likelihood.form.symbol, "", np.nan)
    table["predictor"] = pd.Series({c.name: p.name for p in model.predictors for c in p.coefficients}, dtype=object)
    return table.join(pd.DataFrame.from_dict(facts, orient="index", columns=["role", "prior", "prior_overlap"]))


def weakly_informed(table: pd.DataFrame) -> list[str]:
    if names := list(table.index[table["prior_overlap"] > MUCH_OVERLAP]):
        return [f"The data say little about {listing(names)}: the posterior mostly repeats the prior."]
    return []


def prior_curves(model: Model, scalars: dict[str, np.ndarray], table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The prior density as (value, density) rows, over the range of each posterior."""
    curves = {}
    for parameter in _as_reported(model):
        if np.isfinite(table.at[parameter.name, "prior_overlap"]):
            low, high = np.quantile(scalars[parameter.name], [0.001, 0.99])
            own, margin = parameter.scales[parameter.name], 0.25 * (high - low)
            edges = np.linspace(max(low - margin, own.low + 1e-9 * margin), min(high + margin, own.high), CURVE_POINTS)
            shares = parameter.prior_cdf(edges)
            if shares is not None and high > low:
                curves[parameter.name] = np.column_stack(
                    [(edges[1:] + edges[:-1]) / 2, np.diff(shares) / np.diff(edges)]
                )
    return curves


def _as_reported(model: Model) -> list[Parameter]:
    """The parameters, each with the prior of the value that is reported.

    A centred coefficient is a weighted sum of independent quantities. It is left out unless all of them are normal.
    """
    found = [parameter for parameter in model.identified if not parameter.centred]
    for predictor in model.predictors:
        weights = np.linalg.inv(predictor.under_priors(model.used))
        for coefficient, row in zip(predictor.coefficients, weights, strict=True):
            priors = [predictor.coefficients[k].prior for k in np.flatnonzero(row)]
            if coefficient.centred and all(prior.kind == "normal" for prior in priors):
                means, sds = np.array([prior.arguments for prior in priors]).T
                own = row[row != 0]
                implied = Prior("normal", (float(own @ means), float(np.linalg.norm(own * sds))))
                found.append(replace(coefficient, prior=implied))
    return found
