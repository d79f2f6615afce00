"""`TermKind`: a term as one value that answers every question that the rest of the program has about it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from enum import Enum, auto
from typing import Literal, NamedTuple

from spatialapp.data.study import Study
from spatialapp.models.fields import Field
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.references import Reference
from spatialapp.models.terms.needs import NEED_CHECKS, Need, UnmetNeed
from spatialapp.models.terms.site import Site

Levels = Literal["areas", "parts", "periods", "cells", "groups"]
"""What an effect has one value for. A cell is an area in a period, and a group is a level of a column."""


class Reveals(Enum):
    """What a term's effects tell of counts that the release rule hides, when the fit knew those counts.

    Under either answer, an effect is masked at each level that holds a hidden count.
    """

    OWN_LEVEL = auto()
    """Nothing more: its smooth component may be published where the whole effect is."""
    THROUGH_COMPONENTS = auto()
    """Its smooth component gives away the independent one, and so the hidden counts: it is published for no area."""


class TermType(NamedTuple):
    """One value of a term's `type=`, with its words in a menu."""

    title: str
    uses_neighbours: bool = False


class Workspace(NamedTuple):
    """Large arrays that only this term needs. `cause` and `advice` are for the message that refuses too large a fit."""

    cause: str
    advice: str
    bytes_per_level: int
    bytes_per_level_and_thread: int = 0

    def size(self, levels: int, threads: int) -> int:
        """In bytes, with this many chains running at once."""
        return levels * (self.bytes_per_level + self.bytes_per_level_and_thread * threads)


def _no_constraints(site: Site) -> int:
    return 0


def _no_objection(site: Site) -> str | None:
    return None


@dataclass(frozen=True)
class TermKind:
    """A term: its parameters, its Gaussian fields, and what else is asked of it.

    The first five fields are enough for an area effect. The defaults of the others are the cautious answers.

    Attributes
    ----------
    name
        What a formula calls it, and its key in `TERMS`.
    title
        Its name in menus.
    about
        A sentence of help.
    parameters
        Gives its parameters at a site. Their values are passed to its fields in this order.
    fields
        Gives its one or two fields, whose sum is its effect. Of two, the first is the smooth one.
    needs
        What it needs of the data, besides a time column if it is over periods or cells.
    over
        What it has a level for.
    takes_column
        Whether a column can stand in its brackets, to give it a level for each of that column's values.
    types
        What `type=1`, `type=2` and so on mean, if it takes that option.
    site_obstacle
        Gives the message that refuses it at a site, where that depends on its type or size.
    advice_without_time
        What a user can do who has no time column, besides naming one.
    optional
        Whether it is left out, and not refused, on data that lack what it needs.
    smooth_only
        Whether it cannot imitate independent noise, and so does not compete with a dispersion.
    short_title
        The words before "effect" in the title of its map, if not `title`.
    description
        Its words in the methods of a report. "{level}" and "{type}" are filled in.
    citations
        Its sources: `Reference` values, or keys of export/references.toml.
    reveals
        What the release rule must withhold of it.
    field_count
        How many fields it has. Saying so spares building them, which on a map that is too large can take hours.
    constraint_count
        Gives the number of its constraints, where that grows with the map. They are held as a dense matrix.
    workspace
        Any other large arrays that it needs.
    suggested_for_gibbs
        Whether it is named as a way out when the Gibbs sampler refuses a term. That sampler fits any term whose
        precision is fixed.
    dense_in_gibbs
        Whether the Gibbs sampler holds a dense basis of its levels, which limits their number.
    """

    name: str
    title: str
    about: str
    parameters: Callable[[Site], tuple[Parameter, ...]]
    fields: Callable[[Site], tuple[Field, ...]]
    needs: Need | None = "neighbours"
    over: Levels = "areas"
    _: KW_ONLY

    # In a formula.
    takes_column: bool = False
    types: tuple[TermType, ...] = ()
    site_obstacle: Callable[[Site], str | None] = _no_objection
    advice_without_time: str = "leave the term out"
    optional: bool = False
    smooth_only: bool = False

    # In what is published.
    short_title: str | None = None
    description: str | None = None
    citations: tuple[Reference | str, ...] = ()
    reveals: Reveals = Reveals.THROUGH_COMPONENTS

    # In memory and in the samplers.
    field_count: int | None = None
    constraint_count: Callable[[Site], int] = _no_constraints
    workspace: Workspace | None = None
    suggested_for_gibbs: bool = False
    dense_in_gibbs: bool = True

    @property
    def is_area_effect(self) -> bool:
        """Whether it is one of the alternatives for a model's area effect, which sweeps and searches swap."""
        return self.over == "areas"

    @property
    def effect_title(self) -> str:
        """Such as "BYM2 effect"."""
        return f"{self.short_title or self.title} effect"

    def text(self, type: int = 1) -> str:
        """As a formula spells it."""
        return f"{self.name}()" if type == 1 else f"{self.name}(type={type})"

    def menu_entries(self, study: Study) -> dict[str, str]:
        """Titles by formula text: one for each of its types if the data allow the term, and otherwise just one."""
        if not self.types or self.unmet_need(study):
            return {self.text(): self.title}
        return {self.text(number): f"{self.title}, {each.title}" for number, each in enumerate(self.types, 1)}

    def unmet_need(self, study: Study) -> UnmetNeed | None:
        """What these data lack for it, if anything."""
        if self.over in ("periods", "cells") and study.time is None:
            advice = "Name the column of periods."
            return UnmetNeed("needs a time column", None, advice, option="time", otherwise=self.advice_without_time)
        return NEED_CHECKS[self.needs](study) if self.needs else None

    def obstacle(self, study: Study) -> str | None:
        """The message that refuses it on these data; None if it can be used."""
        unmet = self.unmet_need(study)
        return unmet.message(self.text()) if unmet else None

    def check_usable(self, study: Study, field: str) -> None:
        """Refuse it on data that lack what it needs."""
        if unmet := self.unmet_need(study):
            raise unmet.refusal(field, typed=self.text(), on_screen=f"“{self.title}”")
