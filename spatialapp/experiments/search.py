"""Searches over a model's covariates, family and spatial term, and ranks what it tried."""

from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import combinations, product
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, unknown
from spatialapp.experiments.batch import Experiment, Tables, Task
from spatialapp.experiments.refits import check_folds, cross_validated_fit
from spatialapp.experiments.variants import checked_term, covariates_of, hiding, listed, separated, term_of, variant
from spatialapp.inference.common.chains import Progress
from spatialapp.models.choices import with_family
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.formulas.formula import quote
from spatialapp.models.resolving.model import is_lagged, resolve
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.plain import plain
from spatialapp.results.comparing.comparison import CRITERIA, ROW_EFFECT_WARNING
from spatialapp.results.comparing.ranking import Entry, Ranking
from spatialapp.results.fit import Fit
from spatialapp.results.fitting import run_fit
from spatialapp.results.scores.scoring import USUAL_FOLDS, Scoring, usual_folds

METHODS, MOST_MODELS = ("backward", "all"), 1024
# The sign that makes lower better.
SIGNS = {"elpd_loo": -1, "nllk_cv": 1, "waic": 1, "dic": 1}
TITLES = {"elpd_loo": "leave-one-out", "nllk_cv": "the CPO score", "waic": "WAIC", "dic": "DIC"}
IN_SAMPLE = ("waic", "dic")
AFTER_SEARCH = "Intervals from a model that was chosen by a search are too narrow. Report the search with them."


class Candidate(NamedTuple):
    covariates: tuple[str, ...]
    family: str
    term: str

    @property
    def label(self) -> str:
        return f"{' + '.join(self.covariates) or '1'}; {self.term}; {self.family}"


def _scored(
    study: Study, spec: ModelSpec, sampling: Sampling, folds: int | None = None, progress: Progress | None = None
) -> Tables:
    """Only the scores of a fit are kept, because a search makes many."""
    fit = cross_validated_fit(study, spec, sampling, folds, progress)
    scoring = Scoring.of(fit)
    facts = {"formula": spec.formula, "family": spec.family} | {name: fit.scores[name] for name in CRITERIA}
    facts |= {"unreliable_rows": scoring.unreliable, "refitted_rows": scoring.refitted, "verdict": fit.verdict}
    return {"model": pd.DataFrame([facts]), "rows": fit.row_facts[["elpd_loo"]]}


