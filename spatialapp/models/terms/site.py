"""Where a term sits in a model, and the parameters that most terms have there."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spatialapp.data.geography.geometry import positions_km
from spatialapp.data.study import Study
from spatialapp.models.numerics.graph import Graph
from spatialapp.models.parameters.names import Component, Name, Role
from spatialapp.models.parameters.parameter import Parameter, Scale
from spatialapp.models.parameters.priors import Prior, rounded

# The power of each quantity that gives the sd.
_SD_POWERS = {"sd": 1.0, "variance": 0.5, "precision": -0.5}
# By default, an sd is above its predictor's unit with this probability.
_CHANCE_OF_LARGE_SD = 0.01
# A typical sd, in its predictor's units.
_TYPICAL_SD = 0.3


@dataclass(frozen=True, eq=False)
class Site:
    """All that a term may know of the model and the data, to make its parameters and its fields.

    Attributes
    ----------
    name
        The printed name of the term's effect, such as "dispersion:icar".
    study
        The data.
    size
        The term's number of levels.
    unit
        The typical spread of its predictor, which scales default priors. It is 1 under a log or logit link.
    type
        The term's `type=`, if it has types.
    identity
        The name as a value. A site that is made outside any model needs none.
    """

    name: str
    study: Study
    size: int
    unit: float
    type: int = 1
    identity: Name | None = None

    @property
    def effect(self) -> Name:
        """The name of the term's effect."""
        return self.identity or Name(Role.EFFECT, term=self.name)

    @cached_property
    def graph(self) -> Graph:
        """The areas' neighbours."""
        return Graph.of(self.study.neighbours)

    @cached_property
    def points(self) -> np.ndarray:
        """(area, coordinate), in km."""
        return positions_km(self.study.shapes, "formula")

    @property
    def gaps(self) -> np.ndarray:
        """(period - 1,) The distances between successive periods."""
        return self.study.axes.periods.gaps


def sd_of(
    site: Site, title: str = "sd of the effect", suffix: str = "", component: Component | None = None
) -> Parameter:
    """The sd of a term's effect, with a PC prior. A user can put a prior on its variance or its precision instead.

    Parameters
    ----------
    site
        Where the term sits.
    title
        What the sd means, in a few words.
    suffix
        Any text to add to its name, to tell it from another sd of the term.
    component
        The component of the effect that it is the sd of. This is added to its name too, as in "bym.sd_iid".
    """
    scales = {
        site.effect.parameter(quantity + suffix, component): Scale(low=0, power=power)
        for quantity, power in _SD_POWERS.items()
    }
    name = site.effect.parameter("sd" + suffix, component)
    return Parameter(
        identity=name,
        title=title,
        named_scales=scales,
        address=str(name),
        prior=Prior("pc", (rounded(site.unit), _CHANCE_OF_LARGE_SD)),
        start=_TYPICAL_SD * site.unit,
        pc=scales[name],
    )


def dependence_of(site: Site, quantity: str) -> Parameter:
    """A strength of dependence from 0 to 1, with a uniform prior. `quantity` is its symbol, such as "rho"."""
    return Parameter.of(
        site.effect.parameter(quantity),
        title="strength of dependence",
        scale=Scale(0, 1),
        prior=Prior("uniform", (0, 1)),
        start=0.5,
    )
