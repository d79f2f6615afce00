"""The controls that open a user's own map and table."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import PureWindowsPath
from typing import TYPE_CHECKING, Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts import text
from spatialapp.layouts.widgets import Message, button, column, control, in_background, put, read_upload, row, upload

if TYPE_CHECKING:
    from spatialapp.data.study import Study


class OwnFiles:
    """Joins the files again after every change, and passes each study that works to `opened`."""

    def __init__(self, opened: Callable[["Study"], None]) -> None:
        self._opened, self._attempt = opened, 0
        self._files: dict[str, tuple[str, Any]] = {}
        self._names, self._message = text.html(visible=False), Message()
        self._busy = ui.LinearProgress(visible=False, sizing_mode="stretch_width", margin=0)
        marks = {"Choose…": "", "Point: 1,234.5": ".", "Comma: 1.234,5": ","}
        self._options = {
            "map_id": control(ui.Select, "Area id in the map", self._join, visible=False),
            "id": control(ui.Select, "Area id in the table", self._join, visible=False),
            "crs": control(ui.TextInput, "Coordinate system", self._join, placeholder="EPSG:27700", visible=False),
            "decimal": control(ui.Select, "Decimal mark", self._join, options=marks, value="", visible=False),
            "drop_unmatched": control(ui.Checkbox, "Drop the rows that are not on the map", self._join, visible=False),
        }
        self._forget = button("Remove the table", self._remove_table, variant="text", size="small", visible=False)
        pickers = (
            upload("Map", (".geojson", ".json", ".gpkg", ".zip"), partial(self._receive, "map")),
            upload("Table", (".csv", ".tsv", ".txt"), partial(self._receive, "table")),
        )
        about = (
            "The map is GeoJSON, a GeoPackage or a zipped shapefile. Add a CSV table unless the map holds your data."
        )
        self.view = column(
            text.html(text.heading("Or open your own files"), text.quiet(about)),
            row(*pickers),
            self._names,
            self._busy,
            self._message.pane,
            *self._options.values(),
            self._forget,
            lazy=True,
        )

    def _receive(self, kind: str, name: str, content: bytes) -> None:
        def read() -> Any:
            from spatialapp.data.maps import read_map
            from spatialapp.data.tables import read_table

            return read_upload(name, content, read_map if kind == "map" else read_table)

        def keep(result: Any) -> None:
            self._files[kind] = name, result
            self._guess()

        self._busy.visible = True
        in_background(read, keep, self._refuse)

    def _remove_table(self) -> None:
        del self._files["table"]
        self._guess()

    def _guess(self) -> None:
        from spatialapp.data.guess import attribute_columns, guess_ids

        self._names.object = text.definitions((kind.capitalize(), name) for kind, (name, _) in self._files.items())
        self._names.visible, self._forget.visible = True, "table" in self._files
        if "map" not in self._files:
            self._busy.visible = False
            self._message.show("Now choose the map of these areas.", "info")
            return
        features, cells = self._files["map"][1], self._files["table"][1].cells if "table" in self._files else None
        if not (columns := attribute_columns(features)):
            self._refuse(InputError("The map has no columns, so its areas have no ids. Add an id column to it."))
            return
        on_map, in_table = guess_ids(features, cells)
        put(self._options["map_id"], options=columns, value=on_map or columns[0], visible=True)
        put(
            self._options["id"], options=[] if cells is None else list(cells), value=in_table, visible=cells is not None
        )
        put(self._options["crs"], value="", visible=features.crs is None)
        put(self._options["decimal"], value="", visible=False)
        put(self._options["drop_unmatched"], value=False, visible=False)
        self._join()

    def _join(self, _: Any = None) -> None:
        from spatialapp.data.loading import load

        chosen: dict[str, Any] = {name: widget.value or None for name, widget in self._options.items()}
        chosen |= {"id": chosen["id"] or chosen["map_id"], "drop_unmatched": bool(chosen["drop_unmatched"])}
        (name, features), table = self._files["map"], self._files.get("table", (None, None))[1]
        self._attempt = attempt = self._attempt + 1

        def opened(study: "Study") -> None:
            if attempt == self._attempt:
                self._busy.visible = False
                self._message.clear()
                self._opened(replace(study, name=PureWindowsPath(name).stem))

        self._busy.visible = True
        in_background(
            lambda: load(features, table, **chosen),
            opened,
            lambda e: self._refuse(e) if attempt == self._attempt else None,
        )

    def _refuse(self, error: InputError) -> None:
        self._busy.visible = False
        self._message.show(error)
        if error.field in ("crs", "decimal", "drop_unmatched"):
            self._options[error.field].visible = True
