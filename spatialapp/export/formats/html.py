"""A report as one HTML file. Its scripts, styles and pictures are inside it, and its policy forbids any request."""

import json
from base64 import b64encode
from html import escape
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.embed.util import OutputDocumentFor, standalone_docs_json
from bokeh.util.paths import static_path

from spatialapp.export.choices import Choices
from spatialapp.export.document import Block, Bullets, Heading, Maps, Paragraph, Picture, Table
from spatialapp.export.publication import Publication
from spatialapp.export.release.published import Published
from spatialapp.export.release.sheets import Sheet
from spatialapp.export.report.report import area_table
from spatialapp.export.text import printable
from spatialapp.plots.maps.colours import INK
from spatialapp.plots.maps.layers import scale_title
from spatialapp.plots.maps.linked import Atlas, LinkedMap, LinkedScatter

_POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data: blob:"
_HINT = "Click an area on a map, in the chart or in the table to find it everywhere. Hold Ctrl and scroll to zoom."
_HATCHED = " Hatched estimates are unreliable."


def write_html(path: Path, publication: Publication, choices: Choices) -> None:
    report, shown = publication.report(choices.title), publication._released
    page = _Page(shown)
    body = "\n".join(map(page.markup, report.blocks))
    headings = [block.text for block in report.blocks if isinstance(block, Heading)]
    contents = "".join(f'<a href="#part-{k}">{_text(name)}</a>' for k, name in enumerate(headings))
    marks = "".join(_tag("p", mark, "alarm") for mark in report.marks)
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{_text(report.title)}</title><style>{_own('report.css')}</style></head><body>",
        f"<header>{_tag('h1', report.title)}{_tag('p', report.subtitle, 'subtitle')}</header>",
        f'<div class="marks" role="alert">{marks}</div>' * bool(marks),
        f"<nav>{contents}</nav><main>{body}</main>",
        *(_scripts(page.linked) if page.linked else ()),
        "</body></html>",
    ]
    path.write_text("\n".join(lines), "utf-8")


def _scripts(linked: dict[str, Any]) -> list[str]:
    """What draws the linked maps."""
    libraries = [(static_path() / "js" / f"{name}.min.js").read_text("utf-8") for name in ("bokeh", "bokeh-widgets")]
    data = f'<script type="application/json" id="linked-data">{_json(linked)}</script>'
    return [data, *(f"<script>{script}</script>" for script in (*libraries, _own("report.js")))]


def _own(name: str) -> str:
    return files("spatialapp.export.formats").joinpath(name).read_text("utf-8")


def _text(text: object) -> str:
    return escape(printable(text))


def _tag(name: str, text: object, kind: str = "") -> str:
    return f'<{name} class="{kind}">{_text(text)}</{name}>' if kind else f"<{name}>{_text(text)}</{name}>"


def _json(value: Any) -> str:
    return json.dumps(value).replace("<", "\\u003c")


class _Page:
    def __init__(self, shown: Published) -> None:
        self._shown, self._parts, self._numbers = shown, count(), {"Table": count(1), "Figure": count(1)}
        self.linked: dict[str, Any] = {}

    def markup(self, block: Block) -> str:
        match block:
            case Heading(text):
                return f'<h2 id="part-{next(self._parts)}">{_text(text)}</h2>'
            case Paragraph(text, kind):
                return _tag("p", text, kind)
            case Bullets(items):
                return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"
            case Table(caption, cells, words):
                table = _table(cells, words)
                return f'<figure>{self._caption("Table", caption)}<div class="scroller">{table}</div></figure>'
            case Picture(caption, png):
                image = f'<img alt="{_text(caption)}" src="data:image/png;base64,{b64encode(png).decode()}">'
                return f"<figure>{image}{self._caption('Figure', caption)}</figure>"
            case Maps(sheets, highest):
                instead = _tag("p", f"The maps need JavaScript. {highest.caption}") + _table(*highest[1:])
                return f"<noscript>{instead}</noscript>{self._maps(sheets)}"

    def _caption(self, kind: str, text: str) -> str:
        return _tag("figcaption", f"{kind} {next(self._numbers[kind])}. {text}")

    def _maps(self, sheets: dict[str, Sheet]) -> str:
        shown, areas = self._shown, self._shown.pooled
        atlas, scale = Atlas(shown.fit.study), scale_title(shown.fit.spec.denominator, shown.fit.outcome)
        left, bottom, right, top = atlas.bounds
        height = int(np.clip(480 * (top - bottom) / (right - left), 190, 400))
        maps = [_map(atlas, sheet, height) for sheet in sheets.values()]
        scatter = LinkedScatter(atlas, height=330)
        scatter.show(areas["fitted_mean"], areas["observed"], f"Fitted {scale}", f"Observed {scale}")
        table = area_table(shown, areas.sort_values("fitted_mean", ascending=False, kind="stable"), "")
        figures = [*maps, scatter.figure]
        self.linked = {
            "figures": _embedded(figures),
            "areas": table.cells.index.tolist(),
            "rows": table.cells.to_numpy().tolist(),
        }
        captions = [self._caption("Figure", text + _HATCHED * bool(s.flagged.any())) for text, s in sheets.items()]
        places = "".join(f'<figure><div id="linked-{k}"></div>{text}</figure>' for k, text in enumerate(captions))
        finder = '<input id="finder" type="search" placeholder="Find an area" aria-label="Find an area">'
        listing = f'<div id="areas">{finder}<div class="scroller">{_table(table.cells[:0], table.words)}</div></div>'
        return (
            f"{_tag('p', _HINT, 'note hint')}"
            f'<div class="maps">{places}</div><div class="explorer"><div id="linked-{len(maps)}"></div>{listing}</div>'
        )


def _map(atlas: Atlas, sheet: Sheet, height: int) -> Any:
    drawn = LinkedMap(atlas, sheet, height)  # type: ignore[arg-type]
    drawn.figure.toolbar.active_scroll.modifiers = {"ctrl": True}  # or the maps would stop the page from scrolling
    if sheet.flagged.any():
        flagged = models.ColumnDataSource({"area": np.flatnonzero(sheet.flagged).astype(np.int32)})
        hatch = {"hatch_pattern": "/", "hatch_color": INK, "hatch_scale": 5, "hatch_weight": 0.6}
        drawn.figure.multi_polygons(
            atlas.xs, atlas.ys, source=flagged, fill_color=None, line_color=INK, line_width=0.3, **hatch
        )
    return drawn.layout


def _embedded(figures: list[Any]) -> dict[str, Any]:
    """One Bokeh document, so that the figures share their selection, with a root for each place on the page."""
    with OutputDocumentFor(figures, always_new=True):
        (document,) = standalone_docs_json(figures).values()
    document.pop("defs", None)  # those of Panel's widgets, which the report does not use
    return {"document": document, "roots": {figure.id: f"linked-{k}" for k, figure in enumerate(figures)}}


def _table(cells: pd.DataFrame, words: set[str]) -> str:
    kinds = ["words" if name in words else "" for name in cells]

    def row(tag: str, values: Any) -> str:
        return f"<tr>{''.join(_tag(tag, value, kind) for value, kind in zip(values, kinds, strict=True))}</tr>"

    body = "".join(row("td", values) for values in cells.itertuples(index=False))
    return f"<table><thead>{row('th', cells)}</thead><tbody>{body}</tbody></table>"
