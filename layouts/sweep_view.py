"""The results of a sweep: its conclusion, densities, table and maps."""

from typing import Any

import pandas as pd
import panel_material_ui as ui

from spatialapp.experiments.sweep import Sweep
from spatialapp.layouts import text
from spatialapp.layouts.widgets import bokeh_pane, card, chart_pane, column, control, row
from spatialapp.plots import charts
from spatialapp.plots.layers import fitted_layers, flag_layer
from spatialapp.plots.linked import Atlas, LinkedMap
from spatialapp.plots.wording import VERDICTS, beside

_CRITERIA = {"dic": "DIC", "waic": "WAIC", "elpd_loo": "Leave-one-out score"}


def sweep_view(sweep: Sweep, finished: bool) -> Any:
    """The conclusion and the maps wait until the sweep has ended."""
    failures = [text.notice(f"{label} failed: {error}", "problem") for label, error in sweep.failures.items()]
    if not sweep.fits:
        return text.html(*failures)
    parts = [_densities(sweep), card(text.html(text.heading("Posterior mean (sd) under each prior"), _table(sweep)))]
    if not finished:
        return column(*parts)
    return column(text.html(text.notice(sweep.sentence), *failures), *parts, _maps(sweep))


def _densities(sweep: Sweep) -> Any:
    plot, names = chart_pane(), list(next(iter(sweep.fits.values())).parameter_facts.index)

    def draw(name: str) -> None:
        plot.object = charts.densities(sweep.fits, name)

    draw(sweep.parameter)
    select = control(ui.Select, "Posterior of", draw, options=names, value=sweep.parameter, width=260)
    return card(row(text.html(text.heading(f"Under each prior on {sweep.vary}")), select, centred=True), plot, gap=0)


def _table(sweep: Sweep) -> str:
    columns = {}
    for label, fit in sweep.fits.items():
        cells = {
            name: f"{beside(r['mean'], r['sd'])} ({beside(r['sd'], r['sd'])})" for name, r in fit.summary().iterrows()
        }
        scores = {title: f"{fit.scores[name]:,.1f}" for name, title in _CRITERIA.items()}
        columns[label] = pd.concat(map(pd.Series, (cells, scores, {"Verdict": VERDICTS[fit.verdict]})))
    return text.table(pd.DataFrame(columns))


def _maps(sweep: Sweep) -> Any:
    atlas = Atlas(next(iter(sweep.fits.values())).study)
    layers = [*fitted_layers(sweep.fits).values(), flag_layer(sweep)]
    panes = [bokeh_pane(LinkedMap(atlas, layer, height=150).layout) for layer in layers]
    panes += [column() for _ in range(-len(panes) % 3)]
    title = text.html(text.heading("Fitted values under each prior, on one scale"))
    return card(title, *(row(*panes[start : start + 3]) for start in range(0, len(panes), 3)))
