"""Which columns of some tables could be made into rows, and where there is no doubt that they should."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from spatialapp.data.cleaning.column_names import mentions, suggested_role
from spatialapp.data.guessing import possible_counts
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.wide.families import Family, Headings
from spatialapp.data.wide.option import TABLES, USUAL_VALUES, WideRequest, headings_of, requests_for
from spatialapp.data.wide.strays import with_strays
from spatialapp.data.wide.titles import is_total


class Suggestion(NamedTuple):
    """A `request` that suits a table, and the `columns` that it is about."""

    request: WideRequest
    columns: list[str]
    is_sure: bool
    """Whether the table is of little use as it stands."""


def suggest_for_all(tables: Mapping[str, TextTable], ids: Collection[str]) -> list[Suggestion]:
    """For the `tables`, by their keywords of `load`. The others follow the main one's rows."""
    suggestions = []
    of_main = list(tables["table"].cells) if "table" in tables else []
    for keyword in filter(tables.__contains__, TABLES):
        table = tables[keyword]
        headings = headings_of(table, ids)
        requests = requests_for(table, keyword, headings, [] if keyword == "table" else of_main)
        for place, (request, family) in enumerate(requests.items()):
            follows_main = keyword != "table" and set(request.names) <= set(of_main)
            is_sure = place == 0 and (follows_main or _is_all_it_has(table, keyword, family, headings, len(requests)))
            suggestions.append(Suggestion(request, list(family.columns), is_sure))
            if is_sure and keyword == "table":
                of_main = [*request.names, *(name for name in of_main if name not in family.columns)]
    return suggestions


def _is_all_it_has(table: TextTable, keyword: str, family: Family, headings: Headings, rivals: int) -> bool:
    """Whether the titles say nothing but their levels, and no other column could hold what the table is for."""
    others = [name for name in headings if name not in family.columns]
    says_only_levels = not family.stub or (len(family.kinds) > 1 and rivals == 1)
    has_another = keyword == "area_table" or any(suggested_role(name) == USUAL_VALUES[keyword] for name in others)
    if has_another or not says_only_levels:
        return False
    if keyword != "table":
        return True

    # Beside a count such as `malaria`, columns of sexes or years are as likely to be its population.
    widened, in_doubt = with_strays(family, headings, table.cells, family.columns, {})
    strays = {*widened.columns, *in_doubt}
    unnamed = [name for name in others if name not in strays and suggested_role(name) is None]
    measures = [name for name in unnamed if not (is_total(name) or mentions(name, "ratio"))]
    return not possible_counts(table.cells[measures])
