"""What a term can need of the data, and what is said when the data lack it."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from spatialapp.data.geography.neighbours import Neighbours
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.faces import Face

Need = Literal["neighbours", "distances", "parts", "three periods"]


class UnmetNeed(NamedTuple):
    """Why something cannot be used on these data, in pieces, since a menu has room for less than an error has.

    `need` follows its subject, as "needs neighbours" does. `lack` says what the data have instead, as in "no area has
    any". `advice` is one or more whole sentences, and `option` the keyword of any setting that its last one is about.
    `otherwise` is another way out, in the words of a formula.
    """

    need: str
    lack: str | None
    advice: str
    option: str | None = None
    otherwise: str | None = None

    @property
    def reason(self) -> str:
        """The need and the lack, with no subject and no full stop."""
        return f"{self.need}, and {self.lack}" if self.lack else self.need

    def message(self, subject: str, face: Face = Face.TYPED) -> str:
        """All of it, about a subject such as "bym2()"."""
        advice = self.advice.removesuffix(".")
        if self.option:
            advice += f" {face.option(self.option)}"
        if self.otherwise:
            advice += face.either(typed=f", or {self.otherwise}", on_screen=", or leave this part of the model out")
        return f"{subject} {self.reason}. {advice}."

    def refusal(self, field: str, *, typed: str, on_screen: str) -> InputError:
        """The error, about a subject as it is typed and as the app calls it."""
        return InputError(self.message(typed), field, on_screen=self.message(on_screen, Face.APP))


def missing_neighbours(study: Study) -> UnmetNeed | None:
    """The smooth terms need this, and so does `lag()`."""
    if len(study.neighbours.pairs):
        return None
    return UnmetNeed("needs neighbours", "no area has any", "Choose another neighbour rule.")


def missing_distances(study: Study) -> UnmetNeed | None:
    if not study.has_map:
        return UnmetNeed("needs distances", "these data have no map", "Give one.")
    if study.shapes.crs is None:
        return UnmetNeed("needs distances", "the map has no coordinate system", "Give one.", "crs")
    if study.shapes.is_empty.any():
        return UnmetNeed("needs distances", "some areas have no shape", "Add their shapes to the map.")
    return None


def number_of_parts(neighbours: Neighbours) -> int:
    """How many connected groups of two areas or more the map has. They are numbered before its islands."""
    return int(neighbours.component[neighbours.degree > 0].max(initial=-1)) + 1


def has_separate_parts(neighbours: Neighbours) -> bool:
    """Whether the map has two parts or more."""
    return number_of_parts(neighbours) > 1


def _missing_parts(study: Study) -> UnmetNeed | None:
    if has_separate_parts(study.neighbours):
        return None
    return UnmetNeed("needs a map in separate parts", None, "This one is not, islands aside.")


def _missing_three_periods(study: Study) -> UnmetNeed | None:
    if len(study.axes.periods) >= 3:
        return None
    return UnmetNeed("needs at least 3 periods", None, "Use the first-order random walk, rw1().")


NEED_CHECKS: dict[Need, Callable[[Study], UnmetNeed | None]] = {
    "neighbours": missing_neighbours,
    "distances": missing_distances,
    "parts": _missing_parts,
    "three periods": _missing_three_periods,
}
