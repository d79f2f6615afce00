"""Numbers and names as readers should see them."""

import math

from spatialapp.models.families import FAMILIES
from spatialapp.models.spec import ModelSpec
from spatialapp.models.terms import TERMS
from spatialapp.results.fit import Fit

VERDICTS = {"usable": "Usable", "run_longer": "Run longer", "do_not_use": "Do not use"}


def number(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, without an exponent at everyday sizes; blank if undefined."""
    if value is None or math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def beside(value: float, sd: float) -> str:
    """A value to the decimal place of the second digit of its sd."""
    if not (1e-6 < sd < 1e7 and abs(value) < 1e9):
        return number(value, 3)
    return f"{value:,.{max(1 - math.floor(math.log10(sd)), 0)}f}"


def means_with_sds(fit: Fit) -> dict[str, str]:
    """Each parameter as "mean (sd)"."""
    rows = fit.summary()[["mean", "sd"]].itertuples()
    return {name: f"{beside(mean, sd)} ({beside(sd, sd)})" for name, mean, sd in rows}


def effect_title(name: str) -> str:
    """Words for an effect such as "dispersion:bym2.spatial"."""
    if name == "spatial_effect":
        return "Spatial effect"
    predictor, _, term = name.rpartition(":")
    kind, _, part = term.partition(".")
    kind, _, which = kind.partition("(")
    title = "Neighbours' outcome effect" if kind == "lag" else f"{TERMS[kind].title.removesuffix(' effects')} effect"
    return (
        title
        + (f" (type {which}" if which else "")
        + (", smooth part" if part else "")
        + (f" in the {predictor.replace('zero', 'zero part')}" if predictor else "")
    )


def plain_text(text: str) -> str:
    """Bokeh typesets text between TeX delimiters. A zero-width space keeps a user's text as it is."""
    return text.replace("$$", "$\u200b$").replace("\\(", "\\\u200b(").replace("\\[", "\\\u200b[")


def describe(spec: ModelSpec) -> str:
    """A model in one line."""
    parts = [spec.formula, FAMILIES[spec.family].title]
    parts += [f"{name} {value}" for name in ("link", "dispersion", "zero") if (value := getattr(spec, name))]
    return "; ".join([*parts, *["own priors"] * bool(spec.priors)])
