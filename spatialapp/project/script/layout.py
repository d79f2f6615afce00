"""A project's code as the text of a script or of a Jupyter notebook."""

import json
import textwrap
from pathlib import Path

from spatialapp import __version__
from spatialapp.plain import Record
from spatialapp.project.project import Project
from spatialapp.project.release_rule import Rule
from spatialapp.project.script.sections import Section, sections_of

_HEADING = f"Written by spatialapp {__version__}. With the same version and data, it gives the same results."
# Wide enough for a checksum beside the name of its file.
_COMMENT_WIDTH = 116


def script_text(project: Project, rule: Rule, folder: Path) -> str:
    """A Python script, to be kept in `folder`, that repeats the project and prints its results."""
    paragraphs = [f'"""{_HEADING}"""']
    for section in sections_of(project, rule, folder, notebook=False):
        printing = [f"print({expression})" for expression in section.displayed]
        paragraphs.append("\n".join([*_comment_lines(section), *section.lines, *printing]))
    return "\n\n".join(paragraphs) + "\n"


def notebook_text(project: Project, rule: Rule, folder: Path) -> str:
    """The same as a notebook. Names and warnings are comments, which Jupyter never reads as markup."""
    cells: list[Record] = [{"cell_type": "markdown", "source": _HEADING}]
    for section in sections_of(project, rule, folder, notebook=True):
        source = "\n".join([*_comment_lines(section), *section.lines, *section.displayed])
        cells.append({"cell_type": "code", "execution_count": None, "outputs": [], "source": source})

    notebook = {
        "cells": [cell | {"id": f"cell-{number}", "metadata": {}} for number, cell in enumerate(cells)],
        "metadata": {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def _comment_lines(section: Section) -> list[str]:
    """A line break in a user's name would end its comment, so letters that do not print become spaces."""
    lines = []
    for comment in section.comments:
        printable = "".join(letter if letter.isprintable() else " " for letter in comment)
        lines += [f"# {line}" for line in textwrap.wrap(printable, _COMMENT_WIDTH)]
    return lines
