"""Finds the rows of a table's header: its titles, the groups above them, and any units, labels or tags below."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spatialapp.data.cleaning.column_names import mentions, suggested_role
from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.reading.layout.body import Body, Kind, is_year, kind_of, titles_areas, titles_levels
from spatialapp.data.reading.layout.grid import FilledRows, Row, filled_columns
from spatialapp.data.reading.layout.titles import filled_across, numbered

# The shape of the table is judged by this many rows, and its header is among the first few that are wide enough.
_SAMPLE_ROWS = 1000
_HEADER_CANDIDATES = 30
_MOST_HEADER_ROWS = 8
_HASHTAG = re.compile(r"#[a-z]\w+( ?\+\w+)*")
_BRACKETED = re.compile(r"[(\[].*[)\]]")


class Header(NamedTuple):
    """The indexes of a header's `rows`, and of the `main` one. A table that starts with its data has no `rows`."""

    rows: range
    main: int


def find_header(rows: FilledRows, start: int = 0) -> Header | None:
    """The first header from the row `start` on. None if no row has two cells."""
    sample = np.arange(start, min(start + _SAMPLE_ROWS, len(rows)))
    is_filled = rows.grid.at(rows.positions[sample]).to_numpy(object) != ""
    has_several = is_filled.sum(axis=1) > 1
    if not has_several.any():
        return None

    # Among widths that are equally common, that of the lower rows wins.
    widths = rows.grid.widths[rows.positions[sample]]
    usual_width, _ = Counter(widths[has_several][::-1].tolist()).most_common(1)[0]
    is_candidate = has_several & (widths * 2 > usual_width)

    # A header names every column that most rows fill, except perhaps the first.
    is_needed = is_filled[is_candidate].mean(axis=0) > 0.5
    is_needed[0] = False
    is_complete = is_filled[:, is_needed].all(axis=1)

    candidates = sample[is_candidate][:_HEADER_CANDIDATES].tolist()
    complete = [index for index in candidates if is_complete[index - start] and not is_caption(rows[index])]
    complete = [index for index in complete if not _captions_two_columns(rows, index)]
    main = _main_row(rows, start, candidates, complete[0] if complete else candidates[0])
    if _starts_the_data(rows, main):
        return Header(range(main, main), main)

    last = _last_row(rows, main)
    return Header(range(_first_row(rows, main, last, start), last + 1), main)


def header_at(rows: FilledRows, main: int) -> Header:
    """The row that the user has named. Only if it repeats a title are the groups above it looked for."""
    first = _first_row(rows, main, main, start=0) if _repeats_a_title(rows[main]) else main
    return Header(range(first, main + 1), main)


def without_captions(rows: FilledRows, header: Header, id_column: str | None) -> Header:
    """The header without upper rows that would title a column which has no title, if they may be mere captions.

    "Region, North" may be one, and "Area, Deaths" hardly. The user's `id_column` decides, if it is such a column.
    """
    titles = rows[header.main]
    above = rows.between(header.rows.start, header.main)
    lent = [text for row in above for text, title in zip(row, titles, strict=True) if text and not title]
    if not lent or _repeats_a_title(titles) or (id_column and column_named(id_column, lent)):
        return header

    groups = [text for row in above for text, title in zip(row, titles, strict=True) if text and title]
    is_caption_alone = len(lent) == len(groups) == 1 and not (suggested_role(groups[0]) or mentions(lent[0], "code"))
    is_id_numbered = id_column in [numbered(place) for place, title in enumerate(titles) if not title]
    return header._replace(rows=range(header.main, header.rows.stop)) if is_caption_alone or is_id_numbered else header


def _repeats_a_title(row: Row) -> bool:
    titles = [text for text in row if text]
    return len(set(titles)) < len(titles)


def is_caption(row: Row) -> bool:
    """As in "Sex:", with its value in the next cell."""
    first = next(filter(None, row))
    return first.endswith(":") and first != ":"


