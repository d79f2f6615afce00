"""The steps of an analysis without its data or results: as a script, a notebook or a recipe."""

from pathlib import Path

from spatialapp.export.choices import Choices
from spatialapp.export.publication import Publication
from spatialapp.project import project_file


def write_script(path: Path, publication: Publication, _: Choices) -> None:
    """Write a Python script that gives the same results."""
    path.write_text(publication.script(path.parent), "utf-8")


def write_notebook(path: Path, publication: Publication, _: Choices) -> None:
    """Write a Jupyter notebook that gives the same results."""
    path.write_text(publication.notebook(path.parent), "utf-8")


def write_recipe(path: Path, publication: Publication, _: Choices) -> None:
    """Write a file that `run` follows."""
    project_file.write_recipe(publication.recipe(), path)
