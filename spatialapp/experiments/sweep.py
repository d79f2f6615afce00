"""Refits one model under several priors, neighbour rules or spatial terms, and says whether the conclusion moved."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Literal, NotRequired, Self, TypedDict

import numpy as np
import pandas as pd

from spatialapp.data.geography.neighbours import parse_rule
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count, listing, unknown
from spatialapp.experiments.cross_validation import check_folds, cross_validated_fit
from spatialapp.experiments.experiment import Experiment, Task, spec_of, study_of
from spatialapp.experiments.shifts import MapShift, SlopeShift
from spatialapp.experiments.suggestions import (
    NEIGHBOURS,
    PRIOR_SETS,
    SPATIAL_TERM,
    is_rule,
    spec_with_prior,
    suggested_values,
    uses_neighbours,
)
from spatialapp.experiments.variants import NO_TERM, checked_term, covariates_of, distinct_texts, variant
from spatialapp.inference.common.chains import Progress
from spatialapp.inference.samplers import Sampling
from spatialapp.models.choices import without_orphan_priors
from spatialapp.models.parameters.names import DISPERSION, LAG, Name, Role
from spatialapp.models.parameters.parameter import Parameter
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.resolving.titles import parameter_as_titled
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Record
from spatialapp.results.fit import Fit
from spatialapp.results.fitting import run_fit
from spatialapp.results.scores.scoring import USUAL_FOLDS, usual_folds
from spatialapp.services import Provided, Service

Noun = Literal["prior", "neighbour rule", "spatial term"]
_CRITERIA = ("dic", "p_dic", "waic", "elpd_loo")


class SweepArguments(TypedDict):
    """The keywords of `spatialapp.sweep`, as they are saved."""

    vary: str
    over: list[str]
    folds: NotRequired[int]


class Sweep(Experiment[Fit]):
    """One model, fitted under several priors, neighbour rules or spatial terms. `spatialapp.sweep` makes one.

    Start with `sentence`, `table()` and `plot`. `fits` has each fit in full.

    Attributes
    ----------
    study : Study
        The data.
    spec : ModelSpec
        The model that it starts from.
    sampling : Sampling
        The sampler's settings and the seed, which every fit shares.
    arguments : dict
        `vary`, `over` and any `folds`, as in `sweep`.
    results : dict
        The same as `fits`.
    failures : dict
        Why each failed fit failed, by the value that was tried.
    cache : dict
        What has been worked out already; never saved.
    version : int
        That of the defaults under which the fits were made.

    Examples
    --------
    >>> sweep.sentence
    >>> sweep.table()
    """

    kind = "sweep"
    spec: ModelSpec
    arguments: SweepArguments

    @classmethod
    def plan(
        cls,
        study: Study,
        spec: ModelSpec,
        sampling: Sampling,
        vary: str,
        over: Iterable[str] | None,
        *,
        folds: int | None = None,
    ) -> Self:
        """Check the settings of a sweep, and prepare it without fitting anything.

        Parameters
        ----------
        study : Study
            The data.
        spec : ModelSpec
            The model, such as `fit.spec`.
        sampling : Sampling
            The sampler's settings, such as `fit.sampling`.
        vary : str
            The name of a parameter, or "neighbours", or "spatial_term".
        over : list of str or None
            Its priors, or neighbour rules or files, or terms. With None, values worth trying are chosen.
        folds : int, optional
            Score each fit by refitting it in this many folds.

        Returns
        -------
        Sweep
            With all its fits pending.

        Examples
        --------
        >>> planned = sa.Sweep.plan(fit.study, fit.spec, fit.sampling, "bym2.sd", None)
        >>> list(planned.pending)
        """
        if vary not in (NEIGHBOURS, SPATIAL_TERM):
            vary = parameter_as_titled(spec, vary)
        values = _values_to_try(study, spec, vary, over)
        arguments = SweepArguments(vary=vary, over=values)
        if folds is not None:
            arguments["folds"] = folds
        sweep = cls(study, spec, sampling, arguments)

        if sweep.noun == "neighbour rule":
            if not uses_neighbours(study, spec):
                raise InputError(
                    "This model does not use the neighbours. Add a spatial effect such as BYM2 first.", "vary"
                )
            # Files of neighbours are read here and nowhere else, so that a saved sweep opens anywhere.
            files = [value for value in values if not is_rule(study, value)]
            sweep._ready_studies.update({file: study.with_neighbours(file) for file in files})

        for task in sweep.tasks().values():
            model = resolve(study_of(task), spec_of(task))
            check_folds(folds, int(model.used.sum()))
        return sweep

    def in_folds(self) -> Self:
        """Prepare the same sweep again, with every fit to be scored by refitting.

        Returns
        -------
        Sweep
            With 10 folds, and all its fits pending. It reads no file of neighbours again.

        Examples
        --------
        >>> sweep.in_folds().folds
        """
        if self.fits:
            fewest_rows = min(len(fit.row_facts) for fit in self.fits.values())
        else:
            fewest_rows = int(resolve(self.study, self.spec).used.sum())
        arguments = {**self.arguments, "folds": usual_folds(fewest_rows)}
        again = type(self)(self.study, self.spec, self.sampling, arguments)
        again._ready_studies.update(self._ready_studies)
        again._ready_studies.update({value: fit.study for value, fit in self.fits.items()})
        return again

    @property
    def vary(self) -> str:
        """What is varied: the name of a parameter, "neighbours" or "spatial_term"."""
        return self.arguments["vary"]

    @property
    def folds(self) -> int | None:
        """The number of folds in which every fit is scored; None for leave-one-out by importance sampling."""
        return self.arguments.get("folds")

    @property
    def fits(self) -> Mapping[str, Fit]:
        """The finished fits, by the value that was tried."""
        return self.results

    @property
    def complete(self) -> bool:
        """False if it was cancelled or interrupted."""
        return all(self._has_ended(value) for value in self.arguments["over"])

    @property
    def noun(self) -> Noun:
        """The kind of thing that changes: "prior", "neighbour rule" or "spatial term"."""
        if self.vary not in (NEIGHBOURS, SPATIAL_TERM):
            return "prior"
        if self.vary in self.study.table and self._varied_parameter:
            return "prior"  # A covariate has that name.
        return "neighbour rule" if self.vary == NEIGHBOURS else "spatial term"

    @property
    def parameter(self) -> str:
        """The name of the parameter to look at first: that whose prior changes, or else the first slope."""
        slopes = [
            parameter
            for parameter in self._parameters
            if parameter.identity.role is Role.SLOPE and parameter.identity != Name.of_coefficient(LAG)
        ]
        parameter = self._varied_parameter or (slopes or self._parameters)[0]
        if DISPERSION in parameter.named_scales:
            return str(DISPERSION)
        return str(parameter.reported_instead or parameter.identity)

    @property
    def parameter_names(self) -> list[str]:
        """The parameters that any of the fits has."""
        return list(dict.fromkeys(name for fit in self.fits.values() for name in fit.parameter_facts.index))

    def having(self, parameter: str) -> dict[str, Fit]:
        """Pick the fits that have a parameter. Under different spatial terms, not all of them do.

        Parameters
        ----------
        parameter : str
            One of `parameter_names`.

        Returns
        -------
        dict
            Those fits, by the value that was tried.

        Examples
        --------
        >>> list(sweep.having("Intercept"))
        """
        fits = {value: fit for value, fit in self.fits.items() if parameter in fit.parameter_facts.index}
        if not fits:
            raise unknown("parameter", parameter, self.parameter_names, "parameter")
        return fits

    def tasks(self) -> Mapping[str, Task]:
        """The work of the sweep.

        Returns
        -------
        dict
            By the value to try, a function that makes its fit.

        Examples
        --------
        >>> list(sweep.tasks())
        """
        return self._cached("tasks", lambda: {value: self._make_task(value) for value in self.arguments["over"]})

    def table(self) -> pd.DataFrame:
        """The fits side by side.

        Returns
        -------
        pandas.DataFrame
            A row per value: the `verdict`, the posterior mean and sd of each parameter, and `dic`, `p_dic`, `waic` and
            `elpd_loo`. The last is blank where `lag()` flatters it.

        Examples
        --------
        >>> sweep.table()[["verdict", "Intercept mean", "waic"]]
        """
        rows: dict[str, dict[str, str | float]] = {}
        for value in self.arguments["over"]:
            rows[value] = {"verdict": "failed" if value in self.failures else "not run"}
        for value, fit in self.fits.items():
            rows[value] = _row_of(fit)

        table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=self.noun))
        criteria_last = sorted(table.columns, key=lambda column: column in _CRITERIA)
        return table[criteria_last]

    def line(self, label: str) -> str:
        """A few words on one finished fit, for a log.

        Parameters
        ----------
        label : str
            A key of `fits`.

        Returns
        -------
        str
            Its verdict, its leave-one-out score and the posterior mean of `parameter`.

        Examples
        --------
        >>> [sweep.line(label) for label in sweep.fits]
        """
        fit = self.fits[label]
        facts: list[str] = [fit.verdict]
        if not fit.scoring.leaks:
            facts.append(f"elpd_loo {fit.scores['elpd_loo']:.1f}")
        if self.parameter in fit.parameter_facts.index:
            facts.append(f"{self.parameter} {fit.values(self.parameter).mean():.4g}")
        return ", ".join(facts)

    def flags(self) -> pd.Series:
        """Say under how many of the fits each area is flagged as high, by an exceedance probability above 0.8.

        Returns
        -------
        pandas.Series
            By area id: "always", "never" or "sometimes"; "borderline" if it changes by no more than Monte Carlo error
            could. The periods of a panel are pooled. Fits that must not be used count only if there are no others.

        Examples
        --------
        >>> sweep.flags().value_counts()
        """
        fits = list(self._usable_fits.values()) or list(self.fits.values())
        if not fits:
            raise InputError("No fit of this sweep finished, so there is nothing to map.")

        shift = MapShift.of([fit.pooled() for fit in fits])
        return pd.Series(shift.flags, fits[0].study.shapes.index, name="flagged")

    @property
    def sentence(self) -> str:
        """Whether the slopes or the map depend on what was varied, with the evidence."""
        sentences = [self._finding()]
        if left_out := len(self.fits) + len(self.failures) - len(self._usable_fits):
            sentences.append(f"This leaves out {count(left_out, 'fit')} that failed or must not be used.")

        without_term = self.fits.get(NO_TERM) if self.vary == SPATIAL_TERM else None
        if without_term and uses_neighbours(without_term.study, without_term.spec):
            sentences.append("Without that term, others in the model still use the neighbours.")
        return " ".join(sentences + self._unfinished_sentences())

    @property
    def doubtful(self) -> list[str]:
        """The values whose fits may be used, but whose leave-one-out scores cannot be trusted."""
        return [value for value, fit in self._usable_fits.items() if not fit.scoring.sound]

    @property
    def warnings(self) -> list[str]:
        """A caution against ranking the fits, if any score is `doubtful`."""
        doubtful = self.doubtful
        if not doubtful:
            return []

        first = doubtful[0]
        return [
            f"The leave-one-out score cannot be trusted for {listing(doubtful)}, so do not rank these fits by "
            f"their criteria: for '{first}', {self.fits[first].scoring.doubt}. To rank them, cross-validate by "
            f"refitting, in {USUAL_FOLDS} folds for example."
        ]

    @property
    def plot(self) -> Provided:
        """Figures of the fits side by side: `plot.densities()`, `plot.maps()` and `plot.flags()`."""
        return Service.SWEEP_PLOTS(self)

    def to_dict(self) -> Record:
        """Everything that `spatialapp sweep --json` prints.

        Returns
        -------
        dict
            `vary`, `fits`, `failures`, `complete`, `conclusion` and `warnings`. Each fit has the keys of `Fit.to_dict`,
            and its value under "prior", "neighbours" or "spatial_term".

        Examples
        --------
        >>> sweep.to_dict()["conclusion"]
        """
        key = "prior" if self.noun == "prior" else self.vary
        return {
            "vary": self.vary,
            "fits": [{key: value} | fit.to_dict() for value, fit in self.fits.items()],
            "failures": [{key: value, "error": error} for value, error in self.failures.items()],
            "complete": self.complete,
            "conclusion": self.sentence,
            "warnings": self.warnings,
        }

    @property
    def _parameters(self) -> list[Parameter]:
        return self._cached("parameters", lambda: resolve(self.study, self.spec).parameters)

    @property
    def _varied_parameter(self) -> Parameter | None:
        """The parameter that `vary` is one of the names of, if there is one."""
        return next((parameter for parameter in self._parameters if self.vary in map(str, parameter.names)), None)

    @property
    def _ready_studies(self) -> dict[str, Study]:
        """By value, the studies whose neighbours have been read or built already."""
        return self._cached("ready studies", dict)

    @property
    def _usable_fits(self) -> dict[str, Fit]:
        return {value: fit for value, fit in self.fits.items() if fit.verdict != "do_not_use"}

    def _make_task(self, value: str) -> Task:
        if self.noun == "prior":
            return self._fitting_task(self.study, spec_with_prior(self.spec, self._parameters, self.vary, value))

        if self.noun == "spatial term":
            term = checked_term(value, "over")
            return self._fitting_task(self.study, variant(self.study, self.spec, covariates_of(self.spec), term))

        study = self._study_with_neighbours(value)
        if study is None:
            return partial(_needs_file, self.study, value)
        # A rule that joins the map into one piece leaves parts() out, and with it any prior on that.
        return self._fitting_task(study, without_orphan_priors(study, self.spec))

    def _fitting_task(self, study: Study, spec: ModelSpec) -> Task:
        if self.folds is None:
            return partial(run_fit, study, spec, self.sampling)
        return partial(cross_validated_fit, study, spec, self.sampling, self.folds)

    def _study_with_neighbours(self, value: str) -> Study | None:
        """None for a file that a saved sweep had not yet fitted."""
        if value in self.results:
            return self.results[value].study
        if value in self._ready_studies:
            return self._ready_studies[value]
        if value == self.study.neighbours.description:
            return self.study
        rule = parse_rule(value)
        if rule is None:
            return None

        # Shapes that nearly touch count as touching under every rule of contiguity, if they do under the present one.
        is_contiguity = rule.kind in ("queen", "rook")
        return self.study.with_neighbours(value, snap=self.study.neighbours.snap if is_contiguity else None)

    def _finding(self) -> str:
        fits = list(self._usable_fits.values())
        if len(fits) < 2:
            return "At least two sound fits are needed to tell whether the conclusion moves."
        if len({fit.lacks_own_risks for fit in fits}) > 1:
            return "Some of these fits are earlier ones, whose maps leave out each area's own risk. Start a new sweep."

        slopes = SlopeShift.of(fits)
        by_area = MapShift.of([fit.pooled() for fit in fits])
        maps = [by_area]
        evidence = ", ".join([*slopes.clauses, by_area.clause])
        if fits[0].periods:
            by_period = MapShift.of(fits, "area-period")
            maps.append(by_period)
            evidence += f". Period by period, {by_period.clause}"

        return f"{self._conclusion(len(fits), slopes, maps)}: {evidence}."

    def _conclusion(self, fit_count: int, slopes: SlopeShift, maps: list[MapShift]) -> str:
        """The gravest of the changes."""
        cause = "this prior" if self.noun == "prior" else f"the {self.noun}"
        if slopes.matters:
            return f"The conclusion depends on {cause}"
        if any(shift.matters for shift in maps):
            return f"The map depends on {cause}"

        tried = f"{fit_count:,} choices of spatial term" if self.vary == SPATIAL_TERM else count(fit_count, self.noun)
        if any(shift.unsettled for shift in maps):
            return f"The estimates change little under {tried}, but most flags are too close to call"
        if any(shift.changed for shift in maps):
            return f"The conclusion holds under {tried}, but not every flag does"
        return f"The conclusion holds under {tried}"


def _values_to_try(study: Study, spec: ModelSpec, vary: str, over: Iterable[str] | None) -> list[str]:
    """Those given, with each set of priors written out; or else the suggested ones."""
    if over is None:
        over = suggested_values(study, spec, vary)

    values = []
    for value in distinct_texts(over):
        values += PRIOR_SETS.get(value, [value])
    if not values:
        raise InputError(
            "A sweep needs at least one value to try, such as half_normal(1).",
            "over",
            on_screen="A sweep needs at least one value to try.",
        )
    return distinct_texts(values)


def _needs_file(study: Study, name: str, progress: Progress | None = None) -> Fit:
    """The task in place of a fit whose file of neighbours is no longer at hand. It fails like any other."""
    raise InputError(f"The file '{name}' is not kept with a saved sweep. Start the sweep again.", "over")


def _row_of(fit: Fit) -> dict[str, str | float]:
    row: dict[str, str | float] = {"verdict": fit.verdict}
    for name, summary in fit.summary().iterrows():
        row[f"{name} mean"] = summary["mean"]
        row[f"{name} sd"] = summary["sd"]
    for criterion in _CRITERIA:
        row[criterion] = fit.scores[criterion]

    if fit.scoring.leaks:
        row["elpd_loo"] = np.nan
    return row
