"""Step 8: does the conclusion hold under other choices, and could this map have shown the effect at all?"""

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.sensitivity.simulation_panel import SimulationPanel
from spatialapp.layouts.steps.sensitivity.sweep_panel import SweepPanel
from spatialapp.layouts.widgets.controls import put, row, switch


class SensitivityStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._sweep, self._simulation = SweepPanel(state), SimulationPanel(state)
        self._mode, self._picker = switch(("Sweep", "Simulation"), self.refresh), row(*self._sweep.picker.tools)
        self.tools = [self._mode, self._picker, row(width=0)]

    def refresh(self) -> None:
        if not self.state.shown:
            put(self._mode, value="Simulation")
        self._mode.disabled = not self.state.shown
        self._picker.visible = sweeping = self._mode.value == "Sweep"
        panel = self._sweep if sweeping else self._simulation
        panel.refresh()
        if self.body.objects != (view := [*[self._sweep.picker.alarm] * sweeping, panel.body]):
            self.body.objects = view
