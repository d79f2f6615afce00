"""Gives each column a title of its own, from the rows of the header."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.reading.layout.body import titles_areas
from spatialapp.data.reading.layout.grid import FilledRows, Row, filled_columns
from spatialapp.errors import listing

Heading = tuple[str, ...]
"""The text of each header row above one column, top first."""
_PLAIN_UNIT = re.compile(
    r"(?i)[(\[]?(n[o°º]?\.?|#|numbers?|n[uú]mero|nombre|anzahl|counts?|cases|total|all|persons|estimate|value)[)\]]?"
)


class Titles(NamedTuple):
    """The `titles` of the columns, "" where there is none, and the header `row` that they come from, counted from 0."""

    titles: list[str]
    row: int


class Titled(NamedTuple):
    """Cells under distinct titles, the place that each column had, and notes."""

    cells: pd.DataFrame
    places: list[int]
    notes: list[str]


def filled_across(header: Sequence[Row], spans: Mapping[int, Collection[int]] | None = None) -> list[Row]:
    """The header with the title of each group, which is written once, above all its columns.

    A group runs until the next title in its row or above it. Where a row has merged cells, `spans` says instead which
    of its columns continue the one before.
    """
    header = list(header)
    for level in reversed(range(len(header) - 1)):
        if not (spans and level in spans):
            header[level] = _with_groups_at_their_starts(header[level], header[level + 1])

    filled: list[Row] = []
    for level, row in enumerate(header):
        texts = list(row)
        has_title_below = [any(cells) for cells in zip(*header[level + 1 :], strict=True)]
        for column in range(1, len(has_title_below)):
            if spans and level in spans:
                continues = column in spans[level]
            else:
                starts_higher_group = any(upper[column] != upper[column - 1] for upper in filled)
                continues = column > 1 and has_title_below[column - 1] and not starts_higher_group
            if continues and has_title_below[column] and not texts[column]:
                texts[column] = texts[column - 1]
        filled.append(tuple(texts))
    return filled


def _with_groups_at_their_starts(row: Row, below: Row) -> Row:
    """Titles may be typed over the middle or the end of their groups, which the repeated titles `below` then show."""
    times = Counter(filter(None, below))
    opening = next((text for text in below if times[text] > 1), None)
    starts = [column for column, text in enumerate(below) if text == opening]
    if not starts:
        return row

    places = [column for column in filled_columns(row) if column >= starts[0]]
    if len(places) != len(starts) or len({row[place] for place in places}) == 1:
        return row
    shift, *other_shifts = {place - start for place, start in zip(places, starts, strict=True)}
    if other_shifts or not 0 < shift < starts[1] - starts[0] or len({below[place] for place in places}) > 1:
        return row
    return (*row[: starts[0]], *row[starts[0] + shift :], *[""] * shift)


def headings_of(rows: FilledRows, header: range, width: int) -> list[Heading]:
    """The heading of each column."""
    texts = [[" ".join(text.split()) for text in rows[index][:width]] for index in header]
    if len(texts) > 1 and all(text.strip("()") == str(column + 1) for column, text in enumerate(texts[-1])):
        texts[-1] = [""] * width  # It only numbers the columns.

    positions = rows.positions[header.start : header.stop].tolist()
    spans: dict[int, set[int]] = defaultdict(set)
    for merge in rows.grid.merges:
        levels = [level for level, position in enumerate(positions) if position in merge.rows]
        for level in levels[:1] if len(merge.columns) > 1 else ():
            spans[level].update(merge.columns[1:])
        # A title that is merged downwards counts once.
        for level in levels[1:] if merge.columns[0] < width else ():
            texts[level][merge.columns[0]] = ""
    return list(zip(*filled_across([tuple(row) for row in texts], spans), strict=True)) or [()] * width


def choose_titles(headings: Sequence[Heading], main: int, values: Sequence[int], id_column: str | None) -> Titles:
    """The titles from the row that tells most columns of `values` apart, unless only another names the `id_column`."""
    levels = range(len(headings[0]))
    if not levels:
        return Titles([""] * len(headings), main)

    def merit(level: int) -> tuple[int, bool]:
        distinct = {heading[level] for column, heading in enumerate(headings) if column in values}
        return len(distinct - {""}), level == main

    by_merit = sorted(levels, key=merit, reverse=True)
    choices = [Titles(_titles_from(headings, level), level) for level in by_merit]
    # `column_1` asks for a row in which the first column has no title.
    choices += [Titles([heading[level] for heading in headings], level) for level in by_merit]
    naming_id = (choice for choice in choices if id_column and column_named(id_column, _or_numbered(choice.titles)))
    return next(naming_id, choices[0])


def _titles_from(headings: Sequence[Heading], level: int) -> list[str]:
    """One row's titles. The other rows name a column that it leaves blank, and tell apart those that it names alike."""
    titles = [heading[level] or _joined(heading) for heading in headings]
    namesakes = defaultdict(list)
    for title, heading in zip(titles, headings, strict=True):
        namesakes[title].append(heading)

    telling_rows = {title: _rows_that_tell_apart(alike) for title, alike in namesakes.items()}
    for column, heading in enumerate(headings):
        telling = telling_rows[titles[column]]
        if telling and heading[level] and not _is_the_group_itself(heading, namesakes[titles[column]], level):
            parts = [text for row, text in enumerate(heading) if text and (row == level or row in telling)]
            titles[column] = " ".join(parts) if len(parts) > 1 else f"{heading[level]} (column {column + 1})"

    # A last row that titles only the areas, as "Area" does under "Year", says best what their columns hold.
    lowest = [heading[-1] for heading in headings]
    if level < len(headings[0]) - 1 and all(map(titles_areas, filter(None, lowest))):
        return [own or title for own, title in zip(lowest, titles, strict=True)]
    return titles


