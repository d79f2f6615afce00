"""A scatterplot of areas as a plain value, which the app, notebooks and reports all draw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.rows.axes import TIME
from spatialapp.plots.scales import AxisScale
from spatialapp.results.fit import Fit

# A prediction is wild if it is this many times the size of the largest observed value.
_WILD_FACTOR = 10
# From this many points on, dots are smaller and fainter.
_MANY_POINTS = 500
# A dot's area is in proportion to its weight, up to this quantile of the weights. None is too small to see or click.
_HEAVIEST = 0.99
_LINE_POINTS = 200


class _DotStyle(NamedTuple):
    """Diameters in pixels: of equal dots, and of the lightest and the heaviest weighted ones."""

    equal: float
    smallest: float
    largest: float
    opacity: float


_FEW_DOTS = _DotStyle(equal=7, smallest=4, largest=17, opacity=0.55)
_MANY_DOTS = _DotStyle(equal=4, smallest=3, largest=9, opacity=0.4)


class Weights(NamedTuple):
    """Each point's denominator, which sets the size of its dot, and the name of that column."""

    values: np.ndarray
    name: str


def weights_of(outcome: Outcome) -> Weights | None:
    """Each area's denominator, over all periods; None if the outcome has none."""
    if outcome.denominator.column is None:
        return None
    _, denominators = outcome.totals()
    return Weights(denominators, outcome.denominator.column)


def table_weights(areas: pd.DataFrame, denominator: Denominator) -> Weights | None:
    """The same from a published table of areas, which has a column for the kind of denominator if there is one."""
    if denominator.kind not in areas or denominator.column is None:
        return None
    return Weights(areas[denominator.kind].to_numpy(float), denominator.column)


def fit_weights(fit: Fit, period: int | None = None) -> Weights | None:
    """Those of the rows of `fit.areas()`, or of the period at this position."""
    outcome = fit.model.outcome
    if not fit.periods:
        return weights_of(outcome)
    by_cell = weights_of(outcome.by_cell())
    if by_cell is None or period is None:
        return by_cell
    return by_cell._replace(values=by_cell.values[fit.study.axes.cells_at(TIME, period)])


@dataclass(frozen=True, eq=False)
class Scatterplot:
    """Points, with the scales and the sizes that they are drawn at.

    Attributes
    ----------
    x, y
        (point,) The values. A point that lacks either is not drawn, and is counted.
    x_label, y_label
        The titles of the axes.
    x_scale, y_scale
        Where along each axis a value lies.
    slope
        That of the dashed line through the origin.
    weights
        What the dots' sizes show, if they differ.
    wild
        How many of the points that are not drawn are counted in `x_label`.
    """

    x: np.ndarray
    y: np.ndarray
    x_label: str
    y_label: str
    x_scale: AxisScale
    y_scale: AxisScale
    slope: float = 1.0
    weights: Weights | None = None
    wild: int = 0

    @classmethod
    def of(
        cls,
        x: ArrayLike,
        y: ArrayLike,
        x_label: str,
        y_label: str,
        *,
        slope: float = 1.0,
        weights: Weights | None = None,
    ) -> "Scatterplot":
        """Each axis gets the scale that suits its own values."""
        x = np.asarray(x, float)
        y = np.asarray(y, float)
        return cls(x, y, x_label, y_label, AxisScale.suiting(x), AxisScale.suiting(y), slope, weights)

    @classmethod
    def of_predictions(
        cls, predicted: ArrayLike, observed: ArrayLike, x_label: str, y_label: str, weights: Weights | None = None
    ) -> "Scatterplot":
        """Both axes share a scale, so that the line of equality is straight. Wild predictions are left off."""
        observed = np.asarray(observed, float)
        predicted = np.asarray(predicted, float)
        is_wild = np.abs(predicted) > _largest_tame(observed)
        wild = int(is_wild.sum())
        if wild:
            x_label += f" ({wild:,} off the chart)"

        tame = np.where(is_wild, np.nan, predicted)
        scale = AxisScale.suiting(tame, observed)
        return cls(tame, observed, x_label, y_label, scale, scale, weights=weights, wild=wild)

    @property
    def is_drawn(self) -> np.ndarray:
        """(point,) Whether it has both values."""
        return np.asarray(np.isfinite(self.x) & np.isfinite(self.y))

    @property
    def across(self) -> np.ndarray:
        """(point,) The positions along the horizontal axis."""
        return self.x_scale.positions(self.x)

    @property
    def up(self) -> np.ndarray:
        """(point,) The positions along the vertical axis."""
        return self.y_scale.positions(self.y)

    @property
    def x_limits(self) -> tuple[float, float]:
        return self.x_scale.limits(self.x[self.is_drawn])

    @property
    def y_limits(self) -> tuple[float, float]:
        return self.y_scale.limits(self.y[self.is_drawn])

    @property
    def line(self) -> tuple[np.ndarray, np.ndarray]:
        """The positions, across and up, of the dashed line. Unless both axes have one scale, it may bend."""
        across = np.linspace(*self.x_limits, _LINE_POINTS)
        return across, self.y_scale.positions(self.slope * self.x_scale.values(across))

    @property
    def diameters(self) -> np.ndarray:
        """(point,) In pixels."""
        style = self._dot_style
        if not self._has_sizes or self.weights is None:
            return np.full(len(self.x), float(style.equal))
        weights = np.nan_to_num(self.weights.values)
        heaviest = np.quantile(weights[self.is_drawn], _HEAVIEST) or weights.max()
        return np.asarray(np.clip(style.largest * np.sqrt(weights / heaviest), style.smallest, style.largest))

    @property
    def opacity(self) -> float:
        return self._dot_style.opacity

    @property
    def notes(self) -> list[str]:
        """Short lines on what a dot's size means, on any compressed axis, and on any points that are not drawn."""
        notes = []
        if self._has_sizes and self.weights:
            notes.append(f"Dot size: {self.weights.name}")
        if self.x_scale.is_compressed or self.y_scale.is_compressed:
            notes.append("Log-like scale")
        if lacking := int((~self.is_drawn).sum()) - self.wild:
            notes.append(f"Not drawn: {lacking:,} without a value")
        return notes

    @property
    def _has_sizes(self) -> bool:
        return self.weights is not None and len(np.unique(self.weights.values[self.is_drawn])) > 1

    @property
    def _dot_style(self) -> _DotStyle:
        return _MANY_DOTS if len(self.x) >= _MANY_POINTS else _FEW_DOTS


def _largest_tame(observed: np.ndarray) -> float:
    """A vague prior can make a left-out prediction huge. With few observed values to judge by, all are tame."""
    sizes = np.abs(observed[np.isfinite(observed)])
    can_judge = len(sizes) > len(observed) / 2 and sizes.any()
    return _WILD_FACTOR * sizes.max() if can_judge else np.inf
