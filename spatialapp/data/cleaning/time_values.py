"""Reads years, quarters, months, weeks, dates and runs of years as places on a time axis.

Only the order of the places and the ratios of their gaps matter, so each form has the unit that suits it.
"""

import re
from collections.abc import Callable
from itertools import compress, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.period_words import month_number, simplified, two_versions, unqualified
from spatialapp.errors import InputError, listing

Label = int | float | str
_EARLIEST_YEAR = 1800
_LATEST_YEAR = 2200
# 2019-18 would be a run of 99 years, and is more likely something else.
_TOO_LONG_A_RUN = 90
# A year of two digits is the first from this one on that ends so.
_FIRST_SHORT_YEAR = 1950
_DAYS_OF_SHORTEST_MONTH = 28
_MONTH = r"(?P<month>[a-z]{3,10})"
_YEAR = r"(?P<year>\d{4})"
_GAP = "[-/_., ]*"


class TimeAxis(NamedTuple):
    """A label and a place for each distinct value of a time column."""

    labels: list[Label]
    places: np.ndarray


class _Packing(NamedTuple):
    """How a number joins a year to a period within it, which takes its last `digits` and runs up to `highest`."""

    digits: int
    per_year: int
    highest: int


_PACKINGS = (
    _Packing(digits=1, per_year=4, highest=4),  # 20193, a quarter
    _Packing(digits=2, per_year=12, highest=12),  # 201903, a month
    _Packing(digits=2, per_year=52, highest=53),  # 201952, a week
)
# The patterns of quarters, halves and months, and how many of each a year has.
_PERIODS_PER_YEAR = {
    "q ?0?(?P<period>[1-4])": 4,
    r"(?P<period>[1-4])\.? ?[qt]": 4,
    "[hs] ?(?P<period>[12])": 2,
    r"(?P<period>[12])\.? ?h": 2,
    "m?(?P<period>0?[1-9]|1[0-2])": 12,
}


def plain_number(number: float) -> int | float:
    """2019.0 as 2019."""
    return int(number) if float(number).is_integer() else float(number)


def place_in_time(name: str, values: pd.Series) -> TimeAxis:
    """Label and place the distinct `values` of the time column `name`. All must be written in one form."""
    if values.dtype == "category" and values.cat.ordered:
        return TimeAxis([str(value) for value in values], values.cat.codes.to_numpy(float))
    if values.dtype.kind == "M":
        dates = pd.DatetimeIndex(values).tz_localize(None)
        return TimeAxis([str(date).removesuffix(" 00:00:00") for date in dates], _place_dates(dates))

    texts = _unqualified_labels(name, [str(value).strip() for value in values])
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    if np.isfinite(numbers).all():
        return TimeAxis([plain_number(number) for number in numbers], _place_numbers(texts, numbers))

    simple = [simplified(text) for text in texts]
    readings = (read(wording) for read, wording in product(_READERS, (simple, _without_shared_opening(simple))))
    places = next((reading for reading in readings if reading is not None), None)
    if places is None:
        places = _read_numbered([text.casefold() for text in texts])
    if places is not None:
        return TimeAxis(list(texts), np.asarray(places, dtype=float))

    not_numbers = [text for text, number in zip(texts, numbers, strict=True) if not np.isfinite(number)]
    likeliest_first = sorted(not_numbers, key=lambda text: (is_period(text), text))
    raise InputError(
        f"The values of the time column '{name}' cannot be put in order: it has {listing(likeliest_first, 4)}. "
        "Write every period in one form, such as 2019, 2019-03, 2019Q1, 2015-2019 or 2019-03-31, or number them "
        "1, 2, 3.",
        "time",
    )


