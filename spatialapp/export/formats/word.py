"""A report as a Word file, with real styles, tables and captions, so that it can be edited.

python-docx has no call for fields, borders, shading or a picture's description, so those are set in the XML.
"""

from collections import Counter
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor
from docx.styles.styles import Styles
from docx.table import Table as WordTable
from docx.table import _Cell as WordCell
from docx.text.paragraph import Paragraph as WordParagraph

from spatialapp.export.choices import Choices
from spatialapp.export.figures.paper import ALARM, QUIET, WIDTH
from spatialapp.export.publication import Publication
from spatialapp.export.report.document import (
    Block,
    Bullets,
    Document,
    Heading,
    Maps,
    Paragraph,
    Picture,
    Subheading,
    Table,
)
from spatialapp.export.text import printable
from spatialapp.plots.palette import ACCENT, INK


class _Style(NamedTuple):
    """How a kind of paragraph looks. Its size, and the space before and after it, are in points."""

    size: float
    colour: str
    bold: bool = False
    before: int = 0
    after: int = 0


_STYLES = {
    "Normal": _Style(10.5, INK, after=7),
    "Title": _Style(24, INK, bold=True, after=6),
    "Subtitle": _Style(11.5, QUIET, after=12),
    "Heading 1": _Style(14, ACCENT, bold=True, before=16, after=5),
    "Heading 2": _Style(11.5, INK, bold=True, before=10, after=3),
    "Caption": _Style(9, QUIET, before=6, after=6),
    "List Bullet": _Style(10.5, INK, after=4),
    "Footer": _Style(8, QUIET),
    "Note": _Style(9, QUIET, after=5),
    "Alarm": _Style(10.5, ALARM, bold=True, after=7),
    "Equation": _Style(11, INK, after=4),
    "Reference": _Style(9, INK, after=3),
    "Cell": _Style(9, INK, before=2, after=2),
}
_RULE_COLOUR = "C9D1D8"
_HEADING_FILL = "E6F2F4"

# In letters: the most that Word's properties take, and what fits in the footer.
_LONGEST_PROPERTY = 255
_LONGEST_FOOTER = 90
# A table of this many rows may run over a page.
_LONG_TABLE = 18
# In inches, at the size of a cell's text. Longer words than the longest may be broken.
_CELL_PADDING = 0.18
_LETTER_WIDTH = 0.066
_LONGEST_WORD = 30


def write_word(path: Path, publication: Publication, choices: Choices) -> None:
    """Write the report on A4 pages."""
    report = publication.report(choices.title)
    writer = _Writer(publication, report)
    for block in report.blocks:
        writer.add(block)

    stream = BytesIO()
    writer.file.save(stream)
    path.write_bytes(stream.getvalue())


class _Writer:
    """Starts a Word file with a report's title and warnings, and adds its blocks one by one."""

    def __init__(self, publication: Publication, report: Document) -> None:
        self._publication = publication
        self._marks = report.marks
        self._captions: Counter[str] = Counter()

        self.file = docx.Document()
        _define_styles(self.file.styles)
        self._set_properties(report)
        self._set_up_pages(report)

        self._paragraph(report.title, "Title")
        self._paragraph(report.subtitle, "Subtitle")
        for mark in report.marks:
            self._paragraph(mark, "Alarm")

    def add(self, block: Block) -> None:
        match block:
            case Heading(text):
                self._paragraph(text, "Heading 1")
            case Subheading(text):
                self._paragraph(text, "Heading 2")
            case Paragraph(text, kind):
                self._paragraph(text, kind.capitalize() or "Normal")
            case Bullets(items):
                for item in items:
                    self._paragraph(item, "List Bullet")
            case Table():
                self._table(block)
            case Picture(caption, png):
                self._picture(caption, png)
            case Maps(sheets, highest):
                for caption, sheet in sheets.items():
                    self._picture(caption, self._publication.small_map(sheet, self._marks))
                self._table(highest)

    def _set_properties(self, report: Document) -> None:
        properties = self.file.core_properties
        properties.title = printable(report.title)[:_LONGEST_PROPERTY]
        properties.author = ""
        properties.comments = ""
        properties.created = properties.modified = datetime.now(UTC)

    def _set_up_pages(self, report: Document) -> None:
        pages = self.file.sections[0]
        pages.page_width = Mm(210)
        pages.page_height = Mm(297)
        pages.left_margin = pages.right_margin = pages.top_margin = pages.bottom_margin = Mm(20)

        footer = pages.footer.paragraphs[0]
        footer.text = f"{printable(report.title)[:_LONGEST_FOOTER]}  ·  "
        _add_field(footer, "PAGE", "1")

        if report.page_warning:
            # The first page has the warnings in full.
            pages.different_first_page_header_footer = True
            warning = pages.header.paragraphs[0].add_run(printable(report.page_warning))
            warning.font.color.rgb = _rgb(ALARM)
            warning.bold = True

    def _paragraph(self, text: str, style: str) -> WordParagraph:
        return self.file.add_paragraph(printable(text), style)

    def _caption(self, kind: str, text: str) -> WordParagraph:
        self._captions[kind] += 1
        caption = self._paragraph(f"{kind} ", "Caption")
        _add_field(caption, f"SEQ {kind}", str(self._captions[kind]))
        caption.add_run(f". {printable(text)}")
        return caption

    def _picture(self, caption: str, png: bytes) -> None:
        holder = self._paragraph("", "Normal")
        holder.paragraph_format.keep_with_next = True
        holder.paragraph_format.space_after = Pt(0)

        picture = holder.add_run().add_picture(BytesIO(png), width=Inches(WIDTH))
        picture._inline.docPr.set("descr", printable(caption))
        self._caption("Figure", caption)

    def _table(self, block: Table) -> None:
        self._caption("Table", block.caption).paragraph_format.keep_with_next = True
        headings = list(block.cells)
        rows = [headings, *block.cells.to_numpy().tolist()]
        widths = _column_widths(rows)

        table = self.file.add_table(len(rows), len(headings))
        table.autofit = False
        _rule_rows(table)
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width

        style = self.file.styles["Cell"]
        for number, (row, values) in enumerate(zip(table.rows, rows, strict=True)):
            is_heading = number == 0
            row._tr.get_or_add_trPr().append(OxmlElement("w:cantSplit"))
            if is_heading:
                row._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))

            for cell, heading, value, width in zip(row.cells, headings, values, widths, strict=True):
                cell.width = width
                paragraph = cell.paragraphs[0]
                paragraph.style = style
                paragraph.alignment = None if heading in block.text_columns else WD_ALIGN_PARAGRAPH.RIGHT
                paragraph.paragraph_format.keep_with_next = _stays_with_next(number, len(rows))
                run = paragraph.add_run(printable(value))
                if is_heading:
                    run.bold = True
                    _shade(cell, _HEADING_FILL)
                else:
                    run.bold = None

        # Word needs a paragraph between a table and what follows.
        self._paragraph("", "Note").paragraph_format.space_after = Pt(0)


