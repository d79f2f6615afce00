"""A fit to a panel: its views of one period and of all together, and its trends."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.data.periods import periods
from spatialapp.errors import InputError, unknown
from spatialapp.results.draws.areas import interval_table, weighted_means

if TYPE_CHECKING:
    from spatialapp.results.fit import Fit

F = TypeVar("F", bound="Fit")


def view(fit: F, position: int | None) -> F:
    """A fit with one value per area: that of one period, or with None, of all periods together."""
    groups = {name: group.to_dataset() for name, group in fit.draws.children.items()}
    by_cell, facts = groups.pop("cells"), fit.area_facts
    if position is not None and fit.cell_facts is not None:
        groups["areas"] = groups["areas"].assign(by_cell.isel(time=position, drop=True).data_vars)
        facts = fit.cell_facts.iloc[position :: len(fit.periods)].drop(columns="weight").reset_index(drop=True)
    cache = fit.cache.setdefault(("period", position), {})
    return replace(fit, draws=xr.DataTree.from_dict(groups), area_facts=facts, cell_facts=None, cache=cache)


def position_of(fit: "Fit", time: object) -> int:
    _need_periods(fit)
    return periods(fit.study).position(time)


def long_table(fit: "Fit", level: float, threshold: float | None) -> gpd.GeoDataFrame:
    """The periods' tables, area by area."""
    size = len(fit.periods)
    table = pd.concat([view(fit, position).areas(level, threshold) for position in range(size)])
    table = table.iloc[np.arange(len(table)).reshape(size, -1).T.ravel()]
    table.index = fit.study.shapes.index.repeat(size)
    table.insert(1, "time", list(fit.periods) * len(fit.study.ids))
    return table


def trend(fit: "Fit", areas: str | Iterable[str] | None, level: float) -> pd.DataFrame:
    if areas is not None:
        return _trend(fit, areas, level)
    if (key := ("trend", level)) not in fit.cache:
        fit.cache[key] = _trend(fit, None, level)
    return fit.cache[key].copy()


def _trend(fit: "Fit", areas: str | Iterable[str] | None, level: float) -> pd.DataFrame:
    facts, ids, size = _need_periods(fit), pd.Index(fit.study.ids), len(fit.periods)
    wanted = list(ids) if areas is None else [areas] if isinstance(areas, str) else list(areas)
    for key in set(wanted) - set(ids):
        raise unknown("area with the id", key, ids, "areas")
    chosen = slice(None) if areas is None else ids.get_indexer(pd.Index(wanted))
    weights, observed = (facts[name].to_numpy(float).reshape(-1, size)[chosen] for name in ("weight", "observed"))
    fitted = fit.draws["cells"]["fitted"].to_numpy().reshape(-1, len(ids), size)[:, chosen]
    table = interval_table(weighted_means(fitted, weights, 0), level).add_prefix("fitted_")
    # Without its suppressed counts, which are the low ones, a period's observed value would be too high.
    used = facts["status"].isin(["observed", "suppressed"]).to_numpy().reshape(-1, size)[chosen]
    whole = ~(used & np.isnan(observed)).any(axis=0)
    table.insert(0, "observed", np.where(whole, weighted_means(observed[None], weights, 0)[0], np.nan))
    return table.set_axis(pd.Index(fit.periods, name="time"))


def time_effects(fit: "Fit", level: float) -> pd.DataFrame:
    stored = fit.draws["periods"].data_vars.values() if "periods" in fit.draws.children else ()
    tables = {
        values.attrs["name"]: interval_table(values.to_numpy().reshape(-1, values.sizes["time"]), level).set_axis(
            values["time"].to_numpy().tolist()
        )
        for values in stored
    }
    return pd.concat(tables, names=["effect", "time"]) if tables else interval_table(np.zeros((2, 0)), level)


def records(fit: "Fit", level: float) -> dict[str, Any]:
    """A panel's part of `Fit.to_dict`."""
    if not fit.periods:
        return {}
    tables = {"trend": trend(fit, None, level), "time_effects": time_effects(fit, level)}
    return {name: table.reset_index().to_dict("records") for name, table in tables.items()}


def _need_periods(fit: "Fit") -> pd.DataFrame:
    if fit.cell_facts is None:
        raise InputError("This fit has no periods. Fit the model again with a time column (option: time).", "time")
    return fit.cell_facts