def is_period(text: str) -> bool:
    """Whether a text by itself names a year, a part or a run of years, a month or a date. `3` and `0-4` do not."""
    simple = simplified(unqualified(text.strip()))
    if simple.isascii() and simple.isdecimal():
        number = float(simple)
        is_packed = _place_numbers([simple], np.array([number]))[0] != number
        return bool(is_packed or _is_year(number))

    years = [int(digits) for digits in re.findall(r"\d{4}(?=\D|$)", simple)]
    if years and not _is_year(years[0]):
        return False
    return month_number(simple) is not None or any(read([simple]) is not None for read in _READERS)


def _is_year(number: float) -> bool:
    return _EARLIEST_YEAR <= number <= _LATEST_YEAR


def _unqualified_labels(name: str, labels: list[str]) -> list[str]:
    label_of_period: dict[str, str] = {}
    periods = [unqualified(label) for label in labels]
    for period, label in zip(periods, labels, strict=True):
        if label_of_period.setdefault(period, label) != label:
            raise two_versions(name, label_of_period[period], label)
    return periods


def _without_shared_opening(texts: list[str]) -> list[str]:
    """Without words such as "year ending" that all start with, up to the first month or digit."""
    words = [text.split(" ") for text in texts]
    while len({tuple(each[:1]) for each in words}) == 1 and words[0][1:] and _places_nothing(words[0][0]):
        words = [each[1:] for each in words]
    return [" ".join(each) for each in words]


def _places_nothing(word: str) -> bool:
    return not re.search(r"\d", word) and month_number(word.strip(".,")) is None


def _place_numbers(texts: list[str], numbers: np.ndarray) -> np.ndarray:
    """Numbers are their own places, unless they are dates (20190331) or join a year to a period within it."""
    if all(len(text) == len("YYYYMMDD") for text in texts):
        places = _parse_dates(texts, "%Y%m%d")
        if places is not None:
            return places

    for packing in _PACKINGS:
        years, periods = np.divmod(numbers, 10**packing.digits)
        is_year = (years >= _EARLIEST_YEAR) & (years <= _LATEST_YEAR)
        is_period = np.isin(periods, np.arange(1, packing.highest + 1))
        if (is_year & is_period).all():
            return _place_within_years(years, periods, packing.per_year)
    return numbers


def _place_within_years(years: np.ndarray, periods: np.ndarray, per_year: int) -> np.ndarray:
    """Calendars differ on which years have a 53rd week, so the data say."""
    long_years = np.unique(years[periods > per_year])
    extra_weeks_before = np.searchsorted(long_years, years)
    return per_year * years + periods + extra_weeks_before


def _place_dates(dates: pd.DatetimeIndex) -> np.ndarray:
    """In months where the dates are whole months apart, since months differ in length, and otherwise in days."""
    are_whole_days = (dates == dates.normalize()).all()
    if are_whole_days and (dates.day.nunique() == 1 or dates.is_month_end.all()):
        return np.asarray(12 * dates.year + dates.month, dtype=float)
    return np.asarray((dates - dates.min()) / pd.Timedelta(days=1), dtype=float)


def _parse_dates(texts: list[str], form: str) -> np.ndarray | None:
    """The places of dates that are all written in this form."""
    dates = pd.DatetimeIndex(pd.to_datetime(texts, format=form, errors="coerce", utc=True)).tz_localize(None)
    return None if dates.hasnans else _place_dates(dates)


def _match_all(pattern: str, texts: list[str]) -> list[re.Match[str]]:
    """A match for every text, or none at all."""
    matches = [match for text in texts if (match := re.fullmatch(pattern, text))]
    return matches if len(matches) == len(texts) else []


def _read_runs_of_years(texts: list[str]) -> list[float] | None:
    """Runs of years, such as 2015-2019 or 2019/20, at their middles. 2001-02 among months is a month."""
    matches = _match_all(r"(?P<start>\d{4})\s*(?:[-/_]|to|a|bis)\s*(?P<end>\d{4}|\d\d)", texts)
    if not matches:
        return None
    starts = [int(match["start"]) for match in matches]
    # An end of two digits is the next year that ends so.
    lengths = [(int(match["end"]) - int(match["start"])) % 10 ** len(match["end"]) for match in matches]

    could_be_months = all(1 <= int(match["end"]) <= 12 for match in matches)
    are_short_equal_runs = len(set(lengths)) == 1 and lengths[0] <= 10
    if (could_be_months and not are_short_equal_runs) or max(lengths) >= _TOO_LONG_A_RUN:
        return None
    return [start + length / 2 for start, length in zip(starts, lengths, strict=True)]


