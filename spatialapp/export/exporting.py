"""Writes whatever a file's extension asks for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from spatialapp.data.reading.files import FilePath, check_not_input
from spatialapp.errors import InputError, unknown
from spatialapp.export.release.subject import Subject
from spatialapp.inference.common.chains import Progress
from spatialapp.project import project_file
from spatialapp.project.project import Project
from spatialapp.project.recipes.recipe import sources_of
from spatialapp.project.release_rule import Rule
from spatialapp.project.script import write_code
from spatialapp.writing import check_writable, replacing

if TYPE_CHECKING:
    from spatialapp.export.release.published import Published

MAPS = (".png", ".svg", ".pdf")
REPORTS = (".html", ".docx")
STEPS = (".py", ".ipynb", project_file.SUFFIX)
_REPORT, _MAP = {"title"}, {"what", "title", "classes", "period"}
# Each kind of file, and the options that only some kinds take.
FORMATS: dict[str, set[str]] = {
    **dict.fromkeys(REPORTS, _REPORT),
    **dict.fromkeys(MAPS, _MAP),
    ".csv": {"what"},
    ".xlsx": {"what"},
    ".tex": {"what", "title"},
    ".gpkg": set(),
    ".geojson": set(),
    ".nc": set(),
    **{suffix: set() for suffix in STEPS},
}


@dataclass(frozen=True)
class Choices:
    """The options that only some kinds of file take."""

    what: str | None = None
    title: str | None = None
    classes: str | Sequence[float] | None = None
    period: object = None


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
    fit: str | None = None,
    choices: Choices = Choices(),
    rule: Rule = Rule(),  # noqa: B008
    level: float = 0.95,
    threshold: float | None = None,
    progress: Progress | None = None,
) -> Notes:
    paths = [Path(each).expanduser() for each in ([to] if isinstance(to, str | PathLike) else to)]
    _check(paths, choices, project)
    project = replace(project, main=fit or project.main)
    results = [path for path in paths if path.suffix.lower() not in STEPS]
    notes = Notes(project.marks() if project.fits else ())
    if results:
        from spatialapp.export.release.published import cautions, published

        whole = Subject.of(project)
        subject = whole if any(_shows_other_fits(path, choices.what) for path in results) else whole.alone()
        shown = published(subject, rule, level, threshold, progress)
        notes = Notes(shown.marks, cautions(subject, rule), [] if fit else _other_diseases(subject))
        for path in results:
            write_results(path, shown, choices)
    for path in paths:
        if path not in results:
            write_steps(path, project, rule)
    return notes


def write_steps(path: Path, project: Project, rule: Rule) -> None:
    """A recipe, a script or a notebook."""
    if path.suffix.lower() == project_file.SUFFIX:
        project_file.save_recipe(project, path, checksums=not rule.hide_below)
    else:
        with replacing(path) as new:
            write_code(new, project, rule)


def write_results(path: Path, shown: "Published", choices: Choices) -> None:
    with replacing(path) as new:
        if path.suffix.lower() in MAPS:
            from spatialapp.export.figures.print_map import write_map

            write_map(new, shown, choices.what or "fitted", choices.title, choices.classes, choices.period)
        elif path.suffix.lower() in REPORTS:
            _write_report(new, shown, choices.title)
        else:
            _write_data(new, shown, choices.what, choices.title)


def _shows_other_fits(path: Path, what: str | None) -> bool:
    """Other fits are refitted only for a file that shows them."""
    suffix = path.suffix.lower()
    return suffix in REPORTS or (suffix == ".xlsx" and what is None) or what in ("comparison", "sensitivity")


def _other_diseases(subject: Subject) -> list[str]:
    if not subject.other_topics:
        return []
    others = "; ".join(f"'{name}', of {subject.in_words(topic)}" for topic, name in subject.other_topics.items())
    own = f"'{subject.name}', of {subject.in_words(subject.topic)}"
    return [f"This is about {own}. The project also has {others} (option: fit)."]


def _check(paths: Sequence[Path], choices: Choices, project: Project) -> None:
    """Refuse, before any work, a file that cannot be written and an option that none of the files takes."""
    for path in paths:
        if path.suffix.lower() not in FORMATS:
            raise unknown("kind of export with the extension", path.suffix, FORMATS, "to")
        check_writable(path)
        check_not_input(path, sources_of(project), "to")
        if path.resolve() == project.path:
            raise InputError(f"'{path.name}' is this project. Choose another name.", "to")
        if path.suffix.lower() == project_file.SUFFIX and path.exists() and not project_file.is_recipe(path):
            raise InputError(
                f"A recipe would replace the data and results in '{path.name}'. Choose another name.", "to"
            )
    for name, value in vars(choices).items():
        if value is not None and not any(name in FORMATS[path.suffix.lower()] for path in paths):
            takers = ", ".join(suffix for suffix, taken in FORMATS.items() if name in taken)
            raise InputError(f"The option '{name}' is only for {takers} files. Leave it out.", name)


def _write_report(path: Path, shown: "Published", title: str | None) -> None:
    from spatialapp.export.formats.html import write_html
    from spatialapp.export.formats.word import write_word
    from spatialapp.export.report.report import report

    if path.suffix.lower() == ".html":
        write_html(path, report(shown, title), shown)
    else:
        write_word(path, report(shown, title), shown.fit.study)


def _write_data(path: Path, shown: "Published", what: str | None, title: str | None) -> None:
    from spatialapp.export.formats import netcdf, table_files

    match path.suffix.lower():
        case ".csv":
            table_files.write_csv(path, shown, what or "areas")
        case ".xlsx":
            table_files.write_xlsx(path, shown, what)
        case ".tex":
            table_files.write_tex(path, shown, what or "parameters", title)
        case ".nc":
            netcdf.write_draws(path, shown)
        case _:
            table_files.write_gis(path, shown)
