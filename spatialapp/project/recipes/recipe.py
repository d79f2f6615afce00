"""What was asked for, without data or results. Scripts print a recipe, and `run` follows one."""

import keyword
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path, PureWindowsPath
from typing import Any

from spatialapp.data.reading.access import may_read
from spatialapp.data.reading.files import Source
from spatialapp.data.study import NEIGHBOUR_STEPS, Study
from spatialapp.project.project import Project
from spatialapp.project.storage.archive import Json
from spatialapp.results.fit import Fit

OPENING = ("load", "example")
METHODS = ("with_time", "with_expected", *NEIGHBOUR_STEPS)
# The public function that makes each kind of experiment.
FUNCTIONS = {"sweep": "sweep", "search": "search", "simulation": "simulate"}
# Where work runs and is kept is for whoever runs it to say, never for a file.
_NEVER = ("executor", "progress", "scheduler", "resume")


@dataclass(frozen=True)
class Recipe:
    """Every `arguments` holds keywords of a public function, and every `study` is a position in `studies`.

    A study has a `name`, the `steps` that made it and the `sources` that they read. Fits have their `refits` too.
    An experiment has a `kind`, and starts from the `fit` of that name or else from its `study`.
    """

    studies: list[Json]
    fits: dict[str, Json]
    experiments: list[Json]
    main: str | None
    study: int | None

    def __post_init__(self) -> None:
        """A recipe may come from a stranger's file, and its names go into scripts."""
        steps = [step for study in self.studies for step in study["steps"]]
        for study in self.studies:
            first, *rest = (step["call"] for step in study["steps"])
            if first not in OPENING or not set(rest) <= set(METHODS):
                raise ValueError("an unknown step")
        asked = [*self.fits.values(), *self.experiments]
        for name in (name for each in (*steps, *asked) for name in each["arguments"]):
            if not name.isidentifier() or keyword.iskeyword(name) or name in _NEVER:
                raise ValueError("an unknown argument")
        positions = {each["study"] for each in asked} | {self.study or 0}
        names = {self.main, *(each["fit"] for each in self.experiments)} - {None}
        if not (positions <= set(range(len(self.studies))) and names <= set(self.fits)):
            raise ValueError("a part is missing")
        if not {each["kind"] for each in self.experiments} <= set(FUNCTIONS):
            raise ValueError("an unknown kind of result")


def studies_of(project: Project) -> list[Study]:
    """In the order of the recipe's."""
    results: list[Any] = [*project.fits.values(), *filter(None, [project.simulation])]
    return list(dict.fromkeys([*(each.study for each in results), *filter(None, [project.study])]))


def sources_of(project: Project) -> list[Source]:
    return [source for study in studies_of(project) for source in study.sources]


def recipe_of(project: Project, checksums: bool = True) -> Recipe:
    """The `checksums` and sizes of the input files could confirm a guess at hidden counts."""
    studies = studies_of(project)
    return Recipe(
        [_study(study, checksums) for study in studies],
        {
            name: {"study": studies.index(fit.study), "arguments": _arguments(fit), "refits": list(fit.refits)}
            for name, fit in project.fits.items()
        },
        [
            {"kind": each.kind, "fit": name, "arguments": dict(each.arguments)}
            | {"study": studies.index(each.study if name is None else project.fits[name].study)}
            for name, each in project.experiments
        ],
        project.main,
        studies.index(project.study) if project.study else None,
    )


def _study(study: Study, checksums: bool) -> Json:
    unrecorded = {"call": "load", "arguments": {"map": {"file": None}, "id": "id"}}
    sources = [asdict(source if checksums else source.without_checksum()) for source in study.sources]
    return {"name": study.name, "steps": list(study.steps) or [unrecorded], "sources": sources}


def _arguments(fit: Fit) -> dict[str, Any]:
    """The keywords of `fit`, without those at their defaults, but always with the family and the seed."""
    given = {
        field.name: value
        for part in (fit.spec, fit.sampling)
        for field in fields(part)
        if (value := getattr(part, field.name)) != field.default or field.name in ("family", "seed")
    }
    return {"prior" if name == "priors" else name: dict(v) if name == "priors" else v for name, v in given.items()}


def is_file(value: Json) -> bool:
    return isinstance(value, Mapping) and "file" in value


def files_in(study: Json) -> Iterator[Json]:
    return (value for step in study["steps"] for value in step["arguments"].values() if is_file(value))


def located(study: Json, name: str, folders: list[Path]) -> Path | None:
    """An input file: where it was when it was read, or in one of the folders."""
    name = PureWindowsPath(name).name
    before = [Path(source["path"]) for source in study["sources"] if source["name"] == name and source["path"]]
    return next((path.absolute() for path in (*before, *(f / name for f in folders)) if _exists(path)), None)


def _exists(path: Path) -> bool:
    try:
        return may_read(path) and path.is_file()
    except OSError:
        return False
