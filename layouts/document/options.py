"""The choices that say how a map and its tables fit together, and the keywords of `load` that they stand for."""

from collections.abc import Mapping

from spatialapp.layouts.document.document import Choice, Values, typed_items
from spatialapp.plain import Json, Record

MAP_ID = Choice("map_id", "Area id in the map", "")
TABLE_ID = Choice("id", "Area id in the table", "")
"""Blank if the table's rows find their areas by their coordinates."""
MAP_WITHIN = Choice[list[str]]("map_within", "In the map, together with", [])
TABLE_WITHIN = Choice[list[str]]("within", "In the table, together with", [])
"""The columns, such as a province, that come before the id where an id is made of several."""
SAME_AREA = Choice[dict[str, str]]("same_area", "Ids that differ from the map's", {})
WIDE = Choice[list[str]]("wide", "Columns to make into rows", [])
MERGE_VALUES = Choice("merge_values", "Columns of merged areas", "")
X = Choice("x", "Longitude, or x", "")
Y = Choice("y", "Latitude, or y", "")
CRS = Choice("crs", "Coordinate system", "")
TIME = Choice("time", "Time", "")
STRATA = Choice[list[str]]("strata", "Strata, such as age and sex", [])
CASES = Choice("cases", "Column of cases", "")
DECIMAL = Choice("decimal", "Decimal mark", "")
COUNT_ROWS = Choice("count_rows", "Each row is one case", usual=False)
DROP_UNMATCHED = Choice("drop_unmatched", "Drop the rows that are not on the map", usual=False)
MERGE_NAMESAKES = Choice("merge_namesakes", "Features of one name are one area", usual=False)
BY_PERIOD = Choice("by_period", "Standardise by the rates of each period", usual=False)
RECODE = Choice("recode", "Rename levels of the strata", "")
WHERE = Choice[list[str]]("where", "Keep only the rows with", [])
ADD_UP = Choice[list[str]]("add_up", "Add up the rows over", [])
ABSENT = Choice("absent", "Absent rows stand for", "")
REPEATED = Choice("repeated", "A repeated population", "")
MISSING_CODE = Choice("missing_code", "Codes for no value", "")
REAL_NUMBER = Choice("real_number", "Real numbers, not codes", "")
MARKS = Choice[dict[str, str]]("marks", "Marks of suppressed counts", {})
"""What was typed for each mark that was found, such as {"<5": "1 to 4"}."""
OTHER_MARKS = Choice("suppressed", "Other marks of suppressed counts", "")
NEIGHBOUR_ID = Choice("neighbour_id", "Column that the neighbours are keyed on", "")
ISLANDS = Choice("islands", "Islands", "")

TYPED_LISTS: Mapping[Choice, str] = {
    RECODE: ";",
    MISSING_CODE: ";",
    REAL_NUMBER: ";",
    OTHER_MARKS: ",",
    ISLANDS: ";",
    MERGE_VALUES: ";",
}
"""The lists that are typed into one box, each with what separates its items."""
OPTIONS: tuple[Choice, ...] = (
    MAP_ID,
    TABLE_ID,
    MAP_WITHIN,
    TABLE_WITHIN,
    SAME_AREA,
    WIDE,
    X,
    Y,
    CRS,
    TIME,
    STRATA,
    CASES,
    DECIMAL,
    COUNT_ROWS,
    DROP_UNMATCHED,
    MERGE_NAMESAKES,
    BY_PERIOD,
    WHERE,
    ADD_UP,
    ABSENT,
    REPEATED,
    MARKS,
    NEIGHBOUR_ID,
    *TYPED_LISTS,
)
"""Each is named after its keyword of `load`, but for `X` and `Y`, `MARKS`, and the two that are parts of ids."""


def keywords_of_load(values: Values, *, map_is_a_table: bool) -> Record:
    """The coordinates are those of the map's points, or of a table without ids."""
    keywords = {choice.name: value for choice, value in values.items() if value}
    for choice, separator in TYPED_LISTS.items():
        keywords[choice.name] = typed_items(values[choice], separator)

    marks = keywords.pop(MARKS.name, {})
    keywords["suppressed"] = [f"{mark}={_bounds(typed)}" for mark, typed in marks.items()] + keywords["suppressed"]

    coordinates = [keywords.pop(axis.name, None) for axis in (X, Y)]
    if all(coordinates) and (map_is_a_table or not values[TABLE_ID]):
        keywords["coordinates"] = coordinates

    for part_of_id in (MAP_WITHIN, TABLE_WITHIN):
        keywords.pop(part_of_id.name, None)
    return keywords | {"id": table_ids(values), "map_id": map_ids(values)}


def map_ids(values: Values) -> list[str]:
    """The columns that make up the map's id. None without a map."""
    return [*values[MAP_WITHIN], values[MAP_ID]] if values[MAP_ID] else []


def table_ids(values: Values) -> list[str]:
    """The same for the table. One whose rows are placed by their coordinates is given the map's."""
    return [*values[TABLE_WITHIN], values[TABLE_ID]] if values[TABLE_ID] else map_ids(values)


def values_behind(keywords: Mapping[str, Json]) -> Values:
    """The choices that give these keywords of `load`, as a study records them."""
    values = {choice: keywords[choice.name] for choice in OPTIONS if choice.name in keywords}
    if "map" in keywords:
        values.setdefault(MAP_ID, values[TABLE_ID])
    for whole, within in ((MAP_ID, MAP_WITHIN), (TABLE_ID, TABLE_WITHIN)):
        if isinstance(values.get(whole), list):
            *values[within], values[whole] = values[whole]
    values.setdefault(WIDE, [])  # Columns that were left as they are stay so.
    if STRATA not in values:  # It was then about expected counts, which are a choice among the columns.
        values.pop(BY_PERIOD, None)
    if "coordinates" in keywords:
        values |= dict(zip((X, Y), keywords["coordinates"], strict=True))
    if RECODE in values:
        values[RECODE] = [f"{old}={new}" for old, new in values[RECODE].items()]
    typed = {
        choice: f"{separator} ".join(values[choice]) for choice, separator in TYPED_LISTS.items() if choice in values
    }
    return values | typed


def column_of(item: str) -> str:
    """The column in an item of `WHERE`, which is COLUMN=LEVEL, or of a list of columns."""
    name, _, _ = item.partition("=")
    return name


def _bounds(typed: str) -> str:
    """One number stands for itself."""
    return f"{typed}:{typed}" if typed.isdigit() else typed
