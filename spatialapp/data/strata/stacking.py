"""Finds the columns that tell an area's rows apart, and asks before rows that are no parts of one count are added up.

Publishers stack causes, sexes and measures in one table. Adding is right for parts, such as sites of cancer, and wrong
for a total beside its parts, or for rates beside counts.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.column_names import mentions, suggests, words_of
from spatialapp.data.cleaning.levels import levels
from spatialapp.data.cleaning.ordering import combined, ranks, shared_values
from spatialapp.data.cleaning.preparation import Answer, Question
from spatialapp.data.cleaning.suppression import holds_numbers, split
from spatialapp.data.strata.double_counts import FEWEST_SUMS, MOST_GROUPS, nested_bands, total_level
from spatialapp.errors import listing

# Labels that tell fewer of the rows apart than this share are the covariates of individuals.
TOLD_APART = 0.8
MOST_LEVELS = 200
_WHOLE = re.compile(
    r"(^([a-z]?\d[\w.-]*\s+)?(all|tod[oa]s?|tous|toutes?|tutt[ie]|alle|totale?|both|ambos|persons|insgesamt|ensemble)"
    r"|\b(all (causes|sites|cancers)|todas l?as causas|toutes causes))\b"
    r"(?!.*\b(other|remaining|dem[aá]s|otr[oa]s|outr[oa]s|autres|anderen?))"
)
_EXCEPT = re.compile(r"\b(?:except|excl)\w*")
_NAMES_MEASURES = re.compile(r"(indicator|measure|metric|statistic|variable)s?( name)?")
_NAMES_PROVINCES = re.compile(r"(state|province|provincia|region|country|estado|uf)( (name|abbr|code|fips))?")
_MEASURES = {
    "rate": r"\b(rates?|ratios?|per(cent|centage| cent| 1\d*)|proportion|taux|tasas?|taxas?|prozent|smr|sir)\b|\(%\)",
    "limit": r"\b(confidence|standard error|margin of error|[lu]c[il]|(lower|upper) (ci|limit|bound))\b",
    "population": r"^(total |mid-year |resident )?(population|poblaci[oó]n|popula[cç][aã]o|denominator|person.years)$",
    "expected": r"^expected( cases| deaths| counts?)?$",
    "deaths": r"^(number of )?(deaths|mortality)$",
    "cases": r"^(number of )?((new )?cases|incidence)$",
}
_COUNT = re.compile(r"(?i)(number|count|n[uú]mero|nombre|anzahl)\b")
_YEAR = re.compile(r"(?i)(^|^[a-z]{1,2}y|^[a-z]+\d?[ /-])(19|20)\d\d(?!\d)")
_CODE_RANGE = re.compile(r"\b([A-Z]\d\d)(?:\s?[-–]\s?([A-Z]\d\d))?(?![.\d])")


@dataclass(frozen=True, eq=False)
class Stack:
    """A table's `rows`, with the `place` of each: its area and period, numbered from 0.

    `labels` are the columns that tell the rows of a place apart, the strata among them. `echoes` has, for each label,
    the columns that only say it again, as a unit does for a measure. `codes` numbers the levels of each label.
    """

    rows: pd.DataFrame
    place: np.ndarray
    labels: tuple[str, ...]
    echoes: dict[str, list[str]]
    codes: dict[str, np.ndarray]

    @classmethod
    def of(cls, rows: pd.DataFrame, place: np.ndarray, named: Sequence[str]) -> "Stack":
        """`named` are the labels that the user has named. The others are the fewest that do what all could."""
        codes = {name: ranks(rows[name]) for name in named}

        def cells(names: Collection[str]) -> int:
            return int(combined(place, (codes[name] for name in names)).max()) + 1

        # Where the named labels tell all rows apart, another column could only say the same again.
        if cells(named) < len(rows):
            codes |= {name: ranks(rows[name]) for name in rows if name not in named and _is_label(rows[name], place)}
        labels, most = list(codes), cells(codes)
        found = [name for name in reversed(labels) if name not in named]
        # Flags and remarks, whose levels are far from equally common, are the first to go.
        for name in sorted(found, key=lambda name: -_unevenness(codes[name])):
            if cells([other for other in labels if other != name]) == most:
                labels.remove(name)
        if most < TOLD_APART * len(rows):
            labels = list(named)
        spare = [name for name in codes if name not in labels]
        echoes = {
            label: [name for name in spare if shared_values(combined(codes[label], ()), rows[name]) is not None]
            for label in labels
        }
        return cls(rows, place, tuple(labels), echoes, {label: codes[label] for label in labels})

    @cached_property
    def measures(self) -> dict[str, np.ndarray]:
        """The columns of numbers, with NaN where blank or suppressed."""
        described = {*self.labels, *(name for names in self.echoes.values() for name in names)}
        return {
            str(name): split(column)[0]
            for name, column in self.rows.items()
            if name not in described and holds_numbers(column)
        }

    def groups_over(self, labels: Collection[str]) -> np.ndarray:
        """Numbers from 0 for the sets of rows that differ in nothing but these labels."""
        return combined(self.place, (codes for name, codes in self.codes.items() if name not in labels))


def _is_label(column: pd.Series, place: np.ndarray) -> bool:
    """Words that recur from area to area; or numbers that are named like a label, or that every area has alike."""
    name, kind = str(column.name), suggests(str(column.name))
    if holds_numbers(column) and (kind not in (None, "time", "stratum") or mentions(name, "ratio")):
        return False
    if column.dtype.kind == "f" and not kind and (column % 1 > 0).any():
        return False
    level = combined(ranks(column), ())
    if level.max() + 1 > len(column) / 2 or shared_values(place, pd.Series(level)) is not None:
        return False
    if not holds_numbers(column) or kind or mentions(name, "code"):
        return True
    times = np.bincount(combined(place, [level]))
    return len(times) == (place.max() + 1) * (level.max() + 1) and times.min() == times.max()


def _unevenness(codes: np.ndarray) -> float:
    times = np.bincount(combined(codes, ()))
    return float(times.std() / times.mean())


def holds_periods(column: pd.Series) -> bool:
    """Whether a label is one of time, by its name or by values such as `2019`, `FY2019-20` and `Jan 2019`."""
    if suggests(str(column.name)) == "time" or column.dtype.kind == "M":
        return True
    return all(_YEAR.search(text) for text in levels(pd.Series(column.dropna().unique()))[2])


class _Doubt(NamedTuple):
    """Why the rows of `columns` may not add up. If it is `certain`, the user's word that they do is not taken."""

    reason: str
    columns: Collection[str]
    certain: bool = False


