"""A simulation study on the user's map: how well do the Poisson model and BYM recover a known slope?"""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import product
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.stats import binomtest

from spatialapp.data.geography.geometry import positions_km
from spatialapp.data.outcomes.outcome import Denominator
from spatialapp.data.study import Study
from spatialapp.errors import InputError, count
from spatialapp.experiments.batch import Experiment, Tables, Task
from spatialapp.experiments.scenarios import MODELS, Scenario, replicates
from spatialapp.models.formulas.columns import outcome_of
from spatialapp.models.spec import Sampling
from spatialapp.models.terms import TERMS
from spatialapp.plain import plain
from spatialapp.services import Service

GRID, MOST_REPLICATES = ("slope", "correlation", "multiple"), 200_000
ARGUMENTS = (*Scenario._fields, "expected", "exposure", "value", "covariate", "replicates", "seed")
_OPTIONAL = ("correlation", "expected", "exposure", "value", "covariate")
Numbers = float | Iterable[float]
# For each argument: a test, and the words for it.
_RULES = {
    "slope": (lambda v: abs(v) <= 5, "from -5 to 5"),
    "correlation": (lambda v: 0 <= v < 1, "at least 0 and below 1"),
    "multiple": (lambda v: 1e-6 <= v <= 1e6, "above 0"),
    "at_km": (lambda v: 0 < v < np.inf, "above 0"),
    "residual_sd": (lambda v: 0 <= v <= 3, "from 0 to 3"),
    "residual_spatial": (lambda v: 0 <= v <= 1, "from 0 to 1"),
}


def _checked(name: str, values: Any) -> list[float]:
    holds, words = _RULES[name]
    many = isinstance(values, Iterable) and not isinstance(values, str) and name in GRID
    values = list(values) if many else [values]
    if not values or not all(isinstance(value, Real) and holds(value) for value in values):
        raise InputError(f"'{name}' takes numbers that are {words}, not {', '.join(map(str, values)) or 'none'}.", name)
    return list(dict.fromkeys(map(float, values)))


