"""A map as it is published: with hidden and unreliable areas, and the classes that the user chose."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from spatialapp.errors import InputError
from spatialapp.export.release.classing import chosen_classes
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import Layer

HIDDEN = "Hidden"
HIDDEN_COLOUR = "#bcd6b8"


@dataclass(frozen=True, eq=False)
class Sheet:
    """One published map. It is drawn as a `Layer` is, by the properties of the same names.

    `hidden` and `flagged` are (area,). The `layer` has no value where an area is hidden, and a flagged estimate is
    unreliable.
    """

    layer: Layer
    hidden: np.ndarray
    flagged: np.ndarray

    @classmethod
    def of(cls, layer: Layer, hidden: np.ndarray | None = None, flagged: np.ndarray | None = None) -> "Sheet":
        """The sheet of a layer, with the values of any hidden areas taken out."""
        nowhere = np.zeros(len(layer.values), bool)
        hidden = nowhere if hidden is None else hidden
        flagged = nowhere if flagged is None else flagged

        has_categories = layer.classes.breaks is None
        values = np.asarray(layer.values, object if has_categories else float)
        return cls(replace(layer, values=np.where(hidden, np.nan, values)), hidden, flagged)

    @property
    def title(self) -> str:
        """What the map shows."""
        return self.layer.title

    @property
    def reading(self) -> str:
        """Which way its values run, where that is not plain."""
        return self.layer.reading

    @property
    def classes(self) -> colours.Classes:
        """The classes of its values."""
        return self.layer.classes

    @property
    def marks(self) -> dict[str, np.ndarray]:
        """The areas under each of the layer's hatches. A hidden area has none, since that of a zero would tell it."""
        marks = {label: areas & ~self.hidden for label, areas in self.layer.marks.items()}
        return {label: areas for label, areas in marks.items() if areas.any()}

    @property
    def key(self) -> dict[str, str]:
        """The colour of each label, in the order of `codes`."""
        return self.layer.key | {HIDDEN: HIDDEN_COLOUR}

    @property
    def codes(self) -> np.ndarray:
        """(area,) Each area's position in `key`."""
        return np.where(self.hidden, len(self.layer.key), self.layer.codes).astype(np.uint8)

    @property
    def legend(self) -> dict[str, str]:
        """`key` with every class, but only the kinds of gap that the map has."""
        in_use = set(self.codes) | set(range(len(self.classes.labels)))
        return {label: colour for code, (label, colour) in enumerate(self.key.items()) if code in in_use}

    @property
    def texts(self) -> list[str]:
        """Each area's value, for a tooltip."""
        texts = list(self.layer.texts)
        for area in np.flatnonzero(self.flagged):
            texts[area] += " (unreliable)"
        for area in np.flatnonzero(self.hidden):
            texts[area] = "hidden"
        return texts

    def classed(self, choice: str | Iterable[float] | None) -> "Sheet":
        """This map under a scheme such as "quantiles:5", or fixed breaks such as "0.5, 1, 2"."""
        if choice is None:
            return self
        if self.classes.breaks is None:
            raise InputError(f"The map '{self.title}' shows categories, so it takes no classes.", "classes")
        classes = chosen_classes(choice, self.layer.values, self.classes)
        return replace(self, layer=replace(self.layer, classes=classes))
