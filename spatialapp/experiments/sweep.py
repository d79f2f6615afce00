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
from spatialapp.experiments.suggestions import NEIGHBOURS, PRIOR_SETS, SPATIAL_TERM, is_rule, suggested, uses_neighbours
from spatialapp.experiments.variants import NO_TERM, checked_term, covariates_of, listed, variant
from spatialapp.models.model import resolve
from spatialapp.models.parameters import Parameter
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results.fit import Fit
from spatialapp.results.fitting import run_fit

FLAG = 0.8
"""An area is flagged when its exceedance probability is above this."""
# A flag counts as changed only if it clears the cut-off by this much both ways, which Monte Carlo error does not.
MARGIN = 0.04
MOVED_SD, MOVED_SHARE = 0.5, 0.05
_NOUNS = {NEIGHBOURS: "neighbour rule", SPATIAL_TERM: "spatial term"}
_COEFFICIENTS = ("intercept", "slope")


def _needs_file(study: Study, name: str, progress: object = None) -> Fit:
    raise InputError(f"The file '{name}' is not kept with a saved sweep. Start the sweep again.", "over")


class Sweep(Experiment[Fit]):
    """One model under each of several values of `vary`."""

    kind = "sweep"
    spec: ModelSpec

    @classmethod
    def plan(cls, study: Study, spec: ModelSpec, sampling: Sampling, vary: str, over: Iterable[str] | None) -> Self:
        if over is None:
            if vary not in (choices := suggested(study, spec)):
                raise unknown("ready-made sweep of", vary, choices, "vary")
            over = choices[vary]
        if not (values := listed(each for value in listed(over) for each in PRIOR_SETS.get(value, [value]))):
            raise InputError("A sweep needs at least one value to try, such as half_normal(1).", "over")
        sweep = cls(study, spec, sampling, {"vary": vary, "over": values})
        if sweep.noun == _NOUNS[NEIGHBOURS]:
            if not uses_neighbours(study, spec):
                raise InputError("This model does not use the neighbours. Add a term such as bym2() first.", "vary")
            sweep.cache["files"] = {
                value: study.with_neighbours(value) for value in values if not is_rule(study, value)
            }
        for task in sweep.tasks().values():
            resolve(*task.args[:2])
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
        return partial(run_fit, study, spec, self.sampling)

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
        """One row per value: the verdict, each parameter's mean and sd, and the criteria."""
        rows: dict[str, dict[str, Any]] = {
            label: {"verdict": "failed" if label in self.failures else "not run"} for label in self.arguments["over"]
        }
        for label, fit in self.fits.items():
            rows[label] = {"verdict": fit.verdict}
            for name, row in fit.summary().iterrows():
                rows[label] |= {f"{name} mean": row["mean"], f"{name} sd": row["sd"]}
            rows[label] |= {name: fit.scores[name] for name in ("dic", "p_dic", "waic", "elpd_loo")}
        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=self.noun))
        return table[sorted(table, key=lambda name: name in ("dic", "p_dic", "waic", "elpd_loo"))]

    def line(self, label: str) -> str:
        fit = self.fits[label]
        mean = (
            f", {self.parameter} {fit.values(self.parameter).mean():.4g}"
            if self.parameter in fit.parameter_facts.index
            else ""
        )
        return f"{fit.verdict}, elpd_loo {fit.scores['elpd_loo']:.1f}{mean}"

    def flags(self) -> pd.Series:
        """By area id: flagged as high under "always", "never" or only "sometimes", or "borderline" throughout."""
        fits = self._trusted or list(self.fits.values())
        if not fits:
            raise InputError("No fit of this sweep finished, so there is nothing to map.")
        chances = np.array([fit.exceedance(fits[0].threshold) for fit in fits])
        low, high = chances.min(axis=0), chances.max(axis=0)
        cases = [np.isnan(low), low > FLAG, high <= FLAG, (low < FLAG - MARGIN) & (high > FLAG + MARGIN)]
        kinds = np.select(cases, np.array([None, "always", "never", "sometimes"]), "borderline")
        return pd.Series(kinds, fits[0].study.shapes.index, name="flagged")

    @property
    def sentence(self) -> str:
        fits, left_out = self._trusted, len(self.fits) + len(self.failures) - len(self._trusted)
        aside = f" This leaves out {count(left_out, 'fit')} that failed or must not be used." if left_out else ""
        aside += self._unfinished()
        if self.vary == SPATIAL_TERM and (plain := self.fits.get(NO_TERM)) and uses_neighbours(plain.study, plain.spec):
            aside += " Without that term, others in the model still use the neighbours."
        if len(fits) < 2:
            return f"At least two sound fits are needed to tell whether the conclusion moves.{aside}"
        changed, shift = int((self.flags() == "sometimes").sum()), 0.0
        slopes = fits[0].parameter_facts.query("role == 'slope'").index
        shared = [name for name in slopes if all(name in fit.parameter_facts.index for fit in fits)]
        summaries = [fit.summary() for fit in fits]
        moved: list[str] = []
        flipped: list[str] = []
        for name in shared:
            rows = pd.DataFrame([summary.loc[name] for summary in summaries])
            own = np.ptp(rows["mean"]) / rows["sd"].mean()
            z = rows["mean"].abs() / rows["sd"]
            flips = ((rows["lower"] > 0) | (rows["upper"] < 0)).nunique() > 1 and np.ptp(z) > 0.25
            (moved if own > MOVED_SD else flipped if flips else []).append(name)
            shift = max(shift, own)
        areas = count(changed, "area changes", "areas change") if changed else "no area changes"
        areas += " between flagged and not"
        cause = "this prior" if self.noun == "prior" else f"the {self.noun}"
        states = pd.DataFrame([fit.selection().idxmax(axis=1) for fit in fits if fit.varying_covariates])
        if moved or flipped or (reselected := states.nunique() > 1).any():
            reasons = [f"the estimate for {listing(moved)} moves"] * bool(moved)
            reasons += [f"the 95% interval for {listing(flipped)} excludes 0 in only some fits"] * bool(flipped)
            reasons = reasons or [f"the likeliest structure of {listing(states.columns[reselected])} changes"]
            return f"The conclusion depends on {cause}: {', '.join(reasons)}, and {areas}.{aside}"
        steady = f"no slope moves by more than {max(shift, 0.01):.2f} sd, " if shared else ""
        if changed > MOVED_SHARE * len(fits[0].study.ids):
            return f"The map depends on {cause}: {steady}{'but ' * bool(steady)}{areas}.{aside}"
        tried = (
            count(len(fits), "choice of spatial term", "choices of spatial term")
            if self.vary == SPATIAL_TERM
            else count(len(fits), self.noun)
        )
        return f"The conclusion holds under {tried}: {steady}{'and ' * bool(steady)}{areas}.{aside}"

    @property
    def _trusted(self) -> list[Fit]:
        return [fit for fit in self.fits.values() if fit.verdict != "do_not_use"]

    def to_dict(self) -> dict[str, Any]:
        """Everything that `spatialapp sweep --json` prints."""
        key = "prior" if self.noun == "prior" else self.vary
        return {
            "vary": self.vary,
            "fits": [{key: label} | fit.to_dict() for label, fit in self.fits.items()],
            "failures": [{key: label, "error": error} for label, error in self.failures.items()],
            "complete": self.complete,
            "conclusion": self.sentence,
        }
