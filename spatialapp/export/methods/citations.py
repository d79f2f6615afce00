"""Cites sources in the methods, and lists those that were cited."""

import tomllib
from functools import cache
from importlib.resources import files

from spatialapp.models.references import Reference


class Citations:
    """The sources that one text has cited so far."""

    def __init__(self) -> None:
        self._cited: set[Reference] = set()

    def cite(self, text: str, *sources: Reference | str) -> str:
        """The text with its sources in brackets. Each is a `Reference`, or a key of export/references.toml."""
        references = [_known_references()[source] if isinstance(source, str) else source for source in sources]
        if not references:
            return text
        self._cited.update(references)
        return f"{text} ({'; '.join(reference.short for reference in references)})"

    @property
    def references(self) -> list[str]:
        """The list of references, in alphabetical order."""
        return sorted(reference.full for reference in self._cited)


@cache
def _known_references() -> dict[str, Reference]:
    entries = tomllib.loads(files("spatialapp.export").joinpath("references.toml").read_text("utf-8"))
    return {key: Reference(short, full) for key, (short, full) in entries.items()}
