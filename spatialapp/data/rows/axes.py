"""What a study's rows are indexed by: area, and in a panel also period.

A *cell* is one position on every axis: an area, or an area in one period. It may hold one row, several or none. Cells
are numbered with the last axis running fastest, so that in a panel

    cell = area * number of periods + period.

Only this module knows that order. Other code keeps values in a flat last dimension of cells, after any leading
dimensions such as draws, and asks `Axes` to reshape, repeat, sum or average them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Final, Literal

import numpy as np

from spatialapp.data.cleaning.time_values import Label, plain_number
from spatialapp.errors import InputError, count, unknown

AxisName = Literal["area", "time"]
"""These are also the names of the dimensions of a fit's draws, and of the columns of its tables."""
AREA: Final = "area"
TIME: Final = "time"

# Gaps up to this many times the shortest count as even, which allows for rounding in decimal years.
_LONGEST_EVEN_GAP = 1.001
# Draws are averaged in blocks of about this many values, to bound the memory of temporary arrays.
_VALUES_IN_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False)
class Axis:
    """One thing that rows are indexed by.

    Attributes
    ----------
    name : str
        "area" or "time".
    labels : tuple
        What each position is called, in order: the ids of the areas, or the periods.
    of_row : numpy.ndarray
        Each row's position among the labels.
    """

    name: AxisName
    labels: tuple[Label, ...]
    of_row: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)


@dataclass(frozen=True, eq=False)
class Periods(Axis):
    """The time axis of a panel: the periods that have rows, in order.

    Attributes
    ----------
    column : str
        The column that they were read from.
    gaps : numpy.ndarray
        The distance from each period to the next, in units of the shortest.
    """

    column: str
    gaps: np.ndarray

    @property
    def positions(self) -> np.ndarray:
        """Each period's distance from the first, in units of the shortest gap."""
        return np.r_[0.0, np.cumsum(self.gaps)]

    @property
    def sentence(self) -> str:
        """How many periods there are, and their span."""
        uneven = ", unevenly spaced" if self.gaps.max() > _LONGEST_EVEN_GAP else ""
        return f"{count(len(self), 'period')}, from {self.labels[0]} to {self.labels[-1]}{uneven}."

    def position(self, label: object) -> int:
        """The position of a period among the labels. 2020, 2020.0 and "2020" all name the same one."""
        texts = [str(each) for each in self.labels]
        wanted = str(plain_number(label) if isinstance(label, float) else label)
        if wanted not in texts:
            raise unknown("period", label, texts, "time")
        return texts.index(wanted)


