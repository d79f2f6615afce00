"""A report as a Word file, with real styles, tables and captions, so that it can be edited."""

from datetime import UTC, datetime
from io import BytesIO
from itertools import count
from pathlib import Path
from typing import Any

import docx
import numpy as np
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement, parse_xml
from docx.oxml.ns import nsdecls, qn
from docx.shared import Inches, Mm, Pt, RGBColor

from spatialapp.data.study import Study
from spatialapp.export.choices import Choices
from spatialapp.export.document import Block, Bullets, Document, Heading, Maps, Paragraph, Picture, Table
from spatialapp.export.figures.paper import ALARM, WIDTH, drawing, png
from spatialapp.export.figures.print_map import QUIET, map_figure
from spatialapp.export.publication import Publication
from spatialapp.export.text import printable
from spatialapp.plots.maps.colours import ACCENT, INK

# Each style's font size, colour, boldness, and space before and after.
_STYLES = {
    "Normal": (10.5, INK, False, 0, 7),
    "Title": (24, INK, True, 0, 6),
    "Subtitle": (11.5, QUIET, False, 0, 12),
    "Heading 1": (14, ACCENT, True, 16, 5),
    "Caption": (9, QUIET, False, 6, 6),
    "List Bullet": (10.5, INK, False, 0, 4),
    "Footer": (8, QUIET, False, 0, 0),
    "Note": (9, QUIET, False, 0, 5),
    "Alarm": (10.5, ALARM, True, 0, 7),
    "Equation": (11, INK, False, 0, 4),
    "Reference": (9, INK, False, 0, 3),
    "Cell": (9, INK, False, 2, 2),
}


def write_word(path: Path, publication: Publication, choices: Choices) -> None:
    report, study = publication.report(choices.title), publication._released.fit.study
    writer = _Writer(report, study)
    for block in report.blocks:
        writer.add(block)
    writer.file.save(stream := BytesIO())
    path.write_bytes(stream.getvalue())


class _Writer:
    def __init__(self, report: Document, study: Study) -> None:
        self.file = file = docx.Document()
        self._study, self._marks, self._numbers = study, report.marks, {"Table": count(1), "Figure": count(1)}
        _style(file.styles)
        about, page = file.core_properties, file.sections[0]
        about.title, about.author, about.comments = printable(report.title)[:255], "", ""
        about.created = about.modified = datetime.now(UTC)
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
        footer = page.footer.paragraphs[0]
        footer.text = f"{printable(report.title)[:90]}  ·  "
        _field(footer, "PAGE", "1")
        if report.marks:
            page.different_first_page_header_footer = True
            warning = page.header.paragraphs[0].add_run(printable(" ".join(map(_short, report.marks))))
            warning.font.color.rgb, warning.bold = RGBColor.from_string(ALARM[1:]), True
        self._say(report.title, "Title")
        self._say(report.subtitle, "Subtitle")
        for mark in report.marks:
            self._say(mark, "Alarm")

    def _say(self, text: str, style: str) -> Any:
        return self.file.add_paragraph(printable(text), style)

    def add(self, block: Block) -> None:
        match block:
            case Heading(text):
                self._say(text, "Heading 1")
            case Paragraph(text, kind):
                self._say(text, kind.capitalize() or "Normal")
            case Bullets(items):
                for item in items:
                    self._say(item, "List Bullet")
            case Table():
                self._table(block)
            case Picture(caption, content):
                holder = self._say("", "Normal")
                holder.paragraph_format.keep_with_next, holder.paragraph_format.space_after = True, Pt(0)
                picture = holder.add_run().add_picture(BytesIO(content), width=Inches(WIDTH))
                picture._inline.docPr.set("descr", printable(caption))
                self._caption("Figure", caption)
            case Maps(sheets, highest):
                for caption, sheet in sheets.items():
                    with drawing():
                        content = png(map_figure(self._study, {"": sheet}, "", sheet.title, self._marks, tallest=3.5))
                    self.add(Picture(caption, content))
                self._table(highest)

    def _caption(self, kind: str, text: str) -> Any:
        caption = self._say(f"{kind} ", "Caption")
        _field(caption, f"SEQ {kind}", str(next(self._numbers[kind])))
        caption.add_run(f". {printable(text)}")
        return caption

    def _table(self, block: Table) -> None:
        self._caption("Table", block.caption).paragraph_format.keep_with_next = True
        rows = [list(block.cells), *block.cells.to_numpy().tolist()]
        table, style = self.file.add_table(len(rows), len(rows[0])), self.file.styles["Cell"]
        table.autofit = False
        lines = (f'<w:{edge} w:val="single" w:sz="4" w:color="C9D1D8"/>' for edge in ("bottom", "insideH"))
        borders = parse_xml(f"<w:tblBorders {nsdecls('w')}>{''.join(lines)}</w:tblBorders>")
        table._tbl.tblPr.find(qn("w:tblLayout")).addprevious(borders)
        widths = _widths(rows)
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        for number, (row, values) in enumerate(zip(table.rows, rows, strict=True)):
            for setting in ("w:cantSplit", *["w:tblHeader"] * (number == 0)):
                row._tr.get_or_add_trPr().append(OxmlElement(setting))
            for cell, name, value, width in zip(row.cells, rows[0], values, widths, strict=True):
                cell.width, text = width, cell.paragraphs[0]
                text.style, text.add_run(printable(value)).bold = style, number == 0 or None
                text.alignment = None if name in block.words else WD_ALIGN_PARAGRAPH.RIGHT
                text.paragraph_format.keep_with_next = number < len(rows) - 1 and (len(rows) < 18 or number < 2)
                if number == 0:
                    cell._tc.get_or_add_tcPr().append(_shading("E6F2F4"))
        self._say("", "Note").paragraph_format.space_after = Pt(0)


