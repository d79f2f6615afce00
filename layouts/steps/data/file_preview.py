"""The first rows of each uploaded file, what was detected in it, and controls that override that."""

from collections.abc import Sequence
from functools import partial
from string import ascii_uppercase
from typing import TYPE_CHECKING, cast

import panel_material_ui as ui

from spatialapp.errors import InputError, count
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.document import Choice, whole_number
from spatialapp.layouts.document.editor import Topic
from spatialapp.layouts.document.joining import Joining
from spatialapp.layouts.document.uploads import TEXT_SUFFIXES, TITLES, Role, Upload
from spatialapp.layouts.steps.common.form import Form
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, row
from spatialapp.layouts.widgets.controls import control, put, small_button
from spatialapp.layouts.widgets.message import Message
from spatialapp.plain import Record

if TYPE_CHECKING:
    import pandas as pd

    from spatialapp.data.reading.layout.grid import Line

_SHOWN_ROWS = 5
_SHOWN_LINES = 8
_SHOWN_COLUMNS = 12
_SHOWN_LETTERS = 24
_SEPARATORS = {"Comma": ",", "Semicolon": ";", "Tab": "\t", "Bar": "|", "Space": " "}
_ENCODINGS = {
    "UTF-8": "utf-8",
    "UTF-16": "utf-16",
    "Western (1252)": "cp1252",
    "Central European (1250)": "cp1250",
    "Cyrillic (1251)": "cp1251",
    "Greek (1253)": "cp1253",
    "Turkish (1254)": "cp1254",
    "Baltic (1257)": "cp1257",
    "Arabic (1256)": "cp1256",
    "Thai (874)": "cp874",
    "Mac Roman": "mac-roman",
    "DOS (850)": "cp850",
    "Chinese (GB18030)": "gb18030",
    "Japanese (932)": "cp932",
    "Korean (949)": "cp949",
}
# What the controls start from when a text file could not be read, and so nothing was detected.
_USUAL_TEXT_OPTIONS = {"separator": ",", "encoding": "utf-8", "header_row": 1}

PREVIEWED = Choice("previewed", "Preview", "table")


class FilePreview:
    """Shows one of the files that are in use, or of those that are waiting."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._upload: Upload | None = None
        self._drawn: Upload | None = None
        self._has_several_files = False

        self._role = Form(state).view(ui.Select, PREVIEWED, width=150)
        self._layer = control(ui.Select, "Layer", partial(self._override, "layer"), width=170)
        self._sheet = control(ui.Select, "Sheet", partial(self._override, "sheet"), width=170)
        self._separator = control(ui.Select, "Separator", partial(self._override, "separator"), width=130)
        self._encoding = control(ui.Select, "Encoding", partial(self._override, "encoding"), width=170)
        self._header_row = control(ui.TextInput, "Header row", self._set_header_row, width=110)
        self._remove = small_button("Remove", self._remove_file)
        self._message = Message()
        self._waiting = text.html(text.notice("This is not in use yet.", "caution"), visible=False)
        self._table = text.html()

        readers = [self._layer, self._sheet, self._separator, self._encoding, self._header_row]
        controls = row(self._role.widget, *readers, self._remove, centred=True, wraps=True)
        self.view = card(controls, self._message.pane, self._waiting, self._table, visible=False)

    def show(self, joining: Joining | None) -> None:
        uploads = joining.uploads if joining else {}
        self.view.visible = bool(uploads)
        if not uploads:
            return

        menu = {title: role for role, title in TITLES.items() if role in uploads}
        upload = uploads[cast(Role, self._role.offer(menu))]
        self._upload = upload
        self._has_several_files = len(uploads) > 1
        self._show_options(_options_in_force(upload))
        self._waiting.visible = not self._is_in_use(upload)
        # A table can do without a map, if it has a file of neighbours.
        self._remove.visible = upload.role != "map" or "table" in uploads or not self._is_in_use(upload)
        assert joining is not None
        reshaped = joining.reshaped[upload.role]
        if reshaped is not self._drawn:
            self._drawn = reshaped
            self._message.clear()
            self._table.object = (
                _stages(upload, reshaped) if upload.result else text.quiet(f"{upload.name} could not be read.")
            )

    def _is_in_use(self, upload: Upload) -> bool:
        in_use = self._state.derived.joining
        return bool(in_use and in_use.uploads.get(upload.role) is upload)

    def _show_options(self, options: Record) -> None:
        encoding = str(options.get("encoding", "")).removesuffix("-sig")
        _offer(self._layer, list(options.get("layers", ())), options.get("layer"))
        _offer(self._sheet, list(options.get("sheets", ())), options.get("sheet"))
        _offer(self._separator, _SEPARATORS, options.get("separator"))
        _offer(self._encoding, _ENCODINGS, encoding)
        put(self._header_row, value=str(options.get("header_row", "")), visible="header_row" in options)

    def _set_header_row(self, typed: str) -> None:
        if self._upload and not typed.strip():
            others = {name: value for name, value in self._upload.options.items() if name != "header_row"}
            self._state.change(changes.read_again(self._upload, others))
            return
        try:
            self._override("header_row", whole_number(typed, self._header_row.label))
        except InputError as error:
            self._message.show(error)
            self._state.announce()

    def _override(self, option: str, value: str | int) -> None:
        if upload := self._upload:
            # A header row that suited one sheet says nothing about another.
            kept = {} if option == "sheet" else upload.options
            self._state.change(changes.read_again(upload, {**kept, option: value}))

    def _remove_file(self) -> None:
        """Removing a file that is waiting goes back to the one before it."""
        upload = self._upload
        if upload is None:
            return
        is_new_beside_others = self._has_several_files and upload.role not in self._state.document.uploads
        if self._is_in_use(upload) or is_new_beside_others:
            self._state.change(changes.remove_file(upload.role))
        else:
            self._state.withdraw(Topic.FILES)


def _options_in_force(upload: Upload) -> Record:
    """The reader's options that apply to this file, with a workbook's `sheets` and a map's `layers`."""
    options: Record = dict(upload.options)
    if upload.table:
        options |= upload.table.detected
    if upload.map_file:
        options["layers"] = upload.map_file.layers
        if upload.map_file.encoding:
            options["encoding"] = upload.map_file.encoding
    if upload.error and upload.suffix in TEXT_SUFFIXES:
        options = _USUAL_TEXT_OPTIONS | options
    return options


