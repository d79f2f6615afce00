"""The `.spatialapp` file, which holds a project or a recipe. docs/files.md describes the format."""

import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

import shapely

from spatialapp.data.reading.files import MAX_BYTES, FilePath, check_not_input, local_file
from spatialapp.errors import InputError
from spatialapp.models.formulas.expansion import MatrixTooLarge
from spatialapp.plain import Record
from spatialapp.project.project import Project
from spatialapp.project.recipes.recipe import Recipe, recipe_of, sources_of
from spatialapp.project.storage import archive
from spatialapp.project.storage.archive import Reader, Writer
from spatialapp.project.storage.project_records import read_project_record, store_project
from spatialapp.project.versions import running_versions
from spatialapp.writing import replacing

FORMAT = "spatialapp"
VERSION = 2
SUFFIX = ".spatialapp"
# The name under which the app offers a project, and by which a script expects it.
USUAL_NAME = f"analysis{SUFFIX}"

# What damaged bytes raise, and what a manifest raises whose keys or values are not as they were written.
_BAD_BYTES = (zipfile.BadZipFile, zlib.error, shapely.errors.ShapelyError, EOFError, OSError, RuntimeError)
_BAD_MANIFEST = (LookupError, TypeError, ValueError, AttributeError, SyntaxError, OverflowError)


class _SoundFileRefused(InputError):
    """A file is not damaged, but is not one that can be opened here."""


def heading() -> Record:
    """The keys that every manifest starts with."""
    return {"format": FORMAT, "version": VERSION, "saved_with": running_versions()}


def manifest_of(project: Project, writer: Writer) -> Record:
    """Store a project's arrays, and return its manifest."""
    return heading() | store_project(writer, project)


def save(project: Project, path: FilePath) -> None:
    """Write a project with its data and results."""
    check_not_input(path, sources_of(project), "out")
    archive.write(Path(path).expanduser(), lambda writer: manifest_of(project, writer))


def save_recipe(project: Project, path: FilePath) -> None:
    """Write only what the project asked for."""
    check_not_input(path, sources_of(project), "out")
    with replacing(Path(path).expanduser(), private=True) as new:
        write_recipe(recipe_of(project), new)


def write_recipe(recipe: Recipe, path: Path) -> None:
    """Write a recipe straight to a path. The caller guards any older file."""
    archive.write_zip(path, lambda _: heading() | {"recipe": asdict(recipe)})


def read_project(source: FilePath) -> Project:
    """Open a project, and refuse a recipe."""
    path = Path(source).expanduser()
    with _opened(source) as reader:
        if _holds_recipe(reader):
            raise _SoundFileRefused(
                f"'{path.name}' is a recipe, which holds no data or results. Run it first: "
                f'spatialapp run "{path.name}" --out results{SUFFIX}',
                "file",
                on_screen=f"'{path.name}' is a recipe, which holds no data or results. Open it with “Open a project”.",
            )
        return replace(read_project_record(reader), path=path.resolve())


def read_recipe(source: FilePath) -> tuple[Recipe, Project | None]:
    """What a file asks for, and its project unless it is only a recipe."""
    with _opened(source) as reader:
        if _holds_recipe(reader):
            return Recipe(**reader.manifest["recipe"]), None
        project = read_project_record(reader)
        return recipe_of(project), project


def is_recipe(path: Path) -> bool:
    """Whether a file is a sound recipe."""
    with suppress(InputError), _opened(path) as reader:
        return _holds_recipe(reader)
    return False


def read_folder(folder: Path, description: str) -> Project:
    """Open a project that is not zipped. Errors call it by its `description`."""
    with _explaining_errors(description):
        reader = Reader(folder)
        _check_format(reader, description)
        return read_project_record(reader)


def _holds_recipe(reader: Reader) -> bool:
    return "recipe" in reader.manifest


@contextmanager
def _opened(source: FilePath) -> Iterator[Reader]:
    """A reader of a file whose format and seal have been checked. Errors in the block count as damage too."""
    path = Path(source).expanduser()

    # The limit on the size of input files is not for our own.
    is_large = os.path.isfile(path) and path.stat().st_size > MAX_BYTES  # noqa: PTH113  (this one never raises)
    if not is_large:
        local_file(source, "file")

    description = f"'{path.name}'"
    with _explaining_errors(description), zipfile.ZipFile(path) as zipped:
        reader = Reader(zipped)
        _check_format(reader, description)
        reader.check_seal(has_seal=archive.SEAL in zipped.namelist())
        yield reader


@contextmanager
def _explaining_errors(description: str) -> Iterator[None]:
    """Turn whatever reading raises into one message for the user."""
    try:
        yield
    except _SoundFileRefused:
        raise
    except (MemoryError, MatrixTooLarge):
        raise InputError(
            f"{description} does not fit in the free memory, or is damaged. Close other programs, and try again.",
            "file",
        ) from None
    except archive.TooLarge:
        raise InputError(
            f"{description} is damaged or has been altered: it unpacks to far more than a project of its size. Use "
            "another copy.",
            "file",
        ) from None
    except _BAD_BYTES + _BAD_MANIFEST:
        raise InputError(
            f"{description} is damaged or has been altered, or is not a spatialapp project. Use another copy.", "file"
        ) from None


def _check_format(reader: Reader, description: str) -> None:
    if reader.manifest["format"] != FORMAT:
        raise ValueError("another format")
    if reader.manifest["version"] > VERSION:
        raise _SoundFileRefused(f"{description} was saved by a newer spatialapp. Update yours to open it.", "file")
