"""The options of an export that only some formats take."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, Self

if TYPE_CHECKING:
    from spatialapp.data.cleaning.time_values import Label

Option = Literal["what", "title", "classes", "period"]
OPTIONS: tuple[Option, ...] = ("what", "title", "classes", "period")


@dataclass(frozen=True)
class Choices:
    """Which table or map is written, and how. None leaves a choice to the format.

    `what` names the table or the map. `classes` is a scheme such as "quantiles:5", or fixed breaks. `period` is the
    label of one period of a panel.
    """

    what: str | None = None
    title: str | None = None
    classes: str | Sequence[float] | None = None
    period: "Label | None" = None

    @property
    def given(self) -> list[Option]:
        """The options that are set."""
        return [option for option in OPTIONS if getattr(self, option) is not None]

    def only(self, options: Iterable[Option]) -> Self:
        """These choices with every other option unset."""
        others = set(OPTIONS) - set(options)
        return replace(self, **dict.fromkeys(others))
