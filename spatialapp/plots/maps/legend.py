"""The legend of a linked map, as HTML."""

from html import escape

from spatialapp.plots.maps.colours import Classes, break_text
from spatialapp.plots.maps.layers import Drawable
from spatialapp.plots.palette import BORDER

STYLE = """
.bk-clearfix { width: 100%; }
h2 { margin: 0 0 4px; font-size: 14px; font-weight: 500; overflow-wrap: anywhere; }
.key { container-type: inline-size; width: 100%; }
.legend { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 10px; min-height: 28px; font-size: 11px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 4px; outline: 1px solid #c3c9cf; }
.legend .class { display: none; }
.legend .reading { flex-basis: 100%; text-align: center; }
.strip { display: flex; flex: 0 1 max(var(--needed), 270px * var(--grow, 1)); margin-top: 2px; }
.strip span { flex: 1 1 0; width: 0; border-top: 10px solid; }
.strip b { display: inline-block; font-weight: 400; white-space: nowrap; transform: translateX(-50%); }
"""
"""The CSS of the legend and of the title above the map."""

# In pixels: the widest that a digit is in the legend's font, and the least gap between two labels.
_DIGIT_WIDTH = 7
_LABEL_GAP = 4
# Where the breaks have no room side by side, every other one goes above the strip. Where that is not enough either,
# each class gets a swatch of its own.
_NARROW_STYLE = """<style>
@container (max-width: {in_one_row}px) {{
  .legend .strip {{ margin-top: 15px; }}
  .legend .strip span:nth-child(odd) b {{ transform: translate(-50%, calc(-100% - 11px)); }}
}}
@container (max-width: {in_two_rows}px) {{
  .legend .strip {{ display: none; }}
  .legend .class {{ display: inline; }}
}}
</style>"""

# The map's hatches as CSS backgrounds.
_UPRIGHT_LINES = f"repeating-linear-gradient(90deg, {BORDER} 0 1px, transparent 1px 4px)"
_LEVEL_LINES = f"repeating-linear-gradient(0deg, {BORDER} 0 1px, transparent 1px 4px)"
_PATTERNS = {
    "No cases": f"radial-gradient(transparent 25%, {BORDER} 30% 45%, transparent 50%) 0 0 / 10px 10px",
    "Suppressed": _UPRIGHT_LINES,
    "Missing": f"{_UPRIGHT_LINES}, {_LEVEL_LINES}",
}


def legend_html(layer: Drawable, *, with_reading: bool = False) -> str:
    """Numeric classes are one strip with the breaks under it. Categories, gaps and hatches are labelled swatches."""
    backgrounds = layer.legend
    parts = []
    if layer.classes.breaks:
        parts.append(_classes_html(layer.classes))
        backgrounds = {label: colour for label, colour in backgrounds.items() if label not in layer.classes.labels}

    for label in layer.marks:
        backgrounds[label] = f"{_PATTERNS[label]}, {backgrounds.get(label, 'white')}"
    parts += [_swatch_html(label, background) for label, background in backgrounds.items()]

    if with_reading and layer.reading:
        parts.append(f'<span class="reading">{escape(layer.reading.capitalize())}</span>')
    return f'<div class="key"><div class="legend">{"".join(parts)}</div></div>'


def _classes_html(classes: Classes) -> str:
    """The strip, and the swatches that replace it in a very narrow place."""
    lower_ends = ["", *map(break_text, classes.breaks or ())]
    cells = "".join(
        f'<span title="{label}" style="border-color:{colour}"><b>{lower_end}</b></span>'
        for label, colour, lower_end in zip(classes.labels, classes.colours, lower_ends, strict=True)
    )
    swatches = "".join(
        _swatch_html(label, colour, "class") for label, colour in zip(classes.labels, classes.colours, strict=True)
    )

    needed = len(lower_ends) * (max(map(_width_of, lower_ends)) + _LABEL_GAP)
    style = _NARROW_STYLE.format(in_one_row=needed, in_two_rows=needed / 2)
    return f'{style}<div class="strip" style="--needed:{needed}px">{cells}</div>{swatches}'


def _width_of(number: str) -> float:
    """At most, in pixels. A point, a comma or a hyphen is half as wide as a digit."""
    return _DIGIT_WIDTH * sum(0.5 if character in ".,-" else 1 for character in number)


def _swatch_html(label: str, background: str, css_class: str = "") -> str:
    return f'<span class="{css_class}"><i style="background:{background}"></i>{escape(label)}</span>'
