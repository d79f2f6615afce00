"""The choices that make up an analysis. What is not chosen is guessed, so a guess can never overwrite a choice."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, TypeVar

from spatialapp.errors import InputError
from spatialapp.layouts.document.uploads import Role, Upload
from spatialapp.plain import Json, Record

if TYPE_CHECKING:
    from spatialapp.data.geography.neighbours import Pair
    from spatialapp.data.study import Study
    from spatialapp.models.spec import ModelSpec

Value = TypeVar("Value")

_BEFORE_SCOPE = " | "


@dataclass(frozen=True)
class Choice(Generic[Value]):
    """One thing that the user can choose.

    Its value is a text, a truth value, a number from a menu, a list of texts, or texts by text. A number that is typed
    is kept as its text, so that one which cannot be read is still what the box shows.
    """

    name: str
    """What it is saved under, which must not change."""
    title: str = field(compare=False)
    """The label of its control."""
    usual: Value = field(compare=False)
    """Its value if it is neither chosen nor guessed."""

    def of(self, *scope: object) -> Self:
        """The same choice, made apart for each scope: a threshold for rates says nothing about one for shares."""
        return replace(self, name=_BEFORE_SCOPE.join(map(str, (self.name, *scope))))

    @property
    def is_scoped(self) -> bool:
        return _BEFORE_SCOPE in self.name

    def among(self, chosen: Mapping[str, Json], guess: Value | None = None) -> Value:
        """Its chosen value, or else the guess, or else its usual value."""
        value = chosen.get(self.name)
        if isinstance(value, type(self.usual)):
            return value
        return self.usual if guess is None else guess


Values = Mapping[Choice, Json]


class EditedModel(NamedTuple):
    """A model as the user left it, and the one that was recommended then. Their differences are the user's choices."""

    spec: "ModelSpec"
    recommended: "ModelSpec"
    preset: str = ""
    """The name of the preset that it is, until it is edited."""


@dataclass(frozen=True)
class Document:
    """All that was chosen. Its data are either a `given` study or `uploads`."""

    given: "Study | None" = None
    """An example, a notebook's data, or those of a project that lacks its files. Its edited links are in `links`."""
    uploads: Mapping[Role, Upload] = field(default_factory=dict)
    awaited: Mapping[Role, Record] = field(default_factory=dict)
    """The files behind a given study that have yet to be given again, each as `load` recorded it."""
    chosen: Mapping[str, Json] = field(default_factory=dict)
    """By the name of each `Choice`."""
    links: Mapping["Pair", bool] = field(default_factory=dict)
    """The pairs of areas that were linked (True) or unlinked, whatever the rule says."""
    model: EditedModel | None = None
    names: Mapping[int, str] = field(default_factory=dict)
    """What fits were renamed to, by the keys of their runs."""
    removed: frozenset[int] = frozenset()
    """The keys of the fits and experiments that were removed."""

    def get(self, choice: Choice[Value], guess: Value | None = None) -> Value:
        return choice.among(self.chosen, guess)

    def has(self, choice: Choice) -> bool:
        return choice.name in self.chosen

    def scoped(self, choice: Choice | None = None) -> Record:
        """What was chosen for particular scopes, oldest first: of all choices, or of those within this one."""
        opening = (choice.name if choice else "") + _BEFORE_SCOPE
        return {
            name: value
            for name, value in self.chosen.items()
            if (name.startswith(opening) if choice else opening in name)
        }

    def choosing(self, values: Values) -> Self:
        return replace(self, chosen={**self.chosen, **{choice.name: value for choice, value in values.items()}})

    def accepting(self, guesses: Values) -> Self:
        """With these guesses as choices, wherever there is none yet."""
        return self.choosing({choice: value for choice, value in guesses.items() if not self.has(choice)})

    def without(self, *choices: Choice) -> Self:
        names = {choice.name for choice in choices}
        return replace(self, chosen={name: value for name, value in self.chosen.items() if name not in names})

    def with_upload(self, upload: Upload) -> Self:
        awaited = {role: request for role, request in self.awaited.items() if role != upload.role}
        return replace(self, uploads={**self.uploads, upload.role: upload}, awaited=awaited)

    def without_upload(self, role: Role) -> Self:
        return replace(self, uploads={each: upload for each, upload in self.uploads.items() if each != role})


class SetAside(NamedTuple):
    """A choice that the present files give no use, such as a column that they lack. It returns with files that do."""

    description: str
    forget: Callable[[Document], Document]


class Awaited(InputError):
    """Nothing is wrong, but the user has more to give before a change can apply."""


def typed_items(typed: str, separator: str = ";") -> list[str]:
    """The items of a list that was typed into one box, without blank ones."""
    items = [item.strip() for item in typed.split(separator)]
    return [item for item in items if item]


def whole_number(typed: str, title: str) -> int:
    """What was typed into the box of this title."""
    try:
        return int(typed)
    except ValueError:
        raise InputError(f"“{title}” takes a whole number, in digits alone, not “{typed}”.") from None


def decimal_number(typed: str, title: str) -> float:
    """What was typed into the box of this title. A comma is refused, since 1,500 could be read in two ways."""
    try:
        number = float(typed)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"“{title}” takes a number such as 1500 or 0.25, not “{typed}”.")
    return number
