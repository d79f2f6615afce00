"""What a family consists of: a distribution, the values that it takes, its links and its forms of dispersion."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from spatialapp.faces import Face
from spatialapp.models.arrays import Array
from spatialapp.models.distributions import Distribution, Mixture
from spatialapp.models.references import Reference


@dataclass(frozen=True)
class Link:
    """The scale of the mean's predictor.

    Attributes
    ----------
    name : str
        As the option `link` spells it.
    apply : callable
        Maps a mean to the predictor's scale.
    ratio : str, optional
        What exp(slope) is called, if it has a meaning.
    to_log : float, optional
        For a link that stands in for the log: log(mean) = `to_log` × log(predictor).
    """

    name: str
    apply: Callable[[Array], Array]
    ratio: str | None = None
    to_log: float | None = None


LOG = Link("log", np.log, ratio="Ratio")
LOGIT = Link("logit", logit, ratio="Odds ratio")
IDENTITY = Link("identity", np.asarray)
POSITIVE_IDENTITY = Link("identity", np.asarray, to_log=1.0)
INVERSE = Link("inverse", np.reciprocal, to_log=-1.0)


def _unchanged(eta: Array, predictor: Array) -> Array:
    return predictor


@dataclass(frozen=True)
class Form:
    """One meaning of a dispersion predictor: it is log(`symbol` - `floor`).

    Attributes
    ----------
    name : str
        As the option `dispersion_form` spells it.
    symbol : str
        What the dispersion is called in equations.
    more_spread : bool
        Whether a larger value means more spread.
    level : callable
        `level(mean, variance, trials)` is the predictor for typical data. It centres the default prior.
    convert : callable
        `convert(eta, predictor)` gives the distribution's argument `d`, or NaN where there is none.
    floor : float
        The least value of the dispersion.
    sd_power : float, optional
        `symbol ** sd_power` behaves like a standard deviation.
    bounded : bool
        Whether some ordinary values of the predictors have no distribution.
    """

    name: str
    symbol: str
    more_spread: bool
    level: Callable[[float, float, float], float]
    convert: Callable[[Array, Array], Array] = _unchanged
    floor: float = 0.0
    sd_power: float | None = None
    bounded: bool = False

    @property
    def predictor(self) -> str:
        """The left side of the dispersion's equation."""
        return f"log({self.symbol} − {self.floor:g})" if self.floor else f"log({self.symbol})"

    @property
    def direction(self) -> str:
        """A sentence on how to read the dispersion."""
        return f"A larger {self.symbol} means {'more' if self.more_spread else 'less'} spread."


@dataclass(frozen=True)
class Support:
    """The values that an outcome may take: in `words`, and as a test that `holds` for each value."""

    words: str
    holds: Callable[[np.ndarray], np.ndarray]


COUNTS = Support("whole numbers from 0", lambda y: (y >= 0) & (y % 1 == 0))
POSITIVE = Support("values above 0", lambda y: y > 0)
SHARES = Support("values strictly between 0 and 1", lambda y: (y > 0) & (y < 1))
REAL = Support("any number", np.isfinite)


@dataclass(frozen=True)
class Family:
    """A response distribution with its links and dispersion forms.

    Attributes
    ----------
    name : str
        As the option `family` spells it.
    title, about : str
        Its name and one sentence, for menus and reports.
    distribution : Distribution
        Its density, moments and random draws.
    support : Support
        The values that it takes.
    links : tuple of Link
        The first is the default.
    forms : tuple of Form
        The first is the default. Empty if the family has no dispersion.
    denominators : tuple
        Which of "exposure", "expected" and "trials" it takes; None stands for no denominator.
    row_effect : bool
        Whether the dispersion is the variance of a normal effect per row, added to the predictor of `distribution`.
    citations : tuple
        Its sources: `Reference` values, or keys of export/references.toml.
    named_after_someone : bool
        Whether its title starts with a person's name, and so keeps its capital inside a sentence.
    """

    name: str
    title: str
    about: str
    distribution: Distribution
    support: Support
    links: tuple[Link, ...]
    forms: tuple[Form, ...] = ()
    denominators: tuple[str | None, ...] = (None,)
    row_effect: bool = False
    citations: tuple[Reference | str, ...] = ()
    named_after_someone: bool = False

    @property
    def title_in_sentence(self) -> str:
        if self.named_after_someone:
            return self.title
        return self.title[0].lower() + self.title[1:]

    def called(self, face: Face) -> str:
        """In a sentence: the name that is typed, or the title that the app's menu has."""
        return face.either(typed=self.name, on_screen=self.title_in_sentence)

    def takes(self, face: Face) -> str:
        """The denominators that it can have, in a sentence."""
        return " or ".join(denominator_called(kind, face) for kind in self.denominators if kind) or "no denominator"

    @property
    def own_risk(self) -> bool:
        """Whether each row has a risk that departs from the regression's mean."""
        return self.row_effect or isinstance(self.distribution, Mixture)


def denominator_called(kind: str, face: Face) -> str:
    """A kind of denominator in a sentence: its keyword, or what the app divides by."""
    on_screen = {"exposure": "a population", "expected": "expected counts"}.get(kind, kind)
    return face.either(typed=kind, on_screen=on_screen)
