"""The periods of a panel: their order and spacing, and the cells that areas and periods form."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.time_values import Label, placed, plain_number
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.errors import InputError, count, unknown

if TYPE_CHECKING:
    from spatialapp.data.outcomes.outcome import Outcome
    from spatialapp.data.study import Study

MOST_PERIODS, MOST_CELLS = 1000, 1_000_000
_KNOWN: "WeakKeyDictionary[Study, Periods]" = WeakKeyDictionary()
_CELLS: "WeakKeyDictionary[Study, Study]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Periods:
    """The periods that have rows, in order. `of_row` is each row's position among them.

    `gaps` holds the distance from each period to the next, in units of the shortest.
    """

    column: str
    labels: tuple[Label, ...]
    gaps: np.ndarray
    of_row: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def positions(self) -> np.ndarray:
        return np.r_[0.0, np.cumsum(self.gaps)]

    @property
    def sentence(self) -> str:
        uneven = ", unevenly spaced" if self.gaps.max() > 1.001 else ""
        return f"{count(len(self), 'period')}, from {self.labels[0]} to {self.labels[-1]}{uneven}."

    def position(self, label: object) -> int:
        names = [str(own) for own in self.labels]
        wanted = str(plain_number(label) if isinstance(label, float) else label)
        if wanted not in names:
            raise unknown("period", label, names, "time")
        return names.index(wanted)


def periods(study: "Study") -> Periods:
    """The periods of a study that has a time column. Values that cannot be ordered are refused."""
    if study.time is None:
        raise InputError("These data have no time column. Name one (option: time).", "time")
    if study not in _KNOWN:
        _KNOWN[study] = _read(study, study.time)
    return _KNOWN[study]


def cells(study: "Study") -> "Study":
    """The study with each area and period as an area of its own, linked within periods; itself without a time column.

    Cell number `area * periods + period` holds the rows of that area and period, if there are any.
    """
    if study.time is None:
        return study
    if study not in _CELLS:
        own, graph = periods(study), study.neighbours
        size = len(own)
        ids = pd.Index([f"{key} {k:04}" for key in study.ids for k in range(size)], dtype=object, name="id")
        links = (graph.links[:, None] * size + np.arange(size)[:, None]).reshape(-1, 2)
        _CELLS[study] = replace(
            study,
            shapes=study.shapes.iloc[np.arange(len(ids)) // size].set_axis(ids),
            table=study.table.set_axis(ids[study.area_of_row * size + own.of_row]),
            neighbours=Neighbours(tuple(ids), links, graph.rule),
            time=None,
        )
    return _CELLS[study]


def by_cell(outcome: "Outcome") -> "Outcome":
    """The outcome on `cells`, so that what it gives per area it gives per area and period."""
    return replace(outcome, study=cells(outcome.study))


def in_period(outcome: "Outcome", position: int) -> "Outcome":
    """The outcome with the rows of every other period blank."""
    inside = periods(outcome.study).of_row == position
    return replace(outcome, y=np.where(inside, outcome.y, np.nan), size=np.where(inside, outcome.size, np.nan))


def _read(study: "Study", name: str) -> Periods:
    column = study.column(name, "time")
    codes, values = pd.factorize(column.replace("", None) if column.dtype.kind == "O" else column)
    if (blank := codes < 0).any():
        # An area that the table lacks has one stand-in row, which holds nothing that changes over time.
        changing = study.table.loc[:, study.table[~blank].groupby(level=0).nunique().max() > 1]
        if (lost := blank & changing.notna().any(axis=1).to_numpy()).any():
            raise InputError(
                f"The time column '{name}' is blank in {study.where(lost)}. Give these rows a period, or remove them.",
                "time",
            )
    if len(values) > 20 * MOST_PERIODS:
        raise _too_many(name, len(values), study)
    labels, places = placed(name, pd.Series(values))
    distinct, first, rank = np.unique(places, return_index=True, return_inverse=True)
    if len(distinct) < 2:
        raise InputError(
            f"The time column '{name}' has {count(len(distinct), 'period')}, and a panel needs at least 2. "
            "Choose another column, or none.",
            "time",
        )
    if len(distinct) > MOST_PERIODS or len(distinct) * len(study.ids) > MOST_CELLS:
        raise _too_many(name, len(distinct), study)
    gaps = np.diff(distinct)
    of_row = np.where(blank, 0, rank[codes])
    return Periods(name, tuple(labels[k] for k in first), np.round(gaps / gaps.min(), 6), of_row)


def _too_many(name: str, size: int, study: "Study") -> InputError:
    return InputError(
        f"The time column '{name}' has {size:,} different values, which is too many periods for "
        f"{count(len(study.ids), 'area')}. Group them, into years for example, or choose another column.",
        "time",
    )
