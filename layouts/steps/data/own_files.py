"""The controls that open a user's own map and tables.

Each file is read, the options that it bears on are guessed, and all the files are joined into a study by `load`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import panel as pn
import panel_material_ui as ui

from spatialapp.errors import InputError
from spatialapp.layouts.document.uploads import MAP_SUFFIXES, TABLE_SUFFIXES, TITLES, Files, Role, Upload
from spatialapp.layouts.steps.data.file_preview import FilePreview
from spatialapp.layouts.steps.data.join_editor import JoinEditor
from spatialapp.layouts.steps.data.rows_editor import RowsEditor
from spatialapp.layouts.steps.data.suppression_editor import SuppressionEditor
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import Attempts, in_background
from spatialapp.layouts.widgets.boxes import column, row
from spatialapp.layouts.widgets.controls import button, control, put, with_blank
from spatialapp.layouts.widgets.message import Message
from spatialapp.layouts.widgets.upload import UploadButton, upload_button
from spatialapp.plain import Record

if TYPE_CHECKING:
    from spatialapp.data.cleaning.preparation import Answer
    from spatialapp.data.study import Study

_ABOUT = "Boundaries, and a spreadsheet or CSV of cases. Separate tables of populations and covariates can follow."


class OwnFiles:
    """Joins the files again after every change, and passes each study that works to `opened`.

    A file that is refused leaves the one before it in place. The step places both `view` and `preview`.
    """

    def __init__(self, opened: Callable[["Study"], None]) -> None:
        self._opened = opened
        self._joins = Attempts()
        self._in_use: dict[Role, Upload] = {}
        # These may still be being read, or have been refused.
        self._latest: dict[Role, Upload] = {}
        # The table that the choices among rows are about. They outlast a new map or encoding, but not a new table.
        self._table_of_row_choices: Files | None = None
        self._suggested_renamings: dict[str, str] = {}

        self._options = JoinEditor(self._join)
        self._rows = RowsEditor(self._join)
        self._marks = SuppressionEditor(self._join)
        self.preview = FilePreview(self._read, self._remove)

        self._pickers = self._build_pickers()
        self._guessed = self._build_guessed()
        self._details = self._build_details()
        # Hidden controls are left out of the page until there is a file, as drawing them would slow the first page.
        self.view = column(
            text.html(text.heading("Open your own files"), text.quiet(_ABOUT)),
            row(self._pickers["map"], self._pickers["table"]),
            self._details,
            lazy=True,
        )

    def _build_pickers(self) -> dict[Role, UploadButton]:
        pickers = {
            role: upload_button(title, TABLE_SUFFIXES, partial(self._receive, role)) for role, title in TITLES.items()
        }
        pickers["map"].param.update(accept=",".join(MAP_SUFFIXES), multiple=True)
        pickers["reference"].visible = False
        return pickers

    def _build_guessed(self) -> pn.Column:
        return column(
            text.html(text.quiet("These were guessed from the files. Please check them.")),
            *self._options.guessed_controls,
            self._rows.view,
            self._marks.other_marks,
            self._pickers["reference"],
            gap=14,
            visible=False,
        )

    def _build_details(self) -> pn.Column:
        self._more_pickers = row(self._pickers["population_table"], self._pickers["area_table"], visible=False)
        self._file_names = text.html(visible=False)
        self._message = Message()
        self._repair = button("Apply this repair", self._apply_repair, main=True, visible=False)
        self._layer = control(ui.Select, "Layer", self._choose_layer, visible=False)
        return column(
            self._more_pickers,
            self._file_names,
            self._message.pane,
            self._repair,
            self._layer,
            *self._options.on_demand_controls,
            self._marks.found_marks,
            self._guessed,
            gap=14,
            visible=False,
        )

    def take(self, role: Role, files: Files) -> None:
        """Read a new file, and join it to the others."""
        self._details.visible = True
        self._read(Upload(role, files))

    def answer(self, answer: "Answer") -> None:
        """Set the control that settles a question, which joins the files again."""
        if answer.option in self._options.controls:
            self._options.controls[answer.option].param.update(value=answer.value, visible=True)
        else:
            self._rows.take(answer)

    def set_aside(self) -> None:
        """Hide the files while other data are open. The next file brings them back."""
        self._details.visible = False
        self.preview.view.visible = False

    # Reading

    def _receive(self, role: Role, names: str | list[str], contents: bytes | list[bytes]) -> None:
        if isinstance(contents, bytes):
            self.take(role, {str(names): contents})
        else:
            self.take(role, dict(zip(names, contents, strict=True)))

    def _read(self, upload: Upload) -> None:
        role = upload.role
        self._latest[role] = upload

        def use(read: Upload) -> None:
            if self._latest.get(role) is upload:
                self._latest[role] = read
                self._in_use[role] = read
                self._offer_layers(read, read.map_file.layers if read.map_file else ())
                self._guess_and_join(role)

        def refuse(error: InputError) -> None:
            from spatialapp.data.reading.layers import SeveralLayers

            if self._latest.get(role) is upload:
                self._offer_layers(upload, error.layers if isinstance(error, SeveralLayers) else ())
                self.preview.show(self._latest, role)
                self._show_refusal(error)

        self._message.show(f"Reading {upload.name}…", "info")
        in_background(upload.read, use, refuse)

    def _offer_layers(self, upload: Upload, layers: Sequence[str]) -> None:
        if upload.role == "map" and "layer" not in upload.options:
            put(self._layer, options=with_blank("Choose…", layers), value="", visible=len(layers) > 1)

    def _choose_layer(self, layer: str) -> None:
        if layer:
            upload = self._latest["map"]
            self._read(upload.with_options({**upload.options, "layer": layer}))

    def _remove(self, role: Role) -> None:
        """Removing a file that was refused goes back to the one before it."""
        was_refused = self._latest.pop(role).result is None
        if was_refused and role in self._in_use:
            self._latest[role] = self._in_use[role]
            self._show_files(previewed="table")
            self._join()
        else:
            self._in_use.pop(role, None)
            self._guess_and_join(role)

    def _show_files(self, previewed: Role) -> None:
        self._file_names.object = text.definitions((TITLES[role], upload.name) for role, upload in self._in_use.items())
        self._file_names.visible = bool(self._in_use)
        self._more_pickers.visible = "table" in self._in_use
        self._guessed.visible = "map" in self._in_use
        self.preview.show(self._latest, previewed)

    # Guessing

    def _guess_and_join(self, changed_role: Role) -> None:
        from spatialapp.data.guessing import attribute_columns

        self._show_files(previewed=changed_role)
        if map_upload := self._in_use.get("map"):
            if not attribute_columns(map_upload.rows):
                problem = "The map has no columns, so its areas have no ids. Add an id column to it."
                self._show_refusal(InputError(problem))
                return
            self._guess(changed_role, map_upload)
        self._join()

    def _guess(self, changed_role: Role, map_upload: Upload) -> None:
        """Fill in the options that the changed file bears on, and leave the others as the user set them."""
        table_upload = self._in_use.get("table")
        table = table_upload.table if table_upload else None

        if changed_role in ("map", "table"):
            self._options.guess_ids(map_upload, table)
            self._marks.clear()

        if changed_role == "table" and table_upload and table_upload.files is not self._table_of_row_choices:
            self._table_of_row_choices = table_upload.files
            self._rows.clear()
        self._rows.offer(upload.table for upload in self._in_use.values() if upload.table)

        if changed_role == "map":
            self._options.reset_for_map(map_upload)
        if changed_role in ("map", "table", "population_table"):
            populations = self._in_use.get("population_table")
            self._options.guess_layout(map_upload, table, populations.rows if populations else None)

    # Joining

    def _join(self) -> None:
        from spatialapp.data.loading import load

        attempt = self._joins.begin()
        if "map" not in self._in_use:
            self._message.show("Now choose the map of these areas.", "info")
            return

        arguments = self._arguments_of_load()
        self._pickers["reference"].visible = "strata" in arguments

        def use(study: "Study") -> None:
            if self._joins.is_latest(attempt):
                self._use_study(study)

        def refuse(error: InputError) -> None:
            if self._joins.is_latest(attempt):
                self._show_refusal(error)

        self._message.show("Matching the areas and finding their neighbours…", "info")
        in_background(lambda: ready_to_draw(load(**arguments)), use, refuse)

    def _arguments_of_load(self) -> Record:
        arguments = self._options.arguments(map_is_a_table=bool(self._in_use["map"].table))
        for role, upload in self._in_use.items():
            arguments[role] = upload.result
        arguments["suppressed"] = self._marks.rules
        arguments |= self._rows.arguments

        if "strata" not in arguments:  # Reference rates are by stratum.
            arguments.pop("reference", None)
        return arguments

    def _use_study(self, study: "Study") -> None:
        self._repair.visible = False
        self._message.clear()
        self._marks.show(study.suppressed)
        self._rows.show(study)
        if study.shapes.crs is None:
            self._options.controls["crs"].visible = True
        self._opened(study)

    def _show_refusal(self, error: InputError) -> None:
        from spatialapp.data.cleaning.levels import UnmatchedLevels

        self._message.show(error)
        self._suggested_renamings = dict(error.repair) if isinstance(error, UnmatchedLevels) else {}
        self._repair.visible = bool(self._suggested_renamings)
        self._options.reveal_control_for(error)

    def _apply_repair(self) -> None:
        self._options.rename_levels(self._suggested_renamings)


def ready_to_draw(study: "Study") -> "Study":
    """Do the slow work of drawing a first map, which would otherwise hold the page up."""
    import spatialapp.layouts.steps.data.raw_ratios  # noqa: F401  (it loads the plotting libraries)
    from spatialapp.plots.maps.shapes import flat_geometry

    flat_geometry(study)
    return study
