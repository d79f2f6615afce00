"""Step 2: choose who neighbours whom, and see the graph on the map."""

from collections.abc import Callable
from functools import partial
from io import BytesIO

import panel as pn
import panel_material_ui as ui

from spatialapp.data.geography.neighbour_export import FORMATS, neighbours_text
from spatialapp.data.geography.neighbour_files import SUFFIXES
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document.uploads import read_upload, without_paths
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.neighbours.link_map import LinkMap
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.background import Attempts, in_background
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.controls import button, control, put, upload_button
from spatialapp.layouts.widgets.message import Message

_FROM_A_FILE = "file"
_RULES = {
    "Share a border or corner (queen)": "queen",
    "Share a border (rook)": "rook",
    "Within two steps (queen)": "queen:2",
    "The nearest few": "knn",
    "Within a distance": "distance",
    "From a file": _FROM_A_FILE,
}
_ABOUT = "Spatial models let each area borrow from its neighbours. The default suits most maps."


class NeighboursStep(Step):
    """Every change makes a new study, and the earlier ones are kept for Undo."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._changes = Attempts()
        self._history: list[Study] = []
        self._links = LinkMap(self._use)
        self._facts = text.html()

        left = column(
            self._build_rule_card(),
            card(self._facts),
            card(self._links.selected),
            self._build_download_card(),
            width=340,
        )
        self.body.objects = [row(left, self._build_map_card())]

    def _build_rule_card(self) -> pn.Column:
        self._rule = control(ui.Select, "Neighbours are areas that…", self._on_edit, options=_RULES)
        # What a rule needs besides its name. The rules of contiguity take a snap instead.
        self._rule_inputs = {
            "knn": control(ui.IntInput, "Number of neighbours", self._on_edit, value=5, start=1),
            "distance": control(ui.FloatInput, "Distance between centres, in km", self._on_edit, value=50, step=5),
            _FROM_A_FILE: upload_button("GAL, GWT, INLA, GeoBUGS or CSV", SUFFIXES, self._read_file),
        }
        self._snap = control(ui.FloatInput, "Snap gaps up to, in metres", self._on_edit, value=0, start=0)
        self._message = Message()

        about = text.html(text.quiet(_ABOUT))
        return card(about, self._rule, *self._rule_inputs.values(), self._snap, self._message.pane, gap=16, lazy=True)

    def _build_download_card(self) -> pn.Column:
        options = {title: suffix for suffix, (title, _) in FORMATS.items()}
        self._format = control(ui.Select, "Format", self._name_download, options=options, value=".gal")
        self._download = ui.FileDownload(
            label="Download", callback=self._as_file, filename="neighbours.gal", variant="outlined", margin=0
        )
        return card(row(self._format, self._download, centred=True))

    def _build_map_card(self) -> pn.Column:
        self._islands = button("Link islands to the nearest area", partial(self._change, Study.with_islands_linked))
        self._undo = button("Undo", self._step_back)
        tools = row(self._links.editing, self._links.hint, self._islands, self._undo, centred=True)
        return card(tools, self._links.map, self._links.legend)

    def refresh(self) -> None:
        study = self.state.study
        if not self.needs_redraw("study", study):
            return

        self._changes.begin()  # Any change that is under way was to another study.
        if self.needs_redraw("table", study.table):
            self._history = []

        graph = study.neighbours
        self._show_rule(graph)
        self._message.clear()
        self._facts.object = _facts_markup(graph)
        self._islands.visible = bool(graph.islands)
        self._undo.disabled = not self._history
        self._links.show(study)

    def _show_rule(self, graph: Neighbours) -> None:
        """A rule that the menu lacks is shown as a file."""
        rule = _FROM_A_FILE
        if graph.rule in _RULES.values():
            rule = graph.rule
        elif graph.rule_kind in self._rule_inputs:
            rule = graph.rule_kind

        put(self._rule, value=rule)
        put(self._snap, value=graph.snap or 0)
        if graph.rule_amount and rule == "knn":
            put(self._rule_inputs[rule], value=int(graph.rule_amount))
        elif graph.rule_amount and rule == "distance":
            put(self._rule_inputs[rule], value=float(graph.rule_amount))
        self._show_rule_inputs()

    def _show_rule_inputs(self) -> None:
        for rule, widget in self._rule_inputs.items():
            widget.visible = rule == self._rule.value
        self._snap.visible = self._rule.value not in self._rule_inputs

    # Changing the neighbours

    def _on_edit(self, _value: object) -> None:
        self._show_rule_inputs()
        self._message.clear()
        rule = self._rule.value
        if rule == _FROM_A_FILE:
            return

        snap = None
        if rule in self._rule_inputs:
            rule = f"{rule}:{self._rule_inputs[rule].value or 0:.10g}"
        else:
            snap = self._snap.value or None
        self._change(lambda study: study.with_neighbours(rule, snap=snap))

    def _read_file(self, name: str, content: bytes) -> None:
        self._change(lambda study: without_paths(read_upload(name, content, study.with_neighbours), "neighbours"))

    def _change(self, change: Callable[[Study], Study]) -> None:
        """Find new neighbours in the background. They are dropped if anything else has changed meanwhile."""
        study = self.state.study
        attempt = self._changes.begin()

        def use(changed: Study) -> None:
            if self._changes.is_latest(attempt) and self.state.study is study:
                self._use(changed)

        def refuse(error: InputError) -> None:
            self._message.show(f"{error} The neighbours are still '{study.neighbours.description}'.")

        self._message.show("Finding neighbours…", "info")
        in_background(partial(change, study), use, refuse)

    def _use(self, study: Study) -> None:
        self._history.append(self.state.study)
        self.state.study = study

    def _step_back(self) -> None:
        if self._history:
            self.state.study = self._history.pop()

    # Downloading them

    def _name_download(self, suffix: str) -> None:
        self._download.filename = f"neighbours{suffix}"

    def _as_file(self) -> BytesIO | None:
        with self._message.catching():
            return BytesIO(neighbours_text(self.state.study.neighbours, self._format.value).encode())
        return None


def _facts_markup(graph: Neighbours) -> str:
    counts = graph.counts()
    degree = graph.degree
    facts = {
        "Rule": graph.description,
        "Links": f"{counts['edges']:,}",
        "Per area": f"{degree.mean():.1f} on average, from {degree.min():.0f} to {degree.max():.0f}",
        "Islands": f"{counts['islands']:,}",
        "Parts": f"{counts['components']:,}, islands included" if counts["islands"] else str(counts["components"]),
    }
    if counts["components"] > 1:
        verdict = text.notice("Each part is smoothed on its own, and an island borrows only from the overall level.")
    else:
        verdict = text.notice("Every area is connected to every other through its neighbours.", "good")
    return text.definitions(facts.items()) + text.SPACER + verdict + text.cautions(graph.cautions)
