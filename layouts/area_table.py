"""The table of areas that follows, and sets, the selection on the maps."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import panel as pn
from bokeh.models import NumberFormatter

from spatialapp.layouts.widgets import WIDE
from spatialapp.plots.colours import SELECTED

PAGE = 8
_TITLES = {"name": "Area", "observed": "Observed", "fitted_mean": "Fitted", "fitted_sd": "sd", "exceedance": "P(above)"}
TABLE_STYLE = f"""
.tabulator, .tabulator * {{ font-size: 12.5px !important; }}
.tabulator .tabulator-row {{ min-height: 0 !important; height: 25px !important; }}
.tabulator .tabulator-row .tabulator-cell {{ padding: 3px 6px !important; height: 25px !important; }}
.tabulator .tabulator-footer .tabulator-footer-contents {{ padding: 4px 0 0 !important; }}
.tabulator .tabulator-header .tabulator-col {{ font-weight: 500; }}
.tabulator .tabulator-header .tabulator-col.tabulator-sortable .tabulator-col-title {{ padding-right: 14px; }}
.tabulator-row.tabulator-selected, .tabulator-row.tabulator-selected:hover {{
    background: #fce4f1 !important; color: inherit !important; box-shadow: inset 3px 0 {SELECTED};
}}
.tabulator .tabulator-footer .tabulator-page {{ padding: 2px 8px !important; }}
"""


class AreaTable:
    """Sorted by fitted value at first. The frame's index is each area's position in the study."""

    def __init__(self, chosen: Callable[[list[int]], None]) -> None:
        self.view = pn.widgets.Tabulator(
            titles=_TITLES,
            show_index=False,
            disabled=True,
            pagination="remote",
            page_size=PAGE,
            layout="fit_columns",
            widths={"observed": 92, "fitted_mean": 62, "fitted_sd": 48, "exceedance": 82},
            configuration={"paginationButtonCount": 3},
            stylesheets=[TABLE_STYLE],
            row_height=25,
            **WIDE,
        )
        self._following = False
        self.view.param.watch(lambda event: None if self._following else chosen(self._areas_at(event.new)), "selection")

    def show(self, areas: pd.DataFrame) -> None:
        frame = pd.DataFrame(areas[list(_TITLES)]).reset_index(drop=True).sort_values("fitted_mean", ascending=False)
        spread = np.nanmedian(frame["fitted_sd"])
        decimals = int(np.clip(1 - np.floor(np.log10(spread)), 0, 9)) if spread > 0 else 2
        patterns = dict.fromkeys(list(_TITLES)[1:], "0,0." + "0" * decimals if decimals else "0,0") | {
            "exceedance": "0.00"
        }
        formatters: dict[str, Any] = {
            name: NumberFormatter(format=p, nan_format="–", text_align="right") for name, p in patterns.items()
        }
        self._quietly(value=frame, formatters=formatters | {"name": {"type": "plaintext"}}, selection=[])

    def rewind(self) -> None:
        """A table that is drawn anew labels whatever page it holds as the first."""
        self._quietly(page=1)

    def select(self, areas: list[int]) -> None:
        if set(areas) == set(self._areas_at(self.view.selection)):
            return
        rows = [int(row) for row in self.view.value.index.get_indexer(areas)]
        page = {"page": int(self.view.current_view.index.get_loc(areas[-1])) // PAGE + 1} if areas else {}
        self._quietly(**page)
        self._quietly(selection=rows)

    def _areas_at(self, rows: list[int]) -> list[int]:
        return [int(area) for area in self.view.value.index[rows]]

    def _quietly(self, **values: Any) -> None:
        self._following = True
        try:
            self.view.param.update(**values)
        finally:
            self._following = False
