"""Checks of a fit against its own data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.data.periods import by_cell
from spatialapp.errors import InputError
from spatialapp.explore.autocorrelation import Statistic, moran_of

SURPRISING, BAD_K = 0.025, 0.7


@dataclass(frozen=True, eq=False)
class Checks:
    """`predictive` sets statistics of the data beside those of data simulated from the fit, which `replicates` holds.

    `mean_variance` groups rows by their leave-one-out prediction, and sets their squared error beside the model's
    variance. `residual_moran` is Moran's I of the areas' Pearson residuals, within periods in a panel; None on a map
    without neighbours.
    """

    predictive: pd.DataFrame
    replicates: pd.DataFrame
    mean_variance: pd.DataFrame
    residual_moran: Statistic | None

    @property
    def missed(self) -> list[str]:
        """The statistics whose predictive check failed."""
        return list(self.predictive.index[self.predictive["p"].sub(0.5).abs() > 0.5 - SURPRISING])

    @property
    def clustered(self) -> bool:
        return self.residual_moran is not None and self.residual_moran.clustered

    @property
    def warnings(self) -> list[str]:
        """The sentences of the checks that failed."""
        failed = [self.predictive_sentence] if self.missed else []
        return [*failed, self.residual_sentence] if self.clustered else failed

    @property
    def predictive_sentence(self) -> str:
        if not self.missed:
            return "Data simulated from the fit look like the observed data on each of these statistics."
        found = f"Data simulated from the fit miss the observed {' and '.join(self.missed)}."
        # p is the share of the simulated data sets in which a statistic is larger than in the data.
        if (self.predictive.loc[["variance", "maximum"], "p"] < SURPRISING).any():
            return (
                f"{found} The data vary more than the model allows, so its intervals are too narrow. Add an area "
                "effect, or try a family with more spread."
            )
        return f"{found} The model does not describe these data, so its intervals may mislead. Try another family."

    @property
    def residual_sentence(self) -> str:
        if self.residual_moran is None or np.isnan(self.residual_moran.p):
            return "Residual autocorrelation cannot be measured on this map."
        moran = self.residual_moran
        measured = f"{moran.value:.3f} (p = {moran.p:.2g})"
        if moran.islands_matter:
            measured = f"{moran.value_without_islands:.3f} without the islands (p = {moran.p_without_islands:.2g})"
        found = f"Residual Moran's I is {measured}"
        if self.clustered:
            return f"{found}: neighbours still err alike. Add a spatial term or a missing covariate."
        return f"{found}: no clustering is left over."


def by_area(outcome: Outcome, rows: pd.DataFrame) -> pd.DataFrame:
    """Each area's observed value, leave-one-out prediction, Pearson residual and largest Pareto k."""
    study = outcome.study
    groups = rows.assign(size=outcome.size[rows.index]).groupby(study.area_of_row[rows.index])
    totals = groups[["observed", "fitted", "variance", "predicted", "size"]].sum()
    table = pd.DataFrame(
        {
            "predicted": outcome.denominator.per * totals["predicted"] / totals["size"],
            "residual": (totals["observed"] - totals["fitted"]) / np.sqrt(totals["variance"]),
            "pareto_k": groups["pareto_k"].max(),
        }
    )
    return table.reindex(range(len(study.ids))).assign(observed=outcome.known_by_area())


def repredicted(cell_facts: pd.DataFrame | None, outcome: Outcome, rows: pd.DataFrame) -> pd.DataFrame | None:
    """A panel's facts with the leave-one-out predictions of these rows."""
    if cell_facts is None:
        return None
    return cell_facts.assign(**by_area(by_cell(outcome), rows)[["predicted", "pareto_k"]])


def check(outcome: Outcome, rows: pd.DataFrame, replicates: pd.DataFrame, residuals: np.ndarray) -> Checks:
    y = rows["observed"]
    observed = pd.Series({"mean": y.mean(), "variance": y.var(), "share of zeros": (y == 0).mean(), "maximum": y.max()})
    if not observed["share of zeros"] and not np.any(replicates.get("share of zeros", 0)):
        observed = observed.drop("share of zeros")
        replicates = replicates[observed.index]
    predictive = pd.DataFrame(
        {
            "observed": observed,
            "lower": replicates.quantile(0.025),
            "upper": replicates.quantile(0.975),
            "p": (replicates > observed).mean() + (replicates == observed).mean() / 2,
        }
    )
    groups = int(np.clip(len(rows) // 15, 1, 12))
    spread = {"mean": rows["predicted"], "observed": (y - rows["predicted"]) ** 2, "model": rows["predicted_variance"]}
    group = (rows["predicted"].rank(method="first") - 1) * groups // len(rows)
    if outcome.study.time:
        outcome = by_cell(outcome)
        residuals = by_area(outcome, rows)["residual"].to_numpy()
    try:
        moran = moran_of(residuals, outcome.study.neighbours)
    except InputError:
        moran = None
    return Checks(
        predictive, replicates, pd.DataFrame(spread).groupby(group.to_numpy()).mean().reset_index(drop=True), moran
    )


def unreliable_rows(rows: pd.DataFrame) -> list[str]:
    if bad := int((rows["pareto_k"] > BAD_K).sum()):
        return [f"The leave-one-out estimate is unreliable for {bad:,} of {len(rows):,} rows (Pareto k above {BAD_K})."]
    return []
