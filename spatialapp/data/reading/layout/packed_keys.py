r"""Splits a column that packs several keys into each cell, under a title such as `sex,unit,geo\time`."""

import re

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spatialapp.data.cleaning.ids import column_named
from spatialapp.errors import listing

# What follows the backslash says what the titles of the other columns are.
_PACKED_TITLE = re.compile(r"(?P<keys>\w+(,\w+)*)(?P<across>\\[\w ]+)?")
_FEWEST_UNMARKED_KEYS = 3


def with_keys_unpacked(cells: pd.DataFrame, id_column: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The cells with a column for each key, and a note. A pair such as `name,state` is split only to give the id."""
    title = next((title for title in map(str, cells) if "\\" in title), str(cells.columns[0]))
    packed = _PACKED_TITLE.fullmatch(title)
    if not packed or not set(title) & set(",\\") or (id_column and column_named(id_column, [title])):
        return cells, []

    keys = packed["keys"].split(",")
    fewest_keys = 2 if packed["across"] else _FEWEST_UNMARKED_KEYS
    is_wanted = len(keys) >= fewest_keys or (id_column and column_named(id_column, keys))
    if not is_wanted or len({*keys, *cells}) < len(keys) + cells.shape[1]:
        return cells, []

    texts = pa.array(cells[title].astype(str), pa.large_string())
    parts = pc.split_pattern(texts, ",")
    is_whole = pc.equal(pc.list_value_length(parts), len(keys))
    if pc.mean(is_whole.cast(pa.int8())).as_py() <= 0.5:
        return cells, []

    # A cell with too few or too many keys, such as "Total", stands whole in each column, where it matches no area.
    parts = pc.list_slice(parts, 0, len(keys), return_fixed_size_list=True)
    columns = {}
    for place, key in enumerate(keys):
        own = pc.if_else(is_whole, pc.utf8_trim_whitespace(pc.list_element(parts, place)), texts)
        columns[key] = pd.arrays.ArrowStringArray(own)

    others = cells.drop(columns=title) if packed["across"] else cells
    unpacked = pd.concat([pd.DataFrame(columns, cells.index), others], axis=1)
    return unpacked, [f"Split the column '{title}' into {listing(keys, len(keys))}."]
