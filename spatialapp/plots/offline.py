"""Shows charts in notebooks without the internet, from which HoloViews' own extension fetches its scripts."""

import json
import sys
from functools import cache
from html import escape

import holoviews as hv
from bokeh.embed import json_item
from bokeh.util.paths import static_path

_FIT_FRAME_TO_CHART = (
    "new ResizeObserver(() => frameElement.height = document.body.offsetHeight + 20).observe(document.body)"
)


@cache
def display_in_notebooks() -> None:
    """Have IPython show HoloViews objects by `_as_iframe`. Outside IPython it does nothing."""
    ipython = sys.modules.get("IPython")
    shell = ipython.get_ipython() if ipython else None
    if shell:
        shell.display_formatter.formatters["text/html"].for_type(hv.core.Dimensioned, _as_iframe)


def _as_iframe(chart: hv.core.Dimensioned) -> str | None:
    """A page that carries its own copy of Bokeh's script. None if the user has loaded HoloViews' extension."""
    if getattr(hv.extension, "_loaded", False):
        return None

    item = json_item(hv.render(chart, backend="bokeh"), "chart")
    item["doc"].pop("defs", None)  # Those of Panel's widgets, which a chart does not use.
    data = json.dumps(item).replace("<", "\\u003c")  # So that no text of the user's can end the script.
    library = (static_path() / "js" / "bokeh.min.js").read_text(encoding="utf-8")

    page = (
        '<!doctype html><body style="margin: 0; background: white"><div id="chart"></div>'
        f"<script>{library}</script>"
        f"<script>Bokeh.embed.embed_item({data});{_FIT_FRAME_TO_CHART}</script>"
    )
    return f'<iframe title="Chart" width="100%" height="400" style="border: 0" srcdoc="{escape(page)}"></iframe>'
