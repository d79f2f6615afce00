"""A map as it is published: with hidden and unreliable areas, and the classes that the user chose."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from spatialapp.errors import InputError
from spatialapp.export.release.classing import chosen_classes
from spatialapp.plots.maps import colours
from spatialapp.plots.maps.layers import Layer

HIDDEN, HIDDEN_COLOUR = "Hidden", "#bcd6b8"


@dataclass(frozen=True, eq=False)
class Sheet:
    """Draws like a `Layer`. Its `layer` has no value where `hidden`."""

    layer: Layer
    hidden: np.ndarray
    flagged: np.ndarray

    @classmethod
    def of(cls, layer: Layer, hidden: np.ndarray | None = None, flagged: np.ndarray | None = None) -> "Sheet":
        none = np.zeros(len(layer.values), bool)
        hidden = none if hidden is None else hidden
        values = np.where(hidden, np.nan, np.asarray(layer.values, object if layer.classes.breaks is None else float))
        return cls(replace(layer, values=values), hidden, none if flagged is None else flagged)

    @property
    def title(self) -> str:
        return self.layer.title

    @property
    def classes(self) -> colours.Classes:
        return self.layer.classes

    @property
    def marks(self) -> dict[str, np.ndarray]:
        return {label: shown for label, mask in self.layer.marks.items() if (shown := mask & ~self.hidden).any()}

    @property
    def key(self) -> dict[str, str]:
        return self.layer.key | {HIDDEN: HIDDEN_COLOUR}

    @property
    def codes(self) -> np.ndarray:
        return np.where(self.hidden, len(self.layer.key), self.layer.codes).astype(np.uint8)

    @property
    def legend(self) -> dict[str, str]:
        present, classes = set(self.codes), len(self.classes.labels)
        return {k: c for n, (k, c) in enumerate(self.key.items()) if n < classes or n in present}

    @property
    def texts(self) -> list[str]:
        parts = zip(self.layer.texts, self.hidden, self.flagged, strict=True)
        return ["hidden" if hidden else text + " (unreliable)" * bool(flagged) for text, hidden, flagged in parts]

    def classed(self, choice: str | Iterable[float] | None) -> "Sheet":
        """Under a scheme such as "quantiles:5", or fixed breaks such as "0.5, 1, 2"."""
        if choice is None:
            return self
        if self.classes.breaks is None:
            raise InputError(f"The map '{self.title}' shows categories, so it takes no classes.", "classes")
        classes = chosen_classes(choice, self.layer.values, self.classes)
        return replace(self, layer=replace(self.layer, classes=classes))
