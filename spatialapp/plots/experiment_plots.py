"""`sweep.plot` and `simulation.plot`."""

import holoviews as hv

from spatialapp.errors import InputError
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.plots.charts import posterior_charts
from spatialapp.plots.charts.simulation_charts import performance_chart
from spatialapp.plots.maps.geographic import choropleth
from spatialapp.plots.maps.layers import fitted_layers, flag_layer
from spatialapp.plots.offline import display_in_notebooks


class SweepPlots:
    """Figures that set the fits of a sweep side by side, as `sweep.plot` gives them.

    Parameters
    ----------
    sweep : Sweep
        The sweep to draw.

    Examples
    --------
    >>> sweep.plot.densities()
    """

    def __init__(self, sweep: Sweep) -> None:
        self._sweep = sweep
        display_in_notebooks()

    def densities(self, parameter: str | None = None) -> hv.Overlay:
        """Draw one parameter's posterior density under each fit that has it.

        Parameters
        ----------
        parameter : str, optional
            One of `sweep.parameter_names`. By default, that whose prior changed, or else the first slope.

        Returns
        -------
        holoviews.Overlay
            A line for each fit.

        Examples
        --------
        >>> sweep.plot.densities("Intercept")
        """
        parameter = parameter or self._sweep.parameter
        return posterior_charts.densities(self._sweep.having(parameter), parameter)

    def maps(self) -> hv.Layout:
        """Map the fitted values of each fit, in the same classes.

        Returns
        -------
        holoviews.Layout
            The maps, one below another. The periods of a panel are pooled.

        Examples
        --------
        >>> sweep.plot.maps()
        """
        if not self._sweep.fits:
            raise InputError("No fit of this sweep finished, so there is nothing to map.")

        layers = fitted_layers(self._sweep.fits).values()
        return hv.Layout([choropleth(self._sweep.study, layer) for layer in layers]).cols(1)

    def flags(self) -> hv.Polygons:
        """Map `sweep.flags()`: which areas are flagged as high always, sometimes or never.

        Returns
        -------
        geoviews.Polygons
            One map, with a colour for each kind of flag.

        Examples
        --------
        >>> sweep.plot.flags()
        """
        return choropleth(self._sweep.study, flag_layer(self._sweep))


class SimulationPlots:
    """Charts of both models across the scenarios of a simulation study, as `simulation.plot` gives them.

    Their bars reach two Monte Carlo standard errors to either side.

    Parameters
    ----------
    simulation : Simulation
        The study to draw.

    Examples
    --------
    >>> simulation.plot.power()
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        display_in_notebooks()

    def bias(self) -> hv.Overlay:
        """Draw the mean estimate minus the true slope.

        Returns
        -------
        holoviews.Overlay
            A line for each model and setting, with a dotted line at 0.

        Examples
        --------
        >>> simulation.plot.bias()
        """
        return performance_chart(self._simulation, "bias")

    def coverage(self) -> hv.Overlay:
        """Draw how often the 95% interval holds the true slope.

        Returns
        -------
        holoviews.Overlay
            A line for each model and setting, in percent, with a dotted line at 95.

        Examples
        --------
        >>> simulation.plot.coverage()
        """
        return performance_chart(self._simulation, "coverage")

    def power(self) -> hv.Overlay:
        """Draw how often the 95% interval excludes 0. At a slope of 0, that is the rate of false findings.

        Returns
        -------
        holoviews.Overlay
            A line for each model and setting, in percent, with a dotted line at 80.

        Examples
        --------
        >>> simulation.plot.power()
        """
        return performance_chart(self._simulation, "power")
