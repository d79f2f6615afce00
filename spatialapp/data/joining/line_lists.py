"""Tables with a row for each case."""

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import distinct_text
from spatialapp.data.joining.matching import Reading
from spatialapp.data.joining.merging import AREA, BEHIND
from spatialapp.errors import InputError


def counted(rows: pd.DataFrame, reading: Reading, name: str) -> tuple[pd.DataFrame, list[str]]:
    """A line list as rows of one case each. Dates count by their year."""
    if name in reading.keys:
        raise InputError(f"'{name}' cannot be both the count of rows and a period or stratum.", "cases")
    notes = [f"Counted each of the {len(rows):,} rows as one case, in the column '{name}'."]
    rows = rows[[AREA, BEHIND, *reading.keys]].assign(**{name: 1})
    if reading.time and (years := _years(rows[reading.time])) is not None:
        rows[reading.time] = years
        notes.append(f"The dates in '{reading.time}' were counted by year.")
    return rows, notes


def _years(column: pd.Series) -> np.ndarray | None:
    codes, texts = distinct_text(column)
    found = pd.Series(texts, dtype=object).str.extract(
        r"^(?:(\d{4})[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](\d{4}))(?!\d)"
    )
    years = found[0].where(found[0].notna(), found[1]).astype(float).to_numpy()
    return years[codes] if np.isfinite(years).any() and (np.isfinite(years) | (texts == "")).all() else None


def every_cell(rows: pd.DataFrame, areas: int, time: str | None) -> pd.DataFrame:
    """Each area, in each period that has a row."""
    grid = pd.DataFrame({AREA: np.arange(areas)})
    return grid.merge(rows[[time]].dropna().drop_duplicates(), how="cross") if time else grid
