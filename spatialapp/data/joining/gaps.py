"""Asks what absent rows stand for, where the table speaks against the default.

Absent rows are zeros by default beside a population table, or in a line list. In a single table they are missing.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggested_role
from spatialapp.data.cleaning.ids import fold_id
from spatialapp.data.cleaning.preparation import Question
from spatialapp.data.cleaning.suppression import holds_numbers, split_marks
from spatialapp.data.joining.absence import FIELD, Absent
from spatialapp.data.joining.frames import AREA_POSITION, FILE_ROWS, number_combinations, number_places
from spatialapp.errors import Answer, count, listing

# No publisher hides counts as large as this, and an area that is expected to have so many cases seldom has none.
_LARGE_COUNT = 20
# Fewer rows than this say nothing about the counts that a table leaves out.
_FEWEST_ROWS = 5
# A lack of only ones and twos is weaker evidence, and takes this many rows.
_FEWEST_ROWS_WITHOUT_TWOS = 30
# Names are compared in pairs, so only so many on each side. They are alike from this ratio of `difflib`.
_MOST_AREAS_COMPARED = 2000
_MOST_IDS_COMPARED = 50
_LEAST_LIKENESS = 0.8


@dataclass(frozen=True, eq=False)
class Gaps:
    """The `rows` of a study, with those that were absent from the table filled in, on a map with these `ids`.

    The questions are put only when their columns are used. With `needs_area_total`, they are put only if the
    denominator is that of whole areas, and so is known for the absent rows too. A *silent* area has no row at all.
    """

    rows: pd.DataFrame
    ids: pd.Index
    time: str | None
    strata: tuple[str, ...]

    @property
    def absent(self) -> np.ndarray:
        """A mask of the rows that the table lacks."""
        return self.rows[FILE_ROWS].to_numpy() == 0

    @property
    def silent_areas(self) -> pd.Index:
        """The ids of the areas without any row."""
        area = self.rows[AREA_POSITION].to_numpy()
        return self.ids[np.setdiff1d(area, area[~self.absent])]

    @property
    def amount(self) -> str:
        """How many rows are absent, such as "3 strata"."""
        number = int(self.absent.sum())
        if self.strata:
            return count(number, "stratum", "strata")
        return count(number, "area-period" if self.time else "area")

    def remark(self, counts: Sequence[str], absent: Absent) -> str:
        """A sentence on what the absent rows of these columns were filled with."""
        return f"The cases have no row for {self.amount}, where {listing(counts)} {absent.meaning}."

    def doubts_of_zeros(
        self, counts: Sequence[str], unmatched_ids: Collection[str], *, is_line_list: bool
    ) -> list[Question]:
        """Where absent rows are zeros by default: the question, if anything speaks against that."""
        reason = self._misspelt_area(unmatched_ids)
        # A line list hides no small counts. A row is left out for its main count, so other columns say nothing.
        if not is_line_list:
            reason = reason or self._small_counts_lacking(counts[0]) or self._too_large_for_zero(counts[0])
        return [self.question(counts, reason)] if reason else []

    def doubts_of_missing(self, columns: Collection[str]) -> list[Question]:
        """Where absent rows are missing by default: a question for the counts that are small but never 0."""
        never_zero = []
        for name in self._possible_counts(columns):
            known = self._known(name)
            if len(known) >= _FEWEST_ROWS and 0 < known.min() <= _LARGE_COUNT:
                never_zero.append(name)
        if not never_zero:
            return []
        reason = "no row has a count of 0, so rows of zeros or of small counts may have been left out"
        return [self.question(never_zero, reason, needs_area_total=True)]

    def doubts_of_parts(self, columns: Collection[str], *, needs_area_total: bool) -> list[Question]:
        """Where an absent stratum adds nothing to its area's sum, as a zero would: the question, if it may be none."""
        questions = []
        for name in self._possible_counts(columns):
            if reason := self._small_counts_lacking(name):
                questions.append(self.question([name], reason, needs_area_total=needs_area_total))
        return questions

    def doubts_of_other_columns(
        self, counts: Sequence[str], columns: Collection[str], absent: Absent, *, needs_area_total: bool
    ) -> list[Question]:
        """Columns other than `counts` are left blank, since they may be covariates. As outcomes they ask."""
        filled = f"Where the table has no row, {listing(counts)} {absent.meaning}"
        return [
            Question(
                option="cases",
                topic="The column of cases",
                problem=f"{filled}, but '{name}' is not known for a count of cases.",
                advice=f'Name it as the cases (--cases "{name}").',
                columns=(name,),
                answers=(Answer(f"“{name}” holds the cases", "cases", name),),
                needs_area_total=needs_area_total,
            )
            for name in self._possible_counts(columns)
            if name not in counts
        ]

    def question(self, counts: Sequence[str], reason: str, *, needs_area_total: bool = False) -> Question:
        """What an absent row of these columns stands for, which is in doubt for this `reason`."""
        known = self._known(counts[0])
        most = _likely_upper_bound(known[known > 0].min(initial=np.inf))
        silent = f" (none at all for {listing(self.silent_areas, 3)})" if len(self.silent_areas) else ""
        return Question(
            option=FIELD,
            topic="An absent row stands for",
            problem=f"The table has no row for {self.amount}{silent}, and {reason}.",
            advice=(
                "Say what an absent row stands for: no cases (--absent zero), a suppressed count with its bounds "
                f"(such as --absent 0:{most}), or nothing known (--absent missing)."
            ),
            columns=tuple(counts),
            answers=(
                Answer("No cases", FIELD, "zero"),
                Answer(f"A suppressed count, 0 to {most}", FIELD, f"0:{most}"),
                Answer(f"A suppressed count, 1 to {most}", FIELD, f"1:{most}"),
                Answer("Nothing known", FIELD, "missing"),
            ),
            needs_area_total=needs_area_total,
        )

    def _possible_counts(self, columns: Collection[str]) -> list[str]:
        """Those of the columns that could be an outcome of counts."""
        return [name for name in columns if name in self.rows and self._could_be_cases(name)]

    def _could_be_cases(self, name: str) -> bool:
        if not holds_numbers(self.rows[name]):
            return False
        if suggested_role(name) not in (None, "cases") or mentions(name, "ratio") or mentions(name, "code"):
            return False
        known = self._known(name)
        return bool((known >= 0).all() and (known % 1 == 0).all())

    def _known(self, name: str) -> np.ndarray:
        """The numbers that the table itself has in a column."""
        values = split_marks(self.rows[name]).numbers[~self.absent]
        return values[np.isfinite(values)]

    def _misspelt_area(self, unmatched_ids: Collection[str]) -> str | None:
        """Codes that differ in one digit are different areas, but names that differ in one letter seldom are."""
        silent = {fold_id(area): area for area in self.silent_areas[:_MOST_AREAS_COMPARED]}
        for unmatched in sorted(unmatched_ids)[:_MOST_IDS_COMPARED]:
            key = fold_id(unmatched)
            if not key or key.isdecimal():
                continue
            alike = [name for name in silent if key.startswith(name) or name.startswith(key)]
            if not alike and not re.search(r"\d", key):
                alike = get_close_matches(key, silent, n=1, cutoff=_LEAST_LIKENESS)
            if alike:
                return f"the rows of '{unmatched}', which is not on the map, may be those of '{silent[alike[0]]}'"
        return None

    def _small_counts_lacking(self, name: str) -> str | None:
        """Where zeros are common, so are ones and twos, unless the publisher left those rows out too."""
        known = self._known(name)
        positive = known[known > 0]
        shows_suppression = split_marks(self.rows[name]).is_marked.any()
        if shows_suppression or not len(positive):
            return None

        # A stratum that has no row anywhere, such as children with a disease of old age, is a true zero.
        stratum = number_combinations(self.rows, self.strata)
        if not np.isin(stratum[self.absent], stratum[~self.absent]).any():
            return None

        smallest = positive.min()
        lacks_up_to_four = smallest >= 5 and len(positive) >= _FEWEST_ROWS
        lacks_up_to_two = smallest >= 3 and len(positive) >= _FEWEST_ROWS_WITHOUT_TWOS
        if lacks_up_to_four or lacks_up_to_two:
            return f"no row has a count from 1 to {smallest - 1:,.0f}, so small counts may have been left out too"
        return None

    def _too_large_for_zero(self, name: str) -> str | None:
        """An area, or an area in one period, that has no row though the overall rate would give it many cases."""
        populations = [
            key for key in self.rows if suggested_role(key) == "population" and holds_numbers(self.rows[key])
        ]
        if not populations:
            return None

        place = number_places(self.rows, self.time)
        people = np.bincount(place, np.nan_to_num(split_marks(self.rows[populations[0]]).numbers))
        has_reported = np.bincount(place, ~self.absent) > 0
        expected = np.where(has_reported, 0, people) * self._known(name).sum() / max(people.sum(), 1)
        if expected.max() < _LARGE_COUNT:
            return None

        area = self.rows[AREA_POSITION].to_numpy()[place == expected.argmax()][0]
        return f"'{self.ids[area]}' has people enough for many cases, so it may not have reported"


def _likely_upper_bound(smallest_count: float) -> int:
    """The largest count that was left out, if publishers hide counts under 10, under 5 or under 3."""
    for threshold in (10, 5):
        if smallest_count >= threshold:
            return threshold - 1
    return 2
