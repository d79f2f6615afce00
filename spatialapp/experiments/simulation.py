"""A simulation study on the user's map: how well do the Poisson model and BYM recover a known slope?

`scenarios.py` has the design, and `performance.py` the measures that are reported.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from numbers import Integral, Real
from typing import NamedTuple, Self, TypedDict, Unpack

import numpy as np
import pandas as pd

from spatialapp.data.geography.geometry import positions_km
from spatialapp.data.study import Study
from spatialapp.errors import InputError, bad_number, count
from spatialapp.experiments.experiment import Experiment, Task
from spatialapp.experiments.performance import ScenarioSummary, between_area_share, compare_models
from spatialapp.experiments.replicates import ReplicateBatch, fit_replicates
from spatialapp.experiments.scenarios import ModelName, Scenario, expected_by_row, study_of_areas
from spatialapp.explore.significance import SIGNIFICANCE_LEVEL
from spatialapp.inference.samplers import Sampling
from spatialapp.models.formulas.columns import as_titled
from spatialapp.models.terms import TERMS
from spatialapp.plain import Record, plain
from spatialapp.services import Provided, Service

Numbers = float | Iterable[float]

GRID = ("slope", "correlation", "multiple")
"""The arguments that may have several values. Each combination of them is a scenario."""
MOST_REPLICATES = 200_000
# A task fits about this many areas in all, within limits on its number of data sets, which share one warm-up.
_AREAS_IN_A_BATCH = 10_000
_SMALLEST_BATCH = 2
_LARGEST_BATCH = 25


class SimulationArguments(TypedDict, total=False):
    """The keywords of `spatialapp.simulate` that describe the study."""

    slope: Numbers
    correlation: Numbers | None
    multiple: Numbers
    at_km: float
    residual_sd: float
    residual_spatial: float
    expected: str | None
    exposure: str | None
    value: str | None
    covariate: str | None
    replicates: int
    seed: int


_COLUMNS = ("expected", "exposure", "value", "covariate")
_OPTIONAL = ("correlation", *_COLUMNS)


class _Range(NamedTuple):
    """The numbers that an argument takes."""

    holds: Callable[[float], bool]
    description: str


_RANGES = {
    "slope": _Range(lambda number: abs(number) <= 5, "from -5 to 5"),
    "correlation": _Range(lambda number: 0 <= number < 1, "from 0 and below 1"),
    "multiple": _Range(lambda number: 1e-6 <= number <= 1e6, "above 0, from a millionth to a million"),
    "at_km": _Range(lambda number: 0 < number < np.inf, "above 0"),
    "residual_sd": _Range(lambda number: 0 <= number <= 3, "from 0 to 3"),
    "residual_spatial": _Range(lambda number: 0 <= number <= 1, "from 0 to 1"),
}


class _Batch(NamedTuple):
    """The data sets of one task: those of a scenario from number `start` up to `stop`."""

    scenario: Scenario
    start: int
    stop: int


class Simulation(Experiment[ReplicateBatch]):
    """How well the plain Poisson model and BYM recover a known slope on one map. `spatialapp.simulate` makes one.

    Start with `sentence`, `table()` and `plot`. `replicates()` has the estimates from each data set.

    Attributes
    ----------
    study : Study
        The map, and the data that the expected counts came from.
    spec : None
        The two models are always the same.
    sampling : Sampling
        Holds the seed.
    arguments : dict
        The keywords of `simulate`.
    results : dict
        The estimates of each finished batch of data sets, by its label.
    failures : dict
        Why each failed batch failed, by its label. `errors` counts the data sets that were lost.
    cache : dict
        What has been worked out already; never saved.
    version : int
        That of the defaults under which the results were made.

    Examples
    --------
    >>> simulation.sentence
    >>> simulation.table()[["slope", "model", "coverage", "power"]]
    """

    kind = "simulation"
    tasks_are = "batches"

    @classmethod
    def plan(cls, study: Study, **arguments: Unpack[SimulationArguments]) -> Self:
        """Check the settings of a simulation study, and prepare it without fitting anything.

        Parameters
        ----------
        study : Study
            The map, with the columns that the arguments name.
        **arguments
            As for `spatialapp.simulate`, but without its defaults. `slope`, `multiple`, `at_km`, `residual_sd`,
            `residual_spatial`, `replicates` and `seed` are needed; `correlation`, `expected`, `exposure`, `value` and
            `covariate` may be left out.

        Returns
        -------
        Simulation
            With all its tasks pending.

        Examples
        --------
        >>> planned = sa.Simulation.plan(simulation.study, **simulation.arguments)
        >>> len(planned.pending)
        """
        checked = _checked_arguments(dict(arguments))
        checked |= {name: as_titled(study, checked[name]) for name in _COLUMNS if checked.get(name)}
        simulation = cls(study, None, Sampling(seed=checked["seed"]), plain(checked))

        total = len(simulation.scenarios) * checked["replicates"]
        if total > MOST_REPLICATES:
            raise InputError(f"That is {total:,} data sets, and the limit is {MOST_REPLICATES:,}.", "replicates")
        TERMS["bym"].check_usable(study, "neighbours")
        if any(checked.get("correlation", ())):
            positions_km(study.shapes, "correlation")  # Refuses a map without distances.
        simulation.tasks()  # Refuses columns that cannot be used.
        return simulation

    @property
    def scenarios(self) -> list[Scenario]:
        """Each combination of a slope, a correlation and a multiple, with the other true values."""
        arguments = self.arguments
        grid = product(*(arguments.get(name, [None]) for name in GRID))
        return [
            Scenario(
                slope=slope,
                correlation=correlation,
                multiple=multiple,
                at_km=arguments["at_km"],
                residual_sd=arguments["residual_sd"],
                residual_spatial=arguments["residual_spatial"],
            )
            for slope, correlation, multiple in grid
        ]

    def tasks(self) -> Mapping[str, Task]:
        """The work of the study, in batches of data sets.

        Returns
        -------
        dict
            By label, a function that draws one batch and fits it.

        Examples
        --------
        >>> list(simulation.tasks())
        """
        return self._cached("tasks", self._make_tasks)

    def replicates(self) -> pd.DataFrame:
        """The estimates from each simulated data set.

        Returns
        -------
        pandas.DataFrame
            A row per data set, with its `slope`, `correlation`, `multiple` and `replicate`. `poisson_mean`,
            `poisson_sd`, `poisson_lower` and `poisson_upper` are the slope's posterior mean, sd and 95% interval, and
            likewise for `bym`. `error` is empty unless the fit failed.

        Examples
        --------
        >>> simulation.replicates()[["poisson_mean", "bym_mean"]].describe()
        """
        tables = [self._rows_of(label, batch) for label, batch in self._batches.items() if self._has_ended(label)]
        table = pd.concat(tables) if tables else pd.DataFrame(columns=[*GRID, "error"])
        grid_first = [*GRID, *table.columns.drop(list(GRID))]
        return table[grid_first].sort_values(list(GRID), kind="stable", ignore_index=True)

    @property
    def errors(self) -> dict[str, int]:
        """Why fits failed, and for how many data sets."""
        return dict(Counter(error for error in self.replicates()["error"] if error))

    def table(self) -> pd.DataFrame:
        """How well each model did in each scenario.

        Returns
        -------
        pandas.DataFrame
            A row per scenario and `model`. `coverage` and `power` are the shares of 95% intervals that hold the true
            slope, and that exclude 0. `mean_estimate`, `sd_estimate`, `relative_bias` and `rmse` are of the posterior
            mean, over the data sets. A column that ends in `_se` is a Monte Carlo standard error. `mcnemar_p` and
            `mcnemar_p_coverage` test whether the two models differ in power and in coverage.

        Examples
        --------
        >>> simulation.table()[["slope", "model", "power", "power_se"]]
        """
        rows = []
        for summary in self._summaries():
            scenario = {name: value for name, value in summary.items() if name in GRID}
            of_both_models = {name: value for name, value in summary.items() if name not in (*GRID, "models")}
            for model, performance in summary["models"].items():
                rows.append({**scenario, "model": model, **performance, **of_both_models})
        return pd.DataFrame(rows)

    @property
    def sentence(self) -> str:
        """The coverage of both models, and whether BYM loses power."""
        summaries = self._summaries()
        readable = [summary for summary in summaries if summary["replicates"] > 1]
        with_effect = [summary for summary in readable if summary["slope"]]

        sentences = []
        if readable:
            sentences.append(
                f"95% intervals hold the true slope {_coverage_text(readable, 'poisson')} of the time with the "
                f"Poisson model, and {_coverage_text(readable, 'bym')} with BYM."
            )
        else:
            sentences.append("Too few data sets have been fitted to say anything.")
        if with_effect:
            sentences.append(_power_sentence(max(with_effect, key=_power_lost)))

        if failed := sum(summary["failed"] for summary in summaries):
            sentences.append(f"The fits to {count(failed, 'data set')} failed, and are left out.")
        if not self.complete:
            sentences.append("The simulation is unfinished.")
        return " ".join(sentences)

    @property
    def plot(self) -> Provided:
        """Charts across the scenarios: `plot.bias()`, `plot.coverage()` and `plot.power()`."""
        return Service.SIMULATION_PLOTS(self)

    def to_dict(self) -> Record:
        """Everything that `spatialapp simulate --json` prints.

        Returns
        -------
        dict
            `scenarios`, `failures`, `complete` and `conclusion`. The keys of the first scenario are also at the top.

        Examples
        --------
        >>> simulation.to_dict()["models"]["bym"]["coverage"]
        """
        summaries = self._summaries()
        first_scenario = dict(summaries[0]) if summaries else {}
        return plain(
            {
                **first_scenario,
                "scenarios": summaries,
                "failures": [{"error": error, "replicates": number} for error, number in self.errors.items()],
                "complete": self.complete,
                "conclusion": self.sentence,
            }
        )

    @property
    def _areas(self) -> Study:
        return self._cached("areas", self._make_areas)

    def _make_areas(self) -> Study:
        column = self.arguments.get
        expected = expected_by_row(self.study, column("expected"), column("exposure"), column("value"))
        return study_of_areas(self.study, expected, column("covariate"))

    @property
    def _batches(self) -> dict[str, _Batch]:
        return self._cached("batches", self._make_batches)

    def _make_batches(self) -> dict[str, _Batch]:
        """Each scenario gets its first replicates before any gets more, so that an unfinished grid can be read."""
        total = self.arguments["replicates"]
        size = int(np.clip(_AREAS_IN_A_BATCH // len(self._areas.ids), _SMALLEST_BATCH, _LARGEST_BATCH))
        scenarios = self.scenarios

        batches = {}
        for start in range(0, total, size):
            stop = min(start + size, total)
            for number, scenario in enumerate(scenarios, 1):
                batches[f"scenario {number}, replicates {start + 1} to {stop}"] = _Batch(scenario, start, stop)
        return batches

    def _make_tasks(self) -> dict[str, Task]:
        return {
            label: partial(fit_replicates, self._areas, batch.scenario, self.sampling.seed, batch.start, batch.stop)
            for label, batch in self._batches.items()
        }

    def _rows_of(self, label: str, batch: _Batch) -> pd.DataFrame:
        """The rows of `replicates()` for a batch that has finished or failed."""
        if label in self.results:
            rows = self.results[label]["replicates"]
        else:
            rows = pd.DataFrame({"replicate": range(batch.start, batch.stop), "error": self.failures[label]})

        scenario = batch.scenario
        correlation = np.nan if scenario.correlation is None else scenario.correlation
        return rows.assign(slope=scenario.slope, correlation=correlation, multiple=scenario.multiple)

    def _summaries(self) -> list[ScenarioSummary]:
        """One for each scenario of which a task has ended. They are kept until another ends."""
        ended = (tuple(self.results), tuple(self.failures))
        if self.cache.get("ended") != ended:
            self.cache.pop("summaries", None)
            self.cache["ended"] = ended
        return self._cached("summaries", self._make_summaries)

    def _make_summaries(self) -> list[ScenarioSummary]:
        expected = self._areas.table["expected"]
        harmonic_mean = 1 / (1 / expected[expected > 0]).mean()
        residual_sd = self.arguments["residual_sd"]

        summaries: list[ScenarioSummary] = []
        for (slope, correlation, multiple), rows in self.replicates().groupby(list(GRID), dropna=False):
            fitted = rows[rows["error"] == ""]
            summaries.append(
                {
                    "slope": slope,
                    "correlation": correlation,
                    "multiple": multiple,
                    "harmonic_mean_expected": harmonic_mean * multiple,
                    "between_area_share": between_area_share(slope, residual_sd, harmonic_mean * multiple),
                    "replicates": len(fitted),
                    "failed": len(rows) - len(fitted),
                    **compare_models(fitted, slope),
                }
            )
        return summaries


def _checked_arguments(given: Record) -> Record:
    """The arguments as they are saved, in the order given: those of `GRID` as lists, and none that is None."""
    if given.get("covariate") and given.get("correlation") is not None:
        raise InputError("Your own covariate has its own correlation. Leave out one of the two.", "correlation")
    if not given.get("covariate") and given.get("correlation") is None:
        given = given | {"correlation": 0}

    arguments: Record = {}
    for name, value in given.items():
        if value is None and name in _OPTIONAL:
            continue
        if name in GRID:
            is_many = isinstance(value, Iterable) and not isinstance(value, str)
            arguments[name] = _checked_numbers(name, list(value) if is_many else [value])
        elif name in _RANGES:
            (arguments[name],) = _checked_numbers(name, [value])
        else:
            arguments[name] = value

    replicates = arguments["replicates"]
    if not isinstance(replicates, Integral) or replicates < 2:
        raise bad_number("replicates", replicates, "a whole number of at least 2")
    return arguments


def _checked_numbers(name: str, values: list[float]) -> list[float]:
    """The distinct values of an argument."""
    allowed = _RANGES[name]
    needed = f"{'numbers' if name in GRID else 'a number'} {allowed.description}"
    if not values:
        raise bad_number(name, values, needed)
    for value in values:
        if not (isinstance(value, Real) and allowed.holds(value)):
            raise bad_number(name, value, needed)
    return list(dict.fromkeys(map(float, values)))


def _coverage_text(summaries: list[ScenarioSummary], model: ModelName) -> str:
    """Such as "95%", or "91% to 96%"."""
    coverages = [summary["models"][model]["coverage"] for summary in summaries]
    lowest = f"{min(coverages):.0%}"
    highest = f"{max(coverages):.0%}"
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _power_lost(summary: ScenarioSummary) -> float:
    return summary["models"]["poisson"]["power"] - summary["models"]["bym"]["power"]


def _power_sentence(worst: ScenarioSummary) -> str:
    """On the scenario in which BYM's power is furthest behind."""
    poisson = worst["models"]["poisson"]["power"]
    bym = worst["models"]["bym"]["power"]
    if not (poisson > bym and worst["mcnemar_p"] < SIGNIFICANCE_LEVEL):
        return "BYM shows no clear loss of power."

    where = f"At slope {worst['slope']:g}"
    if worst["correlation"] > 0:
        where += f" and correlation {worst['correlation']:g}"
    return f"{where}, BYM finds the effect in {bym:.0%} of the data sets, and the Poisson model in {poisson:.0%}."
