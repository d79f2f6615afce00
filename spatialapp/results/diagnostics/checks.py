"""Checks of a fit against its own data.

Posterior predictive checks (Gelman, Meng and Stern 1996) set a statistic T of the data beside that of data sets
simulated from the fit, given the effects. Counts tie, so the p-value is the mid-p,

    p = P(T(simulated) > T(observed)) + P(T(simulated) = T(observed)) / 2.

An area's Pearson residual is, with sums over its rows, and posterior means of each row's mean and variance,

    (sum(observed) - sum(mean)) / sqrt(sum(variance)).

Moran's I of those residuals (Cliff and Ord 1981) shows clustering that the model has not taken up.

The argument `rows` is always the table of scored rows that `scores.criteria.Scores` describes.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.data.outcomes.outcome import Outcome
from spatialapp.errors import InputError
from spatialapp.explore.moran_geary import moran_of
from spatialapp.explore.statistic import Statistic

# A predictive check fails if its p-value is this close to 0 or 1, which is a two-sided test at 5%.
SURPRISING = 0.025
# The check of mean against variance has up to this many groups, each of at least this many rows.
MOST_GROUPS = 12
ROWS_PER_GROUP = 15
_ZEROS = "share of zeros"


@dataclass(frozen=True, eq=False)
class Checks:
    """Whether the model describes the data that it was fitted to.

    Attributes
    ----------
    predictive : pandas.DataFrame
        A row for each of the mean, variance, share of zeros and maximum of the outcome: its `observed` value, the
        `lower` and `upper` ends of its 95% range in data simulated from the fit, and `p`, the share of simulated
        data sets in which it is larger, with ties counting half. A `p` below 0.025 or above 0.975 is a miss.
    replicates : pandas.DataFrame
        Those statistics for each simulated data set.
    mean_variance : pandas.DataFrame
        The rows in groups by their leave-one-out prediction: each group's `mean` prediction, its `observed` squared
        error, and the variance that the `model` expects. The last two should be alike.
    residual_moran : Statistic or None
        Moran's I of the areas' Pearson residuals, within periods in a panel. None on a map without neighbours.

    Examples
    --------
    >>> fit.checks.predictive
    >>> fit.checks.residual_sentence
    """

    predictive: pd.DataFrame
    replicates: pd.DataFrame
    mean_variance: pd.DataFrame
    residual_moran: Statistic | None

    @property
    def missed(self) -> list[str]:
        """The statistics whose predictive check failed."""
        from_the_middle = (self.predictive["p"] - 0.5).abs()
        return list(self.predictive.index[from_the_middle > 0.5 - SURPRISING])

    @property
    def clustered(self) -> bool:
        """Whether neighbours' residuals are more alike than chance would make them."""
        return self.residual_moran is not None and self.residual_moran.clustered

    @property
    def warnings(self) -> list[str]:
        """The sentences of the checks that failed."""
        warnings = []
        if self.missed:
            warnings.append(self.predictive_sentence)
        if self.clustered:
            warnings.append(self.residual_sentence)
        return warnings

    @property
    def predictive_sentence(self) -> str:
        """What the predictive checks found, and what to try after a miss."""
        if not self.missed:
            return "Data simulated from the fit look like the observed data on each of these statistics."

        finding = f"Data simulated from the fit miss the observed {' and '.join(self.missed)}."
        is_overdispersed = (self.predictive.loc[["variance", "maximum"], "p"] < SURPRISING).any()
        if is_overdispersed:
            return (
                f"{finding} The data vary more than the model allows, so its intervals are too narrow. Add an area "
                "effect, or try a family with more spread."
            )
        return f"{finding} The model does not describe these data, so its intervals may mislead. Try another family."

    @property
    def residual_sentence(self) -> str:
        """Whether clustering is left in the residuals, and what to try if it is."""
        moran = self.residual_moran
        if moran is None or np.isnan(moran.p):
            return "Residual autocorrelation cannot be measured on this map."

        if moran.islands_matter:
            value = f"{moran.value_without_islands:.3f} without the islands (p = {moran.p_without_islands:.2g})"
        else:
            value = f"{moran.value:.3f} (p = {moran.p:.2g})"
        finding = f"Residual Moran's I is {value}"
        if self.clustered:
            return f"{finding}: neighbours still err alike. Add a spatial term or a missing covariate."
        return f"{finding}: no clustering is left over."


