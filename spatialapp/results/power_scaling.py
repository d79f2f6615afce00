"""Prior and likelihood sensitivity without a refit, by power scaling (Kallioinen et al. 2024) through ArviZ."""

import warnings
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.errors import InputError, listing
from spatialapp.inference.common.chains import Progress
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.parameters.priors import PRIORS
from spatialapp.plain import plain
from spatialapp.results.comparing.pairwise import log_density
from spatialapp.results.diagnostics.parameters import under_priors
from spatialapp.results.draws.predictors import Posterior
from spatialapp.results.draws.storage import posterior_of
from spatialapp.results.fit import Fit

THRESHOLD, WORK = 0.05, 4_000_000
SETTLED, BOTH, PRIOR_ALONE = "set by the data", "prior and data both matter", "set by the prior"


@dataclass(frozen=True, eq=False, repr=False)
class PowerScaling:
    """`sensitivities` has the columns `prior` and `likelihood`, and a row per parameter."""

    sensitivities: pd.DataFrame

    def table(self) -> pd.DataFrame:
        prior, likelihood = (self.sensitivities[name] >= THRESHOLD for name in ("prior", "likelihood"))
        return self.sensitivities.assign(reading=np.select([prior & likelihood, prior], [BOTH, PRIOR_ALONE], SETTLED))

    @property
    def sentence(self) -> str:
        table = self.table()
        if len(moved := table.index[table["reading"] != SETTLED]):
            return f"A small change in the priors' strength moves {listing(moved)}. A sweep shows whether that matters."
        return "A small change in the priors' strength moves no parameter."

    def to_dict(self) -> dict[str, Any]:
        return plain({"parameters": self.table().to_dict("index"), "conclusion": self.sentence})

    def __repr__(self) -> str:
        return f"{self.table().to_string(float_format='{:.3f}'.format)}\n{self.sentence}"

    def _repr_html_(self) -> str:
        return f"{self.table().to_html(float_format='{:.3f}'.format)}<p>{escape(self.sentence)}</p>"


def power_scaling(fit: Fit, progress: Progress | None = None) -> PowerScaling:
    from arviz_stats import psense

    if fit.varying_covariates:
        raise InputError("Power scaling does not cover varying coefficients. Use a sweep to try other priors.", "fit")
    if progress:
        progress("Checking", 0.5)
    length = fit.diagnostics.chains * fit.diagnostics.draws
    kept = min(length, int(np.clip(WORK // len(fit.row_facts), 1000, 8000)))
    posterior, rng = posterior_of(fit, np.linspace(0, length - 1, kept).astype(int)), np.random.default_rng(1)
    chunks = posterior.chunks(posterior.model.used)
    totals = {
        "prior": log_prior(posterior),
        "likelihood": np.sum([log_density(posterior, rows, rng).sum(axis=1) for rows in chunks], axis=0),
    }

    def group(values: np.ndarray) -> xr.Dataset:
        return xr.Dataset({"value": (("chain", "draw", "which"), values[None])})

    names = list(posterior.scalars)
    groups = {f"log_{name}": group(total[:, None]) for name, total in totals.items()}
    tree = xr.DataTree.from_dict(groups | {"posterior": group(np.column_stack([posterior.scalars[n] for n in names]))})
    # Scaling a flat prior changes nothing, and leaves no tail to smooth.
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        found = {k: psense(tree, group=k)["value"].values if np.ptp(t) > 1e-9 else 0.0 for k, t in totals.items()}
    return PowerScaling(pd.DataFrame(found, pd.Index(names, name="parameter")))


def log_prior(posterior: Posterior) -> np.ndarray:
    """Per draw, up to a constant. The effects' own priors are part of the model, and are not scaled."""
    model, values = posterior.model, dict(posterior.scalars)
    for predictor in model.predictors:
        values |= under_priors(predictor, model.used, posterior.scalars)
    return sum((_log_density(p, values[p.name]) for p in model.identified), np.zeros(len(posterior)))


def _log_density(parameter: Parameter, values: np.ndarray) -> np.ndarray:
    """On the scale on which the prior is stated."""
    if parameter.prior.kind == "pc" and parameter.spectrum:
        low, high = np.clip([values - 1e-6, values + 1e-6], 0, 1)
        return np.log((parameter.prior_cdf(high) - parameter.prior_cdf(low)) / (high - low))  # type: ignore[operator]
    quantity = np.maximum(parameter.scale.quantity(values), parameter.bounds[0] + 1e-300)
    return PRIORS[parameter.prior.kind].kernel(np, quantity, *parameter.compiled().arguments)
