"""Step 2: choose who neighbours whom, and see the graph on the map."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

import panel_material_ui as ui

from spatialapp.data.geography.geometry import inner_points
from spatialapp.data.geography.neighbour_export import FORMATS, neighbours_text
from spatialapp.data.geography.neighbour_files import SUFFIXES
from spatialapp.data.geography.neighbours import EDITED, Neighbours
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.analysis.uploads import read_upload, without_paths
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.controls import (
    Message,
    bokeh_pane,
    button,
    card,
    column,
    control,
    in_background,
    put,
    row,
    upload,
)
from spatialapp.plots.maps.colours import LINKS
from spatialapp.plots.maps.layers import parts_layer
from spatialapp.plots.maps.linked import Atlas, LinkedMap

RULES = {
    "Share a border or corner (queen)": "queen",
    "Share a border (rook)": "rook",
    "Within two steps (queen)": "queen:2",
    "The nearest few": "knn",
    "Within a distance": "distance",
    "From a file": "file",
}
MOST_DRAWN_LINKS = 200_000
_FORMATS = {title: suffix for suffix, (title, _) in FORMATS.items()}


class NeighboursStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._rule = control(ui.Select, "Neighbours are areas that…", self._choose, options=RULES)
        self._amounts = {
            "knn": control(ui.IntInput, "Number of neighbours", self._choose, value=5, start=1),
            "distance": control(ui.FloatInput, "Distance between centres, in km", self._choose, value=50, step=5),
            "file": upload("GAL, GWT, INLA, GeoBUGS or CSV", SUFFIXES, self._from_file),
        }
        self._snap = control(ui.FloatInput, "Snap gaps up to, in metres", self._choose, value=0, start=0)
        self._message, self._facts, self._picked, self._map_place = Message(), text.html(), text.html(), column()
        self._editing = control(ui.Switch, "Edit links", lambda _: self._restart(), width=130)
        self._islands = button("Link islands to the nearest area", lambda: self._apply(Study.with_islands_linked))
        self._undo, self._hint = button("Undo", self._step_back), text.html()
        self._format = control(ui.Select, "Format", self._name_download, options=_FORMATS, value=".gal")
        self._download = ui.FileDownload(
            label="Download", callback=self._as_file, filename="neighbours.gal", variant="outlined", margin=0
        )
        self._attempt, self._first = 0, -1
        self._history: list[Study] = []
        about = text.html(
            text.quiet("Spatial models let each area borrow from its neighbours. The default suits most maps.")
        )
        choices = about, self._rule, *self._amounts.values(), self._snap, self._message.pane
        saving = card(row(self._format, self._download, centred=True))
        left = column(card(*choices, gap=16, lazy=True), card(self._facts), card(self._picked), saving, width=340)
        tools = row(self._editing, self._hint, self._islands, self._undo, centred=True)
        self._key = text.html()
        self.body.objects = [row(left, card(tools, self._map_place, self._key))]

    def refresh(self) -> None:
        study = self.state.study
        if not self.changed("study", study):
            return
        graph, self._attempt = study.neighbours, self._attempt + 1
        if self.changed("table", study.table):
            self._history = []
        kind, _, amount = graph.rule.partition(":")
        rule = graph.rule if graph.rule in RULES.values() else kind if kind in self._amounts else "file"
        put(self._rule, value=rule)
        put(self._snap, value=graph.snap or 0)
        if amount and rule in ("knn", "distance"):
            put(self._amounts[rule], value=int(amount) if rule == "knn" else float(amount))
        self._show_amount()
        self._message.clear()
        self._facts.object = _facts(graph)
        self._islands.visible, self._undo.disabled = bool(graph.islands), not self._history
        self._draw(study)
        self._restart()

    def _draw(self, study: Study) -> None:
        """The map stays, with its zoom, for as long as its shapes do."""
        graph = study.neighbours
        if new := self.changed("shapes", study.shapes):
            self._atlas, self._points = Atlas(study), inner_points(study.flat_shapes)
            self._map = LinkedMap(self._atlas, parts_layer(graph), height=490)
            self._atlas.on_select(self._clicked)
        self._map.show(parts_layer(graph))
        snapped = [pair for pair in graph.snapped if pair not in graph.removed]
        special = {"Snapped": snapped, "Near miss": graph.missed, "Added": graph.added, "Removed": graph.removed}
        self._map.draw_links(self._points, graph.pairs[: len(graph.pairs) * (len(graph.pairs) <= MOST_DRAWN_LINKS)])
        for kind, pairs in special.items():
            self._map.draw_links(self._points, graph.positions(pairs), kind)
        self._key.object = " ".join(_swatch(kind, len(pairs)) for kind, pairs in special.items() if pairs)
        if new:
            self._map_place.objects = [bokeh_pane(self._map.layout)]

    def _restart(self) -> None:
        self._first = -1
        self._atlas.select([])
        self._describe([])
        self._hint.object = text.quiet("Click two areas to link or unlink them." * self._editing.value)

    def _clicked(self, areas: list[int]) -> None:
        self._describe(areas)
        first, self._first = self._first, areas[-1] if areas and self._editing.value else -1
        study = self.state.study
        if self._first >= 0 and first in (-1, self._first):
            self._hint.object = text.quiet(f"Now click the area to link with {study.captions[self._first]}, or unlink.")
        elif self._first >= 0:
            pair, linked = (study.ids[first], study.ids[self._first]), study.neighbours.adjacency[first, self._first]
            names = f"{study.captions[first]} and {study.captions[self._first]}"
            self._keep(study.with_links(remove=[pair]) if linked else study.with_links(add=[pair]))
            self._hint.object = text.quiet(f"{'Unlinked' if linked else 'Linked'} {names}.")

    def _keep(self, changed: Study) -> None:
        self._history.append(self.state.study)
        self.state.study = changed

    def _step_back(self) -> None:
        if self._history:
            self.state.study = self._history.pop()

    def _name_download(self, suffix: str) -> None:
        self._download.filename = f"neighbours{suffix}"

    def _as_file(self) -> BytesIO | None:
        with self._message.catching():
            return BytesIO(neighbours_text(self.state.study.neighbours, self._format.value).encode())
        return None

    def _describe(self, areas: list[int]) -> None:
        study = self.state.study
        if not areas:
            self._picked.object = text.quiet(
                "Click an area to list its neighbours. Scroll to zoom; double-click to reset."
            )
            return
        others = [study.captions[k] for k in study.neighbours.adjacency[[areas[-1]]].indices]
        named = f"{count(len(others), 'neighbour')}: {listing(others, 15)}." if others else "No neighbours."
        self._picked.object = text.heading(study.captions[areas[-1]]) + text.say(named)

    def _show_amount(self) -> None:
        for rule, widget in self._amounts.items():
            widget.visible = rule == self._rule.value
        self._snap.visible = self._rule.value not in self._amounts

    def _choose(self, _: Any) -> None:
        self._show_amount()
        self._message.clear()
        if (rule := self._rule.value) != "file":
            rule += f":{self._amounts[rule].value or 0:.10g}" if rule in self._amounts else ""
            snap = self._snap.value if self._snap.visible else None
            self._apply(lambda study: study.with_neighbours(rule, snap=snap or None))

    def _from_file(self, name: str, content: bytes) -> None:
        self._apply(lambda study: without_paths(read_upload(name, content, study.with_neighbours), "neighbours"))

    def _apply(self, change: Callable[[Study], Study]) -> None:
        study, attempt = self.state.study, self._attempt + 1
        self._attempt = attempt

        def done(changed: Study) -> None:
            if attempt == self._attempt and self.state.study is study:
                self._keep(changed)

        def refuse(error: InputError) -> None:
            self._message.show(f"{error} The neighbours are still '{study.neighbours.description}'.")

        self._message.show("Finding neighbours…", "info")
        in_background(lambda: change(study), done, refuse)


def _facts(graph: Neighbours) -> str:
    counts, degree = graph.counts(), graph.degree
    facts = {
        "Rule": graph.description,
        "Links": f"{counts['edges']:,}",
        "Per area": f"{degree.mean():.1f} on average, from {degree.min():.0f} to {degree.max():.0f}",
        "Islands": f"{counts['islands']:,}",
        "Parts": f"{counts['components']:,}, islands included" if counts["islands"] else str(counts["components"]),
    }
    verdict = text.notice("Every area is connected to every other through its neighbours.", "good")
    if counts["components"] > 1:
        verdict = text.notice("Each part is smoothed on its own, and an island borrows only from the overall level.")
    notes = "".join(text.notice(note, "caution") for note in graph.notes if not note.startswith(EDITED))
    return text.definitions(facts.items()) + text.say("") + verdict + notes


def _swatch(kind: str, number: int) -> str:
    colour, dash = LINKS[kind]
    line = f"display:inline-block; width:22px; margin:0 4px 3px 10px; border-top:3px {dash} {colour}"
    return f'<span class="quiet"><i style="{line}"></i>{kind}: {number:,}</span>'
