"""The tables of a fit to a panel that run over its periods."""

from collections.abc import Iterable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.data.study import Study
from spatialapp.errors import unknown
from spatialapp.results.draws.quantiles import Quantiles
from spatialapp.results.draws.summaries import fitted_columns, interval_table
from spatialapp.results.draws.tree import arrays_in


def stack_periods(study: Study, tables: Sequence[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """One table with a row for each cell, indexed by area, from a table of the areas for each period."""
    axes = study.axes
    area_of_cell = axes.of_cell(AREA)
    row_of_cell = axes.of_cell(TIME) * axes.length(AREA) + area_of_cell

    table = pd.concat(tables).iloc[row_of_cell]
    table.index = study.shapes.index[area_of_cell]
    table.insert(1, "time", axes.labels_of_cells(TIME))
    return table


def trend(  # noqa: PLR0917
    study: Study,
    tree: xr.DataTree,
    cell_facts: pd.DataFrame,
    area_ids: str | Iterable[str] | None,
    level: float,
    cell_quantiles: Quantiles | None,
) -> pd.DataFrame:
    """The observed and the fitted value in each period, over these areas or all, weighted by the denominators."""
    axes = study.axes
    areas = None if area_ids is None else _positions_of(study, area_ids)
    weights = cell_facts["weight"].to_numpy(float)

    by_chain = axes.to_cells(np.asarray(tree["cells"]["fitted"]))  # (chain, draw, cell)
    fitted = by_chain.reshape(-1, axes.size)  # (draw, cell)
    quantiles = None
    if cell_quantiles and areas is not None and len(set(areas)) == 1:
        # The trend of one area is its cells, and must agree with their table.
        quantiles = Quantiles(cell_quantiles.values[axes.cells_at(AREA, areas[0])])
    columns = fitted_columns(axes.mean_by(TIME, fitted, weights, areas), level, quantiles)
    table = pd.DataFrame(columns, dtype=float).add_prefix("fitted_")

    observed = cell_facts["observed"].to_numpy(float)
    observed_by_period = axes.mean_by(TIME, observed[None], weights, areas)[0]
    # Without its suppressed counts, which are the low ones, a period's observed value would be too high.
    is_unknown = cell_facts["status"].isin(["observed", "suppressed"]).to_numpy() & np.isnan(observed)
    if areas is not None:
        is_unknown &= np.isin(axes.of_cell(AREA), areas)
    has_unknown = axes.sum_by(TIME, is_unknown) > 0
    table.insert(0, "observed", np.where(has_unknown, np.nan, observed_by_period))

    return table.set_axis(pd.Index(np.asarray(tree["cells"][TIME]).tolist(), name="time"))


def _positions_of(study: Study, area_ids: str | Iterable[str]) -> np.ndarray:
    wanted = [area_ids] if isinstance(area_ids, str) else list(area_ids)
    known = pd.Index(study.ids)
    for area_id in wanted:
        if area_id not in known:
            raise unknown("area with the id", area_id, known, "areas")
    return known.get_indexer(pd.Index(wanted))


def time_effects(tree: xr.DataTree, level: float) -> pd.DataFrame:
    """A row for each period of each effect that all areas share; no rows if there is none."""
    tables = {}
    for name, array in arrays_in(tree, "periods").items():
        draws = np.asarray(array).reshape(-1, array.sizes[TIME])
        tables[name] = interval_table(draws, level).set_axis(np.asarray(array[TIME]).tolist())
    if not tables:
        return interval_table(np.zeros((2, 0)), level)
    return pd.concat(tables, names=["effect", "time"])
