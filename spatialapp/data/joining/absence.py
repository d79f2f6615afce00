"""What an area, period or stratum without a row stands for.

Registries leave out the rows of zeros, some publishers leave out the rows of small counts, and some areas never
reported. The table alone does not say which.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggests
from spatialapp.data.cleaning.ids import cell_text, folded
from spatialapp.data.cleaning.ordering import combined, ranks
from spatialapp.data.cleaning.preparation import Answer, Question
from spatialapp.data.cleaning.suppression import MAX_WIDTH, NO_ROW, Bounds, Mark, holds_numbers, split
from spatialapp.errors import InputError, count, listing

FIELD = "absent"
Given = str | Sequence[int] | int | None
# No publisher hides counts as large as this, and an area that is expected to have so many cases seldom has none.
LARGE_COUNT = 20
# Fewer rows than this say nothing about the counts that a table leaves out.
FEWEST_ROWS = 5


@dataclass(frozen=True)
class Absent:
    """The least and the most cases that an absent row stands for; None if nothing is known."""

    bounds: Bounds | None

    @classmethod
    def of(cls, given: Given) -> "Absent | None":
        if given is None or given == "":
            return None
        text = ":".join(map(cell_text, given)) if isinstance(given, list | tuple) else cell_text(given).lower()
        if text == "missing":
            return MISSING
        if text in ("zero", "0"):
            return ZERO
        ends = re.fullmatch(r"([0-9]{1,9}) *(?::|to|-|–) *([0-9]{1,9})", text)
        if not ends or not 0 <= int(ends[2]) - int(ends[1]) <= MAX_WIDTH:
            raise InputError(
                "An absent row stands for 'zero', for 'missing', or for LOW:HIGH, such as 0:9, with the lower first "
                f"and at most {MAX_WIDTH:,} between them; not for '{text}'.",
                FIELD,
            )
        return cls((int(ends[1]), int(ends[2])))

    @property
    def is_interval(self) -> bool:
        return self.bounds is not None and self.bounds[0] < self.bounds[1]

    @property
    def text(self) -> str:
        """As the command line spells it."""
        if self.bounds is None:
            return "missing"
        return "zero" if self == ZERO else "{:.0f}:{:.0f}".format(*self.bounds)

    @property
    def meaning(self) -> str:
        if self.bounds is None:
            return "is missing"
        low, high = self.bounds
        return f"counts as {low:.0f} to {high:.0f}" if self.is_interval else f"counts as {low:.0f}"

    def filled(self, column: pd.Series, absent: np.ndarray) -> pd.Series:
        if self.bounds is None or not absent.any():
            return column
        if not self.is_interval:
            return column.mask(absent, self.bounds[0])
        cells = column.to_numpy(object, copy=True)
        cells[absent] = np.array([Mark(NO_ROW)], dtype=object)
        return pd.Series(cells, column.index, dtype=object)


ZERO = Absent((0, 0))
MISSING = Absent(None)


@dataclass(frozen=True, eq=False)
class Gaps:
    """The `rows` of a study, with the `area` of each in `ids`, and a mask of those that are `absent` from the table."""

    rows: pd.DataFrame
    area: np.ndarray
    absent: np.ndarray
    ids: pd.Index
    time: str | None
    strata: tuple[str, ...]

    @property
    def silent(self) -> pd.Index:
        """The areas without any row."""
        return self.ids[np.setdiff1d(self.area, self.area[~self.absent])]

    @property
    def amount(self) -> str:
        number = int(self.absent.sum())
        if self.strata:
            return count(number, "stratum", "strata")
        return count(number, "area-period" if self.time else "area")

    def remark(self, counts: Sequence[str], absent: Absent) -> str:
        return f"The cases have no row for {self.amount}, where {listing(counts)} {absent.meaning}."

    def count_columns(self, among: Collection[str]) -> list[str]:
        """Those of the table's own columns that could be an outcome of counts."""
        names = [name for name in among if name in self.rows and holds_numbers(self.rows[name])]
        names = [name for name in names if suggests(name) in (None, "cases")]
        names = [name for name in names if not (mentions(name, "ratio") or mentions(name, "code"))]
        return [name for name in names if ((known := self._known(name)) >= 0).all() and (known % 1 == 0).all()]

    def _known(self, name: str) -> np.ndarray:
        values = split(self.rows[name])[0][~self.absent]
        return values[np.isfinite(values)]

    def doubts_of_zeros(self, counts: Sequence[str], strangers: Collection[str], is_list: bool) -> list[Question]:
        """Where absent rows are zeros unless the user says otherwise: the question, if anything speaks against that.

        `strangers` are the ids of the rows that were dropped. A line list, `is_list`, hides no small counts.
        """
        reason = self._misspelt(strangers)
        if not is_list:
            # A row is left out for its main count, so another outcome's small counts say nothing against zeros.
            reason = reason or self._small_counts_lacking(counts[0]) or self._too_large_for_zero(counts[0])
        return [self.question(counts, reason)] if reason else []

    def doubts_of_missing(self, among: Collection[str]) -> list[Question]:
        """Where absent rows are missing unless the user says otherwise: a question for the counts that are never 0.

        It matters only if the denominator is known for the absent rows too.
        """
        names = [name for name in self.count_columns(among) if len(self._known(name)) >= FEWEST_ROWS]
        never_zero = [name for name in names if 0 < self._known(name).min() <= LARGE_COUNT]
        reason = "no row has a count of 0, so rows of zeros or of small counts may have been left out"
        return [self.question(never_zero, reason, needs_area_total=True)] if never_zero else []

    def doubts_of_parts(self, among: Collection[str], needs_area_total: bool) -> list[Question]:
        """Where an absent stratum adds nothing to its area's sum, as a zero would: the question, if it may be none."""
        reasons = {name: self._small_counts_lacking(name) for name in self.count_columns(among)}
        return [self.question([name], reason, needs_area_total) for name, reason in reasons.items() if reason]

    def _misspelt(self, strangers: Collection[str]) -> str | None:
        """Codes that differ in one digit are different areas, but names that differ in one letter seldom are."""
        names = {folded(area): area for area in self.silent[:2000]}
        for stranger in sorted(strangers)[:50]:
            key = folded(stranger)
            if not key or key.isdecimal():
                continue
            begun = [name for name in names if key.startswith(name) or name.startswith(key)]
            if near := begun or ([] if re.search(r"\d", key) else get_close_matches(key, names, 1, 0.8)):
                return f"the rows of '{stranger}', which is not on the map, may be those of '{names[near[0]]}'"
        return None

    def _small_counts_lacking(self, name: str) -> str | None:
        """Where zeros are common, so are ones and twos, unless the publisher left those rows out too."""
        known = self._known(name)
        positive = known[known > 0]
        if split(self.rows[name])[1].any() or not len(positive):
            return None
        # A stratum that has no row anywhere, such as children with a disease of old age, is a true zero.
        stratum = combined(np.zeros(len(self.rows)), (ranks(self.rows[key]) for key in self.strata))
        if not np.isin(stratum[self.absent], stratum[~self.absent]).any():
            return None
        smallest = positive.min()
        if (smallest >= 5 and len(positive) >= FEWEST_ROWS) or (smallest >= 3 and len(positive) >= 30):
            return f"no row has a count from 1 to {smallest - 1:,.0f}, so small counts may have been left out too"
        return None

    def _too_large_for_zero(self, name: str) -> str | None:
        """An area, or an area in one period, that has no row though it is expected to have many cases."""
        sizes = [key for key in self.rows if suggests(key) == "population" and holds_numbers(self.rows[key])]
        if not sizes:
            return None
        place = combined(self.area, [ranks(self.rows[self.time])] if self.time else [])
        people = np.bincount(place, np.nan_to_num(split(self.rows[sizes[0]])[0]))
        reported = np.bincount(place, ~self.absent) > 0
        expected = np.where(reported, 0, people) * self._known(name).sum() / max(people.sum(), 1)
        if expected.max() < LARGE_COUNT:
            return None
        area = self.ids[self.area[place == expected.argmax()][0]]
        return f"'{area}' has people enough for many cases, so it may not have reported"

    def question(self, counts: Sequence[str], reason: str, needs_area_total: bool = False) -> Question:
        known = self._known(counts[0])
        smallest = known[known > 0].min(initial=np.inf)
        most = 9 if smallest >= 10 else 4 if smallest >= 5 else 2
        areas = f" (none at all for {listing(self.silent, 3)})" if len(self.silent) else ""
        return Question(
            FIELD,
            "An absent row stands for",
            f"The table has no row for {self.amount}{areas}, and {reason}.",
            "Say what an absent row stands for: no cases (--absent zero), a suppressed count with its bounds (such as "
            f"--absent 0:{most}), or nothing known (--absent missing).",
            tuple(counts),
            (
                Answer("No cases", FIELD, "zero"),
                Answer(f"A suppressed count, 0 to {most}", FIELD, f"0:{most}"),
                Answer(f"A suppressed count, 1 to {most}", FIELD, f"1:{most}"),
                Answer("Nothing known", FIELD, "missing"),
            ),
            needs_area_total,
        )

    def doubts_of_columns(
        self, counts: Sequence[str], among: Collection[str], absent: Absent, needs_area_total: bool
    ) -> list[Question]:
        """A column that is not known for cases is left blank, since it may be a covariate. As an outcome it asks."""
        return [
            Question(
                "cases",
                "The column of cases",
                f"Where the table has no row, {listing(counts)} {absent.meaning}, but '{name}' is not known for a "
                "count of cases.",
                f'Name it as the cases (--cases "{name}").',
                (name,),
                (Answer(name, "cases", name),),
                needs_area_total,
            )
            for name in self.count_columns(among)
            if name not in counts
        ]
