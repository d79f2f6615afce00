"""The map of the links between areas, on which two clicks link or unlink a pair."""

from collections.abc import Callable

import geopandas as gpd
import panel_material_ui as ui

from spatialapp.data.geography.geometry import inner_points
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.study import Study
from spatialapp.errors import count, listing
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.editor import Change
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import bokeh_pane, column
from spatialapp.layouts.widgets.controls import control
from spatialapp.plots.maps.layers import parts_layer
from spatialapp.plots.maps.linked import Atlas, LinkedMap
from spatialapp.plots.palette import LINKS

# A graph with more is drawn without its ordinary links, which would slow the browser and hide the map.
_MOST_DRAWN_LINKS = 200_000
_MOST_NAMED_NEIGHBOURS = 15
_HOW_TO_SELECT = "Click an area to list its neighbours. Scroll to zoom; double-click to reset."


class LinkMap:
    """`edited` gets the change that links or unlinks two areas.

    The step places the `map`, its `legend`, the `editing` switch with its `hint`, and the `selected` area's neighbours.
    """

    _study: Study

    def __init__(self, edited: Callable[[Change], None]) -> None:
        self._edited = edited
        self._shapes: gpd.GeoSeries | None = None
        self._first_of_pair: int | None = None

        self.map = column()
        self.legend = text.html()
        self.editing = control(ui.Switch, "Edit links", lambda _: self._clear_selection(), width=130)
        self.hint = text.html()
        self.selected = text.html()

    def show(self, study: Study) -> None:
        """The map stays, with its zoom, for as long as its shapes do."""
        before = self._study.neighbours if study.shapes is self._shapes else None
        self._study = study
        layer = parts_layer(study.neighbours)

        has_new_shapes = study.shapes is not self._shapes
        if has_new_shapes:
            self._shapes = study.shapes
            self._points = inner_points(study.flat_shapes)
            self._atlas = Atlas(study)
            self._figure = LinkedMap(self._atlas, layer, height=490)
            self._atlas.on_select(self._on_click)

        self._figure.show(layer)
        self._draw_links()
        if has_new_shapes:
            self.map.objects = [bokeh_pane(self._figure.layout)]
        self._clear_selection()
        if before:
            self._say_what_changed(before)

    def _say_what_changed(self, before: Neighbours) -> None:
        """If that is one link."""
        graph = self._study.neighbours
        changed = {*graph.added, *graph.removed} ^ {*before.added, *before.removed}
        if len(changed) == 1 and self.editing.value:
            first, second = graph.positions(list(changed))[0]
            verb = "Linked" if graph.adjacency[first, second] else "Unlinked"
            self.hint.object = text.quiet(f"{verb} {self._study.captions[first]} and {self._study.captions[second]}.")

    def _draw_links(self) -> None:
        graph = self._study.neighbours
        ordinary = graph.pairs if len(graph.pairs) <= _MOST_DRAWN_LINKS else graph.pairs[:0]
        self._figure.draw_links(self._points, ordinary)

        special = {
            "Snapped": [pair for pair in graph.snapped if pair not in graph.removed],
            "Near miss": graph.missed,
            "Added": graph.added,
            "Removed": graph.removed,
        }
        for kind, pairs in special.items():
            self._figure.draw_links(self._points, graph.positions(pairs), kind)
        self.legend.object = " ".join(_legend_entry(kind, len(pairs)) for kind, pairs in special.items() if pairs)

    def _clear_selection(self) -> None:
        self._first_of_pair = None
        self._atlas.select([])
        self._list_neighbours(None)
        self.hint.object = text.quiet("Click two areas to link or unlink them." if self.editing.value else "")

    def _on_click(self, selection: list[int]) -> None:
        area = selection[-1] if selection else None
        self._list_neighbours(area)

        if area is None or not self.editing.value:
            self._first_of_pair = None
        elif self._first_of_pair is None or self._first_of_pair == area:
            self._first_of_pair = area
            self.hint.object = text.quiet(f"Now click the area to link with {self._study.captions[area]}, or unlink.")
        else:
            self._toggle_link(self._first_of_pair, area)

    def _toggle_link(self, first: int, second: int) -> None:
        study = self._study
        one, other = sorted([study.ids[first], study.ids[second]])
        was_linked = bool(study.neighbours.adjacency[first, second])
        self._clear_selection()
        self._edited(changes.link((one, other), linked=not was_linked))

    def _list_neighbours(self, area: int | None) -> None:
        if area is None:
            self.selected.object = text.quiet(_HOW_TO_SELECT)
            return

        captions = self._study.captions
        names = [captions[other] for other in self._study.neighbours.adjacency[[area]].indices]
        sentence = "No neighbours."
        if names:
            sentence = f"{count(len(names), 'neighbour')}: {listing(names, _MOST_NAMED_NEIGHBOURS)}."
        self.selected.object = text.heading(captions[area]) + text.paragraph(sentence)


def _legend_entry(kind: str, number_of_links: int) -> str:
    colour, dash = LINKS[kind]
    line = f"display:inline-block; width:22px; margin:0 4px 3px 10px; border-top:3px {dash} {colour}"
    return f'<span class="quiet"><i style="{line}"></i>{kind}: {number_of_links:,}</span>'
