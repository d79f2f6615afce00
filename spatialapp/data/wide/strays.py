"""The columns of a wide table whose titles break their family's pattern. If they were left out, cases would be lost.

Those that are plainly a level are taken in. The user is asked about those that may be one.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from spatialapp.data.cleaning.column_names import mentions
from spatialapp.data.cleaning.levels import bands_behind_date, level_key
from spatialapp.data.guessing import possible_counts
from spatialapp.data.wide.families import Family, Headings, Levels
from spatialapp.data.wide.titles import (
    Kind,
    is_total,
    kind_of,
    mentions_unknown,
    numbers_in,
    read_title,
    says_only_unknown,
    without_stub,
)


class Widened(NamedTuple):
    """A `family` with its strays, and the columns beside it that are `in_doubt`."""

    family: Family
    in_doubt: list[str]


def with_strays(
    family: Family, headings: Headings, cells: pd.DataFrame, claimed: Collection[str], verdicts: Mapping[str, bool]
) -> Widened:
    """Look among the family's columns, and outwards from both ends as far as the first column that is no stray.

    `claimed` are the columns of any family that is made into rows. `verdicts` say whether some columns are levels.
    """
    titles = list(headings)
    places = [titles.index(column) for column in family.columns]
    first = min(places)
    last = max(places)
    sides = {"before": titles[:first][::-1], "among": titles[first:last], "after": titles[last:]}

    found = dict(family.columns)
    in_doubt = []
    for side, columns in sides.items():
        is_near = True
        is_closed = False
        for column in columns:
            texts = headings[column]
            has_stub = bool(family.stub) and family.stub in " ".join(texts)
            if column in claimed or not (is_near or has_stub or side == "among"):
                continue

            levels = _plain_levels(family, texts, side)
            if verdicts.get(column, levels is not None):
                found[column] = levels or _levels_as_titled(family, texts)
            elif column not in verdicts and _may_be_level(family, texts, side, is_closed=is_closed):
                in_doubt += list(possible_counts(cells[[column]]))
            is_near = column in found
            is_closed |= levels is not None
    return Widened(replace(family, columns={column: found[column] for column in titles if column in found}), in_doubt)


def _readings(family: Family, texts: Sequence[str]) -> Iterator[tuple[Kind, str, Levels]]:
    """For a title that has all the levels but one: the kind that it lacks, its words for that, and all its levels."""
    for kind in family.kinds:
        title = read_title(texts, [other for other in family.kinds if other != kind])
        words = without_stub(title.stub, family.stub)
        if words and len(title.levels) == len(family.kinds) - 1:
            yield kind, words, tuple(title.levels.get(each, words) for each in family.kinds)


def _plain_levels(family: Family, texts: Sequence[str], side: str) -> Levels | None:
    """Those of an unknown age or sex, or of a first or last age band."""
    for kind, words, levels in _readings(family, texts):
        # An `Unknown` before the ages is that of the sexes before it.
        is_unknown = says_only_unknown(words, kind) and (side != "before" or kind_of(words) == kind)
        is_band = kind == "age" and not _is_another_measure(words) and _continues_bands(words, family)
        if (is_unknown and kind != "period") or is_band:
            return levels
    return None


def _levels_as_titled(family: Family, texts: Sequence[str]) -> Levels:
    """Those of a column that the user says is one of the family's."""
    whole = (without_stub(" ".join(texts), family.stub),) * len(family.kinds)
    return next((levels for _, _, levels in _readings(family, texts)), whole)


def _may_be_level(family: Family, texts: Sequence[str], side: str, *, is_closed: bool) -> bool:
    """Whether it is among the family's columns, says unknown, has a period of its own, or fills a gap in the ages.

    A side `is_closed` by a first or last band in other words, or by an unknown level, and then has no gap.
    """
    words = without_stub(" ".join(texts), family.stub)
    is_another_dimension = kind_of(words) not in (None, *family.kinds) and not numbers_in(words)
    if _is_another_measure(words) or is_another_dimension or is_total(words):
        return False
    if side == "among" or (side == "after" and mentions_unknown(words)):
        return True

    period = read_title(texts, ["period"]).levels.get("period") if "period" in family.kinds else None
    if period and period not in family.levels_of("period") and not is_total(period):
        return True
    return "age" in family.kinds and not is_closed and bool(_ages_next_to(family)[side])


def _is_another_measure(words: str) -> bool:
    return "%" in words or any(mentions(words, topic) for topic in ("ratio", "code", "population"))


def _continues_bands(words: str, family: Family) -> bool:
    """Whether its number is where the bands start or end, in whatever words: `LT5`, `85 y más`."""
    return any(not ages.isdisjoint(numbers_in(words)) for ages in _ages_next_to(family).values())


def _ages_next_to(family: Family) -> dict[str, set[int]]:
    """The ages that a band before the family's, or after them, would name. None where they reach birth or old age."""
    bands = family.levels_of("age")
    ages = [age for band in bands if not bands_behind_date(band) for age in numbers_in(level_key(band))]
    if not ages:
        return {"before": set(), "after": set()}
    is_open = any(level_key(band).endswith("+") for band in bands)
    return {
        "before": {min(ages) - 1, min(ages)} if min(ages) else set(),
        "after": set() if is_open else {max(ages), max(ages) + 1},
    }
