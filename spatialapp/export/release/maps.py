"""The maps of a fit, as the release rule allows them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spatialapp.errors import InputError, unknown
from spatialapp.export.release.masks import Masks
from spatialapp.export.release.sheets import Sheet
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import Layer, fit_layers, scale_classes
from spatialapp.plots.maps.period_maps import name_of_cluster_map, period_layers

# The maps that share the classes of the observed and fitted values.
_ON_THE_OUTCOMES_SCALE = ("observed", "fitted", "fitted_lower", "fitted_upper", "regression", "predicted")
# The maps on which an unreliable estimate is hatched.
_FLAGGED = ("fitted", "fitted_lower", "fitted_upper")

Layers = dict[str, list[Layer]]
"""By the name of a map, a layer for each period, or just one for all periods together."""


@dataclass(frozen=True, eq=False)
class ReleasedMaps:
    """The maps with intervals at `level` and exceedance of `threshold`.

    A `period` is a position among the fit's periods, or None for all together.
    """

    masks: Masks
    level: float
    threshold: float | None

    def titles(self, by_period: bool = False) -> dict[str, str]:
        """The title of each map that may be drawn, by name."""
        layers = self._period_layers if by_period else self._pooled_layers
        return {name: layers[name][0].title for name in layers if not self.masks.is_dropped(name)}

    def of_varying_coefficients(self) -> list[str]:
        """The names of the maps of all periods together that show a varying coefficient, other than by its sign."""
        wholes = [str(coefficient.identity) for coefficient in self.masks.fit.model.varying]
        return [name for name in self.titles() if name in wholes or name in self._steady_names]

    def position(self, label: object) -> int | None:
        """The position of the period that the user named, or None if none was named."""
        fit = self.masks.fit
        if label is None:
            return None
        if not fit.periods:
            raise InputError("This fit has no periods. Leave the period out.", "period")
        return fit.study.axes.periods.position(label)

    def sheet(self, name: str, period: int | None = None) -> Sheet:
        """One map. If any count is hidden, its classes come from the values that are shown."""
        titles = self.titles(by_period=period is not None)
        if name not in titles:
            raise unknown("map of this fit named", name, titles, "what")

        layer = self._layer(name, period)
        if self.masks.hidden.any():
            layer = replace(layer, classes=self._classes_of_shown_values(name, period))
        hidden = self.masks.by_area(name, period)
        return Sheet.of(self.without_zeros(layer), hidden, flagged=self._unreliable(name, period) & ~hidden)

    def without_zeros(self, layer: Layer) -> Layer:
        """Under the rule every zero is hidden, so no map may mark one, even where it shows the area's estimate."""
        if not self.masks.rule.hide_below or layer.status is None:
            return layer
        return replace(layer, status=np.where(layer.status == "zero", "observed", layer.status))

    @cached_property
    def _period_layers(self) -> Layers:
        return period_layers(self.masks.fit, self.threshold, self.level)

    @cached_property
    def _pooled_layers(self) -> Layers:
        fit = self.masks.fit
        if not fit.periods:
            return self._period_layers
        pooled = {name: [layer] for name, layer in fit_layers(fit.pooled(), self.threshold, self.level).items()}
        steady = {name: layers[:1] for name, layers in self._period_layers.items() if name in self._steady_names}
        return pooled | steady

    @cached_property
    def _steady_names(self) -> set[str]:
        """Those of the maps of varying coefficients that are the same in every period, where the fit has them."""
        names = set()
        for coefficient in self.masks.fit.model.varying:
            names |= {str(coefficient.identity.effect("spatial")), name_of_cluster_map(coefficient.identity)}
        return names

    def _layer(self, name: str, period: int | None) -> Layer:
        return self._pooled_layers[name][0] if period is None else self._period_layers[name][period]

    def _classes_of_shown_values(self, name: str, period: int | None) -> colours.Classes:
        """Classes that were made from the true counts would tell of them. Maps that share classes still do."""
        if name in _ON_THE_OUTCOMES_SCALE:
            values = [*self._shown_values("observed", period), *self._shown_values("fitted", period)]
            return scale_classes(self.masks.fit.spec.denominator, *values)
        if name == "residual":
            return colours.diverging(*self._shown_values(name, period))
        return self._layer(name, period).classes

    def _shown_values(self, name: str, period: int | None) -> list[np.ndarray]:
        """A map's values with NaN where they are masked: pooled, or if a period is asked for, in every period."""
        periods = [None] if period is None else range(len(self._period_layers[name]))
        return [np.where(self.masks.by_area(name, k), np.nan, self._layer(name, k).values) for k in periods]

    def _unreliable(self, name: str, period: int | None) -> np.ndarray:
        limit = self.masks.rule.limit
        mean = self._layer("fitted", period).values
        if not (limit and name in _FLAGGED):
            return np.zeros(len(mean), bool)
        return np.asarray(self._layer("fitted_sd", period).values > limit * np.abs(mean))
