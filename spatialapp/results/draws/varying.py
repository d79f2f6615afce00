"""What a fit says of its varying coefficients.

A coefficient in area i and period t is fixed + spatial_i + temporal_t, in which the last two have mean 0. Only what the
data identify is kept: those three, the state that says which of them selection has on, and each area's cluster.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.data.rows.axes import AREA, TIME, Axes
from spatialapp.errors import InputError, unknown
from spatialapp.models.parameters.names import Name
from spatialapp.models.terms.varying import INDICATORS, STATES
from spatialapp.plain import Record
from spatialapp.results.draws.posterior import evenly_thinned
from spatialapp.results.draws.summaries import INTERVAL_COLUMNS, interval_table
from spatialapp.results.draws.tree import arrays_in

Stored = Literal["spatial", "temporal", "state", "cluster"]
"""What a fit may keep of a varying coefficient, besides its fixed component."""
TablePart = Literal["total", "spatial", "temporal"]

# The grouping that sums up the drawn clusters has no more groups than this, and is made from no more draws.
MOST_CLUSTERS = 8
MOST_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class VaryingDraws:
    """The draws of one varying coefficient. `Fit.varying` and `Fit.shared_clusters` are read from it.

    Attributes
    ----------
    covariate : str
        The covariate whose coefficient it is, or "Intercept".
    axes : Axes
        The areas of the fit, and its periods if it has any.
    fixed : numpy.ndarray
        The draws of its average over the areas and periods, as (chain, draw).
    arrays : dict of str to xarray.DataArray
        Those of "spatial", "temporal", "state" and "cluster" that the model has.

    Examples
    --------
    >>> [coefficient.has("spatial") for coefficient in fit.varying_draws.values()]
    """

    covariate: str
    axes: Axes
    fixed: np.ndarray
    arrays: Mapping[Stored, xr.DataArray]

    def has(self, part: Stored) -> bool:
        """Say whether the model gives the coefficient this part.

        Parameters
        ----------
        part : {"spatial", "temporal", "state", "cluster"}
            It has a state under `select=True`, and clusters under a Dirichlet process.

        Returns
        -------
        bool

        Examples
        --------
        >>> [coefficient.has("temporal") for coefficient in fit.varying_draws.values()]
        """
        return part in self.arrays

    def name(self, part: Stored) -> Name:
        """Give the name of one of its parts.

        Parameters
        ----------
        part : {"spatial", "temporal", "state", "cluster"}
            Which part.

        Returns
        -------
        Name
            It prints as, for example, "varying(x).spatial".

        Examples
        --------
        >>> [str(coefficient.name("spatial")) for coefficient in fit.varying_draws.values()]
        """
        return _names_of_parts(self.covariate)[part]

    def draws(self, part: Stored) -> np.ndarray:
        """Give the draws of one of its parts.

        Parameters
        ----------
        part : {"spatial", "temporal", "cluster"}
            Which part.

        Returns
        -------
        numpy.ndarray
            As (draw, area), or for "temporal" as (draw, period).

        Examples
        --------
        >>> [coefficient.draws("spatial") for coefficient in fit.varying_draws.values()]
        """
        if not self.has(part):
            what = "clusters" if part == "cluster" else f"{part} part"
            raise InputError(f"The coefficient of '{self.covariate}' has no {what} in this model.", "part")
        array = self.arrays[part]
        return array.to_numpy().reshape(-1, array.shape[-1])

    def table(self, part: TablePart = "total", level: float = 0.95) -> pd.DataFrame:
        """Summarise the coefficient, or one component of it.

        Parameters
        ----------
        part : {"total", "spatial", "temporal"}, default "total"
            What to summarise.
        level : float, default 0.95
            The probability inside each interval.

        Returns
        -------
        pandas.DataFrame
            As `Fit.varying` returns it.

        Examples
        --------
        >>> [coefficient.table() for coefficient in fit.varying_draws.values()]
        """
        if part == "total":
            return self._total_table(level)
        if part == "spatial":
            table = interval_table(self.draws(part), level).set_axis(self._area_ids)
            return table.assign(cluster=self.clusters()) if self.has("cluster") else table
        if part == "temporal":
            table = interval_table(self.draws(part), level)
            return table.set_axis(pd.Index(self.arrays[part][TIME].to_numpy().tolist(), name="time"))
        raise unknown("part", part, ("total", "spatial", "temporal"), "part")

    def together(self) -> np.ndarray:
        """Give the probability that two areas are in one cluster.

        Returns
        -------
        numpy.ndarray
            As (area, area). In a draw in which selection leaves the spatial component out, all areas are.

        Examples
        --------
        >>> [coefficient.together() for coefficient in fit.varying_draws.values() if coefficient.has("cluster")]
        """
        labels = self.draws("cluster")
        labels = labels[evenly_thinned(len(labels), MOST_DRAWS)]
        areas = labels.shape[1]

        draws_together = np.zeros((areas, areas), np.float32)
        for label in np.unique(labels):
            is_member = (labels == label).astype(np.float32)  # (draw, area)
            draws_together += is_member.T @ is_member
        return draws_together.astype(float) / len(labels)

    def clusters(self) -> np.ndarray:
        """Give the one grouping of the areas that best sums up the drawn clusters.

        Returns
        -------
        numpy.ndarray
            Each area's group. They are numbered from 1, from the lowest coefficient to the highest.

        Examples
        --------
        >>> [coefficient.clusters() for coefficient in fit.varying_draws.values() if coefficient.has("cluster")]
        """
        return self._clusters

    @cached_property
    def _clusters(self) -> np.ndarray:
        group_of_area = _best_grouping(self.together())
        group_means = np.bincount(group_of_area, self.draws("spatial").mean(axis=0)) / np.bincount(group_of_area)
        rank_of_group = group_means.argsort().argsort()
        return 1 + rank_of_group[group_of_area]

    @property
    def _area_ids(self) -> pd.Index:
        return pd.Index(self.axes.coords[AREA], name="id")

    def _total_table(self, level: float) -> pd.DataFrame:
        """A row for each cell. One period is summarised at a time, so that memory never holds draws × cells."""
        axes = self.axes
        if self.has("temporal") and TIME not in axes:
            raise InputError("A total that changes over time needs the whole fit, not one view of it.", "part")

        by_area = self.fixed.reshape(-1, 1).astype(np.float32)  # (draw, area or 1)
        if self.has("spatial"):
            by_area = by_area + self.draws("spatial")
        by_period = self.draws("temporal") if self.has("temporal") else np.zeros((1, 1))  # (draw, period or 1)

        summaries = np.stack([interval_table(by_area + effect[:, None], level) for effect in by_period.T], axis=1)
        grid = np.broadcast_to(summaries, (axes.length(AREA), axes.length(TIME), len(INTERVAL_COLUMNS)))
        area_of_cell = axes.of_cell(AREA)
        by_cell = grid[area_of_cell, axes.of_cell(TIME)]

        table = pd.DataFrame(by_cell, index=self._area_ids[area_of_cell], columns=INTERVAL_COLUMNS)
        if TIME in axes:
            table.insert(0, "time", axes.labels_of_cells(TIME))
        return table


def read_varying(tree: xr.DataTree, axes: Axes) -> dict[str, VaryingDraws]:
    """The varying coefficients of a fit by covariate, in the order of its parameters."""
    stored = arrays_in(tree, "varying")
    if not stored:
        return {}

    coefficients = {}
    for covariate, fixed in arrays_in(tree, "posterior").items():
        names = _names_of_parts(covariate)
        arrays = {part: stored[str(name)] for part, name in names.items() if str(name) in stored}
        if arrays:
            coefficients[covariate] = VaryingDraws(covariate, axes, fixed.to_numpy(), arrays)
    return coefficients


def _names_of_parts(covariate: str) -> dict[Stored, Name]:
    name = Name.of_varying(covariate)
    return {
        "spatial": name.effect("spatial"),
        "temporal": name.effect("temporal"),
        "state": name.record("state"),
        "cluster": name.record("cluster"),
    }


def _best_grouping(together: np.ndarray) -> np.ndarray:
    """Each area's group, from 0, given the probability p_ij that areas i and j are in one cluster.

    Of the cuts of an average-linkage tree, it is the one with the least expected variation of information from the
    drawn groupings, by the bound of Wade and Ghahramani (2018). With G_i the group of area i, and but for terms that
    no grouping changes, that is proportional to

        the sum over i of log |G_i| - 2 log(the sum of p_ij over j in G_i).
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    def loss(group_of_area: np.ndarray) -> float:
        same_group = group_of_area[:, None] == group_of_area
        return float((np.log(same_group.sum(axis=1)) - 2 * np.log((same_group * together).sum(axis=1))).sum())

    distances = 1 - together[np.triu_indices(len(together), 1)]
    dendrogram = linkage(distances, "average")
    cuts = [fcluster(dendrogram, most, "maxclust") - 1 for most in range(1, MOST_CLUSTERS + 1)]
    return min(cuts, key=loss)


