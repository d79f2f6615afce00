"""Finds where the data of a table end, and its footnotes and legends begin."""

import re
from dataclasses import dataclass

from spatialapp.data.reading.layout.body import Body, Kind, kind_of
from spatialapp.data.reading.layout.grid import FilledRows, filled_columns

_LONGEST_LEGEND = 200
_LONGEST_SYMBOL = 2
_REMARK = re.compile(r"(?i)(sources?|notes?)\b.*:|[*#†©]+ ?\w")


@dataclass(frozen=True, eq=False)
class Footnotes:
    """The lines below a table whose header has `width` cells."""

    rows: FilledRows
    body: Body
    width: int

    def start(self, below_header: range) -> int:
        """The index of the first footnote at the end of these rows, or of their end.

        A line such as "1, Rounded" or "p, provisional" could be data, unless it is under a footnote that stands apart.
        """
        start = below_header.stop
        for index in reversed(below_header):
            is_next = index + 1 == start
            if (is_next and self.include(index)) or (not is_next and self._opens_legend(index)):
                start = index
            elif start - index > _LONGEST_LEGEND or not self._could_explain(index):
                break
        return start

    def include(self, index: int) -> bool:
        """A remark without numbers, or a line of words alone. A bare id with blank values is data."""
        row = self.rows[index]
        if _REMARK.match(row[0]) and Kind.NUMBER not in map(kind_of, row):
            return True

        column, *others = filled_columns(row)
        text = row[column]
        if others or (" " not in text and self.body.has_code_like(text, column)):
            return False
        if column > 0:
            return column > self.body.key and text.endswith(".") and " " in text and self.rows.follows_gap(index)
        reads_as_sentence = ":" in text or text.count(" ") > 3
        return self.rows.width(index) < self.width or reads_as_sentence

    def _could_explain(self, index: int) -> bool:
        """A line alone, or a symbol and words. "Elm, suppressed" is an area and its count."""
        first, *others = filter(None, self.rows[index])
        is_symbol = kind_of(first) is Kind.MARK or len(first) <= _LONGEST_SYMBOL
        meanings = (Kind.WORD, Kind.MARK) if is_symbol else (Kind.WORD,)
        return len(others) <= 1 and all(kind_of(text) in meanings for text in others)

    def _opens_legend(self, index: int) -> bool:
        if not self.rows.follows_gap(index) or len(filled_columns(self.rows[index])) > 1:
            return False
        return self.include(index) or kind_of(self.rows[index + 1][0]) is Kind.MARK
