"""The choice of which fit a step shows, with its verdict beside it."""

import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import control, put
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import VERDICTS, describe


class FitPicker:
    """`select` and `badge` go beside the step's title, and `alarm` above its body."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.select = control(ui.Select, "Fit", lambda label: state.param.update(shown=label), align="center")
        self.badge = text.html(width=92, align="center")
        self.alarm = text.html()

    def refresh(self) -> None:
        state = self._state
        options = {f"{label}: {describe(fit.spec)}": label for label, fit in state.fits.items()}
        put(self.select, options=options, value=state.shown)

        fit = state.shown_fit
        tone = text.VERDICT_TONES[fit.verdict]
        self.badge.object = text.badge(VERDICTS[fit.verdict], tone)

        alarms = ""
        if fit.verdict != "usable":
            alarms += text.notice(Titles.of(fit).in_sentence(fit.diagnostics.sentence), tone)
        if out_of_date := state.outdated(fit):
            alarms += text.notice(out_of_date, "caution")
        self.alarm.param.update(object=alarms, visible=bool(alarms))
