"""Two fits beside each other: maps, left-out predictions, coefficients, and the tests between them."""

from functools import partial
from typing import Any

import pandas as pd

from spatialapp.errors import InputError
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import bokeh_pane, column, in_background, row
from spatialapp.plots.maps.layers import fitted_layers, scale_title
from spatialapp.plots.maps.linked import Atlas, LinkedMap, LinkedScatter
from spatialapp.results.comparing.comparison import Comparison
from spatialapp.results.comparing.pairwise import Shares
from spatialapp.results.fit import Fit
from spatialapp.results.scores.scoring import Scoring
from spatialapp.wording.names import parameter_title
from spatialapp.wording.quantities import means_with_sds

_TESTS = (
    "The shares of posterior draws in which a test at 5% prefers each fit, after a penalty for effective parameters."
)


def side_by_side(comparison: Comparison, first: str, second: str) -> Any:
    fits, tests = {name: comparison.fits[name] for name in (first, second)}, text.html(text.quiet("Testing…"))

    def show(found: dict[str, Shares] | InputError) -> None:
        if isinstance(found, InputError):
            tests.object = text.notice(str(found), "problem")
            return
        shares = pd.DataFrame(list(found.values()), ["Vuong", "Clarke"]).set_axis([first, "Neither", second], axis=1)
        readings = shares.idxmax(axis=1).map("Mostly prefers {}".format).str.replace("Neither", "neither")
        table = text.table(shares.map("{:.0%}".format).assign(Reading=readings), words=["Reading"])
        tests.object = text.heading("Vuong and Clarke tests") + table + text.quiet(_TESTS)

    in_background(partial(comparison.tests, first, second), show, show)
    estimates = pd.concat({name: pd.Series(means_with_sds(fit)) for name, fit in fits.items()}, axis=1, sort=False)
    table = text.table(estimates.fillna("").rename(index=partial(parameter_title, columns=fits[first].study.table)))
    return column(_figures(fits), row(text.html(text.heading("Posterior mean (sd)"), table), tests, gap=32))


def _figures(fits: dict[str, Fit]) -> Any:
    one, other = fits.values()
    if one.study.ids != other.study.ids or one.spec.denominator.label != other.spec.denominator.label:
        return text.html(text.notice("These fits differ in their areas or their scale, so see their maps in Results."))
    atlas, scale, panes = Atlas(one.study), scale_title(one.spec.denominator, one.outcome), []
    for layer in fitted_layers({f"{name}: fitted {scale}": fit for name, fit in fits.items()}).values():
        panes.append(bokeh_pane(LinkedMap(atlas, layer, height=190).layout))
    for name, fit in fits.items():
        areas, scatter = fit.pooled().areas(), LinkedScatter(atlas, height=235)
        scatter.show_predictions(
            areas["predicted"], areas["observed"], f"{name}: {Scoring.of(fit).title.lower()}", "Observed"
        )
        panes.append(bokeh_pane(scatter.figure))
    return row(*panes)
