"""The choice of which fit a step shows, with its verdict and any failed check beside it."""

import panel_material_ui as ui

from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import control, put
from spatialapp.results.fit import Fit
from spatialapp.wording.cautions import failed_checks
from spatialapp.wording.names import Titles
from spatialapp.wording.quantities import VERDICTS, describe

_LEAST_WIDTH = 260


class FitPicker:
    """`select` and `badge` go beside the step's title, and `alarm` above its body."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.select = control(ui.Select, "Fit", self._display, align="center", min_width=_LEAST_WIDTH)
        self.badge = text.html(width=None, align="center")
        self.alarm = text.html()
        self._badged: Fit | None = None

    def refresh(self) -> None:
        state = self._state
        put(self.select, options=fit_menu(state), value=state.shown)

        fit = state.shown_fit
        tone = text.VERDICT_TONES[fit.verdict]
        if fit is not self._badged:
            self._badged = fit
            failed = [text.badge(check.title, "caution") for check in failed_checks(fit)]
            self.badge.object = "".join([text.badge(VERDICTS[fit.verdict], tone), *dict.fromkeys(failed)])

        alarms = ""
        if fit.verdict != "usable":
            alarms += text.notice(Titles.of(fit).in_sentence(fit.diagnostics.sentence), tone)
        if out_of_date := state.outdated(fit):
            alarms += text.notice(out_of_date, "caution")
        self.alarm.param.update(object=alarms, visible=bool(alarms))

    def _display(self, label: str) -> None:
        self._state.display(self._state.run_labelled(label))


def fit_menu(state: State) -> dict[str, str]:
    """The label of each finished fit, by what a list shows of it."""
    menu = {}
    for label, fit in state.fits.items():
        mark = " (out of date)" if state.outdated(fit) else ""
        menu[f"{label}{mark}: {describe(fit.spec)}"] = label
    return menu
