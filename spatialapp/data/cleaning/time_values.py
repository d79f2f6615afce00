"""Reads years, quarters, months, weeks, dates and runs of years as places on a time axis."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from spatialapp.errors import InputError, listing

Label = int | float | str
_MONTHS = "january february march april may june july august september october november december"


def plain_number(number: float) -> int | float:
    return int(number) if float(number).is_integer() else float(number)


def placed(name: str, values: pd.Series) -> tuple[list[Label], np.ndarray]:
    """A label and a place on the time axis for each distinct value."""
    if values.dtype == "category" and values.cat.ordered:
        return [str(value) for value in values], values.cat.codes.to_numpy(float)
    if values.dtype.kind == "M":
        dates = pd.DatetimeIndex(values).tz_localize(None)
        return [text.removesuffix(" 00:00:00") for text in map(str, dates)], _on_calendar(dates)
    texts = [str(value).strip() for value in values]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    if np.isfinite(numbers).all():
        days = _dates(texts, "%Y%m%d") if all(len(text) == 8 for text in texts) else None
        return [plain_number(number) for number in numbers], _unpacked(numbers) if days is None else days
    for reader in _READERS:
        if (places := reader([text.casefold() for text in texts])) is not None:
            return list(texts), np.asarray(places, dtype=float)
    odd = [text for text, number in zip(texts, numbers, strict=True) if not np.isfinite(number)]
    raise InputError(
        f"The values of the time column '{name}' cannot be put in order: it has {listing(sorted(odd), 4)}. Write "
        "every period in one form, such as 2019, 2019-03, 2019Q1, 2015-2019 or 2019-03-31, or number them 1, 2, 3.",
        "time",
    )


def _unpacked(numbers: np.ndarray) -> np.ndarray:
    """The places of numbers that join a year to a quarter (20193), a month (201903) or a week (201952)."""
    for digits, per_year, most in ((1, 4, 4), (2, 12, 12), (2, 52, 53)):
        years, parts = np.divmod(numbers, 10**digits)
        if ((years >= 1800) & (years <= 2200) & np.isin(parts, np.arange(1, most + 1))).all():
            # Calendars differ on which years have a 53rd week, so the data say.
            return per_year * years + parts + np.searchsorted(np.unique(years[parts > per_year]), years)
    return numbers


def _on_calendar(dates: pd.DatetimeIndex) -> np.ndarray:
    """Months where the dates are whole months apart, since months differ in length, and otherwise days."""
    if (dates == dates.normalize()).all() and (dates.day.nunique() == 1 or dates.is_month_end.all()):
        return np.asarray(12 * dates.year + dates.month, dtype=float)
    return np.asarray((dates - dates.min()) / pd.Timedelta(days=1), dtype=float)


def _dates(texts: list[str], form: str) -> np.ndarray | None:
    dates = pd.DatetimeIndex(pd.to_datetime(texts, format=form, errors="coerce", utc=True)).tz_localize(None)
    return None if dates.hasnans else _on_calendar(dates)


def _matches(pattern: str, texts: list[str]) -> list[re.Match[str]]:
    """A match for every text, or none at all."""
    found = [match for text in texts if (match := re.fullmatch(pattern, text))]
    return found if len(found) == len(texts) else []


def _spans(texts: list[str]) -> list[float] | None:
    """Runs of years, such as 2015-2019 or 2019/20, at their middles. 2001-02 among months is a month."""
    found = _matches(r"(\d{4})\s*(?:[-–/_]|to)\s*(\d{4}|\d\d)", texts)
    starts, lengths = [int(m[1]) for m in found], [(int(m[2]) - int(m[1])) % 10 ** len(m[2]) for m in found]
    if not found or (all(1 <= int(m[2]) <= 12 for m in found) and (len(set(lengths)) > 1 or lengths[0] > 10)):
        return None
    return [start + length / 2 for start, length in zip(starts, lengths, strict=True)] if max(lengths) < 90 else None


def _parts_of_years(texts: list[str]) -> list[float] | None:
    """Quarters, halves and months, with the year before or after."""
    for part, per_year in (("q([1-4])", 4), ("[hs]([12])", 2), ("m?(0?[1-9]|1[0-2])", 12)):
        if found := _matches(rf"(\d{{4}})[-/_. ]*{part}", texts):
            return [per_year * int(m[1]) + int(m[2]) for m in found]
        if found := _matches(rf"{part}[-/_. ]+(\d{{4}})", texts):
            return [per_year * int(m[2]) + int(m[1]) for m in found]
    return None


def _named_months(texts: list[str]) -> list[float] | None:
    found = _matches(r"(?:(\d{4})[-/ ]*)?([a-z]{3,9})\.?(?:[-/, ]*(\d{4}))?", texts)
    months = [next((k for k, name in enumerate(_MONTHS.split()) if name.startswith(m[2])), -1) for m in found]
    years = [int(m[1] or m[3] or 0) for m in found]
    # Without years, only a whole year's months have an order: December may come before January.
    if not found or min(months) < 0 or not (all(years) or (not any(years) and len(set(months)) == 12)):
        return None
    return [12 * year + month for year, month in zip(years, months, strict=True)]


def _weeks(texts: list[str]) -> np.ndarray | None:
    found = _matches(r"(\d{4})[-_ ]*w(\d\d?)", texts)
    return _dates([f"{m[1]} {m[2]:0>2} 1" for m in found], "%G %V %u") if found else None


def _written_dates(texts: list[str]) -> np.ndarray | None:
    if _matches(r"\d{4}[-/]\d\d?[-/]\d\d?([ t][\d:.+z-]+)?", texts):
        return _dates([text.upper().replace("/", "-") for text in texts], "ISO8601")
    if not _matches(r"\d\d?[-/.]\d\d?[-/.]\d{4}", texts):
        return None
    alike = [re.sub(r"[/.]", "-", text) for text in texts]
    readings = [places for form in ("%d-%m-%Y", "%m-%d-%Y") if (places := _dates(alike, form)) is not None]
    if len(readings) == 2 and not np.allclose(
        *((places - places.min()) / (np.ptp(places) or 1) for places in readings)
    ):
        raise InputError(
            f"Dates such as {listing(sorted(texts), 2)} could have the day or the month first, so they cannot be put "
            "in order. Write them as year-month-day, such as 2019-03-31.",
            "time",
        )
    return readings[0] if readings else None


def _numbered(texts: list[str]) -> list[float] | None:
    """One wording with a number in it, such as "wave 3"."""
    found = _matches(r"(\D*)(\d{1,9})(\D*)", texts)
    wordings = {(m[1], m[3]) for m in found}
    return [int(m[2]) for m in found] if len(wordings) == 1 else None


_READERS: tuple[Callable[[list[str]], list[float] | np.ndarray | None], ...] = (
    _spans,
    _parts_of_years,
    _named_months,
    _weeks,
    _written_dates,
    _numbered,
)
