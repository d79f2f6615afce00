"""The controls that open a user's own map and tables, and that say which files are in use."""

from functools import partial

from spatialapp.errors import joined
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.editor import Refusal, Topic
from spatialapp.layouts.document.joining import Joining
from spatialapp.layouts.document.options import DROP_UNMATCHED, STRATA, TIME
from spatialapp.layouts.document.uploads import MAP_SUFFIXES, NEIGHBOUR_SUFFIXES, TABLE_SUFFIXES, TITLES, Files, Role
from spatialapp.layouts.steps.common.refusal_box import RefusalBox, WaysOut
from spatialapp.layouts.steps.data.file_preview import PREVIEWED, FilePreview
from spatialapp.layouts.steps.data.join_editor import JoinEditor
from spatialapp.layouts.steps.data.marks_editor import MarksEditor
from spatialapp.layouts.steps.data.row_filters import RowFilters
from spatialapp.layouts.steps.data.same_area_editor import SameAreaEditor
from spatialapp.layouts.steps.data.ways_out import ways_out_of
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import column, row
from spatialapp.layouts.widgets.upload import UploadButton, upload_button

ROLES: tuple[Role, ...] = ("map", "table", "population_table", "area_table", "reference", "merge_areas")
"""The files that this step takes."""

_ABOUT_STRANGERS = ("drop_unmatched", "islands", "population_table")
_ABOUT = "Boundaries, and a spreadsheet or CSV of cases. Separate tables of populations and covariates can follow."


class OwnFiles:
    """The list of files is always of those in use. The options are of any that are waiting, to put them right.

    The step places both `view` and that of the `preview`.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self.options = JoinEditor(state)
        self.filters = RowFilters(state)
        self.pairs = SameAreaEditor(state)
        self.marks = MarksEditor(state)
        self.preview = FilePreview(state)
        self.refusal = RefusalBox()

        self._pickers = self._build_pickers()
        self._more_pickers = row(self._pickers["population_table"], self._pickers["area_table"], visible=False)
        self._file_names = text.html(visible=False)
        details = [
            self._pickers["merge_areas"],
            self._file_names,
            self.refusal.view,
            self.pairs.view,
            self.filters.view,
            self.marks.view,
        ]
        details += [self.options.view, self._pickers["reference"]]
        self._in_place_of_map = upload_button(
            "Neighbours, with no map", NEIGHBOUR_SUFFIXES, partial(self._receive, "neighbours")
        )
        self._in_place_of_map.visible = False
        self._details = column(self._in_place_of_map, self._more_pickers, *details, gap=14, visible=False)
        # The details are left out of the page until there is a file, as drawing them would slow the first page.
        self.view = column(
            text.html(text.heading("Open your own files"), text.quiet(_ABOUT)),
            row(self._pickers["map"], self._pickers["table"]),
            self._details,
            lazy=True,
        )

    def _build_pickers(self) -> dict[Role, UploadButton]:
        pickers = {role: upload_button(TITLES[role], TABLE_SUFFIXES, partial(self._receive, role)) for role in ROLES}
        pickers["map"].param.update(accept=",".join(MAP_SUFFIXES), multiple=True)
        pickers["reference"].visible = False
        pickers["merge_areas"].visible = False
        return pickers

    def take(self, role: Role, files: Files) -> None:
        if role == "neighbours":
            self._state.change(changes.upload_in_place_of_map(files))
            return
        self._state.look(PREVIEWED, role)
        self._state.change(changes.upload(role, files))

    def _receive(self, role: Role, names: str | list[str], contents: bytes | list[bytes]) -> None:
        if isinstance(contents, bytes):
            self.take(role, {str(names): contents})
        else:
            self.take(role, dict(zip(names, contents, strict=True)))

    def refresh(self) -> None:
        state = self._state
        refusal = state.editor.refusals.get(Topic.FILES)
        joining = refusal.joining if refusal else state.derived.joining
        document = refusal.document if refusal else state.document

        self._details.visible = bool(joining or refusal)
        self._show_files_in_use()
        self._in_place_of_map.visible = bool(joining and "map" not in joining.uploads and "table" in joining.uploads)
        self._more_pickers.visible = bool(joining and joining.has_table) or bool(document.awaited)
        self._pickers["reference"].visible = bool(joining and joining.values[STRATA])
        self._pickers["merge_areas"].visible = _may_have_changed_boundaries(joining, refusal) or (
            "merge_areas" in document.awaited
        )
        self.pairs.show(joining, refusal)
        self.filters.show(joining, refusal)
        self.marks.show(document)
        self.options.show(joining, document, refusal)
        self.preview.show(joining)
        if refusal:
            self._show_refusal(refusal)
        else:
            self.refusal.clear()

    def _show_files_in_use(self) -> None:
        joining = self._state.derived.joining
        self._file_names.visible = joining is not None
        if joining:
            used = [role for role in ROLES if role in joining.uploads and role not in joining.unused]
            names = [(TITLES[role], joining.uploads[role].name) for role in used]
            if joining.neighbours:
                names.append((TITLES["neighbours"], joining.neighbours.name))
            self._file_names.object = text.definitions(names)

    def _show_refusal(self, refusal: Refusal) -> None:
        state = self._state
        still = f"Not in use yet: {refusal.summary}."
        if state.study:
            still += f" {still_in_use(state)}"

        give_up = "Keep what is in use" if state.study else "Start again"
        ways_out: WaysOut = {
            **ways_out_of(refusal.error, refusal.joining, state),
            give_up: partial(state.withdraw, Topic.FILES),
        }
        self.refusal.show(refusal.error, still, ways_out)


def _may_have_changed_boundaries(joining: Joining | None, refusal: Refusal | None) -> bool:
    """Where there are several periods, or ids that are not on the map."""
    if joining is None:
        return False
    has_strangers = joining.values[DROP_UNMATCHED] or (refusal and refusal.error.field in _ABOUT_STRANGERS)
    return bool("merge_areas" in joining.uploads or joining.values[TIME] or has_strangers)


def still_in_use(state: State) -> str:
    """Which data the map, the ledger and any new fit are of, while others are waiting."""
    assert state.study is not None
    joining = state.derived.joining
    names = [upload.name for role, upload in joining.uploads.items() if role not in joining.unused] if joining else []
    return f"Still in use, as before: {joined(names) or state.study.name}."
