"""A folder of finished tasks, from which an interrupted sweep, search or simulation resumes.

A file is named after a hash of everything that decides its result, so changed data or settings never meet an old
result. The hash takes in:

- the version of spatialapp, and the name of the task's function;
- the task's positional arguments: the study first, and then such values as the model and the sampling;
- of a dataclass, the values of all its fields in their order, but not their names; of other values, their `repr`.

To rename such a function, or to add, drop or reorder such a field, makes every existing folder useless. An entry in
`_HASHED_AS` or `_LATER_FIELDS` avoids that. tests/project/test_saved_names.py pins the fields.
"""

import hashlib
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import pandas as pd

from spatialapp import __version__
from spatialapp.data.joining.matching import LIKELY_PAIRS
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.experiments.experiment import Tables, Task
from spatialapp.models.resolving.resolved import VERSION
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Record
from spatialapp.project import saved_fit
from spatialapp.project.project_file import SUFFIX
from spatialapp.project.storage import archive
from spatialapp.results.fit import Fit
from spatialapp.results.superseded import is_superseded
from spatialapp.writing import NoRoom, check_writable

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

# Fields that the first version lacked. They count only where they are set, so that its folders can still be resumed.
_LATER_FIELDS = {
    *("Study.preparation", "Strata.standardised", "Intake.unmatched_hidden", "Intake.incomplete"),
    *("Intake.in_intervals", "Intake.moved_rows", "Intake.moved_totals"),
}
# Later fields on which no result depends.
_UNHASHED_FIELDS = {"Study.id_titles"}
# The names under which the first version hashed the functions that have other names today.
_HASHED_AS = {"predict_left_out": "_without", "score_candidate": "_scored", "fit_replicates": "replicates"}
# The words in which the first version hashed the notes that are worded otherwise today.
_NOTES_HASHED_AS = {
    "would snap them.": "would snap them (option: snap).",
    ". Another sheet can be chosen.": " (option: sheet).",
    ". If it does, give those as its bounds.": " (option: suppressed).",
    "by their levels of the strata": "by recoding",
    "table of area covariates": "area table",
    "The main table's values": "The values of the main table",
}
# The same, by patterns, for the notes that have names in them. One that the first version lacked becomes nothing.
_PATTERNS_HASHED_AS = {
    r"The numbers in ('.*') were taken as rows, counted from \d in id order, which fits the areas' positions best\.": (
        r"\1 has no ids, and the map has no borders to check it by. Its areas were taken in id order."
    ),
    r"The numbers in ('.*') were taken as rows, counted from \d (in .*, which fits the map) best\.": (
        r"\1 has no ids. Its areas were taken \2."
    ),
    r"(has no ids\. Its areas were taken) in the map's order\.": r"\1 in id order, which fits the map.",
    r"^(Took the first line of .* as a header: .*)\.$": r"\1 are not on the map.",
    r"^'.*' (partly follows|does not follow) the map's borders: .*": "",
    r"(and strata, and were added up\.)$": r"\1 If they are different periods, name the time column.",
}
# Of the hash's hexadecimal digits.
_NAME_LENGTH = 32


class Checkpoints:
    """Keeps each task's result in a file: a fit as a project, and tables as a plain archive."""

    def __init__(self, folder: FilePath) -> None:
        self._folder = Path(folder).expanduser()
        self._study_hashes: dict[Study, str] = {}
        try:
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"'{folder}' cannot be used as a folder ({error.strerror}). Choose another.", "resume"
            ) from None
        check_writable(self._folder / "result")

    def read(self, task: Task) -> Fit | Tables | None:
        """The task's result, or None if it must be made. A damaged file counts as missing."""
        tables_path = self._path(task)
        fit_path = tables_path.with_suffix(SUFFIX)
        try:
            return _read_fit(task, fit_path) if fit_path.exists() else _read_tables(task, tables_path)
        except Exception:  # Damage shows itself in zipfile, zlib, json and NumPy, by errors of many kinds.
            return None

    def write(self, task: Task, result: Fit | Tables) -> None:
        """Keep the result of a task that has finished."""
        path = self._path(task)
        try:
            if isinstance(result, Fit):
                saved_fit.save(result, path.with_suffix(SUFFIX))
            else:
                archive.write(path, partial(_store_tables, task, result))
        except NoRoom as error:
            raise InputError(
                f"A finished fit could not be kept in '{self._folder}' ({error.reason}). Those before it are there. "
                "Make room, or move the folder to another disk, and run this again to carry on.",
                "resume",
            ) from None

    def _path(self, task: Task) -> Path:
        study, *settings = task.args
        if study not in self._study_hashes:
            self._study_hashes[study] = _hash(study)
        function = _HASHED_AS.get(task.func.__name__, task.func.__name__)
        name = _hash([__version__, function, self._study_hashes[study], settings])
        return self._folder / f"{name[:_NAME_LENGTH]}.zip"


def _read_fit(task: Task, path: Path) -> Fit | None:
    fit = saved_fit.read_fit(path)
    return fit if _still_holds(task, fit.model.version) else None


def _read_tables(task: Task, path: Path) -> Tables | None:
    with zipfile.ZipFile(path) as zipped:
        reader = archive.Reader(zipped)
        if not _still_holds(task, reader.manifest.get("version", 1)):
            return None
        return reader.frames(reader.manifest["tables"])


def _store_tables(task: Task, tables: Tables, writer: archive.Writer) -> Record:
    return {"version": _version_of_defaults(task), "tables": writer.frames(tables)}


def _version_of_defaults(task: Task) -> int:
    """That which a task runs under: today's, except for the refits of an older fit."""
    return int(task.keywords.get("version", VERSION))


def _still_holds(task: Task, version: int) -> bool:
    """Whether a result that was made under this version of the defaults is what the task would give."""
    if version == _version_of_defaults(task):
        return True
    study, spec = task.args[:2]
    return not (isinstance(spec, ModelSpec) and is_superseded(study, spec))


def _hash(value: object) -> str:
    """The SHA-256 of a value's pieces. Each goes in after its length, so that no two run together."""
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(len(piece).to_bytes(8, "big") + piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    """A nested value as a flat run of bytes."""
    items = _items(value)
    if items is not None:
        yield b"%d items" % len(items)
        for item in items:
            yield from _pieces(item)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield value.tobytes()
    else:
        yield repr(value).encode()


def _items(value: object) -> list[object] | None:
    """What a value is made of, or None if it is hashed whole."""
    if is_dataclass(value) and not isinstance(value, type):
        return _field_values(value)
    if isinstance(value, gpd.GeoSeries):
        return [str(value.crs), value.to_wkb()]
    if isinstance(value, pd.DataFrame | pd.Series):
        column_names = list(pd.DataFrame(value))
        return [column_names, pd.util.hash_pandas_object(value).to_numpy()]
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    return None


def _field_values(owner: "DataclassInstance") -> list[object]:
    values = []
    for field in fields(owner):
        value = getattr(owner, field.name)
        name = f"{type(owner).__name__}.{field.name}"
        if name in _UNHASHED_FIELDS:
            continue
        if name in _LATER_FIELDS:
            default = field.default if field.default_factory is MISSING else field.default_factory()
            if value == default:
                continue
        values.append(list(filter(None, map(_as_first_worded, value))) if field.name == "notes" else value)
    return values


def _as_first_worded(note: str) -> str:
    for today, first in _NOTES_HASHED_AS.items():
        note = note.replace(today, first)
    for pattern, first in _PATTERNS_HASHED_AS.items():
        note = re.sub(pattern, first, note)
    return note.partition(f" {LIKELY_PAIRS}")[0]
