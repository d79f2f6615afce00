"""A report as one HTML file. Its scripts, styles and pictures are inside it, and its policy forbids any request."""

import json
from base64 import b64encode
from collections import Counter
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from pathlib import Path

import pandas as pd
from bokeh.util.paths import static_path

from spatialapp.export.choices import Choices
from spatialapp.export.formats.linked_maps import linked_figures, place_id
from spatialapp.export.publication import Publication
from spatialapp.export.report.document import Block, Bullets, Heading, Maps, Paragraph, Picture, Subheading, Table
from spatialapp.export.text import printable
from spatialapp.plain import Record

_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
_HINT = "Click an area on a map, in the chart or in the table to find it everywhere. Hold Ctrl and scroll to zoom."
_HINT_WITHOUT_MAPS = "Click an area in the chart or in the table to find it in the other."
_FINDER = '<input id="finder" type="search" placeholder="Find an area" aria-label="Find an area">'


def write_html(path: Path, publication: Publication, choices: Choices) -> None:
    """Write the report, with maps, a chart and a table that share one selection."""
    report = publication.report(choices.title)
    page = _Page(publication)
    body = "\n".join(page.markup(block) for block in report.blocks)

    headings = [block.text for block in report.blocks if isinstance(block, Heading)]
    contents = "".join(f'<a href="#part-{number}">{_text(text)}</a>' for number, text in enumerate(headings))
    marks = "".join(_tag("p", mark, "alarm") for mark in report.marks)

    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{_text(report.title)}</title><style>{_resource('report.css')}</style></head><body>",
        f"<header>{_tag('h1', report.title)}{_tag('p', report.subtitle, 'subtitle')}</header>",
        f'<div class="marks" role="alert">{marks}</div>' if marks else "",
        f"<nav>{contents}</nav><main>{body}</main>",
    ]
    if page.linked_data:
        lines += _scripts(page.linked_data)
    lines.append("</body></html>")
    path.write_text("\n".join(lines), "utf-8")


class _Page:
    """Turns blocks into markup, and numbers them. `linked_data` is what report.js draws, once there are maps."""

    def __init__(self, publication: Publication) -> None:
        self._publication = publication
        self._sections = 0
        self._captions: Counter[str] = Counter()
        self.linked_data: Record = {}

    def markup(self, block: Block) -> str:
        match block:
            case Heading(text):
                anchor = f"part-{self._sections}"
                self._sections += 1
                return f'<h2 id="{anchor}">{_text(text)}</h2>'
            case Subheading(text):
                return f"<h3>{_text(text)}</h3>"
            case Paragraph(text, kind):
                return _tag("p", text, kind)
            case Bullets(items):
                return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"
            case Table(caption, cells, text_columns):
                table = _table(cells, text_columns)
                return f'<figure>{self._caption("Table", caption)}<div class="scroller">{table}</div></figure>'
            case Picture(caption, png):
                image = f'<img alt="{_text(caption)}" src="data:image/png;base64,{b64encode(png).decode()}">'
                return f"<figure>{image}{self._caption('Figure', caption)}</figure>"
            case Maps(_, highest):
                apology = _tag("p", f"The figures here need JavaScript. {highest.caption}")
                table = _table(highest.cells, highest.text_columns)
                return f"<noscript>{apology}{table}</noscript>{self._linked_maps(block)}"

    def _caption(self, kind: str, text: str) -> str:
        self._captions[kind] += 1
        return _tag("figcaption", f"{kind} {self._captions[kind]}. {text}")

    def _linked_maps(self, block: Maps) -> str:
        """Empty places for the maps, the chart and the rows of the table, which report.js fills."""
        areas = self._publication.area_listing()
        self.linked_data = {
            "figures": linked_figures(self._publication, list(block.sheets.values())),
            "areas": areas.cells.index.tolist(),
            "rows": areas.cells.to_numpy().tolist(),
        }

        maps = ""
        for number, (text, sheet) in enumerate(block.sheets.items()):
            hatching = " Hatched estimates are unreliable." if sheet.flagged.any() else ""
            maps += f'<figure><div id="{place_id(number)}"></div>{self._caption("Figure", text + hatching)}</figure>'

        chart = f'<div id="{place_id(len(block.sheets))}"></div>'
        empty_table = _table(areas.cells[:0], areas.text_columns)
        listing = f'<div id="areas">{_FINDER}<div class="scroller">{empty_table}</div></div>'
        hint = _tag("p", _HINT if block.sheets else _HINT_WITHOUT_MAPS, "note hint")
        return f'{hint}<div class="maps">{maps}</div><div class="explorer">{chart}{listing}</div>'


def _scripts(linked_data: Record) -> list[str]:
    """The data of the linked maps, and the code that draws them."""
    # With no "<" in it, no name can close the element.
    data = json.dumps(linked_data).replace("<", "\\u003c")
    libraries = [(static_path() / "js" / f"{name}.min.js").read_text("utf-8") for name in ("bokeh", "bokeh-widgets")]
    code = [f"<script>{script}</script>" for script in (*libraries, _resource("report.js"))]
    return [f'<script type="application/json" id="linked-data">{data}</script>', *code]


def _resource(name: str) -> str:
    return files("spatialapp.export.formats").joinpath(name).read_text("utf-8")


def _text(text: object) -> str:
    return escape(printable(text))


def _tag(name: str, text: object, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{_text(text)}</{name}>"


def _table(cells: pd.DataFrame, text_columns: set[str]) -> str:
    css_classes = ["words" if name in text_columns else "" for name in cells]

    def row(tag: str, values: Iterable[object]) -> str:
        tags = (_tag(tag, value, css_class) for value, css_class in zip(values, css_classes, strict=True))
        return f"<tr>{''.join(tags)}</tr>"

    body = "".join(row("td", values) for values in cells.itertuples(index=False))
    return f"<table><thead>{row('th', cells.columns)}</thead><tbody>{body}</tbody></table>"
