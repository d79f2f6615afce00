"""The controls that say how a map and its tables fit together, and the guesses that fill them in."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import panel_material_ui as ui
from panel.widgets import Widget

from spatialapp.errors import InputError
from spatialapp.layouts.document.uploads import Upload
from spatialapp.layouts.widgets.controls import control, multi_choice, put, typed_items, with_blank
from spatialapp.plain import Record

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.data.reading.tables import TextTable

_DECIMAL_MARKS = {"Choose…": "", "Point: 1,234.5": ".", "Comma: 1.234,5": ","}
# These cannot be guessed. Each stays hidden until the files show that it is needed.
_ON_DEMAND = ("crs", "decimal", "drop_unmatched", "merge_namesakes", "cases", "recode")


class JoinEditor:
    """Each of the `controls` is for the keyword of `load` of its name, but `x` and `y` make up `coordinates`."""

    def __init__(self, changed: Callable[[], None]) -> None:
        def edited(_value: object) -> None:
            changed()

        self.controls = {
            "map_id": control(ui.Select, "Area id in the map", edited),
            "id": control(ui.Select, "Area id in the table", edited),
            "x": control(ui.Select, "Longitude, or x", edited),
            "y": control(ui.Select, "Latitude, or y", edited),
            "crs": control(ui.TextInput, "Coordinate system", edited, placeholder="EPSG:27700"),
            "time": control(ui.Select, "Time", edited),
            "strata": multi_choice("Strata, such as age and sex", edited),
            "cases": control(ui.Select, "Column of cases", edited),
            "decimal": control(ui.Select, "Decimal mark", edited, options=_DECIMAL_MARKS, value=""),
            "count_rows": control(ui.Checkbox, "Each row is one case", edited),
            "drop_unmatched": control(ui.Checkbox, "Drop the rows that are not on the map", edited),
            "merge_namesakes": control(ui.Checkbox, "Features of one name are one area", edited),
            "recode": control(ui.TextInput, "Rename levels of the strata", edited, placeholder="Oct-14=10-14"),
        }
        for widget in self.controls.values():
            widget.visible = False

    @property
    def guessed_controls(self) -> list[Widget]:
        return [widget for name, widget in self.controls.items() if name not in _ON_DEMAND]

    @property
    def on_demand_controls(self) -> list[Widget]:
        return [self.controls[name] for name in _ON_DEMAND]

    def arguments(self, *, map_is_a_table: bool) -> Record:
        """The keywords of `load`. The coordinates are those of the map's points, or of a table without ids."""
        arguments = {name: widget.value for name, widget in self.controls.items() if widget.value}
        x = arguments.pop("x", None)
        y = arguments.pop("y", None)
        needs_coordinates = map_is_a_table or "id" not in arguments

        arguments["id"] = arguments.get("id") or arguments.get("map_id")
        arguments["coordinates"] = [x, y] if x and y and needs_coordinates else None
        arguments["recode"] = typed_items(arguments.get("recode", ""))
        return arguments

    def reveal_control_for(self, error: InputError) -> None:
        """Show the control that can put a refusal right, if it is a hidden one."""
        if error.field in _ON_DEMAND:
            self.controls[error.field].visible = True
        if error.field == "neighbours":  # Rules by distance need a coordinate system.
            self.controls["crs"].visible = True

    def rename_levels(self, new_names: Mapping[str, str]) -> None:
        """Add to the renamings as if the user had typed them."""
        box = self.controls["recode"]
        typed = [box.value] if box.value else []
        box.value = "; ".join(typed + [f"{old}={new}" for old, new in new_names.items()])

    # Guesses

    def guess_ids(self, map_upload: Upload, table: "TextTable | None") -> None:
        """Guess how the table's rows find their areas: by an id, or else by their coordinates."""
        from spatialapp.data.guessing import attribute_columns, covers, guess_ids
        from spatialapp.data.joining.points import guess_coordinates

        features = map_upload.rows
        map_columns = attribute_columns(features)
        map_id, table_id = guess_ids(features, table.cells if table else None)
        map_id = map_id or map_columns[0]
        put(self.controls["map_id"], options=map_columns, value=map_id, visible=True)

        table_columns = list(table.cells) if table else []
        could_use_coordinates = not map_upload.table and guess_coordinates(table_columns)
        if table and could_use_coordinates and not covers(features[map_id], table.cells[table_id]):
            options = with_blank("None: use coordinates", table_columns)
            put(self.controls["id"], options=options, value="", visible=True)
            self._guess_coordinates(table_columns)
        else:
            put(self.controls["id"], options=table_columns, value=table_id, visible=bool(table))
            self._guess_coordinates(map_columns if map_upload.table else [])

        put(self.controls["decimal"], value="", visible=False)
        put(self.controls["drop_unmatched"], value=False, visible=False)
        put(self.controls["recode"], value="", visible=False)

    def _guess_coordinates(self, columns: list[str]) -> None:
        from spatialapp.data.joining.points import guess_coordinates

        x, y = guess_coordinates(columns) or ("", "")
        put(self.controls["x"], options=with_blank("Choose…", columns), value=x, visible=bool(columns))
        put(self.controls["y"], options=with_blank("Choose…", columns), value=y, visible=bool(columns))

    def reset_for_map(self, map_upload: Upload) -> None:
        lacks_crs = not map_upload.table and map_upload.rows.crs is None
        put(self.controls["merge_namesakes"], value=False, visible=False)
        put(self.controls["crs"], value="", visible=lacks_crs)

    def guess_layout(self, map_upload: Upload, table: "TextTable | None", populations: "pd.DataFrame | None") -> None:
        """Guess the time, the strata and whether rows are cases, from the table or from a map that is one."""
        from spatialapp.data.guessing import GuessedLayout, guess_layout

        main_table = table or map_upload.table
        id_column = self.controls["id"].value or self.controls["map_id"].value
        placed_by_coordinates = bool(table) and not self.controls["id"].value

        columns: list[str] = []
        guess = GuessedLayout(time=None, strata=[], count_rows=False)
        if main_table:
            columns = [name for name in main_table.cells if name != id_column]
            # Rows that have yet to be placed count as those of one area.
            cells = main_table.cells.assign(**{id_column: ""}) if placed_by_coordinates else main_table.cells
            guess = guess_layout(cells, id_column, populations)

        has_rows = bool(main_table)
        rows_are_cases = placed_by_coordinates or guess["count_rows"]
        put(self.controls["time"], options=with_blank("None", columns), value=guess["time"] or "", visible=has_rows)
        put(self.controls["strata"], options=columns, value=guess["strata"], visible=has_rows)
        put(self.controls["count_rows"], value=rows_are_cases, visible=bool(table))
        put(self.controls["cases"], options=with_blank("Choose…", columns), value="", visible=False)
