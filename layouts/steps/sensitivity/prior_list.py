"""The priors of a sweep, each with its curve and what it means."""

from collections.abc import Callable, Sequence
from functools import partial

import panel_material_ui as ui

from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.experiments.suggestions import swept_parameter
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, ensure_children, row
from spatialapp.layouts.widgets.controls import control, put
from spatialapp.models.spec import ModelSpec
from spatialapp.plots.charts.prior_curves import prior_curve
from spatialapp.wording.priors import prior_meaning

_HOW_TO_EDIT = "Clear a box to leave its prior out. Model, under Writing priors, lists what can be written."


class PriorList:
    """A line for each prior, and an empty one for another. `changed` gets the new list."""

    def __init__(self, changed: Callable[[list[str]], None]) -> None:
        self._changed = changed
        self._priors: Sequence[str] = ()
        self.lines: list[_Line] = []
        self._list = column(gap=10)
        self.view = column(self._list, text.html(text.quiet(_HOW_TO_EDIT)), gap=6)

    def show(self, priors: Sequence[str], study: Study, spec: ModelSpec, vary: str) -> None:
        self._priors = priors
        for position in range(len(self.lines), len(priors) + 1):
            self.lines.append(_Line(partial(self._edit, position)))
        del self.lines[len(priors) + 1 :]

        for number, (line, prior) in enumerate(zip(self.lines, priors, strict=False), 1):
            try:
                parameter = swept_parameter(study, spec, vary, prior)
                line.show(f"Prior {number}", prior, prior_curve(parameter), text.quiet(prior_meaning(parameter, spec)))
            except InputError as error:
                line.show(f"Prior {number}", prior, "", text.notice(error.on_screen, "problem"))
        self.lines[-1].show("Another prior", "", "", "")
        ensure_children(self._list, [line.view for line in self.lines])

    def _edit(self, position: int, typed: str) -> None:
        priors = [*self._priors[:position], typed.strip(), *self._priors[position + 1 :]]
        self._changed([prior for prior in priors if prior])


class _Line:
    def __init__(self, edited: Callable[[str], None]) -> None:
        self.box = control(ui.TextInput, "Prior", edited)
        self._curve = text.html(width=132)
        self.meaning = text.html()
        self.view = column(row(self.box, self._curve, gap=8, centred=True), self.meaning, gap=2)

    def show(self, label: str, prior: str, curve: str, meaning: str) -> None:
        put(self.box, label=label, value=prior)
        self._curve.object = curve
        self.meaning.param.update(object=meaning, visible=bool(meaning))
