"""Step 2: choose who neighbours whom, and see the graph on the map."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as ui

from spatialapp.data.geometry import inner_points
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing
from spatialapp.layouts import text
from spatialapp.layouts.state import State
from spatialapp.layouts.step import Step
from spatialapp.layouts.widgets import (
    Message,
    bokeh_pane,
    card,
    column,
    control,
    in_background,
    put,
    read_upload,
    row,
    upload,
)
from spatialapp.plots.layers import parts_layer
from spatialapp.plots.linked import Atlas, LinkedMap

RULES = {
    "Share a border or corner (queen)": "queen",
    "Share a border (rook)": "rook",
    "Within two steps (queen)": "queen:2",
    "The nearest few": "knn",
    "Within a distance": "distance",
    "From a file": "file",
}
MOST_DRAWN_LINKS = 200_000


class NeighboursStep(Step):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._rule = control(ui.Select, "Neighbours are areas that…", self._choose, options=RULES)
        self._amounts = {
            "knn": control(ui.IntInput, "Number of neighbours", self._choose, value=5, start=1),
            "distance": control(ui.FloatInput, "Distance between centres, in km", self._choose, value=50, step=5),
            "file": upload("GAL file, or CSV of id pairs", (".gal", ".csv", ".txt"), self._from_file),
        }
        self._message, self._facts, self._picked, self._map_place = Message(), text.html(), text.html(), card()
        self._attempt = 0
        about = text.html(
            text.quiet("Spatial models let each area borrow from its neighbours. The default suits most maps.")
        )
        controls = card(about, self._rule, *self._amounts.values(), self._message.pane, gap=16, lazy=True)
        self.body.objects = [row(column(controls, card(self._facts), card(self._picked), width=340), self._map_place)]

    def refresh(self) -> None:
        study = self.state.study
        if not self.changed("study", study):
            return
        graph, self._attempt = study.neighbours, self._attempt + 1
        kind, _, amount = graph.rule.partition(":")
        rule = graph.rule if graph.rule in RULES.values() else kind if kind in self._amounts else "file"
        put(self._rule, value=rule)
        if amount and rule in ("knn", "distance"):
            put(self._amounts[rule], value=int(amount) if rule == "knn" else float(amount))
        self._show_amount()
        self._message.clear()
        counts, degree = graph.counts(), graph.degree
        facts = {
            "Rule": graph.rule,
            "Links": f"{counts['edges']:,}",
            "Per area": f"{degree.mean():.1f} on average, from {degree.min():.0f} to {degree.max():.0f}",
            "Islands": f"{counts['islands']:,}",
            "Parts": f"{counts['components']:,}, islands included" if counts["islands"] else str(counts["components"]),
        }
        verdict = text.notice("Every area is connected to every other through its neighbours.", "good")
        if counts["components"] > 1:
            verdict = text.notice(
                "Each part is smoothed on its own, and an island borrows only from the overall level."
            )
        notes = "".join(text.notice(note, "caution") for note in graph.notes)
        self._facts.object = text.definitions(facts.items()) + text.say("") + verdict + notes
        atlas = Atlas(study)
        drawn = LinkedMap(atlas, parts_layer(graph), height=560)
        if len(graph.pairs) <= MOST_DRAWN_LINKS:
            drawn.draw_links(inner_points(study.flat_shapes), graph.pairs)
        atlas.on_select(self._describe)
        self._describe([])
        self._map_place.objects = [bokeh_pane(drawn.layout)]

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

    def _choose(self, _: Any) -> None:
        self._show_amount()
        self._message.clear()
        if (rule := self._rule.value) != "file":
            rule += f":{self._amounts[rule].value or 0:.10g}" if rule in self._amounts else ""
            self._apply(lambda study: study.with_neighbours(rule))

    def _from_file(self, name: str, content: bytes) -> None:
        self._apply(lambda study: read_upload(name, content, study.with_neighbours))

    def _apply(self, change: Callable[[Study], Study]) -> None:
        study, attempt = self.state.study, self._attempt + 1
        self._attempt = attempt

        def done(changed: Study) -> None:
            if attempt == self._attempt and self.state.study is study:
                self.state.study = changed

        def refuse(error: InputError) -> None:
            self._message.show(f"{error} The neighbours are still '{study.neighbours.rule}'.")

        self._message.show("Finding neighbours…", "info")
        in_background(lambda: change(study), done, refuse)
