"""The steps in their order: what each needs before it can open, and its line in the rail at the side of the page."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name

import panel_material_ui as ui

from spatialapp.errors import count
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets.boxes import WIDE
from spatialapp.layouts.widgets.controls import put

_ONE_LINE_STATUS = {
    "& .MuiListItemText-secondary": {"overflow": "hidden", "textOverflow": "ellipsis", "whiteSpace": "nowrap"}
}


@dataclass(frozen=True)
class Need:
    """Something that a step cannot open without."""

    is_met: Callable[[State], bool]
    status: str
    """The step's line in the rail until then."""
    advice: str
    """What is shown in place of the step."""
    met_in: str
    """The step that the user is sent to."""


_STUDY = Need(
    lambda state: state.study is not None,
    status="Needs data",
    advice="Open an example or your own files first.",
    met_in="Data",
)
_OUTCOME = Need(
    lambda state: state.spec is not None,
    status="Needs an outcome",
    advice="Open some data and choose an outcome first.",
    met_in="Data",
)
_STARTED_FIT = Need(
    lambda state: bool(state.runs),
    status="No fits yet",
    advice="Nothing has been fitted yet. Choose a model and fit it.",
    met_in="Model",
)
_FINISHED_FIT = Need(
    lambda state: bool(state.shown),
    status="Needs a fit",
    advice="No fit has finished yet. Choose a model and fit it.",
    met_in="Model",
)


@dataclass(frozen=True)
class StepEntry:
    """A step as the frame knows it, without loading its code."""

    home: str
    """Its module under `steps/`, and its class. They are loaded when the step is first opened."""
    icon: str
    need: Need | None
    status: Callable[[State], str]
    """Its line in the rail, once its need is met."""
    offers_next: bool = True
    """Whether a button leads to the step after it. A step with a way onward of its own has none."""
    stays: bool = False
    """Whether it stays on the page, hidden, while another is open. The steps that each fit passes through do."""

    def unmet_need(self, state: State) -> Need | None:
        return self.need if self.need and not self.need.is_met(state) else None

    def load(self) -> type[Step]:
        return resolve_name(f"spatialapp.layouts.steps.{self.home}")

    def build(self, state: State) -> Step:
        return self.load()(state)


def _data_status(state: State) -> str:
    return count(len(state.study.ids), "area") if state.study else "Start here"


def _neighbours_status(state: State) -> str:
    return count(len(state.study.neighbours.pairs), "link") if state.study else ""


def _explore_status(state: State) -> str:
    return (state.roles and state.roles.outcome) or ""


def _model_status(state: State) -> str:
    from spatialapp.models.families import FAMILIES

    return FAMILIES[state.spec.family].title if state.spec else ""


def _fit_status(state: State) -> str:
    running = sum(run.is_running for run in state.runs)
    return f"{running} running" if running else count(len(state.fits), "fit")


def _results_status(state: State) -> str:
    return "Out of date" if state.outdated(state.shown_fit) else state.shown_run.label


def _compare_status(state: State) -> str:
    return count(len(state.fits), "fit") if len(state.fits) > 1 else "Needs two fits"


def _export_status(state: State) -> str:
    return "Save, or publish" if state.shown else "Save the project"


STEPS = {
    "Data": StepEntry("data.step:DataStep", "folder_open", None, _data_status),
    "Neighbours": StepEntry("neighbours.step:NeighboursStep", "hub", _STUDY, _neighbours_status),
    "Explore": StepEntry("explore.step:ExploreStep", "travel_explore", _OUTCOME, _explore_status),
    "Model": StepEntry("model.step:ModelStep", "functions", _OUTCOME, _model_status, offers_next=False, stays=True),
    "Fit": StepEntry("fit.step:FitStep", "play_circle", _STARTED_FIT, _fit_status, stays=True),
    "Results": StepEntry(
        "results.step:ResultsStep", "map", _FINISHED_FIT, _results_status, offers_next=False, stays=True
    ),
    "Compare": StepEntry("compare.step:CompareStep", "balance", _FINISHED_FIT, _compare_status),
    "Sensitivity": StepEntry("sensitivity.step:SensitivityStep", "tune", _STUDY, lambda _: "Sweeps, simulation"),
    "Export": StepEntry("export.step:ExportStep", "download", _STUDY, _export_status),
}


def step_after(name: str) -> str | None:
    """The step that the Next button leads to, if this one has that button."""
    names = list(STEPS)
    if name == names[-1] or not STEPS[name].offers_next:
        return None
    return names[names.index(name) + 1]


def first_need(state: State, unmet: Need) -> Need:
    """What to ask of a user who lacks `unmet`: data and an outcome come before all else."""
    if _OUTCOME.is_met(state):
        return unmet
    return _OUTCOME if _STUDY.is_met(state) else _STUDY


class Rail:
    """The list of steps. `go_to` gets the name of the one that is clicked."""

    def __init__(self, go_to: Callable[[str], None]) -> None:
        self.view = ui.MenuList(label="", dense=True, sx=_ONE_LINE_STATUS, css_classes=["rail"], **WIDE)
        self.view.on_click(lambda item: go_to(item["label"]))

    def show(self, state: State) -> None:
        items = []
        for name, entry in STEPS.items():
            unmet = entry.unmet_need(state)
            status = unmet.status if unmet else entry.status(state)
            items.append({"label": name, "icon": entry.icon, "secondary": status})
        put(self.view, items=items, active=list(STEPS).index(state.step))
