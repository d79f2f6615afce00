"""Finds the rule under which a table's ids are the map's, from the two sets of values alone."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby, product

from spatialapp.data.identity.readings import Reading, readings_of
from spatialapp.errors import joined

# Rules are first tried on a sample, in which the smaller side has about this many ids.
_SAMPLE_IDS = 300
# One match could be chance.
_FEWEST_MATCHES = 2


@dataclass(frozen=True)
class IdRule:
    """How the `given` ids are read, and how those `known` on the map."""

    given: Reading
    known: Reading

    @property
    def words(self) -> str:
        """Such as "reading the table's as the code at the start"."""
        sides = {"the table's": self.given, "the map's": self.known}
        return "reading " + joined(f"{side} {', '.join(each.steps)}" for side, each in sides.items() if each.steps)

    @property
    def steps(self) -> int:
        return len(self.given.steps) + len(self.known.steps)

    def candidates(self, given: Sequence[str], known: Sequence[str]) -> dict[str, list[str]]:
        """For each given id that has any, the known ids that it could be."""
        known_by_key = defaultdict(list)
        for identifier in known:
            known_by_key[self.known.key(identifier)].append(identifier)
        known_by_key.pop("", None)
        return {identifier: areas for identifier in given if (areas := known_by_key.get(self.given.key(identifier)))}


def find_rule(given: Collection[str], known: Collection[str], least_share: float = 0.5) -> IdRule | None:
    """The simplest rule that matches most areas, if that is more than `least_share` of the ids on either side.

    There is none if two such rules disagree. Whether the rule is one to one is left to the caller.
    """
    given = sorted(filter(None, given))
    known = sorted(known)
    if min(len(given), len(known)) < _FEWEST_MATCHES:
        return None

    found = {rule: rule.candidates(given, known) for rule in _promising_rules(given, known)}
    # A digit more or less is believed only if it pairs off all the map's areas, and nearly all the table's.
    found = {rule: pairs for rule, pairs in found.items() if not _is_weak(rule) or _pairs_off(pairs, given, known)}
    matched = {rule: len({areas[0] for areas in pairs.values()}) for rule, pairs in found.items()}
    most = max(matched.values(), default=0)
    if most < _FEWEST_MATCHES or most <= least_share * min(len(given), len(known)):
        return None

    # Where codes are dense, one with a digit cut off is some other area's.
    fewest_steps = min(rule.steps for rule in found if matched[rule] == most)
    best, *equals = (rule for rule in found if matched[rule] == most and rule.steps == fewest_steps)
    return best if all(found[rule] == found[best] for rule in equals) else None


def _is_weak(rule: IdRule) -> bool:
    return rule.given.cut.is_weak or rule.known.cut.is_weak


def _pairs_off(pairs: Mapping[str, list[str]], given: Sequence[str], known: Sequence[str]) -> bool:
    """Totals and remarks, which have no digit, may be left over. `21001` is not a longer form of `01001`."""
    if all(len(identifier) == len(areas[0]) for identifier, areas in pairs.items()):
        return False
    with_digits = [identifier for identifier in given if any(map(str.isdecimal, identifier))]
    return len(pairs) == len(known) == len(with_digits)


def _promising_rules(given: Sequence[str], known: Sequence[str]) -> list[IdRule]:
    """The rules that match the most in a sample, and those that come near them, unless a simpler one does as well."""
    stride = max(min(len(given), len(known)) // _SAMPLE_IDS, 1)
    sides = {"given": given, "known": known}

    @cache
    def keys(side: str, reading: Reading, stride: int) -> set[str]:
        return {reading.key(identifier) for identifier in sides[side][::stride]}

    def matches_in_sample(rule: IdRule) -> int:
        """The side that is cut has many readings, and is the one that is sampled."""
        if rule.known.is_cut:
            return len(keys("known", rule.known, stride) & keys("given", rule.given, 1))
        return len(keys("given", rule.given, stride) & keys("known", rule.known, 1))

    matches: dict[IdRule, int] = {}
    by_steps = sorted(_rules(given[::stride], known[::stride]), key=lambda rule: rule.steps)
    for _, rules in groupby(by_steps, key=lambda rule: rule.steps):
        to_beat = max(matches.values(), default=0)
        if to_beat < min(len(given), len(known)) // stride:
            matches |= {rule: number for rule in rules if (number := matches_in_sample(rule)) > to_beat}

    most = max(matches.values(), default=0)
    return [rule for rule, number in matches.items() if number > most / 2]


def _rules(given: Sequence[str], known: Sequence[str]) -> Iterator[IdRule]:
    """A part is taken on at most one side, and at most one side is cut: `AT111` is not `DE111`."""
    for ours, theirs in product(readings_of(given), readings_of(known)):
        changes_something = ours.steps or theirs.steps
        if changes_something and (ours.is_whole or theirs.is_whole) and not (ours.is_cut and theirs.is_cut):
            yield IdRule(ours, theirs)
