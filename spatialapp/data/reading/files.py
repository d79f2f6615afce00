"""What every reader does first: find the file that was asked for, check it against the limits, and record it."""

import hashlib
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from spatialapp.data.reading.access import may_read
from spatialapp.errors import InputError, unknown
from spatialapp.plain import Json, Record

FilePath = str | PathLike[str]
FileRequest = FilePath | Mapping[str, Json]
"""A path, or {"file": path} with options for reading it."""

MAX_BYTES = 2 * 1024**3
MAX_AREAS = 500_000
MAX_ROWS = 20_000_000
BYTES_PER_CELL = 8
"""The least that a cell takes once it is read, however tiny the packed file."""

# The bytes with which the files of a format begin.
PDF_SIGNATURE = b"%PDF"
ZIP_SIGNATURE = b"PK\x03\x04"
OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"
PARQUET_SIGNATURE = b"PAR1"


@dataclass(frozen=True)
class Source:
    """An input file of an analysis.

    Attributes
    ----------
    argument : str
        The keyword that the file was given as, such as "table".
    name : str
        The file's name, without its folder.
    sha256 : str
        The checksum of its content.
    size : int
        Its size in bytes.
    path : str or None
        Where it was read from. An upload has no path.

    Examples
    --------
    >>> [source.name for source in study.sources]
    """

    argument: str
    name: str
    sha256: str
    size: int
    path: str | None = None

    def without_checksum(self) -> "Source":
        """The record without the checksum and the size, each of which could confirm a guess at hidden counts.

        Returns
        -------
        Source
            A copy with an empty `sha256` and a `size` of 0.

        Examples
        --------
        >>> study.sources[0].without_checksum()
        """
        return replace(self, sha256="", size=0)

    @classmethod
    def of(cls, path: Path, argument: str) -> "Source":
        """Record a file as it is now.

        Parameters
        ----------
        path : pathlib.Path
            The file.
        argument : str
            The keyword that it was given as.

        Returns
        -------
        Source
            Its name, checksum, size and path.

        Examples
        --------
        >>> from pathlib import Path
        >>> source = study.sources[0]
        >>> source.of(Path(source.path), source.argument) == source
        """
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return cls(argument, path.name, sha256=digest, size=path.stat().st_size, path=str(path.absolute()))


class PathAndOptions(NamedTuple):
    """A `FileRequest` taken apart."""

    path: FilePath
    options: Record


def check_not_input(target: FilePath, sources: Iterable[Source], field: str) -> None:
    """Refuse to write over a file that the data were read from."""
    for source in sources:
        with suppress(OSError):
            if source.path and Path(target).expanduser().samefile(source.path):
                raise InputError(f"'{source.name}' is one of this analysis's inputs. Choose another name.", field)


def split_request(request: FileRequest, allowed: Iterable[str], field: str) -> PathAndOptions:
    """A request's path, and the reading options that it sets, which must be among those `allowed`."""
    options = dict(request) if isinstance(request, Mapping) else {"file": request}
    path = options.pop("file", None)
    if not isinstance(path, str | PathLike):
        raise InputError(f"'{field}' must be the path of a file, or a dict with the path under 'file'.", field)

    for name in options:
        if name not in allowed:
            raise unknown("reading option", name, allowed, field)
    return PathAndOptions(path, given_options(**options))


def given_options(**options: Json) -> Record:
    """The options that are set, with lists for tuples, as JSON would hold them. The number 0 counts as set."""
    given = {}
    for name, value in options.items():
        if value is None or value is False or value in ((), [], {}, ""):
            continue
        given[name] = list(value) if isinstance(value, tuple) else value
    return given


def local_file(source: FilePath, field: str) -> Path:
    """The path of an existing, readable file of sensible size. A web address is never followed."""
    path = Path(source).expanduser()
    if not may_read(path):
        raise InputError("This server opens no file by its path. Upload the file instead.", field)

    try:
        if not path.is_file():
            raise InputError(f"There is no file at '{source}'. Check the name and the folder.", field)
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(
            f"'{path.name}' cannot be opened: {error.strerror}. Check that you may read it.", field
        ) from None

    if size == 0:
        raise InputError(f"'{path.name}' is empty. Choose another file.", field)
    if size > MAX_BYTES:
        raise InputError(f"'{path.name}' is larger than the limit of 2 GB. Save only the part you need.", field)
    return path


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with path.open("rb") as file:
        return file.read(256)


def check_unpacked(archive: zipfile.ZipFile, file_name: str, field: str) -> None:
    """Refuse an archive whose members are too large together."""
    check_bytes(sum(member.file_size for member in archive.infolist()), file_name, field)


def check_bytes(unpacked: int, file_name: str, field: str) -> None:
    """Refuse a file that unpacks to too many bytes."""
    if unpacked > MAX_BYTES:
        raise InputError(f"'{file_name}' unpacks to more than the limit of 2 GB. Save only the part you need.", field)


def check_rows(rows: int, file_name: str, field: str) -> None:
    """Refuse a table with too many rows."""
    if rows > MAX_ROWS:
        raise InputError(
            f"'{file_name}' has {rows:,} rows, and the limit is {MAX_ROWS:,}. Add rows up, or keep fewer periods.",
            field,
        )


def check_cells(rows: int, columns: int, file_name: str, field: str) -> None:
    """Refuse a table whose cells would take too much memory."""
    if BYTES_PER_CELL * rows * columns > MAX_BYTES:
        raise InputError(
            f"'{file_name}' has {rows:,} rows and {columns:,} columns, which unpack to more than the limit of 2 GB. "
            "Save only the part you need.",
            field,
        )


def check_areas(features: int, file_name: str) -> None:
    """Refuse a map with too many features."""
    if features > MAX_AREAS:
        raise InputError(
            f"'{file_name}' has {features:,} features, and the limit is {MAX_AREAS:,}. "
            "Keep one region, or larger areas.",
            "map",
        )


def damaged(file_name: str, field: str) -> InputError:
    """The error for a file that its format's reader cannot make sense of."""
    return InputError(f"'{file_name}' is damaged or cut short. Export or download it again.", field)
