"""Cases and their denominator in the finest rows that a study has, checked, with the bounds of suppressed cases."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from spatialapp.data.cleaning.ids import as_text
from spatialapp.data.cleaning.suppression import MAX_WIDTH
from spatialapp.data.outcomes.area_totals import is_area_total
from spatialapp.data.outcomes.censored import check_terms, mean_within
from spatialapp.errors import InputError, count, listing

if TYPE_CHECKING:
    from spatialapp.data.study import Study

ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Counts:
    """`y` is NaN in the rows `hidden`, whose bounds are `low` and `high`. These all have a denominator above 0."""

    y: np.ndarray
    size: np.ndarray
    hidden: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls, study: "Study", name: str, y: np.ndarray, size: np.ndarray, column: str | None, kind: str | None
    ) -> "Counts":
        """Impossible values are refused. `column` is the denominator's, and `kind` the keyword that named it."""
        study.preparation.check_counts(name, column, is_area_total(study, column))
        stratified = study.strata is not None and name in study.strata.added and column in study.strata.own
        cells = study.suppressed[study.suppressed["column"] == name]
        hidden, low, high = (cells[part].to_numpy() for part in ("row", "low", "high"))
        least = y.copy()
        least[hidden] = low
        problems = [
            (size < 0, f"'{column}' is negative"),
            (y < 0, f"'{name}', which is divided by '{column}', is negative"),
            ((size == 0) & (least > 0), f"'{column}' is 0 but '{name}' has cases"),
        ]
        if kind == "trials":
            problems += [
                (size % 1 > 0, f"'{column}' is not a whole number"),
                (least > size, f"'{name}' exceeds '{column}'"),
            ]
            high = np.fmin(high, size[hidden])
        if stratified:
            problems += [(np.isnan(size) & (least > 0), f"'{column}' is blank but '{name}' has cases")]
            problems += [(y % 1 > 0, f"'{name}' is not a whole number")] * bool(len(cells) or (y % 1 > 0).mean() < 0.1)
        for rows, problem in problems if column else ():
            if rows.any():
                where = _strata_at(study, rows) if stratified else study.where(rows)
                way_out = "" if "is blank" in problem else " or leave them blank"
                raise InputError(f"{problem} in {where}. Correct these values{way_out}.", kind)
        if (wide := high - low > MAX_WIDTH).any():
            raise InputError(
                f"{listing(cells['text'][wide].unique())} in '{name}' stands for over {MAX_WIDTH:,} possible counts. "
                "Give narrower bounds, or say that it is missing (option: suppressed).",
                "suppressed",
            )
        usable = size[hidden] > 0
        check_terms(len(hidden) * (high - low).max(initial=0))
        return cls(y, size, hidden[usable], low[usable], high[usable])

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.y) & (self.size > 0)

    @property
    def told(self) -> np.ndarray:
        """The rows that say something: known, or suppressed."""
        told = self.known
        told[self.hidden] = True
        return told

    def rates(self, group: np.ndarray) -> np.ndarray:
        """Each row's group's cases over its denominator; NaN if it has none. Suppressed counts enter by EM."""
        known, size = self.known, group.max() + 1
        cases = np.bincount(group[known], self.y[known], size)
        people = np.bincount(group[self.told], self.size[self.told], size)
        people[people == 0] = np.nan
        own, guess = group[self.hidden], (self.low + self.high) / 2
        for _ in range(ROUNDS):
            rates = (cases + np.bincount(own, guess, size)) / people
            guess, last = mean_within(rates[own] * self.size[self.hidden], self.low, self.high), guess
            if np.abs(guess - last).max(initial=0) < 1e-9:
                break
        return rates[group]

    def stand_ins(self) -> np.ndarray:
        """A likely value of each suppressed count, at the rate of the whole map."""
        if not len(self.hidden):
            return np.zeros(0)
        mean = (self.rates(np.zeros(len(self.y), int)) * self.size)[self.hidden]
        return mean_within(mean, self.low, self.high)


def _strata_at(study: "Study", rows: np.ndarray) -> str:
    assert study.strata is not None
    some = study.strata.table.loc[rows, [*filter(None, [study.time]), *study.strata.columns]].head(3)
    places = "; ".join(", ".join([str(key), *as_text(row)]) for key, row in some.astype(object).iterrows())
    return f"{count(int(rows.sum()), 'row')} ({places}{'; …' * bool(rows.sum() > 3)})"