def check(outcome: Outcome, rows: pd.DataFrame, replicates: pd.DataFrame, residuals: np.ndarray) -> Checks:
    """Run every check. `replicates` has the statistics of the simulated data sets, and `residuals` are the areas'."""
    y = rows["observed"]
    observed = pd.Series({"mean": y.mean(), "variance": y.var(), _ZEROS: (y == 0).mean(), "maximum": y.max()})
    has_zeros = observed[_ZEROS] or np.any(replicates.get(_ZEROS, 0))
    if not has_zeros:
        observed = observed.drop(_ZEROS)
        replicates = replicates[observed.index]

    return Checks(
        predictive=_predictive_table(observed, replicates),
        replicates=replicates,
        mean_variance=_mean_variance_table(rows),
        residual_moran=_residual_moran(outcome, rows, residuals),
    )


def by_area(outcome: Outcome, rows: pd.DataFrame) -> pd.DataFrame:
    """Each area's leave-one-out prediction, Pearson residual, largest Pareto k and observed value, by position."""
    study = outcome.study
    areas = rows.assign(size=outcome.size[rows.index]).groupby(study.area_of_row[rows.index])
    totals = areas[["observed", "fitted", "variance", "predicted", "size"]].sum()
    table = pd.DataFrame(
        {
            "predicted": outcome.denominator.per * totals["predicted"] / totals["size"],
            "residual": (totals["observed"] - totals["fitted"]) / np.sqrt(totals["variance"]),
            "pareto_k": areas["pareto_k"].max(),
        }
    )
    return table.reindex(range(len(study.ids))).assign(observed=outcome.known_by_area())


def update_cell_predictions(
    cell_facts: pd.DataFrame | None, outcome: Outcome, rows: pd.DataFrame
) -> pd.DataFrame | None:
    """A panel's `Fit.cell_facts` with the leave-one-out predictions of these rows. Any other fit has none."""
    if cell_facts is None:
        return None
    by_cell = by_area(outcome.by_cell(), rows)
    return cell_facts.assign(predicted=by_cell["predicted"], pareto_k=by_cell["pareto_k"])


def _predictive_table(observed: pd.Series, replicates: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "observed": observed,
            "lower": replicates.quantile(SURPRISING),
            "upper": replicates.quantile(1 - SURPRISING),
            "p": (replicates > observed).mean() + (replicates == observed).mean() / 2,
        }
    )


def _mean_variance_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Means over groups of equal size, in the order of the rows' leave-one-out predictions."""
    groups = int(np.clip(len(rows) // ROWS_PER_GROUP, 1, MOST_GROUPS))
    rank = rows["predicted"].rank(method="first") - 1
    group_of_row = (rank * groups // len(rows)).to_numpy()
    by_row = pd.DataFrame(
        {
            "mean": rows["predicted"],
            "observed": (rows["observed"] - rows["predicted"]) ** 2,
            "model": rows["predicted_variance"],
        }
    )
    return by_row.groupby(group_of_row).mean().reset_index(drop=True)


def _residual_moran(outcome: Outcome, rows: pd.DataFrame, residuals: np.ndarray) -> Statistic | None:
    """In a panel it is of the cells, which are neighbours within periods. None where it is not defined."""
    if outcome.study.time:
        outcome = outcome.by_cell()
        residuals = by_area(outcome, rows)["residual"].to_numpy()
    try:
        return moran_of(residuals, outcome.study.neighbours)
    except InputError:
        return None
