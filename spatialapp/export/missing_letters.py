"""Tells the user of letters that a picture shows as boxes, because no installed font has them.

Python gets a warning. The command line and the app collect the letters instead, and show the same sentence.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from spatialapp.errors import listing


class FontWarning(UserWarning):
    """A picture has letters that no installed font can draw."""


@dataclass
class MissingLetters:
    letters: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """One sentence, or none."""
        if not self.letters:
            return []
        return [
            f"No installed font can draw {listing(dict.fromkeys(self.letters), 8)}, so pictures show boxes or "
            "misplaced letters there. Install a font for that script, such as one of the Noto fonts, and export again."
        ]


_collecting: ContextVar[MissingLetters | None] = ContextVar("missing letters", default=None)


@contextmanager
def collected() -> Iterator[MissingLetters]:
    """The letters that this thread could not draw during the block. No warning is given."""
    token = _collecting.set(missing := MissingLetters())
    try:
        yield missing
    finally:
        _collecting.reset(token)


@contextmanager
def warned_of() -> Iterator[None]:
    """Give one warning at the end of the block, unless a caller is collecting."""
    if _collecting.get():
        yield
        return
    with collected() as missing:
        yield
    for sentence in missing.notes:
        warnings.warn(sentence, FontWarning, stacklevel=3)


def note(letters: Iterable[str]) -> None:
    if missing := _collecting.get():
        missing.letters.extend(letters)
