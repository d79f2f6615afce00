"""Parses a list of pairs of neighbours: a delimited file in which two of the columns hold ids.

The others, such as names or the length of a border, are passed over, unless they could say that a line is no link.
"""

import re
from collections.abc import Sequence
from itertools import combinations, takewhile

import pandas as pd

from spatialapp.data.cleaning.ids import fold_id
from spatialapp.data.geography.neighbour_formats import FIELD, ListedLinks, notes_on_weights
from spatialapp.data.reading.delimited import split_rows
from spatialapp.errors import InputError, count, listing

_MOST_TITLE_LINES = 10
# On a flat map, no more areas than this can all border each other.
_MOST_MUTUAL_NEIGHBOURS = 4
_WEIGHT = re.compile(r"(?i)w|w_?ij|weights?|wt|adjacent|linked|is_\w*")
_NO_AREA = r"(?i)|(grand )?totals?:?"
_NO_NEIGHBOUR = r"(?i)0|-1?|n/?a|nan|none|<?null>?"
_TRUTHS = dict.fromkeys(("true", "t", "yes", "y"), "1") | dict.fromkeys(("false", "f", "no", "n"), "0")
_INDEX = re.compile(r"(?i)|[fo]?id_?|objectid|index|row|#")
_MEASURE = re.compile(r"(?i).*(length|dist|border|perim|area$|count$).*")


def parse_pairs(text: str, file_name: str, known_ids: Sequence[str]) -> ListedLinks:
    """Pairs are linked both ways. An area that is paired with itself, or with a blank, is only said to exist."""
    known = {fold_id(area) for area in known_ids}
    rows = split_rows(text, file_name, FIELD)
    if all(len(row) == 1 for row in rows):
        rows = [row[0].split() for row in rows]
    rows, notes = _without_remarks(rows, known)
    if not rows:
        raise _no_pairs(file_name)
    if short := next((row for row in rows if len(row) < 2), None):
        raise _bad_line(short, file_name)

    width = max(map(len, rows))
    cells = pd.DataFrame([row + [""] * (width - len(row)) for row in rows], dtype=object)
    first, second = _id_columns(cells, known)
    titles = pd.Series("", cells.columns)
    if _is_header(cells[[first, second]], known):
        titles = cells.iloc[0]
        cells = cells[(cells != titles).any(axis=1)]
        if titles[first].isdecimal() or titles[second].isdecimal():
            notes.append(f"Took the first line of '{file_name}' as a header: {listing(titles[[first, second]])}.")
    is_filler = (cells[second] == "") & cells[first].str.fullmatch(_NO_AREA)
    if is_filler.any():
        notes.append(f"Skipped {count(int(is_filler.sum()), 'line')} of totals or units in '{file_name}'.")
        cells = cells[~is_filler]
    if cells.empty:
        raise _no_pairs(file_name)

    ends = _ends(cells, first, second, file_name)
    ends[second] = ends[second].mask(_are_islands(ends[first], ends[second], known), "")
    ids = set(ends.to_numpy().ravel()) - {""}
    is_pair = (ends[second] != "") & (ends[first] != ends[second])
    others = cells.drop(columns=[first, second])
    _check_no_more_ids(cells, others, titles, ids, file_name)

    is_link, notes_on_links = _links_among(ends[is_pair], others[is_pair], titles, file_name)
    pairs = list(ends[is_pair][is_link].itertuples(index=False, name=None))
    if not pairs:
        raise _no_pairs(file_name)
    reverse = [(other, one) for one, other in pairs]
    return ListedLinks(pairs + reverse, ids, [*notes, *notes_on_links], promises_ids=True)


def _no_pairs(file_name: str) -> InputError:
    return InputError(f"'{file_name}' lists no pairs of the areas' ids. Add one pair on each line.", FIELD)


def _bad_line(row: Sequence[str], file_name: str) -> InputError:
    return InputError(
        f"'{file_name}' has the line '{', '.join(row)[:60]}'. Keep two ids on every line, or use a .gal file.", FIELD
    )


def _without_remarks(rows: list[list[str]], known: set[str]) -> tuple[list[list[str]], list[str]]:
    """Titles above the pairs, and sentences below them."""

    def is_title(row: list[str]) -> bool:
        return not any(row[1:]) and fold_id(row[0]) not in known

    above = len(list(takewhile(is_title, rows[:_MOST_TITLE_LINES])))
    below = len(list(takewhile(lambda row: is_title(row) and " " in row[0], reversed(rows[above:]))))
    skipped = {"above": above, "below": below}
    notes = [f"Skipped {count(lines, 'line')} {where} the pairs." for where, lines in skipped.items() if lines]
    return rows[above : len(rows) - below], notes


def _id_columns(cells: pd.DataFrame, known: set[str]) -> tuple[int, int]:
    """The two that hold most of the `known` ids. Failing that, those with most in common, codes before names."""
    candidates = [column for column in cells if not _is_said_to_be_no_id(cells[column])]
    if len(candidates) < 2:
        return 0, 1
    values = {column: {fold_id(cell) for cell in cells[column].unique()} - {""} for column in candidates}

    def merit(pair: tuple[int, int]) -> tuple[int, int, int]:
        one, other = (values[column] for column in pair)
        in_both = one & other
        return len(one & known) + len(other & known), len(in_both), sum(map(str.isdigit, in_both))

    return max(combinations(candidates, 2), key=merit)


