"""What an outcome is divided by, and so the scale on which it is mapped."""

import math
from dataclasses import dataclass
from typing import Literal, SupportsFloat

from spatialapp.errors import InputError, bad_number

DenominatorKind = Literal["exposure", "expected", "trials"]
"""These are also the keywords by which users name the column."""


@dataclass(frozen=True)
class Denominator:
    """What an outcome is divided by.

    Attributes
    ----------
    kind : {"exposure", "expected", "trials"} or None
        A population or person-years, expected counts, a number of trials, or nothing.
    column : str or None
        The column that holds it.
    per : float
        The exposure in which rates are stated, such as 100,000.
    """

    kind: DenominatorKind | None = None
    column: str | None = None
    per: float = 1

    @classmethod
    def of(
        cls, exposure: str | None = None, expected: str | None = None, trials: str | None = None, per: float = 1
    ) -> "Denominator":
        """From the keywords that users give, of which at most one may name a column."""
        columns: dict[DenominatorKind, str | None] = {"exposure": exposure, "expected": expected, "trials": trials}
        kinds = [kind for kind, column in columns.items() if column]
        if len(kinds) > 1:
            raise InputError(f"Give only one of exposure, expected and trials, not {' and '.join(kinds)}.", "exposure")
        if not (isinstance(per, SupportsFloat) and 0 < per < math.inf):
            raise bad_number("per", per, "a positive number, such as 1000")
        if per != 1 and not exposure:
            raise InputError(
                "'per' scales a rate, so it needs an exposure column. Give one, or leave it out.",
                "per",
                on_screen="“Rate per” scales a rate, so it needs a population to divide by.",
            )

        if not kinds:
            return cls(per=per)
        return cls(kinds[0], columns[kinds[0]], per)

    def threshold(self, overall: float) -> float:
        """The default for exceedance: a relative risk of 1, and otherwise the `overall` value of the whole map."""
        return 1.0 if self.kind == "expected" else overall

    @property
    def label(self) -> str:
        """The name of the scale of observed and fitted values."""
        if self.kind == "exposure":
            return "Rate" if self.per == 1 else f"Rate per {self.per:,.10g}"
        return {"expected": "Relative risk", "trials": "Probability", None: "Mean"}[self.kind]
