"""Step 2: choose who neighbours whom, and see the graph on the map."""

from dataclasses import replace
from functools import partial

import panel as pn
import panel_material_ui as ui

from spatialapp.data.geography.neighbour_export import FORMATS, neighbours_text
from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.study import source_of_ids
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.document import changes
from spatialapp.layouts.document.document import Choice
from spatialapp.layouts.document.editor import Topic
from spatialapp.layouts.document.linking import AMOUNTS, FROM_A_FILE, NEIGHBOUR_CHOICES, RULE, SNAP, values_behind
from spatialapp.layouts.document.options import NEIGHBOUR_ID
from spatialapp.layouts.document.uploads import NEIGHBOUR_SUFFIXES
from spatialapp.layouts.steps.common.refusal_box import RefusalBox
from spatialapp.layouts.steps.common.step import Step
from spatialapp.layouts.steps.neighbours.link_list import LinkList
from spatialapp.layouts.steps.neighbours.link_map import LinkMap
from spatialapp.layouts.widgets import text
from spatialapp.layouts.widgets.boxes import card, column, row
from spatialapp.layouts.widgets.browser import Downloads
from spatialapp.layouts.widgets.controls import button, control, mark_as_waiting, put
from spatialapp.layouts.widgets.message import Message
from spatialapp.layouts.widgets.upload import upload_button

_RULES = {
    "Share a border or corner (queen)": "queen",
    "Share a border (rook)": "rook",
    "Within two steps (queen)": "queen:2",
    "The nearest few": "knn",
    "Within a distance": "distance",
    "From a file": FROM_A_FILE,
}
_FORMAT = Choice("neighbours_format", "Format", ".gal")
_ABOUT = "Spatial models let each area borrow from its neighbours. The default suits most maps."
_ABOUT_LIST = (
    "Spatial models let each area borrow from its neighbours. These come from your file. Another file, or a map, can "
    "be given in Data."
)


class NeighboursStep(Step):
    """The controls show the rule of the graph in use, unless another rule is waiting to be put right."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._links = LinkMap(state.change)
        self._list = LinkList(state)
        self._facts = text.html()
        self._selected_card = card(self._links.selected)

        left = column(
            self._build_rule_card(),
            card(self._facts),
            self._selected_card,
            self._build_download_card(),
            width=340,
        )
        self.body.objects = [row(left, self._build_map_card())]

    def _build_rule_card(self) -> pn.Column:
        self.controls = {
            choice: control(ui.Select if choice is RULE else ui.TextInput, choice.title, partial(self._choose, choice))
            for choice in NEIGHBOUR_CHOICES
        }
        self._file = upload_button("GAL, GWT, INLA, GeoBUGS or CSV", NEIGHBOUR_SUFFIXES, self._take_file)
        self._key = control(ui.Select, NEIGHBOUR_ID.title, self._choose_key, visible=False)
        self.refusal = RefusalBox()
        self._about = text.html()
        return card(self._about, *self.controls.values(), self._file, self._key, self.refusal.view, gap=16)

    def _build_download_card(self) -> pn.Column:
        self._format = self.form.view(
            ui.Select, _FORMAT, options={title: suffix for suffix, (title, _) in FORMATS.items()}
        )
        self._downloads = Downloads()
        self._download_message = Message()
        controls = row(self._format.widget, self.action("Download", self._download), centred=True)
        return card(controls, self._download_message.pane, self._downloads, gap=0)

    def _build_map_card(self) -> pn.Column:
        self._islands = button("Link islands to the nearest area", lambda: self.state.change(changes.link_islands()))
        self._forget = button("Forget the edited links", lambda: self.state.change(changes.forget_links()))
        tools = row(self._links.editing, self._links.hint, self._islands, self._forget, centred=True, wraps=True)
        return card(tools, self._links.map, self._links.legend, self._list.body)

    def draw(self) -> None:
        study = self.state.study
        assert study is not None
        graph = study.neighbours
        self._show_rule(graph, has_map=study.has_map)
        self._show_refusal(graph)
        self._forget.visible = bool(self.state.document.links)

        if self.needs_redraw("study", study):
            self._download_message.clear()
            self._facts.object = _facts_markup(graph)
            self._islands.visible = bool(graph.islands) and study.has_map
            self._about.object = text.quiet(_ABOUT if study.has_map else _ABOUT_LIST)
            for part in (
                self._links.editing,
                self._links.hint,
                self._links.map,
                self._links.legend,
                self._selected_card,
            ):
                part.visible = study.has_map
            self._list.body.visible = not study.has_map
            if study.has_map:
                self._links.show(study)
        if not study.has_map:
            self._list.refresh()

    def _show_rule(self, graph: Neighbours, *, has_map: bool) -> None:
        refusal = self.state.editor.refusals.get(Topic.NEIGHBOURS)
        document = refusal.document if refusal else self.state.document.choosing(values_behind(graph))
        rule = document.get(RULE)

        menu = _RULES if rule in _RULES.values() else _RULES | {rule: rule}
        put(self.controls[RULE], options=menu, value=rule)
        amount = None if rule == FROM_A_FILE else AMOUNTS.get(rule, SNAP)
        for choice, widget in self.controls.items():
            put(widget, value=document.get(choice), visible=has_map and choice in (RULE, amount))
            mark_as_waiting(widget, waiting=bool(refusal and refusal.concerns(choice)))
        self._file.visible = has_map and rule == FROM_A_FILE

        joining = self.state.derived.joining
        keys = joining.menus.get(NEIGHBOUR_ID, []) if joining else []
        key = document.get(NEIGHBOUR_ID)
        menu = {name or "Not said": name for name in keys}
        put(self._key, options=menu, value=key if key in keys else "", visible=self._file.visible and bool(keys))

    def _show_refusal(self, graph: Neighbours) -> None:
        state = self.state
        still = f"The neighbours are still '{graph.description}'."
        if refusal := state.editor.refusals.get(Topic.NEIGHBOURS):
            self.refusal.show(refusal.error, still, {"Keep what is in use": partial(state.withdraw, Topic.NEIGHBOURS)})
        elif refusal := state.editor.refusals.get(Topic.LINKS):
            self.refusal.show(refusal.error, still)
        elif error := state.derived.neighbour_error:
            self.refusal.show(error, f"So the neighbours that you chose are not in use, and '{graph.description}' is.")
        else:
            self.refusal.clear()

    def _choose(self, choice: Choice[str], value: str) -> None:
        self.state.choose(choice, value.strip() or choice.usual)

    def _choose_key(self, column: str) -> None:
        """As a change of the neighbours, so that a file that was refused is tried again with it."""
        self.state.change(replace(changes.choose(NEIGHBOUR_ID, column), topic=Topic.NEIGHBOURS))

    def _take_file(self, name: str, content: bytes) -> None:
        self.state.change(changes.upload("neighbours", {name: content}))

    def _download(self) -> None:
        study = self.state.study
        assert study is not None
        suffix = self._format.value
        with self._download_message.catching():
            content = neighbours_text(study.neighbours, suffix, source_of_ids(study))
            self._downloads.send(f"neighbours{suffix}", content.encode())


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
