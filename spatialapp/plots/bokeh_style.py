"""The look of Bokeh figures, whether they are drawn directly or through HoloViews."""

from bokeh.models import BasicTickFormatter, Plot

from spatialapp.plots.palette import HATCHES, INK, MUTED

_FOCUS_RING = ":host(:focus-within) { outline: 2px solid var(--focus, transparent); }"
_GRID_COLOUR = "#e9ecef"


def figure_size(height: int) -> dict[str, object]:
    """The properties of a figure that is so high on a small screen. A page may set `--grow` on a larger one."""
    growing = f":host {{ min-height: calc({height}px * var(--grow, 1)) !important; }}"
    return {"height": height, "stylesheets": [_FOCUS_RING, growing]}


def aria_attributes(label: str, role: str = "group") -> dict[str, str]:
    """The `html_attributes` by which a screen reader announces a figure."""
    return {"role": role, "aria-label": label}


def style_axes(plot: Plot) -> None:
    """Quiet axes on a clear background, with numbers of everyday sizes written out."""
    plot.update(outline_line_color=None, background_fill_color=None, border_fill_color=None)
    plot.grid.grid_line_color = _GRID_COLOUR
    for axis in plot.axis:
        if type(axis.formatter) is BasicTickFormatter:
            axis.formatter.update(power_limit_low=-6, power_limit_high=8)
        axis.update(
            axis_line_color=MUTED,
            major_tick_line_color=MUTED,
            minor_tick_line_color=None,
            axis_label_text_font_style="normal",
            axis_label_text_color=INK,
            axis_label_text_font_size="12px",
        )


def hatching(label: str) -> dict[str, object]:
    """The properties of a glyph that is hatched with one of `HATCHES`."""
    properties = {
        "hatch_pattern": HATCHES[label],
        "hatch_color": INK,
        "hatch_alpha": 0.45,
        "hatch_scale": 7,
        "hatch_weight": 0.9,
    }
    if label == "Suppressed":
        # Fine and faint, or its lines would pass for borders.
        properties.update(hatch_alpha=0.22, hatch_scale=4)
    if label == "No cases":
        # Zeros take the palest colour on some maps and the darkest on others.
        properties.update(hatch_color=MUTED, hatch_alpha=1.0)
    return properties
