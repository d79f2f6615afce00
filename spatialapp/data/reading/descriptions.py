"""Finds the attributes that a KML placemark has only in its description, which is HTML meant for a balloon."""

import re
from collections import Counter
from typing import NamedTuple

import lxml.html
import pandas as pd
from lxml.etree import ParserError

_LINE_ENDS = ("br", "p", "div", "li", "tr", "table", "h1", "h2", "h3", "h4", "h5", "h6")
_LINE = re.compile(r"(?P<title>[^:=]{1,64}?)\s*[:=](?!//)\s*(?P<value>.*)")
_NO_VALUE = ("", "<Null>", "NULL")
# Without leading zeros, which make it a code, and with no more digits than a float keeps.
_NUMBER = r"-?(0|[1-9][0-9]{0,14})([.,][0-9]+)?([eE][-+][0-9]+)?"
_THOUSANDS_OR_DECIMALS = r"-?[1-9][0-9]{0,2}[.,][0-9]{3}"


class Described(NamedTuple):
    """The `columns` of the descriptions, and the titles of those that were left out.

    The `ambiguous` have marks that may be for thousands, and the `repeated` have several values in one description.
    """

    columns: pd.DataFrame
    ambiguous: list[str]
    repeated: list[str]


def attributes_in(descriptions: pd.Series) -> Described:
    """A column for each title that most descriptions have. The others are chance colons in free text."""
    fields = [_fields_in(text) if isinstance(text, str) else [] for text in descriptions]
    rows = [dict(of_one) for of_one in fields]
    uses = Counter(title for row in rows for title in row)
    overwritten = {
        title for of_one, row in zip(fields, rows, strict=True) for title, value in of_one if value != row[title]
    }
    usual = [title for title, times in uses.items() if times > len(rows) / 2]
    titles = [title for title in usual if title not in overwritten]

    cells = pd.DataFrame([[row.get(title, "") for title in titles] for row in rows], descriptions.index, titles, object)
    cells = cells.mask(cells.isin(_NO_VALUE), None).dropna(axis=1, how="all")
    numeric = [title for title, column in cells.items() if column.dropna().str.fullmatch(_NUMBER).all()]
    ambiguous = [str(title) for title in numeric if _could_have_thousands(cells[title].dropna())]
    for title in numeric:
        numbers = pd.to_numeric(cells[title].str.replace(",", "."))
        if numbers.nunique() == cells[title].nunique():  # The codes 1.1 and 1.10 stay apart.
            cells[title] = numbers
    return Described(cells.drop(columns=ambiguous), ambiguous, [title for title in usual if title in overwritten])


def _could_have_thousands(numbers: pd.Series) -> bool:
    """Whether either mark is only ever followed by three digits, as the comma is in 12,400 and 980.5."""
    with_each_mark = [numbers[numbers.str.contains(mark, regex=False)] for mark in ".,"]
    return any(len(marked) and marked.str.fullmatch(_THOUSANDS_OR_DECIMALS).all() for marked in with_each_mark)


def _fields_in(description: str) -> list[tuple[str, str]]:
    """From its tables, or else from lines such as "code: 01001"."""
    try:
        page = lxml.html.document_fromstring(description.encode(), lxml.html.HTMLParser(encoding="utf-8"))
    except ParserError:  # It is empty.
        return []
    for unseen in page.xpath("//script | //style | //head"):
        unseen.drop_tree()

    fields = [field for table in page.iter("table") for field in _fields_of_table(table)] or _fields_of_lines(page)
    return [(title.rstrip(":= "), value) for title, value in fields if title.rstrip(":= ")]


def _fields_of_table(table: lxml.html.HtmlElement) -> list[tuple[str, str]]:
    """A title and a value in each row; or a row of headings over one of values. A table's own title has one cell."""
    rows = [row.xpath("th | td") for row in table.xpath("tr | */tr") if not row.xpath(".//table")]
    rows = [row for row in rows if len(row) > 1]
    texts = [[" ".join(cell.text_content().split()) for cell in row] for row in rows]

    def are_headings(row: list[lxml.html.HtmlElement]) -> bool:
        return all(cell.tag == "th" for cell in row)

    if len(rows) == 2:
        above, below = rows
        is_across = len(above) > 2 or (are_headings(above) and below[0].tag == "td")
        if is_across and len(above) == len(below):
            return list(zip(*texts, strict=True))
    if rows and are_headings(rows[0]) and not are_headings(rows[-1]):  # such as "Field name" and "Field value"
        texts = texts[1:]
    return [(row[0], row[1]) for row in texts if len(row) == 2]


def _fields_of_lines(page: lxml.html.HtmlElement) -> list[tuple[str, str]]:
    for element in page.iter(*_LINE_ENDS):
        element.text = f"\n{element.text or ''}"
        element.tail = f"\n{element.tail or ''}"
    lines = (_LINE.fullmatch(" ".join(line.split())) for line in page.text_content().splitlines())
    return [(line["title"], line["value"]) for line in lines if line]
