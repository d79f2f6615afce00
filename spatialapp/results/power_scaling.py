"""Prior and likelihood sensitivity without a refit, by power scaling.

The prior, or the likelihood, is raised to a power alpha near 1, and the draws are reweighted to that posterior:

    w_s is proportional to p(theta_s)^(alpha - 1),    or to p(y | theta_s)^(alpha - 1).

A parameter's sensitivity is the cumulative Jensen-Shannon distance between its plain and its reweighted draws, per
unit of log2(alpha). ArviZ does that, given each draw's log prior and log likelihood. Source: Kallioinen, Paananen,
Bürkner and Vehtari (2024), Detecting and diagnosing prior and likelihood sensitivity with power-scaling.
"""

import warnings
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.errors import InputError, listing
from spatialapp.inference.common.chains import Progress
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.parameters.priors import PRIORS
from spatialapp.plain import Record, plain
from spatialapp.results.diagnostics.parameters import draws_on_prior_scale
from spatialapp.results.draws.posterior import Posterior
from spatialapp.results.fit import Fit, thinned_posterior

# From this sensitivity up, a parameter counts as moved (Kallioinen et al. 2024).
THRESHOLD = 0.05
# Large fits are checked on fewer draws, to keep draws times rows near WORK, within these limits.
WORK = 4_000_000
DRAW_LIMITS = (1000, 8000)

SETTLED = "set by the data"
BOTH = "prior and data both matter"
PRIOR_ALONE = "set by the prior"

# A log density that spans less than this over the draws is flat.
_FLAT = 1e-9
# The step of a numerical derivative of a distribution function on (0, 1).
_STEP = 1e-6
# Keeps a draw that has underflowed to the bound of its prior just inside it.
_JUST_INSIDE = 1e-300


@dataclass(frozen=True, eq=False, repr=False)
class PowerScaling:
    """How much each parameter moves when the priors, or the data, count a little more or less.

    `power_scaling` makes one.

    Attributes
    ----------
    sensitivities : pandas.DataFrame
        A row for each parameter, with its sensitivity to the `prior` and to the `likelihood`. From 0.05 up, it counts
        as moved.

    Examples
    --------
    >>> sa.power_scaling(fit).sentence
    """

    sensitivities: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """Give the sensitivities, with what they mean.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter: `prior`, `likelihood`, and a `reading`, which is "set by the data", "prior and
            data both matter" or "set by the prior".

        Examples
        --------
        >>> sa.power_scaling(fit).table()
        """
        prior_matters = self.sensitivities["prior"] >= THRESHOLD
        data_matter = self.sensitivities["likelihood"] >= THRESHOLD
        readings = np.select([prior_matters & data_matter, prior_matters], [BOTH, PRIOR_ALONE], SETTLED)
        return self.sensitivities.assign(reading=readings)

    @property
    def sentence(self) -> str:
        """The conclusion, which names the parameters that the priors move."""
        moved = self.sensitivities.index[self.sensitivities["prior"] >= THRESHOLD]
        if moved.empty:
            return "A small change in the priors' strength moves no parameter."
        return f"A small change in the priors' strength moves {listing(moved)}. A sweep shows whether that matters."

    def to_dict(self) -> Record:
        """Give the results as plain values, which JSON can hold.

        Returns
        -------
        dict
            With the keys `parameters` (the rows of `table`, by name) and `conclusion`.

        Examples
        --------
        >>> sa.power_scaling(fit).to_dict()
        """
        return plain({"parameters": self.table().to_dict("index"), "conclusion": self.sentence})

    def __repr__(self) -> str:
        return f"{self.table().to_string(float_format='{:.3f}'.format)}\n{self.sentence}"

    def _repr_html_(self) -> str:
        return f"{self.table().to_html(float_format='{:.3f}'.format)}<p>{escape(self.sentence)}</p>"


def power_scaling(fit: Fit, progress: Progress | None = None) -> PowerScaling:
    """The sensitivity of every parameter of a fit. The likelihood is that given the effects."""
    if fit.varying_covariates:
        raise InputError("Power scaling does not cover varying coefficients. Use a sweep to try other priors.", "fit")
    if progress:
        progress("Checking", 0.5)

    posterior = thinned_posterior(fit, int(np.clip(WORK // len(fit.row_facts), *DRAW_LIMITS)))
    draws = np.column_stack(list(posterior.scalars.values()))
    sensitivities = {
        "prior": _sensitivity(draws, log_prior(posterior)),
        "likelihood": _sensitivity(draws, _log_likelihood(posterior)),
    }
    return PowerScaling(pd.DataFrame(sensitivities, index=pd.Index(list(posterior.scalars), name="parameter")))


def log_prior(posterior: Posterior) -> np.ndarray:
    """Per draw, up to a constant. The effects' own priors are part of the model, and are not scaled."""
    draws = draws_on_prior_scale(posterior.model, posterior.scalars)
    total = np.zeros(len(posterior))
    for parameter in posterior.model.identified:
        total = total + _log_prior_density(parameter, draws[parameter.name])
    return total


def _log_prior_density(parameter: Parameter, values: np.ndarray) -> np.ndarray:
    """On the scale on which the prior is stated."""
    if parameter.prior.kind == "pc" and parameter.spectrum:
        # The PC prior of a mixing depends on the map, so its density is the slope of its distribution function.
        low = np.clip(values - _STEP, 0, 1)
        high = np.clip(values + _STEP, 0, 1)
        below_low = np.asarray(parameter.prior_cdf(low))
        below_high = np.asarray(parameter.prior_cdf(high))
        return np.log((below_high - below_low) / (high - low))

    lower_bound, _ = parameter.bounds
    quantity = np.maximum(parameter.scale.quantity(values), lower_bound + _JUST_INSIDE)
    return PRIORS[parameter.prior.kind].kernel(np, quantity, *parameter.compiled().arguments)


def _log_likelihood(posterior: Posterior) -> np.ndarray:
    """Per draw, over all the rows that were used."""
    rng = np.random.default_rng(1)
    chunks = posterior.chunks(posterior.model.used)
    return np.sum([posterior.log_likelihood(rng, rows).sum(axis=1) for rows in chunks], axis=0)


def _sensitivity(draws: np.ndarray, log_density: np.ndarray) -> np.ndarray:
    """Of each column of (draw, parameter), to a power on the density whose logarithm is `log_density`, as (draw,)."""
    from arviz_stats import psense

    # Scaling a flat prior changes nothing, and leaves no tail to smooth.
    if not np.ptp(log_density) > _FLAT:
        return np.zeros(draws.shape[1])

    def as_one_chain(columns: np.ndarray) -> xr.Dataset:
        return xr.Dataset({"value": (("chain", "draw", "which"), columns[None])})

    # ArviZ scales a prior and a likelihood in the same way, so either can go under the name of the prior.
    tree = xr.DataTree.from_dict({"posterior": as_one_chain(draws), "log_prior": as_one_chain(log_density[:, None])})
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        return psense(tree, group="prior")["value"].to_numpy()