def selection_table(coefficients: Mapping[str, VaryingDraws]) -> pd.DataFrame:
    """For each coefficient under selection, the share of the draws that it spent in each state."""
    rows = {}
    for covariate, coefficient in coefficients.items():
        if coefficient.has("state"):
            states = coefficient.arrays["state"].to_numpy().ravel()
            rows[covariate] = np.bincount(states, minlength=len(STATES)) / len(states)
    index = pd.Index(list(rows), name="covariate")
    return pd.DataFrame(list(rows.values()), index=index, columns=list(STATES), dtype=float)


def inclusion_table(coefficients: Mapping[str, VaryingDraws]) -> pd.DataFrame:
    """For each component under selection, its prior and posterior probability of being on, and its Bayes factor.

    That is the posterior odds over the prior odds (Kass and Raftery 1995): infinite if no draw had it off.
    """
    rows = {}
    for covariate, probabilities in selection_table(coefficients).iterrows():
        state_priors = np.array(coefficients[str(covariate)].arrays["state"].attrs["prior"])
        for component, is_on in INDICATORS.items():
            prior = state_priors[is_on].sum()
            if not prior:
                continue  # The model has no such component.
            on = probabilities[is_on].sum()
            off = probabilities[~is_on].sum()
            bayes_factor = on / off * (1 - prior) / prior if off else np.inf
            rows[covariate, component] = [prior, on, bayes_factor]
    index = pd.MultiIndex.from_tuples(list(rows), names=["covariate", "part"])
    return pd.DataFrame(list(rows.values()), index=index, columns=["prior", "probability", "bayes_factor"], dtype=float)


def varying_records(coefficients: Mapping[str, VaryingDraws], level: float) -> Record:
    """The keys `varying`, `selection` and `inclusion` of `Fit.to_dict`, where they apply."""
    if not coefficients:
        return {}
    records: Record = {"varying": {name: _component_records(draws, level) for name, draws in coefficients.items()}}

    selection = selection_table(coefficients)
    if len(selection):
        inclusion = inclusion_table(coefficients)
        records["selection"] = selection.to_dict("index")
        records["inclusion"] = {covariate: inclusion.loc[covariate].to_dict("index") for covariate in selection.index}
    return records


def _component_records(coefficient: VaryingDraws, level: float) -> Record:
    components: list[Literal["spatial", "temporal"]] = ["spatial", "temporal"]
    return {
        component: coefficient.table(component, level).reset_index().to_dict("records")
        for component in components
        if coefficient.has(component)
    }
