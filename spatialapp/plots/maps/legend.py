"""The legend of a linked map, as HTML."""

from html import escape

from spatialapp.plots.maps.colours import Classes, break_text
from spatialapp.plots.maps.layers import Drawable
from spatialapp.plots.palette import BORDER

STYLE = """
.bk-clearfix { width: 100%; }
h2 { margin: 0 0 4px; font-size: 14px; font-weight: 500; overflow-wrap: anywhere; }
.legend { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 10px; min-height: 28px; font-size: 11px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 4px; outline: 1px solid #c3c9cf; }
.strip { display: flex; flex: 0 1 calc(270px * var(--grow, 1)); margin-top: 2px; }
.strip span { flex: 1 1 0; width: 0; border-top: 10px solid; }
.strip b { display: inline-block; font-weight: 400; white-space: nowrap; transform: translateX(-50%); }
"""
"""The CSS of the legend and of the title above the map."""

# The map's hatches as CSS backgrounds.
_UPRIGHT_LINES = f"repeating-linear-gradient(90deg, {BORDER} 0 1px, transparent 1px 4px)"
_LEVEL_LINES = f"repeating-linear-gradient(0deg, {BORDER} 0 1px, transparent 1px 4px)"
_PATTERNS = {
    "No cases": f"radial-gradient(transparent 25%, {BORDER} 30% 45%, transparent 50%) 0 0 / 10px 10px",
    "Suppressed": _UPRIGHT_LINES,
    "Missing": f"{_UPRIGHT_LINES}, {_LEVEL_LINES}",
}


def legend_html(layer: Drawable) -> str:
    """Numeric classes are one strip with the breaks under it. Categories, gaps and hatches are labelled swatches."""
    backgrounds = layer.legend
    strip = ""
    if layer.classes.breaks:
        strip = _strip_html(layer.classes)
        backgrounds = {label: colour for label, colour in backgrounds.items() if label not in layer.classes.labels}

    for label in layer.marks:
        backgrounds[label] = f"{_PATTERNS[label]}, {backgrounds.get(label, 'white')}"

    swatches = "".join(
        f'<span><i style="background:{background}"></i>{escape(label)}</span>'
        for label, background in backgrounds.items()
    )
    return f'<div class="legend">{strip}{swatches}</div>'


def _strip_html(classes: Classes) -> str:
    lower_ends = ["", *map(break_text, classes.breaks or ())]
    cells = "".join(
        f'<span title="{label}" style="border-color:{colour}"><b>{lower_end}</b></span>'
        for label, colour, lower_end in zip(classes.labels, classes.colours, lower_ends, strict=True)
    )
    return f'<div class="strip">{cells}</div>'
