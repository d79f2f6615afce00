"""The results of a sweep: its conclusion, densities, table and maps."""

import math

import numpy as np
import pandas as pd
import panel as pn
import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.experiments.sweep import Sweep
from spatialapp.layouts.steps.common.experiment_panel import failure_notices
from spatialapp.layouts.steps.common.score_cells import left_out_score_cell, score_text
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import bokeh_pane, card, chart_pane, column, row, rows_of
from spatialapp.layouts.widgets.controls import control
from spatialapp.plots.charts import posterior_charts
from spatialapp.plots.maps.layers import fitted_layers, flag_layer
from spatialapp.plots.maps.linked import Atlas
from spatialapp.plots.maps.ranked import area_figure
from spatialapp.results.fit import Fit
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import VERDICTS, means_with_sds

_MOST_FITS_IN_A_TABLE = 5
_MAPS_PER_ROW = 3


def sweep_view(sweep: Sweep, *, finished: bool, refit_button: ui.Button) -> Viewable:
    """The conclusion and the maps wait until the sweep has ended. `refit_button` mends doubtful scores."""
    failures = failure_notices(sweep)
    if not sweep.fits:
        return text.html(failures)

    titles = Titles.of(*sweep.fits.values())
    estimates = [_densities_card(sweep, titles), _table_card(sweep, titles)]
    if not finished:
        return column(*estimates, text.html(failures))

    conclusion = text.html(text.notice(titles.in_sentence(sweep.sentence)), failures)
    warnings = [row(text.html(text.notice(note, "caution")), refit_button, centred=True) for note in sweep.warnings]
    return column(conclusion, *estimates, *warnings, _maps_card(sweep))


def _densities_card(sweep: Sweep, titles: Titles) -> pn.Column:
    names = sweep.parameter_names
    first = sweep.parameter if sweep.parameter in names else names[0]
    plot = chart_pane()

    def draw(name: str) -> None:
        plot.object = posterior_charts.densities(sweep.having(name), name)

    draw(first)
    select = control(ui.Select, "Posterior of", draw, options=titles.choices(names), value=first, width=300)

    title = f"Under each {sweep.noun}"
    if sweep.noun == "prior":
        title += f" on {titles.parameter(sweep.vary)}"
    return card(row(text.html(text.heading(title)), select, centred=True), plot, gap=0)


def _table_card(sweep: Sweep, titles: Titles) -> pn.Column:
    """A column for each fit. Many fits are split evenly among several tables."""
    estimates = pd.DataFrame({label: means_with_sds(fit) for label, fit in sweep.fits.items()})
    estimates = estimates.reindex(sweep.parameter_names).fillna("").rename(index=titles.parameter)
    judgements = pd.DataFrame({label: _judgement_cells(fit) for label, fit in sweep.fits.items()})
    cells = pd.concat([estimates, judgements])

    number_of_tables = math.ceil(len(sweep.fits) / _MOST_FITS_IN_A_TABLE)
    blocks = np.array_split(np.arange(len(sweep.fits)), number_of_tables)
    tables = [text.table(cells.iloc[:, block]) for block in blocks]
    return card(text.html(text.heading(f"Posterior mean (sd) under each {sweep.noun}"), *tables))


def _judgement_cells(fit: Fit) -> dict[str, str]:
    return {
        "DIC": score_text(fit.scores["dic"]),
        "WAIC": score_text(fit.scores["waic"]),
        "Left-out score": "needs refits" if fit.scoring.leaks else left_out_score_cell(fit),
        "Verdict": VERDICTS[fit.verdict],
    }


def _maps_card(sweep: Sweep) -> pn.Column:
    atlas = Atlas(sweep.study)
    layers = [*fitted_layers(sweep.fits).values(), flag_layer(sweep)]
    panes = [bokeh_pane(area_figure(atlas, layer, height=150).layout) for layer in layers]
    while len(panes) % _MAPS_PER_ROW:  # Blanks keep the maps of the last row as small as the others.
        panes.append(column())

    shared = "on one scale" if atlas.has_map else "in the same colours"
    title = text.html(text.heading(f"Fitted values under each {sweep.noun}, {shared}"))
    return card(title, *rows_of(panes, _MAPS_PER_ROW))