class Simulation(Experiment[Tables]):
    kind, tasks_are = "simulation", "batches"

    @classmethod
    def plan(cls, study: Study, **asked: Any) -> Self:
        """`asked` holds the `ARGUMENTS` of `simulate`."""
        if asked.get("covariate") and asked.get("correlation") is not None:
            raise InputError("Your own covariate has its own correlation. Leave out one of the two.", "correlation")
        if not asked.get("covariate") and asked.get("correlation") is None:
            asked["correlation"] = 0
        arguments = {name: value for name, value in asked.items() if value is not None or name not in _OPTIONAL}
        for name in _RULES.keys() & arguments.keys():
            values = _checked(name, arguments[name])
            arguments[name] = values if name in GRID else values[0]
        if not isinstance(size := arguments["replicates"], Integral) or size < 2:
            raise InputError(f"'replicates' must be a whole number of at least 2, not {size}.", "replicates")
        simulation = cls(study, None, Sampling(seed=arguments["seed"]), plain(arguments))
        if (total := len(simulation.scenarios) * arguments["replicates"]) > MOST_REPLICATES:
            raise InputError(f"That is {total:,} data sets, and the limit is {MOST_REPLICATES:,}.", "replicates")
        if obstacle := TERMS["bym"].obstacle(study):
            raise InputError(obstacle, "neighbours")
        if any(arguments.get("correlation", ())):
            positions_km(study.shapes, "correlation")
        simulation.tasks()
        return simulation

    @property
    def scenarios(self) -> list[Scenario]:
        rest = [self.arguments[name] for name in Scenario._fields[len(GRID) :]]
        return [Scenario(*each, *rest) for each in product(*(self.arguments.get(name, [None]) for name in GRID))]

    def tasks(self) -> Mapping[str, Task]:
        if "tasks" not in self.cache:
            areas, total = self._areas(), self.arguments["replicates"]
            step, tasks = int(np.clip(10_000 // len(areas.ids), 2, 25)), {}
            # Each scenario gets its first replicates before any gets more, so that an unfinished grid can be read.
            for start, (number, scenario) in product(range(0, total, step), enumerate(self.scenarios, 1)):
                stop = min(start + step, total)
                label = f"scenario {number}, replicates {start + 1} to {stop}"
                tasks[label] = partial(replicates, areas, scenario, self.sampling.seed, start, stop)
            self.cache.update(areas=areas, tasks=tasks)
        return self.cache["tasks"]

    def _areas(self) -> Study:
        """One row per area, with its expected count and any covariate of the user's. No observed count is in it."""
        study, given = self.study, {name: self.arguments.get(name) for name in ("expected", "exposure", "value")}
        if given["expected"] and not given["exposure"]:
            size = study.numbers(given["expected"], "expected")
            if (size < 0).any():
                raise InputError(f"'{given['expected']}' is negative in {study.where(size < 0)}.", "expected")
        elif given["exposure"] and given["value"] and not given["expected"]:
            outcome = outcome_of(study, given["value"], Denominator.of(given["exposure"]))
            size = outcome.size * outcome.overall()
        else:
            raise InputError(
                "A simulation needs expected counts. Give 'expected', or else 'exposure' and the cases as 'value'.",
                "expected",
            )
        expected, x = np.bincount(study.area_of_row, np.nan_to_num(size), len(study.ids)), np.zeros(len(study.ids))
        if name := self.arguments.get("covariate"):
            x = study.pool(study.numbers(name, "covariate"), size)
            expected[np.isnan(x)] = 0
        if (expected > 0).sum() < 3:
            raise InputError("Fewer than 3 areas have an expected count above 0. Choose other columns.", "expected")
        if name:
            if not np.ptp(known := x[expected > 0]):
                raise InputError(f"'{name}' is the same in every area. Choose another covariate.", "covariate")
            x = np.nan_to_num((x - known.mean()) / known.std())
        return Study(study.shapes, pd.DataFrame({"expected": expected, "x": x}, study.shapes.index), study.neighbours)

    def replicates(self) -> pd.DataFrame:
        """One row per data set: each model's posterior mean, sd and 95% interval of the slope, or else an `error`."""
        parts = []
        for label, task in self.tasks().items():
            scenario, _, start, stop = task.args[1:]
            if label in self.results or label in self.failures:
                lost = {"replicate": range(start, stop), "error": self.failures.get(label)}
                rows = self.results[label]["replicates"] if label in self.results else pd.DataFrame(lost)
                where = {name: np.nan if (value := getattr(scenario, name)) is None else value for name in GRID}
                parts.append(rows.assign(**where))
        table = pd.concat(parts) if parts else pd.DataFrame(columns=[*GRID, "error"])
        return table[[*GRID, *table.columns.drop(list(GRID))]].sort_values(list(GRID), kind="stable", ignore_index=True)

    @property
    def errors(self) -> dict[str, int]:
        """Why fits failed, and for how many data sets."""
        return dict(Counter(filter(None, self.replicates()["error"])))

    def _summaries(self) -> list[dict[str, Any]]:
        key = (*self.results, *self.failures, len(self.results))
        if self.cache.get("key") != key:
            table, expected = self.replicates(), self.cache["areas"].table["expected"]
            harmonic, summaries = 1 / (1 / expected[expected > 0]).mean(), []
            for where, rows in table.groupby(list(GRID), dropna=False):
                slope, good = where[0], rows[rows["error"] == ""]
                between, mean = slope**2 + self.arguments["residual_sd"] ** 2, harmonic * where[2]
                facts = dict(zip(GRID, where, strict=True)) | {"harmonic_mean_expected": mean}
                facts["between_area_share"] = between / (between + np.exp(between / 2) / mean)
                summaries.append(
                    facts | {"replicates": len(good), "failed": len(rows) - len(good)} | summary(good, slope)
                )
            self.cache.update(key=key, summaries=summaries)
        return self.cache["summaries"]

    def table(self) -> pd.DataFrame:
        """One row per scenario and model. A column that ends in `_se` is a Monte Carlo standard error."""
        rows = []
        for facts in self._summaries():
            others = {name: value for name, value in facts.items() if name not in (*GRID, "models")}
            for model, own in facts["models"].items():
                rows.append({name: facts[name] for name in GRID} | {"model": model} | own | others)
        return pd.DataFrame(rows)

    @property
    def sentence(self) -> str:
        summaries = self._summaries()
        failed, found = sum(s["failed"] for s in summaries), [s for s in summaries if s["replicates"] > 1]
        aside = f" The fits to {count(failed, 'data set')} failed, and are left out." * bool(failed)
        aside += "" if self.complete else " The simulation is unfinished."
        if not found:
            return f"Too few data sets have been fitted to say anything.{aside}"
        poisson, bym = (_span([s["models"][model]["coverage"] for s in found]) for model in MODELS)
        words = f"95% intervals hold the true slope {poisson} of the time with the Poisson model, and {bym} with BYM."
        if real := [s for s in found if s["slope"]]:
            worst = max(real, key=lambda s: s["models"]["poisson"]["power"] - s["models"]["bym"]["power"])
            poisson, bym = (worst["models"][model]["power"] for model in MODELS)
            where = f"At slope {worst['slope']:g}" + f" and correlation {worst['correlation']:g}" * bool(
                worst["correlation"] > 0
            )
            loss = (
                f" {where}, BYM finds the effect in {bym:.0%} of the data sets, and the Poisson model in {poisson:.0%}."
            )
            words += loss if poisson > bym and worst["mcnemar_p"] < 0.05 else " BYM shows no clear loss of power."
        return words + aside

    @property
    def plot(self) -> Any:
        """Charts of the results."""
        return Service.SIMULATION_PLOTS(self)

    def to_dict(self) -> dict[str, Any]:
        """Everything that `spatialapp simulate --json` prints. The first scenario's keys are also at the top."""
        summaries, errors = self._summaries(), self.errors.items()
        rest = {"failures": [{"error": error, "replicates": n} for error, n in errors], "complete": self.complete}
        return plain((summaries or [{}])[0] | {"scenarios": summaries} | rest | {"conclusion": self.sentence})


def summary(rows: pd.DataFrame, slope: float) -> dict[str, Any]:
    """Each model's performance over the replicates of one scenario, and McNemar's exact tests between the two."""
    models, covers, finds, root = {}, [], [], np.sqrt(len(rows) or np.nan)
    for model in MODELS:
        own = rows.reindex(columns=[f"{model}_{name}" for name in ("mean", "sd", "lower", "upper")])
        mean, sd, lower, upper = (own[name].astype(float) for name in own)
        covers.append((lower <= slope) & (slope <= upper))
        finds.append((lower > 0) | (upper < 0))
        rmse, relative = ((mean - slope) ** 2).mean() ** 0.5, (mean - slope) / (slope or np.nan)
        measures = {
            "mean_estimate": (mean.mean(), mean.sem()),
            "mean_posterior_sd": (sd.mean(), sd.sem()),
            "sd_estimate": (mean.std(), mean.sem() / 2**0.5),
            "relative_bias": (relative.mean(), relative.sem()),
            "rmse": (rmse, ((mean - slope) ** 2).sem() / (2 * rmse)),
            "coverage": (covers[-1].mean(), covers[-1].std(ddof=0) / root),
            "power": (finds[-1].mean(), finds[-1].std(ddof=0) / root),
        }
        models[model] = {name + end: pair[k] for name, pair in measures.items() for k, end in enumerate(("", "_se"))}
    return {"models": models, "mcnemar_p": _mcnemar(*finds), "mcnemar_p_coverage": _mcnemar(*covers)}


def _span(shares: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end(shares):.0%}" for end in (min, max)))


def _mcnemar(first: pd.Series, second: pd.Series) -> float:
    differing = int((first != second).sum())
    return binomtest(int((first & ~second).sum()), differing).pvalue if differing else 1.0 if len(first) else np.nan
