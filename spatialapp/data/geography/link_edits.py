"""The user's own changes to a neighbour graph."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from spatialapp.data.cleaning.ids import cell_text, match_ids
from spatialapp.data.geography.geometry import check_has_shapes
from spatialapp.data.geography.neighbours import Neighbours, Pair, both_ways, distinct_links, link_keys
from spatialapp.errors import InputError, unknown


def parse_pairs(graph: Neighbours, given: Iterable[Sequence[object]], field: str) -> list[Pair]:
    """Pairs as the map spells their ids, the lower first."""
    pairs = []
    for pair in given:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"Links are given as a list of pairs of ids, such as [('a', 'b')], not {pair!r}.", field)

        one, other = map(cell_text, pair)
        matches = match_ids([one, other], graph.ids, field).matches
        for end in (one, other):
            if end not in matches:
                raise unknown("area", end, graph.ids, field)
        if one == other:
            raise InputError(f"'{one}' cannot be its own neighbour. Choose two areas.", field)

        first, second = sorted([matches[one], matches[other]])
        pairs.append((first, second))
    return pairs


def edit_links(graph: Neighbours, add: Sequence[Pair], remove: Sequence[Pair]) -> Neighbours:
    """The graph with links added and removed in both directions. An edit that undoes an earlier one leaves no trace."""
    if in_both := set(add) & set(remove):
        first, second = min(in_both)
        raise InputError(f"The link between '{first}' and '{second}' is both added and removed. Choose one.", "add")
    if absent := _unlinked(graph, remove):
        first, second = absent[0]
        raise InputError(f"'{first}' and '{second}' are not neighbours, so there is no link to remove.", "remove")

    size = len(graph.ids)
    is_removed = np.isin(link_keys(graph.links, size), link_keys(both_ways(graph.positions(remove)), size))
    links = np.concatenate([graph.links[~is_removed], both_ways(graph.positions(add))])

    newly_added = set(_unlinked(graph, add))
    newly_removed = set(remove)
    added = (set(graph.added) - newly_removed) | (newly_added - set(graph.removed))
    removed = (set(graph.removed) - newly_added) | (newly_removed - set(graph.added))
    changed = replace(
        graph, links=distinct_links(links, size), added=tuple(sorted(added)), removed=tuple(sorted(removed))
    )

    lasting_notes = [note for note in graph.notes if note not in graph.findings]
    return replace(changed, notes=(*lasting_notes, *changed.findings))


def _unlinked(graph: Neighbours, pairs: Sequence[Pair]) -> list[Pair]:
    """Those of the pairs that have no link in either direction."""
    positions = graph.positions(pairs)
    return [pair for pair, (first, second) in zip(pairs, positions, strict=True) if not graph.adjacency[first, second]]


def nearest_to_islands(graph: Neighbours, flat: gpd.GeoSeries) -> list[Pair]:
    """Each island that has a shape, paired with the area whose border is nearest. `flat` has the projected shapes."""
    check_has_shapes(flat, "Finding the nearest area needs", "link_islands")
    shapes = flat.to_numpy()
    tree = shapely.STRtree(shapes)

    pairs = set()
    for island in np.flatnonzero((graph.degree == 0) & ~shapely.is_empty(shapes)):
        # Overlaps come first, as the search for the nearest would pass over a shape that equals the island's.
        overlapping = tree.query(shapes[island], "intersects")
        nearest = overlapping[overlapping != island]
        if not len(nearest):
            nearest = tree.query_nearest(shapes[island], exclusive=True)
        if len(nearest):
            first, second = sorted([int(island), int(nearest.min())])
            pairs.add((graph.ids[first], graph.ids[second]))
    return sorted(pairs)
