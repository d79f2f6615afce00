"""The controls that open a user's own map and tables."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts.analysis.uploads import MAP_SUFFIXES, TABLE_SUFFIXES, TITLES, Upload
from spatialapp.layouts.steps.data.file_preview import FilePreview
from spatialapp.layouts.steps.data.rows_editor import RowsEditor
from spatialapp.layouts.steps.data.suppression_editor import SuppressionEditor
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import (
    Message,
    button,
    choices,
    column,
    control,
    in_background,
    put,
    row,
    upload,
)

if TYPE_CHECKING:
    from spatialapp.data.cleaning.preparation import Answer
    from spatialapp.data.study import Study

_ABOUT = "Boundaries, and a spreadsheet or CSV of cases. Separate tables of populations and covariates can follow."
_MARKS = {"Choose…": "", "Point: 1,234.5": ".", "Comma: 1.234,5": ","}
_ASKED = ("crs", "decimal", "drop_unmatched", "merge_namesakes", "cases", "recode")


class OwnFiles:
    """Joins the files again after every change, and passes each study that works to `opened`.

    A file that is refused leaves the one before it in place.
    """

    def __init__(self, opened: Callable[["Study"], None]) -> None:
        self._opened, self._attempt = opened, 0
        self._files: dict[str, Upload] = {}
        self._latest: dict[str, Upload] = {}
        self._repair: dict[str, str] = {}
        self._names, self._message = text.html(visible=False), Message()
        self._layer = control(ui.Select, "Layer", self._choose_layer, visible=False)
        self._options = {
            "map_id": control(ui.Select, "Area id in the map", self._join),
            "id": control(ui.Select, "Area id in the table", self._join),
            "x": control(ui.Select, "Longitude, or x", self._join),
            "y": control(ui.Select, "Latitude, or y", self._join),
            "crs": control(ui.TextInput, "Coordinate system", self._join, placeholder="EPSG:27700"),
            "time": control(ui.Select, "Time", self._join),
            "strata": choices("Strata, such as age and sex", self._join),
            "cases": control(ui.Select, "Column of cases", self._join),
            "decimal": control(ui.Select, "Decimal mark", self._join, options=_MARKS, value=""),
            "count_rows": control(ui.Checkbox, "Each row is one case", self._join),
            "drop_unmatched": control(ui.Checkbox, "Drop the rows that are not on the map", self._join),
            "merge_namesakes": control(ui.Checkbox, "Features of one name are one area", self._join),
            "recode": control(ui.TextInput, "Rename levels of the strata", self._join, placeholder="Oct-14=10-14"),
        }
        for widget in self._options.values():
            widget.visible = False
        self._mend = button("Apply this repair", self._apply_repair, main=True, visible=False)
        self._marks, self.preview = SuppressionEditor(self._join), FilePreview(self._read, self._remove)
        self._rows = RowsEditor(self._join)
        # What was said of one table's rows outlasts a new map or encoding, but not a new table.
        self._answered_for: Mapping[str, bytes] | None = None
        self._pickers = {role: upload(TITLES[role], TABLE_SUFFIXES, partial(self._receive, role)) for role in TITLES}
        self._pickers["map"].param.update(accept=",".join(MAP_SUFFIXES), multiple=True)
        self._more = row(self._pickers["population_table"], self._pickers["area_table"], visible=False)
        self._pickers["reference"].visible = False
        asked = [self._options[name] for name in _ASKED]
        self._guessed = column(
            text.html(text.quiet("These were guessed from the files. Please check them.")),
            *(widget for widget in self._options.values() if widget not in asked),
            self._rows.view,
            self._marks.other,
            self._pickers["reference"],
            gap=14,
            visible=False,
        )
        # Hidden controls are left out of the page until there is a file, as drawing them would slow the first page.
        self._details = column(
            *(self._more, self._names, self._message.pane, self._mend, self._layer, *asked),
            self._marks.asked,
            self._guessed,
            gap=14,
            visible=False,
        )
        self.view = column(
            text.html(text.heading("Open your own files"), text.quiet(_ABOUT)),
            row(self._pickers["map"], self._pickers["table"]),
            self._details,
            lazy=True,
        )

    def _receive(self, role: str, names: Any, contents: Any) -> None:
        self.take(role, {names: contents} if isinstance(names, str) else dict(zip(names, contents, strict=True)))

    def take(self, role: str, files: dict[str, bytes]) -> None:
        self._details.visible = True
        self._read(Upload(role, files))

    def answer(self, answer: "Answer") -> None:
        """Set the control that settles a question, which joins the files again."""
        if answer.option in self._options:
            self._options[answer.option].param.update(value=answer.value, visible=True)
        else:
            self._rows.take(answer)

    def set_aside(self) -> None:
        """Hide the files while other data are open. The next file brings them back."""
        self._details.visible = self.preview.view.visible = False

    def _read(self, asked: Upload) -> None:
        role = asked.role
        self._latest[role] = asked

        def keep(read: Upload) -> None:
            if self._latest.get(role) is asked:
                self._files[role] = self._latest[role] = read
                self._offer_layers(read, getattr(read.result, "layers", ()))
                self._guess(role)

        def refuse(error: InputError) -> None:
            if self._latest.get(role) is asked:
                self._offer_layers(asked, getattr(error, "layers", ()))
                self.preview.show(self._latest, role)
                self._refuse(error)

        self._message.show(f"Reading {asked.name}…", "info")
        in_background(asked.read, keep, refuse)

    def _offer_layers(self, asked: Upload, layers: Any) -> None:
        if asked.role == "map" and "layer" not in asked.options:
            put(
                self._layer,
                options={"Choose…": ""} | {name: name for name in layers},
                value="",
                visible=len(layers) > 1,
            )

    def _choose_layer(self, layer: str) -> None:
        if layer:
            self._read(
                replace(self._latest["map"], options={**self._latest["map"].options, "layer": layer}, result=None)
            )

    def _remove(self, role: str) -> None:
        if self._latest.pop(role).result is None and role in self._files:
            self._latest[role] = self._files[role]
            self._describe("table")
            self._join()
        else:
            self._files.pop(role, None)
            self._guess(role)

    def _describe(self, role: str) -> None:
        self._names.object = text.definitions((TITLES[name], each.name) for name, each in self._files.items())
        self._names.visible, self._more.visible = bool(self._files), "table" in self._files
        self._guessed.visible = "map" in self._files
        self.preview.show(self._latest, role)

    def _guess(self, role: str) -> None:
        """Fill in what the file that has changed bears on, and join."""
        from spatialapp.data.joining.points import guess_coordinates
        from spatialapp.data.outcomes.guess import attribute_columns, covers, guess_ids, guess_layout

        self._describe(role)
        if "map" not in self._files:
            self._join()
            return
        options, points = self._options, self._files["map"].table
        features = points.cells if points else self._files["map"].result.features
        table = self._files["table"].table if "table" in self._files else None
        if not (columns := attribute_columns(features)):
            self._refuse(InputError("The map has no columns, so its areas have no ids. Add an id column to it."))
            return
        if role in ("map", "table"):
            on_map, in_table = guess_ids(features, table and table.cells)
            names = list(table.cells) if table else []
            located = (
                table
                and not points
                and guess_coordinates(names)
                and not covers(features[on_map or columns[0]], table.cells[in_table])
            )
            put(options["map_id"], options=columns, value=on_map or columns[0], visible=True)
            offered = _or_none(names, "None: use coordinates") if located else names
            put(options["id"], options=offered, value="" if located else in_table, visible=bool(table))
            axes = columns if points else names if located else []
            for axis, name in zip("xy", guess_coordinates(axes) or ("", ""), strict=True):
                put(options[axis], options=_or_none(axes, "Choose…"), value=name, visible=bool(axes))
            for name in ("decimal", "drop_unmatched", "recode"):
                put(options[name], value=False if name == "drop_unmatched" else "", visible=False)
            self._marks.clear()
        if role == "table" and table and self._files["table"].files is not self._answered_for:
            self._answered_for = self._files["table"].files
            self._rows.clear()
        self._rows.offer(each.table for each in self._files.values() if each.table)
        if role == "map":
            put(options["merge_namesakes"], value=False, visible=False)
            put(options["crs"], value="", visible=not points and features.crs is None)
        if role in ("map", "table", "population_table"):
            main, people = table or points, self._files.get("population_table")
            id_column = options["id"].value or options["map_id"].value
            names = [name for name in main.cells if name != id_column] if main else []
            listed = bool(table and not options["id"].value)
            cells = main and (main.cells.assign(**{id_column: ""}) if listed else main.cells)
            guess = guess_layout(cells, id_column, people and people.table.cells) if main else {}
            put(options["time"], options=_or_none(names, "None"), value=guess.get("time") or "", visible=bool(main))
            put(options["strata"], options=names, value=guess.get("strata", []), visible=bool(main))
            put(options["count_rows"], value=listed or guess.get("count_rows", False), visible=bool(table))
            put(options["cases"], options=_or_none(names, "Choose…"), value="", visible=False)
        self._join()

    def _join(self, _: Any = None) -> None:
        from spatialapp.data.loading import load

        self._attempt = attempt = self._attempt + 1
        if "map" not in self._files:
            self._message.show("Now choose the map of these areas.", "info")
            return
        chosen: dict[str, Any] = {name: widget.value for name, widget in self._options.items() if widget.value}
        axes = [chosen.pop(axis) for axis in "xy" if axis in chosen]
        axes = axes if self._files["map"].table or "id" not in chosen else []
        chosen |= {"id": chosen.get("id") or chosen.get("map_id"), "coordinates": axes if len(axes) == 2 else None}
        chosen |= {"recode": [part.strip() for part in chosen.get("recode", "").split(";") if part.strip()]}
        chosen |= {role: each.result for role, each in self._files.items()} | {"suppressed": self._marks.rules}
        chosen |= self._rows.arguments
        if "strata" not in chosen:
            chosen.pop("reference", None)
        self._pickers["reference"].visible = "strata" in chosen

        def opened(study: "Study") -> None:
            if attempt == self._attempt:
                self._mend.visible = False
                self._message.clear()
                self._marks.show(study.suppressed)
                self._rows.show(study)
                self._options["crs"].visible |= study.shapes.crs is None
                self._opened(study)

        self._message.show("Matching the areas and finding their neighbours…", "info")
        in_background(
            lambda: ready_to_draw(load(**chosen)),
            opened,
            lambda e: self._refuse(e) if attempt == self._attempt else None,
        )

    def _refuse(self, error: InputError) -> None:
        self._message.show(error)
        self._repair = dict(getattr(error, "repair", {}))
        self._mend.visible = bool(self._repair)
        if error.field in _ASKED:
            self._options[error.field].visible = True
        if error.field == "neighbours":
            self._options["crs"].visible = True

    def _apply_repair(self) -> None:
        box = self._options["recode"]
        box.value = "; ".join([*filter(None, [box.value]), *(f"{old}={new}" for old, new in self._repair.items())])


def ready_to_draw(study: "Study") -> "Study":
    """Do the slow part of drawing a first map, which would otherwise hold the page up."""
    import spatialapp.layouts.steps.data.raw_ratios  # noqa: F401
    from spatialapp.plots.maps.shapes import flattened

    flattened(study)
    return study


def _or_none(names: list[str], label: str) -> dict[str, str]:
    return {label: ""} | {name: name for name in names}
