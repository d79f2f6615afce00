"""Asks before rows that may be no parts of one count are added up.

Adding is right for parts, such as sites of cancer. It is wrong for a total beside its parts, or rates beside counts.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, combinations, permutations
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggested_role, words_of
from spatialapp.data.cleaning.levels import find_levels
from spatialapp.data.cleaning.preparation import Question
from spatialapp.data.reading.layout.blocks import BLOCK
from spatialapp.data.strata.double_counts import FEWEST_SUMS, MOST_GROUPS, TOLERANCE, Nested, nested_bands, total_level
from spatialapp.data.strata.stacking import Stack
from spatialapp.errors import Answer, listing

# A column with more levels than this is no label. Comparing more than the second number in pairs would be slow.
_MOST_LEVELS = 5000
_MOST_LEVELS_PAIRED = 200
# A subtotal, its two parts and another level. With only three it is a total, which is found otherwise.
_FEWEST_LEVELS_WITH_SUBTOTAL = 4
# A level needs this many rows before its values are called counts or fractions, and this share to be called fractions.
_FEWEST_ROWS_IN_LEVEL = 8
_SHARE_OF_FRACTIONS = 0.6

# "All causes", "C00-C97 Todas" or "Persons", but not "All other causes".
_NAMES_A_TOTAL = re.compile(
    r"(^([a-z]?\d[\w.-]*\s+)?(all|tod[oa]s?|tous|toutes?|tutt[ie]|alle|totale?|both|ambos|persons|insgesamt|ensemble)"
    r"|\b(all (causes|sites|cancers)|todas l?as causas|toutes causes))\b"
    r"(?!.*\b(other|remaining|dem[aá]s|otr[oa]s|outr[oa]s|autres|anderen?))"
)
_EXCEPT = re.compile(r"\b(?:except|excl)\w*")
_NAMES_A_COUNT = re.compile(r"(?i)(number|count|n[uú]mero|nombre|anzahl)\b")
_TITLE_OF_MEASURES = re.compile(r"(indicator|measure|metric|statistic|variable)s?( name)?")
_TITLE_OF_PROVINCES = re.compile(r"(state|province|provincia|region|country|estado|uf)( (name|abbr|code|fips))?")
_ICD_RANGE = re.compile(r"\b([A-Z]\d\d)(?:\s?[-–]\s?([A-Z]\d\d))?(?![.\d])")
_Measure = Literal["rate", "limit", "population", "expected", "deaths", "cases"]
_PATTERN_OF_MEASURE: dict[_Measure, str] = {
    "rate": r"\b(rates?|ratios?|per(cent|centage| cent| 1\d*)|proportion|taux|tasas?|taxas?|prozent|smr|sir)\b|\(%\)",
    "limit": r"\b(confidence|standard error|margin of error|[lu]c[il]|(lower|upper) (ci|limit|bound))\b",
    "population": r"^(total |mid-year |resident )?(population|poblaci[oó]n|popula[cç][aã]o|denominator|person.years)$",
    "expected": r"^expected( cases| deaths| counts?)?$",
    "deaths": r"^(number of )?(deaths|mortality)$",
    "cases": r"^(number of )?((new )?cases|incidence)$",
}


class _Doubt(NamedTuple):
    """Why the rows of `columns` may not add up. If it is `certain`, the user's word that they do is not taken."""

    reason: str
    columns: Collection[str]
    certain: bool = False


def stacking_questions(stack: Stack, title: str, strata: Collection[str], add_up: Collection[str]) -> list[Question]:
    """At most one question for each label of the table called `title`. The user has vouched for those in `add_up`."""
    questions = []
    for name in stack.labels:
        label = _Label(stack, name)
        if not 1 < len(label.texts) <= _MOST_LEVELS:
            continue
        doubts = (doubt for doubt in label.doubts(is_stratum=name in strata) if doubt.certain or name not in add_up)
        first = next(doubts, None)
        if first and first.columns:
            questions.append(_question(name, label.texts, first, title))
    return questions


def _question(label: str, texts: Sequence[str], doubt: _Doubt, title: str) -> Question:
    answers = [Answer(f"Keep only “{text or '(blank)'}”", "where", f"{label}={text}") for text in texts]
    if not doubt.certain:
        answers.append(Answer("Add them up all the same", "add_up", label))
    return Question(
        option="where",
        topic=f"Rows of {label}",
        problem=f"In {title}, the rows of an area differ in '{label}' and cannot be added up: {doubt.reason}.",
        advice=f'Keep the rows that you want (--where "{label}=VALUE"), from {listing(texts, 8)}'
        + ("." if doubt.certain else f'; or say that they are parts of one count after all (--add-up "{label}").'),
        columns=tuple(doubt.columns),
        answers=tuple(answers),
    )


