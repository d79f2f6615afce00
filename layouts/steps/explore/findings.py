"""An exploration on the page: its statistics, maps, Moran scatterplot and suggestion."""

from math import isnan

import pandas as pd
import panel as pn
from panel.viewable import Viewable

from spatialapp.explore.autocorrelation import Autocorrelation, Statistic
from spatialapp.explore.exploration import Exploration
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import bokeh_pane, card, column, row
from spatialapp.plots.maps.layers import cluster_layer, observed_layer
from spatialapp.plots.maps.linked import Atlas, LinkedScatter
from spatialapp.plots.maps.ranked import area_figure
from spatialapp.plots.scatterplots import weights_of
from spatialapp.wording.quantities import number

_PERIOD_ROWS = {"moran": "Moran's I", "moran_p": "p", "geary": "Geary's C"}


def findings_view(exploration: Exploration) -> list[Viewable]:
    """The step's contents, from top to bottom."""
    autocorrelation = exploration.autocorrelation
    contents = [row(*map(_statistic_card, autocorrelation.statistics)), _figures(exploration)]
    if not autocorrelation.periods.empty:
        contents.append(_periods_card(autocorrelation))
    contents.append(_readings(exploration))
    contents.append(text.html(text.notice(f"Suggestion. {exploration.suggestion}"), text.quiet(autocorrelation.basis)))
    return contents + [text.html(text.notice(note, "caution")) for note in exploration.outcome.notes]


def _statistic_card(statistic: Statistic) -> pn.Column:
    tests = statistic.test or "no p-value"
    if not statistic.by_permutation and number(statistic.p_permutation):
        tests += f"; by permutation {number(statistic.p_permutation, 2)}"
    reading = statistic.sentence if statistic.islands_matter else f"{statistic.reading}."

    figure = text.key_figure(statistic.name, f"{statistic.value:.3f}", tests)
    return card(text.html(figure, text.quiet(reading)), tall=True)


def _figures(exploration: Exploration) -> pn.Row:
    """The maps of values and of clusters, and the scatterplot, which share their selection."""
    outcome = exploration.outcome
    atlas = Atlas(outcome.study)
    layers = [observed_layer(outcome), cluster_layer(exploration.clusters, outcome)]
    maps = [bokeh_pane(area_figure(atlas, layer, height=225).layout) for layer in layers]

    scatter = LinkedScatter(atlas, height=275)
    points = exploration.scatter
    scatter.show(
        points["value"],
        points["lag"],
        "The area's value, in sd",
        "Its neighbours' mean",
        exploration.scatter_slope,
        weights=weights_of(outcome),
    )
    titled_scatter = column(text.html(text.heading("Moran scatterplot")), bokeh_pane(scatter.figure), gap=2)
    return row(card(row(*maps), tall=True), card(titled_scatter, width=365, tall=True, grows=True))


def _periods_card(autocorrelation: Autocorrelation) -> pn.Column:
    """A table with a column for each period."""
    by_period = {name: autocorrelation.in_periods(name) for name in _PERIOD_ROWS}
    values = pd.DataFrame(by_period, autocorrelation.periods.index)
    cells = values.map(lambda value: "" if isnan(value) else f"{value:.3f}")
    cells = cells.replace({"moran_p": {"0.000": "< 0.001"}}).rename(columns=_PERIOD_ROWS, index=str)

    about = text.quiet(autocorrelation.periods_sentence)
    return card(text.html(text.heading("In each period"), about, text.table(cells.T)))


def _readings(exploration: Exploration) -> pn.Row:
    readings = [text.heading("Local clusters") + text.quiet(exploration.clusters.sentence)]
    if exploration.overdispersion:
        readings.append(text.heading("Overdispersion") + text.quiet(exploration.overdispersion.sentence))

    inflation = exploration.inflation
    covariates = text.heading("Covariates") + text.quiet(inflation.sentence)
    if len(inflation.factors) > 1:
        covariates += text.quiet("; ".join(f"{name}: {factor:.2f}" for name, factor in inflation.factors.items()))
    readings.append(covariates)
    return row(*(card(text.html(reading), tall=True) for reading in readings))
