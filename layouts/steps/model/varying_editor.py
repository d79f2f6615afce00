"""The controls that let coefficients vary between areas and over time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as ui

from spatialapp.data.study import Study
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import card, choices, column, control, put, row
from spatialapp.models.formulas.editing import pieces, varying_candidates, varying_of, with_varying
from spatialapp.models.terms.varying import MOST_STICKS, SPACES, STICKS, Varying

_SAME, _MIXED = "same", "mixed"


class VaryingEditor:
    """`changed` gets the mean's new formula. A control sets its option for every coefficient that varies."""

    def __init__(self, changed: Callable[[str], None]) -> None:
        self._changed, self._formula, self._usual = changed, "", Varying()
        self._which = choices("Coefficients that vary", self._choose)
        self._space = control(
            ui.Select, "Between areas", lambda name: self._set("space", None if name == _SAME else name)
        )
        self._time = control(ui.Checkbox, "Over time", lambda on: self._set("time", "rw1" if on else None), width=130)
        self._select = control(ui.Checkbox, "Let the data select each covariate's parts", partial(self._set, "select"))
        self._sticks = control(
            ui.IntInput,
            "Most clusters",
            partial(self._set, "sticks"),
            start=2,
            end=MOST_STICKS,
            value=STICKS,
            width=120,
        )
        self._options = column(row(self._space, self._sticks, lazy=True), row(self._time, self._select), gap=2)
        self.view = card(text.html(text.heading("Varying coefficients")), self._which, self._options, lazy=True)

    def show(self, study: Study, formula: str) -> None:
        self._formula, now = formula, varying_of(formula)
        linked = bool(len(study.neighbours.pairs))
        offered = dict.fromkeys(["1", *varying_candidates(study, pieces(formula).covariates), *now])
        put(self._which, options={"Intercept" if key == "1" else key: key for key in offered}, value=list(now))
        self._usual = next(reversed(now.values()), Varying("icar" if linked else "dp", "rw1" if study.time else None))
        spaces = {options.space or _SAME for options in now.values()} or {_SAME}
        labels = {title: name for name, title in SPACES.items()} | {"The same everywhere": _SAME}
        put(
            self._space,
            options=labels | ({"As typed in the formula": _MIXED} if len(spaces) > 1 else {}),
            value=_MIXED if len(spaces) > 1 else spaces.pop(),
            disabled_options=[] if linked else ["icar", "mcar", "spatial_dp"],
        )
        put(self._sticks, value=self._usual.sticks, visible=any(options.clustered for options in now.values()))
        timed = any(options.time for options in now.values())
        put(self._time, value=timed, visible=bool(study.time) or timed)
        put(self._select, value=any(options.select for options in now.values()), visible=bool(now.keys() - {"1"}))
        self._options.visible = bool(now)

    def _choose(self, keys: list[str]) -> None:
        now = varying_of(self._formula)
        self._write({key: now.get(key, self._usual) for key in keys})

    def _set(self, option: str, value: Any) -> None:
        if value != _MIXED and (value or option != "sticks"):
            self._write({key: replace(own, **{option: value}) for key, own in varying_of(self._formula).items()})

    def _write(self, wanted: dict[str, Varying]) -> None:
        """A coefficient that is left with nothing to vary becomes a plain one."""
        tidy = {
            key: replace(own, select=own.select and key != "1", sticks=own.sticks if own.clustered else STICKS)
            for key, own in wanted.items()
        }
        self._changed(
            with_varying(self._formula, {k: own for k, own in tidy.items() if own.space or own.time or own.select})
        )
