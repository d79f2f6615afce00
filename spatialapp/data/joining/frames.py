"""The form of a table while it is being joined: its own columns, and two of ours.

A *place* is an area, or an area in one period.
"""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import as_text, column_named
from spatialapp.data.cleaning.levels import find_levels
from spatialapp.data.cleaning.ordering import combine_codes, ranks
from spatialapp.errors import Answer, unknown
from spatialapp.faces import Face

# The null character keeps these apart from the titles in any file.
AREA_POSITION = "\0area"
"""The column of each row's position among the map's ids."""
FILE_ROWS = "\0rows"
"""The column of the number of the file's rows that each row stands for: 0 if it was absent, more than 1 if a sum."""
_NAMING_ONE_COLUMN = ("id", "map_id", "time", "cases", "population")


def find_column(name: str, columns: Sequence[str], title: str, field: str) -> str:
    """The column that the user means by `name`, in the file that messages call `title`."""
    found = column_named(str(name), columns)
    if found is None:
        raise unknown(f"column in {title} named", name, columns, field, _nearest_column(name, columns, title, field))
    return found


def _nearest_column(name: str, columns: Sequence[str], title: str, field: str) -> list[Answer]:
    """The answer that takes the column of the most similar name, for a keyword that names one column."""
    option = "map_id" if (field, title) == ("id", "the map") else field
    if option not in _NAMING_ONE_COLUMN:
        return []
    nearest = get_close_matches(str(name), [str(column) for column in columns], n=1)
    return [Answer(f"Use “{column}”", option, column) for column in nearest]


def advice_of_whole_areas(face: Face) -> str:
    """A way out for populations that cannot be matched to the rows."""
    return (
        f"give populations of whole areas {face.either(typed='as the area table', on_screen=face.option('area_table'))}"
    )


def number_places(rows: pd.DataFrame, time: str | None) -> np.ndarray:
    """Each row's place, numbered from 0."""
    return combine_codes(rows[AREA_POSITION].to_numpy(), [ranks(rows[time])] if time else [])


def number_combinations(rows: pd.DataFrame, columns: Iterable[str]) -> np.ndarray:
    """Each row's combination of values in these columns, numbered from 0."""
    return combine_codes(np.zeros(len(rows)), (ranks(rows[name]) for name in columns))


def number_levels_of_both(first: pd.Series, second: pd.Series) -> np.ndarray:
    """The level of each row of one column and then of another, under one numbering whatever their spellings."""
    return find_levels(pd.concat([as_text(first), as_text(second)])).codes