def _stays_with_next(row: int, rows: int) -> bool:
    """A short table stays on one page, and a long one keeps its headings with its first two rows."""
    if row == rows - 1:
        return False
    return rows < _LONG_TABLE or row < 2


def _column_widths(rows: list[list[str]]) -> list[Inches]:
    """Every column gets room for its longest word, and those of running text share what is left of the page."""
    columns = list(zip(*rows, strict=True))
    longest_words = np.array([max(map(len, " ".join(column).split()), default=1) for column in columns])
    longest_cells = np.array([max(map(len, column)) for column in columns])

    least = _CELL_PADDING + _LETTER_WIDTH * np.minimum(longest_words, _LONGEST_WORD)
    wanted = np.maximum(_CELL_PADDING + _LETTER_WIDTH * longest_cells, least)
    if least.sum() >= WIDTH:
        wanted = least
    elif wanted.sum() > WIDTH:
        extra = wanted - least
        wanted = least + extra * (WIDTH - least.sum()) / extra.sum()
    return [Inches(width) for width in wanted * WIDTH / wanted.sum()]


def _rule_rows(table: WordTable) -> None:
    """Draw a thin line under each row."""
    lines = "".join(f'<w:{edge} w:val="single" w:sz="4" w:color="{_RULE_COLOUR}"/>' for edge in ("bottom", "insideH"))
    borders = parse_xml(f"<w:tblBorders {nsdecls('w')}>{lines}</w:tblBorders>")
    table._tbl.tblPr.find(qn("w:tblLayout")).addprevious(borders)


def _shade(cell: WordCell, fill: str) -> None:
    shading = parse_xml(f'<w:shd {nsdecls("w")} w:val="clear" w:color="auto" w:fill="{fill}"/>')
    cell._tc.get_or_add_tcPr().append(shading)


def _add_field(paragraph: WordParagraph, instruction: str, text: str) -> None:
    """Add a number that Word keeps up to date."""
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run(text)._r)
    paragraph._p.append(field)


def _rgb(colour: str) -> RGBColor:
    return RGBColor.from_string(colour.removeprefix("#"))


def _define_styles(styles: Styles) -> None:
    for name, look in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]

        # The template's own fonts, rules and letter spacing would win over ours.
        for element in style.element.xpath("w:rPr/w:rFonts | w:rPr/w:spacing | w:pPr/w:pBdr | .//w:contextualSpacing"):
            element.getparent().remove(element)

        style.font.name = "Calibri"
        style.font.size = Pt(look.size)
        style.font.bold = look.bold
        style.font.italic = False
        style.font.color.rgb = _rgb(look.colour)
        style.paragraph_format.space_before = Pt(look.before)
        style.paragraph_format.space_after = Pt(look.after)
        style.paragraph_format.line_spacing = 1.08

    styles["Equation"].font.name = "Cambria"
    styles["Equation"].paragraph_format.left_indent = Mm(8)
    styles["Reference"].paragraph_format.left_indent = Mm(6)
    styles["Reference"].paragraph_format.first_line_indent = Mm(-6)