def _read_periods_of_years(texts: list[str]) -> list[float] | None:
    """Quarters, halves and months, with the year before or after. Quarters may be those of a year such as 2019/20."""
    for period, per_year in _PERIODS_PER_YEAR.items():
        year = _YEAR + (r"(?:[-/]\d\d(?:\d\d)?)?" if per_year == 4 else "")
        matches = _match_all(f"{year}[-/_. ]*{period}", texts) or _match_all(f"{period}[-/_., ]+{year}", texts)
        if matches:
            return [per_year * int(match["year"]) + int(match["period"]) for match in matches]
    return None


def _months_of(matches: list[re.Match[str]], group: str = "month") -> list[int]:
    """The month of every match, or none at all."""
    months = [month for match in matches if (month := month_number(match[group]))]
    return months if len(months) == len(matches) else []


def _whole_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else _FIRST_SHORT_YEAR + (year - _FIRST_SHORT_YEAR) % 100


def _read_named_months(texts: list[str]) -> list[float] | None:
    """Months, whole or cut short, with the year before or after."""
    matches = _match_all(f"{_MONTH}{_GAP}{_YEAR}", texts) or _match_all(f"{_YEAR}{_GAP}{_MONTH}", texts)
    if numbers := _months_of(matches):
        return [12 * int(match["year"]) + month for match, month in zip(matches, numbers, strict=True)]

    # Without years, only a whole year's months have an order: December may come before January.
    numbers = _months_of(_match_all(_MONTH, texts))
    return list(numbers) if len(set(numbers)) == 12 else None


def _read_runs_of_months(texts: list[str]) -> list[float] | None:
    """Runs of one length, such as Jan-Mar 2021 or Apr 2020 to Mar 2021, at their last months."""
    start = r"(?P<first>[a-z]{3,10})\.?(?P<first_year> ?\d{4})?"
    matches = _match_all(f"{start} ?(?:-| to | a | bis ) ?{_MONTH}{_GAP}{_YEAR}", texts)
    firsts = _months_of(matches, "first")
    lasts = _months_of(matches)
    if not (firsts and lasts) or len(set(np.subtract(lasts, firsts) % 12)) > 1:
        return None

    spans_new_year = np.greater(firsts, lasts)
    doubtful = [match[0] for match in compress(matches, spans_new_year) if not match["first_year"]]
    if doubtful and not spans_new_year.all():
        raise InputError(
            f"In periods such as {listing(sorted(doubtful), 2)}, the year could be that of the first month or of the "
            "last, so they cannot be put in order. Write both years, as in Nov 2020-Jan 2021.",
            "time",
        )
    return [12 * int(match["year"]) + last for match, last in zip(matches, lasts, strict=True)]


def _read_months_with_short_years(texts: list[str]) -> np.ndarray | None:
    """Months as spreadsheets show them, such as Mar-21, unless the numbers may be days that come in another order."""
    matches = _match_all(rf"{_MONTH}\.?[-/ ]'?(?P<year>\d\d)", texts)
    months = _months_of(matches)
    if not months:
        return None

    numbers = np.array([int(match["year"]) for match in matches])
    places = 12 * np.array([_whole_year(match["year"]) for match in matches]) + months
    could_be_days = numbers.min() >= 1 and numbers.max() <= 31 and len(set(months)) > 1
    skips_years = np.diff(np.unique(places)).max(initial=0) > 12
    if could_be_days and (skips_years or np.ptp(numbers) >= _DAYS_OF_SHORTEST_MONTH):
        raise InputError(
            f"In periods such as {listing(sorted(texts), 2)}, the number could be a day or a year, so they cannot be "
            "put in order. Write the years with four digits.",
            "time",
        )
    return places


