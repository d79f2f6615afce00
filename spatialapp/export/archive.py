"""One JSON manifest and the NumPy arrays that it names, in a zip or a folder. Reading them runs no code."""

import hashlib
import json
import math
import re
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from itertools import count
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from spatialapp.results.plain import plain
from spatialapp.writing import replacing

MANIFEST, SEAL = "manifest.json", "manifest.sha256"
LARGEST_MANIFEST = 2**29
# Short columns go in the manifest, or a simulation would take thousands of tiny files.
MOST_INLINE, _PLAIN = 64, ("float64", "int64", "bool")
Json = Any
Opener = Callable[[str], AbstractContextManager[IO[bytes]]]


class _Hashed:
    """A stream that keeps the SHA-256 of what passes through it."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.hash = stream, hashlib.sha256()

    def write(self, data: bytes) -> int:
        self.hash.update(data)
        return self._stream.write(data)

    def read(self, size: int = -1) -> bytes:
        self.hash.update(data := self._stream.read(size))
        return data


class Writer:
    """Stores arrays through `create`. From one `manifest` to the next, values that are stored `once` are kept."""

    def __init__(self, create: Opener, prefix: str = "") -> None:
        self._create, self._names = create, (f"arrays/{prefix}{number}.npy" for number in count())
        self._written: list[tuple[str, str]] = []
        self._known: dict[int, tuple[Any, Json, list[tuple[str, str]]]] = {}
        self._earlier = self._known

    def manifest(self, fill: Callable[["Writer"], Json]) -> Json:
        """What `fill` returns once it has stored its arrays, with their checksums."""
        self._written, self._earlier, self._known = [], self._known, {}
        stored = plain(fill(self)) | {"checksums": dict(self._written)}
        self._earlier = {}
        return stored

    def once(self, value: Any, store: Callable[["Writer", Any], Json]) -> Json:
        """Store an immutable value, unless that very object is stored already."""
        if known := self._known.get(id(value)) or self._earlier.get(id(value)):
            self._written += known[2]
        else:
            start = len(self._written)
            known = value, store(self, value), self._written[start:]
        self._known[id(value)] = known
        return known[1]

    def array(self, values: np.ndarray) -> str:
        """Store an array, and return the name by which the manifest refers to it."""
        with self._create(name := next(self._names)) as member:
            np.lib.format.write_array(hashed := _Hashed(member), np.asarray(values), allow_pickle=False)
        self._written.append((name, hashed.hash.hexdigest()))
        return name

    def frame(self, frame: pd.DataFrame) -> Json:
        stored = {"columns": [{"name": name} | self.column(column) for name, column in frame.items()]}
        levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
        first, *inner = ({"index": self.column(pd.Series(k, dtype=k.dtype)), "index_name": k.name} for k in levels)
        return first | stored | ({"inner": inner} if inner else {})

    def column(self, column: pd.Series) -> Json:
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = self.column(column.cat.categories.to_series())
            return {"array": self.array(column.cat.codes.to_numpy()), "levels": levels, "ordered": column.cat.ordered}
        if column.dtype in _PLAIN and len(column) <= MOST_INLINE and not np.isinf(column).any():
            return {"numbers": column.tolist(), "dtype": str(column.dtype)}
        if isinstance(column.dtype, np.dtype) and column.dtype != object:
            return {"array": self.array(column.to_numpy())}
        if pd.api.types.is_numeric_dtype(column):
            return {"array": self.array(column.to_numpy(float, na_value=np.nan))}
        text = column.dtype != object
        if len(column) > 1000 and pd.api.types.infer_dtype(column) == "string":
            codes, values = pd.factorize(column)
            return {"values": [*values, None], "positions": self.array(codes.astype(np.int32)), "text": text}
        return {"values": [_cell(value) for value in column], "text": text}


def _cell(value: Any) -> Json:
    value = value.item() if isinstance(value, np.generic) else value
    if pd.isna(value) is True:
        return None
    return value if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)) else str(value)


class Reader:
    """Raises ValueError, or whatever the zip or folder does, for anything that is not as it was written."""

    def __init__(self, source: zipfile.ZipFile | Path) -> None:
        self._open: Opener = (lambda name: (source / name).open("rb")) if isinstance(source, Path) else source.open
        with self._open(MANIFEST) as member:
            self._text = member.read(LARGEST_MANIFEST)
        self.manifest = json.loads(self._text)

    def check_seal(self, sealed: bool) -> None:
        """A zip's manifest has its own checksum beside it, unless it lists none."""
        if sealed or "checksums" in self.manifest:
            with self._open(SEAL) as member:
                if member.read(64).decode() != hashlib.sha256(self._text).hexdigest():
                    raise ValueError("the manifest fails its checksum")

    def array(self, name: str) -> np.ndarray:
        if not re.fullmatch(r"arrays/[\w-]+\.npy", name):
            raise ValueError(f"{name} is not the name of an array")
        with self._open(name) as member:
            values = np.lib.format.read_array(hashed := _Hashed(member), allow_pickle=False)
            # The zip's own checksum is tested only at the end of a member.
            if member.read(1):
                raise ValueError(f"{name} is longer than its header says")
        if "checksums" in self.manifest and self.manifest["checksums"][name] != hashed.hash.hexdigest():
            raise ValueError(f"{name} fails its checksum")
        return values

    def frame(self, stored: Json) -> pd.DataFrame:
        frame = pd.DataFrame({column["name"]: self.column(column) for column in stored["columns"]})
        parts = [(self.column(part["index"]), part["index_name"]) for part in (stored, *stored.get("inner", ()))]
        levels = [pd.Index(labels, dtype=labels.dtype, name=name) for labels, name in parts]
        index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
        return frame.set_axis(index) if stored["columns"] else pd.DataFrame(index=index)

    def column(self, stored: Json) -> pd.Series:
        if "levels" in stored:
            codes, levels = self.array(stored["array"]), self.column(stored["levels"])
            return pd.Series(pd.Categorical.from_codes(codes, levels, stored.get("ordered", False)))
        if "numbers" in stored:
            return pd.Series(np.array(stored["numbers"], _PLAIN[_PLAIN.index(stored["dtype"])]))
        if "array" in stored:
            return pd.Series(self.array(stored["array"]))
        values = pd.Series(stored["values"], dtype=None if stored["text"] else object)
        return values.take(self.array(stored["positions"])).reset_index(drop=True) if "positions" in stored else values


def write(path: Path, fill: Callable[[Writer], Json]) -> None:
    """`fill` stores the arrays, and returns the manifest. Only the file's owner can read it."""
    with replacing(path, private=True) as new, zipfile.ZipFile(new, "w") as archive:
        manifest = Writer(partial(archive.open, mode="w", force_zip64=True)).manifest(fill)
        text = json.dumps(manifest, allow_nan=False).encode()
        archive.writestr(MANIFEST, text, zipfile.ZIP_DEFLATED)
        archive.writestr(SEAL, f"{hashlib.sha256(text).hexdigest()}  {MANIFEST}\n")
