"""The choice of a whole model to start from: the recommended one, or a published one."""

import panel_material_ui as ui

from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.study import Study
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import control, put, with_reason
from spatialapp.layouts.widgets.message import Message
from spatialapp.models.families import FAMILIES
from spatialapp.models.formulas.splitting import split_formula
from spatialapp.models.presets import PRESETS
from spatialapp.models.spec import ModelSpec

_RECOMMENDED = "recommended"
_EDITED = "own"
PAPERS_PRIORS = Choice("papers_priors", "Use the paper's priors", usual=True)
_VAGUE = " Its priors are vague, which can make a fit slow to settle. Untick them unless you are repeating the paper."


class PresetPicker:
    """The step places `select`, `papers_priors` and `about`. A preset that is refused is explained in `message`."""

    def __init__(self, state: State, message: Message) -> None:
        self._state = state
        self._message = message
        self._judged_for: tuple[Study, str | None, Denominator] | None = None
        self._obstacles: dict[str, str | None] = {}

        self.select = control(ui.Select, "Start from", self._apply)
        self.papers_priors = control(ui.Checkbox, PAPERS_PRIORS.title, self._set_papers_priors)
        self.about = text.html()

    def show(self) -> None:
        """Say where the state's model came from, and offer the others."""
        derived = self._state.derived
        assert derived.columns and derived.columns.recommended and derived.spec
        self._study: Study = derived.columns.study
        self._spec: ModelSpec = derived.spec
        self._recommended: ModelSpec = derived.columns.recommended

        spec = self._spec
        self._judge_presets()
        origin = self._origin()
        self._show_options(origin)

        preset = PRESETS.get(origin)
        has_priors = bool(preset and preset.apply(self._study, spec).priors)
        put(self.papers_priors, value=self._state.document.get(PAPERS_PRIORS), visible=has_priors)
        if preset:
            warning = _VAGUE if spec.priors else ""
            self.about.object = text.quiet(f"{preset.about} Source: {preset.source}.{warning}")
        else:
            self.about.object = text.quiet(FAMILIES[spec.family].about)

    def _judge_presets(self) -> None:
        """Trying every preset is slow, so it is done only when the data or the outcome have changed."""
        study = self._study
        spec = self._spec
        subject = (study, split_formula(spec.formula).response, spec.denominator)
        if subject != self._judged_for:
            self._judged_for = subject
            self._obstacles = {name: preset.short_obstacle(study, spec) for name, preset in PRESETS.items()}

    def _origin(self) -> str:
        edited = self._state.document.model
        if edited and edited.preset in PRESETS and edited.spec == self._spec and not self._obstacles[edited.preset]:
            return edited.preset
        return _RECOMMENDED if self._spec == self._recommended else _EDITED

    def _show_options(self, origin: str) -> None:
        """The presets that do not suit the data come last, each with its reason."""
        suitable = [name for name, obstacle in self._obstacles.items() if not obstacle]
        unsuitable = [name for name, obstacle in self._obstacles.items() if obstacle]

        options = {"Your own choices": _EDITED} if origin == _EDITED else {}
        options["The recommended model"] = _RECOMMENDED
        for name in suitable + unsuitable:
            options[with_reason(PRESETS[name].title, self._obstacles[name])] = name
        put(self.select, options=options, value=origin, disabled_options=unsuitable)

    def _set_papers_priors(self, ticked: bool) -> None:
        self._apply(self.select.value, papers_priors=ticked)

    def _apply(self, name: str, *, papers_priors: bool | None = None) -> None:
        if papers_priors is None:
            papers_priors = self._state.document.get(PAPERS_PRIORS)
        with self._message.catching():
            if name in PRESETS:
                spec = PRESETS[name].apply(self._study, self._spec, not papers_priors)
                self._state.change(changes.set_model(PRESETS[name].title, spec, name, {PAPERS_PRIORS: papers_priors}))
            elif name == _RECOMMENDED:
                self._state.change(changes.set_model("The recommended model", self._recommended))
        self.show()
