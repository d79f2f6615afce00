"""How a finished fit keeps its draws: as an `xarray.DataTree`, which ArviZ reads and project files store.

Every array starts with the dimensions (chain, draw), and has its printed name in `attrs["name"]`. The groups are:

    posterior          the parameters
    areas              (..., area): the fitted values and area effects; in a panel, over all periods
    groups             (..., level): the effects of `iid(column)`
    marginal_effects   one for each variable

and, where a model has them:

    cells              (..., area, time): a panel's fitted values, and its effects by area and period
    periods            (..., time): the effects that all areas share
    parts              (..., level): the levels of the map's separate parts
    varying            the components of the varying coefficients, and their states and clusters

These names, dimensions and attributes are part of the file format.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from spatialapp.data.rows.axes import AREA, TIME
from spatialapp.models.formulas.design import levels_of
from spatialapp.models.parameters.names import Name
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.terms.kind import Levels
from spatialapp.plain import Record
from spatialapp.results.draws.effects import effect_draws
from spatialapp.results.draws.posterior import Posterior

Draws = Mapping[str, np.ndarray]
"""Arrays by printed name."""
Labels = Sequence[object] | np.ndarray

_GROUPS_OF_EVERY_FIT = ("posterior", "areas", "groups", "marginal_effects")


def variable_key(name: str) -> str:
    """The key of a printed name in its group. In a tree, a slash would be read as a path."""
    return name.replace("/", "÷")


def arrays_in(tree: xr.DataTree, group: str) -> dict[str, xr.DataArray]:
    """The arrays of a group by their printed names; none if the tree has no such group."""
    if group not in tree.children:
        return {}
    return {array.attrs["name"]: array for array in tree[group].data_vars.values()}


def variable_of(dims: Sequence[str], values: np.ndarray, attrs: Record | None = None) -> xr.Variable:
    """Without `fastpath`, xarray loads `dask.array`, where it is installed, only to ask if this is such an array."""
    return xr.Variable(dims, values, attrs, fastpath=True)


def dataset_of(variables: Mapping[str, xr.Variable], labels: Mapping[str, Labels]) -> xr.Dataset:
    """One group of a tree, with the labels of each of its dimensions.

    Plain labels would make xarray load Dask as well. So does `array.to_numpy()`, though not `np.asarray(array)`.
    """
    dataset = xr.Dataset(variables)
    for dim, values in labels.items():
        array = np.asarray(values)
        index = xr.indexes.PandasIndex(pd.Index(array), dim, coord_dtype=array.dtype)
        dataset = dataset.assign_coords(xr.Coordinates.from_xindex(index))
    return dataset


class _TreeBuilder:
    """Collects arrays in their groups, and the labels of their dimensions."""

    def __init__(self, model: Model, chains: int, draws: int) -> None:
        self._study = model.study
        self.dimensions_of_group = {"areas": (AREA,), "periods": (TIME,), "cells": model.study.axes.names}
        self._groups: dict[str, dict[str, xr.Variable]] = {group: {} for group in _GROUPS_OF_EVERY_FIT}
        self._labels: dict[str, Labels] = {
            "chain": np.arange(chains),
            "draw": np.arange(draws),
            **model.study.axes.coords,
        }

    def add(
        self, group: str, name: str, values: np.ndarray, dimensions: Sequence[str] = (), attrs: Record | None = None
    ) -> None:
        """`values` are reshaped to (chain, draw, *`dimensions`)."""
        dims = ["chain", "draw", *dimensions]
        shaped = values.reshape([len(self._labels[dim]) for dim in dims])
        array = variable_of(dims, shaped, {"name": name, **(attrs or {})})
        self._groups.setdefault(group, {})[variable_key(name)] = array

    def add_effect(self, name: Name, values: np.ndarray, over: Levels) -> None:
        """`values` are (draw, level). Groups and parts of the map get a dimension for this effect alone."""
        group = _group_of_effect(name, over)
        if over in self.dimensions_of_group:
            self.add(group, str(name), values, self.dimensions_of_group[over])
            return

        dimension = f"{variable_key(str(name))} level"
        if name.column:
            self._labels[dimension], _ = levels_of(self._study.column(name.column))
        else:
            self._labels[dimension] = list(range(1, values.shape[-1] + 1))
        self.add(group, str(name), values, [dimension])

    def build(self) -> xr.DataTree:
        return xr.DataTree.from_dict({group: self._dataset(arrays) for group, arrays in self._groups.items()})

    def _dataset(self, arrays: Mapping[str, xr.Variable]) -> xr.Dataset:
        dims = ["chain", "draw", *(str(dim) for array in arrays.values() for dim in array.dims)]
        return dataset_of(arrays, {dim: self._labels[dim] for dim in dims})


def build_tree(posterior: Posterior, scalars: Draws, marginal_effects: Draws, maps: Mapping[str, Draws]) -> xr.DataTree:
    """Gather all that a fit keeps. This overwrites some fields of `posterior`: see `effect_draws`.

    `scalars` are the parameters, as (chain, draw). `maps` has the fitted values of the "areas", and of a panel's
    "cells", as (draw, area) and (draw, cell).
    """
    chains, draws = next(iter(scalars.values())).shape
    builder = _TreeBuilder(posterior.model, chains, draws)

    for name, values in scalars.items():
        builder.add("posterior", name, values)
    for name, values in marginal_effects.items():
        builder.add("marginal_effects", name, values)
    for group, quantities in maps.items():
        for name, values in quantities.items():
            builder.add(group, name, values, builder.dimensions_of_group[group])
    for over, effects in effect_draws(posterior).items():
        for effect, values in effects.items():
            builder.add_effect(effect, values, over)
    _add_records(builder, posterior)
    return builder.build()


def _add_records(builder: _TreeBuilder, posterior: Posterior) -> None:
    """The states and clusters of the varying coefficients, which are taken from the end of the fields."""
    remaining_fields = list(posterior.fields)
    for coefficient in reversed(posterior.model.varying):
        for record in reversed(coefficient.records):
            name = str(coefficient.identity.record(record))
            values = remaining_fields.pop()
            if record == "state":
                builder.add("varying", name, values, attrs={"prior": coefficient.state_priors.tolist()})
            else:
                builder.add("varying", name, values, [AREA])


def _group_of_effect(name: Name, over: Levels) -> str:
    return "varying" if name.is_varying else over


def read_posterior(model: Model, tree: xr.DataTree, positions: np.ndarray) -> Posterior:
    """The draws at these positions among the joined chains, in the form from which predictors are rebuilt."""

    def read(group: str, name: Name | str, levels: int) -> np.ndarray:
        return tree[group][variable_key(str(name))].to_numpy().reshape(-1, levels)[positions]

    fields = []
    for term in model.terms:
        group = _group_of_effect(term.effect, term.over)
        total = read(group, term.effect, term.site.size)
        if term.smooth_effect:
            smooth = read(group, term.smooth_effect, term.site.size)
            fields += [smooth, total - smooth]
        else:
            fields.append(total)

    scalars = {parameter.name: read("posterior", parameter.name, 1).ravel() for parameter in model.identified}
    return Posterior(model, scalars, fields)


def tree_of_period(tree: xr.DataTree, position: int | None) -> xr.DataTree:
    """A panel's tree without its cells. Its areas have the values of one period, or with None those of all."""
    groups = {name: group.to_dataset() for name, group in tree.children.items()}
    cells = groups.pop("cells")
    if position is not None:
        # `isel` would load Dask.
        in_period = {
            key: variable_of(("chain", "draw", AREA), np.asarray(array)[..., position], array.attrs)
            for key, array in cells.data_vars.items()
        }
        groups["areas"] = groups["areas"].assign(in_period)
    return xr.DataTree.from_dict(groups)
