"""A bar that follows a run."""

import panel as pn

from spatialapp.inference.common.chains import PREPARING
from spatialapp.layouts.analysis.run import Run
from spatialapp.layouts.widgets import text
from spatialapp.workers.pool import Job

# By the stage that a run reports. That of a new job means that it has not started.
_EXPLAINED_STAGES = {
    Job.stage: "Waiting for earlier work to finish",
    PREPARING: f"{PREPARING} (the first fit of a new kind of model takes longer)",
}
# An empty bar would look as if nothing had started.
_LEAST_SHARE_SHOWN = 0.02


def progress_bar(run: Run) -> pn.pane.HTML:
    pane = text.html()
    pane.object = pn.bind(_markup, run.param.stage, run.param.share)
    return pane


def _markup(stage: str, share: float) -> str:
    bar = f'<progress aria-label="Progress" value="{max(share, _LEAST_SHARE_SHOWN):.2f}"></progress>'
    return bar + text.quiet(f"{_EXPLAINED_STAGES.get(stage, stage)}…")
