"""One pass over the rows that scores a fit: DIC, WAIC, leave-one-out, residuals and replicated data."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.inference.common.chains import on_all_cores
from spatialapp.models.families.censoring import completed
from spatialapp.results.draws.predictors import Posterior
from spatialapp.results.scores.heldout import OwnEffects, held_out

MOST_DRAWS, REPLICATES = 4000, 250
# Large fits are scored on fewer draws, to keep draws times rows near this, but never on fewer than about 500.
WORK = 2_000_000


class Scores(NamedTuple):
    """`rows` has a row per used table row, indexed by position. `replicates` has a row per replicated data set."""

    criteria: dict[str, float]
    rows: pd.DataFrame
    replicates: pd.DataFrame


def score(posterior: Posterior, seed: int) -> Scores:
    model = posterior.model
    posterior = posterior.thinned(int(np.clip(WORK // model.used.sum(), 800, MOST_DRAWS)))
    own, centre = OwnEffects(posterior), model.outcome.y[model.used].mean()

    def one(rows: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
        with np.errstate(all="ignore"):
            return _score_rows(posterior, own, rows, np.random.default_rng([seed, rows[0], 1]), centre)

    tables, sums = zip(*on_all_cores(one, posterior.chunks(model.used)), strict=True)
    rows, (first, second, zeros, _) = pd.concat(tables), np.sum(sums, axis=0)
    size = len(rows)
    replicates = {
        "mean": centre + first / size,
        "variance": (second - first**2 / size) / (size - 1),
        "share of zeros": zeros / size,
        "maximum": np.max(sums, axis=0)[3],
    }
    return Scores(criteria_of(rows), rows, pd.DataFrame(replicates))


def _score_rows(
    posterior: Posterior, own: OwnEffects, rows: np.ndarray, rng: np.random.Generator, centre: float
) -> tuple[pd.DataFrame, np.ndarray]:
    likelihood, y, n = posterior.model.likelihood, posterior.model.outcome.y[rows], posterior.size[rows]
    bare = posterior.etas(rows)
    etas = posterior.with_row_effects(rng, rows, bare)
    censored = posterior.model.outcome.censored_at(rows)
    log_density = likelihood.conditional(y, etas, n, censored=censored)
    top, left_out = log_density.max(axis=0), held_out(posterior, own, rows, bare, etas)
    few = {name: eta[:: -(-len(eta) // REPLICATES)] for name, eta in etas.items()}
    columns = {
        "observed": y,
        "fitted": likelihood.mean(etas, n).mean(axis=0),
        "variance": likelihood.variance(few, n).mean(axis=0),
        "predicted": left_out.mean,
        "predicted_variance": left_out.variance,
        "elpd_loo": left_out.elpd,
        "pareto_k": left_out.pareto_k,
        "mean_log_density": log_density.mean(axis=0),
        "plugged_in": likelihood.conditional(
            y, {name: eta.mean(axis=0) for name, eta in etas.items()}, n, censored=censored
        ),
        "lppd": np.log(np.exp(log_density - top).mean(axis=0)) + top,
        "p_waic": log_density.var(axis=0, ddof=1),
    }
    if posterior.model.outcome.censored is not None:
        # Residuals and checks take one draw of each suppressed count, given its interval.
        last = {name: eta[-1] for name, eta in etas.items()}
        columns["observed"] = completed(rng, likelihood.conditional, y, last, n, censored)
        columns["suppressed"] = posterior.model.outcome.censored.place[rows] >= 0
    again = likelihood.sample(rng, few, n)
    sums = [
        (again - centre).sum(axis=1),
        ((again - centre) ** 2).sum(axis=1),
        (again == 0).sum(axis=1),
        again.max(axis=1),
    ]
    return pd.DataFrame(columns, index=rows), np.array(sums)


def criteria_of(rows: pd.DataFrame) -> dict[str, float]:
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