@dataclass(frozen=True, eq=False)
class Axes:
    """The axes of a study, and the grid of cells that they form.

    An axis that the study lacks counts as having one position, so the same code serves panels and single maps. In
    the methods, `name` is that of an axis: "area" or "time".

    Attributes
    ----------
    members : tuple of Axis
        The axes that the study has, areas first.
    """

    members: tuple[Axis, ...]

    def __contains__(self, name: AxisName) -> bool:
        return name in self.names

    @property
    def names(self) -> tuple[AxisName, ...]:
        """("area",), or in a panel ("area", "time")."""
        return tuple(axis.name for axis in self.members)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return tuple(len(axis) for axis in self.members)

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.shape)

    @property
    def coords(self) -> dict[str, list[Label]]:
        """The labels of each axis by its name, as xarray takes them."""
        return {axis.name: list(axis.labels) for axis in self.members}

    @property
    def periods(self) -> Periods:
        """The time axis. Asking for it is an `InputError` unless the study is a panel."""
        for axis in self.members:
            if isinstance(axis, Periods):
                return axis
        raise InputError.worded(lambda face: f"These data have no time column. Name one {face.option('time')}.", "time")

    def length(self, name: AxisName) -> int:
        """The number of positions on an axis."""
        return len(self._axis(name)) if name in self else 1

    def only(self, *names: AxisName) -> "Axes":
        """The coarser grid of these axes alone, such as that of a fit whose periods have been pooled."""
        return Axes(tuple(axis for axis in self.members if axis.name in names))

    # From rows to cells.

    def of_row(self, name: AxisName) -> np.ndarray:
        """Each row's position on an axis."""
        if name in self:
            return self._axis(name).of_row
        return np.zeros(len(self.members[0].of_row), int)

    @cached_property
    def cell_of_row(self) -> np.ndarray:
        """The number of each row's cell."""
        return np.asarray(np.ravel_multi_index([axis.of_row for axis in self.members], self.shape))

    def sum_rows(self, values: np.ndarray) -> np.ndarray:
        """(row,) to (cell,): the sum of each cell's rows, which is 0 if it has none."""
        return np.bincount(self.cell_of_row, values, self.size)

    # Between cells and the positions of one axis.

    def of_cell(self, name: AxisName) -> np.ndarray:
        """(cell,): each cell's position on an axis."""
        return self.spread(name, np.arange(self.length(name)))

    def labels_of_cells(self, name: AxisName) -> list[Label]:
        """Each cell's label on an axis, as a column for a table with a row for each cell."""
        labels = self._axis(name).labels
        return [labels[position] for position in self.of_cell(name)]

    def cells_at(self, name: AxisName, position: int) -> np.ndarray:
        """The numbers of the cells at one position of an axis, such as those of one period, in order."""
        return np.flatnonzero(self.of_cell(name) == position)

    def spread(self, name: AxisName, values: np.ndarray) -> np.ndarray:
        """(..., position) to (..., cell): each cell takes the value of its area, or of its period."""
        before, length, after = self._lengths_around(name)
        leading = values.shape[:-1]
        repeated = np.empty((*leading, before, length, after), values.dtype)
        repeated[...] = values[..., None, :, None]
        return repeated.reshape(*leading, self.size)

    def sum_by(self, name: AxisName, values: np.ndarray) -> np.ndarray:
        """(..., cell) to (..., position): the total of each area, or of each period."""
        blocks = values.reshape(*values.shape[:-1], *self._lengths_around(name))
        return blocks.sum(axis=(-3, -1))

    def mean_by(
        self, name: AxisName, draws: np.ndarray, weights: np.ndarray, areas: np.ndarray | None = None
    ) -> np.ndarray:
        """(draw, cell) to (draw, position): the weighted mean of each area, or of each period, in each draw.

        `weights` are (cell,). A cell that is NaN in the first draw is left out of all, and a position with no other
        cells is NaN. With `areas`, only the areas at these positions count. The result has the type of `draws`.
        """
        names = self.names if name in self else (*self.names, name)
        draws = self.to_grid(draws, *names)
        weights = self.to_grid(weights, *names)
        if areas is not None:
            draws = draws[:, areas]
            weights = weights[areas]

        # Counted from the end, so that they are the same with and without the dimension of draws.
        others = tuple(dimension - len(names) for dimension, other in enumerate(names) if other != name)
        weights = np.where(np.isnan(draws[0]), 0, weights)
        with np.errstate(invalid="ignore"):
            shares = weights / weights.sum(axis=others, keepdims=True)

        blocks = np.array_split(draws, draws.size // _VALUES_IN_BLOCK + 1)
        means = [(np.where(weights > 0, block, 0) * shares).sum(axis=others) for block in blocks]
        return np.concatenate(means).astype(draws.dtype)

    # Between cells and the grid.

    def to_grid(self, values: np.ndarray, *names: AxisName) -> np.ndarray:
        """(..., cell) to (..., area), or in a panel to (..., area, time).

        With `names`, in the order of the axes, the result has exactly those dimensions: `to_grid(values, AREA, TIME)`
        has one period if the study is no panel.
        """
        shape = [self.length(name) for name in names or self.names]
        return values.reshape(*values.shape[:-1], *shape)

    def to_cells(self, grid: np.ndarray) -> np.ndarray:
        """(..., area), or in a panel (..., area, time), to (..., cell)."""
        leading = grid.shape[: -len(self.members)]
        return grid.reshape(*leading, self.size)

    def _axis(self, name: AxisName) -> Axis:
        return self.members[self.names.index(name)]

    def _lengths_around(self, name: AxisName) -> tuple[int, int, int]:
        """The grid as three dimensions: all the axes before this one, this one, and all those after it."""
        dimension = self.names.index(name) if name in self else len(self.members)
        return math.prod(self.shape[:dimension]), self.length(name), math.prod(self.shape[dimension + 1 :])
