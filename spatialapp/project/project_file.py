"""A project as one `.spatialapp` file. docs/files.md describes the format, whose keys must never change."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import shapely

from spatialapp.data.reading.files import MAX_BYTES, FilePath, check_not_input, local_file
from spatialapp.data.study import Roles, Study
from spatialapp.errors import InputError
from spatialapp.experiments.batch import Experiment, Tables
from spatialapp.experiments.kinds import KINDS
from spatialapp.models.formulas.expansion import MatrixTooLarge
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.project.project import Draft, Project, Unfinished, sorted_out
from spatialapp.project.recipes.recipe import Recipe, recipe_of, sources_of
from spatialapp.project.release_rule import Rule
from spatialapp.project.storage import archive, records
from spatialapp.project.storage.archive import Json, Reader, Writer
from spatialapp.project.storage.records import record
from spatialapp.results.fit import Fit

FORMAT, VERSION, SUFFIX = "spatialapp", 2, ".spatialapp"
_DAMAGE = (zipfile.BadZipFile, zlib.error, shapely.errors.ShapelyError, EOFError, OSError, RuntimeError)
_MISFIT = (LookupError, TypeError, ValueError, AttributeError, SyntaxError, OverflowError)


def heading() -> Json:
    return {"format": FORMAT, "version": VERSION, "saved_with": records.versions()}


def save(project: Project, path: FilePath) -> None:
    check_not_input(path, sources_of(project), "out")
    archive.write(Path(path).expanduser(), lambda writer: contents(writer, project))


def save_recipe(project: Project, path: FilePath, checksums: bool = True) -> None:
    check_not_input(path, sources_of(project), "out")
    archive.write(Path(path).expanduser(), lambda _: heading() | {"recipe": asdict(recipe_of(project, checksums))})


def write_recipe(recipe: Recipe, path: Path) -> None:
    archive.write_zip(path, lambda _: heading() | {"recipe": asdict(recipe)})


def read_recipe(source: FilePath) -> tuple[Recipe, Project | None]:
    """What a file asks for, and its project unless it is only a recipe."""
    with opened(source) as (_, reader):
        if "recipe" in reader.manifest:
            return Recipe(**reader.manifest["recipe"]), None
        return recipe_of(project := project_of(reader)), project


def is_recipe(path: Path) -> bool:
    with suppress(InputError), opened(path) as (_, reader):
        return "recipe" in reader.manifest
    return False


def read_project(source: FilePath) -> Project:
    with opened(source) as (path, reader):
        if "recipe" in reader.manifest:
            raise _Refusal(
                f"'{path.name}' is a recipe, which holds no data or results. Run it first: "
                f'spatialapp run "{path.name}" --out results{SUFFIX}',
                "file",
            )
        return replace(project_of(reader), path=path.resolve())


class _Refusal(InputError):
    """About a sound file, where any other error means a damaged one."""


@contextmanager
def opened(source: FilePath) -> Iterator[tuple[Path, Reader]]:
    path = Path(source).expanduser()
    # The limit on the size of input files is not for our own.
    if not (os.path.isfile(path) and path.stat().st_size > MAX_BYTES):  # noqa: PTH113  (this one never raises)
        local_file(source, "file")
    with refusing(f"'{path.name}'"), zipfile.ZipFile(path) as zipped:
        reader = Reader(zipped)
        check_format(reader, f"'{path.name}'")
        reader.check_seal(archive.SEAL in zipped.namelist())
        yield path, reader


@contextmanager
def refusing(what: str) -> Iterator[None]:
    try:
        yield
    except _Refusal:
        raise
    except (MemoryError, MatrixTooLarge):
        raise InputError(
            f"{what} does not fit in the free memory, or is damaged. Close other programs, and try again.", "file"
        ) from None
    except archive.TooLarge:
        raise InputError(
            f"{what} is damaged or has been altered: it unpacks to far more than a project of its size. Use another "
            "copy.",
            "file",
        ) from None
    except _DAMAGE + _MISFIT:
        raise InputError(
            f"{what} is damaged or has been altered, or is not a spatialapp project. Use another copy.", "file"
        ) from None


def check_format(reader: Reader, what: str) -> None:
    if reader.manifest["format"] != FORMAT:
        raise ValueError("another format")
    if reader.manifest["version"] > VERSION:
        raise _Refusal(f"{what} was saved by a newer spatialapp. Update yours to open it.", "file")


class _Studies:
    """Gives each study its position in the manifest's list."""

    def __init__(self, writer: Writer) -> None:
        self._writer, self._positions = writer, dict[Study, int]()
        self.stored: list[Json] = []

    def position(self, study: Study) -> int:
        if study not in self._positions:
            self._positions[study] = len(self.stored)
            self.stored.append(self._writer.once(study, records.store_study))
        return self._positions[study]

    def fit(self, name: str, fit: Fit) -> Json:
        return {"name": name, "study": self.position(fit.study)} | self._writer.once(fit, records.store_fit)