class _Label:
    """One label of a stack. Its levels are compared within groups of rows that differ in nothing else."""

    def __init__(self, stack: Stack, name: str) -> None:
        self._stack = stack
        self._name = name
        levels = find_levels(stack.rows[name])
        self._level = levels.codes
        self._keys = levels.keys
        self.texts = levels.spellings
        self._group = stack.groups_over([name])
        self._measures = list(stack.measures)
        self._counts = {column: values for column, values in stack.measures.items() if not mentions(column, "ratio")}

    def doubts(self, *, is_stratum: bool) -> Iterator[_Doubt]:
        """The reasons not to add up over this label, the strongest first. Each is looked for only when it is wanted."""
        has_one_row_each = self._group.max() + 1 == len(self._group)
        if has_one_row_each:
            return iter(())
        return chain(
            self._different_measures(),
            # Strata that are sums of others are refused when they are added up, with their own repair.
            () if is_stratum else self._totals_by_value(),
            self._totals_by_name(),
            self._nested_levels(),
            self._odd_counts(),
            self._telling_title(),
            () if is_stratum else self._separate_tables(),
        )

    def _different_measures(self) -> Iterator[_Doubt]:
        """Two levels whose words name different things, such as a number of deaths and a rate."""
        for column in (self._name, *self._stack.restatements[self._name]):
            texts = self.texts if column == self._name else find_levels(self._stack.rows[column]).spellings
            example_of_kind = {_kind_of_measure(text): text for text in reversed(texts) if text}
            if not _are_different_measures(set(example_of_kind)):
                continue

            first, second = sorted(example_of_kind.values())[:2]
            not_rates = [text for text in (first, second) if _kind_of_measure(text) != "rate"]
            is_rate_and_count = len(not_rates) == 1 and bool(_NAMES_A_COUNT.match(not_rates[0]))
            yield _Doubt(f"'{first}' and '{second}' are different measures", self._measures, is_rate_and_count)
            return

    def _totals_by_value(self) -> Iterator[_Doubt]:
        for column, values in self._counts.items():
            if suggested_role(column) == "population" and len(self._counts) > 1:
                continue
            total = total_level(self._level, self._group, [values])
            if total is not None:
                reason = f"'{self.texts[total]}' is the sum of the others, so they would count twice"
                yield _Doubt(reason, self._measures, certain=self._is_named_like_total(total))

    def _totals_by_name(self) -> Iterator[_Doubt]:
        for level, text in enumerate(self.texts):
            if not self._is_named_like_total(level):
                continue
            if any(self._is_largest(level, values) for values in self._stack.measures.values()):
                yield _Doubt(f"'{text}' seems to include the others, so they would count twice", self._measures)

    def _nested_levels(self) -> Iterator[_Doubt]:
        if len(self.texts) > _MOST_LEVELS_PAIRED:
            return
        nested = nested_bands(self._level, self._group, self._keys) or _nested_icd_codes(self.texts)
        if nested:
            reason = f"'{self.texts[nested.wide]}' includes '{self.texts[nested.narrow]}', which would count twice"
            yield _Doubt(reason, self._measures)

    def _odd_counts(self) -> Iterator[_Doubt]:
        for column, values in self._counts.items():
            if suggested_role(column) in (None, "cases"):
                yield from self._subtotal(values)
                yield from self._counts_beside_fractions(column, values)

    def _telling_title(self) -> Iterator[_Doubt]:
        title = " ".join(words_of(self._name))
        if _TITLE_OF_MEASURES.fullmatch(title) and all(words_of(text) for text in self.texts):
            yield _Doubt("by its title, it holds different measures", self._measures)
        # A label such as the state of a disease has most of its levels in most areas.
        if _TITLE_OF_PROVINCES.fullmatch(title) and np.median(np.bincount(self._group)) <= len(self.texts) / 2:
            yield _Doubt("they may be those of different areas that share a name or a code", self._measures)

    def _separate_tables(self) -> Iterator[_Doubt]:
        """The blocks of a file may hold anything. Their column has captions, or numbers from 1."""
        are_numbered = set(self.texts) == {str(number + 1) for number in range(len(self.texts))}
        if self._name == BLOCK and (are_numbered or any(words_of(text) for text in self.texts)):
            yield _Doubt(
                "they are from separate tables, which may count the same people or other things", self._measures
            )

    def _subtotal(self, values: np.ndarray) -> Iterator[_Doubt]:
        """A level that is the sum of two of several others, as colorectal cancer is of colon and rectum."""
        totals = np.bincount(self._level, np.nan_to_num(values))
        filled = np.flatnonzero(totals > 0)
        if not _FEWEST_LEVELS_WITH_SUBTOTAL <= len(filled) <= _MOST_LEVELS_PAIRED:
            return

        for first, second in combinations(filled.tolist(), 2):
            agrees_overall = np.abs(totals[filled] - totals[first] - totals[second]) <= TOLERANCE * totals[filled]
            for whole in filled[agrees_overall].tolist():
                if whole not in (first, second) and self._is_sum_of(whole, first, second, values):
                    parts = f"'{self.texts[first]}' and '{self.texts[second]}'"
                    yield _Doubt(
                        f"'{self.texts[whole]}' is the sum of {parts}, which would count twice", self._measures
                    )
                    return

    def _counts_beside_fractions(self, column: str, values: np.ndarray) -> Iterator[_Doubt]:
        """A level of counts and a level of fractions, whatever they are called."""
        is_nonzero = np.isfinite(values) & (values != 0)
        rows = np.bincount(self._level, is_nonzero)
        fractions = np.bincount(self._level, is_nonzero & (values != np.rint(values)))

        has_enough_rows = rows >= _FEWEST_ROWS_IN_LEVEL
        of_counts = np.flatnonzero(has_enough_rows & (fractions == 0))
        of_fractions = np.flatnonzero(has_enough_rows & (fractions > _SHARE_OF_FRACTIONS * rows))
        if len(of_counts) and len(of_fractions):
            whole = self.texts[of_counts[0]]
            fractional = self.texts[of_fractions[0]]
            yield _Doubt(f"'{column}' has whole numbers for '{whole}' and fractions for '{fractional}'", [column])

    def _is_named_like_total(self, level: int) -> bool:
        """`All cancers except skin` is a total of `Lung`, but only a part beside `Skin`."""
        text, *exceptions = _EXCEPT.split(self.texts[level].casefold())
        if any(words_of(exception) == words_of(other) for exception in exceptions for other in self.texts):
            return False
        ends_in_total = "total" in words_of(text)[-1:]
        return bool(_NAMES_A_TOTAL.search(text)) or ends_in_total

    def _is_largest(self, level: int, values: np.ndarray) -> bool:
        """Whether a level is at least each of the others in nearly every group, as a total is."""
        total = self._by_group(level, values)
        others = pd.Series(np.where(self._level == level, np.nan, values)).groupby(self._group).max().to_numpy()
        comparable = np.isfinite(total + others) & (total + others > 0)

        # Individuals seldom agree in all else, so under a quarter of their groups have anything to compare.
        too_few = comparable.sum() < np.count_nonzero(others > 0) / 4
        if too_few or not (total > others)[comparable].any():
            return False
        return bool((total >= others)[comparable].mean() >= MOST_GROUPS)

    def _is_sum_of(self, whole: int, first: int, second: int, values: np.ndarray) -> bool:
        """Whether one level is the sum of two others in nearly every group that has cases of both."""
        total = self._by_group(whole, values)
        one = self._by_group(first, values)
        other = self._by_group(second, values)
        has_both = (one > 0) & (other > 0) & np.isfinite(total)
        if len(np.unique(total[has_both])) < FEWEST_SUMS:
            return False
        agrees = np.abs(total - one - other) <= TOLERANCE * total
        return bool(agrees[has_both].mean() >= MOST_GROUPS)

    def _by_group(self, level: int, values: np.ndarray) -> np.ndarray:
        """One level's value in each group; NaN where it has none."""
        in_level = self._level == level
        by_group = np.full(self._group.max() + 1, np.nan)
        by_group[self._group[in_level]] = values[in_level]
        return by_group


