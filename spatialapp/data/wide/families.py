"""Groups the columns of a wide table into families, such as all those of cases and all those of populations."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from spatialapp.data.cleaning.ids import fold_id
from spatialapp.data.cleaning.levels import level_key
from spatialapp.data.wide.titles import KINDS, TOTAL, Kind, numbers_in, read_title

Headings = Mapping[str, Sequence[str]]
"""For each column that could be wide, in the table's order, the texts above it."""
Levels = tuple[str, ...]
"""A level for each kind."""

# Titles such as `q1` to `q5` are ages only if the user says so.
_FEWEST_SINGLE_AGES = 15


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
