"""The controls that let coefficients vary between areas and over time."""

from collections.abc import Callable
from dataclasses import replace

import panel_material_ui as ui

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.layouts.document.document import whole_number
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.controls import control, multi_choice, put
from spatialapp.models.formulas.splitting import (
    INTERCEPT_TEXT,
    split_formula,
    varying_candidates,
    varying_of,
    with_varying,
)
from spatialapp.models.terms.needs import missing_neighbours
from spatialapp.models.terms.varying import SPACES, STICKS, Space, Varying

# Beside the keys of `SPACES`: no variation between areas, and coefficients that differ in theirs.
_SAME = "same"
_MIXED = "mixed"


class VaryingEditor:
    """`changed` gets the mean's new formula, and `refused` what is wrong with a number that was typed.

    A control sets its option for every coefficient that varies.
    """

    def __init__(self, changed: Callable[[str], None], refused: Callable[[InputError], None]) -> None:
        self._refused = refused
        self._changed = changed
        self._formula = ""
        self._options_for_the_next = Varying()

        self._covariates = multi_choice("Coefficients that vary", self._on_covariates)
        self._space = control(ui.Select, "Between areas", self._on_space)
        self._sticks = control(ui.TextInput, "Most clusters", self._on_sticks, width=120)
        self._time = control(ui.Checkbox, "Over time", self._on_time, width=130)
        self._select = control(ui.Checkbox, "Let the data select each covariate's parts", self._on_select)

        self._options = column(row(self._space, self._sticks, lazy=True), row(self._time, self._select), gap=2)
        self.view = card(text.html(text.heading("Varying coefficients")), self._covariates, self._options, lazy=True)

    def show(self, study: Study, formula: str) -> None:
        self._formula = formula
        varying = varying_of(formula)
        all_options = list(varying.values())
        self._options_for_the_next = all_options[-1] if all_options else _usual_options(study)

        candidates = [INTERCEPT_TEXT, *varying_candidates(study, split_formula(formula).covariates), *varying]
        labelled = {"Intercept" if covariate == INTERCEPT_TEXT else covariate: covariate for covariate in candidates}
        put(self._covariates, options=labelled, value=list(varying))
        self._show_space(study, all_options)

        is_clustered = any(options.clustered for options in all_options)
        varies_in_time = any(options.time for options in all_options)
        is_selected = any(options.select for options in all_options)
        has_a_slope = any(covariate != INTERCEPT_TEXT for covariate in varying)
        put(self._sticks, value=str(self._options_for_the_next.sticks), visible=is_clustered)
        put(self._time, value=varies_in_time, visible=bool(study.time) or varies_in_time)
        put(self._select, value=is_selected, visible=has_a_slope)
        self._options.visible = bool(varying)

    def _show_space(self, study: Study, all_options: list[Varying]) -> None:
        menu: dict[str, str] = {title: space for space, title in SPACES.items()}
        menu["The same everywhere"] = _SAME

        in_use = {options.space or _SAME for options in all_options} or {_SAME}
        if len(in_use) > 1:
            menu["As typed in the formula"] = _MIXED
            in_use = {_MIXED}

        disabled = []
        if missing_neighbours(study):
            disabled = [space for space in SPACES if Varying(space).needs_neighbours]
        put(self._space, options=menu, value=in_use.pop(), disabled_options=disabled)

    def _on_covariates(self, covariates: list[str]) -> None:
        varying = varying_of(self._formula)
        self._write({covariate: varying.get(covariate, self._options_for_the_next) for covariate in covariates})

    def _on_space(self, choice: str) -> None:
        if choice != _MIXED:
            space = next((space for space in SPACES if space == choice), None)
            self._change_all(lambda options: replace(options, space=space))

    def _on_sticks(self, typed: str) -> None:
        try:
            sticks = whole_number(typed, self._sticks.label)
            self._change_all(lambda options: replace(options, sticks=sticks))
        except InputError as error:
            self._refused(error)

    def _on_time(self, ticked: bool) -> None:
        self._change_all(lambda options: replace(options, time="rw1" if ticked else None))

    def _on_select(self, ticked: bool) -> None:
        self._change_all(lambda options: replace(options, select=ticked))

    def _change_all(self, change: Callable[[Varying], Varying]) -> None:
        self._write({covariate: change(options) for covariate, options in varying_of(self._formula).items()})

    def _write(self, wanted: dict[str, Varying]) -> None:
        """Options that do not apply are dropped. A coefficient with nothing left to vary becomes a plain one."""
        varying = {}
        for covariate, options in wanted.items():
            select = options.select and covariate != INTERCEPT_TEXT
            sticks = options.sticks if options.clustered else STICKS
            if options.space or options.time or select:
                varying[covariate] = replace(options, select=select, sticks=sticks)
        self._changed(with_varying(self._formula, varying))


def _usual_options(study: Study) -> Varying:
    """Smooth where there are neighbours, and otherwise in clusters; over time too in a panel."""
    space: Space = "dp" if missing_neighbours(study) else "icar"
    return Varying(space, "rw1" if study.time else None)
