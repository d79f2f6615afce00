"""The simulation study, on the map and expected counts of the Data step."""

import re

import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.errors import InputError
from spatialapp.experiments.simulation import Simulation
from spatialapp.layouts.analysis.experiment_run import ExperimentRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.experiment_panel import ExperimentPanel
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, chart_pane, column, fold, row
from spatialapp.layouts.widgets.controls import control, put, with_blank
from spatialapp.models.choices import numeric_columns
from spatialapp.plain import Record
from spatialapp.plots.charts.simulation_charts import performance_chart
from spatialapp.project.staleness import why_outdated
from spatialapp.wording.simulations import readable

# A comma counts only before a space, so that a decimal comma is refused and not read as two numbers.
_BETWEEN_NUMBERS = re.compile(r"[;\s]+|,\s+")
_ABOUT = (
    "Counts are simulated on your map with a known slope, then fitted with and without spatial effects (BYM and plain "
    "Poisson). The results show the bias, how often the 95% interval holds the truth (coverage), and how often it "
    "excludes 0 (power). A slope of 0.21 doubles the risk from the 5th to the 95th percentile of the covariate."
)
_HOW_TO_READ = (
    "± is a Monte Carlo standard error, and the bars span two. p is from McNemar's test, which "
    "compares the two models on the same data. The between-area share is the part of the variance of the log "
    "ratios that is not Poisson noise."
)


class SimulationPanel(ExperimentPanel[Simulation]):
    """Its controls are the keywords of `spatialapp.simulate`."""

    has_processes_of_its_own = True

    def __init__(self, state: State) -> None:
        self._slopes = control(ui.TextInput, "True slopes", value="0 0.12 0.21")
        self._covariate = control(ui.Select, "Covariate", self._show_correlation_if_drawn)
        self._correlations = control(ui.TextInput, "Correlations", value="0.4 0.95")
        self._at_km = control(ui.FloatInput, "At km", value=100, width=125)
        self._correlation_row = row(self._correlations, self._at_km, gap=8)
        self._replicates = control(ui.IntInput, "Data sets per scenario", value=100, step=100)

        self._multiples = control(ui.TextInput, "Multiples of the expected counts", value="1")
        self._residual_sd = control(ui.FloatInput, "Sd of true area effects", value=0, step=0.1)
        self._residual_spatial = control(ui.FloatInput, "Their smooth share", value=0.5, step=0.1)
        self._seed = control(ui.IntInput, "Seed", value=1)
        more = fold("More", self._multiples, self._residual_sd, self._residual_spatial, self._seed)

        controls = [self._slopes, self._covariate, self._correlation_row, self._replicates, more]
        super().__init__(state, "Simulate", controls)

    @property
    def run(self) -> ExperimentRun[Simulation] | None:
        return self.state.simulation

    def keep(self, run: ExperimentRun[Simulation]) -> None:
        self.state.simulation = run

    def refresh(self) -> None:
        study = self.state.study
        if self.needs_redraw("covariates", study):
            put(self._covariate, options=with_blank("Simulated anew each time", numeric_columns(study)), value="")
            self._correlation_row.visible = True
        self.show_run(study, self.state.roles)

    def _show_correlation_if_drawn(self, covariate: str) -> None:
        self._correlation_row.visible = not covariate

    def plan(self) -> Simulation:
        covariate = self._covariate.value or None
        return Simulation.plan(
            self.state.study,
            **self._count_columns(),
            **self._scenarios(covariate),
            at_km=self._at_km.value,
            replicates=self._replicates.value,
            residual_sd=self._residual_sd.value,
            residual_spatial=self._residual_spatial.value,
            seed=self._seed.value,
            covariate=covariate,
        )

    def _count_columns(self) -> Record:
        """The keywords that say where the expected counts come from."""
        roles = self.state.roles
        if roles.expected:
            return {"expected": roles.expected}
        if roles.exposure and roles.outcome:
            return {"exposure": roles.exposure, "value": roles.outcome}
        raise InputError("This needs counts with a population or expected counts. Choose them in the Data step.")

    def _scenarios(self, covariate: str | None) -> Record:
        """The keywords that make up the grid. A covariate from the data has the correlation that it has."""
        grid = {"slope": _numbers_in(self._slopes)}
        if covariate is None:
            grid["correlation"] = _numbers_in(self._correlations)
        grid["multiple"] = _numbers_in(self._multiples)
        return grid

    def introduction(self) -> Viewable:
        return card(text.html(text.heading("What could this map show?"), text.paragraph(_ABOUT)))

    def results_view(self, experiment: Simulation, *, finished: bool) -> Viewable:
        power = chart_pane(performance_chart(experiment, "power", height=230))
        coverage = chart_pane(performance_chart(experiment, "coverage", height=200, legend=False))
        bias = chart_pane(performance_chart(experiment, "bias", height=200, legend=False))
        tables = [text.html(text.heading(title), text.table(cells)) for title, cells in readable(experiment).items()]

        contents = [card(power, row(coverage, bias), gap=0), card(*tables, text.html(text.quiet(_HOW_TO_READ)))]
        if notices := self._notices(experiment, finished=finished):
            contents.insert(0, text.html(notices))
        return column(*contents)

    def _notices(self, simulation: Simulation, *, finished: bool) -> str:
        markup = text.notice(simulation.sentence) if finished else ""
        for error, times in simulation.errors.items():
            markup += text.notice(f"{times:,} failed: {error}", "problem")
        if why_outdated(simulation.study, self.state.study):
            markup += text.notice("Out of date: the data or neighbours have changed since this was run.", "caution")
        return markup


def _numbers_in(box: ui.TextInput) -> list[float]:
    try:
        return [float(typed) for typed in _BETWEEN_NUMBERS.split(box.value.strip(" ,;"))]
    except ValueError:
        raise InputError(f"{box.label}: write numbers with a decimal point and spaces between, as in 0 0.21.") from None
