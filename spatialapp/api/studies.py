"""Looking at a study before any model is fitted."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from spatialapp.data.files import FilePath
from spatialapp.data.outcome import Denominator
from spatialapp.data.study import Study
from spatialapp.errors import InputError
from spatialapp.explore import autocorrelation as global_statistics
from spatialapp.explore.exploration import Exploration
from spatialapp.models.columns import covariate_matrix, outcome_of
from spatialapp.models.spec import Sampling

if TYPE_CHECKING:
    pass


def autocorrelation(
    study: Study,
    value: str,
    *,
    exposure: str | None = None,
    per: float = 1,
    expected: str | None = None,
    trials: str | None = None,
    neighbours: FilePath | None = None,
    permutations: int = 999,
    seed: int = 1,
) -> global_statistics.Autocorrelation:
    """Moran's I and Geary's C of a column, as a rate, ratio or share if it has a denominator."""
    outcome = outcome_of(checked_study(study, neighbours), value, Denominator.of(exposure, expected, trials, per))
    return global_statistics.autocorrelation(outcome, permutations, Sampling(seed=seed).seed)


def exploration(
    study: Study,
    value: str,
    *,
    covariates: Iterable[str] = (),
    exposure: str | None = None,
    per: float = 1,
    expected: str | None = None,
    trials: str | None = None,
    neighbours: FilePath | None = None,
    permutations: int = 999,
    seed: int = 1,
) -> Exploration:
    """Autocorrelation, local clusters, overdispersion and collinearity, with a suggestion of a first model."""
    outcome = outcome_of(checked_study(study, neighbours), value, Denominator.of(exposure, expected, trials, per))
    matrix = covariate_matrix(outcome, [covariates] if isinstance(covariates, str) else covariates)
    return Exploration.of(outcome, matrix, permutations, Sampling(seed=seed).seed)


def checked_study(study: Study, neighbours: FilePath | None) -> Study:
    if not isinstance(study, Study):
        raise InputError(
            f"A study is needed, not a {type(study).__name__}. Make one with load() or example().", "study"
        )
    return study if neighbours is None else study.with_neighbours(neighbours)
