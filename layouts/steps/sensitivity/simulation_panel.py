"""The simulation study, on the map and expected counts of the Data step."""

import re
from typing import Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.experiments.simulation import Simulation
from spatialapp.layouts.analysis.runs import ExperimentRun
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.experiment_controls import ExperimentPanel
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import card, chart_pane, column, control, fold, put, row
from spatialapp.models.choices import numeric_columns
from spatialapp.plots.experiment_plots import performance
from spatialapp.project.project import outdated
from spatialapp.wording.simulations import readable

SIMULATED = ""
_ABOUT = (
    "Counts are simulated on your map with a known slope, then fitted with and without spatial effects (BYM and plain "
    "Poisson). The results show the bias, how often the 95% interval holds the truth (coverage), and how often it "
    "excludes 0 (power). A slope of 0.21 doubles the risk from the 5th to the 95th percentile of the covariate."
)
_HELP = (
    "± is a Monte Carlo standard error, and the bars span two. p is from McNemar's test, which "
    "compares the two models on the same data. The between-area share is the part of the variance of the log "
    "ratios that is not Poisson noise."
)


def _numbers(widget: Any) -> list[float]:
    try:
        return [float(word) for word in re.split(r"[;\s]+|,\s+", widget.value.strip(" ,;"))]
    except ValueError:
        raise InputError(
            f"{widget.label}: write numbers with a decimal point and spaces between, as in 0 0.21."
        ) from None


class SimulationPanel(ExperimentPanel):
    own_processes = True

    def __init__(self, state: State) -> None:
        self._lists = {
            "slope": control(ui.TextInput, "True slopes", value="0 0.12 0.21"),
            "correlation": control(ui.TextInput, "Correlations", value="0.4 0.95"),
            "multiple": control(ui.TextInput, "Multiples of the expected counts", value="1"),
        }
        self._single = {
            "at_km": control(ui.FloatInput, "At km", value=100, width=125),
            "replicates": control(ui.IntInput, "Data sets per scenario", value=100, step=100),
            "residual_sd": control(ui.FloatInput, "Sd of true area effects", value=0, step=0.1),
            "residual_spatial": control(ui.FloatInput, "Their smooth share", value=0.5, step=0.1),
            "seed": control(ui.IntInput, "Seed", value=1),
        }
        at_km, replicates, *more = self._single.values()
        self._drawn_with = row(self._lists["correlation"], at_km, gap=8)
        self._covariate = control(ui.Select, "Covariate", lambda name: put(self._drawn_with, visible=not name))
        rest = fold("More", self._lists["multiple"], *more)
        controls = self._lists["slope"], self._covariate, self._drawn_with, replicates, rest
        super().__init__(state, "Simulate", *controls)

    @property
    def run(self) -> ExperimentRun | None:
        return self.state.batches.get("simulation")

    def keep(self, run: ExperimentRun) -> None:
        self.state.batches = self.state.batches | {"simulation": run}

    def refresh(self) -> None:
        study = self.state.study
        if self.changed("study", study):
            columns = {name: name for name in numeric_columns(study)}
            put(self._covariate, options={"Simulated anew each time": SIMULATED} | columns, value=SIMULATED)
            self._drawn_with.visible = True
        self.draw(study, self.state.roles)

    def plan(self) -> Simulation:
        roles, own = self.state.roles, self._covariate.value
        if not (roles.expected or (roles.exposure and roles.outcome)):
            raise InputError("This needs counts with a population or expected counts. Choose them in the Data step.")
        counts = (
            {"expected": roles.expected} if roles.expected else {"exposure": roles.exposure, "value": roles.outcome}
        )
        asked = {name: _numbers(widget) for name, widget in self._lists.items() if not (own and name == "correlation")}
        single = {name: widget.value for name, widget in self._single.items()}
        return Simulation.plan(self.state.study, **counts, **asked, **single, covariate=own or None)

    def introduction(self) -> Any:
        return card(text.html(text.heading("What could this map show?"), text.say(_ABOUT)))

    def view(self, experiment: Simulation, finished: bool) -> Any:
        notes = [text.notice(experiment.sentence)] * finished
        notes += [text.notice(f"{n:,} failed: {error}", "problem") for error, n in experiment.errors.items()]
        if outdated(experiment.study, self.state.study):
            notes.append(text.notice("Out of date: the data or neighbours have changed since this was run.", "caution"))
        power = chart_pane(performance(experiment, "power", 230))
        others = (chart_pane(performance(experiment, name, 200, legend=False)) for name in ("coverage", "bias"))
        tables = [text.html(text.heading(title), text.table(cells)) for title, cells in readable(experiment).items()]
        return column(
            *[text.html(*notes)] * bool(notes),
            card(power, row(*others), gap=0),
            card(*tables, text.html(text.quiet(_HELP))),
        )
