"""Step 5: the queue of fits, with progress, Cancel and each verdict."""

from functools import partial

import panel as pn

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.fit.fit_card import FitCard
from spatialapp.layouts.widgets.boxes import ensure_children, row
from spatialapp.layouts.widgets.controls import button


class FitStep(Step):
    """A card for each run, the newest first."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.cards: dict[int, FitCard] = {}
        self.tools = [row(), button("Fit another model", partial(state.go_to, "Model"))]

    def draw(self) -> None:
        runs = reversed(self.state.runs)
        self.cards = {run.key: self.cards.get(run.key) or FitCard(self.state, run) for run in runs}
        # Bokeh searches the whole page each time that a part comes or goes, unless it is frozen.
        has_new_parts = self.needs_redraw("runs", [(run.key, run.status) for run in self.state.runs])
        with pn.io.hold(freeze=has_new_parts):
            for each in self.cards.values():
                each.refresh()
            ensure_children(self.body, [each.body for each in self.cards.values()])
