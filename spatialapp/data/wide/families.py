"""Groups the columns of a wide table into families, such as all those of cases and all those of populations."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from spatialapp.data.cleaning.column_names import mentions
from spatialapp.data.cleaning.ids import fold_id
from spatialapp.data.cleaning.levels import bands_behind_date, level_key
from spatialapp.data.wide.titles import KINDS, TOTAL, Kind, numbers_in, read_title, says_unknown, without_stub

Headings = Mapping[str, Sequence[str]]
"""For each column that could be wide, in the table's order, the texts above it."""
Levels = tuple[str, ...]
"""A level for each kind."""

# Titles such as `q1` to `q5` are ages only if the user says so.
_FEWEST_SINGLE_AGES = 15
# A column that says only "Unknown" belongs to a family if it is at most this many columns away.
_FURTHEST_STRAY = 3


@dataclass(frozen=True)
class Family:
    """The `columns` of one `stub`, each with its levels in the order of `kinds`."""

    stub: str
    kinds: tuple[Kind, ...]
    columns: Mapping[str, Levels]

    def levels_of(self, kind: Kind) -> list[str]:
        """Each once, and without the total."""
        levels = (each[self.kinds.index(kind)] for each in self.columns.values())
        return [level for level in dict.fromkeys(levels) if level != TOTAL]

    def varies_in(self, kind: Kind) -> bool:
        return len(self.levels_of(kind)) > 1

    @property
    def is_plain_to_see(self) -> bool:
        """Whether the titles alone show that they differ in each kind."""
        if "age" in self.kinds:
            ages = self.levels_of("age")
            if len(ages) < _FEWEST_SINGLE_AGES and all(age.isdecimal() for age in ages):
                return False
        return all(map(self.varies_in, self.kinds))


def key_of(levels: Levels) -> Levels:
    """What all spellings of these levels share."""
    return tuple(map(level_key, levels))


def find_families(headings: Headings, kinds: Collection[Kind]) -> list[Family]:
    """Those with a level of each kind, the largest first."""
    kinds = tuple(kind for kind in KINDS if kind in kinds)
    by_stub: dict[str, dict[str, Levels]] = defaultdict(dict)
    spelling: dict[str, str] = {}
    for column, texts in headings.items():
        title = read_title(texts, kinds)
        # The 3 of `B01001_003` is no age.
        is_code = title.levels.get("age", "").isdecimal() and numbers_in(title.stub)
        if len(title.levels) == len(kinds) and not is_code:
            stub = spelling.setdefault(fold_id(title.stub), title.stub)
            by_stub[stub][column] = tuple(title.levels[kind] for kind in kinds)

    families = [Family(stub, kinds, columns) for stub, columns in by_stub.items()]
    with_levels = [family for family in families if all(map(family.levels_of, kinds))]
    return sorted(with_levels, key=lambda family: -len(family.columns))


def plainest_families(headings: Headings, among: Collection[Kind] = ()) -> list[Family]:
    """The families under the kinds, these `among` them, that make the largest one. Empty if none is plain to see."""
    best: list[Family] = []
    for kinds in _sets_of_kinds():
        families = [family for family in find_families(headings, kinds) if family.is_plain_to_see]
        if set(among) <= set(kinds) and families and len(families[0].columns) > (len(best[0].columns) if best else 0):
            best = families
    return best


def without_codes(headings: Headings) -> Headings:
    """Without a header row of codes or tags, which would give each column a stub of its own."""
    depth = max(map(len, headings.values()), default=0)
    if depth < 2:
        return headings

    candidates = [headings]
    for row in range(depth):
        codes = [texts[row] for texts in headings.values() if len(texts) == depth and texts[row]]
        if len(set(codes)) == len(codes):
            candidates.append({name: [*texts[:row], *texts[row + 1 :]] or texts for name, texts in headings.items()})
    return max(candidates, key=lambda each: sum(len(family.columns) for family in plainest_families(each)[:1]))


def _sets_of_kinds() -> Iterator[tuple[Kind, ...]]:
    for number in range(1, len(KINDS) + 1):
        yield from combinations(KINDS, number)


def are_alike(family: Family, other: Family) -> bool:
    """Whether the `other` has levels of the family's: several, wherever that has several."""
    for kind in family.kinds:
        shared = set(map(level_key, family.levels_of(kind))) & set(map(level_key, other.levels_of(kind)))
        if len(shared) < (2 if family.varies_in(kind) else 1):
            return False
    return True


def with_strays(family: Family, headings: Headings, claimed: Collection[str]) -> Family:
    """The family with its columns whose titles break its pattern: an unknown level, or a first or last age band.

    If they were left out, their cases would be lost. `claimed` are the columns of any family that is made into rows.
    """
    places = [place for place, column in enumerate(headings) if column in family.columns]
    columns = {}
    for place, (column, texts) in enumerate(headings.items()):
        is_near = places[0] - _FURTHEST_STRAY <= place <= places[-1] + _FURTHEST_STRAY
        if column in family.columns:
            columns[column] = family.columns[column]
        elif column not in claimed and (levels := _levels_of_stray(family, texts, is_near=is_near)):
            columns[column] = levels
    return replace(family, columns=columns)


def _levels_of_stray(family: Family, texts: Sequence[str], *, is_near: bool) -> Levels | None:
    for kind in family.kinds:
        title = read_title(texts, [other for other in family.kinds if other != kind])
        has_stub = bool(family.stub) and family.stub in title.stub
        level = without_stub(title.stub, family.stub)
        is_other_measure = any(mentions(level, topic) for topic in ("ratio", "code", "population"))
        if len(title.levels) < len(family.kinds) - 1 or is_other_measure or not (has_stub or is_near):
            continue
        if says_unknown(level) or (kind == "age" and _continues_bands(level, family.levels_of(kind))):
            return tuple(title.levels.get(each, level) for each in family.kinds)
    return None


def _continues_bands(level: str, bands: Sequence[str]) -> bool:
    """Whether its number is where the bands start or end, in whatever words: `LT5`, `85 y más`."""
    ages = [age for band in bands if not bands_behind_date(band) for age in numbers_in(band)]
    if not ages:
        return False
    is_open = any(level_key(band).endswith("+") for band in bands)
    below = {min(ages) - 1, min(ages)} if min(ages) else set()
    above = set() if is_open else {max(ages), max(ages) + 1}
    return not (below | above).isdisjoint(numbers_in(level))
