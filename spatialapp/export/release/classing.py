"""The classes of a map that the user chose: by a scheme, or by fixed breaks."""

import warnings
from collections.abc import Iterable

import numpy as np
from bokeh.palettes import RdBu11, YlOrBr, interp_palette

from spatialapp.errors import InputError, unknown
from spatialapp.plots.maps import colours

MOST_CLASSES = 9
# Each scheme's class in mapclassify.
SCHEMES = {
    "quantiles": "Quantiles",
    "equal_interval": "EqualInterval",
    "natural_breaks": "FisherJenks",
    "pretty": "PrettyBreaks",
    "std_mean": "StdMean",
    "box_plot": "BoxPlot",
    "head_tail": "HeadTailBreaks",
}
_WITHOUT_NUMBER = ("std_mean", "box_plot", "head_tail")
_USUAL_CLASSES = 5
# Optimal breaks take quadratic time, so beyond this many values they come from evenly spaced ranks.
_MOST_FOR_JENKS = 400
# A break gets as few of these significant digits as will do.
_BREAK_DIGITS = range(3, 7)
# From light to dark, without the ends, which are too near white and black.
_SEQUENTIAL = YlOrBr[9][7:0:-1]
_DIVERGING = RdBu11[1:-1]


def chosen_classes(choice: str | Iterable[float], values: np.ndarray, usual: colours.Classes) -> colours.Classes:
    """A scheme such as "quantiles:5", or breaks such as "0.5, 1, 2", in the colours of the `usual` classes."""
    if isinstance(choice, str) and choice.strip()[:1].isalpha():
        scheme, classes = _read_scheme(choice)
        breaks = _breaks_by_scheme(scheme, classes, values[np.isfinite(values)])
    else:
        breaks = _read_breaks(choice)
    return colours.intervals(breaks, _palette(usual, breaks))


def _read_breaks(choice: str | Iterable[float]) -> list[float]:
    try:
        items = choice.replace(";", " ").replace(",", " ").split() if isinstance(choice, str) else choice
        breaks = [float(item) for item in items]
    except (TypeError, ValueError):
        breaks = []

    if not (0 < len(breaks) < MOST_CLASSES and np.isfinite(breaks).all() and (np.diff(breaks) > 0).all()):
        raise InputError(
            f"Give from 1 to {MOST_CLASSES - 1} rising breaks with decimal points, such as 0.5, 1, 2, or a scheme "
            f"such as quantiles:5, not '{choice}'.",
            "classes",
            on_screen=f"“Breaks” takes from 1 to {MOST_CLASSES - 1} rising numbers with decimal points, "
            "such as 0.5, 1, 2.",
        )
    return breaks


def _read_scheme(choice: str) -> tuple[str, int]:
    """The name of a scheme, and the number of classes to ask of it."""
    scheme, _, number = (piece.strip() for piece in choice.lower().partition(":"))
    if scheme not in SCHEMES:
        raise unknown("scheme of classes", scheme, SCHEMES, "classes")
    if not number:
        return scheme, _USUAL_CLASSES

    if scheme in _WITHOUT_NUMBER:
        raise InputError(f"The scheme {scheme} sets its own number of classes. Leave ':{number}' out.", "classes")
    if not (number.isdecimal() and 2 <= int(number) <= MOST_CLASSES):
        raise InputError(
            f"A map takes from 2 to {MOST_CLASSES} classes, not '{number}'.",
            "classes",
            on_screen=f"“How many” must be a whole number from 2 to {MOST_CLASSES}.",
        )
    return scheme, int(number)


def _breaks_by_scheme(scheme: str, classes: int, values: np.ndarray) -> list[float]:
    if len(np.unique(values)) < 2:
        return []

    tops = _class_tops(scheme, classes, values)
    divides_areas = (tops >= values.min()) & (tops < values.max())
    breaks = np.unique(tops[divides_areas])[: MOST_CLASSES - 1].tolist()
    if scheme == "pretty":
        return list(breaks)
    return sorted({_readable_break(top, values) for top in breaks})


def _class_tops(scheme: str, classes: int, values: np.ndarray) -> np.ndarray:
    """The upper end of each of mapclassify's classes."""
    import mapclassify

    if scheme == "natural_breaks" and len(values) > _MOST_FOR_JENKS:
        values = np.quantile(values, np.linspace(0, 1, _MOST_FOR_JENKS), method="nearest")

    classify = getattr(mapclassify, SCHEMES[scheme])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of fewer classes than were asked for, and of running without numba
        if scheme in _WITHOUT_NUMBER:
            return np.asarray(classify(values).bins, float)
        return np.asarray(classify(values, k=min(classes, len(np.unique(values)))).bins, float)


def _readable_break(top: float, values: np.ndarray) -> float:
    """A short number that divides the areas as `top` does.

    mapclassify's classes include their upper end, and ours their lower, so it must lie in (last_below, first_above].
    """
    last_below = values[values <= top].max()
    first_above = values[values > top].min()
    leading_place = np.floor(np.log10(abs(top) or first_above))

    for digits in _BREAK_DIGITS:
        last_place = 10.0 ** (leading_place - digits + 1)
        for near in (top, top + last_place):
            rounded = float(f"{near:.{digits}g}")
            if last_below < rounded <= first_above:
                return rounded
    return float(first_above)


def _palette(usual: colours.Classes, breaks: list[float]) -> list[str]:
    """A colour for each class. Maps that diverge go on doing so from the same centre, wherever the breaks fall."""
    assert usual.breaks is not None
    if usual == colours.PROBABILITY:
        return _diverging_palette(usual.colours, breaks, centre=0.5)
    if usual.colours == tuple(colours.RdBu7):
        is_ratio = usual.breaks[0] > 0
        return _diverging_palette(_DIVERGING, breaks, centre=1 if is_ratio else 0)

    classes = len(breaks) + 1
    return list(interp_palette(_SEQUENTIAL, max(classes, 2)))[:classes]


def _diverging_palette(scale: tuple[str, ...], breaks: list[float], centre: float) -> list[str]:
    """Classes grow darker by equal steps on each side of the centre. One that holds the centre is neutral."""
    below = sum(end <= centre for end in breaks)
    above = sum(end >= centre for end in breaks)
    steps = max(below, above, 1)
    ramp = interp_palette(scale, 2 * steps + 1)

    neutral = [] if centre in breaks else [ramp[steps]]
    return [*ramp[steps - below : steps], *neutral, *ramp[steps + 1 : steps + 1 + above]]
