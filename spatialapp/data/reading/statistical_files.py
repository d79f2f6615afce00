"""Reads the tables whose columns have types: Parquet, Stata, SPSS and SAS."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialapp.data.reading.files import check_bytes, check_cells, check_rows, damaged
from spatialapp.errors import InputError, listing

_READERS = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".por": "por", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
SUFFIXES = (".parquet", *_READERS)


def read_statistical(path: Path, field: str, encoding: str | None = None) -> tuple[pd.DataFrame, list[str]]:
    """The table and notes. A column with value labels keeps its codes, and gains a column of the labels."""
    is_parquet = path.suffix.lower() not in _READERS
    frame, labels = (_read_parquet(path, field), {}) if is_parquet else _read_stat(path, field, encoding)
    if frame.empty:
        raise InputError(f"'{path.name}' has no rows. Choose a file with data.", field)
    labelled = [name for name in frame if labels.get(name) and f"{name}_label" not in frame]
    for name in labelled:
        frame[f"{name}_label"] = frame[name].map(labels[name]).astype(object)
    note = f"Kept the codes of {listing(labelled)}. Their value labels are in columns that end in '_label'."
    return frame, [note] if labelled else []


def parquet_metadata(path: Path) -> Any:
    import pyarrow.parquet

    with path.open("rb") as file:
        return pyarrow.parquet.read_metadata(file)


def check_parquet_size(path: Path, field: str) -> None:
    """Refuse a file that would not fit once it is unpacked, without unpacking it."""
    about = parquet_metadata(path)
    check_rows(about.num_rows, path.name, field)
    check_cells(about.num_rows, about.num_columns, path.name, field)
    columns = [about.schema.column(k) for k in range(about.num_columns)]
    unpacked = 0
    for group in map(about.row_group, range(about.num_row_groups)):
        for position, column in enumerate(columns):
            # A cell that is a list holds many values.
            chunk = group.column(position)
            unpacked += max(chunk.num_values * max(8, column.length), chunk.total_uncompressed_size)
    check_bytes(unpacked, path.name, field)
    texts = [column.path for column in columns if column.physical_type == "BYTE_ARRAY"]
    for size in _sizes_of_texts(path, texts):
        unpacked += size
        check_bytes(unpacked, path.name, field)


def _sizes_of_texts(path: Path, columns: list[str]) -> Iterator[int]:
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
    return max((pc.sum(lengths.take(cells.indices)).as_py() or 0) - (pc.sum(lengths).as_py() or 0), 0)


def _read_parquet(path: Path, field: str) -> pd.DataFrame:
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
    nested = [name for name in frame if pd.api.types.infer_dtype(frame[name]) in ("bytes", "mixed", "unknown-array")]
    decimals = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "decimal"]
    return frame.drop(columns=nested).astype(dict.fromkeys(decimals, float))


def _read_stat(path: Path, field: str, encoding: str | None) -> tuple[pd.DataFrame, dict[str, dict[object, str]]]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{_READERS[path.suffix.lower()]}")
    errors = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError)
    attempts = [{"encoding": encoding}] if encoding else [{}, {"encoding": "WINDOWS-1252"}]
    for options in [{}] if path.suffix.lower() == ".por" else attempts:
        try:
            with path.open("rb") as file:
                about = read(file, metadataonly=True, **options)[1]
            check_rows(about.number_rows or 0, path.name, field)
            check_cells(about.number_rows or 0, about.number_columns or 0, path.name, field)
            with path.open("rb") as file:
                frame, about = read(file, **options)
        except errors:
            continue
        return frame, about.variable_value_labels
    if encoding:
        raise InputError(
            f"'{path.name}' is damaged, or cannot be read as '{encoding}'. Try another encoding.", "encoding"
        )
    raise damaged(path.name, field)