def _is_said_to_be_no_id(column: pd.Series) -> bool:
    title = column.iloc[0]
    if _INDEX.fullmatch(title):
        return _numbers_the_lines(column)
    return bool(_WEIGHT.fullmatch(title) or _MEASURE.fullmatch(title)) and _numbers_in(column[1:]).notna().any()


def _numbers_the_lines(column: pd.Series) -> bool:
    """As R and pandas do, in a first column."""
    return bool(len(column) > 2 and (_numbers_in(column[1:]).diff()[1:] == 1).all())


def _numbers_in(column: pd.Series) -> pd.Series:
    """Only whether they are 0 or 1 matters, so a comma is a decimal mark. An N beside an S is no "no"."""
    texts = column.str.casefold()
    if texts.isin([*_TRUTHS, ""]).all():
        texts = texts.replace(_TRUTHS)
    return pd.to_numeric(texts.str.replace(",", "."), errors="coerce")


def _is_header(ends: pd.DataFrame, known: set[str]) -> bool:
    """Titles are no ids, and come again only side by side."""
    titles = ends.iloc[0]
    pairs = ends[(ends != titles).any(axis=1)]
    return not any(fold_id(title) in known or (title and (pairs == title).any(axis=None)) for title in titles)


def _ends(cells: pd.DataFrame, first: int, second: int, file_name: str) -> pd.DataFrame:
    """In a list that names each area once, at the head of its neighbours, a blank continues the area above."""
    sources = cells[first].mask(cells[first] == "")
    if sources.dropna().is_unique:
        sources = sources.ffill()

    # A line that ends after its first id may have been cut short, unless it goes on with a blank name and a blank id.
    # Then it is an island's, and the area has no other.
    is_islands = (second - first > 1) & ~sources.duplicated(keep=False)
    is_bad = sources.isna() | ((cells[second] == "") & ~is_islands)
    if is_bad.any():
        raise _bad_line(cells[is_bad].iloc[0].tolist(), file_name)
    return pd.DataFrame({first: sources, second: cells[second]})


def _are_islands(sources: pd.Series, targets: pd.Series, known: set[str]) -> pd.Series:
    """The lines that give an area, which no other line names, a mark such as NA or 0 in place of a neighbour."""
    is_alone = ~sources.duplicated(keep=False) & ~sources.isin(targets)
    is_mark = targets.str.fullmatch(_NO_NEIGHBOUR)
    marks = {mark for mark in targets[is_mark].unique() if fold_id(mark) not in known}
    return targets.isin(marks - set(sources) - set(targets[~is_alone]))


def _check_no_more_ids(
    cells: pd.DataFrame, others: pd.DataFrame, titles: pd.Series, ids: set[str], file_name: str
) -> None:
    """A line with several neighbours would lose all but the first."""
    for column, values in others.items():
        filled = values[values != ""]
        is_number = _WEIGHT.fullmatch(titles[column]) or _MEASURE.fullmatch(titles[column]) or set(values) == {"1"}
        if filled.isin(ids).mean() > 1 / 2 and not is_number and not _numbers_the_lines(values):
            raise _bad_line(cells.loc[filled.index[0]].tolist(), file_name)


def _links_among(
    ends: pd.DataFrame, others: pd.DataFrame, titles: pd.Series, file_name: str
) -> tuple[pd.Series, list[str]]:
    """Which lines are links, with a note on any weights. A matrix that was written as a list has all pairs."""
    numbers = {column: found for column in others if (found := _numbers_in(others[column])).notna().any()}
    size = len(set(ends.to_numpy().ravel()))
    distinct_pairs = {frozenset(pair) for pair in ends.itertuples(index=False)}
    has_all_pairs = size > _MOST_MUTUAL_NEIGHBOURS and len(distinct_pairs) == size * (size - 1) // 2

    for column, values in numbers.items():
        if _WEIGHT.fullmatch(titles[column]) or (has_all_pairs and set(values) == {0, 1}):
            if values.isna().any():
                pair = listing(ends[values.isna()].iloc[0])
                raise InputError(f"'{file_name}' has no weight for the pair {pair}. Give 0 if it is no link.", FIELD)
            is_link = values != 0
            return is_link, notes_on_weights(set(values[is_link]), int((~is_link).sum()), file_name)

    if has_all_pairs and not others.empty:
        raise InputError(f"'{file_name}' lists every pair of its areas. Keep only the pairs of neighbours.", FIELD)
    for column, values in numbers.items():
        if (values == 0).any() and not _MEASURE.fullmatch(titles[column]) and not _numbers_the_lines(others[column]):
            raise InputError(
                f"Column {column + 1} of '{file_name}' has zeros or 'no', which may mean that a pair is no link. If "
                "so, give it the title 'weight', and otherwise remove it.",
                FIELD,
            )
    return pd.Series(data=True, index=ends.index), []