def stacking_questions(stack: Stack, what: str, strata: Collection[str], add_up: Collection[str]) -> list[Question]:
    """At most one question for each label. `what` names the table."""
    questions = []
    for label in stack.labels:
        rows = _Levels(stack, label)
        if not 1 < len(rows.texts) <= MOST_LEVELS:
            continue
        # Strata that are sums of others are refused when they are added up, with their own repair.
        doubts = rows.doubts(by_sums=label not in strata)
        doubt = next((each for each in doubts if each.certain or label not in add_up), None)
        if doubt and doubt.columns:
            questions.append(_question(label, rows.texts, doubt, what))
    return questions


def _question(label: str, texts: Sequence[str], doubt: _Doubt, what: str) -> Question:
    answers = [Answer(f"Keep only “{text or '(blank)'}”", "where", f"{label}={text}") for text in texts]
    problem = f"In {what}, the rows of an area differ in '{label}' and cannot be added up: {doubt.reason}."
    advice = f'Keep the rows that you want (--where "{label}=VALUE"), from {listing(texts, 8)}'
    if not doubt.certain:
        answers.append(Answer("Add them up all the same", "add_up", label))
        advice += f'; or say that they are parts of one count after all (--add-up "{label}")'
    return Question("where", f"Rows of {label}", problem, f"{advice}.", tuple(doubt.columns), tuple(answers))


