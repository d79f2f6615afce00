"""Reads the tables whose columns have types: Parquet, Stata, SPSS and SAS."""

from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from spatialapp.data.files import check_rows, damaged
from spatialapp.errors import InputError, listing

_READERS = {".dta": "dta", ".sav": "sav", ".zsav": "sav", ".por": "por", ".sas7bdat": "sas7bdat", ".xpt": "xport"}
SUFFIXES = (".parquet", *_READERS)


def read_statistical(path: Path, field: str) -> tuple[pd.DataFrame, list[str]]:
    """The table and notes. A column with value labels keeps its codes, and gains a column of the labels."""
    frame, labels = _read_stat(path, field) if path.suffix.lower() in _READERS else (_read_parquet(path, field), {})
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


def _read_parquet(path: Path, field: str) -> pd.DataFrame:
    try:
        rows = parquet_metadata(path).num_rows
    except (pa.ArrowException, OSError):
        raise damaged(path.name, field) from None
    check_rows(rows, path.name, field)
    try:
        with path.open("rb") as file:
            frame = pd.read_parquet(file)
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError):
        raise damaged(path.name, field) from None
    frame = frame.reset_index(drop=not any(frame.index.names))
    nested = [name for name in frame if pd.api.types.infer_dtype(frame[name]) in ("bytes", "mixed", "unknown-array")]
    decimals = [name for name in frame if pd.api.types.infer_dtype(frame[name]) == "decimal"]
    return frame.drop(columns=nested).astype(dict.fromkeys(decimals, float))


def _read_stat(path: Path, field: str) -> tuple[pd.DataFrame, dict[str, dict[object, str]]]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{_READERS[path.suffix.lower()]}")
    errors = (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError)
    for options in ({}, {"encoding": "WINDOWS-1252"})[: 1 if path.suffix.lower() == ".por" else 2]:
        try:
            with path.open("rb") as file:
                check_rows(read(file, metadataonly=True, **options)[1].number_rows or 0, path.name, field)
            with path.open("rb") as file:
                frame, about = read(file, **options)
        except errors:
            continue
        return frame, about.variable_value_labels
    raise damaged(path.name, field)
