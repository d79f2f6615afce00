"""The legend of a linked map, as HTML."""

from html import escape

from spatialapp.plots.maps.layers import Layer

_LINES = "repeating-linear-gradient({}deg, #52606d 0 1px, transparent 1px 4px)"
_PATTERNS = {
    "No cases": "radial-gradient(transparent 25%, #52606d 30% 45%, transparent 50%) 0 0 / 10px 10px,",
    "Suppressed": f"{_LINES.format(90)},",
    "Missing": f"{_LINES.format(90)}, {_LINES.format(0)},",
}


def legend_html(layer: Layer) -> str:
    """Numeric classes are one strip with the breaks under it; categories and gaps are labelled swatches."""
    entries, strip = list(layer.legend.items()), ""
    if breaks := layer.classes.breaks:
        ends = [label.split(" to ")[0].removesuffix(" or more") for label, _ in entries[1 : len(breaks) + 1]]
        cells = zip(entries, ["", *ends], strict=False)
        strip = "".join(
            f'<span title="{label}" style="border-color:{c}"><b>{end}</b></span>' for (label, c), end in cells
        )
        entries, strip = entries[len(breaks) + 1 :], f'<div class="strip">{strip}</div>'
    fills = dict(entries)
    fills |= {label: f"{_PATTERNS[label]} {fills.get(label, 'white')}" for label in layer.marks}
    swatches = "".join(
        f'<span><i style="background:{fill}"></i>{escape(label)}</span>' for label, fill in fills.items()
    )
    return f'<div class="legend">{strip}{swatches}</div>'


STYLE = """
.bk-clearfix { width: 100%; }
h2 { margin: 0 0 4px; font-size: 14px; font-weight: 500; overflow-wrap: anywhere; }
.legend { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 10px; min-height: 28px; font-size: 11px; }
.legend i { display: inline-block; width: 10px; height: 10px; margin-right: 4px; outline: 1px solid #c3c9cf; }
.strip { display: flex; flex: 0 1 calc(270px * var(--grow, 1)); margin-top: 2px; }
.strip span { flex: 1 1 0; width: 0; border-top: 10px solid; }
.strip b { display: inline-block; font-weight: 400; white-space: nowrap; transform: translateX(-50%); }
"""
