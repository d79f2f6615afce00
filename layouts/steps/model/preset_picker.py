"""The choice of a whole model to start from: the recommended one, or a published one."""

import panel_material_ui as ui

from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.study import Study
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import control, put, with_reason
from spatialapp.layouts.widgets.message import Message
from spatialapp.models.families import FAMILIES
from spatialapp.models.formulas.splitting import split_formula
from spatialapp.models.presets import PRESETS
from spatialapp.models.recommending import recommended
from spatialapp.models.spec import ModelSpec

_RECOMMENDED = "recommended"
_EDITED = "own"
_VAGUE = " Its priors are vague, which can make a fit slow to settle. Untick them unless you are repeating the paper."


class PresetPicker:
    """The step places `select`, `papers_priors` and `about`. A preset that is refused is explained in `message`."""

    def __init__(self, state: State, message: Message) -> None:
        self._state = state
        self._message = message
        self._last_choice = _RECOMMENDED
        self._spec_of_last_choice: ModelSpec | None = None
        self._judged_for: tuple[Study, str | None, Denominator] | None = None
        self._obstacles: dict[str, str | None] = {}

        self.select = control(ui.Select, "Start from", self._apply)
        self.papers_priors = control(
            ui.Checkbox, "Use the paper's priors", lambda _: self._apply(self.select.value), value=True
        )
        self.about = text.html()

    def show(self) -> None:
        """Say where the state's model came from, and offer the others."""
        spec = self._state.spec
        self._judge_presets()
        origin = self._origin()
        self._show_options(origin)

        preset = PRESETS.get(origin)
        self.papers_priors.visible = bool(preset and preset.apply(self._state.study, spec).priors)
        if preset:
            warning = _VAGUE if spec.priors else ""
            self.about.object = text.quiet(f"{preset.about} Source: {preset.source}.{warning}")
        else:
            self.about.object = text.quiet(FAMILIES[spec.family].about)

    def _judge_presets(self) -> None:
        """Trying every preset is slow, so it is done only when the data or the outcome have changed."""
        study = self._state.study
        spec = self._state.spec
        subject = (study, split_formula(spec.formula).response, spec.denominator)
        if subject != self._judged_for:
            self._judged_for = subject
            self._obstacles = {name: preset.short_obstacle(study, spec) for name, preset in PRESETS.items()}

    def _origin(self) -> str:
        spec = self._state.spec
        is_as_chosen = spec == self._spec_of_last_choice and not self._obstacles.get(self._last_choice)
        if is_as_chosen:
            return self._last_choice
        return _RECOMMENDED if spec == recommended(self._state.study, self._state.roles) else _EDITED

    def _show_options(self, origin: str) -> None:
        """The presets that do not suit the data come last, each with its reason."""
        suitable = [name for name, obstacle in self._obstacles.items() if not obstacle]
        unsuitable = [name for name, obstacle in self._obstacles.items() if obstacle]

        options = {"Your own choices": _EDITED} if origin == _EDITED else {}
        options["The recommended model"] = _RECOMMENDED
        for name in suitable + unsuitable:
            options[with_reason(PRESETS[name].title, self._obstacles[name])] = name
        put(self.select, options=options, value=origin, disabled_options=unsuitable)

    def _apply(self, name: str) -> None:
        state = self._state
        with self._message.catching():
            if name in PRESETS:
                default_priors = not self.papers_priors.value
                self._spec_of_last_choice = PRESETS[name].apply(state.study, state.spec, default_priors)
                self._last_choice = name
            elif name == _RECOMMENDED:
                self._spec_of_last_choice = recommended(state.study, state.roles)
                self._last_choice = name
            state.spec = self._spec_of_last_choice or state.spec
