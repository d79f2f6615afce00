"""Reads years, quarters, months, weeks, dates and runs of years as places on a time axis.

Only the order of the places and the ratios of their gaps matter, so each form has the unit that suits it.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, listing

Label = int | float | str
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_EARLIEST_YEAR = 1800
_LATEST_YEAR = 2200
# 2019-18 would be a run of 99 years, and is more likely something else.
_TOO_LONG_A_RUN = 90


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
_PERIODS_PER_YEAR = {"q(?P<period>[1-4])": 4, "[hs](?P<period>[12])": 2, "m?(?P<period>0?[1-9]|1[0-2])": 12}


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

    texts = [str(value).strip() for value in values]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    if np.isfinite(numbers).all():
        return TimeAxis([plain_number(number) for number in numbers], _place_numbers(texts, numbers))

    lower_case = [text.casefold() for text in texts]
    for read in _READERS:
        places = read(lower_case)
        if places is not None:
            return TimeAxis(list(texts), np.asarray(places, dtype=float))

    not_numbers = [text for text, number in zip(texts, numbers, strict=True) if not np.isfinite(number)]
    raise InputError(
        f"The values of the time column '{name}' cannot be put in order: it has {listing(sorted(not_numbers), 4)}. "
        "Write every period in one form, such as 2019, 2019-03, 2019Q1, 2015-2019 or 2019-03-31, or number them "
        "1, 2, 3.",
        "time",
    )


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
            # Calendars differ on which years have a 53rd week, so the data say.
            long_years = np.unique(years[periods > packing.per_year])
            extra_weeks_before = np.searchsorted(long_years, years)
            return packing.per_year * years + periods + extra_weeks_before
    return numbers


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
    matches = _match_all(r"(?P<start>\d{4})\s*(?:[-–/_]|to)\s*(?P<end>\d{4}|\d\d)", texts)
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
    """Quarters, halves and months, with the year before or after."""
    year = r"(?P<year>\d{4})"
    for period, per_year in _PERIODS_PER_YEAR.items():
        matches = _match_all(f"{year}[-/_. ]*{period}", texts) or _match_all(f"{period}[-/_. ]+{year}", texts)
        if matches:
            return [per_year * int(match["year"]) + int(match["period"]) for match in matches]
    return None


def _read_named_months(texts: list[str]) -> list[float] | None:
    """English months, whole or cut short, with the year before or after."""
    matches = _match_all(r"(?:(?P<before>\d{4})[-/ ]*)?(?P<month>[a-z]{3,9})\.?(?:[-/, ]*(?P<after>\d{4}))?", texts)
    months = [_month_from_zero(match["month"]) for match in matches]
    if not matches or min(months) < 0:
        return None

    years = [int(match["before"] or match["after"] or 0) for match in matches]
    # Without years, only a whole year's months have an order: December may come before January.
    is_one_whole_year = not any(years) and len(set(months)) == 12
    if not (all(years) or is_one_whole_year):
        return None
    return [12 * year + month for year, month in zip(years, months, strict=True)]


def _read_dates_with_named_months(texts: list[str]) -> np.ndarray | None:
    """Dates such as 15 Mar 2020 or 15-March-2020."""
    matches = _match_all(r"(?P<day>\d\d?)[-/. ]*(?P<month>[a-z]{3,9})[-/., ]*(?P<year>\d{4})", texts)
    months = [_month_from_zero(match["month"]) for match in matches]
    if not matches or min(months) < 0:
        return None
    dates = [f"{match['year']}-{month + 1}-{match['day']}" for match, month in zip(matches, months, strict=True)]
    return _parse_dates(dates, "%Y-%m-%d")


def _month_from_zero(start_of_name: str) -> int:
    """-1 if no month starts so."""
    return next((month for month, name in enumerate(_MONTHS) if name.startswith(start_of_name)), -1)


def _read_weeks(texts: list[str]) -> np.ndarray | None:
    """ISO weeks, such as 2019-W03, at their Mondays."""
    matches = _match_all(r"(?P<year>\d{4})[-_ ]*w(?P<week>\d\d?)", texts)
    if not matches:
        return None
    return _parse_dates([f"{match['year']} {match['week']:0>2} 1" for match in matches], "%G %V %u")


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


# Each takes texts in lower case, and gives None unless all have its form. The first that fits counts.
_READERS: tuple[Callable[[list[str]], list[float] | np.ndarray | None], ...] = (
    _read_runs_of_years,
    _read_periods_of_years,
    _read_named_months,
    _read_weeks,
    _read_dates,
    _read_dates_with_named_months,
    _read_numbered,
)
