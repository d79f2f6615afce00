"""The results of a sweep: its conclusion, densities, table and maps."""

from typing import Any

import numpy as np
import pandas as pd
import panel_material_ui as ui

from spatialapp.experiments.sweep import Sweep
from spatialapp.layouts.steps.common.experiment_controls import failures
from spatialapp.layouts.steps.common.score_cells import score_cell
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import bokeh_pane, card, chart_pane, column, control, row
from spatialapp.plots.charts import charts
from spatialapp.plots.maps.layers import fitted_layers, flag_layer
from spatialapp.plots.maps.linked import Atlas, LinkedMap
from spatialapp.results.scores.scoring import Scoring
from spatialapp.wording.names import in_words, parameter_title, titled
from spatialapp.wording.quantities import VERDICTS, means_with_sds

MOST_COLUMNS = 5
_CRITERIA = {"dic": "DIC", "waic": "WAIC"}
_SCORE = "Left-out score"


def sweep_view(sweep: Sweep, finished: bool, refit: Any) -> Any:
    """The conclusion and the maps wait until the sweep has ended. `refit` is the button that mends doubtful scores."""
    if not sweep.fits:
        return text.html(*failures(sweep))
    parts = [
        _densities(sweep),
        card(text.html(text.heading(f"Posterior mean (sd) under each {sweep.noun}"), _table(sweep))),
    ]
    if not finished:
        return column(*parts, text.html(*failures(sweep)))
    parts += [row(text.html(text.notice(note, "caution")), refit, centred=True) for note in sweep.warnings]
    conclusion = in_words(sweep.sentence, sweep.study.table)
    return column(text.html(text.notice(conclusion), *failures(sweep)), *parts, _maps(sweep))


def _densities(sweep: Sweep) -> Any:
    plot, names = chart_pane(), sweep.parameter_names
    first = sweep.parameter if sweep.parameter in names else names[0]

    def draw(name: str) -> None:
        plot.object = charts.densities(sweep.having(name), name)

    draw(first)
    select = control(ui.Select, "Posterior of", draw, options=titled(names, sweep.study.table), value=first, width=300)
    title = f"Under each {sweep.noun}" + f" on {parameter_title(sweep.vary, sweep.study.table)}" * (
        sweep.noun == "prior"
    )
    return card(row(text.html(text.heading(title)), select, centred=True), plot, gap=0)


def _table(sweep: Sweep) -> str:
    columns = {}
    for label, fit in sweep.fits.items():
        scores = {title: f"{fit.scores[name]:,.1f}" for name, title in _CRITERIA.items()}
        scores[_SCORE] = "needs refits" if Scoring.of(fit).leaks else score_cell(fit)
        columns[label] = pd.concat(map(pd.Series, (means_with_sds(fit), scores, {"Verdict": VERDICTS[fit.verdict]})))
    table = pd.DataFrame(columns).reindex([*sweep.parameter_names, *_CRITERIA.values(), _SCORE, "Verdict"]).fillna("")
    table = table.rename(index=lambda name: parameter_title(name, sweep.study.table))
    blocks = np.array_split(np.arange(table.shape[1]), -(-table.shape[1] // MOST_COLUMNS))
    return "".join(text.table(table.iloc[:, block]) for block in blocks)


def _maps(sweep: Sweep) -> Any:
    atlas = Atlas(sweep.study)
    layers = [*fitted_layers(sweep.fits).values(), flag_layer(sweep)]
    panes = [bokeh_pane(LinkedMap(atlas, layer, height=150).layout) for layer in layers]
    panes += [column() for _ in range(-len(panes) % 3)]
    title = text.html(text.heading(f"Fitted values under each {sweep.noun}, on one scale"))
    return card(title, *(row(*panes[start : start + 3]) for start in range(0, len(panes), 3)))
