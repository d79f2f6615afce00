"""The neighbour graph of a map."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, cast

import numpy as np
import pandas as pd
import scipy.sparse as sp

from spatialapp.errors import count, listing

Pair = tuple[str, str]
RuleKind = Literal["queen", "rook", "knn", "distance"]


class NeighbourRule(NamedTuple):
    """A rule such as `knn:5`: its whole `text` in lower case, its `kind`, and the `amount` after any colon."""

    text: str
    kind: RuleKind
    amount: str | None


def parse_rule(rule: object) -> NeighbourRule | None:
    """None for anything that is no rule, such as the path of a file."""
    if not isinstance(rule, str):
        return None
    match = re.fullmatch(r"(?P<kind>queen|rook|knn|distance)(?::(?P<amount>[^/\\]*))?", rule.strip().lower())
    return NeighbourRule(match.group(), cast(RuleKind, match["kind"]), match["amount"]) if match else None


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Which areas of a map are neighbours. A study holds this as `study.neighbours`.

    A link may run one way only, as with nearest neighbours. Moran's I, Geary's C and `lag()` follow its direction,
    while spatial terms count it both ways.

    Attributes
    ----------
    ids : tuple of str
        The areas, in sorted order.
    links : numpy.ndarray
        One (from, to) row for each link, as positions in `ids`.
    rule : str
        The rule that made the links, such as "queen", or the name of their file.
    notes : tuple of str
        What was found, such as islands and near misses.
    snap : float or None
        The tolerance in metres within which areas count as touching.
    snapped : tuple of pairs of ids
        The areas that only this tolerance links.
    near : tuple of pairs of ids
        The areas that almost touch, but that the rule does not link.
    added : tuple of pairs of ids
        The links that you added.
    removed : tuple of pairs of ids
        The links that you removed.

    Examples
    --------
    >>> study.neighbours.counts()
    >>> study.neighbours.islands
    """

    ids: tuple[str, ...]
    links: np.ndarray
    rule: str
    notes: tuple[str, ...] = ()
    snap: float | None = None
    snapped: tuple[Pair, ...] = ()
    near: tuple[Pair, ...] = ()
    added: tuple[Pair, ...] = ()
    removed: tuple[Pair, ...] = ()

    @property
    def description(self) -> str:
        """The rule and all changes to it, in words."""
        phrases = [self.rule]
        if self.snap:
            phrases.append(f"snapped at {self.snap:g} m")
        if self.added:
            phrases.append(f"{count(len(self.added), 'link')} added")
        if self.removed:
            phrases.append(f"{count(len(self.removed), 'link')} removed")
        return ", ".join(phrases)

    @property
    def rule_kind(self) -> RuleKind | None:
        """One of "queen", "rook", "knn" and "distance", or None if the links come from a file."""
        rule = parse_rule(self.rule)
        return rule.kind if rule else None

    @property
    def rule_amount(self) -> str | None:
        """The text after the rule's colon, such as "5" for "knn:5", or None."""
        rule = parse_rule(self.rule)
        return rule.amount if rule else None

    @cached_property
    def directed(self) -> sp.csr_array:
        """A sparse matrix of areas by areas, with 1 where a link runs from the row's area to the column's."""
        size = len(self.ids)
        sources, targets = self.links.T
        return sp.csr_array((np.ones(len(self.links)), (sources, targets)), shape=(size, size))

    @cached_property
    def adjacency(self) -> sp.csr_array:
        """A symmetric sparse matrix of areas by areas, with 1 where a link runs in either direction."""
        return self.directed.maximum(self.directed.T).tocsr()

    @cached_property
    def pairs(self) -> np.ndarray:
        """Each pair of linked areas once, as a row of two positions in `ids`, the lower first."""
        return distinct_links(np.sort(self.links, axis=1), len(self.ids))

    @cached_property
    def degree(self) -> np.ndarray:
        """Each area's number of neighbours, counting links in either direction."""
        return np.asarray(self.adjacency.sum(axis=1))

    @cached_property
    def component(self) -> np.ndarray:
        """Each area's connected component, numbered from 0 for the largest. An island is a component of its own."""
        _, labels = sp.csgraph.connected_components(self.adjacency, directed=False)
        largest_first = np.argsort(-np.bincount(labels), kind="stable")
        return np.argsort(largest_first)[labels]

    @property
    def islands(self) -> tuple[str, ...]:
        """The ids of the areas without a neighbour."""
        return tuple(self.ids[area] for area in np.flatnonzero(self.degree == 0))

    @property
    def missed(self) -> tuple[Pair, ...]:
        """The near misses that no edit has linked, as pairs of ids."""
        added = set(self.added)
        return tuple(pair for pair in self.near if pair not in added)

    @property
    def findings(self) -> tuple[str, ...]:
        """The notes that follow from the links as they stand, and so change with an edit."""
        notes = []
        if one_way := 2 * len(self.pairs) - len(self.links):
            notes.append(f"Found {count(one_way, 'one-way link')}. Spatial terms count them in both directions.")
        if self.islands:
            notes.append(f"{count(len(self.islands), 'area')} without a neighbour: {listing(self.islands)}.")
        if linked := len(self.near) - len(self.missed):
            notes.append(f"Edits have since linked {linked:,} of those near misses, and {len(self.missed):,} remain.")
        if self.added or self.removed:
            notes.append(self._note_on_edits)
        return tuple(notes)

    @property
    def cautions(self) -> tuple[str, ...]:
        """The notes, without the one that only records your own edits."""
        return tuple(note for note in self.notes if note != self._note_on_edits)

    @property
    def _note_on_edits(self) -> str:
        return f"The neighbours were edited: {self.description}."

    def same_links(self, other: "Neighbours") -> bool:
        """Whether another graph has the same areas and links, however it was made.

        Parameters
        ----------
        other : Neighbours
            The graph to compare with.

        Returns
        -------
        bool
            True if both would give the same results.

        Examples
        --------
        >>> study.neighbours.same_links(study.with_neighbours("rook").neighbours)
        """
        return self.ids == other.ids and np.array_equal(self.links, other.links)

    def positions(self, pairs: Sequence[Pair]) -> np.ndarray:
        """Turn pairs of ids into pairs of positions in `ids`.

        Parameters
        ----------
        pairs : sequence of pairs of str
            Ids, spelled as the map has them.

        Returns
        -------
        numpy.ndarray
            A row of two positions for each pair. An id that is not on the map has -1.

        Examples
        --------
        >>> study.neighbours.positions([("37001", "37033")])
        """
        ends = [end for pair in pairs for end in pair]
        return pd.Index(self.ids).get_indexer(ends).reshape(-1, 2)

    def named(self, pairs: np.ndarray) -> tuple[Pair, ...]:
        """Turn pairs of positions into pairs of ids.

        Parameters
        ----------
        pairs : numpy.ndarray
            Rows of two positions in `ids`, such as `links` or `pairs`.

        Returns
        -------
        tuple of pairs of str
            The ids of each pair.

        Examples
        --------
        >>> study.neighbours.named(study.neighbours.pairs)
        """
        return tuple((self.ids[first], self.ids[second]) for first, second in pairs)

    def counts(self) -> dict[str, int]:
        """The size of the graph.

        Returns
        -------
        dict
            The numbers of "areas", "edges" (pairs of neighbours), "islands" and "components" (connected groups
            of areas, islands among them).

        Examples
        --------
        >>> study.neighbours.counts()["islands"]
        """
        return {
            "areas": len(self.ids),
            "edges": len(self.pairs),
            "islands": len(self.islands),
            "components": int(self.component.max()) + 1,
        }

    def lag(self, values: np.ndarray) -> np.ndarray:
        """The mean of some values over each area's neighbours.

        Parameters
        ----------
        values : numpy.ndarray
            One value for each area, in the order of `ids`. Missing values (NaN) are left out of the means.

        Returns
        -------
        numpy.ndarray
            One mean for each area, or 0 where no neighbour has a value.

        Examples
        --------
        >>> study.neighbours.lag(study.numbers(study.roles.outcome))
        """
        is_observed = np.isfinite(values)
        totals = self.directed @ np.where(is_observed, values, 0.0)
        observed_neighbours = self.directed @ is_observed.astype(float)
        return totals / np.maximum(observed_neighbours, 1)


def link_keys(links: np.ndarray, size: int) -> np.ndarray:
    """One number for each link among `size` areas, by which links can be sorted and looked up."""
    sources, targets = links.astype(np.int64).T
    return sources * size + targets


def without_loops(links: np.ndarray) -> np.ndarray:
    """Without the links from an area to itself."""
    sources, targets = links.T
    return links[sources != targets]


def both_ways(pairs: np.ndarray) -> np.ndarray:
    """A link in each direction for each pair."""
    return np.concatenate([pairs, pairs[:, ::-1]])


def distinct_links(links: np.ndarray, size: int) -> np.ndarray:
    """Each link among `size` areas once, in order, without those from an area to itself."""
    keys = np.sort(pd.unique(link_keys(without_loops(links), size)))  # np.unique is several times slower.
    return np.column_stack(np.divmod(keys, size))
