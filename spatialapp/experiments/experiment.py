"""An experiment: an immutable value that knows its labelled tasks, and holds the results of those that have ended."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from typing import ClassVar, Generic, Self, TypeAlias, TypeVar, cast

import pandas as pd

from spatialapp.data.study import Study
from spatialapp.errors import count
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolved import VERSION
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Json, Record
from spatialapp.results.fit import Fit
from spatialapp.results.superseded import is_superseded

ResultT = TypeVar("ResultT")
ValueT = TypeVar("ValueT")
E = TypeVar("E", bound="Experiment")

Task: TypeAlias = partial
"""One piece of work for a worker. It takes the keyword `progress`.

Its positional arguments are all that decides its result, the seed included, and a resume folder names the result after
them. The first is a study. In a task that makes a fit, the second is the model.
"""
Tables: TypeAlias = Mapping[str, pd.DataFrame]
"""The result of a task that keeps less than a whole fit. The names and the columns are saved."""

_FOUR_DIGITS = "{:.4g}".format


def study_of(task: Task) -> Study:
    """The data of a task."""
    return task.args[0]


def spec_of(task: Task) -> ModelSpec:
    """The model of a task that makes a fit."""
    return task.args[1]


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Generic[ResultT]):
    """What sweeps, searches and simulations have in common: many tasks, of which some may not have run yet.

    Attributes
    ----------
    study : Study
        The data that it starts from.
    spec : ModelSpec or None
        The model that it starts from; None for a simulation.
    sampling : Sampling
        The sampler's settings and the seed, which every fit shares.
    arguments : dict
        The keywords of the function that made it.
    results : dict
        What each finished task gave, by its label.
    failures : dict
        Why each failed task failed, by its label.
    cache : dict
        What has been worked out already. It is passed on as results come in, and is never saved.
    version : int
        That of the default priors and other defaults under which the results were made.
    """

    kind: ClassVar[str]
    """The name under which it is saved."""
    tasks_are: ClassVar[str] = "fits"
    """What its tasks are called in a report of progress."""

    study: Study
    spec: ModelSpec | None
    sampling: Sampling
    arguments: Mapping[str, Json]
    results: Mapping[str, ResultT] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    cache: dict[Hashable, object] = field(default_factory=dict)
    version: int = VERSION

    def tasks(self) -> Mapping[str, Task]:
        """Every task that is known, given those that have ended. Bad input is refused here."""
        raise NotImplementedError

    def table(self) -> pd.DataFrame:
        """The results so far."""
        raise NotImplementedError

    @property
    def sentence(self) -> str:
        """The conclusion so far."""
        raise NotImplementedError

    def to_dict(self) -> Record:
        """What the command prints with `--json`."""
        raise NotImplementedError

    def line(self, label: str) -> str:
        """A few words on one finished task, for a log.

        Parameters
        ----------
        label : str
            A key of `results`.

        Returns
        -------
        str

        Examples
        --------
        >>> [simulation.line(label) for label in simulation.results]
        """
        return "done"

    @property
    def pending(self) -> dict[str, Task]:
        """The tasks that have neither finished nor failed, by label."""
        return {label: task for label, task in self.tasks().items() if not self._has_ended(label)}

    @property
    def complete(self) -> bool:
        """False if it was cancelled or interrupted."""
        return not self.pending

    def with_result(self, label: str, result: ResultT) -> Self:
        """Take in the result of one task.

        Parameters
        ----------
        label : str
            A key of `tasks()`.
        result
            What that task returned.

        Returns
        -------
        Sweep, Search or Simulation
            A copy with that result too. Results stay in the order of the tasks, whichever ended first.

        Examples
        --------
        >>> label, task = next(iter(sweep.tasks().items()))
        >>> sweep.with_result(label, task())  # doctest: +SKIP
        """
        tasks = self.tasks()
        if isinstance(result, Fit):
            # A worker's copy of the study is swapped for ours, by which later steps know their data.
            result = replace(result, study=study_of(tasks[label]))

        results = {**self.results, label: result}
        return replace(self, results={each: results[each] for each in tasks if each in results})

    def carried_on(self) -> Self:
        """Make it ready to run what is left.

        Returns
        -------
        Sweep, Search or Simulation
            A copy without its failures, which are then tried again. If it was begun under earlier defaults, the
            results that today's would change are left out too.

        Examples
        --------
        >>> sweep.carried_on().pending
        """
        retrying = replace(self, failures={})
        if self.version == VERSION or self.spec is None or retrying.complete:
            return retrying

        tasks = retrying.tasks()
        still_valid = {}
        for label, result in self.results.items():
            if label in tasks and not is_superseded(study_of(tasks[label]), spec_of(tasks[label])):
                still_valid[label] = result
        return replace(retrying, results=still_valid, version=VERSION)

    def _has_ended(self, label: str) -> bool:
        return label in self.results or label in self.failures

    def _cached(self, key: Hashable, compute: Callable[[], ValueT]) -> ValueT:
        """What `compute` gives, worked out once. It must not depend on which tasks have ended."""
        if key not in self.cache:
            self.cache[key] = compute()
        return cast(ValueT, self.cache[key])

    def _unfinished_sentences(self) -> list[str]:
        if self.complete:
            return []
        return [f"This is unfinished, with at least {count(len(self.pending), 'fit')} to go."]

    def __repr__(self) -> str:
        return f"{self.table().to_string(float_format=_FOUR_DIGITS)}\n{self.sentence}"

    def _repr_html_(self) -> str:
        return f"{self.table().to_html(float_format=_FOUR_DIGITS)}<p>{escape(self.sentence)}</p>"
