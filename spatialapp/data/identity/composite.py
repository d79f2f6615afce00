"""Ids that are made of several columns, such as a province and a name."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import BETWEEN_PARTS, column_named, distinct_text
from spatialapp.data.cleaning.ordering import combine_codes, first_rows

Frame = TypeVar("Frame", bound=pd.DataFrame)
IdColumns = str | Sequence[str]
"""The column that identifies the areas, or several that do so together."""


def id_parts(columns: IdColumns | None) -> list[str]:
    """The columns, each once."""
    if not columns:
        return []
    return list(dict.fromkeys(map(str, columns))) if isinstance(columns, list | tuple) else [str(columns)]


def id_title(columns: IdColumns | None) -> str:
    """The title of the one column that `with_id` makes of them."""
    return BETWEEN_PARTS.join(id_parts(columns))


def recorded_id(columns: IdColumns | None) -> str | list[str]:
    """As a study records the option: a list only if there are several."""
    return id_parts(columns) if len(id_parts(columns)) > 1 else id_title(columns)


def lacking_parts(columns: IdColumns, titles: Iterable[str]) -> list[str]:
    """The parts of an id that are not among a table's titles. None are lacking if it has the whole id."""
    titles = list(titles)
    if id_title(columns) in titles:
        return []
    return [part for part in id_parts(columns) if column_named(part, titles) is None]


def with_id(frame: Frame, columns: IdColumns) -> Frame:
    """The frame with the column `id_title`, such as `North, Central`, if it has several parts to make that from."""
    titles = [str(name) for name in frame]
    if len(id_parts(columns)) < 2 or id_title(columns) in titles or lacking_parts(columns, titles):
        return frame

    parts = [distinct_text(frame[column_named(part, titles)]) for part in id_parts(columns)]
    area = combine_codes(np.zeros(len(frame)), (part.codes for part in parts))
    parts_of_area = zip(*(part.texts[part.codes[first_rows(area)]] for part in parts), strict=True)
    ids = np.array([BETWEEN_PARTS.join(filter(None, each)) for each in parts_of_area], dtype=object)
    return frame.assign(**{id_title(columns): pd.Series(ids[area], frame.index, dtype=object)})
