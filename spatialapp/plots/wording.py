"""Numbers and names as readers should see them."""

import math

from spatialapp.models.terms import TERMS

VERDICTS = {"usable": "Usable", "run_longer": "Run longer", "do_not_use": "Do not use"}


def number(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, without an exponent at everyday sizes; blank if undefined."""
    if value is None or math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def effect_title(name: str) -> str:
    """Words for an effect such as "dispersion:bym2.spatial"."""
    if name == "spatial_effect":
        return "Spatial effect"
    predictor, _, term = name.rpartition(":")
    kind, _, part = term.partition(".")
    title = "Neighbours' outcome effect" if kind == "lag" else f"{TERMS[kind].title.removesuffix(' effects')} effect"
    return (
        title
        + (", smooth part" if part else "")
        + (f" in the {predictor.replace('zero', 'zero part')}" if predictor else "")
    )


def plain_text(text: str) -> str:
    """Bokeh typesets text between TeX delimiters. A zero-width space keeps a user's text as it is."""
    return text.replace("$$", "$\u200b$").replace("\\(", "\\\u200b(").replace("\\[", "\\\u200b[")
