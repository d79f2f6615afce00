"""The use of a column that splits an area's rows, as a view of the choices of rows, sums, strata and time.

A *use* is `KEEP_ALL`, `ADD_UP`, `STRATA`, `TIME`, or `only(level)`.
"""

from typing import TYPE_CHECKING

from spatialapp.layouts.document import options
from spatialapp.layouts.document.document import Choice, Values
from spatialapp.plain import Json

if TYPE_CHECKING:
    from spatialapp.data.strata.splitting import Split

KEEP_ALL = "all"
ADD_UP = options.ADD_UP.name
STRATA = options.STRATA.name
TIME = options.TIME.name
CHOICES: tuple[Choice, ...] = (options.WHERE, options.ADD_UP, options.STRATA, options.TIME)
_ONLY = "="


def only(level: str) -> str:
    return _ONLY + level


def subject(split: "Split") -> Choice:
    """What a change of its use is about. Nothing is saved under this name."""
    where = " in Populations" if split.only_in_populations else ""
    return Choice(f"rows by {split.name}", f"Rows by {split.name}{where}", KEEP_ALL)


def kept_levels(split: "Split", values: Values) -> list[str]:
    """Nothing if all are kept."""
    conditions = [split.level_in(condition) for condition in values[options.WHERE]]
    levels = list(dict.fromkeys(level for level in conditions if level is not None))
    # The populations may need a spelling of their own.
    return [level for level in levels if level in split.levels] or levels


def use_of(split: "Split", values: Values) -> str:
    kept = kept_levels(split, values)
    if len(kept) == 1:
        return only(kept[0])
    if split.is_called(values[options.TIME]):
        return TIME
    for choice in (options.STRATA, options.ADD_UP):
        if any(map(split.is_called, values[choice])):
            return choice.name
    return KEEP_ALL


def with_use(split: "Split", use: str, values: Values) -> Values:
    """Those of the `CHOICES` that must change. Several levels that are kept stay so, unless one is chosen."""
    new: dict[Choice, Json] = {}
    for choice in (options.STRATA, options.ADD_UP):
        others = [name for name in values[choice] if not split.is_called(name)]
        new[choice] = [*others, split.name] if use == choice.name else others

    if use == TIME:
        new[options.TIME] = split.name
    elif split.is_called(values[options.TIME]):
        new[options.TIME] = ""

    other_conditions = [condition for condition in values[options.WHERE] if split.level_in(condition) is None]
    if use.startswith(_ONLY):
        new[options.WHERE] = [*other_conditions, split.name + use]
    elif len(kept_levels(split, values)) == 1:
        new[options.WHERE] = other_conditions
    return {choice: value for choice, value in new.items() if value != values[choice]}
