"""Shows charts in notebooks without the internet, from which HoloViews' own extension fetches its scripts."""

import json
import sys
from functools import cache
from html import escape
from typing import Any

import holoviews as hv
from bokeh.embed import json_item
from bokeh.util.paths import static_path


@cache
def display_in_notebooks() -> None:
    if shell := "IPython" in sys.modules and sys.modules["IPython"].get_ipython():
        shell.display_formatter.formatters["text/html"].for_type(hv.core.Dimensioned, _frame)


def _frame(chart: Any) -> str | None:
    if getattr(hv.extension, "_loaded", False):
        return None
    item = json_item(hv.render(chart, backend="bokeh"), "chart")
    item["doc"].pop("defs", None)  # those of Panel's widgets, which a chart does not use
    library = (static_path() / "js" / "bokeh.min.js").read_text(encoding="utf-8")
    data = json.dumps(item).replace("<", "\\u003c")
    page = (
        f'<!doctype html><body style="margin: 0; background: white"><div id="chart"></div><script>{library}</script>'
        f"<script>Bokeh.embed.embed_item({data});"
        "new ResizeObserver(() => frameElement.height = document.body.offsetHeight + 20)"
        ".observe(document.body)</script>"
    )
    return f'<iframe title="Chart" width="100%" height="400" style="border: 0" srcdoc="{escape(page)}"></iframe>'
