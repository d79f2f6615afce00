"""One JSON manifest and the NumPy arrays that it names, in a zip or a folder. Reading them runs no code.

A column of a table is stored in the first of these ways that suits it:

=====================  ========================================================================
Keys of its record     Used for
=====================  ========================================================================
`array`, `levels`      categories: their codes, and the levels as a column of their own
`numbers`, `dtype`     a few plain numbers, in the manifest itself
`array`                other numbers and dates
`values`, `positions`  many texts: each distinct one in the manifest, and an array of positions
`values`               anything else, in the manifest
=====================  ========================================================================
"""

import hashlib
import json
import math
import re
import zipfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from io import BytesIO
from itertools import count
from pathlib import Path
from tokenize import TokenError
from typing import IO, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from spatialapp import machine
from spatialapp.plain import Json, Record, plain
from spatialapp.writing import replacing

MANIFEST = "manifest.json"
SEAL = "manifest.sha256"

# The memory that reading an archive may take: these bytes, or else so many times its size. Arrays are stored unpacked,
# and the manifest of the largest simulation grows about 55 times.
ALWAYS_ALLOWED = 256 * 10**6
MOST_GROWTH = 100
# Beyond the bytes that are read, the manifest is in memory once decoded and once parsed.
_COPIES_OF_MANIFEST = 2
# About the bytes that Python needs for each dictionary, list and item of JSON.
_PARSED_BYTES = {b"{": 200, b"[": 80, b",": 60}
_BYTES_PER_READ = 2**20
_LONGEST_NPY_HEADER = 2**12
_SHA256_DIGITS = 64

# Short columns go in the manifest, or a simulation would take thousands of tiny files.
MOST_INLINE = 64
_INLINE_DTYPES = ("float64", "int64", "bool")
# A longer column of text lists each distinct value once.
_MOST_TEXTS_IN_FULL = 1000

Value = TypeVar("Value")
Opener = Callable[[str], AbstractContextManager[IO[bytes]]]
"""Opens a member of the archive, by its name."""
Filler = Callable[["Writer"], Record]
"""Stores arrays through a writer, and returns the manifest that names them."""


