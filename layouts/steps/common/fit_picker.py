"""The choice of which fit a step shows, with its verdict beside it."""

import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import control, put
from spatialapp.wording.names import in_words
from spatialapp.wording.quantities import VERDICTS, describe


class FitPicker:
    """`tools` go beside the step's title, and `alarm` above its body."""

    def __init__(self, state: State) -> None:
        self._state, self._badge, self.alarm = state, text.html(width=92, align="center"), text.html()
        self._select = control(ui.Select, "Fit", lambda label: state.param.update(shown=label), align="center")
        self.tools = [self._select, self._badge]

    def refresh(self) -> None:
        state, fits = self._state, self._state.fits
        put(
            self._select,
            options={f"{label}: {describe(fit.spec)}": label for label, fit in fits.items()},
            value=state.shown,
        )
        fit = fits[state.shown]
        self._badge.object = text.badge(VERDICTS[fit.verdict], text.TONES[fit.verdict])
        verdict = in_words(fit.diagnostics.sentence, fit.study.table)
        alarms = [] if fit.verdict == "usable" else [text.notice(verdict, text.TONES[fit.verdict])]
        alarms += [text.notice(why, "caution")] if (why := state.outdated(fit)) else []
        self.alarm.param.update(object="".join(alarms), visible=bool(alarms))