def _offer(select: ui.Select, options: dict[str, str] | list[str], value: str | None) -> None:
    """Without a value the option does not apply, and is hidden. A value that has no title stands for itself."""
    if not value:
        put(select, visible=False)
        return
    menu = options if isinstance(options, dict) else {name: name for name in options}
    if value not in menu.values():
        menu = menu | {value: value}
    put(select, options=menu, value=value, visible=True)


def _stages(upload: Upload, reshaped: Upload) -> str:
    """The file's own lines, if the table had to be found in them; the table as read; and as it is after reshaping."""
    stages = {}
    lines = upload.table.first_lines if upload.table else ()
    if lines and not _is_as_in_file(lines, upload.rows):
        stages["In the file"] = _lines(lines)
    stages["As read"] = _first_rows(upload.rows, upload.name)
    if reshaped is not upload:
        stages["After reshaping"] = _first_rows(reshaped.rows, upload.name)

    if len(stages) == 1:
        return stages["As read"]
    return "".join(text.heading(title) + markup for title, markup in stages.items())


def _is_as_in_file(lines: Sequence["Line"], rows: "pd.DataFrame") -> bool:
    """Whether the first line is the titles, and the second is the first row."""
    from spatialapp.data.cleaning.ids import as_text

    header, *below = ([cell for cell in line.cells if cell] for line in lines)
    return header == list(rows) and below[:1] == [[cell for cell in as_text(rows.iloc[0]) if cell]]


def _lines(lines: Sequence["Line"]) -> str:
    import pandas as pd

    shown = lines[:_SHOWN_LINES]
    cells = [[cell[:_SHOWN_LETTERS] for cell in line.cells[:_SHOWN_COLUMNS]] for line in shown]
    letters = list(ascii_uppercase[: max(map(len, cells))])
    padded = [each + [""] * (len(letters) - len(each)) for each in cells]
    grid = pd.DataFrame(padded, [line.number for line in shown], letters, dtype=object)
    return text.table(grid, text_columns=letters)


def _first_rows(rows: "pd.DataFrame", file_name: str) -> str:
    import pandas as pd

    from spatialapp.data.cleaning.ids import as_text
    from spatialapp.data.guessing import attribute_columns

    columns = attribute_columns(rows)
    first = rows.head(_SHOWN_ROWS)
    cells = {name: as_text(first[name]).str[:_SHOWN_LETTERS].to_numpy() for name in columns[:_SHOWN_COLUMNS]}
    table = text.table(pd.DataFrame(cells, pd.RangeIndex(1, len(first) + 1)))
    return table + text.quiet(f"{file_name}: {count(len(rows), 'row')}, {count(len(columns), 'column')}.")
