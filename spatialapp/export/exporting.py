"""The one way to export: check the request, apply the release rule, and hand the result to each file's writer."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from spatialapp.data.geography.geometry import check_has_shapes
from spatialapp.data.reading.files import FilePath, check_not_input
from spatialapp.errors import InputError
from spatialapp.export.choices import Choices
from spatialapp.export.formats.registry import FORMATS, Format, Scope, format_of
from spatialapp.export.publication import Publication
from spatialapp.export.release.subject import Subject
from spatialapp.inference.common.chains import Progress
from spatialapp.project import project_file
from spatialapp.project.project import Project
from spatialapp.project.recipes.recipe import sources_of
from spatialapp.project.release_rule import Rule
from spatialapp.writing import check_writable, replacing

_NO_CHOICES = Choices()
_NO_RULE = Rule()


class Notes(NamedTuple):
    """What the analyst must be told of an export.

    `marks` are in the files too. `cautions` say what the release rule does not protect. `others` names the diseases
    of the project that the files do not cover.
    """

    marks: Sequence[str] = ()
    cautions: Sequence[str] = ()
    others: Sequence[str] = ()


def export(
    project: Project,
    to: FilePath | Sequence[FilePath],
    *,
    fit: str | None = None,
    choices: Choices = _NO_CHOICES,
    rule: Rule = _NO_RULE,
    level: float = 0.95,
    threshold: float | None = None,
    progress: Progress | None = None,
) -> Notes:
    """Write each file in the format that its extension names. `Project.export` explains the arguments."""
    names = [to] if isinstance(to, str | PathLike) else to
    paths = [Path(name).expanduser() for name in names]
    for path in paths:
        _check_destination(path, project)
    _check_choices(choices, [format_of(path) for path in paths])

    project = replace(project, main=fit or project.main)
    notes = Notes(project.marks() if project.fits else ())

    with_results = [path for path in paths if format_of(path).has_results]
    if with_results:
        # A script or a recipe needs none of the plotting libraries that this loads.
        from spatialapp.export.release.released_fit import apply_rule, cautions

        subject = Subject.of(project)
        for path in with_results:
            if format_of(path).needs_map:
                check_has_shapes(subject.fit.study.shapes, f"'{path.name}' needs", "to")
        if not any(_shows_other_fits(format_of(path), choices) for path in with_results):
            subject = subject.alone()
        released = apply_rule(subject, rule, level, threshold, progress)
        notes = Notes(released.subject.marks, cautions(subject, rule), [] if fit else _other_diseases(subject))
        for path in with_results:
            _write(path, Publication(project, rule, released), choices)

    for path in paths:
        if path not in with_results:
            _write(path, Publication(project, rule), choices)
    return notes


def _write(path: Path, publication: Publication, choices: Choices) -> None:
    file_format = format_of(path)
    choices = choices.only(file_format.options)
    choices = replace(choices, what=choices.what or file_format.default_what)
    with replacing(path, private=file_format.private) as new:
        file_format.write(new, publication, choices)


def _shows_other_fits(file_format: Format, choices: Choices) -> bool:
    """Whether a file shows other fits than the exported one. Only then are those refitted."""
    from spatialapp.export.tables import shows_other_fits

    if choices.what and shows_other_fits(choices.what):
        return True
    is_narrowed = choices.only(file_format.options).what is not None
    return file_format.reveals is Scope.RELATED_FITS and not is_narrowed


def _other_diseases(subject: Subject) -> list[str]:
    if not subject.other_topics:
        return []
    exported = f"'{subject.name}', of {subject.describe_topic(subject.topic)}"
    others = "; ".join(f"'{name}', of {subject.describe_topic(topic)}" for topic, name in subject.other_topics.items())
    return [f"This is about {exported}. The project also has {others}. For one of those, choose its fit."]


def _check_destination(path: Path, project: Project) -> None:
    """Refuse, before any work, a file that cannot be written, or whose writing would destroy something."""
    file_format = format_of(path)
    check_writable(path)
    check_not_input(path, sources_of(project), "to")
    if path.resolve() == project.path:
        raise InputError(f"'{path.name}' is this project. Choose another name.", "to")

    # Recipes and projects share their extension.
    if file_format.suffix == project_file.SUFFIX and path.exists() and not project_file.is_recipe(path):
        raise InputError(f"A recipe would replace the data and results in '{path.name}'. Choose another name.", "to")


def _check_choices(choices: Choices, formats: Sequence[Format]) -> None:
    """Refuse an option that none of the files takes."""
    for option in choices.given:
        if not any(option in each.options for each in formats):
            suffixes = ", ".join(suffix for suffix, each in FORMATS.items() if option in each.options)
            raise InputError(f"The option '{option}' is only for {suffixes} files. Leave it out.", option)