def _captions_two_columns(rows: FilledRows, index: int) -> bool:
    """Whether a row such as "Sex, Male" only seems a header, as the table of areas below it has two columns too."""
    key, *others = filter(None, rows[index])
    if len(others) != 1 or not titles_levels(key):
        return False
    below = rows.between(index + 1, index + _MOST_HEADER_ROWS)
    return any(titles_areas(row[0]) and len(filled_columns(row)) == 2 for row in below)


def _main_row(rows: FilledRows, start: int, candidates: Sequence[int], first_complete: int) -> int:
    """The first row that fills the table's columns. If that is data, the fullest row of titles above it."""
    body = Body.below(rows, first_complete)
    earlier = [index for index in candidates if index < first_complete and not is_caption(rows[index])]
    if not _is_data(rows[first_complete], body, [rows[index] for index in earlier]):
        return first_complete

    titled = [index for index in earlier if not _is_data(rows[index], body, earlier=())]
    if titled:
        return max(titled, key=lambda index: len(filled_columns(rows[index])))

    # Beside an untitled column of ids, the only column of numbers has a header of one cell.
    first = earlier[0] if earlier else first_complete
    above = first - 1
    is_surely_data = body.has_id_in(rows[first]) or not _has_lone_letter(rows[first])
    return above if above >= start and is_surely_data and min(filled_columns(rows[above])) > body.key else first


def _has_lone_letter(row: Row) -> bool:
    """Such as `x`, which may be a title or a mark."""
    return any(len(text) == 1 and text.isalpha() for text in row[1:])


def _is_data(row: Row, body: Body, earlier: Sequence[Row]) -> bool:
    """Whether a row is data, where the rows that could be the header in its place are the `earlier` ones."""
    if body.has_id_in(row):
        return True
    if _titles_key(row[body.key], body) or any(_titles_label(row, column, body) for column in body.labels):
        return False

    titles = body.titles_in(row)
    if body.values and not titles:
        has_numbers = Kind.NUMBER in map(kind_of, row)
        return has_numbers or not (_has_lone_letter(row) and _has_word_for_code(row, body, above=()))
    words = _distinct_words(titles)
    if not row[body.key] or len(words) > 1:
        return False
    if len(titles) > 1 and len(set(titles)) == 1:
        return True

    # "Code" is surely a title. "Region" may begin a caption, but it outweighs a year or two.
    rivals = [other[body.key] for other in earlier if titles_areas(other[body.key])]
    is_weak = bool(titles) and not words and len(set(titles)) < 3 and not _has_word_for_code(row, body, above=())
    return any(is_weak or mentions(rival, "code") for rival in rivals)


def _starts_the_data(rows: FilledRows, index: int) -> bool:
    """Whether the best row for a header has a code and numbers like those below it, so that there is no header."""
    row = rows[index]
    body = Body.below(rows, index)
    return bool(body.values) and body.has_code_like(row[body.key], body.key) and not body.titles_in(row)


def _last_row(rows: FilledRows, main: int) -> int:
    last = main
    while last + 2 < len(rows) and last - main < _MOST_HEADER_ROWS:
        above = rows.between(main, last + 1)
        if not is_header_row(rows[last + 1], Body.below(rows, last + 1), above):
            break
        last += 1
    return last


def is_header_row(row: Row, body: Body, above: Sequence[Row] = ()) -> bool:
    """Whether there is evidence that a row, with any header rows `above` it, holds titles, labels, units or tags."""
    cells = [text for text in row if text]
    if all(_HASHTAG.fullmatch(text) for text in cells) or _numbers_the_columns(cells, row, body):
        return True
    if not body.values or body.has_id_in(row) or body.shares_label_with(row):
        return False

    titles = body.titles_in(row)
    labels = {column: row[column] for column in body.labels if row[column]}
    are_labels_titles = all(
        _titles_key(text, body) or any(text == other[column] for other in above) for column, text in labels.items()
    )
    if labels and are_labels_titles:
        return bool(titles) or (len(cells) == len(labels) and not _BRACKETED.fullmatch(row[body.key]))
    if not titles:
        return False

    words = _distinct_words(titles)
    lacks_titles = bool(above) and not _tell_apart(above, body.values)
    if not labels:
        # One word alone under a whole header may be the caption of a section.
        is_lone = len(cells) == 1 and len(body.values) > 1
        return lacks_titles or (not is_lone and bool(words or _are_no_counts(titles)))

    has_word_for_code = _has_word_for_code(row, body, above)
    if len(words) > 1:
        return has_word_for_code or (lacks_titles and _tell_apart([*above, row], body.values))
    is_key_untitled = not any(other[body.key] for other in above)
    return lacks_titles and (has_word_for_code or is_key_untitled) and _tell_apart([*above, row], body.values)


