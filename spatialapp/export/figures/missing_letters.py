"""Tells the user of letters that a picture shows as boxes, because no installed font has them.

Python gets a warning. The command line and the app collect the letters instead, and show the same sentence.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from spatialapp.errors import listing

_EVERYDAY_NAMES = {
    "Han": "Chinese characters",
    "Hiragana": "Japanese",
    "Katakana": "Japanese",
    "Hangul": "Korean",
    "Devanagari": "Hindi (Devanagari)",
    "Common": "symbols",
    "Inherited": "symbols",
    "Unknown": "symbols",
}


class FontWarning(UserWarning):
    """A picture has letters that no installed font can draw."""


@dataclass
class MissingLetters:
    """The letters that could not be drawn, with repeats."""

    letters: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """One note, or none. It names the scripts, since the screen may lack their letters too."""
        if not self.letters:
            return []
        letters = list(dict.fromkeys(self.letters))
        scripts = ", ".join(dict.fromkeys(map(_script_of, letters)))
        return [
            f"No installed font can draw {listing(letters, 8)}, so pictures show boxes or misplaced letters there. "
            f"Install a font for {scripts}, such as one of the Noto fonts, and export again."
        ]


def _script_of(letter: str) -> str:
    """The name by which a user would look for a font."""
    from fontTools.unicodedata import script, script_name

    name = script_name(script(letter))
    return _EVERYDAY_NAMES.get(name, name)


_collecting: ContextVar[MissingLetters | None] = ContextVar("missing letters", default=None)


@contextmanager
def collected() -> Iterator[MissingLetters]:
    """The letters that this thread could not draw during the block. No warning is given."""
    missing = MissingLetters()
    token = _collecting.set(missing)
    try:
        yield missing
    finally:
        _collecting.reset(token)


@contextmanager
def warning_once() -> Iterator[None]:
    """Give one warning at the end of the block, unless a caller is collecting."""
    if _collecting.get():
        yield
        return
    with collected() as missing:
        yield
    for sentence in missing.notes:
        warnings.warn(sentence, FontWarning, stacklevel=3)


def report(letters: Iterable[str]) -> None:
    """Hand letters that a picture lacks to whoever is collecting them."""
    if missing := _collecting.get():
        missing.letters.extend(letters)
