"""What was asked for, without data or results. Scripts print a recipe, and `run` follows one.

A recipe is saved as it stands, so its pieces are typed dictionaries, whose keys are those of the file.
"""

import keyword
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path, PureWindowsPath
from typing import TypedDict

from spatialapp.data.reading.access import may_read
from spatialapp.data.reading.files import Source
from spatialapp.data.study import NEIGHBOUR_STEPS, Study
from spatialapp.plain import Json, Record
from spatialapp.project.project import Project
from spatialapp.results.fit import Fit

# The functions that may open a study, and the methods of `Study` that may follow.
OPENING = ("load", "example")
METHODS = ("with_time", "with_expected", *NEIGHBOUR_STEPS)
# The public function that makes each kind of experiment.
FUNCTIONS = {"sweep": "sweep", "search": "search", "simulation": "simulate"}
# Where work runs and is kept is for whoever runs it to say, never for a file.
_FORBIDDEN_ARGUMENTS = ("executor", "progress", "scheduler", "resume")
# These are written out even at their defaults.
_ALWAYS_STATED = ("family", "seed")


class StudyRecipe(TypedDict):
    """How a study was made.

    Each of `steps` has the name of a `call` and its `arguments`. An argument that was a file is {"file": its name}
    with any options for reading it; the name is None for data from memory. `sources` are the files that were read,
    each with the fields of a `Source`.
    """

    name: str
    steps: list[Record]
    sources: list[Record]


class FitRecipe(TypedDict):
    """The `arguments` of `fit`, and in `refits` the folds of each `cross_validate` that followed."""

    study: int
    arguments: Record
    refits: list[int | None]


class ExperimentRecipe(TypedDict):
    """The `arguments` of the function for this `kind`. It starts from the `fit` of that name, or else the `study`."""

    kind: str
    fit: str | None
    arguments: Record
    study: int


@dataclass(frozen=True)
class Recipe:
    """The calls that made a project. Every `study`, here and in the pieces, is a position in `studies`."""

    studies: list[StudyRecipe]
    fits: dict[str, FitRecipe]
    experiments: list[ExperimentRecipe]
    main: str | None
    study: int | None

    def __post_init__(self) -> None:
        """A recipe may come from a stranger's file, and its names are called and go into scripts."""
        for study in self.studies:
            _check_steps(study["steps"])
        results: list[FitRecipe | ExperimentRecipe] = [*self.fits.values(), *self.experiments]
        for result in results:
            _check_arguments(result["arguments"])

        positions = {result["study"] for result in results} | {self.study or 0}
        fit_names = {self.main, *(experiment["fit"] for experiment in self.experiments)} - {None}
        if not (positions <= set(range(len(self.studies))) and fit_names <= set(self.fits)):
            raise ValueError("a part is missing")
        if any(experiment["kind"] not in FUNCTIONS for experiment in self.experiments):
            raise ValueError("an unknown kind of result")


def _check_steps(steps: list[Record]) -> None:
    first, *rest = (step["call"] for step in steps)
    if first not in OPENING or any(call not in METHODS for call in rest):
        raise ValueError("an unknown step")
    for step in steps:
        _check_arguments(step["arguments"])


def _check_arguments(arguments: Record) -> None:
    for name in arguments:
        if not name.isidentifier() or keyword.iskeyword(name) or name in _FORBIDDEN_ARGUMENTS:
            raise ValueError("an unknown argument")


def studies_of(project: Project) -> list[Study]:
    """A project's studies, each once, in the order of its recipe's."""
    studies = [fit.study for fit in project.fits.values()]
    studies += [experiment.study for fit_name, experiment in project.experiments if fit_name is None]
    if project.study:
        studies.append(project.study)
    return list(dict.fromkeys(studies))


def sources_of(project: Project) -> list[Source]:
    """The files that a project's studies were read from."""
    return [source for study in studies_of(project) for source in study.sources]


def recipe_of(project: Project, *, checksums: bool = True) -> Recipe:
    """The recipe of a project. The `checksums` and sizes of its input files could confirm a guess at hidden counts."""
    studies = studies_of(project)
    fits = {
        name: FitRecipe(study=studies.index(fit.study), arguments=_fit_arguments(fit), refits=list(fit.refits))
        for name, fit in project.fits.items()
    }

    experiments = []
    for fit_name, experiment in project.experiments:
        study = experiment.study if fit_name is None else project.fits[fit_name].study
        arguments = dict(experiment.arguments)
        position = studies.index(study)
        experiments.append(ExperimentRecipe(kind=experiment.kind, fit=fit_name, arguments=arguments, study=position))

    return Recipe(
        studies=[_study_recipe(study, checksums) for study in studies],
        fits=fits,
        experiments=experiments,
        main=project.main,
        study=studies.index(project.study) if project.study else None,
    )


def _study_recipe(study: Study, checksums: bool) -> StudyRecipe:
    # A study that was put together by hand has no steps. To run its recipe, the user must give a map.
    steps = list(study.steps) or [{"call": "load", "arguments": {"map": {"file": None}, "id": "id"}}]
    sources = study.sources if checksums else [source.without_checksum() for source in study.sources]
    return StudyRecipe(name=study.name, steps=steps, sources=[asdict(source) for source in sources])


def _fit_arguments(fit: Fit) -> Record:
    """The keywords of `fit` that give this one, without those at their defaults."""
    arguments: Record = {}
    for settings in (fit.spec, fit.sampling):
        for field in fields(settings):
            value = getattr(settings, field.name)
            if value == field.default and field.name not in _ALWAYS_STATED:
                continue
            if field.name == "priors":
                arguments["prior"] = dict(value)
            else:
                arguments[field.name] = value
    return arguments


def is_file(value: Json) -> bool:
    """Whether the argument of a step stands for a file."""
    return isinstance(value, Mapping) and "file" in value


def file_names(study: StudyRecipe) -> Iterator[str | None]:
    """The name of each file that a study's steps read, or None for data that came from memory."""
    for step in study["steps"]:
        yield from (value["file"] for value in step["arguments"].values() if is_file(value))


def find_input(study: StudyRecipe, name: str, folders: Sequence[Path]) -> Path | None:
    """Look for an input file where it was when it was read, and then in each of the folders."""
    name = PureWindowsPath(name).name  # which knows both kinds of slash
    candidates = [Path(source["path"]) for source in study["sources"] if source["name"] == name and source["path"]]
    candidates += [folder / name for folder in folders]
    return next((path.absolute() for path in candidates if _is_readable_file(path)), None)


def _is_readable_file(path: Path) -> bool:
    try:
        return may_read(path) and path.is_file()
    except OSError:
        return False
