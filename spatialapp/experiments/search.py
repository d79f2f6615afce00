"""Searches over a model's covariates, family and spatial term, and ranks what it tried."""

from collections.abc import Collection, Iterable, Mapping
from functools import partial
from typing import Literal, NotRequired, Self, TypedDict, get_args

import numpy as np
import pandas as pd

from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, unknown
from spatialapp.experiments.candidates import Candidate, CandidateScores, SearchSpace, score_candidate
from spatialapp.experiments.cross_validation import check_folds
from spatialapp.experiments.experiment import Experiment, Task, spec_of, study_of
from spatialapp.experiments.variants import (
    checked_term,
    covariates_of,
    distinct_texts,
    expand_products,
    is_for_counts,
    term_of,
    variant,
    with_outcome_blank,
)
from spatialapp.inference.samplers import Sampling
from spatialapp.models.choices import with_family
from spatialapp.models.families import FAMILIES
from spatialapp.models.formulas.columns import as_titled
from spatialapp.models.formulas.tokens import quote
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.spec_formulas import is_lagged
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Record, plain
from spatialapp.results.comparing.comparison import ROW_EFFECT_WARNING
from spatialapp.results.comparing.ranking import Entry, Ranking
from spatialapp.results.diagnostics.verdict import Verdict
from spatialapp.results.fit import Fit
from spatialapp.results.fitting import run_fit
from spatialapp.results.scores.scoring import USUAL_FOLDS, Scoring, usual_folds

SearchMethod = Literal["backward", "all"]
SearchCriterion = Literal["elpd_loo", "nllk_cv", "waic", "dic"]

TITLES = {"elpd_loo": "leave-one-out", "nllk_cv": "the CPO score", "waic": "WAIC", "dic": "DIC"}
IN_SAMPLE = ("waic", "dic")
"""The criteria that leave no row out, and so that refits do not change."""
MOST_MODELS = 1024
AFTER_SEARCH = "Intervals from a model that was chosen by a search are too narrow. Report the search with them."


class SearchArguments(TypedDict):
    """The keywords of `spatialapp.search`, as they are saved. The model's own family and term come first."""

    method: SearchMethod
    criterion: SearchCriterion
    families: list[str]
    terms: list[str]
    keep: list[str]
    folds: NotRequired[int]


