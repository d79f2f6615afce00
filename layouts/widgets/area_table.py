"""The table of areas that follows, and sets, the selection on the maps."""

from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np
import param
from panel.custom import JSComponent

from spatialapp.layouts.widgets.controls import WIDE
from spatialapp.layouts.widgets.text import STYLE

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.plots.maps.linked import Atlas

_TITLES = {"observed": "Observed", "fitted_mean": "Fitted", "fitted_sd": "sd", "exceedance": "P(above)"}


class AreaTable(JSComponent):
    """It works in the browser alone, on the atlas's own names and selection, so that it follows a click at once."""

    sources = param.List()
    columns = param.List()

    _esm = files("spatialapp.layouts.widgets").joinpath("area_table.js").read_text(encoding="utf-8")

    def __init__(self, atlas: "Atlas") -> None:
        super().__init__(sources=[atlas.names.id, atlas.picked.id], stylesheets=[STYLE], **WIDE)

    def fill(self, areas: "pd.DataFrame") -> None:
        """`areas` has a row for each area, in the study's order."""
        spread = np.nanmedian(areas["fitted_sd"])
        decimals = int(np.clip(1 - np.floor(np.log10(spread)), 0, 9)) if spread > 0 else 2
        self.columns = [
            {"title": title, "values": areas[name].to_numpy(float), "decimals": 2 if name == "exceedance" else decimals}
            for name, title in _TITLES.items()
        ]
