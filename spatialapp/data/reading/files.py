"""The limits and checks that every file reader shares."""

import hashlib
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from spatialapp.data.reading.access import may_read
from spatialapp.errors import InputError, listing, unknown

FilePath = str | PathLike[str]
FileRequest = FilePath | Mapping[str, Any]
"""A path, or {"file": path} with options for reading it."""

MAX_BYTES = 2 * 1024**3
MAX_AREAS, MAX_ROWS = 500_000, 20_000_000


@dataclass(frozen=True)
class Source:
    """An input file, and the `argument` that it was given as. `name` has no folder; an upload has no `path`."""

    argument: str
    name: str
    sha256: str
    size: int
    path: str | None = None

    def without_checksum(self) -> "Source":
        """Its checksum and its size could each confirm a guess at hidden counts."""
        return replace(self, sha256="", size=0)

    @classmethod
    def of(cls, path: Path, argument: str) -> "Source":
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return cls(argument, path.name, digest, path.stat().st_size, str(path.absolute()))


def check_not_input(target: FilePath, sources: Iterable[Source], field: str) -> None:
    """Refuse to write over a file that the data were read from."""
    for source in sources:
        with suppress(OSError):
            if source.path and Path(target).expanduser().samefile(source.path):
                raise InputError(f"'{source.name}' is one of this analysis's inputs. Choose another name.", field)


def split_request(request: FileRequest, allowed: Iterable[str], field: str) -> tuple[FilePath, dict[str, Any]]:
    """A request's path, and the reading options that it sets."""
    options = dict(request) if isinstance(request, Mapping) else {"file": request}
    path = options.pop("file", None)
    if not isinstance(path, str | PathLike):
        raise InputError(f"'{field}' must be the path of a file, or a dict with the path under 'file'.", field)
    for name in options.keys() - set(allowed):
        raise unknown("reading option", name, allowed, field)
    return path, given(**options)


def given(**options: Any) -> dict[str, Any]:
    """The options that are set, with lists for tuples, as JSON would hold them."""
    kept = {name: v for name, v in options.items() if v is not None and v is not False and v not in ((), [], {}, "")}
    return {name: list(value) if isinstance(value, tuple) else value for name, value in kept.items()}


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
    with path.open("rb") as file:
        return file.read(256)


def check_unpacked(archive: zipfile.ZipFile, name: str, field: str) -> None:
    check_bytes(sum(member.file_size for member in archive.infolist()), name, field)


def check_rows(rows: int, name: str, field: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"'{name}' has {rows:,} rows, and the limit is {MAX_ROWS:,}. Add rows up, or keep fewer periods.", field
        )


def check_cells(rows: int, columns: int, name: str, field: str) -> None:
    """A packed file can be tiny, but each cell takes 8 bytes or more once it is read."""
    if 8 * rows * columns > MAX_BYTES:
        raise InputError(
            f"'{name}' has {rows:,} rows and {columns:,} columns, which unpack to more than the limit of 2 GB. "
            "Save only the part you need.",
            field,
        )


def check_bytes(unpacked: int, name: str, field: str) -> None:
    if unpacked > MAX_BYTES:
        raise InputError(f"'{name}' unpacks to more than the limit of 2 GB. Save only the part you need.", field)


def check_areas(features: int, name: str) -> None:
    if features > MAX_AREAS:
        raise InputError(
            f"'{name}' has {features:,} features, and the limit is {MAX_AREAS:,}. Keep one region, or larger areas.",
            "map",
        )


class SeveralLayers(InputError):
    """A file has several maps, and none was chosen."""

    layers: Sequence[str] = ()


def chosen_layer(layers: Sequence[str], layer: str | None, name: str) -> str:
    if layer is not None and layer not in layers:
        raise unknown(f"layer in '{name}' named", layer, layers, "layer")
    if not layers:
        raise InputError(f"'{name}' holds no map. Choose a file of boundaries or points.", "map")
    if layer is None and len(layers) > 1:
        error = SeveralLayers(
            f"'{name}' has {len(layers)} map layers: {listing(layers, 20)}. Choose one (option: layer).", "layer"
        )
        error.layers = layers
        raise error
    return layer or layers[0]


def damaged(name: str, field: str) -> InputError:
    return InputError(f"'{name}' is damaged or cut short. Export or download it again.", field)