class Search(Experiment[CandidateScores]):
    """Models with different covariates, families and spatial terms, ranked. `spatialapp.search` makes one.

    Start with `sentence`, `table()` and `warnings`. Only scores are kept, so `fit()` fits a model again in full.

    Attributes
    ----------
    study : Study
        The data.
    spec : ModelSpec
        The largest model. Every other is fitted to the rows that this one uses, so that their scores can be compared.
    sampling : Sampling
        The sampler's settings and the seed, which every fit shares.
    arguments : dict
        `method`, `criterion`, `families`, `terms`, `keep` and any `folds`, as in `search`.
    results : dict
        The scores of each model, by its label.
    failures : dict
        Why each failed fit failed, by its label.
    cache : dict
        What has been worked out already; never saved.
    version : int
        That of the defaults under which the models were fitted.

    Examples
    --------
    >>> search.sentence
    >>> search.table()[["formula", "reading", "difference"]]
    """

    kind = "search"
    spec: ModelSpec
    arguments: SearchArguments

    @classmethod
    def plan(  # noqa: PLR0917  (programs may pass these by position)
        cls,
        study: Study,
        spec: ModelSpec,
        sampling: Sampling,
        method: SearchMethod = "backward",
        criterion: SearchCriterion = "elpd_loo",
        families: Iterable[str] = (),
        terms: Iterable[str] = (),
        keep: Iterable[str] = (),
        *,
        folds: int | None = None,
    ) -> Self:
        """Check the settings of a search, and prepare it without fitting anything.

        Parameters
        ----------
        study : Study
            The data.
        spec : ModelSpec
            The model with every covariate to consider, such as `fit.spec`.
        sampling : Sampling
            The sampler's settings, such as `fit.sampling`.
        method : {"backward", "all"}
            Make one change at a time for as long as that helps, or try every subset of the covariates.
        criterion : {"elpd_loo", "nllk_cv", "waic", "dic"}
            What to rank by.
        families : list of str
            Families to try besides the model's.
        terms : list of str
            Spatial terms to try besides the model's, such as "icar()" or "none".
        keep : list of str
            Covariates that stay in every model.
        folds : int, optional
            Score every model by refitting it in this many folds. If any model has `lag()`, the default is 10.

        Returns
        -------
        Search
            With its first fits pending.

        Examples
        --------
        >>> planned = sa.Search.plan(fit.study, fit.spec, fit.sampling, method="all", terms=["none"])
        >>> list(planned.pending)
        """
        rows = int(resolve(study, spec).used.sum())
        check_folds(folds, rows)
        _check_choices([method], get_args(SearchMethod), "method", field="method")
        _check_choices([criterion], get_args(SearchCriterion), "criterion", field="criterion")

        families = distinct_texts([spec.family, *distinct_texts(families)])
        _check_choices(families, FAMILIES, "family", field="families")
        keep = _checked_keep(spec, [as_titled(study, name) for name in distinct_texts(keep)])
        if len({is_for_counts(family) for family in families}) > 1:
            raise InputError("Families for counts cannot be ranked against the others. Leave out one kind.", "families")
        other_terms = [checked_term(term, "terms") for term in distinct_texts(terms)]
        terms = distinct_texts([term_of(spec), *other_terms])

        arguments = SearchArguments(method=method, criterion=criterion, families=families, terms=terms, keep=keep)
        search = cls(study, spec, sampling, arguments)
        _check_size(search._space.size, method)

        # Resolving the largest models refuses a family or a term that these data do not allow.
        largest_tasks = map(search._task_of, search._space.largest())
        largest_models = [resolve(study_of(task), spec_of(task)) for task in largest_tasks]
        if folds is None and any(model.lagged for model in largest_models):
            folds = usual_folds(rows)
        if folds is None:
            return search
        return cls(study, spec, sampling, {**arguments, "folds": folds})

    def in_folds(self) -> Self:
        """Prepare the same search again, with every model to be scored by refitting.

        Returns
        -------
        Search
            With 10 folds, and its first fits pending.

        Examples
        --------
        >>> search.in_folds().folds
        """
        arguments = self.arguments.copy()
        arguments["folds"] = usual_folds(int(resolve(self.study, self.spec).used.sum()))
        return self.plan(self.study, self.spec, self.sampling, **arguments)

    def carried_on(self) -> Self:
        """Make it ready to run what is left.

        Returns
        -------
        Search
            A copy without its failures, which are then tried again. A search with `lag()` that was begun without folds
            starts afresh, so that all its scores are of one kind.

        Examples
        --------
        >>> search.carried_on().pending
        """
        retrying = super().carried_on()
        if self.folds is None and any(is_lagged(spec_of(task)) for task in retrying.pending.values()):
            return self.in_folds()
        return retrying

    @property
    def folds(self) -> int | None:
        """The number of folds in which every model is scored; None for leave-one-out."""
        return self.arguments.get("folds")

    @property
    def ranked(self) -> bool:
        """Whether a model that may be used has been fitted, and the scores can bear a ranking."""
        ranking = self._ranking()
        return any(entry.usable for entry in ranking.entries) and not ranking.obstacles

    def tasks(self) -> Mapping[str, Task]:
        """The work of the search so far. Backward elimination adds to it as results come in.

        Returns
        -------
        dict
            By the label of a model, a function that fits and scores it.

        Examples
        --------
        >>> list(search.tasks())
        """
        return {candidate.label: self._task_of(candidate) for candidate in self._candidates()}

    def table(self) -> pd.DataFrame:
        """The models that were tried, the best first if they are `ranked`, and those that failed last.

        Returns
        -------
        pandas.DataFrame
            By `rank`: the `formula`, the `family`, the criteria and the `verdict`. `difference` and `difference_se` set
            a model's `elpd_loo` against the first row's, whatever the criterion, and `reading` says that in words.

        Examples
        --------
        >>> search.table().head()
        """
        ranking = self._ranking()
        rows = []
        for entry in ranking.entries:
            scores = self._scores_of(entry.name).to_dict()
            rows.append({"formula": scores["formula"], "family": scores["family"], **ranking.standing(entry), **scores})
        for spec in self._failed_specs().values():
            rows.append({"formula": spec.formula, "family": spec.family, "reading": "failed", "verdict": "failed"})
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rank"))

    def model(self, rank: int = 1) -> tuple[Study, ModelSpec]:
        """Look up a model of the table.

        Parameters
        ----------
        rank : int
            Its rank; 1 is the best.

        Returns
        -------
        study : Study
            The data.
        spec : ModelSpec
            The model.

        Examples
        --------
        >>> data, best = search.model()
        >>> best.formula
        """
        ranking = self._ranking()
        if ranking.obstacles:
            raise InputError(self.sentence, "rank")
        if rank not in range(1, len(self.results) + 1):
            scored = count(len(self.results), "model")
            raise InputError(f"This search has scores for {scored}, so none ranks {rank}.", "rank")

        label = ranking.entries[rank - 1].name
        return self.study, spec_of(self.tasks()[label])

    def fit(self, rank: int = 1) -> Fit:
        """Fit a model of the table again, in full.

        Parameters
        ----------
        rank : int
            Its rank; 1 is the best.

        Returns
        -------
        Fit
            It uses every row that has its own covariates, which may be more than the search used.

        Examples
        --------
        >>> search.fit().summary()  # doctest: +SKIP
        """
        study, spec = self.model(rank)
        return run_fit(study, spec, self.sampling)

    def line(self, label: str) -> str:
        """A few words on one scored model, for a log.

        Parameters
        ----------
        label : str
            A key of `results`.

        Returns
        -------
        str
            Its verdict and its score.

        Examples
        --------
        >>> [search.line(label) for label in search.results]
        """
        scores = self._scores_of(label)
        criterion = self.arguments["criterion"]
        return f"{scores['verdict']}, {criterion} {scores[criterion]:.1f}"

    @property
    def sentence(self) -> str:
        """The best model and its near rivals, or why the models are not ranked."""
        sentences = [self._finding()]
        if self.failures:
            sentences.append(f"{count(len(self.failures), 'fit')} failed.")
        return " ".join(sentences + self._unfinished_sentences())

    @property
    def warnings(self) -> list[str]:
        """Cautions on the rows that were used, on the scores, and on reporting a model that a search chose."""
        scorings = [entry.scoring for entry in self._ranking().entries]
        notes = []
        if self._incomplete_rows.any():
            notes.append(f"A covariate is blank in {self.study.where(self._incomplete_rows)}. No model uses these.")
        if unsure := sum(self._verdict_of(label) != "usable" for label in self.results):
            notes.append(f"The verdict is not 'usable' for {count(unsure, 'model')}, whose scores may be off.")
        if doubtful := sum(not scoring.sound for scoring in scorings):
            notes.append(f"The leave-one-out score is unreliable in {count(doubtful, 'model')}, and likely too high.")

        refitted = sum(scoring.refitted > 0 for scoring in scorings)
        if refitted and not self.folds:
            notes.append(f"In {count(refitted, 'model')}, rows with a bad Pareto k were scored by refits without them.")

        criterion = self.arguments["criterion"]
        if criterion in IN_SAMPLE:
            if len(self.arguments["terms"]) > 1 and any(scoring.lagged for scoring in scorings):
                notes.append(
                    f"{TITLES[criterion]} flatters a model with lag(). Choose between spatial terms by the "
                    "leave-one-out score instead."
                )
            if len({FAMILIES[family].row_effect for family in self.arguments["families"]}) > 1:
                notes.append(ROW_EFFECT_WARNING)
        return [*notes, AFTER_SEARCH]

    def to_dict(self) -> Record:
        """Everything that `spatialapp search --json` prints.

        Returns
        -------
        dict
            `method`, `criterion`, `folds`, `models` (the rows of `table()` that have scores), `failures`, `complete`,
            `ranked`, `conclusion` and `warnings`.

        Examples
        --------
        >>> search.to_dict()["models"][0]
        """
        failures = [
            {"formula": spec.formula, "family": spec.family, "error": self.failures[label]}
            for label, spec in self._failed_specs().items()
        ]
        return plain(
            {
                "method": self.arguments["method"],
                "criterion": self.arguments["criterion"],
                "folds": self.folds,
                "models": self.table().head(len(self.results)).to_dict("records"),
                "failures": failures,
                "complete": self.complete,
                "ranked": self.ranked,
                "conclusion": self.sentence,
                "warnings": self.warnings,
            }
        )

    # Which models are tried.

    @property
    def _space(self) -> SearchSpace:
        return SearchSpace(
            covariates=expand_products(covariates_of(self.spec)),
            keep=self.arguments["keep"],
            families=self.arguments["families"],
            terms=self.arguments["terms"],
        )

    def _candidates(self) -> list[Candidate]:
        if self.arguments["method"] == "all":
            return self._space.everything()
        return self._backward_candidates()

    def _backward_candidates(self) -> list[Candidate]:
        """Backward elimination tries the models around the best so far, until none of them is better.

        Its path is retraced from the results each time, as far as they go, so a search holds no other state.
        """
        space = self._space
        tried = {candidate.label: candidate for candidate in space.largest()}
        centre = None
        while all(self._has_ended(label) for label in tried):
            leader = min(tried.keys() & self.results.keys(), key=self._sort_key, default=None)
            if leader is None or tried[leader] == centre:
                break
            centre = tried[leader]
            tried |= {candidate.label: candidate for candidate in space.around(centre)}
        return list(tried.values())

    @property
    def _incomplete_rows(self) -> np.ndarray:
        """Marks the rows that have an outcome, but lack a covariate of the largest model."""

        def find() -> np.ndarray:
            model = resolve(self.study, self.spec)
            return model.outcome.seen & ~model.complete

        return self._cached("incomplete rows", find)

    def _make_common_study(self) -> Study:
        """Smaller models could use the incomplete rows, so those lose their outcome."""
        if not self._incomplete_rows.any():
            return self.study
        return with_outcome_blank(self.study, self.spec, np.flatnonzero(self._incomplete_rows))

    def _task_of(self, candidate: Candidate) -> Task:
        return self._cached(candidate, partial(self._make_task, candidate))

    def _make_task(self, candidate: Candidate) -> Task:
        study = self._cached("common study", self._make_common_study)
        spec = self.spec
        if candidate.family != spec.family:
            spec = with_family(spec, candidate.family)
        spec = variant(self.study, spec, candidate.covariates, candidate.term)

        # A resume folder names results by their tasks' arguments, and those of version 1 had no folds among them.
        task = partial(score_candidate, study, spec, self.sampling)
        return task if self.folds is None else partial(task, self.folds)

    def _failed_specs(self) -> dict[str, ModelSpec]:
        return {label: spec_of(self.tasks()[label]) for label in self.failures}

    # How they are ranked.

    def _scores_of(self, label: str) -> pd.Series:
        return self.results[label]["model"].iloc[0]

    def _verdict_of(self, label: str) -> Verdict:
        return self.results[label]["model"].at[0, "verdict"]

    def _loss(self, label: str) -> float:
        """The criterion, with the sign that makes lower better; infinite if it is undefined."""
        criterion = self.arguments["criterion"]
        score = self.results[label]["model"].at[0, criterion]
        return float(np.nan_to_num(-score if criterion == "elpd_loo" else score, nan=np.inf))

    def _sort_key(self, label: str) -> tuple[bool, float, str]:
        """A fit that must not be used comes last, whatever it scores."""
        return self._verdict_of(label) == "do_not_use", self._loss(label), label

    def _ranking(self) -> Ranking:
        scored = [candidate for candidate in self._candidates() if candidate.label in self.results]
        entries = [self._entry_of(candidate) for candidate in scored]
        return Ranking.of(entries, [self._loss(candidate.label) for candidate in scored])

    def _entry_of(self, candidate: Candidate) -> Entry:
        scores = self._scores_of(candidate.label)
        by_row = self.results[candidate.label]["rows"]["elpd_loo"].to_numpy()
        scoring = Scoring(
            rows=len(by_row),
            refitted=scores.get("refitted_rows", 0),
            unreliable=scores["unreliable_rows"],
            folds=self.folds,
            lagged=is_lagged(spec_of(self._task_of(candidate))),
        )
        return Entry(name=candidate.label, scores=by_row, usable=scores["verdict"] != "do_not_use", scoring=scoring)

    def _finding(self) -> str:
        if obstacles := self._ranking().obstacles:
            return self._why_not_ranked(obstacles)
        if not self.ranked:
            return "No model that may be used has been fitted."

        criterion = self.arguments["criterion"]
        in_folds = self.folds and criterion not in IN_SAMPLE
        measure = f"{self.folds}-fold cross-validation" if in_folds else TITLES[criterion]

        table = self.table()
        best = f"{table.at[1, 'formula']} ({FAMILIES[table.at[1, 'family']].title})"
        finding = f"Of {count(len(self.results), 'model')}, {best} is best by {measure}"

        doubts = []
        if better := int((table["reading"] == "predicts better").sum()):
            doubts.append(f"{count(better, 'other predicts', 'others predict')} left-out rows better")
        if tied := int((table["reading"] == "cannot tell").sum()):
            doubts.append(f"the data cannot tell it from {count(tied, 'other')}")
        return f"{finding}, but {', and '.join(doubts)}." if doubts else f"{finding}."

    def _why_not_ranked(self, obstacles: tuple[Entry, ...]) -> str:
        if self.folds:
            way_out = "Its refits failed: ask for more draws, or start from a simpler model."
        else:
            way_out = f"Search again by refitting, in {USUAL_FOLDS} folds for example."

        first = obstacles[0]
        return (
            f"This search of {count(len(self.results), 'model')} is not ranked, since the score cannot be trusted in "
            f"{len(obstacles):,}: in '{first.name}', {first.scoring.doubt}. {way_out}"
        )


def _check_choices(values: Iterable[str], choices: Collection[str], noun: str, field: str) -> None:
    for value in values:
        if value not in choices:
            raise unknown(noun, value, choices, field)


def _checked_keep(spec: ModelSpec, keep: Iterable[str]) -> list[str]:
    """The covariates to keep, as formula text. A user may name a column without the backticks that it needs there."""
    covariates = expand_products(covariates_of(spec))
    texts = [name if name in covariates else quote(name) for name in distinct_texts(keep)]
    _check_choices(texts, covariates, "covariate in this model named", field="keep")
    return texts


def _check_size(size: int, method: SearchMethod) -> None:
    if size == 1:
        raise InputError("There is nothing to search over. Add covariates, or more families or spatial terms.")
    if method == "all" and size > MOST_MODELS:
        raise InputError(
            f"That is {size:,} models, and the limit is {MOST_MODELS:,}. Use backward elimination, or keep some "
            "covariates in every model.",
            "method",
        )
