"""One JSON manifest and the NumPy arrays that it names, in a zip or a folder. Reading them runs no code."""

import hashlib
import json
import math
import re
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from io import BytesIO
from itertools import count
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np
import pandas as pd

from spatialapp import machine
from spatialapp.plain import plain
from spatialapp.writing import replacing

MANIFEST, SEAL = "manifest.json", "manifest.sha256"
# The memory that reading an archive may take: these bytes, or else so many times its size. Arrays are stored unpacked,
# and the manifest of the largest simulation grows about 55 times.
ALWAYS_ALLOWED = 256 * 10**6
MOST_GROWTH = 100
_COPIES_OF_MANIFEST = 2  # beyond the bytes that are read: decoded, and parsed
_PIECE = 2**20
_LONGEST_HEADER = 2**12
# Short columns go in the manifest, or a simulation would take thousands of tiny files.
MOST_INLINE, _PLAIN = 64, ("float64", "int64", "bool")
Json = Any
Opener = Callable[[str], AbstractContextManager[IO[bytes]]]


class _Hashed:
    """A stream that keeps the SHA-256 of what is written to it."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self.hash = stream, hashlib.sha256()

    def write(self, data: bytes) -> int:
        self.hash.update(data)
        return self._stream.write(data)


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


class TooLarge(ValueError):
    """An archive asks for far more memory than one of its size needs."""


class Reader:
    """Raises ValueError, or whatever the zip or folder does, for anything that is not as it was written.

    Each step is charged to an allowance of memory before it is taken, since a small file can unpack to any size.
    """

    def __init__(self, source: zipfile.ZipFile | Path) -> None:
        self._open: Opener
        if isinstance(source, Path):
            self._open = lambda name: (source / name).open("rb")
            files = [source / MANIFEST, *source.glob("arrays/*")]
            self._sizes = {path.relative_to(source).as_posix(): path.stat().st_size for path in files}
            packed = sum(self._sizes.values())
        else:
            self._open = source.open
            self._sizes = _member_sizes(source)
            packed = source.start_dir
        self._allowance = max(ALWAYS_ALLOWED, MOST_GROWTH * packed)
        unpacked = sum(self._sizes.values())
        if unpacked > self._allowance:
            raise TooLarge
        if unpacked > machine.memory().total:
            raise MemoryError
        self._charge(_COPIES_OF_MANIFEST * self._sizes[MANIFEST])
        self._text = self._read(MANIFEST).tobytes()
        self._charge(_parsed_size(self._text))
        self.manifest = json.loads(self._text)

    def _charge(self, size: int) -> None:
        self._allowance -= size
        if self._allowance < 0:
            raise TooLarge
        if size > ALWAYS_ALLOWED and size > machine.memory().total:
            raise MemoryError

    def _read(self, name: str) -> np.ndarray:
        """A member's bytes, in pieces, so that there is never a second copy."""
        self._charge(self._sizes[name])
        content = np.empty(self._sizes[name], np.uint8)
        with self._open(name) as member:
            for start in range(0, len(content), _PIECE):
                piece = content[start : start + _PIECE]
                piece.data[:] = member.read(len(piece))
        return content

    def check_seal(self, sealed: bool) -> None:
        """A zip's manifest has its own checksum beside it, unless it lists none."""
        if sealed or "checksums" in self.manifest:
            with self._open(SEAL) as member:
                if member.read(64).decode() != hashlib.sha256(self._text).hexdigest():
                    raise ValueError("the manifest fails its checksum")

    def array(self, name: str) -> np.ndarray:
        if not re.fullmatch(r"arrays/[\w-]+\.npy", name):
            raise ValueError(f"{name} is not the name of an array")
        content = self._read(name)
        if (
            "checksums" in self.manifest
            and self.manifest["checksums"][name] != hashlib.sha256(content.data).hexdigest()
        ):
            raise ValueError(f"{name} fails its checksum")
        return _array_in(content)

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
        if "positions" not in stored:
            return values
        positions = self.array(stored["positions"])
        # pandas may copy a text for each row that has it.
        lengths = np.array([len(text or "") for text in stored["values"]])
        self._charge(int(lengths[positions].sum()))
        return values.take(positions).reset_index(drop=True)


def _member_sizes(zipped: zipfile.ZipFile) -> dict[str, int]:
    """zipfile stops at a member's stated size only under these two methods."""
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in zipped.infolist()):
        raise ValueError("an unknown method of compression")
    return {member.filename: member.file_size for member in zipped.infolist()}


def _parsed_size(text: bytes) -> int:
    """About the bytes that Python needs for this JSON beyond its text: each dictionary, list and item."""
    return 200 * text.count(b"{") + 80 * text.count(b"[") + 60 * text.count(b",")


def _array_in(content: np.ndarray) -> np.ndarray:
    """The array in the bytes of a .npy file. It uses their memory, so a header cannot ask for more."""
    header = BytesIO(content[:_LONGEST_HEADER].tobytes())
    np.lib.format.read_magic(header)
    try:
        shape, by_column, dtype = np.lib.format.read_array_header_1_0(header)
    except TokenError:
        raise ValueError("an array's header cannot be read") from None
    return np.frombuffer(content[header.tell() :], dtype).reshape(shape, order="F" if by_column else "C")


def write(path: Path, fill: Callable[[Writer], Json]) -> None:
    """`fill` stores the arrays, and returns the manifest. Only the file's owner can read it."""
    with replacing(path, private=True) as new:
        write_zip(new, fill)


def write_zip(path: Path, fill: Callable[[Writer], Json]) -> None:
    with zipfile.ZipFile(path, "w") as archive:
        manifest = Writer(partial(archive.open, mode="w", force_zip64=True)).manifest(fill)
        text = json.dumps(manifest, allow_nan=False).encode()
        archive.writestr(MANIFEST, text, zipfile.ZIP_DEFLATED)
        archive.writestr(SEAL, f"{hashlib.sha256(text).hexdigest()}  {MANIFEST}\n")
