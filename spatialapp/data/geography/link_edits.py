"""The user's own changes to a neighbour graph."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from spatialapp.data.cleaning.ids import cell_text, match_ids
from spatialapp.data.geography.neighbours import Neighbours, Pair, distinct_links
from spatialapp.errors import InputError, unknown


def pairs_of(graph: Neighbours, given: Iterable[Sequence[object]], field: str) -> list[Pair]:
    """Pairs as the map spells their ids, the lower first."""
    pairs = []
    for pair in given:
        if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
            raise InputError(f"Links are given as a list of pairs of ids, such as [('a', 'b')], not {pair!r}.", field)
        ends = [cell_text(end) for end in pair]
        matches = match_ids(ends, graph.ids, field)[0]
        for end in set(ends) - matches.keys():
            raise unknown("area", end, graph.ids, field)
        if ends[0] == ends[1]:
            raise InputError(f"'{ends[0]}' cannot be its own neighbour. Choose two areas.", field)
        first, second = sorted(matches[end] for end in ends)
        pairs.append((first, second))
    return pairs


def edited(graph: Neighbours, add: Sequence[Pair], remove: Sequence[Pair]) -> Neighbours:
    """The graph with links added and removed in both directions. An edit that undoes an earlier one leaves no trace."""
    if both := set(add) & set(remove):
        raise InputError(
            "The link between '{}' and '{}' is both added and removed. Choose one.".format(*min(both)), "add"
        )
    new, gone, size = graph.positions(add), graph.positions(remove), len(graph.ids)
    for pair, ends in zip(remove, gone, strict=True):
        if not graph.adjacency[ends[0], ends[1]]:
            raise InputError("'{}' and '{}' are not neighbours, so there is no link to remove.".format(*pair), "remove")
    fresh = {pair for pair, ends in zip(add, new, strict=True) if not graph.adjacency[ends[0], ends[1]]}
    kept = graph.links[~np.isin(np.sort(graph.links, axis=1) @ [size, 1], np.sort(gone, axis=1) @ [size, 1])]
    changed = replace(
        graph,
        links=distinct_links(np.concatenate([kept, new, new[:, ::-1]]), size),
        added=tuple(sorted((set(graph.added) - set(remove)) | (fresh - set(graph.removed)))),
        removed=tuple(sorted((set(graph.removed) - fresh) | (set(remove) - set(graph.added)))),
    )
    return replace(changed, notes=(*(note for note in graph.notes if note not in graph.findings), *changed.findings))


def nearest_to_islands(graph: Neighbours, flat: gpd.GeoSeries) -> list[Pair]:
    """Each island that has a shape, paired with the area whose border is nearest."""
    shapes = flat.to_numpy()
    tree, pairs = shapely.STRtree(shapes), set()
    for island in np.flatnonzero((graph.degree == 0) & ~shapely.is_empty(shapes)):
        others = tree.query(shapes[island], "intersects")
        others = others[others != island]
        if len(others := others if len(others) else tree.query_nearest(shapes[island], exclusive=True)):
            first, second = sorted([int(island), int(others.min())])
            pairs.add((graph.ids[first], graph.ids[second]))
    return sorted(pairs)
