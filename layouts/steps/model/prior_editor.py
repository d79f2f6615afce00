"""One line per parameter: the scale that its prior is on, the prior as text, and its curve."""

from collections.abc import Callable
from dataclasses import replace

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, ensure_children, fold, row
from spatialapp.layouts.widgets.controls import control, put, small_button
from spatialapp.layouts.widgets.message import Message
from spatialapp.models.parameters.names import ALL_COEFFICIENTS, Name, Role
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.resolved import Model
from spatialapp.models.spec import ModelSpec
from spatialapp.plots.charts.prior_curves import prior_curve
from spatialapp.wording.names import Titles

Scales = tuple[Name, ...]
"""A parameter's names on the scales that its prior may be put on, such as sd, variance and precision; its own first."""

# Both are by the quantity that a scale measures. The same numbers mean something else on another scale, so a change of
# scale starts from a usual prior for it, or else from the default.
_SCALE_TITLES = {"inverse_dispersion": "1 / dispersion", "psi": "unbounded", "dependence": "−1 to 1"}
_USUAL_PRIORS = {
    "precision": "gamma(1, 0.01)",
    "inverse_dispersion": "gamma(1, 0.01)",
    "variance": "half_normal(1)",
    "dispersion": "gamma(2, 0.1)",
    "psi": "normal(0, 3)",
}
_HELP = (
    "Write normal(mean, sd), student_t(df, scale), half_normal(sd), half_cauchy(scale), gamma(shape, rate), "
    "beta(a, b), uniform(a, b), flat() or pc(u, alpha), which means P(sd > u) = alpha or P(mixing < u) = alpha. "
    "A cleared box gets its default. An intercept, or a slope in a curve or an interaction, has one value at the "
    "covariates' means and another where they are 0, which is the one reported. Choose which its prior is for. One "
    "prior for all coefficients applies at 0."
)


class PriorEditor:
    """`changed` gets a spec whose priors have been checked."""

    def __init__(self, changed: Callable[[ModelSpec], None]) -> None:
        self._changed = changed
        self._lines: dict[Scales, _PriorLine] = {}

        self._restore = small_button("Restore defaults", self._restore_defaults)
        self._list = column(gap=10)
        self._for_all = control(
            ui.TextInput, "One prior for all coefficients", self._set_for_all, placeholder="normal(0, 10)"
        )
        self._message = Message()
        self.view = column(
            row(text.html(text.heading("Priors")), self._restore, centred=True, min_height=30),
            self._list,
            fold("Writing priors", text.html(text.quiet(_HELP)), self._for_all, self._message.pane),
        )

    @property
    def refused_parameter(self) -> str | None:
        """The title of the first parameter whose box holds a prior that was refused, if there is one."""
        refused = [line.address for line in self._lines.values() if line.message.is_shown]
        if self._message.is_shown:
            refused.append(str(ALL_COEFFICIENTS))
        return self._titles.parameter(refused[0]) if refused else None

    def show(self, model: Model) -> None:
        self._model = model
        self._titles = Titles.of(model)
        self._restore.visible = bool(model.spec.priors)
        put(self._for_all, value=dict(model.spec.priors).get(str(ALL_COEFFICIENTS), ""))
        self._message.clear()

        # A parameter that stays keeps its line, and so the focus.
        lines = {}
        for parameter in model.parameters:
            scales = tuple(parameter.named_scales)
            lines[scales] = self._lines.get(scales) or _PriorLine(scales, self._set_prior)
            lines[scales].show(parameter, self._titles.of_prior(parameter))
        self._lines = lines
        ensure_children(self._list, [line.view for line in lines.values()])

    def _restore_defaults(self) -> None:
        self._changed(replace(self._model.spec, priors=()))

    def _set_for_all(self, prior: str) -> None:
        self._set_prior((ALL_COEFFICIENTS,), str(ALL_COEFFICIENTS), prior)

    def _set_prior(self, scales: Scales, address: str, prior: str) -> None:
        """Put a prior on the scale `address`, in place of any on the other `scales`. A blank one is the default."""
        message = self._lines[scales].message if scales in self._lines else self._message
        try:
            spec = _without_prior_on(self._model.spec, scales).with_priors({address: prior} if prior.strip() else {})
            model = resolve(self._model.study, spec)
            for parameter in model.parameters:
                if parameter.identity in scales:
                    parameter.compiled()  # Some priors are refused only here.
        except InputError as error:
            message.show(self._titles.in_sentence(error.on_screen))
        else:
            self.show(model)
            self._changed(spec)


class _PriorLine:
    """One parameter's controls. `edited` gets its scales, the printed name of the chosen one, and the prior."""

    def __init__(self, scales: Scales, edited: Callable[[Scales, str, str], None]) -> None:
        self._scales = scales
        self._edited = edited
        self.address = str(scales[0])

        self._has_two_places = scales[-1].at_means
        if self._has_two_places:
            label = "Covariates at"
            options = {"their means": str(scales[-1]), "0": str(scales[0])}
        else:
            label = "Scale"
            options = {_scale_title(name): str(name) for name in scales}
        self._prior = control(ui.TextInput, "Prior", self._on_typed, min_width=190)
        self._scale = control(ui.Select, label, self._on_scale, options=options, width=135, visible=len(scales) > 1)
        self._curve = text.html(width=132)
        self.message = Message()

        controls = row(self._prior, self._scale, self._curve, gap=8, centred=True, wraps=True, lazy=True)
        self.view = column(controls, self.message.pane, gap=4)

    def show(self, parameter: Parameter, title: str) -> None:
        self.address = parameter.address
        put(self._prior, value=str(parameter.prior), label=title)
        put(self._scale, value=parameter.address)
        self._curve.object = prior_curve(parameter)
        self.message.clear()

    def _on_typed(self, prior: str) -> None:
        address = self._scale.value
        if len(self._scales) == 1 and self._scales[0].role is Role.INTERCEPT:
            # It has no covariates yet. When some are added, its prior must stay at the level of the data.
            address = str(self._scales[0].centred())
        self._edited(self._scales, address, prior)

    def _on_scale(self, address: str) -> None:
        if self._has_two_places:
            self._edited(self._scales, address, self._prior.value)
            return
        name = next(name for name in self._scales if str(name) == address)
        self._edited(self._scales, address, _USUAL_PRIORS.get(name.quantity or "", ""))


def _scale_title(name: Name) -> str:
    """The one intercept that has other scales is that of a constant dispersion, whose link is the log."""
    if name.role is Role.INTERCEPT:
        return "log scale"
    quantity = name.quantity or str(name)
    return _SCALE_TITLES.get(quantity, quantity)


def _without_prior_on(spec: ModelSpec, scales: Scales) -> ModelSpec:
    addresses = {str(name) for name in (*scales, scales[0].centred())}
    return replace(spec, priors=tuple((address, prior) for address, prior in spec.priors if address not in addresses))
