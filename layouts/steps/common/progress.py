"""A bar that follows a run."""

from typing import Any

import panel as pn

from spatialapp.layouts.analysis.runs import Run
from spatialapp.layouts.widgets import text

_EXPLAINED = {
    "Waiting": "Waiting for earlier work to finish",
    "Preparing the sampler": "Preparing the sampler (the first fit of a new kind of model takes longer)",
}


def progress_of(run: Run) -> Any:
    def markup(stage: str, share: float) -> str:
        bar = f'<progress aria-label="Progress" value="{max(share, 0.02):.2f}"></progress>'
        return bar + text.quiet(f"{_EXPLAINED.get(stage, stage)}…")

    pane = text.html()
    pane.object = pn.bind(markup, run.param.stage, run.param.share)
    return pane
