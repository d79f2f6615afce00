"""Runs labelled tasks on an executor. A task that fails is reported, never dropped."""

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from html import escape
from itertools import islice
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

import pandas as pd

from spatialapp.data.study import Study
from spatialapp.errors import count
from spatialapp.inference.common.chains import Progress
from spatialapp.models.resolving.model import VERSION
from spatialapp.models.spec import ModelSpec, Sampling
from spatialapp.results.fit import Fit
from spatialapp.results.superseded import is_superseded

WIDTH = 256
T = TypeVar("T")
E = TypeVar("E", bound="Experiment[Any]")
Task = partial[Any]
"""Its first argument is a study, and it takes the keyword `progress`. Its seed is among its arguments."""
Tables = Mapping[str, pd.DataFrame]


@dataclass(frozen=True, eq=False, repr=False)
class Experiment(Generic[T]):
    """What was asked, and the `results` and `failures` of the tasks that have ended so far, by label.

    `arguments` are the keywords of the public function that makes it. `version` is that of the defaults that the
    results were made under.
    """

    kind: ClassVar[str]
    tasks_are: ClassVar[str] = "fits"
    study: Study
    spec: ModelSpec | None
    sampling: Sampling
    arguments: Mapping[str, Any]
    results: Mapping[str, T] = field(default_factory=dict)
    failures: Mapping[str, str] = field(default_factory=dict)
    cache: dict[Any, Any] = field(default_factory=dict)
    version: int = VERSION

    def tasks(self) -> Mapping[str, Task]:
        """Every task that is known, given those that have ended. Bad input is refused here."""
        raise NotImplementedError

    def table(self) -> pd.DataFrame:
        raise NotImplementedError

    @property
    def sentence(self) -> str:
        raise NotImplementedError

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def line(self, label: str) -> str:
        """A few words on one result."""
        return "done"

    @property
    def pending(self) -> dict[str, Task]:
        return {k: task for k, task in self.tasks().items() if k not in self.results and k not in self.failures}

    @property
    def complete(self) -> bool:
        """False if it was cancelled or interrupted."""
        return not self.pending

    def with_result(self, label: str, result: T) -> Self:
        tasks = self.tasks()
        if isinstance(result, Fit):
            # A worker's copy of the study is swapped for ours, by which later steps know their data.
            result = replace(result, study=tasks[label].args[0])
        results = {**self.results, label: result}
        return replace(self, results={name: results[name] for name in tasks if name in results})

    def carried_on(self) -> Self:
        """Ready to run what is left: without its failures, and without results that today's defaults would change."""
        left = replace(self, failures={})
        if self.version == VERSION or self.spec is None or left.complete:
            return left
        tasks = left.tasks()
        current = (label for label in self.results if label in tasks and not is_superseded(*tasks[label].args[:2]))
        return replace(left, results={label: self.results[label] for label in current}, version=VERSION)

    def _unfinished(self) -> str:
        return "" if self.complete else f" This is unfinished, with at least {count(len(self.pending), 'fit')} to go."

    def __repr__(self) -> str:
        return f"{self.table().to_string(float_format='{:.4g}'.format)}\n{self.sentence}"

    def _repr_html_(self) -> str:
        return f"{self.table().to_html(float_format='{:.4g}'.format)}<p>{escape(self.sentence)}</p>"


class Store(Protocol):
    """Keeps results from one run to the next."""

    def read(self, task: Task) -> Any | None: ...

    def write(self, task: Task, result: Any) -> None: ...


class Driver(Generic[E]):
    """Feeds an executor, at most `width` tasks at a time. Earlier failures are tried again."""

    def __init__(
        self, experiment: E, submit: Callable[[Task], Future[Any]], width: int, store: Store | None = None
    ) -> None:
        self.experiment, self._submit, self._width, self._store = experiment.carried_on(), submit, width, store
        self.futures: dict[str, Future[Any]] = {}
        self._feed()

    def collect(self) -> list[str]:
        """Take in the tasks that have ended, and start more. Returns their labels."""
        ended = self._take()
        if any(future.cancelled() for future in self.futures.values()):
            self.cancel()
        elif ended:
            self._feed()
        return ended

    def cancel(self) -> None:
        """What has finished is kept."""
        for future in reversed(self.futures.values()):
            future.cancel()
        self._take()
        self.futures = {}

    @property
    def progress(self) -> tuple[str, float]:
        ended, known = len(self.experiment.results) + len(self.experiment.failures), len(self.experiment.tasks())
        return f"Finished {ended:,} of {known:,} {self.experiment.tasks_are}", ended / max(known, 1)

    def _take(self) -> list[str]:
        ended = [label for label, future in self.futures.items() if future.done() and not future.cancelled()]
        for label in ended:
            future = self.futures.pop(label)
            if error := future.exception():
                failures = {**self.experiment.failures, label: str(error) or type(error).__name__}
                self.experiment = replace(self.experiment, failures=failures)
                continue
            self.experiment = self.experiment.with_result(label, future.result())
            if self._store:
                self._store.write(self.experiment.tasks()[label], future.result())
        return ended

    def _feed(self) -> None:
        while True:
            waiting = ((label, task) for label, task in self.experiment.pending.items() if label not in self.futures)
            if not (chosen := list(islice(waiting, self._width - len(self.futures)))):
                return
            for label, task in chosen:
                if self._store and (kept := self._store.read(task)) is not None:
                    self.experiment = self.experiment.with_result(label, kept)
                else:
                    self.futures[label] = self._submit(task)


def run(
    experiment: E,
    executor: Executor,
    progress: Progress | None = None,
    store: Store | None = None,
    ended: Callable[[E, str], None] | None = None,
) -> E:
    """Run what is left of an experiment. An interrupt cancels the rest, and what had finished is returned."""
    driver = Driver(experiment, executor.submit, WIDTH, store)
    try:
        while driver.futures:
            # On Windows, only a wait with a timeout can be interrupted.
            wait(driver.futures.values(), 0.5, FIRST_COMPLETED)
            for label in driver.collect():
                if ended:
                    ended(driver.experiment, label)
                if progress:
                    progress(*driver.progress)
    except KeyboardInterrupt:
        warnings.warn("Interrupted. What had finished is kept, and the result is not complete.", stacklevel=3)
    finally:
        driver.cancel()
    return driver.experiment
