"""Reads a text file in whatever encoding it was saved."""

import codecs
import re
from pathlib import Path

from spatialapp.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {b"%PDF": "a PDF", b"PK\x03\x04": "a zip archive or a spreadsheet", b"\xd0\xcf\x11\xe0": "a spreadsheet"}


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
