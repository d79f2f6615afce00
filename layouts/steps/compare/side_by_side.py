"""Two fits beside each other: maps, left-out predictions, coefficients, and the tests between them."""

from functools import partial

import pandas as pd
import panel as pn
from panel.viewable import Viewable

from spatialapp.errors import InputError
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import in_background
from spatialapp.layouts.widgets.boxes import bokeh_pane, column, row
from spatialapp.plots.maps.layers import fit_layers, fitted_layers, scale_title, stand_ins
from spatialapp.plots.maps.linked import Atlas, LinkedScatter
from spatialapp.plots.maps.ranked import area_figure
from spatialapp.plots.scatterplots import fit_weights
from spatialapp.results.comparing.comparison import Comparison
from spatialapp.results.comparing.pairwise import Shares
from spatialapp.results.fit import Fit
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import means_with_sds

_ABOUT_TESTS = (
    "The shares of posterior draws in which a test at 5% prefers each fit, after a penalty for effective parameters."
)
_NO_COMMON_MAP = "These fits differ in their areas or their scale, so see each in Results."


def side_by_side(comparison: Comparison, first: str, second: str) -> pn.Column:
    """`first` and `second` are the labels of two of the comparison's fits."""
    fits = {label: comparison.fits[label] for label in (first, second)}
    tests = _tests_pane(comparison, first, second)
    return column(_figures(fits), row(_estimates_pane(fits), tests, gap=32))


def _figures(fits: dict[str, Fit]) -> Viewable:
    one, other = fits.values()
    if one.study.ids != other.study.ids or one.spec.denominator.label != other.spec.denominator.label:
        return text.html(text.notice(_NO_COMMON_MAP))

    atlas = Atlas(one.study)
    scale = scale_title(one.spec.denominator, one.outcome)
    layers = fitted_layers({f"{label}: fitted {scale}": fit for label, fit in fits.items()})
    maps = [bokeh_pane(area_figure(atlas, layer, height=190).layout) for layer in layers.values()]
    scatterplots = [_predictions_pane(atlas, label, fit) for label, fit in fits.items()]
    return row(row(*maps, min_width=420), row(*scatterplots, min_width=480), wraps=True)


def _predictions_pane(atlas: Atlas, label: str, fit: Fit) -> pn.pane.Bokeh:
    pooled = fit.pooled()
    areas = pooled.areas()
    observed = fit_layers(pooled)["observed"].values
    y_label = "Observed" if stand_ins(pooled) is None else "Observed, partly estimated"
    scatter = LinkedScatter(atlas, height=260)
    scatter.show_predictions(
        areas["predicted"],
        observed,
        f"{label}: {fit.scoring.title.lower()}",
        y_label,
        weights=fit_weights(pooled),
    )
    return bokeh_pane(scatter.figure)


def _estimates_pane(fits: dict[str, Fit]) -> pn.pane.HTML:
    columns = {label: pd.Series(means_with_sds(fit)) for label, fit in fits.items()}
    cells = pd.concat(columns, axis=1, sort=False).fillna("")
    cells = cells.rename(index=Titles.of(*fits.values()).parameter)
    return text.html(text.heading("Posterior mean (sd)"), text.table(cells))


def _tests_pane(comparison: Comparison, first: str, second: str) -> pn.pane.HTML:
    """The tests go through every draw, so they are filled in when they are ready."""
    pane = text.html(text.quiet("Testing…"))

    def show(tests: dict[str, Shares]) -> None:
        shares = pd.DataFrame(list(tests.values()), ["Vuong", "Clarke"]).set_axis([first, "Neither", second], axis=1)
        preferred = shares.idxmax(axis=1).str.replace("Neither", "neither")
        cells = shares.map("{:.0%}".format).assign(Reading="Mostly prefers " + preferred)
        table = text.table(cells, text_columns=["Reading"])
        pane.object = text.heading("Vuong and Clarke tests") + table + text.quiet(_ABOUT_TESTS)

    def refuse(error: InputError) -> None:
        pane.object = text.notice(error.on_screen, "problem")

    in_background(partial(comparison.tests, first, second), show, refuse)
    return pane
