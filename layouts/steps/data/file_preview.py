"""The first rows of each uploaded file, what was detected in it, and controls that override that."""

from collections.abc import Callable, Mapping
from functools import partial

import panel_material_ui as ui

from spatialapp.errors import count
from spatialapp.layouts.document.uploads import TEXT_SUFFIXES, TITLES, Role, Upload
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, row
from spatialapp.layouts.widgets.controls import control, put, small_button
from spatialapp.plain import Record

_SHOWN_ROWS = 5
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


class FilePreview:
    """`reread` gets an upload with changed options, and `remove` the role of one that is not wanted."""

    def __init__(self, reread: Callable[[Upload], None], remove: Callable[[Role], None]) -> None:
        self._reread = reread
        self._uploads: Mapping[Role, Upload] = {}

        self._role = control(ui.Select, "Preview", lambda _: self._draw(), width=150)
        self._sheet = control(ui.Select, "Sheet", partial(self._override, "sheet"), width=170)
        self._separator = control(ui.Select, "Separator", partial(self._override, "separator"), width=130)
        self._encoding = control(ui.Select, "Encoding", partial(self._override, "encoding"), width=170)
        self._header_row = control(ui.IntInput, "Header row", partial(self._override, "header_row"), start=1, width=110)
        self._remove = small_button("Remove", lambda: remove(self._role.value))
        self._table = text.html()

        controls = [self._role, self._sheet, self._separator, self._encoding, self._header_row, self._remove]
        self.view = card(row(*controls, centred=True), self._table, visible=False)

    def show(self, uploads: Mapping[Role, Upload], role: Role) -> None:
        """Offer all the uploads, and show that of `role` if there is one."""
        self._uploads = dict(uploads)
        self.view.visible = bool(uploads)
        if uploads:
            options = {title: each for each, title in TITLES.items() if each in uploads}
            put(self._role, options=options, value=role if role in uploads else next(iter(uploads)))
            self._draw()

    def _draw(self) -> None:
        upload = self._uploads[self._role.value]
        was_refused = upload.result is None
        self._show_options(self._options_in_force(upload))
        self._remove.visible = upload.role != "map" or was_refused
        self._table.object = text.quiet(f"{upload.name} could not be read.") if was_refused else _first_rows(upload)

    def _options_in_force(self, upload: Upload) -> Record:
        """The reader's options that apply to this file, and a workbook's `sheets`."""
        options: Record = dict(upload.options)
        if upload.table:
            options |= upload.table.detected
        if upload.map_file and upload.map_file.encoding:
            options["encoding"] = upload.map_file.encoding

        if upload.result is None:
            if upload.name.lower().endswith(TEXT_SUFFIXES):
                options = _USUAL_TEXT_OPTIONS | options
            if "sheet" in options:
                options["sheets"] = self._sheet.options
        return options

    def _show_options(self, options: Record) -> None:
        encoding = options.get("encoding", "").removesuffix("-sig")
        _offer(self._sheet, list(options.get("sheets", ())), options.get("sheet"))
        _offer(self._separator, _SEPARATORS, options.get("separator"))
        _offer(self._encoding, _ENCODINGS, encoding)
        put(self._header_row, value=options.get("header_row", 1), visible="header_row" in options)

    def _override(self, option: str, value: str | int) -> None:
        upload = self._uploads[self._role.value]
        # A header row that suited one sheet says nothing about another.
        kept = {} if option == "sheet" else upload.options
        self._reread(upload.with_options({**kept, option: value}))


def _offer(select: ui.Select, options: dict[str, str] | list[str], value: str | None) -> None:
    """Without a value the option does not apply, and is hidden. A value that has no title stands for itself."""
    if not value:
        put(select, visible=False)
        return
    if isinstance(options, dict) and value not in options.values():
        options = options | {value: value}
    put(select, options=options, value=value, visible=True)


def _first_rows(upload: Upload) -> str:
    import pandas as pd

    from spatialapp.data.cleaning.ids import as_text
    from spatialapp.data.guessing import attribute_columns

    rows = upload.rows
    columns = attribute_columns(rows)
    first = rows.head(_SHOWN_ROWS)
    cells = {name: as_text(first[name]).str[:_SHOWN_LETTERS].to_numpy() for name in columns[:_SHOWN_COLUMNS]}
    table = text.table(pd.DataFrame(cells, pd.RangeIndex(1, len(first) + 1)))
    return table + text.quiet(f"{upload.name}: {count(len(rows), 'row')}, {count(len(columns), 'column')}.")