def _short(mark: str) -> str:
    return f"{mark.partition(':')[0]}."


def _widths(rows: list[list[str]]) -> list[Any]:
    """Every column gets room for its longest word, and those of running text share what is left."""
    columns = list(zip(*rows, strict=True))
    least = np.array([0.18 + 0.066 * min(max(map(len, " ".join(each).split()), default=1), 30) for each in columns])
    wanted = np.maximum([0.18 + 0.066 * max(map(len, each)) for each in columns], least)
    if wanted.sum() > WIDTH > least.sum():
        wanted = least + (wanted - least) * (WIDTH - least.sum()) / (wanted - least).sum()
    elif least.sum() >= WIDTH:
        wanted = least
    return [Inches(width) for width in wanted * WIDTH / wanted.sum()]


def _shading(colour: str) -> Any:
    return parse_xml(f'<w:shd {nsdecls("w")} w:val="clear" w:color="auto" w:fill="{colour}"/>')


def _field(paragraph: Any, instruction: str, shown: str) -> None:
    """A number that Word keeps up to date."""
    field = OxmlElement("w:fldSimple", {qn("w:instr"): instruction})
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)


def _style(styles: Any) -> None:
    for name, (size, colour, bold, before, after) in _STYLES.items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = styles["Normal"]
        style = styles[name]
        # The template's own fonts, rules and letter spacing would win over ours.
        for element in style.element.xpath("w:rPr/w:rFonts | w:rPr/w:spacing | w:pPr/w:pBdr | .//w:contextualSpacing"):
            element.getparent().remove(element)
        font, layout = style.font, style.paragraph_format
        font.name, font.size, font.bold, font.italic = "Calibri", Pt(size), bold, False
        font.color.rgb = RGBColor.from_string(colour[1:])
        layout.space_before, layout.space_after, layout.line_spacing = Pt(before), Pt(after), 1.08
    styles["Equation"].font.name, styles["Equation"].paragraph_format.left_indent = "Cambria", Mm(8)
    hanging = styles["Reference"].paragraph_format
    hanging.left_indent, hanging.first_line_indent = Mm(6), Mm(-6)
