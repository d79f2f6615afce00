"""The left side of a model: its outcome, checked against the family, and the typical values that it implies."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from spatialapp.data.outcomes.outcome import Denominator, Outcome
from spatialapp.data.study import Study
from spatialapp.errors import InputError, listing
from spatialapp.faces import Face
from spatialapp.models.families import Family, families_for
from spatialapp.models.families.family import denominator_called
from spatialapp.models.families.likelihood import Likelihood
from spatialapp.models.formulas.evaluation import Evaluator
from spatialapp.models.formulas.formula import Formula
from spatialapp.models.parameters.names import PredictorName

# A first guess takes half of the zeros for extra ones, but keeps their probability within these limits.
_FEWEST_EXTRA_ZEROS = 0.02
_MOST_EXTRA_ZEROS = 0.5


class Typical(NamedTuple):
    """A predictor's typical value and typical spread, on the scale of its link."""

    level: float
    unit: float = 1.0


def checked_outcome(
    study: Study, formula: Formula, denominator: Denominator, likelihood: Likelihood, version: int
) -> Outcome:
    """The outcome of the mean's formula, unless the family cannot model it."""
    assert formula.response is not None
    name = formula.text(formula.response)
    y = Evaluator(formula, study).numbers(formula.response)
    _check_support(study, name, y, denominator, likelihood.family)
    _check_denominator(y, denominator, likelihood.family)

    outcome = Outcome.of(study, name, y, denominator, version_1=version == 1)
    likelihood.check_censoring(outcome)
    if outcome.censored is None:
        _check_variation(name, y[outcome.seen], denominator)
    return outcome


def typical_values(outcome: Outcome, used: np.ndarray, likelihood: Likelihood) -> dict[PredictorName, Typical]:
    """For each predictor, from the moments of the rows that are used."""
    y = outcome.y[used]
    size = outcome.size[used]
    link = likelihood.link

    # Half a case, and half a non-case among trials, keep the link of the rate finite.
    if outcome.denominator.kind == "trials":
        rate = (y.sum() + 0.5) / (size.sum() + 1)
    elif outcome.denominator.kind:
        rate = (y.sum() + 0.5) / size.sum()
    else:
        rate = y.sum() / size.sum()

    unit = 1.0 if link.ratio else float(np.std(link.apply(y), ddof=1))
    extra_zeros = np.clip((y == 0).mean() / 2, _FEWEST_EXTRA_ZEROS, _MOST_EXTRA_ZEROS)
    typical: dict[PredictorName, Typical] = {
        "mean": Typical(float(link.apply(rate)), unit),
        "zero": Typical(float(logit(extra_zeros))),
    }

    if likelihood.form:
        # The mean and variance of a row of average size.
        mean_size = size.mean()
        variance = np.mean((y - rate * size) ** 2 / size) * mean_size
        typical["dispersion"] = Typical(float(likelihood.form.level(rate * mean_size, variance, mean_size)))
    return typical


def impossible_rows(y: np.ndarray, family: Family) -> np.ndarray:
    """Marks the rows whose outcome is given, and is not a value that the family can have."""
    given = np.isfinite(y)
    return given & ~family.support.holds(np.where(given, y, 1))


def _check_support(study: Study, name: str, y: np.ndarray, denominator: Denominator, family: Family) -> None:
    impossible = impossible_rows(y, family)
    if not impossible.any():
        return

    values = listing((f"{value:g}" for value in np.unique(y[impossible])), 3)

    def words(face: Face) -> str:
        way_out = _suitable_families(y, denominator.kind, face)
        if not way_out:
            way_out = f"{_suitable_families(y, None, face)}, without '{denominator.column}'"
        return (
            f"The {family.called(face)} family needs {family.support.words}, but '{name}' has {values} in "
            f"{study.where(impossible)}. Correct these values, or use the family {way_out}."
        )

    raise InputError.worded(words, "family")


def _check_denominator(y: np.ndarray, denominator: Denominator, family: Family) -> None:
    if denominator.kind in family.denominators:
        return

    def words(face: Face) -> str:
        message = f"The {family.called(face)} family takes {family.takes(face)}."
        if others := _suitable_families(y, denominator.kind, face):
            given = denominator_called(denominator.kind, face) if denominator.kind else "none"
            message += f" With {given}, use {others}."
        return message

    raise InputError.worded(words, "family")


def _check_variation(name: str, seen: np.ndarray, denominator: Denominator) -> None:
    """Equal counts other than 0 still give different rates, if they have a denominator."""
    if not len(seen) or np.ptp(seen) != 0:
        return
    if seen[0] == 0 or not denominator.kind:
        raise InputError(
            f"'{name}' is {seen[0]:g} everywhere, so there is nothing to model. Choose another outcome.", "formula"
        )


def _suitable_families(y: np.ndarray, denominator_kind: str | None, face: Face) -> str:
    """The first two families that suit the outcome, joined by "or"."""
    families = families_for(y[np.isfinite(y)], denominator_kind)
    return " or ".join(family.called(face) for family in families[:2])
