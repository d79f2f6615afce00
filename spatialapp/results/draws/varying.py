"""What a fit says of its varying coefficients. Only identified quantities are kept: totals, centred parts, states, and
which areas share a cluster."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.errors import InputError, unknown
from spatialapp.models.terms.varying import INDICATORS, STATES
from spatialapp.results.draws.areas import interval_table

if TYPE_CHECKING:
    from spatialapp.results.fit import Fit

MOST_CLUSTERS, MOST_DRAWS = 8, 1000
_MEANINGS = {
    "none": "has no effect",
    "fixed": "has one effect everywhere and always",
    "spatial": "has an effect that varies between areas",
    "temporal": "has an effect that varies over time",
    "both": "has an effect that varies between areas and over time",
}


def stored(fit: "Fit") -> dict[str, dict[str, xr.DataArray]]:
    """By covariate, the draws that it has of "spatial", "temporal", "state" and "cluster"."""
    found: dict[str, dict[str, xr.DataArray]] = {}
    for values in fit.draws["varying"].data_vars.values() if "varying" in fit.draws.children else ():
        covariate, _, part = values.attrs["name"].removeprefix("varying(").rpartition(").")
        found.setdefault("Intercept" if covariate == "1" else covariate, {})[part] = values
    return {name: found[name] for name in fit.parameter_facts.index if name in found}


def draws_of(fit: "Fit", covariate: str, part: str) -> np.ndarray:
    """(draw, level)."""
    parts = _parts(fit, covariate)
    if part not in parts:
        what = "clusters" if part == "cluster" else f"{part} part"
        raise InputError(f"The coefficient of '{covariate}' has no {what} in this model.", "part")
    return parts[part].to_numpy().reshape(-1, parts[part].shape[-1])


def _parts(fit: "Fit", covariate: str) -> dict[str, xr.DataArray]:
    if covariate not in (every := stored(fit)):
        raise unknown("varying coefficient of", covariate, every, "covariate")
    return every[covariate]


def selection(fit: "Fit") -> pd.DataFrame:
    states = {name: parts["state"].to_numpy().ravel() for name, parts in stored(fit).items() if "state" in parts}
    rows = [np.bincount(drawn, minlength=len(STATES)) / len(drawn) for drawn in states.values()]
    return pd.DataFrame(rows, pd.Index(list(states), name="covariate"), list(STATES), dtype=float)


def inclusion(fit: "Fit") -> pd.DataFrame:
    """Bayes factors are the posterior odds over the prior odds: infinite if no draw left the part out."""
    rows, every = {}, stored(fit)
    for name, chances in selection(fit).iterrows():
        priors = np.array(every[str(name)]["state"].attrs["prior"])
        for part, states in INDICATORS.items():
            if prior := priors[states].sum():
                inside, outside = chances[states].sum(), chances[~states].sum()
                rows[name, part] = prior, inside, inside / outside * (1 - prior) / prior if outside else np.inf
    index = pd.MultiIndex.from_tuples(list(rows), names=["covariate", "part"])
    return pd.DataFrame(list(rows.values()), index, ["prior", "probability", "bayes_factor"], dtype=float)


def selection_sentence(name: str, chances: pd.Series) -> str:
    first, second = chances.sort_values(ascending=False, kind="stable").index[:2]
    reading = f"{name} {_MEANINGS[first]} (probability {chances[first]:.2f})"
    if chances[first] >= 0.75:
        return f"{reading}."
    return f"Unsettled: either {reading}, or it {_MEANINGS[second]} ({chances[second]:.2f})."


def table(fit: "Fit", covariate: str, part: str, level: float) -> pd.DataFrame:
    parts, ids = _parts(fit, covariate), pd.Index(fit.study.ids, name="id")
    if part not in ("total", "spatial", "temporal"):
        raise unknown("part", part, ("total", "spatial", "temporal"), "part")
    if part == "temporal":
        found = interval_table(draws_of(fit, covariate, part), level)
        return found.set_axis(pd.Index(parts[part]["time"].to_numpy().tolist(), name="time"))
    if part == "spatial":
        found = interval_table(draws_of(fit, covariate, part), level).set_axis(ids)
        return found.assign(cluster=clusters(fit, covariate)) if "cluster" in parts else found
    total = fit.values(covariate).reshape(-1, 1).astype(np.float32)
    total = total + draws_of(fit, covariate, "spatial") if "spatial" in parts else total
    steps = draws_of(fit, covariate, "temporal").T if "temporal" in parts else np.zeros((1, 1))
    tables = np.stack([interval_table(total + step[:, None], level) for step in steps], axis=1)
    size = max(len(fit.periods), 1)
    if len(steps) > size:
        raise InputError("A total that changes over time needs the whole fit, not one view of it.", "part")
    values = np.broadcast_to(tables, (len(ids), size, 4)).reshape(-1, 4)
    found = pd.DataFrame(values, ids.repeat(size), ["mean", "sd", "lower", "upper"])
    if fit.periods:
        found.insert(0, "time", list(fit.periods) * len(ids))
    return found


def together(fit: "Fit", covariate: str) -> np.ndarray:
    """The share of draws in which two areas have one value. Where the spatial part is left out, all do."""
    labels = draws_of(fit, covariate, "cluster")
    labels = labels[:: -(-len(labels) // MOST_DRAWS)]
    members = ((labels == label).astype(np.float32) for label in np.unique(labels))
    return np.asarray(sum(member.T @ member for member in members), dtype=float) / len(labels)


def clusters(fit: "Fit", covariate: str) -> np.ndarray:
    """One grouping of the areas, numbered from 1 in order of their coefficient.

    Of the cuts of an average-linkage tree, it is the one with the least expected variation of information from the
    drawn groupings, by the bound of Wade and Ghahramani (2018).
    """
    from scipy.cluster.hierarchy import fcluster, linkage

    if (key := ("clusters", covariate)) not in fit.cache:
        shared = together(fit, covariate)
        tree = linkage(1 - shared[np.triu_indices(len(shared), 1)], "average")

        def loss(cut: np.ndarray) -> float:
            same = cut[:, None] == cut
            return float((np.log(same.sum(axis=1)) - 2 * np.log((same * shared).sum(axis=1))).sum())

        best = min((fcluster(tree, most, "maxclust") - 1 for most in range(1, MOST_CLUSTERS + 1)), key=loss)
        means = np.bincount(best, draws_of(fit, covariate, "spatial").mean(axis=0)) / np.bincount(best)
        fit.cache[key] = 1 + means.argsort().argsort()[best]
    return np.asarray(fit.cache[key])


def records(fit: "Fit", level: float) -> dict[str, Any]:
    """The varying coefficients' part of `Fit.to_dict`."""
    found: dict[str, Any] = {}
    for name, parts in stored(fit).items():
        wanted = [part for part in ("spatial", "temporal") if part in parts]
        tables = {part: table(fit, name, part, level).reset_index().to_dict("records") for part in wanted}
        found.setdefault("varying", {})[name] = tables
    if len(chances := selection(fit)):
        included = inclusion(fit)
        found["selection"] = chances.to_dict("index")
        found["inclusion"] = {name: included.loc[name].to_dict("index") for name in chances.index}
    return found
