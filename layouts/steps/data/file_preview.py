"""The first rows of each uploaded file, what was detected in it, and controls that override that."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import panel_material_ui as ui

from spatialapp.errors import count
from spatialapp.layouts.analysis.uploads import TITLES, Upload
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import button, card, control, put, row

SHOWN_ROWS, SHOWN_COLUMNS = 5, 12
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


class FilePreview:
    """`reread` gets an upload with changed options, and `remove` the role of one that is no longer wanted."""

    def __init__(self, reread: Callable[[Upload], None], remove: Callable[[str], None]) -> None:
        self._reread = reread
        self._uploads: Mapping[str, Upload] = {}
        self._role = control(ui.Select, "Preview", lambda _: self._draw(), width=150)
        self._options = {
            "sheet": control(ui.Select, "Sheet", partial(self._override, "sheet"), width=170),
            "separator": control(ui.Select, "Separator", partial(self._override, "separator"), width=130),
            "encoding": control(ui.Select, "Encoding", partial(self._override, "encoding"), width=170),
            "header_row": control(ui.IntInput, "Header row", partial(self._override, "header_row"), start=1, width=110),
        }
        self._remove = button("Remove", lambda: remove(self._role.value), variant="text", size="small")
        self._table = text.html()
        self.view = card(
            row(self._role, *self._options.values(), self._remove, centred=True), self._table, visible=False
        )

    def show(self, uploads: Mapping[str, Upload], role: str) -> None:
        self._uploads, self.view.visible = dict(uploads), bool(uploads)
        if uploads:
            roles = {title: name for name, title in TITLES.items() if name in uploads}
            put(self._role, options=roles, value=role if role in uploads else next(iter(uploads)))
            self._draw()

    def _draw(self) -> None:
        upload = self._uploads[self._role.value]
        table, refused = upload.table, upload.result is None
        is_text = upload.name.lower().endswith((".csv", ".tsv", ".txt"))
        guess = {"separator": ",", "encoding": "utf-8", "header_row": 1} if refused and is_text else {}
        detected: dict[str, Any] = guess | dict(upload.options) | dict(table.detected if table else {})
        if encoding := getattr(upload.result, "encoding", None):
            detected["encoding"] = encoding
        if refused and "sheet" in detected:
            detected.setdefault("sheets", self._options["sheet"].options)
        self._offer("sheet", list(detected.get("sheets", ())), detected.get("sheet"))
        self._offer("separator", _SEPARATORS, detected.get("separator"))
        self._offer("encoding", _ENCODINGS, detected.get("encoding", "").removesuffix("-sig") or None)
        put(self._options["header_row"], value=detected.get("header_row", 1), visible="header_row" in detected)
        self._remove.visible = upload.role != "map" or refused
        if refused:
            self._table.object = text.quiet(f"{upload.name} could not be read.")
        else:
            self._table.object = _first_rows(upload.name, table.cells if table else upload.result.features)

    def _offer(self, name: str, options: Mapping[str, str] | Sequence[str], value: str | None) -> None:
        if isinstance(options, Mapping) and value not in (None, *options.values()):
            options = {**options, str(value): str(value)}
        put(self._options[name], **({"options": options, "value": value} if value else {}), visible=bool(value))

    def _override(self, name: str, value: Any) -> None:
        upload = self._uploads[self._role.value]
        # A header row that suited one sheet says nothing about another.
        kept = {} if name == "sheet" else upload.options
        self._reread(replace(upload, options={**kept, name: value}, result=None))


def _first_rows(name: str, cells: Any) -> str:
    import pandas as pd

    from spatialapp.data.cleaning.ids import as_text
    from spatialapp.data.outcomes.guess import attribute_columns

    columns = attribute_columns(cells)
    first = {column: as_text(cells[column].head(SHOWN_ROWS)).str[:24].to_numpy() for column in columns[:SHOWN_COLUMNS]}
    frame = pd.DataFrame(first, pd.RangeIndex(1, min(len(cells), SHOWN_ROWS) + 1))
    return text.table(frame) + text.quiet(f"{name}: {count(len(cells), 'row')}, {count(len(columns), 'column')}.")
