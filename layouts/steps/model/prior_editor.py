"""One line per parameter: the scale that its prior is on, the prior as text, and its curve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import Message, button, column, control, fold, put, row
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.resolving.model import Model, resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.plots.charts.prior_curves import prior_curve
from spatialapp.wording.names import in_words, parameter_title

_SCALES = {"Intercept": "log scale", "inverse": "1 / dispersion", "psi": "unbounded", "dependence": "−1 to 1"}
_HELP = (
    "Write normal(mean, sd), student_t(df, scale), half_normal(sd), half_cauchy(scale), gamma(shape, rate), "
    "beta(a, b), uniform(a, b), flat() or pc(u, alpha), which means P(sd > u) = alpha or P(mixing < u) = alpha. "
    "A cleared box gets its default. A default may be meant at the covariates' means, but a prior that you write is on "
    "the coefficient as it is reported, where the covariates are 0."
)


class PriorEditor:
    """`changed` gets a spec whose priors have been checked."""

    def __init__(self, changed: Callable[[ModelSpec], None]) -> None:
        self._changed, self._lines = changed, dict[tuple[str, ...], _Line]()
        self._list, self._message = column(gap=10), Message()
        self._every = control(
            ui.TextInput, "One prior for all coefficients", self._set_all, placeholder="normal(0, 10)"
        )
        self._reset = button(
            "Restore defaults", lambda: changed(replace(self._model.spec, priors=())), variant="text", size="small"
        )
        self.view = column(
            row(text.html(text.heading("Priors")), self._reset, centred=True, min_height=30),
            self._list,
            fold("Writing priors", text.html(text.quiet(_HELP)), self._every, self._message.pane),
        )

    @property
    def complaint(self) -> str | None:
        """The parameter whose box holds a prior that was refused, if there is one."""
        refused = [line.address for line in self._lines.values() if line.message.pane.visible]
        refused += ["coefficients"] * self._message.pane.visible
        return parameter_title(refused[0], self._model.study.table) if refused else None

    def show(self, model: Model) -> None:
        self._model, self._reset.visible = model, bool(model.spec.priors)
        put(self._every, value=dict(model.spec.priors).get("coefficients", ""))
        self._message.clear()
        parameters = {tuple(parameter.scales): parameter for parameter in model.parameters}
        self._lines = {key: self._lines.get(key) or _Line(key, partial(self._edit, key)) for key in parameters}
        for key, parameter in parameters.items():
            self._lines[key].show(parameter, parameter_title(parameter.address, model.study.table))
        if (views := [line.view for line in self._lines.values()]) != self._list.objects:
            self._list.objects = views

    def _set_all(self, prior: str) -> None:
        self._edit(("coefficients",), "coefficients", prior)

    def _edit(self, names: tuple[str, ...], address: str, prior: str) -> None:
        model, message = self._model, self._lines[names].message if names in self._lines else self._message
        try:
            spec = replace(model.spec, priors=tuple(pair for pair in model.spec.priors if pair[0] not in names))
            spec = spec.with_priors({address: prior} if prior.strip() else {})
            checked = resolve(model.study, spec)
            for parameter in checked.parameters:
                if parameter.name == names[0]:
                    parameter.compiled()
        except InputError as error:
            message.show(in_words(str(error), model.study.table))
        else:
            self.show(checked)
            self._changed(spec)


class _Line:
    def __init__(self, names: tuple[str, ...], edited: Callable[[str, str], None]) -> None:
        self.address = names[0]
        self._edited, self.message, self._curve = edited, Message(), text.html(width=132)
        self._prior = control(ui.TextInput, "Prior", lambda prior: edited(self._address.value, prior))
        words = (name.rpartition(".")[2].rpartition(":")[2].partition("_")[0] for name in names)
        scales = {_SCALES.get(word, word): name for word, name in zip(words, names, strict=True)}
        self._address: ui.Select = control(
            ui.Select, "Scale", self._move, options=scales, width=135, visible=len(names) > 1
        )
        self.view: Any = column(
            row(self._prior, self._address, self._curve, gap=8, centred=True, lazy=True), self.message.pane, gap=4
        )

    def show(self, parameter: Parameter, title: str) -> None:
        label = f"{title}, at the covariates' means" if parameter.centred else title
        put(self._prior, value=str(parameter.prior), label=label)
        put(self._address, value=parameter.address)
        self.address = parameter.address
        self._curve.object = prior_curve(parameter)
        self.message.clear()

    def _move(self, address: Any) -> None:
        """The same numbers mean something else on another scale, so start from a usual prior for it."""
        inverse = ".precision" in address or address == "inverse_dispersion"
        usual = "gamma(1, 0.01)" if inverse else "half_normal(1)" if ".variance" in address else "gamma(2, 0.1)"
        named = inverse or ".variance" in address or address == "dispersion"
        self._edited(address, usual if named else "normal(0, 3)" if address.endswith(".psi") else "")
