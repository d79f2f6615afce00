"""The look that all charts share. Importing this registers the Bokeh options that they use."""

from typing import Literal

import holoviews as hv
import holoviews.plotting.bokeh
from holoviews.plotting.bokeh import ElementPlot

from spatialapp.plots.bokeh_style import aria_attributes, style_axes
from spatialapp.plots.palette import INK, MUTED
from spatialapp.plots.scales import AxisScale
from spatialapp.wording.quantities import plain_text

if hv.Store.current_backend not in hv.Store.renderers:
    hv.Store.set_current_backend("bokeh")


def style_chart(chart: hv.Overlay, x_label: str, y_label: str, height: int = 300, **options: object) -> hv.Overlay:
    """Give a chart its labels, and the full width of its place. `options` are HoloViews', and override the usual."""

    def finish(plot: ElementPlot, element: hv.Element) -> None:
        figure = plot.state
        style_axes(figure)
        figure.title.update(text_color=INK, text_font_style="normal")
        figure.toolbar.update(logo=None, autohide=True, stylesheets=[".bk-tool-overflow { color: inherit; }"])
        labels = [label for label in (y_label, x_label) if label]
        description = f"Chart: {' against '.join(labels)}"
        title = options.get("title")
        figure.html_attributes = aria_attributes(f"{description}. {title}" if title else description)

    usual = {
        "title": "",
        "xlabel": plain_text(x_label),
        "ylabel": plain_text(y_label),
        "height": height,
        "responsive": True,
        "show_grid": True,
        "shared_axes": False,
        "toolbar": "above",
        "active_tools": [],
        "hooks": [finish],
    }
    return chart.opts(backend="bokeh", **(usual | options))


def as_guide(line: hv.Element) -> hv.Element:
    """A line to compare with, such as that of no effect."""
    return line.opts(color=MUTED, line_dash="dashed", line_width=1.5, backend="bokeh")


def scaled_axis(axis: Literal["x", "y"], scale: AxisScale, limits: tuple[float, float]) -> dict[str, object]:
    """The options of `style_chart` for an axis on which positions of this scale are drawn."""
    options: dict[str, object] = {f"{axis}lim": limits}
    if scale.is_compressed:
        options[f"{axis}ticks"] = [tuple(tick) for tick in scale.ticks(limits)]
    return options


def noted(notes: list[str]) -> dict[str, object]:
    """The options of `style_chart` for a line of small print above a chart."""
    return {"title": plain_text(". ".join(notes)), "fontsize": {"title": "9pt"}}