def contents(writer: Writer, project: Project) -> Json:
    studies, draft = _Studies(writer), project.draft
    stored = {
        "fits": [studies.fit(name, fit) for name, fit in project.fits.items()],
        "main": project.main,
        "study": project.study and studies.position(project.study),
        "experiments": [{"fit": name} | _experiment(writer, studies, each) for name, each in project.experiments],
        "draft": draft and _draft(studies, draft),
    }
    return heading() | stored | {"studies": studies.stored}


def _experiment(writer: Writer, studies: _Studies, experiment: Experiment[Any]) -> Json:
    results = [
        studies.fit(label, result) if isinstance(result, Fit) else {"name": label} | writer.once(result, _frames)
        for label, result in experiment.results.items()
    ]
    return {
        "kind": experiment.kind,
        "study": studies.position(experiment.study),
        "model": experiment.spec and asdict(experiment.spec),
        "sampling": asdict(experiment.sampling),
        "arguments": dict(experiment.arguments),
        "results": results,
        "failures": dict(experiment.failures),
        "version": experiment.version,
    }


def _frames(writer: Writer, tables: Tables) -> Json:
    return {"frames": {name: writer.frame(table) for name, table in tables.items()}}


def _draft(studies: _Studies, draft: Draft) -> Json:
    unfinished = [
        {"name": name, "study": studies.position(study), "model": asdict(spec), "sampling": asdict(sampling)}
        for name, (study, spec, sampling) in draft.unfinished.items()
    ]
    model, rule = draft.spec and asdict(draft.spec), draft.rule and asdict(draft.rule)
    return {"step": draft.step, "roles": asdict(draft.roles), "model": model, "unfinished": unfinished, "rule": rule}


def project_of(reader: Reader) -> Project:
    manifest = reader.manifest
    studies = records.read_studies(reader, manifest["studies"])

    def result(stored: Json) -> Any:
        if "frames" in stored:
            return {name: reader.frame(table) for name, table in stored["frames"].items()}
        return records.read_fit(reader, stored, studies[stored["study"]])

    def experiment(stored: Json) -> Experiment[Any]:
        asked = stored["model"] and record(ModelSpec, stored["model"]), record(Sampling, stored["sampling"])
        results = {each["name"]: result(each) for each in stored["results"]}
        kind, study = KINDS[stored["kind"]], studies[stored["study"]]
        return kind(study, *asked, stored["arguments"], results, stored["failures"], version=stored.get("version", 1))

    position, draft = manifest.get("study"), manifest.get("draft")
    return Project(
        {each.get("name", "Fit 1"): result(each) for each in manifest["fits"]},
        **sorted_out((each["fit"], experiment(each)) for each in manifest.get("experiments", ())),
        main=manifest.get("main"),
        study=None if position is None else studies[position],
        draft=draft and _read_draft(draft, studies),
    )


def _read_draft(stored: Json, studies: list[Study]) -> Draft:
    unfinished = {
        each["name"]: Unfinished(
            studies[each["study"]], record(ModelSpec, each["model"]), record(Sampling, each["sampling"])
        )
        for each in stored["unfinished"]
    }
    model = stored["model"] and record(ModelSpec, stored["model"])
    rule = stored.get("rule") and record(Rule, stored["rule"])
    return Draft(stored["step"], record(Roles, stored["roles"]), model, unfinished, rule)
