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
from spatialapp.experiments.variants import checked_term, covariates_of, hiding, listed, separated, term_of, variant
from spatialapp.inference.chains import Progress
from spatialapp.models.choices import with_family
from spatialapp.models.families import COUNTS, FAMILIES
from spatialapp.models.formula import quote
from spatialapp.models.model import resolve
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results.checks import BAD_K
from spatialapp.results.comparison import CRITERIA, ROW_EFFECT_WARNING, behind
from spatialapp.results.fitting import run_fit
from spatialapp.results.plain import plain

METHODS, MOST_MODELS = ("backward", "all"), 1024
# The sign that makes lower better.
SIGNS = {"elpd_loo": -1, "nllk_cv": 1, "waic": 1, "dic": 1}
TITLES = {"elpd_loo": "leave-one-out", "nllk_cv": "the CPO score", "waic": "WAIC", "dic": "DIC"}
AFTER_SEARCH = "Intervals from a model that was chosen by a search are too narrow. Report the search with them."


class Candidate(NamedTuple):
    covariates: tuple[str, ...]
    family: str
    term: str

    @property
    def label(self) -> str:
        return f"{' + '.join(self.covariates) or '1'}; {self.term}; {self.family}"


def _scored(study: Study, spec: ModelSpec, sampling: Sampling, progress: Progress | None = None) -> Tables:
    """Only the scores of a fit are kept, because a search makes many."""
    fit = run_fit(study, spec, sampling, progress)
    facts = {"formula": spec.formula, "family": spec.family} | {name: fit.scores[name] for name in CRITERIA}
    facts |= {"unreliable_rows": int((fit.row_facts["pareto_k"] > BAD_K).sum()), "verdict": fit.verdict}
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
    ) -> Self:
        resolve(study, spec)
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
        for candidate in search._crossed([covariates]):
            resolve(*search._task(candidate).args[:2])
        return search

    def tasks(self) -> Mapping[str, Task]:
        return {candidate.label: self._task(candidate) for candidate in self._candidates()}

    def model(self, rank: int = 1) -> tuple[Study, ModelSpec]:
        """The data and the model of a row of the table."""
        ranked = self._ranked(self.results)
        if rank not in range(1, len(ranked) + 1):
            raise InputError(f"This search has scores for {count(len(ranked), 'model')}, so none ranks {rank}.", "rank")
        return self.study, self.tasks()[ranked[rank - 1]].args[1]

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
            ranked = self._ranked(tried.keys() & self.results.keys())
            if not ranked or tried[ranked[0]] == best:
                break
            best = tried[ranked[0]]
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
            self.cache[candidate] = partial(_scored, self.cache["study"], spec, self.sampling)
        return self.cache[candidate]

    def _ranked(self, labels: Iterable[str]) -> list[str]:
        """A fit that must not be used comes last, whatever it scores."""

        def place(label: str) -> tuple[bool, float, str]:
            model, criterion = self.results[label]["model"], self.arguments["criterion"]
            score = np.nan_to_num(SIGNS[criterion] * model.at[0, criterion], nan=np.inf)
            return model.at[0, "verdict"] == "do_not_use", score, label

        return sorted(labels, key=place)

    def table(self) -> pd.DataFrame:
        """The models by rank. `difference` is always that of `elpd_loo`, from the first row's."""
        ranked, rows = self._ranked(self.results), []
        for label in ranked:
            model, scores = self.results[label]["model"].iloc[0].to_dict(), self.results[label]["rows"]["elpd_loo"]
            gap = behind(scores, self.results[ranked[0]]["rows"]["elpd_loo"], model["verdict"], label == ranked[0])
            rows.append({name: model[name] for name in ("formula", "family")} | gap | model)
        for label in self.failures:
            spec = self.tasks()[label].args[1]
            rows.append({"formula": spec.formula, "family": spec.family, "reading": "failed", "verdict": "failed"})
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="rank"))

    def line(self, label: str) -> str:
        model, criterion = self.results[label]["model"].iloc[0], self.arguments["criterion"]
        return f"{model['verdict']}, {criterion} {model[criterion]:.1f}"

    @property
    def sentence(self) -> str:
        table, aside = self.table(), f" {count(len(self.failures), 'fit')} failed." * bool(self.failures)
        aside += self._unfinished()
        if not self.results or table.at[1, "reading"] != "best":
            return f"No model that may be used has been fitted.{aside}"
        best, tied = table.loc[1], int((table["reading"] == "cannot tell").sum())
        found = (
            f"Of {count(len(self.results), 'model')}, {best['formula']} ({FAMILIES[best['family']].title}) is best by "
        )
        doubt = f", but the data cannot tell it from {count(tied, 'other')}" * bool(tied)
        return f"{found}{TITLES[self.arguments['criterion']]}{doubt}.{aside}"

    @property
    def warnings(self) -> list[str]:
        self.tasks()
        notes, models = [], [tables["model"].iloc[0] for tables in self.results.values()]
        if self.cache["lost"].any():
            notes.append(f"A covariate is blank in {self.study.where(self.cache['lost'])}. No model uses these.")
        if unsure := sum(model["verdict"] != "usable" for model in models):
            notes.append(f"The verdict is not 'usable' for {count(unsure, 'model')}, whose scores may be off.")
        if unreliable := sum(model["unreliable_rows"] > 0 for model in models):
            notes.append(f"Some leave-one-out estimates are unreliable in {count(unreliable, 'model')}.")
        mixed = len({FAMILIES[name].row_effect for name in self.arguments["families"]}) > 1
        return [
            *notes,
            *[ROW_EFFECT_WARNING] * (mixed and self.arguments["criterion"] in ("dic", "waic")),
            AFTER_SEARCH,
        ]

    def to_dict(self) -> dict[str, Any]:
        """Everything that `spatialapp search --json` prints."""
        rows = self.table().to_dict("records")
        models, failed = rows[: len(self.results)], zip(rows[len(self.results) :], self.failures.values(), strict=True)
        failures = [{"formula": row["formula"], "family": row["family"], "error": error} for row, error in failed]
        found = {"models": models, "failures": failures, "complete": self.complete, "conclusion": self.sentence}
        return plain(
            {name: self.arguments[name] for name in ("method", "criterion")} | found | {"warnings": self.warnings}
        )
