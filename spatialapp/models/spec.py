"""The model that a user asks for, as a plain value."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.errors import InputError

Priors = Mapping[str, str] | Iterable[str] | str | None
"""Priors as a user gives them: {name: prior}, or one or more texts "name=prior"."""


@dataclass(frozen=True)
class ModelSpec:
    """A model, in the words of the arguments of `fit`. A fit keeps its own as `Fit.spec`.

    Attributes
    ----------
    formula : str
        The outcome and its predictor, such as "cases ~ deprivation + bym2()".
    family : str
        The outcome's distribution, such as "poisson" or "negative_binomial".
    link : str or None
        The link of the mean. None stands for the family's usual one.
    dispersion : str or None
        A formula for the dispersion, such as "~ urban". None keeps it constant.
    dispersion_form : str or None
        How the dispersion enters the variance, where the family has a choice. None stands for the usual way.
    zero : str or None
        A formula for the probability of an extra zero, such as "~ 1". None means that there are no extra zeros.
    exposure : str or None
        The column of populations or person-years, if rates are modelled.
    expected : str or None
        The column of expected counts, if relative risks are modelled.
    trials : str or None
        The column of numbers of trials, if proportions are modelled.
    per : float
        Rates are reported per this much exposure.
    priors : tuple of (str, str)
        The priors that replace defaults, as pairs of a parameter's name and its prior.

    Examples
    --------
    >>> fit.spec.formula
    >>> fit.spec.family
    """

    formula: str
    family: str = "poisson"
    link: str | None = None
    dispersion: str | None = None
    dispersion_form: str | None = None
    zero: str | None = None
    exposure: str | None = None
    expected: str | None = None
    trials: str | None = None
    per: float = 1
    priors: tuple[tuple[str, str], ...] = ()

    @property
    def denominator(self) -> Denominator:
        """Which of `exposure`, `expected` and `trials` the model has, if any, and its column."""
        return Denominator.of(self.exposure, self.expected, self.trials, self.per)

    def with_priors(self, priors: Priors) -> "ModelSpec":
        """This model with more priors. One for a name that already has a prior replaces it.

        Parameters
        ----------
        priors : dict, list of str, str or None
            {name: prior}, or one or more texts "name=prior".

        Returns
        -------
        ModelSpec
            A new model. This one is not changed.

        Examples
        --------
        >>> fit.spec.with_priors({"bym2.sd": "pc(0.5, 0.01)"})
        """
        merged = dict(self.priors) | _by_name(priors)
        return replace(self, priors=tuple(merged.items()))


def _by_name(priors: Priors) -> dict[str, str]:
    if isinstance(priors, Mapping):
        return dict(priors)

    texts = [priors] if isinstance(priors, str) else list(priors or ())
    by_name = {}
    for text in texts:
        if "=" not in text:
            raise InputError(f"Write the prior '{text}' as NAME=PRIOR, such as bym2.sd=pc(1, 0.01).", "prior")
        # A name can have an equals sign in it, as bs(x, df=4)[1] has. A prior cannot.
        name, _, prior = text.rpartition("=")
        by_name[name.strip()] = prior.strip()
    return by_name
