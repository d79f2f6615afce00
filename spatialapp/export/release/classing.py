"""The classes of a map that the user chose: by a scheme, or by fixed breaks."""

import warnings
from collections.abc import Iterable

import numpy as np
from bokeh.palettes import RdBu11, YlOrBr, interp_palette

from spatialapp.errors import InputError, unknown
from spatialapp.plots.maps import colours

MOST_CLASSES = 9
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
# Optimal breaks take quadratic time, so beyond this many values they come from evenly spaced ranks.
_MOST_FOR_JENKS = 400


def chosen_classes(choice: str | Iterable[float], values: np.ndarray, usual: colours.Classes) -> colours.Classes:
    """A scheme such as "quantiles:5", or breaks such as "0.5, 1, 2", in the colours of the `usual` classes."""
    named = isinstance(choice, str) and choice.strip()[:1].isalpha()
    breaks = _by_scheme(str(choice), values[np.isfinite(values)]) if named else _fixed(choice)
    return colours.intervals(breaks, _palette(usual, breaks))


def _fixed(choice: str | Iterable[float]) -> list[float]:
    try:
        parts = choice.replace(";", " ").replace(",", " ").split() if isinstance(choice, str) else choice
        breaks = [float(part) for part in parts]
    except (TypeError, ValueError):
        breaks = []
    if not (0 < len(breaks) < MOST_CLASSES and np.isfinite(breaks).all() and (np.diff(breaks) > 0).all()):
        raise InputError(
            f"Give from 1 to {MOST_CLASSES - 1} rising breaks with decimal points, such as 0.5, 1, 2, or a scheme "
            f"such as quantiles:5, not '{choice}'.",
            "classes",
        )
    return breaks


def _by_scheme(choice: str, values: np.ndarray) -> list[float]:
    import mapclassify

    name, _, number = (part.strip() for part in choice.lower().partition(":"))
    if name not in SCHEMES:
        raise unknown("scheme of classes", name, SCHEMES, "classes")
    if number and name in _WITHOUT_NUMBER:
        raise InputError(f"The scheme {name} sets its own number of classes. Leave ':{number}' out.", "classes")
    if number and not (number.isdecimal() and 2 <= int(number) <= MOST_CLASSES):
        raise InputError(f"A map takes from 2 to {MOST_CLASSES} classes, not '{number}'.", "classes")
    if (distinct := len(np.unique(values))) < 2:
        return []
    sample = values
    if name == "natural_breaks" and len(values) > _MOST_FOR_JENKS:
        sample = np.quantile(values, np.linspace(0, 1, _MOST_FOR_JENKS), method="nearest")
        distinct = len(np.unique(sample))
    size = {} if name in _WITHOUT_NUMBER else {"k": min(int(number or 5), distinct)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of fewer classes than were asked for, and of running without numba
        tops = np.asarray(getattr(mapclassify, SCHEMES[name])(sample, **size).bins, float)
    inner = np.unique(tops[(tops >= values.min()) & (tops < values.max())])[: MOST_CLASSES - 1]
    return sorted({top if name == "pretty" else _readable(top, values) for top in map(float, inner)})


def _readable(top: float, values: np.ndarray) -> float:
    """mapclassify's classes include their upper end, ours their lower. This short number divides the areas alike."""
    above = values[values > top].min()
    for digits in range(3, 7):
        step = 10.0 ** (np.floor(np.log10(abs(top) or above)) - digits + 1)
        for near in (top, top + step):
            if values[values <= top].max() < (short := float(f"{near:.{digits}g}")) <= above:
                return short
    return float(above)


def _palette(usual: colours.Classes, breaks: list[float]) -> list[str]:
    """Maps that diverge go on doing so from the same centre, wherever the breaks fall."""
    assert usual.breaks is not None
    size = len(breaks) + 1
    if usual.colours != tuple(colours.RdBu7) and usual != colours.PROBABILITY:
        return list(interp_palette(YlOrBr[9][7:0:-1], max(size, 2)))[:size]
    centre = 0.5 if usual == colours.PROBABILITY else float(usual.breaks[0] > 0)
    scale = usual.colours if usual == colours.PROBABILITY else RdBu11[1:-1]
    below, above = sum(end <= centre for end in breaks), sum(end >= centre for end in breaks)
    steps = max(below, above, 1)
    ramp = interp_palette(scale, 2 * steps + 1)
    return [*ramp[steps - below : steps], *[ramp[steps]] * (size - below - above), *ramp[steps + 1 :][:above]]
