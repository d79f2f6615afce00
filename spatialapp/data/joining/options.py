"""What the user gave for joining: the tables, and the options on how to read them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from spatialapp.data.cleaning.missing_codes import Codes
from spatialapp.data.cleaning.suppression import SuppressionRules
from spatialapp.data.joining.absence import Absent
from spatialapp.data.merging.rows import Merging
from spatialapp.data.reading.tables import TextTable
from spatialapp.data.wide.option import Carried
from spatialapp.errors import InputError

Repeated = Literal["once", "each"]
"""Whether a denominator that is the same on several rows of an area counts once, or for each row."""


@dataclass(frozen=True)
class JoinOptions:
    """The options of `load` that apply to all the tables of a study, parsed.

    `rules` says what marks such as `*` stand for, and `codes` which numbers stand for no value. `recode` renames levels
    of the strata, and drops those renamed to "". `same_areas` has the map's id for ids that the user has paired, and
    `carried` the columns that making a wide table into rows has repeated.
    """

    time: str | None = None
    strata: tuple[str, ...] = ()
    decimal: str | None = None
    rules: SuppressionRules = field(default_factory=SuppressionRules)
    recode: Mapping[str, str] = field(default_factory=dict)
    codes: Codes = field(default_factory=Codes)
    add_up: tuple[str, ...] = ()
    absent: Absent | None = None
    repeated: Repeated | None = None
    same_areas: Mapping[str, str] = field(default_factory=dict)
    carried: Carried = field(default_factory=Carried)
    merging: Merging = field(default_factory=Merging)

    def __post_init__(self) -> None:
        if self.repeated not in (None, "once", "each"):
            raise InputError(
                f"A repeated population counts 'once' or for 'each' row, not '{self.repeated}'.", "repeated"
            )

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that identify a row within its area: the time and the strata."""
        return (self.time, *self.strata) if self.time else self.strata


@dataclass(frozen=True, eq=False)
class Extract:
    """The main `table`, any table of its populations, and the options of `load` that are about the main one alone.

    With `chose_areas`, only the rows of some areas were kept, so the others cannot be taken to have no cases.
    """

    table: TextTable
    id: str
    population_table: TextTable | None = None
    cases: str | None = None
    count_rows: bool = False
    drop_unmatched: bool = False
    chose_areas: bool = False
