"""Matches the ids of a table to the areas of a map: as they stand, as the user has paired them, or by a rule."""

from collections.abc import Collection, Iterable, Mapping

import pandas as pd

from spatialapp.data.cleaning.column_names import suggested_role
from spatialapp.data.cleaning.ids import IdMatches, cell_text, distinct_text, fold_id, match_ids
from spatialapp.data.identity.rules import IdRule, find_rule
from spatialapp.errors import Answer, InputError, count, listing

FIELD = "same_area"
SameAreas = Mapping[str, str] | Iterable[str] | str | None
"""The map's id for some ids of the tables, or texts such as "St Marys=Saint Mary's"."""

# Where a larger share of the ids of either side match as they stand, the others are other areas: `1 East` beside `1`,
# `2` and `10`, or the rest of a country beside the map of one region.
_MOST_MATCHED_WITHOUT_RULE = 0.1
_MOST_ANSWERS = 4


def parse_same_areas(given: SameAreas) -> dict[str, str]:
    """The option `same_area` as a mapping."""
    if isinstance(given, Mapping):
        return {cell_text(in_table): cell_text(on_map) for in_table, on_map in given.items()}

    pairs: dict[str, str] = {}
    for text in [given] if isinstance(given, str) else given or ():
        in_table, _, on_map = map(str.strip, str(text).partition("="))
        if not (in_table and on_map):
            raise InputError(f"Write '{text}' as the table's id, an equals sign and the map's id.", FIELD)
        if pairs.setdefault(in_table, on_map) != on_map:
            raise InputError(
                f"'{in_table}' is paired with both '{pairs[in_table]}' and '{on_map}'. Keep one, or merge those areas.",
                FIELD,
            )
    return pairs


def same_area_answer(in_table: str, on_map: str) -> Answer:
    """The answer that two ids are one area's."""
    return Answer(f"“{in_table}” is “{on_map}”", FIELD, f"{in_table}={on_map}")


def match_areas(
    given: Iterable[str], known: Collection[str], same_areas: Mapping[str, str], field: str, least_share: float = 0.5
) -> IdMatches:
    """The `known` id for each `given` one that has any, and notes that show each repair.

    `field` is the keyword that a refusal names, and `least_share` is as in `find_rule`.
    """
    given = set(given)
    paired = _paired(given, known, same_areas)
    rest = sorted(given - set(paired))

    found = match_ids(rest, known, field)
    if rule := _rule_if_needed(rest, known, len(found.matches), least_share):
        found = _by_rule(rule, rest, known, taken=set(paired.values()))
    return IdMatches(found.matches | paired, found.notes + _notes_on_pairs(paired, found.matches))


def shared_areas(column: pd.Series, known: Collection[str]) -> int:
    """How many of the `known` ids a column holds, under any rule."""
    texts = distinct_text(column).texts
    rule = rule_between(texts, known)
    if rule is None:
        return _shared_as_they_stand(texts, known)
    return len({area for areas in rule.candidates(list(texts), list(known)).values() for area in areas})


def rule_between(given: Collection[str], known: Collection[str]) -> IdRule | None:
    """The rule by which these ids would be matched. None if they match as they stand, or not at all."""
    return _rule_if_needed(given, known, _shared_as_they_stand(given, known))


def _shared_as_they_stand(given: Iterable[str], known: Iterable[str]) -> int:
    return len(set(map(fold_id, given)) & set(map(fold_id, known)))


def _rule_if_needed(
    given: Collection[str], known: Collection[str], as_they_stand: int, least_share: float = 0.5
) -> IdRule | None:
    is_needed = as_they_stand <= _MOST_MATCHED_WITHOUT_RULE * min(len(given), len(known))
    return find_rule(given, known, least_share) if is_needed else None


def column_of_ids(cells: pd.DataFrame, known: Collection[str]) -> str | None:
    """The column that holds most of the `known` ids, if that is over half. A table may have more areas than the map."""
    keys = {fold_id(area) for area in known}
    shared = {str(name): len(keys & set(map(fold_id, distinct_text(column).texts))) for name, column in cells.items()}
    if max(shared.values(), default=0) <= len(keys) / 2:
        # Counts and rates may be ids by chance, once something is cut off them.
        shared = {name: shared_areas(cells[name], known) for name in shared if suggested_role(name) is None}
    return max((name for name in shared if shared[name] > len(keys) / 2), key=shared.__getitem__, default=None)


def _paired(given: Collection[str], known: Collection[str], same_areas: Mapping[str, str]) -> dict[str, str]:
    """The user's pairs that concern these ids. A pair for an id that this table lacks may be for another table."""
    if not same_areas:
        return {}
    partner = {fold_id(in_table): on_map for in_table, on_map in same_areas.items()}
    wanted = {identifier: partner[fold_id(identifier)] for identifier in given if fold_id(identifier) in partner}

    on_map = match_ids(wanted.values(), known, FIELD).matches
    for identifier, area in sorted(wanted.items()):
        if area not in on_map:
            raise InputError(
                f"'{identifier}' is paired with '{area}', which is not on the map. Pair it with one of the map's ids.",
                FIELD,
            )
    return {identifier: on_map[area] for identifier, area in sorted(wanted.items())}


def _by_rule(rule: IdRule, given: list[str], known: Collection[str], taken: Collection[str]) -> IdMatches:
    """Refused unless the rule is one to one. An area that the user has paired is `taken`, and no rival for others."""
    matches: dict[str, str] = {}
    claimed_by: dict[str, str] = {}
    for identifier, candidates in rule.candidates(given, sorted(known)).items():
        areas = [area for area in candidates if area not in taken] or candidates
        if len(areas) > 1:
            problem = f"'{identifier}' could then be any of {listing(areas)}"
            raise _not_one_to_one(rule, problem, [(identifier, area) for area in areas])

        rival = claimed_by.setdefault(areas[0], identifier)
        if rival != identifier:
            problem = f"'{rival}' and '{identifier}' would then both be '{areas[0]}'"
            raise _not_one_to_one(rule, problem, [(identifier, areas[0])])
        matches[identifier] = areas[0]

    example = "'{}' is '{}'".format(*next(iter(matches.items())))
    return IdMatches(matches, [f"Matched {count(len(matches), 'id')} by {rule.words}: {example}."])


def _not_one_to_one(rule: IdRule, problem: str, pairs: list[tuple[str, str]]) -> InputError:
    answers = [same_area_answer(*pair) for pair in pairs[:_MOST_ANSWERS]]
    flag = f'--same-area "{answers[0].value}"'
    return InputError.worded(
        lambda face: (
            f"The ids would match by {rule.words}, but {problem}. Choose id columns that hold the same codes, or say "
            f"which area it is {face.option(FIELD, typed=flag)}."
        ),
        FIELD,
        answers,
    )


def _notes_on_pairs(paired: Mapping[str, str], others: Mapping[str, str]) -> list[str]:
    if not paired:
        return []
    pairs = listing(f"{identifier} = {area}" for identifier, area in paired.items())
    notes = [f"Matched {count(len(paired), 'id')} as you paired them: {pairs}."]

    areas = pd.Series([*paired.values(), *others.values()])
    if len(shared := areas[areas.duplicated()].unique()):
        notes.append(f"The rows of {listing(shared)} have more than one id in the table.")
    return notes