def _titles_key(text: str, body: Body) -> bool:
    is_title = titles_areas(text) or titles_levels(text) or _BRACKETED.fullmatch(text) is not None
    return is_title and not body.could_be_id(text)


def _titles_label(row: Row, column: int, body: Body) -> bool:
    """Whether a cell such as "Sex" or "County" is the title of its column, and not one of its levels."""
    text = row[column]
    return column != body.key and (titles_areas(text) or titles_levels(text)) and not body.shares_label_with(row)


def _distinct_words(titles: Sequence[str]) -> set[str]:
    return {text for text in titles if kind_of(text) is Kind.WORD}


def _are_no_counts(titles: Sequence[str]) -> bool:
    """Several bands, or years at even steps, which the counts of a row without an id would hardly be."""
    if not all(map(is_year, titles)):
        return len(titles) > 1 and all(kind_of(text) is Kind.BAND and not text.startswith("<") for text in titles[1:])
    steps = set(np.diff(sorted(set(map(int, titles)))))
    return len(titles) > 1 and len(steps) <= 1 and steps <= {1, 5, 10}


def _numbers_the_columns(cells: Sequence[str], row: Row, body: Body) -> bool:
    """1, 2, 3 and so on, even where the data have words."""
    has_number_for_word = any(row[column] and not body.is_coded(column) for column in body.labels)
    return len(cells) > 2 and has_number_for_word and list(cells) == [str(k + 1) for k in range(len(cells))]


def _has_word_for_code(row: Row, body: Body, above: Sequence[Row]) -> bool:
    """Whether a row has a word in a column of ids where all the data have codes."""
    for column in (*body.labels, *body.values):
        holds_ids = column == body.key or any(mentions(other[column], "code") for other in (*above, row))
        if holds_ids and body.is_coded(column) and kind_of(row[column]) is Kind.WORD:
            return True
    return False


def _tell_apart(header: Sequence[Row], columns: Sequence[int]) -> bool:
    """Whether these rows give each of the columns a heading of its own."""
    headings = list(zip(*filled_across(header), strict=True))
    own = {headings[column] for column in columns if any(headings[column])}
    return len(own) == len(columns)


def _first_row(rows: FilledRows, main: int, last: int, start: int) -> int:
    """The highest row of group titles."""
    body = Body.below(rows, last)
    first = main
    while first > start and main - first < _MOST_HEADER_ROWS:
        row = rows[first - 1]
        below = rows.between(first, last + 1)
        is_needed = not _tell_apart(below, body.values)
        stands_apart = rows.follows_gap(first) and (not is_needed or len(filled_columns(row)) == 1)
        if stands_apart or not _titles_groups(row, below, body, is_needed=is_needed):
            break
        first -= 1
    return first


def _titles_groups(row: Row, below: Sequence[Row], body: Body, *, is_needed: bool) -> bool:
    """Whether a row above the titles belongs to them, unlike a caption such as "Year, 2021"."""
    groups = [column for column in filled_columns(row) if column > body.key]
    if not groups or is_caption(row) or body.has_id_in(row):
        return False

    key = row[body.key]
    if not any(row[: body.key + 1]) or key == below[0][body.key]:
        return True
    if not any(other[body.key] for other in below):
        return titles_areas(key) or len(groups) > 1
    return len(groups) > 1 and (is_needed or titles_areas(key) or titles_levels(key))