def _nested_icd_codes(texts: Sequence[str]) -> Nested | None:
    """A range of ICD codes and one inside it, such as `C00-C97` and `C34`. "Other" ranges leave out what is listed."""
    ranges = {}
    for level, text in enumerate(texts):
        found = _ICD_RANGE.findall(text)
        if len(found) == 1 and not re.search(r"(?i)other", text):
            first, last = found[0]
            ranges[level] = (first, last or first)

    for wide, narrow in permutations(ranges, 2):
        wide_first, wide_last = ranges[wide]
        narrow_first, narrow_last = ranges[narrow]
        if wide_first <= narrow_first <= narrow_last <= wide_last and ranges[wide] != ranges[narrow]:
            return Nested(wide, narrow)
    return None


def _kind_of_measure(text: str) -> _Measure | None:
    """The kind of measure that a level names, if it names one."""
    plain = text.casefold().replace("_", " ")
    # `10-20%` is a band of some covariate.
    if not words_of(plain):
        return "rate" if plain == "%" else None
    return next((kind for kind, pattern in _PATTERN_OF_MEASURE.items() if re.search(pattern, plain)), None)


def _are_different_measures(kinds: set[_Measure | None]) -> bool:
    """Deaths beside other outcomes, such as recoveries, may well be parts of the cases. Deaths beside cases are not."""
    has_other_than_outcomes = bool(kinds - {None, "deaths", "cases"})
    return len(kinds) > 1 and (has_other_than_outcomes or {"deaths", "cases"} <= kinds)
