"""A map for print, as PNG, SVG or PDF."""

from pathlib import Path

from spatialapp.export.choices import Choices
from spatialapp.export.publication import Publication


def write_map(path: Path, publication: Publication, choices: Choices) -> None:
    """Write one map, in the kind of picture that the extension names."""
    kind = path.suffix.removeprefix(".").lower()
    path.write_bytes(publication.map_page(kind, choices))
