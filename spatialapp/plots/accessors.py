"""`fit.plot`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import holoviews as hv

from spatialapp.data.cleaning.time_values import Label
from spatialapp.errors import InputError, unknown
from spatialapp.models.resolving.surface import Value
from spatialapp.plots.charts import check_charts, covariate_charts, posterior_charts, time_charts
from spatialapp.plots.maps.geographic import choropleth
from spatialapp.plots.maps.period_maps import period_layers
from spatialapp.plots.offline import display_in_notebooks
from spatialapp.results.fit import Fit


class FitPlots:
    """The maps and charts of a fit, as `fit.plot` gives them.

    Each is a HoloViews or GeoViews object. A notebook shows it as it is, and `holoviews.save` writes it to a file. For
    figures to publish, use `fit.export`.

    Parameters
    ----------
    fit : Fit
        The fit to draw.

    Examples
    --------
    >>> fit.plot.map("exceedance")
    """

    def __init__(self, fit: Fit) -> None:
        self._fit = fit
        display_in_notebooks()

    def map(
        self, quantity: str = "fitted", threshold: float | None = None, time: Label | None = None, level: float = 0.95
    ) -> hv.Polygons | hv.HoloMap:
        """Map one quantity over the areas.

        Parameters
        ----------
        quantity : str, default "fitted"
            "observed", "fitted", "exceedance", "spatial_effect", "residual" or another. An unknown name lists them all.
        threshold : float, optional
            The value that "exceedance" is the probability of exceeding. By default, `fit.threshold`.
        time : int, float or str, optional
            One period of a panel. Without it, a panel's map has a slider over the periods, which share one legend.
        level : float, default 0.95
            The probability of the intervals behind "fitted_lower", "fitted_upper" and a varying coefficient's sign.

        Returns
        -------
        geoviews.Polygons or holoviews.HoloMap
            One map; or for a panel whose values change, if no period is named, a map for each period.

        Examples
        --------
        >>> fit.plot.map()
        >>> panel_fit.plot.map("exceedance", time=panel_fit.periods[-1])
        """
        fit = self._fit
        choices = period_layers(fit, threshold, level)
        if quantity not in choices:
            raise unknown("map of this fit named", quantity, choices, "quantity")
        layers = choices[quantity]

        if time is not None:
            layer = layers[fit.position_of(time)]
            return choropleth(fit.study, replace(layer, title=f"{layer.title}, {time}"))

        same_in_all_periods = all(layer.texts == layers[0].texts for layer in layers)
        if same_in_all_periods:
            return choropleth(fit.study, layers[0])

        frames = {period: choropleth(fit.study, layer) for period, layer in zip(fit.periods, layers, strict=True)}
        return hv.HoloMap(frames, hv.Dimension("time", values=list(fit.periods)), sort=False)

    def trend(self, areas: str | Iterable[str] | None = None, level: float = 0.95) -> hv.Overlay:
        """Draw the observed and fitted values of a panel over time, with an interval.

        Parameters
        ----------
        areas : str or list of str, optional
            The ids of areas to take together, which are drawn beside the whole map. By default, the whole map.
        level : float, default 0.95
            The probability of the intervals.

        Returns
        -------
        holoviews.Overlay
            A line with its band for the fitted values, and dots for the observed ones.

        Examples
        --------
        >>> panel_fit.plot.trend()
        >>> panel_fit.plot.trend(panel_fit.study.ids[0])
        """
        return time_charts.trend(self._fit, areas, level=level)

    def temporal_parts(self, level: float = 0.95) -> hv.Layout:
        """Draw each effect over time, and the temporal part of each varying coefficient, with intervals.

        Parameters
        ----------
        level : float, default 0.95
            The probability of the intervals.

        Returns
        -------
        holoviews.Layout
            A chart for each.

        Examples
        --------
        >>> panel_fit.plot.temporal_parts()
        """
        tables = time_charts.temporal_tables(self._fit, level)
        charts = [time_charts.departures(self._fit, table, title, level=level) for title, table in tables.items()]
        if not charts:
            raise _nothing_varies("over time")
        return _in_two_columns(charts)

    def spatial_parts(self) -> hv.Layout:
        """Draw how the spatial part of each varying coefficient is distributed over the areas.

        Returns
        -------
        holoviews.Layout
            A density for each coefficient, with a tick at each area's posterior mean.

        Examples
        --------
        >>> panel = sa.example("south-carolina-simulated")
        >>> sa.fit(panel, "cases ~ varying(x2)", expected="expected").plot.spatial_parts()  # doctest: +SKIP
        """
        covariates = [covariate for covariate, draws in self._fit.varying_draws.items() if draws.has("spatial")]
        if not covariates:
            raise _nothing_varies("in a coefficient between areas")
        return _in_two_columns([time_charts.spatial_density(self._fit, covariate) for covariate in covariates])

    def observed_vs_predicted(self, held_out: bool = False) -> hv.Overlay:
        """Draw each area's observed value against the model's.

        Parameters
        ----------
        held_out : bool, default False
            Use leave-one-out predictions, or those from any folds, in place of fitted values, which flatter any model
            with area effects.

        Returns
        -------
        holoviews.Overlay
            A dot for each area, or in a panel for each area and period, with the line of equality. A dot's size shows
            its denominator. If a few values lie far out, both axes are compressed, and a note says so.

        Examples
        --------
        >>> fit.plot.observed_vs_predicted(held_out=True)
        """
        return check_charts.observed_vs_predicted(self._fit, held_out=held_out)

    def forest(self, per: Mapping[str, float] | None = None, level: float = 0.95) -> hv.Overlay:
        """Draw the effect of each covariate with its interval, as a ratio where the link allows.

        The rows are those of `fit.contrasts`. A model without covariates shows its parameters instead.

        Parameters
        ----------
        per : dict, optional
            By covariate, the change that its effect is for, such as `{"income": 1000}`. By default it is a round step
            near the interquartile range. If it names a level or an interaction, the rows are those of `fit.ratios`.
        level : float, default 0.95
            The probability of the intervals.

        Returns
        -------
        holoviews.Overlay
            A dot and a bar for each row, with a dashed line at no effect.

        Examples
        --------
        >>> fit.plot.forest({fit.slopes[0]: 0.1})
        """
        return covariate_charts.coefficients(self._fit, per, level)

    def curve(self, variable: str, level: float = 0.95, at: Mapping[str, Value] | None = None) -> hv.Overlay:
        """Draw the table of `fit.curve`: how the mean changes along one covariate.

        Parameters
        ----------
        variable : str
            A numeric column of the formula. If it interacts with others, it gets a line for several of their values.
        level : float, default 0.95
            The probability of the band.
        at : dict, optional
            By column, the value at which to hold one that it interacts with.

        Returns
        -------
        holoviews.Overlay
            Each line with its band, and a dashed line at no effect.

        Examples
        --------
        >>> fit.plot.curve(fit.slopes[0])
        """
        return covariate_charts.curve(self._fit, self._fit.mean_function.curve(variable, level, at))

    def prior_posterior(self, parameter: str) -> hv.Overlay:
        """Draw a parameter's posterior density over its prior. Where the two are alike, the data said little.

        Parameters
        ----------
        parameter : str
            A row of `fit.summary()`.

        Returns
        -------
        holoviews.Overlay
            The posterior as a solid line, and the prior, where it has a density, as a dashed one.

        Examples
        --------
        >>> fit.plot.prior_posterior("bym2.sd")
        """
        return posterior_charts.prior_posterior(self._fit, parameter)

    def trace(self, parameter: str) -> hv.Overlay:
        """Draw a parameter's draws in order, with a line for each chain. The lines should overlap, and not drift.

        Parameters
        ----------
        parameter : str
            A row of `fit.summary()`.

        Returns
        -------
        holoviews.Overlay
            The value against the number of the draw.

        Examples
        --------
        >>> fit.plot.trace("bym2.sd")
        """
        return posterior_charts.trace(self._fit, parameter)

    def predictive(self) -> hv.Layout:
        """Draw the posterior predictive checks: statistics of data simulated from the fit.

        Returns
        -------
        holoviews.Layout
            A histogram for each statistic, with the observed value as a line. A line far out in a tail shows misfit.

        Examples
        --------
        >>> fit.plot.predictive()
        """
        statistics = self._fit.checks.predictive.index
        if statistics.empty:
            raise _nothing_varies("at all")
        return _in_two_columns([check_charts.predictive(self._fit, statistic) for statistic in statistics])

    def mean_variance(self) -> hv.Overlay:
        """Draw the variance of the outcome against its predicted mean, as observed and as the model has it.

        Returns
        -------
        holoviews.Overlay
            Points well above the line mean that the data vary more than the model allows.

        Examples
        --------
        >>> fit.plot.mean_variance()
        """
        return check_charts.mean_variance(self._fit)


def _nothing_varies(how: str) -> InputError:
    return InputError(f"Nothing in this model varies {how}. Add a term such as varying(x).", "formula")


def _in_two_columns(charts: list[hv.Overlay]) -> hv.Layout:
    return hv.Layout(charts).cols(2).opts(backend="bokeh", shared_axes=False, sizing_mode="stretch_width")