class _HashingStream:
    """A stream that keeps the SHA-256 of what is written to it."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.hash = hashlib.sha256()

    def write(self, data: bytes) -> int:
        self.hash.update(data)
        return self._stream.write(data)


class _Stored(NamedTuple):
    """A value that has been stored. Holding on to it keeps its `id` from being used again."""

    value: object
    record: Record
    checksums: list[tuple[str, str]]


class Writer:
    """Stores arrays in the members that `create` opens.

    One writer may make several manifests in turn, as an autosave does. A value that was stored `once` for the last
    manifest is then not written again.
    """

    def __init__(self, create: Opener, prefix: str = "") -> None:
        self._create = create
        self._names = (f"arrays/{prefix}{number}.npy" for number in count())
        # The name and SHA-256 of each array that the manifest being made refers to.
        self._checksums: list[tuple[str, str]] = []
        # By the id of each value: for the manifest being made, and for the one before it.
        self._stored: dict[int, _Stored] = {}
        self._stored_before: dict[int, _Stored] = {}

    def manifest(self, fill: Filler) -> Record:
        """What `fill` returns once it has stored its arrays, with their checksums."""
        self._checksums = []
        self._stored_before = self._stored
        self._stored = {}

        manifest: Record = plain(fill(self))
        manifest["checksums"] = dict(self._checksums)

        self._stored_before = {}
        return manifest

    def once(self, value: Value, store: Callable[["Writer", Value], Record]) -> Record:
        """Store an immutable value with `store`, unless that very object is stored already."""
        stored = self._stored.get(id(value)) or self._stored_before.get(id(value))
        if stored:
            self._checksums += stored.checksums
        else:
            first_array = len(self._checksums)
            record = store(self, value)
            stored = _Stored(value, record, self._checksums[first_array:])
        self._stored[id(value)] = stored
        return stored.record

    def array(self, values: np.ndarray) -> str:
        """Store an array, and return the name by which the manifest refers to it."""
        name = next(self._names)
        with self._create(name) as member:
            stream = _HashingStream(member)
            np.lib.format.write_array(stream, np.asarray(values), allow_pickle=False)
        self._checksums.append((name, stream.hash.hexdigest()))
        return name

    def frames(self, frames: Mapping[str, pd.DataFrame]) -> Record:
        """Store tables by name."""
        return {name: self.frame(frame) for name, frame in frames.items()}

    def frame(self, frame: pd.DataFrame) -> Record:
        """Store a table. The first level of its index is in the record itself, and any others are `inner`."""
        columns = [{"name": name} | self._column(column) for name, column in frame.items()]
        levels = [self._index_level(frame.index.get_level_values(k)) for k in range(frame.index.nlevels)]

        record = levels[0] | {"columns": columns}
        if len(levels) > 1:
            record["inner"] = levels[1:]
        return record

    def _index_level(self, labels: pd.Index) -> Record:
        return {"index": self._column(pd.Series(labels, dtype=labels.dtype)), "index_name": labels.name}

    def _column(self, column: pd.Series) -> Record:
        if isinstance(column.dtype, pd.CategoricalDtype):
            levels = self._column(column.cat.categories.to_series())
            return {"array": self.array(column.cat.codes.to_numpy()), "levels": levels, "ordered": column.cat.ordered}

        # JSON has no infinity.
        if column.dtype in _INLINE_DTYPES and len(column) <= MOST_INLINE and not np.isinf(column).any():
            return {"numbers": column.tolist(), "dtype": str(column.dtype)}
        if isinstance(column.dtype, np.dtype) and column.dtype != object:
            return {"array": self.array(column.to_numpy())}
        if pd.api.types.is_numeric_dtype(column):
            return {"array": self.array(column.to_numpy(float, na_value=np.nan))}

        has_text_dtype = column.dtype != object
        if len(column) > _MOST_TEXTS_IN_FULL and pd.api.types.infer_dtype(column) == "string":
            # A missing value gets the position -1, and so the None at the end.
            positions, values = pd.factorize(column)
            positions_name = self.array(positions.astype(np.int32))
            return {"values": [*values, None], "positions": positions_name, "text": has_text_dtype}
        return {"values": [_json_cell(value) for value in column], "text": has_text_dtype}


def _json_cell(value: object) -> Json:
    """A cell as JSON can hold it: as it is, as null if it is missing, or else as text."""
    if isinstance(value, np.generic):
        value = value.item()
    if pd.isna(value) is True:  # For a cell that holds a list, pandas answers with an array.
        return None
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return str(value)


def write(path: Path, fill: Filler) -> None:
    """Write a zip that only its owner can read. It replaces any older file only once it is whole."""
    with replacing(path, private=True) as new:
        write_zip(new, fill)


def write_zip(path: Path, fill: Filler) -> None:
    """Write the arrays, the manifest and its seal straight to a path."""
    with zipfile.ZipFile(path, "w") as zipped:
        writer = Writer(partial(zipped.open, mode="w", force_zip64=True))
        text = json.dumps(writer.manifest(fill), allow_nan=False).encode()
        zipped.writestr(MANIFEST, text, zipfile.ZIP_DEFLATED)
        zipped.writestr(SEAL, f"{hashlib.sha256(text).hexdigest()}  {MANIFEST}\n")


class TooLarge(ValueError):
    """An archive asks for far more memory than one of its size needs."""


class _Members(NamedTuple):
    """The members of a zip or a folder: how to open one, their unpacked sizes, and the bytes that they take on disk."""

    open: Opener
    sizes: dict[str, int]
    size_on_disk: int


def _members_of_folder(folder: Path) -> _Members:
    paths = [folder / MANIFEST, *folder.glob("arrays/*")]
    sizes = {path.relative_to(folder).as_posix(): path.stat().st_size for path in paths}
    return _Members(lambda name: (folder / name).open("rb"), sizes, sum(sizes.values()))


def _members_of_zip(zipped: zipfile.ZipFile) -> _Members:
    # zipfile stops at a member's stated size only under these two methods.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in zipped.infolist()):
        raise ValueError("an unknown method of compression")
    sizes = {member.filename: member.file_size for member in zipped.infolist()}
    return _Members(zipped.open, sizes, size_on_disk=zipped.start_dir)


class Reader:
    """Reads what a `Writer` stored. For anything that is not as it was written, it raises ValueError, or whatever the
    zip or the folder does.

    Each step is charged to an allowance of memory before it is taken, since a small file can unpack to any size.
    """

    def __init__(self, source: zipfile.ZipFile | Path) -> None:
        self._members = _members_of_folder(source) if isinstance(source, Path) else _members_of_zip(source)
        self._allowance = max(ALWAYS_ALLOWED, MOST_GROWTH * self._members.size_on_disk)

        unpacked_size = sum(self._members.sizes.values())
        if unpacked_size > self._allowance:
            raise TooLarge
        if unpacked_size > machine.memory().total:
            raise MemoryError

        self._charge(_COPIES_OF_MANIFEST * self._members.sizes[MANIFEST])
        self._manifest_text = self._read(MANIFEST).tobytes()
        self._charge(sum(size * self._manifest_text.count(sign) for sign, size in _PARSED_BYTES.items()))
        self.manifest: Record = json.loads(self._manifest_text)

    def check_seal(self, *, has_seal: bool) -> None:
        """Check a zip's manifest against the checksum beside it. Only the earliest files have no checksums at all."""
        if not (has_seal or "checksums" in self.manifest):
            return
        with self._members.open(SEAL) as member:
            sealed = member.read(_SHA256_DIGITS).decode()
        if sealed != hashlib.sha256(self._manifest_text).hexdigest():
            raise ValueError("the manifest fails its checksum")

    def array(self, name: str) -> np.ndarray:
        """The array that the manifest refers to by this name."""
        if not re.fullmatch(r"arrays/[\w-]+\.npy", name):
            raise ValueError(f"{name} is not the name of an array")

        content = self._read(name)
        if "checksums" in self.manifest:
            checksum = hashlib.sha256(content.data).hexdigest()
            if checksum != self.manifest["checksums"][name]:
                raise ValueError(f"{name} fails its checksum")
        return _array_in(content)

    def frames(self, records: Record) -> dict[str, pd.DataFrame]:
        """Tables by name."""
        return {name: self.frame(record) for name, record in records.items()}

    def frame(self, record: Record) -> pd.DataFrame:
        """The table that `Writer.frame` stored."""
        frame = pd.DataFrame({column["name"]: self._column(column) for column in record["columns"]})
        levels = [self._index_level(level) for level in (record, *record.get("inner", ()))]
        index = pd.MultiIndex.from_arrays(levels) if len(levels) > 1 else levels[0]
        return frame.set_axis(index) if record["columns"] else pd.DataFrame(index=index)

    def _index_level(self, record: Record) -> pd.Index:
        labels = self._column(record["index"])
        return pd.Index(labels, dtype=labels.dtype, name=record["index_name"])

    def _column(self, record: Record) -> pd.Series:
        if "levels" in record:
            codes = self.array(record["array"])
            levels = self._column(record["levels"])
            return pd.Series(pd.Categorical.from_codes(codes, levels, record.get("ordered", False)))

        if "numbers" in record:
            if record["dtype"] not in _INLINE_DTYPES:
                raise ValueError("an unknown type of number")
            return pd.Series(np.array(record["numbers"], record["dtype"]))
        if "array" in record:
            return pd.Series(self.array(record["array"]))

        values = pd.Series(record["values"], dtype=None if record["text"] else object)
        if "positions" not in record:
            return values

        # pandas may copy a text for each row that has it.
        positions = self.array(record["positions"])
        lengths = np.array([len(text or "") for text in record["values"]])
        self._charge(int(lengths[positions].sum()))
        return values.take(positions).reset_index(drop=True)

    def _charge(self, size: int) -> None:
        """Take so many bytes from the allowance, or refuse."""
        self._allowance -= size
        if self._allowance < 0:
            raise TooLarge
        if size > ALWAYS_ALLOWED and size > machine.memory().total:
            raise MemoryError

    def _read(self, name: str) -> np.ndarray:
        """A member's bytes. They are read in pieces, so that there is never a second copy."""
        size = self._members.sizes[name]
        self._charge(size)

        content = np.empty(size, np.uint8)
        with self._members.open(name) as member:
            for start in range(0, size, _BYTES_PER_READ):
                piece = content[start : start + _BYTES_PER_READ]
                piece.data[:] = member.read(len(piece))
        return content


def _array_in(content: np.ndarray) -> np.ndarray:
    """The array in the bytes of a .npy file. It uses their memory, so a header cannot ask for more."""
    header = BytesIO(content[:_LONGEST_NPY_HEADER].tobytes())
    np.lib.format.read_magic(header)
    try:
        shape, is_by_column, dtype = np.lib.format.read_array_header_1_0(header)
    except TokenError:
        raise ValueError("an array's header cannot be read") from None

    values = np.frombuffer(content[header.tell() :], dtype)
    return values.reshape(shape, order="F" if is_by_column else "C")
