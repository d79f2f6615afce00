"""An outcome with its denominator, and the scale on which it is mapped."""

from dataclasses import dataclass

import numpy as np

from spatialapp.data.study import Study
from spatialapp.errors import InputError


@dataclass(frozen=True)
class Denominator:
    """What an outcome is divided by: a population (`exposure`, per `per`), `expected` counts, `trials`, or nothing."""

    kind: str | None = None
    column: str | None = None
    per: float = 1

    @classmethod
    def of(
        cls, exposure: str | None = None, expected: str | None = None, trials: str | None = None, per: float = 1
    ) -> "Denominator":
        given = {k: v for k, v in {"exposure": exposure, "expected": expected, "trials": trials}.items() if v}
        if len(given) > 1:
            raise InputError(f"Give only one of exposure, expected and trials, not {' and '.join(given)}.", "exposure")
        if not 0 < per < np.inf:
            raise InputError(f"'per' must be a positive number, such as 1000, not {per}.", "per")
        if per != 1 and not exposure:
            raise InputError("'per' scales a rate, so it needs an exposure column. Give one, or leave it out.", "per")
        kind, column = next(iter(given.items()), (None, None))
        return cls(kind, column, per)

    @property
    def label(self) -> str:
        """The name of the scale of observed and fitted values."""
        if self.kind == "exposure":
            return "Rate" if self.per == 1 else f"Rate per {self.per:,.10g}"
        return {"expected": "Relative risk", "trials": "Probability", None: "Mean"}[self.kind]


@dataclass(frozen=True, eq=False)
class Outcome:
    """Per row: the outcome `y` and its denominator `size` (1 without one). `seen` marks rows that have both."""

    study: Study
    name: str
    denominator: Denominator
    y: np.ndarray
    size: np.ndarray

    @classmethod
    def of(cls, study: Study, name: str, y: np.ndarray, denominator: Denominator) -> "Outcome":
        column, kind = denominator.column, denominator.kind
        if column is None:
            return cls(study, name, denominator, y, np.ones(len(y)))
        size = study.numbers(column, kind)
        problems = [
            (size < 0, f"'{column}' is negative"),
            (y < 0, f"'{name}', which is divided by '{column}', is negative"),
            ((size == 0) & (y > 0), f"'{column}' is 0 but '{name}' has cases"),
        ]
        if kind == "trials":
            problems += [
                (size % 1 > 0, f"'{column}' is not a whole number"),
                (y > size, f"'{name}' exceeds '{column}'"),
            ]
        for rows, problem in problems:
            if rows.any():
                raise InputError(f"{problem} in {study.where(rows)}. Correct these values or leave them blank.", kind)
        return cls(study, name, denominator, y, size)

    @property
    def seen(self) -> np.ndarray:
        return np.isfinite(self.y) & (self.size > 0)

    def by_area(self) -> np.ndarray:
        """The observed rate, ratio, share or mean of each area; NaN where nothing was observed."""
        ratio = self.y / np.where(self.seen, self.size, np.nan)
        return self.denominator.per * self.study.pool(ratio, self.size)

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Each area's summed outcome and denominator, over its observed rows."""
        area, size = self.study.area_of_row[self.seen], len(self.study.ids)
        return np.bincount(area, self.y[self.seen], size), np.bincount(area, self.size[self.seen], size)

    def overall(self) -> float:
        """The value for the whole map."""
        return float(self.denominator.per * self.y[self.seen].sum() / self.size[self.seen].sum())
