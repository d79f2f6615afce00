"""Checks and text decoding that every file reader shares."""

import codecs
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from spatialapp.errors import InputError

FilePath = str | PathLike[str]
MAX_BYTES = 2 * 1024**3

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
    """An input file, and the `argument` that it was given as. `name` has no folder."""

    argument: str
    name: str
    sha256: str
    size: int


def local_file(source: FilePath, field: str) -> Path:
    """The path of an existing, readable file of sensible size. A web address is never followed."""
    path = Path(source).expanduser()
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


def read_text(path: Path, field: str) -> tuple[str, list[str]]:
    """A text file's content with plain line ends, and a note if its encoding had to be guessed."""
    raw, notes = path.read_bytes(), []
    for magic, kind in _NOT_TEXT.items():
        if raw.startswith(magic):
            raise InputError(f"'{path.name}' is {kind}, not a text file. Save the data as CSV and open that.", field)
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), None)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) / 3:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
        notes.append(f"'{path.name}' is not UTF-8 and was read as Windows-1252. Check that accents look right.")
    if "\x00" in text:
        raise InputError(f"'{path.name}' is not a text file. Save the data as CSV and open that.", field)
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), notes
