"""Cases and their denominator in the finest rows that a study has, checked, with the bounds of suppressed cases."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.suppression import MAX_WIDTH, answers_on_texts
from spatialapp.data.counts.censored import check_terms, mean_within
from spatialapp.data.rows.rows import Rows
from spatialapp.errors import InputError, count, listing

# The EM algorithm stops after this many rounds, or once no filled-in count moves by as much as the tolerance.
EM_ROUNDS = 200
EM_TOLERANCE = 1e-9
# Fractions in fewer of the strata than this share are slips among counts. More of them are taken to be meant.
_SHARE_OF_SLIPS = 0.1
_STRATA_NAMED = 3


@dataclass(frozen=True, eq=False)
class Counts:
    """The cases `y` and the denominator `size` of each row.

    `suppressed` has the positions of the rows whose count is known only to lie from `low` to `high`. There `y` is NaN,
    and `size` is above 0.
    """

    y: np.ndarray
    size: np.ndarray
    suppressed: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls, rows: Rows, name: str, y: np.ndarray, size: np.ndarray, *, denominator: str | None, field: str | None
    ) -> "Counts":
        """The counts of the column `name`, whose impossible values are refused.

        `denominator` is the column that `size` comes from, and `field` the keyword that named it, such as "trials".
        """
        rows.preparation.check_counts(name, denominator, rows.is_area_total(denominator))

        marks = rows.suppressed_in(name)
        counts = cls(y, size, marks["row"].to_numpy(), marks["low"].to_numpy(), marks["high"].to_numpy())
        if denominator:
            _check_possible(rows, counts, name, denominator, field)

        suppressed = counts.suppressed
        low = counts.low
        high = np.fmin(counts.high, size[suppressed]) if field == "trials" else counts.high
        too_wide = high - low > MAX_WIDTH
        if too_wide.any():
            texts = marks["text"][too_wide].unique()
            problem = (
                f"{listing(texts)} in '{name}' stands for over {MAX_WIDTH:,} possible counts. Give narrower bounds, "
                "or say that it is missing"
            )
            raise InputError(
                f"{problem} (option: suppressed).",
                "suppressed",
                on_screen=f"{problem}.",
                answers=answers_on_texts(texts),
            )
        check_terms(len(suppressed) * (high - low).max(initial=0))

        populated = size[suppressed] > 0
        return cls(y, size, suppressed[populated], low[populated], high[populated])

    @property
    def known(self) -> np.ndarray:
        """The rows that have a count and a denominator above 0."""
        return np.isfinite(self.y) & (self.size > 0)

    @property
    def reported(self) -> np.ndarray:
        """The rows that say something of their count: known, or suppressed."""
        reported = self.known
        reported[self.suppressed] = True
        return reported

    def rates(self, group: np.ndarray) -> np.ndarray:
        """For each row, the Poisson rate of its group by maximum likelihood; NaN if no row of the group is reported.

        Suppressed counts enter by the EM algorithm, from the middle of their bounds:

            M step:  rate = (known cases + filled-in cases) / denominator, in each group
            E step:  filled-in cases = E[y | low <= y <= high], for y ~ Poisson(rate * size)
        """
        groups = group.max() + 1
        known = self.known
        reported = self.reported
        known_cases = np.bincount(group[known], self.y[known], groups)
        people = np.bincount(group[reported], self.size[reported], groups)
        people[people == 0] = np.nan

        group_of_suppressed = group[self.suppressed]
        filled = (self.low + self.high) / 2
        for _ in range(EM_ROUNDS):
            rates = (known_cases + np.bincount(group_of_suppressed, filled, groups)) / people
            previous = filled
            filled = mean_within(rates[group_of_suppressed] * self.size[self.suppressed], self.low, self.high)
            if np.abs(filled - previous).max(initial=0) < EM_TOLERANCE:
                break
        return rates[group]

    def stand_ins(self) -> np.ndarray:
        """A likely value of each suppressed count: its mean within its bounds, at the rate of the whole map."""
        if not len(self.suppressed):
            return np.zeros(0)
        expected = self.rates(np.zeros(len(self.y), int)) * self.size
        return mean_within(expected[self.suppressed], self.low, self.high)


class _Fault(NamedTuple):
    """The `rows` that have a `problem`, and the words that end the advice to correct them."""

    rows: np.ndarray
    problem: str
    alternative: str = " or leave them blank"


def _check_possible(rows: Rows, counts: Counts, name: str, denominator: str, field: str | None) -> None:
    """Refuse the first kind of impossible value that is found, naming its rows."""
    y = counts.y
    size = counts.size
    least = y.copy()
    least[counts.suppressed] = counts.low
    is_by_stratum = rows.is_by_stratum(name, denominator)

    faults = [
        _Fault(size < 0, f"'{denominator}' is negative"),
        _Fault(y < 0, f"'{name}', which is divided by '{denominator}', is negative"),
        _Fault((size == 0) & (least > 0), f"'{denominator}' is 0 but '{name}' has cases"),
    ]
    if field == "trials":
        faults.append(_Fault(size % 1 > 0, f"'{denominator}' is not a whole number"))
        faults.append(_Fault(least > size, f"'{name}' exceeds '{denominator}'"))
    if is_by_stratum:
        lacks_size = np.isnan(size) & (least > 0)
        faults.append(_Fault(lacks_size, f"'{denominator}' is blank but '{name}' has cases", alternative=""))
        fractional = y % 1 > 0
        if len(counts.suppressed) or fractional.mean() < _SHARE_OF_SLIPS:
            faults.append(_Fault(fractional, f"'{name}' is not a whole number"))

    for fault in faults:
        if fault.rows.any():
            where = _name_strata(rows, fault.rows) if is_by_stratum else rows.where(fault.rows)
            raise InputError(f"{fault.problem} in {where}. Correct these values{fault.alternative}.", field)


def _name_strata(rows: Rows, at_fault: np.ndarray) -> str:
    """A mask over the rows by stratum as a phrase for a message: "2 rows (a, 0-14, F; b, 65+, M)"."""
    assert rows.strata is not None
    keys = [rows.time, *rows.strata.columns] if rows.time else list(rows.strata.columns)
    first_few = rows.strata.table.loc[at_fault, keys].head(_STRATA_NAMED).astype(object)
    named = [", ".join([str(area), *as_text(levels)]) for area, levels in first_few.iterrows()]

    total = int(at_fault.sum())
    if total > _STRATA_NAMED:
        named.append("…")
    return f"{count(total, 'row')} ({'; '.join(named)})"
