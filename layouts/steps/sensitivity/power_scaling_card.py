"""The check of sensitivity to the priors that needs no refit."""

import panel as pn

from spatialapp.api.judging import power_scaling
from spatialapp.layouts.analysis.run import TaskRun
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card
from spatialapp.results.fit import Fit
from spatialapp.results.power_scaling import THRESHOLD, PowerScaling
from spatialapp.wording.names import Titles
from spatialapp.workers.pool import WorkerPool

_ABOUT = (
    "How far each posterior moves when the priors, or the data, count for slightly more or less (power scaling). "
    f"Below {THRESHOLD} is negligible."
)
_HEADINGS = {"prior": "To the priors", "likelihood": "To the data"}


def power_scaling_card(fit: Fit, pool: WorkerPool) -> pn.Column:
    """The card fills itself in. The worker does the check, since ArviZ may load JAX."""
    title = text.heading("A first check, without refitting")
    pane = text.html(title, text.quiet("Checking, after any fits that are under way…"))

    def show(check: TaskRun[PowerScaling]) -> None:
        if check.result is None:
            pane.object = title + text.quiet(check.error or "It was stopped.")
        else:
            pane.object = title + _markup(check.result, Titles.of(fit))

    TaskRun[PowerScaling](pool.submit(power_scaling, fit)).follow(show)
    return card(pane)


def _markup(scaling: PowerScaling, titles: Titles) -> str:
    table = scaling.table().rename(index=titles.parameter)
    cells = table[list(_HEADINGS)].map("{:.3f}".format).rename(columns=_HEADINGS)
    cells["Reading"] = table["reading"].str.capitalize()

    conclusion = text.paragraph(titles.in_sentence(scaling.sentence))
    return conclusion + text.table(cells, "Sensitivity of", ["Reading"]) + text.quiet(_ABOUT)
