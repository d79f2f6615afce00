"""Limits, checks and text decoding that every file reader shares."""

import codecs
import hashlib
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from spatialapp.data.access import may_read
from spatialapp.errors import InputError, listing, unknown

FilePath = str | PathLike[str]
FileRequest = FilePath | Mapping[str, Any]
"""A path, or {"file": path} with options for reading it."""

MAX_BYTES = 2 * 1024**3
MAX_AREAS, MAX_ROWS = 500_000, 20_000_000

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {b"%PDF": "a PDF", b"PK\x03\x04": "a zip archive or a spreadsheet", b"\xd0\xcf\x11\xe0": "a spreadsheet"}


@dataclass(frozen=True)
class Source:
    """An input file, and the `argument` that it was given as. `name` has no folder; an upload has no `path`."""

    argument: str
    name: str
    sha256: str
    size: int
    path: str | None = None

    @classmethod
    def of(cls, path: Path, argument: str) -> "Source":
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()
        return cls(argument, path.name, digest, path.stat().st_size, str(path.absolute()))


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
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"'{name}' unpacks to more than the limit of 2 GB. Save only the part you need.", field)


def check_rows(rows: int, name: str, field: str) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"'{name}' has {rows:,} rows, and the limit is {MAX_ROWS:,}. Add rows up, or keep fewer periods.", field
        )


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


def read_text(path: Path, field: str, encoding: str | None = None) -> tuple[str, list[str], str]:
    """A text file's content with plain line ends, a note if its encoding had to be guessed, and that encoding."""
    raw, notes = path.read_bytes(), []
    for magic, kind in _NOT_TEXT.items():
        if raw.startswith(magic):
            raise InputError(f"'{path.name}' is {kind}, not a text file. Save the data as CSV and open that.", field)
    detected = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    if detected is None and raw[:200].count(0) > len(raw[:200]) / 3:
        detected = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    used = encoding or detected or "utf-8"
    try:
        text = raw.decode(used)
    except (LookupError, ValueError):
        if encoding:
            raise InputError(
                f"'{path.name}' cannot be read as '{encoding}'. Use an encoding such as utf-8 or cp1252.", "encoding"
            ) from None
        text, used = raw.decode("cp1252", errors="replace"), "cp1252"
        notes.append(f"'{path.name}' is not UTF-8 and was read as Windows-1252. Check that accents look right.")
    # Fixed-width exports pad their text with NULs.
    if "\x00" in text and "\x00" in (text := re.sub(r'(?<=\w)\x00+(?=[,;|\t"\r\n])', "", text)):
        raise InputError(f"'{path.name}' is not a text file. Save the data as CSV and open that.", field)
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    return text.rstrip("\x1a").lstrip("\ufeff"), notes, used
