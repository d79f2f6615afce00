"""What is said of the scalar parameters: their table, what the data added to their priors, and marginal effects."""

import numpy as np
import pandas as pd

from spatialapp.errors import listing
from spatialapp.inference.convergence import Convergence, convergence
from spatialapp.models.model import Model
from spatialapp.results.predictors import Posterior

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


def describe(model: Model, scalars: dict[str, np.ndarray]) -> pd.DataFrame:
    """Per parameter: its role, prior, convergence, and the share of its posterior that overlaps the prior."""
    measured = measure(model, scalars)
    table = pd.DataFrame({"rhat": measured.rhat, "ess": measured.bulk, "tail_ess": measured.tail}, index=list(scalars))
    facts = {}
    for parameter in model.identified:
        shares = parameter.prior_cdf(scalars[parameter.name].ravel()[:: scalars[parameter.name].size // 2000 + 1])
        on = "" if parameter.address == parameter.name else f" on {parameter.address}"
        overlap = np.nan if shares is None else np.minimum(np.diff(np.quantile(shares, _DECILES)), 0.1).sum()
        facts[parameter.name] = (parameter.title, f"{parameter.prior}{on}", overlap)
    for predictor in model.predictors:
        # That prior is on the level at the covariates' means, so it says nothing of the raw intercept alone.
        for c in predictor.coefficients:
            if c.title == "intercept" and not c.chosen and len(predictor.coefficients) > 1:
                facts[c.name] = (c.title, f"{c.prior} at the covariates' means", np.nan)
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
    for parameter in model.identified:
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


def marginal_effects(posterior: Posterior) -> dict[str, np.ndarray]:
    """Draws of the change in the fitted value per unit of each column, at the means of all columns and effects of 0."""
    model = posterior.model
    centre = {p.name: posterior.coefficients(p) @ p.matrix[model.used].mean().to_numpy(float) for p in model.predictors}
    moving = [p for p in model.predictors if p.name != "dispersion"]
    effects: dict[str, np.ndarray] = {}
    for predictor in moving:
        step = 1e-5 * predictor.unit
        low, high = (
            model.likelihood.mean(centre | {predictor.name: centre[predictor.name] + s}, 1.0) for s in (-step, step)
        )
        slope = model.outcome.denominator.per * (high - low) / (2 * step)
        for column in predictor.matrix.columns.drop("Intercept", errors="ignore"):
            effects[column] = effects.get(column, 0) + slope * posterior.scalars[predictor.prefix + column]
    return effects
