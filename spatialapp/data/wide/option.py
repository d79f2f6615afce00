"""The option `wide`: what it asks for, and which table and which columns each request is about."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from spatialapp.data.cleaning.column_names import AMOUNTS, suggested_role
from spatialapp.data.cleaning.ids import column_named
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.selection import TITLES
from spatialapp.data.wide.families import (
    Family,
    Headings,
    are_alike,
    find_families,
    plainest_families,
    without_codes,
)
from spatialapp.data.wide.strays import with_strays
from spatialapp.data.wide.titles import Kind, kind_of
from spatialapp.data.wide.turning import FIELD, turned
from spatialapp.errors import Answer, InputError, joined, listing

Wide = Mapping[str, str | Sequence[str]] | Iterable[str] | str | None
"""New columns for the titles, each with the one for the cells; or texts such as "year=cases" and "sex,age=cases"."""

TABLES = ("table", "population_table", "area_table")
_USUAL_NAMES: dict[Kind, str] = {"period": "year", "sex": "sex", "age": "age"}
USUAL_VALUES = {"table": "cases", "population_table": "population", "area_table": "value"}
_MOST_ANSWERS = 6
_BEFORE_A_VERDICT = re.compile(r";\s*(?=[+-])")


@dataclass(frozen=True)
class WideRequest:
    """The `names` of the columns for the titles, the `value` for the cells, and any `table` by its keyword.

    `verdicts` are the titles of columns in doubt, each with whether it is a level.
    """

    names: tuple[str, ...]
    value: str
    table: str | None = None
    verdicts: tuple[tuple[str, bool], ...] = ()

    @classmethod
    def of(cls, text: str) -> "WideRequest":
        """From [TABLE:]NAME[,NAME]=VALUE, and any verdicts as `;+TITLE` or `;-TITLE`."""
        columns, *signed_titles = _BEFORE_A_VERDICT.split(text)
        prefix, _, rest = columns.partition(":")
        keyword = prefix.strip().replace("-", "_")
        table = keyword if rest and keyword in TABLES else None
        names, _, value = (rest if table else columns).partition("=")
        request = cls(
            names=tuple(name.strip() for name in names.split(",")),
            value=value.strip(),
            table=table,
            verdicts=tuple((each[1:].strip(), each[0] == "+") for each in signed_titles),
        )
        if not (request.value and all(request.names)) or request.value in request.names:
            raise InputError(
                f"Write '{text}' as two new columns: one for the titles, an equals sign, and one for the cells, such "
                "as 'year=cases' or 'sex,age=cases'.",
                FIELD,
            )
        return request

    @property
    def text(self) -> str:
        """As a study records it."""
        for_table = f"{self.table}:" if self.table else ""
        verdicts = "".join(f";{'+' if is_level else '-'}{title}" for title, is_level in self.verdicts)
        return f"{for_table}{','.join(self.names)}={self.value}{verdicts}"


class Carried(NamedTuple):
    """The `columns` that were not wide, and so are repeated on the rows that differ in the new columns `over`."""

    columns: frozenset[str] = frozenset()
    over: frozenset[str] = frozenset()


class Turned(NamedTuple):
    """The `tables` by their keywords, and the `requests` that make them so, each with its table.

    Until the `questions` are answered, the columns in doubt are left as they are.
    """

    tables: dict[str, TextTable]
    requests: list[WideRequest]
    carried: Carried
    questions: list[InputError]


def parse_wide(given: Wide) -> list[WideRequest]:
    """`sex=cases` and `age=cases` together are `sex,age=cases`."""
    if isinstance(given, Mapping):
        values_of = {name: [value] if isinstance(value, str) else value for name, value in given.items()}
        given = [f"{name}={value}" for name, values in values_of.items() for value in values]

    requests: dict[tuple[str | None, str], WideRequest] = {}
    for text in [given] if isinstance(given, str) else given or ():
        request = WideRequest.of(str(text))
        earlier = requests.get((request.table, request.value), request)
        names = tuple(dict.fromkeys(earlier.names + request.names))
        verdicts = tuple(dict(earlier.verdicts + request.verdicts).items())
        requests[request.table, request.value] = replace(request, names=names, verdicts=verdicts)
    return list(requests.values())


def turn_tables(tables: Mapping[str, TextTable], requests: Sequence[WideRequest], ids: Collection[str]) -> Turned:
    """Make the wide columns of each table into rows. `ids` are the columns that identify areas."""
    if not requests:
        return Turned(dict(tables), [], Carried(), [])

    headings = {keyword: headings_of(tables[keyword], ids) for keyword in TABLES if keyword in tables}
    by_table: dict[str, list[WideRequest]] = {}
    for request in requests:
        keyword = request.table or _table_for(request, tables, headings, by_table)
        if keyword not in tables:
            raise InputError(f"'{request.text}' is for {TITLES[keyword]}, and there is none. Give one.", FIELD)
        by_table.setdefault(keyword, []).append(replace(request, table=keyword))

    # Populations that are laid out like the cases are read like them.
    if "table" in by_table and "population_table" in tables and "population_table" not in by_table:
        by_table["population_table"] = _like_the_cases(
            by_table["table"][0].names, tables["population_table"], headings["population_table"]
        )

    result = dict(tables)
    questions = []
    for keyword, own in by_table.items():
        if own and not all(_is_long(tables[keyword], request) for request in own):
            result[keyword], in_doubt = _turn(tables[keyword], headings[keyword], own)
            questions += [_question_on_stray(column, own[0]) for column in in_doubt]

    old = {name for keyword in result if result[keyword] is not tables[keyword] for name in tables[keyword].cells}
    new = {name for keyword in result if result[keyword] is not tables[keyword] for name in result[keyword].cells}
    carried = Carried(columns=frozenset(new & old), over=frozenset(new - old))
    return Turned(result, [request for own in by_table.values() for request in own], carried, questions)


def requests_for(
    table: TextTable, keyword: str, headings: Headings, names_in_use: Iterable[str]
) -> dict[WideRequest, Family]:
    """A request for each family that the titles show, the likeliest first.

    `names_in_use` are columns of the main table, whose words for periods, ages and sexes are taken over.
    """
    families = plainest_families(headings)
    if not families:
        return {}
    in_use = {kind_of(name): name for name in reversed(list(names_in_use))}
    names = tuple(in_use.get(kind) or _usual_name(families[0], kind) for kind in families[0].kinds)
    if any(column_named(name, table.cells) for name in names):
        return {}  # It has a row for each already.

    usual_value = "count" if USUAL_VALUES[keyword] in table.cells else USUAL_VALUES[keyword]
    rivals = sorted(_rivals(families), key=lambda each: (bool(each.stub), suggested_role(each.stub) != usual_value))
    requests = {}
    for family in rivals:
        is_named_well = len(rivals) > 1 or (len(family.stub) > 1 and suggested_role(family.stub) in AMOUNTS)
        requests[WideRequest(names, family.stub if family.stub and is_named_well else usual_value, keyword)] = family
    return requests


def _usual_name(family: Family, kind: Kind) -> str:
    is_finer_than_years = kind == "period" and not any(level.isdecimal() for level in family.levels_of(kind))
    return "period" if is_finer_than_years else _USUAL_NAMES[kind]


def headings_of(table: TextTable, ids: Collection[str]) -> Headings:
    """Those of the columns other than the `ids`."""
    id_columns = {column_named(name, table.cells) for name in ids}
    headings = {name: table.headings.get(name) or (name,) for name in table.cells if name not in id_columns}
    return without_codes(headings)


def _is_long(table: TextTable, request: WideRequest) -> bool:
    """As next year's file may be, although this year's was wide."""
    return all(column_named(name, table.cells) for name in (*request.names, request.value))


def _families(headings: Headings, names: Sequence[str]) -> list[Family]:
    """Those of the kinds that the `names` stand for. The titles say what a name such as `group` does not."""
    kinds = [kind for name in names if (kind := kind_of(name))]
    if len(set(kinds)) == len(names):
        return find_families(headings, kinds)
    return [family for family in plainest_families(headings, kinds) if len(family.kinds) >= len(names)]


def _table_for(
    request: WideRequest,
    tables: Mapping[str, TextTable],
    headings: Mapping[str, Headings],
    spoken_for: Collection[str],
) -> str:
    """The table with columns of that very name, or else the one that the name suits, or else the next in order."""
    stubs = {
        keyword: [family.stub for family in _families(own, request.names)]
        for keyword, own in headings.items()
        if not any(column_named(name, own) for name in request.names)
    }
    fitting = [keyword for keyword in stubs if stubs[keyword]]
    named = [keyword for keyword in fitting if column_named(request.value, stubs[keyword])]
    by_role = [keyword for keyword in fitting if USUAL_VALUES[keyword] == suggested_role(request.value)]
    free = [keyword for keyword in fitting if keyword not in spoken_for]
    long = [keyword for keyword in headings if _is_long(tables[keyword], request)]
    return next(iter([*named, *by_role, *free, *fitting, *long, "table"]))


def _like_the_cases(names: Sequence[str], people: TextTable, headings: Headings) -> list[WideRequest]:
    """The request for a population table that is wide in some of the same dimensions, if it is."""
    offers = requests_for(people, "population_table", headings, names)
    return [request for request in list(offers)[:1] if set(request.names) & set(names)]


def _turn(table: TextTable, headings: Headings, requests: Sequence[WideRequest]) -> tuple[TextTable, list[str]]:
    """The requested families become rows, as do any others with the same levels. Also returns the columns in doubt."""
    names = requests[0].names
    if any(set(request.names) != set(names) for request in requests):
        raise InputError(
            f"{listing(request.text for request in requests)} are about one table, but differ in what the titles are. "
            "Name the same before each equals sign.",
            FIELD,
        )

    families = _families(headings, names)
    if not families:
        raise _no_wide_columns(requests[0], headings)
    if not _family_named(requests[0].value, families):
        # `Male 0-4` and `Female 0-4` are one family by sex and age, and no two by age.
        wider = plainest_families(headings, families[0].kinds)
        if wider and len(wider[0].columns) > len(families[0].columns):
            families = wider

    chosen = {request.value: _choose(request, families) for request in requests}
    first = next(iter(chosen.values()))
    if len({family.stub for family in chosen.values()}) < len(chosen):
        raise InputError(f"{listing(chosen)} would be the same columns of one table. Keep one of them.", FIELD)
    for family in families:
        if family not in chosen.values() and family.stub and are_alike(first, family):
            chosen.setdefault(family.stub, family)

    claimed = {column for family in chosen.values() for column in family.columns}
    verdicts = {
        column_named(title, headings) or title: is_level for each in requests for title, is_level in each.verdicts
    }
    in_doubt = {}
    # A stray goes to the family with the longest stub that it could belong to.
    for title, family in sorted(chosen.items(), key=lambda item: -len(item[1].stub)):
        in_reach = _without_other_stubs(headings, family, chosen.values())
        chosen[title], in_doubt[title] = with_strays(family, in_reach, table.cells, claimed, verdicts)
        claimed |= set(chosen[title].columns)

    # Only the first family's levels become rows.
    unsettled = [column for column in in_doubt[requests[0].value] if column not in claimed]
    return turned(table, _names_of(first, names), chosen), unsettled


def _question_on_stray(column: str, request: WideRequest) -> InputError:
    taken_in, left_alone = (
        replace(request, verdicts=(*request.verdicts, (column, is_level))).text for is_level in (True, False)
    )
    problem = (
        f"In {TITLES[request.table or 'table']}, '{column}' is beside the columns for each {joined(request.names)}, "
        f"but is titled otherwise. If it is one of them, '{request.value}' would lack its counts."
    )
    return InputError(
        f'{problem} Take it in (--wide "{taken_in}"), or leave it as it is (--wide "{left_alone}").',
        FIELD,
        on_screen=f"{problem} Is it?",
        answers=[
            Answer(f"“{column}” is one of them", FIELD, taken_in),
            Answer(f"“{column}” is something else", FIELD, left_alone),
        ],
    )


def _without_other_stubs(headings: Headings, family: Family, chosen: Iterable[Family]) -> Headings:
    """`pop_unknown` is no stray of the cases, however near it is."""
    others = [other.stub for other in chosen if other.stub not in family.stub]
    return {
        column: texts
        for column, texts in headings.items()
        if column in family.columns or not any(stub in " ".join(texts) for stub in others)
    }


def _names_of(family: Family, names: Sequence[str]) -> list[str]:
    """The name of each of its dimensions: the user's that says so, the user's next, or the usual one."""
    by_kind = {kind_of(name): name for name in names}
    spare = iter([name for name in names if kind_of(name) is None])
    return [by_kind.get(kind) or next(spare, _usual_name(family, kind)) for kind in family.kinds]


def _rivals(families: Sequence[Family]) -> list[Family]:
    """The families that could be the main one. A few columns such as `population 2021` are none."""
    return [family for family in families if len(family.columns) > len(families[0].columns) / 2]


def _family_named(value: str, families: Sequence[Family]) -> Family | None:
    by_stub = {family.stub: family for family in families}
    stub = column_named(value, by_stub)
    return None if stub is None else by_stub[stub]


def _choose(request: WideRequest, families: Sequence[Family]) -> Family:
    """By its stub; or else the one without a stub, the only one, or the only one that is named like the value."""
    if named := _family_named(request.value, families):
        return named

    rivals = _rivals(families)
    role = suggested_role(request.value)
    bare = [family for family in rivals if not family.stub]
    alike = [family for family in rivals if role and suggested_role(family.stub) == role]
    for candidates in (bare, rivals, alike):
        if len(candidates) == 1:
            return candidates[0]

    options = [replace(request, value=family.stub) for family in rivals]
    raise InputError.worded(
        lambda face: (
            f"In {TITLES[request.table or 'table']}, {listing(family.stub for family in rivals)} each have a column "
            f"for each {joined(request.names)}. Say which is meant "
            + face.option(FIELD, typed=f'such as --wide "{options[0].text}"')
            + "."
        ),
        FIELD,
        [Answer(f"Use “{each.value}”", FIELD, each.text) for each in options[:_MOST_ANSWERS]],
    )


def _no_wide_columns(request: WideRequest, headings: Headings) -> InputError:
    return InputError(
        f"No column of {TITLES[request.table or 'table']} is titled by {joined(request.names)}: it has "
        f"{listing(headings, 10)}. Columns can become rows if their titles are periods, age bands or sexes.",
        FIELD,
    )
