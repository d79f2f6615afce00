"""Turns bytes into text, for every reader. chardet names any encoding but UTF-8, unless the user has."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from pandas.api.types import is_string_dtype

from spatialapp.data.reading.files import OLD_OFFICE_SIGNATURE, PDF_SIGNATURE, ZIP_SIGNATURE
from spatialapp.errors import InputError

WINDOWS = "cp1252"
BYTES_AS_TEXT = "ISO-8859-1"
"""Asked for this encoding, a library returns each byte as one character, and leaves the decoding to `decode_cells`."""

# A few place names are too little to tell code pages apart: given more of them, every detector misreads some short
# Windows-1252 files (benchmarks/decoding.py). The others are therefore left to the option `encoding`.
CANDIDATES = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", WINDOWS)

_BINARY_FORMATS = {
    PDF_SIGNATURE: "a PDF",
    ZIP_SIGNATURE: "a zip archive or a spreadsheet",
    OLD_OFFICE_SIGNATURE: "a spreadsheet",
}
# Fixed-width exports fill the end of a cell with NULs, and DOS programs end a file with Ctrl-Z.
_PADDING = re.compile(r'(?<=\w)\x00+(?=[,;|\t"\r\n])')
# The same in bytes. In UTF-16, a NUL before a separator is half of a character, and another NUL follows.
_PADDING_BYTE = re.compile(rb'\x00(?=\x00{0,255}[,;|\t"\r\n](?!\x00))')
_HEAD_BYTES = 2**14
# chardet may take an accent in the very last byte for UTF-8 that was cut short. Two bytes keep UTF-16 whole.
_CLOSING_SPACES = b"  "
_END_OF_FILE = "\x1a"
_BYTE_ORDER_MARK = "\ufeff"


class Decoded(NamedTuple):
    """Text, and the encoding that it was read in. It `is_guessed` if it is no Unicode, and nobody named a code page."""

    text: str
    encoding: str
    is_guessed: bool


class DecodedCells(NamedTuple):
    """As `Decoded`, for the text in a table."""

    cells: pd.DataFrame
    encoding: str
    is_guessed: bool


def decode(raw: bytes, encoding: str | None = None) -> Decoded:
    """Bytes as text. An `encoding` that is given must fit every byte, or Python's own error is raised."""
    if encoding:
        return Decoded(raw.decode(encoding), encoding, is_guessed=False)

    # UTF-16 can be valid UTF-8 too, but it has NULs.
    if b"\x00" not in raw and not raw.startswith(codecs.BOM_UTF8):
        with suppress(UnicodeDecodeError):
            return Decoded(raw.decode("utf-8"), "utf-8", is_guessed=False)
    return _decode_as_detected(raw)


def _decode_as_detected(raw: bytes) -> Decoded:
    import chardet

    evidence = _evidence_in(raw)
    verdict = chardet.detect(evidence, max_bytes=len(evidence) + 1, include_encodings=CANDIDATES, compat_names=False)
    # chardet gives no name to single-byte text that has many control characters.
    encoding = verdict["encoding"] or WINDOWS
    text = raw.decode(encoding, errors="replace")

    if encoding in ("ascii", WINDOWS) and text.isascii():
        encoding = "utf-8"  # Without accents, the three are the same.
    return Decoded(text, encoding, is_guessed=encoding == WINDOWS)


def _evidence_in(raw: bytes) -> bytes:
    """What chardet is shown. It would take padding at the head of a file for UTF-16, so that becomes spaces.

    The rest is shown if it is more than ASCII, as the only accent may be on the last line.
    """
    head = raw[:_HEAD_BYTES]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):  # whose NULs cannot be told from padding
        return head

    head = _PADDING_BYTE.sub(b" ", head)
    return head if raw.isascii() else head + raw[_HEAD_BYTES:] + _CLOSING_SPACES


def decode_cells(cells: pd.DataFrame, encoding: str | None = None) -> DecodedCells:
    """Decode the titles and cells of a table that a library has read as `BYTES_AS_TEXT`."""
    text_columns = [name for name, dtype in cells.dtypes.items() if is_string_dtype(dtype)]
    texts = [*cells.columns]
    for name in text_columns:
        texts += [cell for cell in cells[name].unique() if isinstance(cell, str)]
    whole = decode("\n".join(texts).encode(BYTES_AS_TEXT), encoding)

    def decode_cell(cell: object) -> object:
        if not isinstance(cell, str):
            return cell
        return cell.encode(BYTES_AS_TEXT).decode(whole.encoding, errors="replace")

    decoded = cells.copy()
    for name in text_columns:
        codes, distinct = pd.factorize(cells[name], use_na_sentinel=False)
        decoded[name] = pd.Series(map(decode_cell, distinct), dtype=cells[name].dtype).take(codes).set_axis(cells.index)
    return DecodedCells(decoded.rename(columns=decode_cell), whole.encoding, whole.is_guessed)


def read_text(path: Path, field: str, encoding: str | None = None) -> Decoded:
    """The content of a text file, with plain line ends and without padding or a byte order mark."""
    raw = path.read_bytes()
    for signature, kind in _BINARY_FORMATS.items():
        if raw.startswith(signature):
            raise InputError(f"'{path.name}' is {kind}, not a text file. Save the data as CSV and open that.", field)

    try:
        decoded = decode(raw, encoding)
    except (LookupError, ValueError):
        raise InputError(
            f"'{path.name}' cannot be read as '{encoding}'. Use an encoding such as utf-8 or cp1252.", "encoding"
        ) from None

    text = decoded.text
    if "\x00" in text:
        text = _PADDING.sub("", text)
    if "\x00" in text:
        raise InputError(f"'{path.name}' is not a text file. Save the data as CSV and open that.", field)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return decoded._replace(text=text.rstrip(_END_OF_FILE).lstrip(_BYTE_ORDER_MARK))


def notes_on_guess(decoded: Decoded | DecodedCells, file_name: str) -> list[str]:
    """What to tell the user if the encoding of a table or a neighbour file had to be guessed."""
    if not decoded.is_guessed:
        return []
    return [f"'{file_name}' is not UTF-8 and was read as Windows-1252. Check that accents look right."]
