"""Step 8: does the conclusion hold under other choices, and could this map have shown the effect at all?"""

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.sensitivity.simulation_panel import SimulationPanel
from spatialapp.layouts.steps.sensitivity.sweep_panel import SweepPanel
from spatialapp.layouts.widgets.boxes import ensure_children, row

_SWEEP = "Sweep"
_SIMULATION = "Simulation"
_VIEW = Choice("sensitivity_view", "View", _SWEEP)


class SensitivityStep(Step):
    """A sweep needs a finished fit. Until there is one, only the simulation is on offer."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._sweep = SweepPanel(state)
        self._simulation = SimulationPanel(state)
        self._view = self.form.tabs(_VIEW, (_SWEEP, _SIMULATION))
        self._fit_choice = row(self._sweep.picker.select, self._sweep.picker.badge, min_width=380)
        self.tools = [self._view.widget, self._fit_choice, row(width=0)]

    def draw(self) -> None:
        views = [_SWEEP, _SIMULATION] if self.state.shown else [_SIMULATION]
        is_sweeping = self._view.offer(views) == _SWEEP
        self._fit_choice.visible = is_sweeping
        if is_sweeping:
            self._sweep.refresh()
            ensure_children(self.body, [self._sweep.picker.alarm, self._sweep.body])
        else:
            self._simulation.refresh()
            ensure_children(self.body, [self._simulation.body])
