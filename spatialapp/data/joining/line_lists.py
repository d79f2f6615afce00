"""Line lists: tables with a row for each case."""

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import distinct_text
from spatialapp.data.joining.frames import AREA_POSITION, FILE_ROWS
from spatialapp.data.joining.options import JoinOptions
from spatialapp.errors import InputError

_DATE = r"^(?:(?P<year_first>\d{4})[-/]\d\d?[-/]\d\d?|\d\d?[-/.]\d\d?[-/.](?P<year_last>\d{4}))(?!\d)"


def as_counts(rows: pd.DataFrame, options: JoinOptions, name: str) -> tuple[pd.DataFrame, list[str]]:
    """A line list as rows with a count of 1 in the column `name`, and notes. Dates count by their year."""
    if name in options.keys:
        raise InputError(f"'{name}' cannot be both the count of rows and a period or stratum.", "cases")

    notes = [f"Counted each of the {len(rows):,} rows as one case, in the column '{name}'."]
    rows = rows[[AREA_POSITION, FILE_ROWS, *options.keys]].assign(**{name: 1})
    years = _years_of_dates(rows[options.time]) if options.time else None
    if years is not None:
        rows[options.time] = years
        notes.append(f"The dates in '{options.time}' were counted by year.")
    return rows, notes


def _years_of_dates(column: pd.Series) -> np.ndarray | None:
    """Each row's year, if every cell that is filled in is a date."""
    text_of_row, texts = distinct_text(column)
    dates = pd.Series(texts, dtype=object).str.extract(_DATE)
    years = dates["year_first"].where(dates["year_first"].notna(), dates["year_last"]).astype(float).to_numpy()
    is_date = np.isfinite(years)
    return years[text_of_row] if is_date.any() and (is_date | (texts == "")).all() else None


def every_place(rows: pd.DataFrame, areas: int, time: str | None) -> pd.DataFrame:
    """Where a line list could have had cases: each area, in each period that has a row."""
    places = pd.DataFrame({AREA_POSITION: np.arange(areas)})
    return places.merge(rows[[time]].dropna().drop_duplicates(), how="cross") if time else places
