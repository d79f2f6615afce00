"""Refits one model under several priors, neighbour rules or spatial terms, and says whether the conclusion moved."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing, unknown
from spatialapp.experiments.batch import Experiment, Task
from spatialapp.experiments.refits import check_folds, cross_validated_fit
from spatialapp.experiments.shifts import MapShift, SlopeShift
from spatialapp.experiments.suggestions import NEIGHBOURS, PRIOR_SETS, SPATIAL_TERM, is_rule, suggested, uses_neighbours
from spatialapp.experiments.variants import NO_TERM, checked_term, covariates_of, listed, variant
from spatialapp.models.choices import without_orphan_priors
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.resolving.model import resolve
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results.fit import Fit
from spatialapp.results.fitting import run_fit
from spatialapp.results.meaning import lacks_own_risks
from spatialapp.results.scores.scoring import USUAL_FOLDS, Scoring, usual_folds
from spatialapp.services import Service

_NOUNS = {NEIGHBOURS: "neighbour rule", SPATIAL_TERM: "spatial term"}
_COEFFICIENTS = ("intercept", "slope")


def _needs_file(study: Study, name: str, progress: object = None) -> Fit:
    raise InputError(f"The file '{name}' is not kept with a saved sweep. Start the sweep again.", "over")


class Sweep(Experiment[Fit]):
    """One model under each of several values of `vary`."""

    kind = "sweep"
    spec: ModelSpec

    @classmethod
    def plan(
        cls,
        study: Study,
        spec: ModelSpec,
        sampling: Sampling,
        vary: str,
        over: Iterable[str] | None,
        folds: int | None = None,
    ) -> Self:
        if over is None:
            if vary not in (choices := suggested(study, spec)):
                raise unknown("ready-made sweep of", vary, choices, "vary")
            over = choices[vary]
        if not (values := listed(each for value in listed(over) for each in PRIOR_SETS.get(value, [value]))):
            raise InputError("A sweep needs at least one value to try, such as half_normal(1).", "over")
        sweep = cls(study, spec, sampling, {"vary": vary, "over": values} | ({} if folds is None else {"folds": folds}))
        if sweep.noun == _NOUNS[NEIGHBOURS]:
            if not uses_neighbours(study, spec):
                raise InputError("This model does not use the neighbours. Add a term such as bym2() first.", "vary")
            sweep.cache["files"] = {
                value: study.with_neighbours(value) for value in values if not is_rule(study, value)
            }
        for task in sweep.tasks().values():
            check_folds(folds, int(resolve(*task.args[:2]).used.sum()))
        return sweep

    def tasks(self) -> Mapping[str, Task]:
        if "tasks" not in self.cache:
            self.cache["tasks"] = {value: self._task(value) for value in self.arguments["over"]}
        return self.cache["tasks"]

    @property
    def complete(self) -> bool:
        return all(value in self.results or value in self.failures for value in self.arguments["over"])

    def _task(self, value: str) -> Task:
        """Only `plan` reads a file of neighbours, so that a saved sweep opens anywhere."""
        study, spec = self.study, self.spec
        if self.noun == "prior":
            replaced = [self._varied] if self._varied else [p for p in self._parameters if p.title in _COEFFICIENTS]
            others = tuple(pair for pair in spec.priors if not any(pair[0] in each.scales for each in replaced))
            spec = replace(spec, priors=others).with_priors({self.vary: value})
        elif self.vary == SPATIAL_TERM:
            spec = variant(study, spec, covariates_of(spec), checked_term(value, "over"))
        elif value in self.results:
            study = self.results[value].study
        elif value in self.cache.get("files", {}):
            study = self.cache["files"][value]
        elif not is_rule(study, value):
            return partial(_needs_file, study, value)
        elif value != study.neighbours.description:
            touching = value.lower().startswith(("queen", "rook"))
            study = study.with_neighbours(value, snap=study.neighbours.snap if touching else None)
        if self.noun == _NOUNS[NEIGHBOURS]:
            # A rule that joins the map into one piece leaves parts() out, and with it any prior on that.
            spec = without_orphan_priors(study, spec)
        if self.folds is None:
            return partial(run_fit, study, spec, self.sampling)
        return partial(cross_validated_fit, study, spec, self.sampling, self.folds)

    def in_folds(self) -> Self:
        """The same sweep, not yet run, with every fit to be scored by refitting. It reads no file of neighbours."""
        arguments = {**self.arguments, "folds": usual_folds(min(len(fit.row_facts) for fit in self.fits.values()))}
        files = self.cache.get("files", {}) | {value: fit.study for value, fit in self.fits.items()}
        return type(self)(self.study, self.spec, self.sampling, arguments, cache={"files": files})

    @property
    def folds(self) -> int | None:
        """The number of folds in which every fit is scored; None for leave-one-out by importance sampling."""
        return self.arguments.get("folds")

    @property
    def vary(self) -> str:
        return self.arguments["vary"]

    @property
    def fits(self) -> Mapping[str, Fit]:
        return self.results

    @property
    def noun(self) -> str:
        """The kind of thing that changes."""
        is_covariate = self.vary in _NOUNS and self.vary in self.study.table and self._varied
        return "prior" if is_covariate else _NOUNS.get(self.vary, "prior")

    @property
    def parameter(self) -> str:
        """The parameter whose prior changes, or else the first slope."""
        slopes = [parameter for parameter in self._parameters if parameter.title == "slope" and parameter.name != "lag"]
        varied = self._varied or (slopes or self._parameters)[0]
        return "dispersion" if "dispersion" in varied.scales else varied.shown_as or varied.name

    def having(self, parameter: str) -> dict[str, Fit]:
        """The fits that have this parameter."""
        if not (fits := {k: fit for k, fit in self.fits.items() if parameter in fit.parameter_facts.index}):
            raise unknown("parameter", parameter, self.parameter_names, "parameter")
        return fits

    @property
    def parameter_names(self) -> list[str]:
        return list(dict.fromkeys(name for fit in self.fits.values() for name in fit.parameter_facts.index))

    @property
    def _parameters(self) -> list[Parameter]:
        if "parameters" not in self.cache:
            self.cache["parameters"] = resolve(self.study, self.spec).parameters
        return self.cache["parameters"]

    @property
    def _varied(self) -> Parameter | None:
        return next((parameter for parameter in self._parameters if self.vary in parameter.scales), None)

    def table(self) -> pd.DataFrame:
        """One row per value: the verdict, each parameter's mean and sd, and the criteria.

        `elpd_loo` is blank where `lag()` flatters it.
        """
        rows: dict[str, dict[str, Any]] = {
            label: {"verdict": "failed" if label in self.failures else "not run"} for label in self.arguments["over"]
        }
        for label, fit in self.fits.items():
            rows[label] = {"verdict": fit.verdict}
            for name, row in fit.summary().iterrows():
                rows[label] |= {f"{name} mean": row["mean"], f"{name} sd": row["sd"]}
            rows[label] |= {name: fit.scores[name] for name in ("dic", "p_dic", "waic", "elpd_loo")}
            if Scoring.of(fit).leaks:
                rows[label]["elpd_loo"] = np.nan
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=self.noun))
        return table[sorted(table, key=lambda name: name in ("dic", "p_dic", "waic", "elpd_loo"))]

    def line(self, label: str) -> str:
        fit = self.fits[label]
        words = [fit.verdict]
        if not Scoring.of(fit).leaks:
            words.append(f"elpd_loo {fit.scores['elpd_loo']:.1f}")
        if self.parameter in fit.parameter_facts.index:
            words.append(f"{self.parameter} {fit.values(self.parameter).mean():.4g}")
        return ", ".join(words)

    def flags(self) -> pd.Series:
        """By area id: flagged as high "always", "never" or "sometimes"; "borderline" if it changes only narrowly."""
        fits = self._trusted or list(self.fits.values())
        if not fits:
            raise InputError("No fit of this sweep finished, so there is nothing to map.")
        return pd.Series(MapShift.of([fit.pooled() for fit in fits]).flags, fits[0].study.shapes.index, name="flagged")

    @property
    def sentence(self) -> str:
        sentences = [self._finding()]
        if left_out := len(self.fits) + len(self.failures) - len(self._trusted):
            sentences.append(f"This leaves out {count(left_out, 'fit')} that failed or must not be used.")
        if self.vary == SPATIAL_TERM and (plain := self.fits.get(NO_TERM)) and uses_neighbours(plain.study, plain.spec):
            sentences.append("Without that term, others in the model still use the neighbours.")
        return " ".join(sentences) + self._unfinished()

    def _finding(self) -> str:
        fits = self._trusted
        if len(fits) < 2:
            return "At least two sound fits are needed to tell whether the conclusion moves."
        if len(set(map(lacks_own_risks, fits))) > 1:
            return "Some of these fits are earlier ones, whose maps leave out each area's own risk. Start a new sweep."
        slopes = SlopeShift.of(fits)
        maps = [MapShift.of([fit.pooled() for fit in fits])]
        evidence = ", ".join([*slopes.clauses, maps[0].words])
        if fits[0].periods:
            maps.append(MapShift.of(fits, "area-period"))
            evidence += f". Period by period, {maps[-1].words}"
        cause = "this prior" if self.noun == "prior" else f"the {self.noun}"
        tried = count(len(fits), self.noun)
        if self.vary == SPATIAL_TERM:
            tried = f"{len(fits):,} choices of spatial term"
        if slopes.matters:
            return f"The conclusion depends on {cause}: {evidence}."
        if any(each.matters for each in maps):
            return f"The map depends on {cause}: {evidence}."
        if any(each.unsettled for each in maps):
            return f"The estimates change little under {tried}, but most flags are too close to call: {evidence}."
        if any(each.changed for each in maps):
            return f"The conclusion holds under {tried}, but not every flag does: {evidence}."
        return f"The conclusion holds under {tried}: {evidence}."

    @property
    def doubtful(self) -> list[str]:
        """The values whose fits may be used, but whose leave-one-out scores cannot be trusted."""
        return [label for label, fit in self.fits.items() if fit.verdict != "do_not_use" and not Scoring.of(fit).sound]

    @property
    def warnings(self) -> list[str]:
        if not self.doubtful:
            return []
        first = self.doubtful[0]
        return [
            f"The leave-one-out score cannot be trusted for {listing(self.doubtful)}, so do not rank these fits by "
            f"their criteria: for '{first}', {Scoring.of(self.fits[first]).doubt}. To rank them, cross-validate by "
            f"refitting (option: folds, such as {USUAL_FOLDS})."
        ]

    @property
    def _trusted(self) -> list[Fit]:
        return [fit for fit in self.fits.values() if fit.verdict != "do_not_use"]

    @property
    def plot(self) -> Any:
        """Charts of the results."""
        return Service.SWEEP_PLOTS(self)

    def to_dict(self) -> dict[str, Any]:
        """Everything that `spatialapp sweep --json` prints."""
        key = "prior" if self.noun == "prior" else self.vary
        return {
            "vary": self.vary,
            "fits": [{key: label} | fit.to_dict() for label, fit in self.fits.items()],
            "failures": [{key: label, "error": error} for label, error in self.failures.items()],
            "complete": self.complete,
            "conclusion": self.sentence,
            "warnings": self.warnings,
        }
