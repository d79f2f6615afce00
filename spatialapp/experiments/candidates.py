"""The models that a search can try, and the task that scores one."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple, TypedDict

import pandas as pd

from spatialapp.data.study import Study
from spatialapp.experiments.cross_validation import cross_validated_fit
from spatialapp.inference.common.chains import Progress
from spatialapp.inference.samplers import Sampling
from spatialapp.models.formulas.splitting import is_removal
from spatialapp.models.spec import ModelSpec
from spatialapp.results.comparing.comparison import CRITERIA

Covariates = tuple[str, ...]
"""Each as formula text, with products written out: ("a", "b", "a:b")."""


class Candidate(NamedTuple):
    """One model of a search. `term` is its spatial term."""

    covariates: Covariates
    family: str
    term: str

    @property
    def label(self) -> str:
        """The key of its result, under which it is saved."""
        return f"{' + '.join(self.covariates) or '1'}; {self.term}; {self.family}"


class CandidateScores(TypedDict):
    """All that is kept of a candidate's fit, since a search makes many.

    `model` has one row: `formula`, `family`, the criteria, `unreliable_rows`, `refitted_rows` (which searches of
    version 1 lack) and `verdict`. `rows` has the `elpd_loo` of each row of the data.
    """

    model: pd.DataFrame
    rows: pd.DataFrame


@dataclass(frozen=True)
class SearchSpace:
    """Every subset of the `covariates` that holds those in `keep`, with each of the `families` and spatial `terms`.

    A single covariate stays for as long as an interaction holds it. An interaction can go while a higher one stays.
    """

    covariates: Covariates
    keep: list[str]
    families: list[str]
    terms: list[str]

    @property
    def droppable(self) -> list[str]:
        """The covariates that may be left out. One that the formula takes out, as "- a:b" does, is not among them."""
        return [name for name in self.covariates if name not in self.keep and not is_removal(name)]

    @property
    def size(self) -> int:
        """The number of candidates at most; interactions rule some out."""
        return 2 ** len(self.droppable) * len(self.families) * len(self.terms)

    def largest(self) -> list[Candidate]:
        """The candidates with all the covariates."""
        return self._with_each_family_and_term([self.covariates])

    def everything(self) -> list[Candidate]:
        """All the candidates, the largest first."""
        droppable = self.droppable
        drops = [dropped for size in range(len(droppable) + 1) for dropped in combinations(droppable, size)]
        return self._with_each_family_and_term(_subsets_left(self.covariates, drops))

    def around(self, centre: Candidate) -> list[Candidate]:
        """The candidates one step from it: without one covariate, or with any other family and term."""
        single_drops = [[name] for name in self.droppable]
        smaller = [centre._replace(covariates=subset) for subset in _subsets_left(centre.covariates, single_drops)]
        return smaller + self._with_each_family_and_term([centre.covariates])

    def _with_each_family_and_term(self, subsets: list[Covariates]) -> list[Candidate]:
        return [Candidate(*choices) for choices in product(subsets, self.families, self.terms)]


def score_candidate(
    study: Study, spec: ModelSpec, sampling: Sampling, folds: int | None = None, progress: Progress | None = None
) -> CandidateScores:
    """Fit one model, cross-validate it in `folds` or else in its unreliable rows, and keep only its scores."""
    fit = cross_validated_fit(study, spec, sampling, folds, progress=progress)
    model = {
        "formula": spec.formula,
        "family": spec.family,
        **{criterion: fit.scores[criterion] for criterion in CRITERIA},
        "unreliable_rows": fit.scoring.unreliable,
        "refitted_rows": fit.scoring.refitted,
        "verdict": fit.verdict,
    }
    return CandidateScores(model=pd.DataFrame([model]), rows=fit.row_facts[["elpd_loo"]])


def _subsets_left(covariates: Covariates, drops: Iterable[Iterable[str]]) -> list[Covariates]:
    """What each drop leaves, unless that has an interaction with a covariate that was dropped."""
    subsets = []
    for drop in drops:
        dropped = set(drop)
        left = tuple(name for name in covariates if name not in dropped)
        factors_left = {factor for name in left for factor in name.split(":")}
        if dropped.isdisjoint(factors_left):
            subsets.append(left)
    return subsets
