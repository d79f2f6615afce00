"""Reads the tables whose columns have types: Parquet, Stata, SPSS and SAS."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialapp.data.reading.decoding import BYTES_AS_TEXT, decode_cells, notes_on_guess
from spatialapp.data.reading.files import BYTES_PER_CELL, check_bytes, check_cells, check_rows, damaged
from spatialapp.data.reading.layout.grid import FileTable
from spatialapp.errors import InputError, listing

if TYPE_CHECKING:
    import pyarrow.parquet

_PYREADSTAT_READERS = {
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
    ".por": "read_por",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
}
SUFFIXES = (".parquet", *_PYREADSTAT_READERS)


class _Labelled(NamedTuple):
    """A table that ends in columns of value labels, and the positions of the columns whose codes they explain."""

    cells: pd.DataFrame
    coded_columns: list[int]


def read_statistical(path: Path, field: str, encoding: str | None = None) -> FileTable:
    """The table in a file. A column with value labels keeps its codes, and gains a column of the labels."""
    if path.suffix.lower() in _PYREADSTAT_READERS:
        table = _read_with_labels(path, field, encoding)
    else:
        table = FileTable(_read_parquet(path, field), detected={}, notes=[])

    if table.cells.empty:
        raise InputError(f"'{path.name}' has no rows. Choose a file with data.", field)
    return table


def _read_with_labels(path: Path, field: str, encoding: str | None) -> FileTable:
    """Read in the encoding that the user or the file states. Text that belies the file's statement is decoded here."""
    notes = []
    if table := _try_pyreadstat(path, field, encoding):
        cells = table.cells
    elif encoding:
        raise InputError(
            f"'{path.name}' is damaged, or cannot be read as '{encoding}'. Try another encoding.", "encoding"
        )
    elif table := _try_pyreadstat(path, field, BYTES_AS_TEXT):
        decoded = decode_cells(table.cells)
        cells = decoded.cells
        notes += notes_on_guess(decoded, path.name)
    else:
        raise damaged(path.name, field)

    if table.coded_columns:
        coded = listing(cells.columns[table.coded_columns])
        notes.append(f"Kept the codes of {coded}. Their value labels are in columns that end in '_label'.")
    return FileTable(cells, detected={}, notes=notes)


def _try_pyreadstat(path: Path, field: str, encoding: str | None) -> _Labelled | None:
    """None if the file is damaged or its text does not fit the encoding, which pyreadstat does not tell apart."""
    import pyreadstat

    suffix = path.suffix.lower()
    read = getattr(pyreadstat, _PYREADSTAT_READERS[suffix])
    # A portable file brings its own table of characters, so its reader takes no encoding.
    options = {} if suffix == ".por" else {"encoding": encoding}
    try:
        with path.open("rb") as file:
            _, metadata = read(file, metadataonly=True, **options)
        rows = metadata.number_rows or 0
        check_rows(rows, path.name, field)
        check_cells(rows, metadata.number_columns or 0, path.name, field)
        with path.open("rb") as file:
            cells, metadata = read(file, **options)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError):
        return None

    labels = metadata.variable_value_labels
    coded = [name for name in cells if labels.get(name) and f"{name}_label" not in cells]
    for name in coded:
        cells[f"{name}_label"] = cells[name].map(labels[name]).astype(object)
    return _Labelled(cells, [cells.columns.get_loc(name) for name in coded])


def _read_parquet(path: Path, field: str) -> pd.DataFrame:
    """The table with its named index as columns, decimals as floats, and no columns of bytes, lists or records."""
    try:
        check_parquet_size(path, field)
    except (pa.ArrowException, OSError, UnicodeError):
        raise damaged(path.name, field) from None
    try:
        with path.open("rb") as file:
            frame = pd.read_parquet(file)
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):
        raise damaged(path.name, field) from None

    frame = frame.reset_index(drop=not any(frame.index.names))
    kinds = {name: pd.api.types.infer_dtype(frame[name]) for name in frame}
    nested = [name for name, kind in kinds.items() if kind in ("bytes", "mixed", "unknown-array")]
    decimals = [name for name, kind in kinds.items() if kind == "decimal"]
    return frame.drop(columns=nested).astype(dict.fromkeys(decimals, float))


def parquet_metadata(path: Path) -> "pyarrow.parquet.FileMetaData":
    """What a Parquet file says of itself."""
    import pyarrow.parquet

    with path.open("rb") as file:
        return pyarrow.parquet.read_metadata(file)


def check_parquet_size(path: Path, field: str) -> None:
    """Refuse a file that would not fit once it is unpacked, without unpacking it."""
    metadata = parquet_metadata(path)
    check_rows(metadata.num_rows, path.name, field)
    check_cells(metadata.num_rows, metadata.num_columns, path.name, field)

    columns = [metadata.schema.column(position) for position in range(metadata.num_columns)]
    unpacked = 0
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for position, column in enumerate(columns):
            chunk = group.column(position)
            # Values are counted, not rows, as a cell that is a list holds many.
            value_bytes = chunk.num_values * max(BYTES_PER_CELL, column.length)
            unpacked += max(value_bytes, chunk.total_uncompressed_size)
    check_bytes(unpacked, path.name, field)

    text_columns = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
    for size in _repeated_bytes_by_batch(path, text_columns):
        unpacked += size
        check_bytes(unpacked, path.name, field)


def _repeated_bytes_by_batch(path: Path, columns: list[str]) -> Iterator[int]:
    """The bytes that repeated text adds, batch by batch: a file stores it once, however many rows have it."""
    import pyarrow.parquet

    with path.open("rb") as file:
        for batch in pyarrow.parquet.ParquetFile(file, read_dictionary=columns).iter_batches(columns=columns):
            yield sum(map(_repeated_bytes, batch.columns))


def _repeated_bytes(cells: pa.Array) -> int:
    if isinstance(cells, pa.StructArray):
        return sum(map(_repeated_bytes, cells.flatten()))
    if isinstance(cells, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        return _repeated_bytes(cells.values)
    if not isinstance(cells, pa.DictionaryArray):
        return 0

    lengths = pc.binary_length(cells.dictionary)
    stored = pc.sum(lengths).as_py() or 0
    unpacked = pc.sum(lengths.take(cells.indices)).as_py() or 0
    return max(unpacked - stored, 0)
