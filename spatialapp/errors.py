"""The one exception for bad input, helpers that word it, and checks that several layers share."""

import math
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the way out.

    Parameters
    ----------
    message : str
        The cause, and the way out.
    field : str, optional
        The keyword at fault, when one is. The app uses it to put the message beside a control.

    Attributes
    ----------
    field : str or None
        As above.

    Examples
    --------
    >>> try:
    ...     sa.ratios(study, "no such column", exposure="births_1974")
    ... except sa.InputError as error:
    ...     print(error)
    """

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field

    def __reduce__(self) -> tuple[type, tuple[str, str | None]]:
        return type(self), (str(self), self.field)


def listing(items: Iterable[object], most: int = 5) -> str:
    """Quote the first few items and count the rest."""
    texts = [str(item) for item in items]
    shown = ", ".join(f"'{text[:60]}'" for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def count(number: int, noun: str, plural: str | None = None) -> str:
    """A number with its noun: '1 area', '3,085 areas'."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {plural or noun + 's'}"


def unknown(kind: str, name: object, choices: Iterable[object], field: str | None = None) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one."""
    names = [str(choice) for choice in choices]
    near = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""
    return InputError(f"There is no {kind} '{name}'.{hint} Choose from: {listing(names, 20) or 'none'}.", field)


def check_level(level: float) -> float:
    if not 0 < level < 1:
        raise InputError(f"The level of an interval lies between 0 and 1, such as 0.95, not {level}.", "level")
    return level


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"The threshold must be a number, not {threshold}.", "threshold")
