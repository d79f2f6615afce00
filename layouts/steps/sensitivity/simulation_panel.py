"""The simulation study, on the map and expected counts of the Data step."""

import re

import panel_material_ui as ui
from panel.viewable import Viewable

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.experiments.simulation import Simulation
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.steps.common.experiment_panel import ExperimentPanel
from spatialapp.layouts.steps.common.form import Field
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, chart_pane, column, fold, row
from spatialapp.layouts.widgets.controls import with_blank
from spatialapp.models.choices import numeric_columns
from spatialapp.plain import Record
from spatialapp.plots.charts.simulation_charts import performance_chart
from spatialapp.project.staleness import why_outdated
from spatialapp.wording.simulations import readable

# A comma counts only before a space, so that a decimal comma is refused and not read as two numbers.
_BETWEEN_NUMBERS = re.compile(r"[;\s]+|,\s+")
_COVARIATE = Choice("simulation_covariate", "Covariate", "")
_TYPED = {
    "slope": Choice("simulation_slope", "True slopes", "0 0.12 0.21"),
    "correlation": Choice("simulation_correlation", "Correlations", "0.4 0.95"),
    "at_km": Choice("simulation_at_km", "At km", "100"),
    "replicates": Choice("simulation_replicates", "Data sets per scenario", "100"),
    "multiple": Choice("simulation_multiple", "Multiples of the expected counts", "1"),
    "residual_sd": Choice("simulation_residual_sd", "Sd of true area effects", "0"),
    "residual_spatial": Choice("simulation_residual_spatial", "Their smooth share", "0.5"),
    "seed": Choice("simulation_seed", "Seed", "1"),
}
_ABOUT = (
    "Counts are simulated in your areas with a known slope, then fitted with and without spatial effects (BYM and "
    "plain Poisson). The results show the bias, how often the 95% interval holds the truth (coverage), and how often "
    "it excludes 0 (power). A slope of 0.21 doubles the risk from the 5th to the 95th percentile of the covariate."
)
_HOW_TO_READ = (
    "± is a Monte Carlo standard error, and the bars span two. p is from McNemar's test, which "
    "compares the two models on the same data. The between-area share is the part of the variance of the log "
    "ratios that is not Poisson noise."
)


class SimulationPanel(ExperimentPanel[Simulation]):
    """Its controls are the keywords of `spatialapp.simulate`."""

    kind = Simulation.kind

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._covariate = self.form.field(ui.Select, _COVARIATE)
        self._typed = {keyword: self.form.field(ui.TextInput, choice) for keyword, choice in _TYPED.items()}

        box = {keyword: field.widget for keyword, field in self._typed.items()}
        self._correlation_row = row(box["correlation"], box["at_km"], gap=8)
        more = fold("More", box["multiple"], box["residual_sd"], box["residual_spatial"], box["seed"])
        self.lay_out("Simulate", [box["slope"], self._covariate.widget, self._correlation_row, box["replicates"], more])

    @property
    def start_fit(self) -> None:
        return None

    @property
    def _study(self) -> Study:
        assert self.state.study is not None
        return self.state.study

    def show_controls(self, shown: Simulation | None) -> None:
        settings = shown.arguments if shown else {}
        if self.needs_redraw("settings", self._study, settings):
            simulated = "Simulated anew each time" if self._study.has_map else "Simulated, with no spatial pattern"
            menu = with_blank(simulated, numeric_columns(self._study))
            self._covariate.offer(menu, usual=settings.get("covariate"))
            for keyword, field in self._typed.items():
                field.offer(usual=_as_typed(settings[keyword]) if keyword in settings else None)
        self._correlation_row.visible = self._study.has_map and not self._covariate.value

    def plan(self) -> Simulation:
        covariate = self._covariate.value or None
        return Simulation.plan(
            self._study,
            **self._count_columns(),
            **self._scenarios(covariate),
            at_km=self._typed["at_km"].decimal_number(),
            replicates=self._typed["replicates"].whole_number(),
            residual_sd=self._typed["residual_sd"].decimal_number(),
            residual_spatial=self._typed["residual_spatial"].decimal_number(),
            seed=self._typed["seed"].whole_number(),
            covariate=covariate,
        )

    def _count_columns(self) -> Record:
        """The keywords that say where the expected counts come from."""
        roles = self.state.roles
        assert roles is not None
        if roles.expected:
            return {"expected": roles.expected}
        if roles.exposure and roles.outcome:
            return {"exposure": roles.exposure, "value": roles.outcome}
        raise InputError("This needs counts with a population or expected counts. Choose them in the Data step.")

    def _scenarios(self, covariate: str | None) -> Record:
        """The keywords that make up the grid. A covariate from the data has the correlation that it has."""
        grid = {keyword: _numbers_in(self._typed[keyword]) for keyword in ("slope", "multiple")}
        if not covariate:
            grid["correlation"] = _numbers_in(self._typed["correlation"]) if self._study.has_map else [0.0]
        return grid

    def introduction(self) -> Viewable:
        subject = "this map" if self._study.has_map else "these areas"
        return card(text.html(text.heading(f"What could {subject} show?"), text.paragraph(_ABOUT)))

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


def _numbers_in(field: Field[str]) -> list[float]:
    try:
        return [float(typed) for typed in _BETWEEN_NUMBERS.split(field.value.strip(" ,;"))]
    except ValueError:
        title = field.choice.title
        raise InputError(f"{title}: write numbers with a decimal point and spaces between, as in 0 0.21.") from None


def _as_typed(setting: float | list[float]) -> str:
    numbers = setting if isinstance(setting, list) else [setting]
    return " ".join(str(number).removesuffix(".0") for number in numbers)