def _is_the_group_itself(heading: Heading, alike: Sequence[Heading], level: int) -> bool:
    """`Deaths` over `Number` and `Rate` is the title of the first. Over `Male` and `Female`, it is that of neither."""

    def is_plain(other: Heading) -> bool:
        return all(_PLAIN_UNIT.fullmatch(text) for text in other[level + 1 :] if text) and any(other[level + 1 :])

    return [other for other in alike if is_plain(other)] == [heading] == list(alike[:1])


def _rows_that_tell_apart(headings: Sequence[Heading]) -> list[int]:
    """The header rows that tell more of these columns apart than the rows above them do."""
    told_apart = [len({heading[:depth] for heading in headings}) for depth in range(len(headings[0]) + 1)]
    return [row for row, (before, after) in enumerate(pairwise(told_apart)) if after > before]


def _joined(texts: Sequence[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, texts)))


def numbered(place: int) -> str:
    """What a column without a title is called."""
    return f"column_{place + 1}"


def _or_numbered(titles: Sequence[str]) -> list[str]:
    return [title or numbered(place) for place, title in enumerate(titles)]


def under_titles(cells: pd.DataFrame, titles: Sequence[str]) -> Titled:
    """The cells without the columns that have neither a title nor a value, or that repeat another in both.

    Columns that still share a title are all numbered, so that asking for that title never picks one of them.
    """
    places_of_title = defaultdict(list)
    for place, title in enumerate(_or_numbered(titles)):
        if titles[place] or (cells.iloc[:, place] != "").any():
            places_of_title[title].append(place)

    final = {}
    notes = []
    taken = Counter(list(places_of_title))
    for title, places in places_of_title.items():
        first = cells.iloc[:, places[0]] if len(places) > 1 else None
        if all(cells.iloc[:, place].equals(first) for place in places[1:]):
            final[places[0]] = title
            if len(places) > 1:
                notes.append(f"The {len(places)} columns titled '{title}' hold the same, so one was kept.")
            continue

        free = (f"{title} ({number})" for number in range(1, 2 * len(titles)) if f"{title} ({number})" not in taken)
        final |= dict(zip(places, free, strict=False))
        new_titles = listing(final[place] for place in places)
        notes.append(f"Several columns are titled '{title}'. From left to right, they are now {new_titles}.")

    kept = sorted(final)
    if len(kept) < cells.shape[1]:
        cells = cells.iloc[:, kept]
    return Titled(cells.set_axis([final[place] for place in kept], axis=1), kept, notes)
