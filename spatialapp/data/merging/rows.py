"""Makes the rows of a table, or the columns of a map, into those of the units.

A *spell* is a unit in one period, and a *group* is the rows of a spell that differ in nothing but the member.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, names_labels, suggested_role
from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.ordering import combine_codes, first_rows, ranks
from spatialapp.data.cleaning.preparation import Preparation
from spatialapp.data.cleaning.suppression import SuppressionRules, has_marks, holds_numbers, rows_at, split_marks
from spatialapp.data.merging import values
from spatialapp.data.merging.units import BETWEEN_MEMBERS, FIELD, TITLE, Unit, Units
from spatialapp.data.merging.values import Method
from spatialapp.data.strata.stacking import Stack, holds_periods
from spatialapp.data.strata.strata import integers_if_whole
from spatialapp.errors import InputError, count, listing

# An area whose figure is this near to that of its counterparts together is the same land, listed again.
_SAME_LAND = 0.05
# The populations of old and of new areas may have been counted many years apart.
_SAME_LAND_BY_POPULATION = 0.25


@dataclass(frozen=True)
class Merging:
    """The `units`, the `methods` that are known for some columns, and what marks stand for."""

    units: Units = field(default_factory=Units)
    methods: Mapping[str, Method] = field(default_factory=dict)
    rules: SuppressionRules = field(default_factory=SuppressionRules)

    @classmethod
    def of(
        cls, units: Units, chosen: Mapping[str, Method], rules: SuppressionRules, counts: Iterable[str | None]
    ) -> "Merging":
        """The columns that are named as `counts` are added up, unless another method is `chosen`."""
        methods: dict[str, Method] = dict.fromkeys(filter(None, counts), "sum")
        return cls(units, {**methods, **chosen}, rules)


@dataclass(frozen=True, eq=False)
class Merged:
    """The new `rows`, and for each old row the new one that it went `into`.

    `in_missing` has, for each column, the known cases in sums that lack a part, and `in_intervals` those in sums that
    have a suppressed part.
    """

    rows: pd.DataFrame
    into: np.ndarray
    notes: list[str] = field(default_factory=list)
    preparation: Preparation = field(default_factory=Preparation)
    in_missing: dict[str, float] = field(default_factory=dict)
    in_intervals: dict[str, float] = field(default_factory=dict)


def merge_rows(
    rows: pd.DataFrame, member: np.ndarray, merging: Merging, keys: Sequence[str] = (), *, absent_is_zero: bool = False
) -> Merged:
    """One row for each group. `member` has each row's id, and `keys` are known to tell an area's rows apart.

    Rows that nothing tells apart, such as those of individuals, stay as they are.
    """
    if not merging.units.units:
        return Merged(rows, np.arange(len(rows)))

    area, areas = pd.factorize(member)
    is_merged = np.isin(areas, list(merging.units.of_member))[area]
    stack = Stack.of(rows, area, named=[key for key in keys if key in rows])
    if not is_merged.any() or _are_individuals(stack, is_merged):
        return Merged(rows, np.arange(len(rows)))

    labels = [*stack.labels, *(name for names in stack.restatements.values() for name in names)]
    # In the order of the ids, so that the order of the file changes no last digit of a sum.
    places = np.flatnonzero(is_merged)[np.argsort(member[is_merged], kind="stable")]
    parts = _Parts(rows_at(rows, places), member[places], merging, stack.labels, absent_is_zero=absent_is_zero)
    merged = parts.merged(labels)

    into = np.cumsum(~is_merged) - 1
    into[places] = (~is_merged).sum() + merged.into
    both = {name: _one_after_another(rows[name][~is_merged], merged.rows[name]) for name in rows}
    both_rows = pd.DataFrame(both, pd.RangeIndex(into.max() + 1))
    return Merged(both_rows, into, merged.notes, merged.preparation, merged.in_missing, merged.in_intervals)


def _are_individuals(stack: Stack, is_merged: np.ndarray) -> bool:
    """Whether nothing tells apart most of the rows, or some of those to merge. A repeat elsewhere says nothing."""
    group = stack.groups_over([])
    has_a_twin = np.bincount(group)[group] > 1
    return bool(has_a_twin[is_merged].any() or has_a_twin.mean() > 0.5)


def _one_after_another(first: pd.Series, second: pd.Series) -> pd.Series:
    column = pd.concat([first, second] if len(first) else [second], ignore_index=True)
    if column.dtype == object and has_marks(first) != has_marks(column):
        return column if has_marks(column) else column.astype(float)
    was_whole = first.dtype.kind in "iu" and column.dtype.kind == "f"
    return pd.Series(integers_if_whole(column.to_numpy())) if was_whole else column


class _Parts:
    """The rows of the members of units."""

    def __init__(
        self, rows: pd.DataFrame, member: np.ndarray, merging: Merging, labels: Sequence[str], *, absent_is_zero: bool
    ) -> None:
        self._rows = rows.reset_index(drop=True)
        self._member = member
        self._merging = merging
        self._absent_is_zero = absent_is_zero

        self._unit_id = pd.Series(member).map(merging.units.id_of)
        self._spell = combine_codes(ranks(self._unit_id), (ranks(rows[n]) for n in labels if holds_periods(rows[n])))
        self._group = combine_codes(self._spell, (ranks(rows[name]) for name in labels))
        self._first = first_rows(self._group)

    @cached_property
    def _weights(self) -> np.ndarray | None:
        """The populations, if the rows have them."""
        names = [name for name, column in self._rows.items() if holds_numbers(column)]
        people = next((name for name in names if suggested_role(str(name)) == "population"), None)
        return None if people is None else split_marks(self._rows[people]).numbers

    def merged(self, labels: Collection[str]) -> Merged:
        """The groups as rows."""
        has_weights = self._weights is not None
        numbers = {
            str(name): values.method_of(str(name), self._merging.methods, has_weights=has_weights)
            for name, column in self._rows.items()
            if name not in labels and holds_numbers(column) and not _describes(str(name), self._merging.methods)
        }
        summed = [name for name, method in numbers.items() if method == "sum"]
        self._check_listed_once(summed)

        sums = {name: self._sums(name) for name in summed}
        columns = {}
        for name, column in self._rows.items():
            if name in sums:
                columns[name] = sums[name].column
            elif name in numbers:
                columns[name] = self._other_numbers(column, numbers[name])
            elif name in labels:
                columns[name] = column.iloc[self._first].reset_index(drop=True)
            else:
                columns[name] = self._description(column)

        in_missing = {name: each.in_missing for name, each in sums.items()}
        in_missing |= {name: self._lost(name, columns[name]) for name in numbers if numbers[name] == "missing"}

        has_several_parts = len(self._first) < len(self._rows)
        in_doubt = [name for name, method in numbers.items() if method is None and has_several_parts]
        questions = tuple(values.question_on(name, has_weights=has_weights) for name in in_doubt)
        return Merged(
            rows=pd.DataFrame(columns, pd.RangeIndex(len(self._first))),
            into=self._group,
            notes=self._notes(numbers, sums) if has_several_parts or sums else [],
            preparation=Preparation(questions=questions),
            in_missing={name: cases for name, cases in in_missing.items() if cases},
            in_intervals={name: each.in_intervals for name, each in sums.items() if each.in_intervals},
        )

    # Each kind of column

    def _sums(self, name: str) -> values.Sums:
        column = self._rows[name]
        is_whole = self._is_whole(column)
        if self._absent_is_zero and suggested_role(name) in ("cases", None):
            is_whole |= np.bincount(self._group, column.isna()) == 0
        return values.sums(column, self._group, is_whole, self._merging.rules)

    def _other_numbers(self, column: pd.Series, method: Method | None) -> pd.Series:
        is_whole = self._is_whole(column)
        if method == "mean":
            return values.means(column, self._group, is_whole, self._weights)
        is_alone = np.bincount(self._group, column.notna()) == 1
        return column.groupby(self._group).first().where(is_whole & is_alone)

    def _lost(self, name: str, merged: pd.Series) -> float:
        """The sum of the parts of the groups that have no value."""
        return float(np.nansum(split_marks(self._rows[name]).numbers[merged.isna().to_numpy()[self._group]]))

    def _description(self, column: pd.Series) -> pd.Series:
        """A name is that of the member that the unit is called after, or else those of all, in every period."""
        if not (mentions(str(column.name), "code") and column.dtype.kind == "O"):
            return values.agreed(column, self._group)

        texts = as_text(column).mask(column.isna())
        is_own = (self._unit_id == self._member) & texts.notna()
        speaks_for_unit = is_own | ~is_own.groupby(self._unit_id).transform("any")
        names = texts[speaks_for_unit].dropna().groupby(self._unit_id).agg(_all_names)
        return self._unit_id.iloc[self._first].map(names).astype(object).reset_index(drop=True)

    # Whether the parts make up the unit, once

    def _members_by_spell(self, given: np.ndarray) -> Mapping[int, list[str]]:
        pairs = pd.DataFrame({"spell": self._spell, "member": self._member})[given].drop_duplicates()
        return pairs.groupby("spell")["member"].agg(list).to_dict()

    def _unit_of(self, members: Collection[str]) -> Unit:
        return self._merging.units.of_member[next(iter(members))]

    def _is_whole(self, column: pd.Series) -> np.ndarray:
        """A mask of the groups with a value for each member of their spell, where those make up the unit."""
        given = column.notna().to_numpy()
        needed = np.full(self._spell.max() + 1, -1)
        for spell, members in self._members_by_spell(given).items():
            if self._unit_of(members).is_covered_by(members):
                needed[spell] = len(members)
        return np.bincount(self._group, given) == needed[self._spell[self._first]]

    def _check_listed_once(self, summed: Sequence[str]) -> None:
        """Refuse a table that has both an area and those it replaced, with about the same figures, in one period."""
        if not summed:
            return
        name = min(summed, key=lambda name: suggested_role(name) != "population")
        numbers = pd.Series(split_marks(self._rows[name]).numbers)
        totals = numbers.groupby([self._spell, self._member]).sum().to_dict()
        tolerance = _SAME_LAND_BY_POPULATION if suggested_role(name) == "population" else _SAME_LAND

        is_same = defaultdict(list)
        for spell, members in self._members_by_spell((numbers > 0).to_numpy()).items():
            unit = self._unit_of(members)
            for area in members:
                for others in unit.counterparts(area):
                    lie_side_by_side = area in others or {area, *others} <= set(unit.on_map)
                    if others and others <= set(members) and not lie_side_by_side:
                        together = sum(totals[spell, other] for other in others)
                        is_same[area, *sorted(others)].append(abs(together / totals[spell, area] - 1) <= tolerance)

        for (area, *rest), in_each_spell in is_same.items():
            if all(in_each_spell):
                raise InputError(
                    f"'{area}' and {listing(rest)} are the same land, and have rows with about the same '{name}' in "
                    f"one period, so it would count twice. Remove the rows of one side, or blank their '{name}'. If "
                    f"'{area}' lay beside {listing(rest)} then, give it a row of {TITLE} as both old and new.",
                    FIELD,
                )

    def _notes(self, methods: Mapping[str, Method | None], sums: Mapping[str, values.Sums]) -> list[str]:
        mean = "averaged" if self._weights is None else "averaged by population"
        done = {
            words: [name for name in methods if methods[name] == method]
            for method, words in {"sum": "added up", "mean": mean, "missing": "left missing"}.items()
        }
        clauses = [
            f"{listing(names)} {'was' if len(names) == 1 else 'were'} {words}" for words, names in done.items() if names
        ]
        notes = [f"In merged areas, {'; '.join(clauses)}."] if clauses else []

        for name, each in sums.items():
            has_a_part = np.bincount(self._group, self._rows[name].notna()) > 0
            lacking = self._unit_id.iloc[self._first[each.column.isna().to_numpy() & has_a_part]]
            if len(lacking):
                notes.append(
                    f"For want of a part, '{name}' is missing in {count(len(lacking), 'row')} of merged areas: "
                    f"{listing(lacking.unique())}."
                )
        return notes


def _describes(name: str, methods: Mapping[str, Method]) -> bool:
    """Whether it is titled like a column of labels, and the user has not said how to merge it."""
    return name not in methods and names_labels(name)


def _all_names(names: pd.Series) -> str:
    return BETWEEN_MEMBERS.join(sorted(set(names)))