class Search(Experiment[Tables]):
    """`spec` is the largest model. Every candidate is fitted to the rows that it uses."""

    kind = "search"
    spec: ModelSpec

    @classmethod
    def plan(
        cls,
        study: Study,
        spec: ModelSpec,
        sampling: Sampling,
        method: str = "backward",
        criterion: str = "elpd_loo",
        families: Iterable[str] = (),
        terms: Iterable[str] = (),
        keep: Iterable[str] = (),
        folds: int | None = None,
    ) -> Self:
        """If any model has `lag()`, all are scored in folds."""
        rows = int(resolve(study, spec).used.sum())
        check_folds(folds, rows)
        covariates, families = separated(covariates_of(spec)), listed([spec.family, *listed(families)])
        keep = [name if name in covariates else quote(name) for name in listed(keep)]
        for field, noun, values, choices in (
            ("method", "method", [method], METHODS),
            ("criterion", "criterion", [criterion], SIGNS),
            ("families", "family", families, FAMILIES),
            ("keep", "covariate in this model named", keep, covariates),
        ):
            for value in (value for value in values if value not in choices):
                raise unknown(noun, value, choices, field)
        if len({FAMILIES[name].support is COUNTS for name in families}) > 1:
            raise InputError("Families for counts cannot be ranked against the others. Leave out one kind.", "families")
        terms = listed([term_of(spec), *(checked_term(term, "terms") for term in listed(terms))])
        arguments = {"method": method, "criterion": criterion, "families": families, "terms": terms, "keep": keep}
        search = cls(study, spec, sampling, arguments)
        size = 2 ** len(search._free) * len(families) * len(terms)
        if size == 1:
            raise InputError("There is nothing to search over. Add covariates, or more families or spatial terms.")
        if method == "all" and size > MOST_MODELS:
            raise InputError(
                f"That is {size:,} models, and the limit is {MOST_MODELS:,}. Use backward elimination, or keep some "
                "covariates in every model.",
                "method",
            )
        largest = [resolve(*search._task(candidate).args[:2]) for candidate in search._crossed([covariates])]
        if folds is None and any(is_lagged(model.spec) for model in largest):
            folds = usual_folds(rows)
        return search if folds is None else cls(study, spec, sampling, arguments | {"folds": folds})

    def in_folds(self) -> Self:
        """The same search, not yet run, with every model to be scored by refitting."""
        folds = usual_folds(int(resolve(self.study, self.spec).used.sum()))
        return self.plan(self.study, self.spec, self.sampling, **{**self.arguments, "folds": folds})

    def carried_on(self) -> Self:
        """A search with `lag()` that was begun without folds starts afresh, so that all its scores are of one kind."""
        left = super().carried_on()
        if self.folds is None and any(is_lagged(task.args[1]) for task in left.pending.values()):
            return self.in_folds()
        return left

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
        return {candidate.label: self._task(candidate) for candidate in self._candidates()}

    def model(self, rank: int = 1) -> tuple[Study, ModelSpec]:
        """The data and the model of a row of the table."""
        ranking = self._ranking()
        if ranking.obstacles:
            raise InputError(self.sentence, "rank")
        if rank not in range(1, len(self.results) + 1):
            scored = count(len(self.results), "model")
            raise InputError(f"This search has scores for {scored}, so none ranks {rank}.", "rank")
        return self.study, self.tasks()[ranking.entries[rank - 1].name].args[1]

    @property
    def _free(self) -> list[str]:
        return [name for name in self._covariates if name not in self.arguments["keep"] and not name.startswith("- ")]

    @property
    def _covariates(self) -> tuple[str, ...]:
        return separated(covariates_of(self.spec))

    def _candidates(self) -> list[Candidate]:
        """Backward elimination moves to the best of a model's neighbours, until that is the model itself."""
        if self.arguments["method"] == "all":
            sizes = range(len(self._free) + 1)
            dropped = (names for size in sizes for names in combinations(self._free, size))
            return list(self._crossed(self._without(self._covariates, dropped)))
        tried, best = {c.label: c for c in self._crossed([self._covariates])}, None
        while all(label in self.results or label in self.failures for label in tried):
            leader = min(tried.keys() & self.results.keys(), key=self._place, default=None)
            if leader is None or tried[leader] == best:
                break
            best = tried[leader]
            smaller = self._without(best.covariates, ([name] for name in self._free))
            near = [*(best._replace(covariates=each) for each in smaller), *self._crossed([best.covariates])]
            tried |= {candidate.label: candidate for candidate in near}
        return list(tried.values())

    def _without(self, covariates: tuple[str, ...], dropped: Iterable[Iterable[str]]) -> Iterator[tuple[str, ...]]:
        """A covariate stays for as long as an interaction holds it."""
        for names in map(set, dropped):
            left = tuple(name for name in covariates if name not in names)
            if not any(names & set(name.split(":")) for name in left):
                yield left

    def _crossed(self, subsets: Iterable[tuple[str, ...]]) -> Iterator[Candidate]:
        return (Candidate(*each) for each in product(subsets, self.arguments["families"], self.arguments["terms"]))

    def _task(self, candidate: Candidate) -> Task:
        if "study" not in self.cache:
            model = resolve(self.study, self.spec)
            self.cache["lost"] = lost = model.outcome.seen & ~model.complete
            self.cache["study"] = hiding(self.study, self.spec, np.flatnonzero(lost)) if lost.any() else self.study
        if candidate not in self.cache:
            spec = self.spec if candidate.family == self.spec.family else with_family(self.spec, candidate.family)
            spec = variant(self.study, spec, candidate.covariates, candidate.term)
            task = partial(_scored, self.cache["study"], spec, self.sampling)
            self.cache[candidate] = task if self.folds is None else partial(task, self.folds)
        return self.cache[candidate]

    def _loss(self, label: str) -> float:
        criterion = self.arguments["criterion"]
        return float(np.nan_to_num(SIGNS[criterion] * self.results[label]["model"].at[0, criterion], nan=np.inf))

    def _place(self, label: str) -> tuple[bool, float, str]:
        """A fit that must not be used comes last, whatever it scores."""
        return self.results[label]["model"].at[0, "verdict"] == "do_not_use", self._loss(label), label

    def _ranking(self) -> Ranking:
        candidates = [candidate for candidate in self._candidates() if candidate.label in self.results]
        return Ranking.of(list(map(self._entry, candidates)), [self._loss(each.label) for each in candidates])

    def _entry(self, candidate: Candidate) -> Entry:
        tables = self.results[candidate.label]
        model = tables["model"].iloc[0]
        scoring = Scoring(
            rows=len(tables["rows"]),
            refitted=model.get("refitted_rows", 0),
            unreliable=model["unreliable_rows"],
            folds=self.folds,
            lagged=is_lagged(self._task(candidate).args[1]),
        )
        return Entry(candidate.label, tables["rows"]["elpd_loo"].to_numpy(), model["verdict"] != "do_not_use", scoring)

    def table(self) -> pd.DataFrame:
        """The models by rank, if `ranked`. `difference` is always that of `elpd_loo`, from the first row's."""
        ranking = self._ranking()
        rows = []
        for entry in ranking.entries:
            model = self.results[entry.name]["model"].iloc[0].to_dict()
            rows.append({name: model[name] for name in ("formula", "family")} | ranking.standing(entry) | model)
        for label in self.failures:
            spec = self.tasks()[label].args[1]
            rows.append({"formula": spec.formula, "family": spec.family, "reading": "failed", "verdict": "failed"})
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rank"))

    def line(self, label: str) -> str:
        model, criterion = self.results[label]["model"].iloc[0], self.arguments["criterion"]
        return f"{model['verdict']}, {criterion} {model[criterion]:.1f}"

    @property
    def sentence(self) -> str:
        failed = f" {count(len(self.failures), 'fit')} failed." if self.failures else ""
        return f"{self._finding()}{failed}{self._unfinished()}"

    def _finding(self) -> str:
        models = count(len(self.results), "model")
        if obstacles := self._ranking().obstacles:
            way_out = f"Search again by refitting (option: folds, such as {USUAL_FOLDS})."
            if self.folds:
                way_out = "Its refits failed: ask for more draws, or start from a simpler model."
            return (
                f"This search of {models} is not ranked, since the score cannot be trusted in {len(obstacles):,}: in "
                f"'{obstacles[0].name}', {obstacles[0].scoring.doubt}. {way_out}"
            )
        if not self.ranked:
            return "No model that may be used has been fitted."
        table = self.table()
        criterion = self.arguments["criterion"]
        title = (
            f"{self.folds}-fold cross-validation" if self.folds and criterion not in IN_SAMPLE else TITLES[criterion]
        )
        found = f"Of {models}, {table.at[1, 'formula']} ({FAMILIES[table.at[1, 'family']].title}) is best by {title}"
        doubts = []
        if better := int((table["reading"] == "predicts better").sum()):
            doubts.append(f"{count(better, 'other predicts', 'others predict')} left-out rows better")
        if tied := int((table["reading"] == "cannot tell").sum()):
            doubts.append(f"the data cannot tell it from {count(tied, 'other')}")
        return f"{found}, but {', and '.join(doubts)}." if doubts else f"{found}."

    @property
    def warnings(self) -> list[str]:
        self.tasks()
        scorings = [entry.scoring for entry in self._ranking().entries]
        notes = []
        if self.cache["lost"].any():
            notes.append(f"A covariate is blank in {self.study.where(self.cache['lost'])}. No model uses these.")
        if unsure := sum(tables["model"].at[0, "verdict"] != "usable" for tables in self.results.values()):
            notes.append(f"The verdict is not 'usable' for {count(unsure, 'model')}, whose scores may be off.")
        if doubtful := sum(not scoring.sound for scoring in scorings):
            notes.append(f"The leave-one-out score is unreliable in {count(doubtful, 'model')}, and likely too high.")
        if not self.folds and (mended := sum(scoring.refitted > 0 for scoring in scorings)):
            notes.append(f"In {count(mended, 'model')}, rows with a bad Pareto k were scored by refits without them.")
        criterion = self.arguments["criterion"]
        if criterion in IN_SAMPLE and len(self.arguments["terms"]) > 1 and any(each.lagged for each in scorings):
            notes.append(
                f"{TITLES[criterion]} flatters a model with lag(). Choose between spatial terms by elpd_loo instead."
            )
        mixed = len({FAMILIES[name].row_effect for name in self.arguments["families"]}) > 1
        if mixed and criterion in IN_SAMPLE:
            notes.append(ROW_EFFECT_WARNING)
        return [*notes, AFTER_SEARCH]

    def fit(self, rank: int = 1) -> Fit:
        """Fit the model of that rank again, in full."""
        return run_fit(*self.model(rank), self.sampling)

    def to_dict(self) -> dict[str, Any]:
        """Everything that `spatialapp search --json` prints."""
        rows = self.table().to_dict("records")
        models, failed = rows[: len(self.results)], zip(rows[len(self.results) :], self.failures.values(), strict=True)
        failures = [{"formula": row["formula"], "family": row["family"], "error": error} for row, error in failed]
        asked = {"method": self.arguments["method"], "criterion": self.arguments["criterion"], "folds": self.folds}
        found = {"models": models, "failures": failures, "complete": self.complete, "ranked": self.ranked}
        return plain(asked | found | {"conclusion": self.sentence, "warnings": self.warnings})
