"""What an area, period or stratum without a row stands for.

Registries leave out the rows of zeros, some publishers leave out the rows of small counts, and some areas never
reported. The table alone does not say which, so the user may.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spatialapp.data.cleaning.ids import cell_text
from spatialapp.data.cleaning.suppression import MAX_WIDTH, NO_ROW, Bounds, Mark
from spatialapp.errors import InputError

FIELD = "absent"
AbsentOption = str | Sequence[int] | int | None
"""One of "zero" and "missing", or bounds such as "0:9" and (0, 9)."""
_BOUNDS = re.compile(r"(?P<low>[0-9]{1,9}) *(?::|to|-|–) *(?P<high>[0-9]{1,9})")


@dataclass(frozen=True)
class Absent:
    """The least and the most cases that an absent row stands for; None if nothing is known."""

    bounds: Bounds | None

    @classmethod
    def of(cls, given: AbsentOption) -> "Absent | None":
        """From the option as the user gave it; None if it was not given."""
        if given is None or given == "":
            return None
        text = ":".join(map(cell_text, given)) if isinstance(given, list | tuple) else cell_text(given).lower()
        if text == "missing":
            return MISSING
        if text in ("zero", "0"):
            return ZERO

        ends = _BOUNDS.fullmatch(text)
        if not ends or not 0 <= int(ends["high"]) - int(ends["low"]) <= MAX_WIDTH:
            raise InputError(
                "An absent row stands for 'zero', for 'missing', or for LOW:HIGH, such as 0:9, with the lower first "
                f"and at most {MAX_WIDTH:,} between them; not for '{text}'.",
                FIELD,
                on_screen="An absent row stands for 'zero', for 'missing', or for bounds such as 0 to 9, with the "
                f"lower first and at most {MAX_WIDTH:,} between them; not for '{text}'.",
            )
        return cls((int(ends["low"]), int(ends["high"])))

    @property
    def is_interval(self) -> bool:
        """Whether an absent row is a suppressed count, and not one number or missing."""
        if self.bounds is None:
            return False
        low, high = self.bounds
        return low < high

    @property
    def text(self) -> str:
        """As the command line spells it."""
        if self.bounds is None:
            return "missing"
        low, high = self.bounds
        return "zero" if self == ZERO else f"{low:.0f}:{high:.0f}"

    @property
    def meaning(self) -> str:
        """The end of a sentence whose subject is a column of counts."""
        if self.bounds is None:
            return "is missing"
        low, high = self.bounds
        return f"counts as {low:.0f} to {high:.0f}" if self.is_interval else f"counts as {low:.0f}"

    def fill(self, column: pd.Series, absent: np.ndarray) -> pd.Series:
        """A column of counts with this number, or the mark of a suppressed count, in its `absent` rows."""
        if self.bounds is None or not absent.any():
            return column
        if not self.is_interval:
            number, _ = self.bounds
            return column.mask(absent, number)

        cells = column.to_numpy(object, copy=True)
        # Inside an array the mark keeps its class, which NumPy would otherwise turn into plain text.
        cells[absent] = np.array([Mark(NO_ROW)], dtype=object)
        return pd.Series(cells, column.index, dtype=object)


ZERO = Absent((0, 0))
MISSING = Absent(None)
