"""A zip of one JSON manifest and NumPy arrays. Nothing in it is pickled, and reading it runs no code."""

import json
import math
import os
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from spatialapp.errors import InputError

MANIFEST = "manifest.json"
Json = Any


class Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def array(self, values: np.ndarray) -> str:
        """Store an array, and return the name by which the manifest refers to it."""
        name = f"arrays/{len(self._archive.filelist)}.npy"
        with self._archive.open(name, "w", force_zip64=True) as member:
            np.save(member, values, allow_pickle=False)
        return name

    def frame(self, frame: pd.DataFrame) -> Json:
        columns = [{"name": name} | self._column(column) for name, column in frame.items()]
        return {
            "index": self._column(pd.Series(frame.index, dtype=frame.index.dtype)),
            "index_name": frame.index.name,
            "columns": columns,
        }

    def finish(self, manifest: Json) -> None:
        self._archive.writestr(MANIFEST, json.dumps(manifest, allow_nan=False), zipfile.ZIP_DEFLATED)

    def _column(self, column: pd.Series) -> Json:
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = self._column(column.cat.categories.to_series())
            return {"array": self.array(column.cat.codes.to_numpy()), "levels": levels}
        if isinstance(column.dtype, np.dtype) and column.dtype != object:
            return {"array": self.array(column.to_numpy())}
        if pd.api.types.is_numeric_dtype(column):
            return {"array": self.array(column.to_numpy(float, na_value=np.nan))}
        return {"values": [_cell(value) for value in column], "text": column.dtype != object}


def _cell(value: Any) -> Json:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) is True:
        return None
    return value if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)) else str(value)


class Reader:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self.manifest = archive, json.loads(archive.read(MANIFEST))

    def array(self, name: str) -> np.ndarray:
        with self._archive.open(name) as member:
            values = np.lib.format.read_array(member, allow_pickle=False)
            # The checksum is tested only at the end of a member.
            if member.read(1):
                raise ValueError(f"{name} is longer than its header says")
        return values

    def frame(self, stored: Json) -> pd.DataFrame:
        frame = pd.DataFrame({column["name"]: self._column(column) for column in stored["columns"]})
        labels = self._column(stored["index"])
        index = pd.Index(labels, dtype=labels.dtype, name=stored["index_name"])
        return frame.set_axis(index) if stored["columns"] else pd.DataFrame(index=index)

    def _column(self, stored: Json) -> pd.Series:
        if "levels" in stored:
            return pd.Series(pd.Categorical.from_codes(self.array(stored["array"]), self._column(stored["levels"])))
        if "array" in stored:
            return pd.Series(self.array(stored["array"]))
        return pd.Series(stored["values"], dtype=None if stored["text"] else object)


def write_to(stream: IO[bytes], fill: Callable[[Writer], Json]) -> None:
    """`fill` stores the arrays, and returns the manifest."""
    with zipfile.ZipFile(stream, "w") as archive:
        writer = Writer(archive)
        writer.finish(fill(writer))


def check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"'{path}' is a folder. Give the name of a file.", "out")
    if not os.access(path.parent, os.W_OK) or not path.parent.is_dir():
        raise InputError(f"The folder '{path.parent}' does not exist, or cannot be written to. Choose another.", "out")


def write(path: Path, fill: Callable[[Writer], Json]) -> None:
    """The file is replaced only once the new one is whole. Only its owner can read it."""
    check_writable(path)
    partial = None
    try:
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".partial", delete=False) as stream:
            partial = Path(stream.name)
            write_to(stream, fill)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"'{path}' could not be written ({error.strerror}). Any older file is unchanged.", "out"
        ) from None
    finally:
        if partial:
            partial.unlink(missing_ok=True)
