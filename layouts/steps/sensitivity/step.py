"""Step 8: does the conclusion hold under other choices, and could this map have shown the effect at all?"""

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.sensitivity.simulation_panel import SimulationPanel
from spatialapp.layouts.steps.sensitivity.sweep_panel import SweepPanel
from spatialapp.layouts.widgets.boxes import ensure_children, row
from spatialapp.layouts.widgets.controls import put, view_switch

_SWEEP = "Sweep"
_SIMULATION = "Simulation"


class SensitivityStep(Step):
    """A sweep needs a finished fit. Until there is one, only the simulation is on offer."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._sweep = SweepPanel(state)
        self._simulation = SimulationPanel(state)
        self._view = view_switch((_SWEEP, _SIMULATION), self.refresh)
        self._fit_choice = row(self._sweep.picker.select, self._sweep.picker.badge)
        self.tools = [self._view, self._fit_choice, row(width=0)]

    def refresh(self) -> None:
        has_a_fit = bool(self.state.shown)
        if not has_a_fit:
            put(self._view, value=_SIMULATION)
        self._view.disabled = not has_a_fit

        is_sweeping = self._view.value == _SWEEP
        self._fit_choice.visible = is_sweeping
        if is_sweeping:
            self._sweep.refresh()
            ensure_children(self.body, [self._sweep.picker.alarm, self._sweep.body])
        else:
            self._simulation.refresh()
            ensure_children(self.body, [self._simulation.body])
