"""The one exception for bad input, helpers that word it, and checks that several layers share."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Answer:
    """A way out of a refusal, which the app offers as a button.

    Attributes
    ----------
    label : str
        The answer in words.
    option : str
        The keyword of `load` that gives it.
    value : str or bool
        The value of that keyword. If the keyword takes a list, the value is to be added to it.
    """

    label: str
    option: str
    value: str | bool


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the cause and the way out.

    Parameters
    ----------
    message : str
        The cause, and the way out.
    field : str, optional
        The keyword at fault, when one is. The app uses it to put the message beside a control.
    on_screen : str, optional
        The message as the app shows it, which names controls in place of keywords and flags. By default the same.
    answers : list of Answer, optional
        The ways out that are a definite choice.

    Attributes
    ----------
    field : str or None
        As above.
    on_screen : str
        As above.
    answers : tuple of Answer
        As above. Each has a `label`, and the `option` of `load` to which it gives a `value`.

    Examples
    --------
    >>> try:
    ...     sa.ratios(study, "no such column", exposure="births_1974")
    ... except sa.InputError as error:
    ...     print(error)
    """

    def __init__(
        self, message: str, field: str | None = None, *, on_screen: str | None = None, answers: Iterable[Answer] = ()
    ) -> None:
        super().__init__(message)
        self.field = field
        self.on_screen = on_screen or message
        self.answers = tuple(answers)

    def __reduce__(self) -> tuple[type, tuple[str], dict[str, object]]:
        return type(self), (str(self),), vars(self)


def listing(items: Iterable[object], most: int = 5) -> str:
    """Quote the first few items and count the rest."""
    texts = [str(item) for item in items]
    shown = ", ".join(f"'{text[:60]}'" for text in texts[:most])
    return shown if len(texts) <= most else f"{shown} and {len(texts) - most:,} more"


def joined(items: Iterable[object], word: str = "and") -> str:
    """As in "a, b and c". No items give an empty text."""
    texts = [str(item) for item in items]
    if len(texts) < 2:
        return "".join(texts)
    return f"{', '.join(texts[:-1])} {word} {texts[-1]}"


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
