"""One pass over the rows that scores a fit: DIC, WAIC, leave-one-out, and what the checks need.

With p_is the density of row i in draw s, given the effects, and sums over the rows:

DIC (Spiegelhalter, Best, Carlin and van der Linde 2002), plugging in the posterior means of the predictors
    p_dic = 2 sum(log p(y_i | mean predictors) - mean_s log p_is)
    dic   = -2 sum(mean_s log p_is) + p_dic

WAIC (Watanabe 2010, as in Vehtari, Gelman and Gabry 2017)
    lppd   = sum(log mean_s p_is)
    p_waic = sum(var_s log p_is)
    waic   = -2 (lppd - p_waic)

Leave-one-out (Vehtari, Gelman and Gabry 2017), with CPO_i = p(y_i | all other rows) from `heldout`
    elpd_loo    = sum(log CPO_i)
    elpd_loo_se = sqrt(rows) sd(log CPO_i)
    nllk_cv     = -elpd_loo
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.inference.common.chains import on_all_cores
from spatialapp.models.families.censoring import with_censored_drawn
from spatialapp.results.draws.posterior import Posterior, evenly_thinned
from spatialapp.results.draws.summaries import Columns
from spatialapp.results.scores.heldout import hold_out, log_sum_over_draws
from spatialapp.results.scores.private_effects import PrivateEffects

# Large fits are scored on fewer draws, to keep draws times rows near WORK. The limit on the draws stays within this
# range, and thinning by a whole step keeps at least half of the limit.
WORK = 2_000_000
DRAW_LIMITS = (600, 4000)
# The most data sets that are simulated from the fit, for the predictive checks.
REPLICATES = 250
# Keeps the random numbers of a chunk of rows apart from those that drew its fitted values.
_RANDOM_STREAM = 1


class Scores(NamedTuple):
    """The `criteria` by name, a table of the `rows` that were used, and a table of `replicates` of the data.

    `rows` is indexed by position in the study's table, and has these columns:

    - `observed`: the outcome. Where it is `suppressed`, a column only of fits that have such counts, one draw of it.
    - `fitted`, `variance`: the posterior means of the outcome's mean and variance, given the effects. Unlike a map's
      fitted value, this `fitted` is on the scale of the outcome, such as a count.
    - `predicted`, `predicted_variance`: the outcome's mean and variance given all other rows.
    - `elpd_loo`, `pareto_k`: log CPO, and how far to trust it.
    - `mean_log_density`, `plugged_in`: the row's terms of DIC.
    - `lppd`, `p_waic`: its terms of WAIC.

    `replicates` has the mean, variance, share of zeros and maximum of each simulated data set.
    """

    criteria: dict[str, float]
    rows: pd.DataFrame
    replicates: pd.DataFrame


class _ReplicateSums(NamedTuple):
    """Per simulated data set, over a chunk of rows. Deviations are from the observed mean, against cancellation."""

    deviations: np.ndarray
    squared_deviations: np.ndarray
    zeros: np.ndarray
    maximum: np.ndarray


def score(posterior: Posterior, seed: int) -> Scores:
    """Score every row that the model used. The result does not depend on the number of cores."""
    model = posterior.model
    posterior = posterior.thinned(int(np.clip(WORK // model.used.sum(), *DRAW_LIMITS)))
    private_effects = PrivateEffects(posterior)
    observed_mean = model.outcome.y[model.used].mean()

    def score_chunk(rows: np.ndarray) -> tuple[Columns, _ReplicateSums]:
        rng = np.random.default_rng([seed, rows[0], _RANDOM_STREAM])
        with np.errstate(all="ignore"):
            table, simulated = _score_rows(posterior, private_effects, rows, rng)
            return table, _sum_replicates(simulated, observed_mean)

    tables, sums = zip(*on_all_cores(score_chunk, posterior.chunks(model.used)), strict=True)
    columns = {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    rows = pd.DataFrame(columns, index=np.flatnonzero(model.used))
    replicates = _replicate_statistics(list(sums), observed_mean, len(rows))
    return Scores(criteria_of(rows), rows, replicates)


def criteria_of(rows: pd.DataFrame) -> dict[str, float]:
    """The criteria at the top of this module, from a table like `Scores.rows`."""
    total = rows.sum(skipna=False)
    p_dic = 2 * (total["plugged_in"] - total["mean_log_density"])
    criteria = {
        "dic": -2 * total["mean_log_density"] + p_dic,
        "p_dic": p_dic,
        "waic": -2 * (total["lppd"] - total["p_waic"]),
        "p_waic": total["p_waic"],
        "elpd_loo": total["elpd_loo"],
        "elpd_loo_se": rows["elpd_loo"].std() * len(rows) ** 0.5,
        "nllk_cv": -total["elpd_loo"],
    }
    return {name: float(value) for name, value in criteria.items()}


def _score_rows(
    posterior: Posterior, private_effects: PrivateEffects, rows: np.ndarray, rng: np.random.Generator
) -> tuple[Columns, np.ndarray]:
    """These rows of `Scores.rows`, and outcomes simulated for them, as (data set, row)."""
    likelihood = posterior.model.likelihood
    outcome = posterior.model.outcome
    y = outcome.y[rows]
    n = posterior.denominators[rows]
    censored = outcome.censored_at(rows)

    etas_without_row_effects = posterior.etas(rows)
    etas = posterior.with_row_effects(rng, rows, etas_without_row_effects)
    mean_etas = {name: eta.mean(axis=0) for name, eta in etas.items()}
    replicated = evenly_thinned(len(posterior), REPLICATES)
    replicate_etas = {name: eta[replicated] for name, eta in etas.items()}

    log_density = likelihood.conditional(y, etas, n, censored=censored)  # (draw, row)
    held_out = hold_out(posterior, private_effects, rows, etas_without_row_effects, fitted_eta=etas["mean"])
    columns = {
        "observed": y,
        "fitted": likelihood.mean(etas, n).mean(axis=0),
        "variance": likelihood.variance(replicate_etas, n).mean(axis=0),
        "predicted": held_out.mean,
        "predicted_variance": held_out.variance,
        "elpd_loo": held_out.elpd,
        "pareto_k": held_out.pareto_k,
        "mean_log_density": log_density.mean(axis=0),
        "plugged_in": likelihood.conditional(y, mean_etas, n, censored=censored),
        "lppd": log_sum_over_draws(log_density) - np.log(len(log_density)),
        "p_waic": log_density.var(axis=0, ddof=1),
    }
    if outcome.censored is not None:
        # Residuals and checks take one draw of each suppressed count, given its interval.
        last_etas = {name: eta[-1] for name, eta in etas.items()}
        columns["observed"] = with_censored_drawn(rng, likelihood.conditional, y, last_etas, n, censored)
        columns["suppressed"] = outcome.censored.place[rows] >= 0

    return columns, likelihood.sample(rng, replicate_etas, n)


def _sum_replicates(simulated: np.ndarray, observed_mean: float) -> _ReplicateSums:
    deviations = simulated - observed_mean
    return _ReplicateSums(
        deviations=deviations.sum(axis=1),
        squared_deviations=(deviations**2).sum(axis=1),
        zeros=(simulated == 0).sum(axis=1),
        maximum=simulated.max(axis=1),
    )


def _replicate_statistics(chunks: list[_ReplicateSums], observed_mean: float, rows: int) -> pd.DataFrame:
    """The statistics of each whole simulated data set, from the sums over its chunks."""
    total = _ReplicateSums(*np.sum(chunks, axis=0))
    largest = _ReplicateSums(*np.max(chunks, axis=0))
    return pd.DataFrame(
        {
            "mean": observed_mean + total.deviations / rows,
            "variance": (total.squared_deviations - total.deviations**2 / rows) / (rows - 1),
            "share of zeros": total.zeros / rows,
            "maximum": largest.maximum,
        }
    )
