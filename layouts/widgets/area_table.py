"""The table of areas that follows, and sets, the selection on the maps."""

from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np
import param
from panel.custom import JSComponent

from spatialapp.layouts.widgets.boxes import WIDE
from spatialapp.layouts.widgets.text import STYLE

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.plots.maps.linked import Atlas

_TITLES = {"observed": "Observed", "fitted_mean": "Fitted", "fitted_sd": "sd", "exceedance": "P(above)"}
_USUAL_DECIMALS = 2
_MOST_DECIMALS = 9


class AreaTable(JSComponent):
    """It works in the browser alone, on the atlas's own names and selection, so that it follows a click at once.

    `sources` holds the ids of those two Bokeh models. Each of `columns` has a title, values and a number of decimals.
    """

    sources = param.List()
    columns = param.List()

    _esm = files("spatialapp.layouts.widgets").joinpath("area_table.js").read_text(encoding="utf-8")

    def __init__(self, atlas: "Atlas") -> None:
        empty = [{"title": title, "values": [], "decimals": 0} for title in _TITLES.values()]
        super().__init__(sources=[atlas.names.id, atlas.picked.id], columns=empty, stylesheets=[STYLE], **WIDE)

    def fill(self, areas: "pd.DataFrame") -> None:
        """`areas` has a row for each area, in the study's order, with the columns of `Fit.areas`."""
        estimate_decimals = _decimals_for(np.nanmedian(areas["fitted_sd"]))
        self.columns = [
            {
                "title": title,
                "values": areas[name].to_numpy(float),
                "decimals": _USUAL_DECIMALS if name == "exceedance" else estimate_decimals,
            }
            for name, title in _TITLES.items()
        ]


def _decimals_for(typical_sd: float) -> int:
    """Enough to show two digits of a typical standard deviation."""
    if typical_sd > 0:
        return int(np.clip(1 - np.floor(np.log10(typical_sd)), 0, _MOST_DECIMALS))
    return _USUAL_DECIMALS
