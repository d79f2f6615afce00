"""A study's neighbours under a document: its rule or file, and then its edited links."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from spatialapp.errors import InputError, count
from spatialapp.layouts.document.document import (
    Awaited,
    Choice,
    Document,
    SetAside,
    Values,
    decimal_number,
    whole_number,
)
from spatialapp.layouts.document.memo import Memo
from spatialapp.layouts.document.uploads import read_upload, without_paths

if TYPE_CHECKING:
    from spatialapp.data.geography.neighbours import Neighbours, Pair
    from spatialapp.data.study import Study

FROM_A_FILE = "file"
RULE = Choice("neighbours", "Neighbours are areas that…", "queen")
"""A rule of contiguity, or one of `AMOUNTS`, or `FROM_A_FILE`."""
NEAREST = Choice("nearest", "Number of neighbours", "5")
DISTANCE = Choice("distance", "Distance between centres, in km", "50")
SNAP = Choice("snap", "Snap gaps up to, in metres", "0")
AMOUNTS = {"knn": NEAREST, "distance": DISTANCE}
"""What a rule needs besides its name. The rules of contiguity take `SNAP` instead."""
NEIGHBOUR_CHOICES = (RULE, NEAREST, DISTANCE, SNAP)


class Linking(NamedTuple):
    """A study with its neighbours. If the chosen rule gave an `error`, it has those that it came with."""

    study: "Study"
    error: InputError | None
    set_aside: list[SetAside]


def link(study: "Study", document: Document, memo: Memo) -> Linking:
    error = None
    set_aside = []
    # Files without a map were loaded with their neighbours.
    if document.has(RULE) and (study.has_map or document.given):
        inputs = (study, [document.get(choice) for choice in NEIGHBOUR_CHOICES], document.uploads.get("neighbours"))
        try:
            study = memo.get("rule", inputs, partial(_with_rule, study, document))
        except InputError as refusal:
            error = refusal
            is_missing = isinstance(refusal, Awaited)
            description = (
                "The file of neighbours: give it again in Neighbours" if is_missing else "The chosen neighbours"
            )
            set_aside.append(SetAside(description, _without_rule))

    links = _links_on(study, document)
    linked = memo.get("links", (study, links), partial(_with_links, study, links))
    return Linking(linked, error, set_aside + as_it_stands(study, document).set_aside)


def as_it_stands(study: "Study", document: Document) -> Linking:
    """For a study that has its neighbours already, since it was saved with this document."""
    links = _links_on(study, document)
    lost = len(document.links) - len(links)
    description = f"{count(lost, 'edited link')}, of areas that are not on the map"
    return Linking(study, None, [SetAside(description, partial(replace, links=links))] if lost else [])


def values_behind(graph: "Neighbours") -> Values:
    """The choices that give this graph, but for its edited links."""
    kind = graph.rule_kind
    if kind is None:
        return {RULE: FROM_A_FILE}
    if kind in AMOUNTS:
        return {RULE: kind, AMOUNTS[kind]: graph.rule_amount}
    return {RULE: graph.rule, SNAP: f"{graph.snap or 0:.10g}"}


def links_behind(graph: "Neighbours") -> dict["Pair", bool]:
    return dict.fromkeys(graph.added, True) | dict.fromkeys(graph.removed, False)


def _with_rule(study: "Study", document: Document) -> "Study":
    from spatialapp.data.geography.neighbours import parse_rule

    rule = document.get(RULE)
    if rule == "knn":
        return study.with_neighbours(f"knn:{whole_number(document.get(NEAREST), NEAREST.title)}")
    if rule == "distance":
        return study.with_neighbours(f"distance:{decimal_number(document.get(DISTANCE), DISTANCE.title):.10g}")
    # A project may be a stranger's, so no other text is passed on, to be taken for a path.
    if parse_rule(rule):
        return study.with_neighbours(rule, snap=decimal_number(document.get(SNAP), SNAP.title) or None)

    upload = document.uploads.get("neighbours")
    if upload is None:
        raise Awaited("Now choose the file of neighbours.")
    return without_paths(read_upload(upload.name, upload.files[upload.name], study.with_neighbours), "neighbours")


def _without_rule(document: Document) -> Document:
    return document.without(*NEIGHBOUR_CHOICES).without_upload("neighbours")


def _with_links(study: "Study", links: Mapping["Pair", bool]) -> "Study":
    """Under another rule, some of the pairs may already be as they were wanted."""
    graph = study.neighbours
    positions = graph.positions(list(links))
    differing = [
        pair
        for pair, (one, other) in zip(links, positions, strict=True)
        if bool(graph.adjacency[one, other]) != links[pair]
    ]
    if not differing:
        return study
    add = [pair for pair in differing if links[pair]]
    remove = [pair for pair in differing if not links[pair]]
    return study.with_links(add=add, remove=remove)


def _links_on(study: "Study", document: Document) -> dict["Pair", bool]:
    ids = set(study.ids)
    return {pair: is_linked for pair, is_linked in document.links.items() if ids.issuperset(pair)}
