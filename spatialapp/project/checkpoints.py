"""A folder of finished tasks, from which an interrupted sweep, search or simulation resumes.

A file is named after everything that decides its result, so changed data or settings never meet an old result.
"""

import hashlib
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp import __version__
from spatialapp.data.reading.files import FilePath
from spatialapp.errors import InputError
from spatialapp.experiments.batch import Tables, Task
from spatialapp.models.resolving.model import VERSION
from spatialapp.models.spec import ModelSpec
from spatialapp.project import saved_fit
from spatialapp.project.storage import archive
from spatialapp.results.fit import Fit
from spatialapp.results.superseded import is_superseded
from spatialapp.writing import NoRoom, check_writable

# Fields that the first version lacked. They count only where they are set, so that its folders can still be resumed.
_LATER_FIELDS = {"Study.preparation", "Strata.standardised", "Intake.unmatched_hidden", "Intake.incomplete"}


class Checkpoints:
    def __init__(self, folder: FilePath) -> None:
        self._folder = Path(folder).expanduser()
        self._studies: dict[Any, str] = {}
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"'{folder}' cannot be used as a folder ({error.strerror}). Choose another.", "resume"
            ) from None
        check_writable(self._folder / "result")

    def read(self, task: Task) -> Any | None:
        """A damaged file counts as missing, and is made again."""
        path = self._path(task)
        try:
            if path.with_suffix(saved_fit.SUFFIX).exists():
                fit = saved_fit.read_fit(path.with_suffix(saved_fit.SUFFIX))
                return fit if _still_holds(task, fit.model.version) else None
            with zipfile.ZipFile(path) as zipped:
                reader = archive.Reader(zipped)
                if not _still_holds(task, reader.manifest.get("version", 1)):
                    return None
                return {name: reader.frame(stored) for name, stored in reader.manifest["tables"].items()}
        except Exception:  # Damage shows itself in zipfile, zlib, json and NumPy, by errors of many kinds.
            return None

    def write(self, task: Task, result: Any) -> None:
        path = self._path(task)
        try:
            if isinstance(result, Fit):
                saved_fit.save(result, path.with_suffix(saved_fit.SUFFIX))
            else:
                archive.write(path, partial(_manifest, task, result))
        except NoRoom as error:
            raise InputError(
                f"A finished fit could not be kept in '{self._folder}' ({error.reason}). Those before it are there. "
                "Make room, or move the folder to another disk, and run this again to carry on.",
                "resume",
            ) from None

    def _path(self, task: Task) -> Path:
        study, *settings = task.args
        if study not in self._studies:
            self._studies[study] = _digest(study)
        return self._folder / f"{_digest([__version__, task.func.__name__, self._studies[study], settings])[:32]}.zip"


def _manifest(task: Task, tables: Tables, writer: archive.Writer) -> archive.Json:
    return {"version": _version(task), "tables": {name: writer.frame(table) for name, table in tables.items()}}


def _version(task: Task) -> int:
    """Of the defaults that a task runs under: today's, except for the refits of an older fit."""
    return int(task.keywords.get("version", VERSION))


def _still_holds(task: Task, version: int) -> bool:
    """Whether a result that was made under this version of the defaults is what the task would give."""
    study, spec = task.args[:2]
    return version == _version(task) or not (isinstance(spec, ModelSpec) and is_superseded(study, spec))


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(len(piece).to_bytes(8, "big") + piece)
    return digest.hexdigest()


def _is_in_name(owner: Any, field: Field[Any]) -> bool:
    if f"{type(owner).__name__}.{field.name}" not in _LATER_FIELDS:
        return True
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return bool(getattr(owner, field.name) != default)


def _pieces(value: Any) -> Iterator[bytes]:
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value) if _is_in_name(value, field)]
    elif isinstance(value, gpd.GeoSeries):
        value = [str(value.crs), value.to_wkb()]
    elif isinstance(value, pd.DataFrame | pd.Series):
        value = [list(pd.DataFrame(value)), pd.util.hash_pandas_object(value).to_numpy()]
    elif isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        yield b"%d items" % len(value)
        for item in value:
            yield from _pieces(item)
    else:
        yield value.tobytes() if isinstance(value, np.ndarray) and value.dtype != object else repr(value).encode()
