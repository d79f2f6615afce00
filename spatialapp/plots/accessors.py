"""`fit.plot` and `sweep.plot`."""

from collections.abc import Mapping
from typing import Any

import holoviews as hv

from spatialapp.errors import unknown
from spatialapp.experiments.sweep import Sweep
from spatialapp.plots import charts, layers
from spatialapp.plots.geographic import choropleth
from spatialapp.plots.offline import display_in_notebooks
from spatialapp.results.fit import Fit


class FitPlots:
    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        display_in_notebooks()

    def map(self, quantity: str = "fitted", threshold: float | None = None) -> Any:
        """A map of "observed", "fitted", "spatial_effect", "exceedance" or more; an unknown name lists them all."""
        choices = layers.fit_layers(self._fit, threshold)
        if quantity not in choices:
            raise unknown("map of this fit named", quantity, choices, "quantity")
        return choropleth(self._fit.study, choices[quantity])

    def observed_vs_predicted(self, held_out: bool = False) -> Any:
        """Against fitted values, which flatter any model with area effects, or against leave-one-out predictions."""
        return charts.observed_vs_predicted(self._fit, held_out)

    def forest(self, per: Mapping[str, float] | None = None, level: float = 0.95) -> Any:
        """The slopes with their intervals, as ratios per the units in `per` where the link allows."""
        return charts.coefficients(self._fit, per, level)

    def prior_posterior(self, parameter: str) -> Any:
        return charts.prior_posterior(self._fit, parameter)

    def trace(self, parameter: str) -> Any:
        return charts.trace(self._fit, parameter)

    def predictive(self) -> Any:
        """Statistics of data simulated from the fit, with the observed ones as lines."""
        panels = [charts.predictive(self._fit, name) for name in self._fit.checks.predictive.index]
        return hv.Layout(panels).cols(2).opts(backend="bokeh", shared_axes=False, sizing_mode="stretch_width")

    def mean_variance(self) -> Any:
        return charts.mean_variance(self._fit)


class SweepPlots:
    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        display_in_notebooks()

    def densities(self, parameter: str | None = None) -> Any:
        """Overlaid posteriors; by default of the parameter whose prior changed."""
        return charts.densities(self._sweep.fits, parameter or self._sweep.parameter)

    def maps(self) -> Any:
        """The fitted map under each prior, with one set of classes."""
        fits = self._sweep.fits
        return hv.Layout(
            [choropleth(fits[label].study, layer) for label, layer in layers.fitted_layers(fits).items()]
        ).cols(1)

    def flags(self) -> Any:
        """Which areas are flagged as high always, sometimes or never."""
        layer = layers.flag_layer(self._sweep)
        return choropleth(next(iter(self._sweep.fits.values())).study, layer)
