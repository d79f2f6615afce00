"""`fit.plot`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import holoviews as hv

from spatialapp.data.cleaning.time_values import Label
from spatialapp.errors import InputError, unknown
from spatialapp.models.resolving.surface import Value
from spatialapp.plots.charts import charts, time_charts
from spatialapp.plots.maps.geographic import choropleth
from spatialapp.plots.maps.period_maps import period_layers
from spatialapp.plots.offline import display_in_notebooks
from spatialapp.results.covariates import contrasts
from spatialapp.results.draws import panel, varying
from spatialapp.results.fit import Fit


class FitPlots:
    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        display_in_notebooks()

    def map(self, quantity: str = "fitted", threshold: float | None = None, time: Label | None = None) -> Any:
        """A map of "observed", "fitted", "spatial_effect", "exceedance" or more; an unknown name lists them all.

        A panel's map has a slider over the periods, unless `time` names one. All periods share one legend.
        """
        fit, choices = self._fit, period_layers(self._fit, threshold)
        if quantity not in choices:
            raise unknown("map of this fit named", quantity, choices, "quantity")
        own = choices[quantity]
        if time is not None:
            layer = own[panel.position_of(fit, time)]
            return choropleth(fit.study, replace(layer, title=f"{layer.title}, {time}"))
        if all(layer.texts == own[0].texts for layer in own):
            return choropleth(fit.study, own[0])
        frames = {time: choropleth(fit.study, layer) for time, layer in zip(fit.periods, own, strict=True)}
        return hv.HoloMap(frames, hv.Dimension("time", values=list(fit.periods)), sort=False)

    def trend(self, areas: str | Iterable[str] | None = None) -> Any:
        """The observed and fitted values of a panel over time, for the whole map or the areas with these ids."""
        return time_charts.trend(self._fit, areas)

    def temporal_parts(self) -> Any:
        """Each effect over time, and the temporal part of each varying coefficient, with 95% intervals."""
        tables = time_charts.temporal_tables(self._fit)
        return _grid([time_charts.departures(self._fit, table, label) for label, table in tables.items()], "over time")

    def spatial_parts(self) -> Any:
        """The density over the areas of the spatial part of each varying coefficient."""
        names = [name for name, parts in varying.stored(self._fit).items() if "spatial" in parts]
        return _grid([time_charts.spatial_density(self._fit, name) for name in names], "in a coefficient between areas")

    def observed_vs_predicted(self, held_out: bool = False) -> Any:
        """Against fitted values, which flatter any model with area effects, or against leave-one-out predictions."""
        return charts.observed_vs_predicted(self._fit, held_out)

    def forest(self, per: Mapping[str, float] | None = None, level: float = 0.95) -> Any:
        """The rows of `contrasts` with their intervals, as ratios where the link allows.

        If `per` names a level or an interaction, the rows are those of `ratios`.
        """
        return charts.coefficients(self._fit, per, level)

    def curve(self, variable: str, level: float = 0.95, at: Mapping[str, Value] | None = None) -> Any:
        """The table of `Fit.curve` as a line with its band; as several, if the variable interacts with others."""
        return charts.curve(self._fit, contrasts.curve(self._fit, variable, level, at))

    def prior_posterior(self, parameter: str) -> Any:
        return charts.prior_posterior(self._fit, parameter)

    def trace(self, parameter: str) -> Any:
        return charts.trace(self._fit, parameter)

    def predictive(self) -> Any:
        """Statistics of data simulated from the fit, with the observed ones as lines."""
        return _grid([charts.predictive(self._fit, name) for name in self._fit.checks.predictive.index], "at all")

    def mean_variance(self) -> Any:
        return charts.mean_variance(self._fit)


def _grid(panels: list[Any], how: str) -> Any:
    if not panels:
        raise InputError(f"Nothing in this model varies {how}. Add a term such as varying(x).", "formula")
    return hv.Layout(panels).cols(2).opts(backend="bokeh", shared_axes=False, sizing_mode="stretch_width")