class _Levels:
    """The rows of a stack by the levels of one label, in groups that differ in nothing else."""

    def __init__(self, stack: Stack, label: str) -> None:
        self._stack, self._label = stack, label
        self._level, self._keys, self.texts = levels(stack.rows[label])
        self._group = stack.groups_over([label])

    def doubts(self, by_sums: bool) -> Iterator[_Doubt]:
        every = list(self._stack.measures)
        if self._group.max() + 1 == len(self._group):
            return
        if unlike := self._unlike_measures():
            rates = [text for text in unlike if _measure_of(text) == "rate"]
            rate_and_count = len(rates) == 1 and any(_COUNT.match(text) for text in unlike if text not in rates)
            yield _Doubt(f"'{unlike[0]}' and '{unlike[1]}' are different measures", every, certain=rate_and_count)
        counts = {name: values for name, values in self._stack.measures.items() if not mentions(name, "ratio")}
        for name, values in counts.items():
            total = total_level(self._level, self._group, [values]) if by_sums else None
            if total is not None and (suggests(name) != "population" or len(counts) == 1):
                reason = f"'{self.texts[total]}' is the sum of the others, so they would count twice"
                yield _Doubt(reason, every, certain=self._is_named_whole(total))
        for whole in filter(self._is_named_whole, range(len(self.texts))):
            if any(self._is_largest(whole, values) for values in self._stack.measures.values()):
                yield _Doubt(f"'{self.texts[whole]}' seems to include the others, so they would count twice", every)
        if nested := nested_bands(self._level, self._group, self._keys) or self._nested_codes():
            wide, narrow = (self.texts[level] for level in nested)
            yield _Doubt(f"'{wide}' includes '{narrow}', which would count twice", every)
        for name, values in counts.items():
            if suggests(name) in (None, "cases") and (subtotal := self._subtotal(values)):
                yield _Doubt("'{}' is the sum of '{}' and '{}', which would count twice".format(*subtotal), every)
            if suggests(name) in (None, "cases") and (mixed := self._counts_and_fractions(values)):
                yield _Doubt(f"'{name}' has whole numbers for '{mixed[0]}' and fractions for '{mixed[1]}'", [name])
        title = " ".join(words_of(self._label))
        if _NAMES_MEASURES.fullmatch(title) and all(map(words_of, self.texts)):
            yield _Doubt("by its title, it holds different measures", every)
        # A label such as the state of a disease has most of its levels in most areas.
        if _NAMES_PROVINCES.fullmatch(title) and np.median(np.bincount(self._group)) <= len(self.texts) / 2:
            yield _Doubt("they may be those of different areas that share a name or a code", every)

    def _unlike_measures(self) -> tuple[str, str] | None:
        """Two levels whose words name different things, such as a number of deaths and a rate."""
        for name in (self._label, *self._stack.echoes[self._label]):
            texts = [text for text in self._spellings(name) if text]
            by_kind = {_measure_of(text): text for text in reversed(texts)}
            # Deaths beside other outcomes, such as recoveries, may well be parts of the cases.
            if len(by_kind) > 1 and (by_kind.keys() - {None, "deaths", "cases"} or {"deaths", "cases"} <= set(by_kind)):
                first, second, *_ = sorted(by_kind.values())
                return first, second
        return None

    def _spellings(self, name: str) -> list[str]:
        return self.texts if name == self._label else levels(self._stack.rows[name])[2]

    def _is_named_whole(self, level: int) -> bool:
        """`All cancers except skin` is a total of `Lung`, but only a part beside `Skin`."""
        text, *exceptions = _EXCEPT.split(self.texts[level].casefold())
        others = {tuple(words_of(other)) for other in self.texts}
        if any(tuple(words_of(exception)) in others for exception in exceptions):
            return False
        return bool(_WHOLE.search(text)) or "total" in words_of(text)[-1:]

    def _is_largest(self, level: int, values: np.ndarray) -> bool:
        """Whether a level is at least each of the others in nearly every group, as a total is."""
        own = self._by_group(level, values)
        others = pd.Series(np.where(self._level == level, np.nan, values)).groupby(self._group).max().to_numpy()
        compared = np.isfinite(own + others) & (own + others > 0)
        # Individuals seldom agree in all else, so few of their groups have anything to compare.
        if not (own > others)[compared].any() or compared.sum() < np.count_nonzero(others > 0) / 4:
            return False
        return bool((own >= others)[compared].mean() >= MOST_GROUPS)

    def _by_group(self, level: int, values: np.ndarray) -> np.ndarray:
        """One level's value in each group; NaN where it has none."""
        own = np.full(self._group.max() + 1, np.nan)
        own[self._group[self._level == level]] = values[self._level == level]
        return own

    def _nested_codes(self) -> tuple[int, int] | None:
        """A range of ICD codes and one inside it, such as `C00-C97` and `C34`."""
        found = {k: _CODE_RANGE.findall(text) for k, text in enumerate(self.texts) if not re.search(r"(?i)other", text)}
        ranges = {k: (codes[0][0], codes[0][1] or codes[0][0]) for k, codes in found.items() if len(codes) == 1}
        for (wide, (first, last)), (narrow, (start, end)) in permutations(ranges.items(), 2):
            if first <= start <= end <= last and (first, last) != (start, end):
                return wide, narrow
        return None

    def _subtotal(self, values: np.ndarray) -> tuple[str, str, str] | None:
        """A level that is the sum of two of several others, as colorectal cancer is of colon and rectum."""
        totals = np.bincount(self._level, np.nan_to_num(values))
        filled = np.flatnonzero(totals > 0)
        if len(filled) < 4:
            return None
        for first, second in combinations(filled, 2):
            for total in filled[np.abs(totals[filled] - totals[first] - totals[second]) <= 0.01 * totals[filled]]:
                if total in (first, second):
                    continue
                whole, one, other = (self._by_group(int(level), values) for level in (total, first, second))
                telling = (one > 0) & (other > 0) & np.isfinite(whole)
                varied = len(np.unique(whole[telling])) >= FEWEST_SUMS
                if varied and (np.abs(whole - one - other) <= 0.01 * whole)[telling].mean() >= MOST_GROUPS:
                    return self.texts[total], self.texts[first], self.texts[second]
        return None

    def _counts_and_fractions(self, values: np.ndarray) -> tuple[str, str] | None:
        """A level of counts and a level of fractions, whatever they are called."""
        known = np.isfinite(values) & (values != 0)
        rows = np.bincount(self._level, known)
        fractions = np.bincount(self._level, known & (np.nan_to_num(values) % 1 != 0))
        whole = np.flatnonzero((rows >= 8) & (fractions == 0))
        broken = np.flatnonzero((rows >= 8) & (fractions > 0.6 * rows))
        return (self.texts[whole[0]], self.texts[broken[0]]) if len(whole) and len(broken) else None


def _measure_of(text: str) -> str | None:
    words = text.casefold().replace("_", " ")
    # `10-20%` is a band of some covariate.
    if not words_of(words):
        return "rate" if words == "%" else None
    return next((kind for kind, pattern in _MEASURES.items() if re.search(pattern, words)), None)
