"""The release rule as the user sets it. `spatialapp.export.release` applies it."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from spatialapp.errors import InputError, bad_number

# The relative sd that flags an estimate whenever counts are hidden, unless the user gives another.
USUAL_FLAG = 0.3
# A relative sd of 10 or more was surely meant as a percentage.
_LARGEST_FLAG = 10
_PERCENTS = f"above 0 and below {100 * _LARGEST_FLAG:,}, such as {100 * USUAL_FLAG:g}"


@dataclass(frozen=True)
class Rule:
    """Which counts are hidden in what is published, and which estimates are flagged as unreliable.

    `Project.export` takes the same four arguments. The app remembers its rule in a project's `draft`.

    Attributes
    ----------
    hide_below : int or None
        Counts under this number are hidden.
    flag_above : float or None
        An estimate is unreliable if its sd is over this share of its size.
    hide_estimates : bool
        Whether the estimates of areas with a hidden count are hidden too.
    refit : bool
        Whether all that is published comes from fits that know of those counts only that they are hidden.

    Examples
    --------
    >>> from spatialapp.project.release_rule import Rule
    >>> Rule(hide_below=5, refit=True).limit
    """

    hide_below: int | None = None
    flag_above: float | None = None
    hide_estimates: bool = False
    refit: bool = False

    def __post_init__(self) -> None:
        below = self.hide_below
        if below is not None and not (isinstance(below, Integral) and below >= 2):
            raise bad_number("hide_below", below, "a whole number of 2 or more, such as 5")

        share = self.flag_above
        if share is not None and not (isinstance(share, Real) and 0 < share < _LARGEST_FLAG):
            percent = round(100 * share) if isinstance(share, Real) and math.isfinite(share) else share
            raise InputError(
                f"Estimates are flagged above a relative sd such as 0.3, for 30%, not {share}.",
                "flag_above",
                on_screen=bad_number("flag_above", percent, _PERCENTS).on_screen,
            )

        if self.hide_estimates and below is None:
            raise _needs_count("To hide estimates, also say below what count")
        if self.refit and below is None:
            raise _needs_count("To refit without the small counts, say below what")

    @property
    def limit(self) -> float | None:
        """The relative sd that flags an estimate, or None if none is flagged. Hiding counts brings 0.3 with it."""
        if self.flag_above:
            return self.flag_above
        return USUAL_FLAG if self.hide_below else None


def _needs_count(advice: str) -> InputError:
    return InputError.worded(lambda face: f"{advice} {face.option('hide_below')}.", "hide_below")
