"""What the page will say if it loses the server. It is told beforehand, since by then it cannot ask."""

import param
from panel.custom import JSComponent

from spatialapp.layouts.analysis.keeper import GRACE

_SAVED = {
    "": "There was nothing to autosave yet.",
    "saving": "Your latest change was still being saved. Any earlier autosave is kept.",
    "saved": "Your work is autosaved. If the app has stopped, a fit that was still running is lost.",
}
_OFF = "Autosave is off. If the app has stopped, only the files that you saved yourself are kept."
_LET_GO = f"The same holds if the connection stays cut for over {GRACE // 60} minutes."
_FAILING = "Autosave was failing. If the app has stopped, your changes since the last good save are lost."
_ON_THE_DESKTOP = "To start the app again, run spatialapp and use the new page that it opens."
_IN_A_NOTEBOOK = "If the app was closed or the kernel restarted, run the cell with sa.app() again."
_ON_A_SHARED_SERVER = "If this lasts, tell whoever runs the server. Keep this tab open, and log in again when it asks."
_OFFERED = "It will offer your autosaved work."


class Connection(JSComponent):
    """Gives `connection.js` its words. It takes no room, but must be on the page."""

    outlook = param.Dict()

    _esm = """
    export function render({model}) {
      const publish = () => { window.spatialappOutlook = model.outlook }
      model.on("outlook", publish)
      publish()
    }
    """

    def __init__(self, *, shared: bool, in_notebook: bool) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._shared = shared
        self._off = _OFF if in_notebook else f"{_OFF} {_LET_GO}"
        self._start_again = _IN_A_NOTEBOOK if in_notebook else _ON_THE_DESKTOP
        self.show_autosave(is_on=True, status="")

    def show_autosave(self, *, is_on: bool, status: str) -> None:
        """`status` is that of the analysis's `Keeper`."""
        carry_on = _ON_A_SHARED_SERVER if self._shared else self._start_again
        if is_on and status in ("saving", "saved") and not self._shared:
            carry_on += f" {_OFFERED}"

        saved = _SAVED.get(status, _FAILING) if is_on else self._off
        self.outlook = {"saved": saved, "carry_on": carry_on, "address_lasts": self._shared}