def _read_dates_with_named_months(texts: list[str]) -> np.ndarray | None:
    """Dates such as 15 Mar 2020, March 15, 2020 or 15-Mar-20."""
    day = r"(?P<day>\d\d?)"
    matches = (
        _match_all(rf"{day}{_GAP}{_MONTH}{_GAP}(?P<year>\d{{4}}|\d\d)", texts)
        or _match_all(f"{_MONTH}{_GAP}{day}[-/., ]+{_YEAR}", texts)
        or _match_all(f"{_YEAR}{_GAP}{_MONTH}{_GAP}{day}", texts)
    )
    months = _months_of(matches)
    if not months:
        return None
    dates = [
        f"{_whole_year(match['year'])}-{month}-{match['day']}" for match, month in zip(matches, months, strict=True)
    ]
    return _parse_dates(dates, "%Y-%m-%d")


def _read_weeks(texts: list[str]) -> np.ndarray | None:
    """Weeks such as 2019-W03: at their Mondays, unless one is a 53rd that the ISO calendar lacks."""
    week = r"w ?(?P<week>0?[1-9]|[1-4]\d|5[0-3])"
    matches = _match_all(f"{_YEAR}{_GAP}{week}", texts) or _match_all(f"{week}[-/_., ]+{_YEAR}", texts)
    if not matches:
        return None

    mondays = _parse_dates([f"{match['year']} {match['week']:0>2} 1" for match in matches], "%G %V %u")
    if mondays is not None:
        return mondays
    years = np.array([int(match["year"]) for match in matches])
    return _place_within_years(years, np.array([int(match["week"]) for match in matches]), per_year=52)


def _read_dates(texts: list[str]) -> np.ndarray | None:
    """Dates with the year first, or with the year last if it does not matter whether day or month comes first."""
    if _match_all(r"\d{4}[-/]\d\d?[-/]\d\d?([ t][\d:.+z-]+)?", texts):
        return _parse_dates([text.upper().replace("/", "-") for text in texts], "ISO8601")
    if not _match_all(r"\d\d?[-/.]\d\d?[-/.]\d{4}", texts):
        return None

    dashed = [re.sub(r"[/.]", "-", text) for text in texts]
    day_first = _parse_dates(dashed, "%d-%m-%Y")
    month_first = _parse_dates(dashed, "%m-%d-%Y")
    if day_first is None:
        return month_first
    if month_first is not None and not np.allclose(_from_zero_to_one(day_first), _from_zero_to_one(month_first)):
        raise InputError(
            f"Dates such as {listing(sorted(texts), 2)} could have the day or the month first, so they cannot be put "
            "in order. Write them as year-month-day, such as 2019-03-31.",
            "time",
        )
    return day_first


def _from_zero_to_one(places: np.ndarray) -> np.ndarray:
    return (places - places.min()) / (np.ptp(places) or 1)


def _read_numbered(texts: list[str]) -> list[float] | None:
    """One wording with a number in it, such as "wave 3"."""
    matches = _match_all(r"(?P<before>\D*)(?P<number>\d{1,9})(?P<after>\D*)", texts)
    wordings = {(match["before"], match["after"]) for match in matches}
    return [int(match["number"]) for match in matches] if len(wordings) == 1 else None


# Each takes `simplified` texts, and gives None unless all have its form. The first that fits counts.
_READERS: tuple[Callable[[list[str]], list[float] | np.ndarray | None], ...] = (
    _read_runs_of_years,
    _read_periods_of_years,
    _read_named_months,
    _read_runs_of_months,
    _read_months_with_short_years,
    _read_weeks,
    _read_dates,
    _read_dates_with_named_months,
)
