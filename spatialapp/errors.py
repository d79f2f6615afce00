"""The one exception for bad input, helpers that word it, and checks that several layers share."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Self, SupportsFloat

from spatialapp.faces import Face


@dataclass(frozen=True)
class Answer:
    """A way out of a refusal, which the app offers as a button.

    Attributes
    ----------
    label : str
        The answer in words.
    option : str
        The keyword of `load` that gives it. `sheet` is for whichever table was refused.
    value : str or bool
        The value of that keyword. If the keyword takes a list, the value is to be added to it. Several
        renamings for `recode` are separated by semicolons.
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

    @classmethod
    def worded(cls, words: Callable[[Face], str], field: str | None = None, answers: Iterable[Answer] = ()) -> Self:
        """Make an error that names settings as each face does.

        Parameters
        ----------
        words : callable
            Gives the message for a `Face`.
        field : str, optional
            The keyword at fault.
        answers : list of Answer, optional
            The ways out that are a definite choice.

        Returns
        -------
        InputError

        Examples
        --------
        >>> sa.InputError.worded(lambda face: f"Name the periods {face.option('time')}.").on_screen
        """
        return cls(words(Face.TYPED), field, on_screen=words(Face.APP), answers=answers)

    def after(self, opening: str, field: str | None = None) -> "InputError":
        """Put a sentence before the message, in every face.

        Parameters
        ----------
        opening : str
            What could not be done.
        field : str, optional
            The keyword at fault, if it is now another.

        Returns
        -------
        InputError
            With the same answers.

        Examples
        --------
        >>> sa.InputError("The file is empty.").after("The map cannot be read.")
        """
        on_screen = f"{opening} {self.on_screen}"
        return InputError(f"{opening} {self}", field or self.field, on_screen=on_screen, answers=self.answers)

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


def notes_about(place: str, notes: Iterable[str]) -> list[str]:
    """Each note after the words for where it arose: "On the map: in merged areas, ..."."""
    return [f"{place}: {note[0].lower()}{note[1:]}" for note in notes]


def unknown(
    kind: str, name: object, choices: Iterable[object], field: str | None = None, answers: Iterable[Answer] = ()
) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one, or all of which it is a part."""
    names = [str(choice) for choice in choices]
    near = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean '{near[0]}'?" if near else ""

    longer = [other for other in names if f" {name} ".casefold() in f" {other} ".casefold()]
    if len(longer) > 1:
        hint = f" It could mean {listing(longer, 8)}."
    message = f"There is no {kind} '{name}'.{hint} Choose from: {listing(names, 20) or 'none'}."
    return InputError(message, field, answers=answers)


def is_blank(value: object) -> bool:
    """Whether a value is that of an empty box: None, no numbers, or NaN where None has a meaning of its own."""
    if isinstance(value, list):
        return not value
    return value is None or (isinstance(value, float) and math.isnan(value))


def bad_number(keyword: str, given: object, needed: str, advice: str = "") -> InputError:
    """The error for a setting that must be what is `needed`, such as "a whole number from 1 to 64"."""
    shown = f"the text '{given}'" if isinstance(given, str) else given

    def words(face: Face) -> str:
        if face is Face.APP and is_blank(given):
            return f"{face.setting(keyword)} is empty. Enter {needed}. {advice}".strip()
        return f"{face.setting(keyword)} must be {needed}, not {shown}. {advice}".strip()

    return InputError.worded(words, keyword)


def check_level(level: float) -> float:
    if not (_is_one_number(level) and 0 < level < 1):
        given = "" if is_blank(level) else f", not {level}"
        raise InputError(f"The level of an interval lies between 0 and 1, such as 0.95{given}.", "level")
    return level


def check_threshold(threshold: float | None) -> None:
    if threshold is not None and not (_is_one_number(threshold) and math.isfinite(threshold)):
        raise bad_number("threshold", threshold, "a number")


def _is_one_number(given: object) -> bool:
    """A NumPy array of no dimensions counts."""
    return isinstance(given, SupportsFloat) and not getattr(given, "ndim", 0)
