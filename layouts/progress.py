"""A bar that follows a run."""

from typing import Any

import panel as pn
import panel_material_ui as ui

from spatialapp.layouts import text
from spatialapp.layouts.runs import Run
from spatialapp.layouts.widgets import WIDE, column

_EXPLAINED = {
    "Waiting": "Waiting for earlier work to finish",
    "Preparing the sampler": "Preparing the sampler (the first fit of a new kind of model takes longer)",
}


def progress_of(run: Run) -> Any:
    words = pn.bind(lambda stage: text.quiet(f"{_EXPLAINED.get(stage, stage)}…"), run.param.stage)
    bar = ui.LinearProgress(
        value=pn.bind(lambda share: max(100 * share, 2), run.param.share),
        variant="determinate",
        **WIDE,
    )
    label = text.html()
    label.object = words
    return column(bar, label, gap=4)
