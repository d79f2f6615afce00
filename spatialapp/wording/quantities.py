"""Numbers, verdicts and models as readers should see them."""

import math
from typing import TYPE_CHECKING

from spatialapp.data.outcomes.outcome import Denominator

if TYPE_CHECKING:
    from spatialapp.models.spec import ModelSpec
    from spatialapp.results.fit import Fit

VERDICTS = {"usable": "Usable", "run_longer": "Run longer", "do_not_use": "Do not use"}

# Numbers from this size up get an exponent.
_HUGE = 1e9
# A value whose sd is outside this range is given to three digits, and not to the decimal place of its sd.
_SMALLEST_SD = 1e-6
_LARGEST_SD = 1e7
_ZERO_WIDTH_SPACE = "\u200b"
_TEX_DELIMITERS = ("$$", "\\(", "\\[")


def number(value: float | None, digits: int = 4) -> str:
    """About `digits` significant digits, without an exponent at everyday sizes; blank if undefined."""
    if value is None or math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < _HUGE:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def round_to_sd(value: float, sd: float) -> str:
    """A value to the decimal place of the second digit of its sd."""
    is_everyday_size = _SMALLEST_SD < sd < _LARGEST_SD and abs(value) < _HUGE
    if not is_everyday_size:
        return number(value, 3)
    decimals = max(1 - math.floor(math.log10(sd)), 0)
    return f"{value:,.{decimals}f}"


def means_with_sds(fit: "Fit") -> dict[str, str]:
    """Each parameter as "mean (sd)"."""
    rows = fit.summary()[["mean", "sd"]].itertuples()
    return {name: f"{round_to_sd(mean, sd)} ({round_to_sd(sd, sd)})" for name, mean, sd in rows}


def scale_title(denominator: Denominator, outcome: str) -> str:
    """What observed and fitted values are, in the middle of a title: "relative risk", or the outcome's name."""
    return denominator.label.lower() if denominator.kind else outcome


def describe_threshold(fit: "Fit", threshold: float | None) -> str:
    """The threshold of exceedance: the user's in full, or the fit's own rounded."""
    return number(fit.threshold, 4) if threshold is None else number(threshold, 8)


def plain_text(text: str) -> str:
    """Bokeh typesets text between TeX delimiters. A zero-width space inside each keeps a user's text as it is."""
    for delimiter in _TEX_DELIMITERS:
        text = text.replace(delimiter, _ZERO_WIDTH_SPACE.join(delimiter))
    return text


def describe(spec: "ModelSpec") -> str:
    """A model in one line."""
    from spatialapp.models.families import FAMILIES  # Slow to import, for commands that only print numbers.

    clauses = [spec.formula, FAMILIES[spec.family].title]
    options = {"link": spec.link, "dispersion": spec.dispersion, "zero": spec.zero}
    clauses += [f"{option} {value}" for option, value in options.items() if value]
    if spec.priors:
        clauses.append("own priors")
    return "; ".join(clauses)
