"""Runs the tasks of an experiment on an executor. A task that fails is reported, never dropped."""

import warnings
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import replace
from itertools import islice
from typing import Generic, Protocol

from spatialapp.errors import InputError
from spatialapp.experiments.experiment import E, Tables, Task
from spatialapp.faces import Face
from spatialapp.inference.common.chains import Progress
from spatialapp.results.fit import Fit

# The most tasks that are handed to an executor at once, each with its copy of the data.
WIDTH = 256
# On Windows, only a wait with a timeout can be interrupted.
_WAIT_S = 0.5


class Store(Protocol):
    """Keeps results from one run to the next."""

    def read(self, task: Task) -> Fit | Tables | None:
        """What the task gave before, or None."""

    def write(self, task: Task, result: Fit | Tables) -> None:
        """Keep what the task gave."""


class Driver(Generic[E]):
    """Feeds an executor, at most `width` tasks at a time. Earlier failures are tried again.

    It never waits: call `collect` until `futures` is empty. `experiment` always holds all that has been collected.
    Failures are worded for the `face` that runs it.
    """

    def __init__(
        self,
        experiment: E,
        submit: Callable[[Task], Future],
        width: int,
        store: Store | None = None,
        face: Face = Face.APP,
    ) -> None:
        self.experiment = experiment.carried_on()
        self.futures: dict[str, Future] = {}
        self._submit = submit
        self._width = width
        self._store = store
        self._face = face
        self._start_tasks()

    def collect(self) -> list[str]:
        """Take in the tasks that have ended, and start more. Returns their labels."""
        ended = self._take_ended()
        if any(future.cancelled() for future in self.futures.values()):
            self.cancel()
        elif ended:
            self._start_tasks()
        return ended

    def cancel(self) -> None:
        """Stop the rest. What has finished is kept."""
        # The last first, so that a worker that comes free finds nothing to start.
        for future in reversed(self.futures.values()):
            future.cancel()
        self._take_ended()
        self.futures = {}

    @property
    def progress(self) -> tuple[str, float]:
        """The arguments of a `progress` function: the stage in words, and the share that is done."""
        ended = len(self.experiment.results) + len(self.experiment.failures)
        known = len(self.experiment.tasks())
        return f"Finished {ended:,} of {known:,} {self.experiment.tasks_are}", ended / max(known, 1)

    def _take_ended(self) -> list[str]:
        ended = [label for label, future in self.futures.items() if future.done() and not future.cancelled()]
        for label in ended:
            future = self.futures.pop(label)
            if error := future.exception():
                reason = str(error) or type(error).__name__
                if isinstance(error, InputError) and self._face is Face.APP:
                    reason = error.on_screen
                self.experiment = replace(self.experiment, failures={**self.experiment.failures, label: reason})
                continue

            self.experiment = self.experiment.with_result(label, future.result())
            if self._store:
                self._store.write(self.experiment.tasks()[label], future.result())
        return ended

    def _start_tasks(self) -> None:
        """A result from the store takes no room, and in a search it may bring new tasks, so this asks again."""
        while next_tasks := self._next_tasks():
            for label, task in next_tasks:
                stored = self._store.read(task) if self._store else None
                if stored is None:
                    self.futures[label] = self._submit(task)
                else:
                    self.experiment = self.experiment.with_result(label, stored)

    def _next_tasks(self) -> list[tuple[str, Task]]:
        """As many tasks that have not been started as there is room for."""
        waiting = ((label, task) for label, task in self.experiment.pending.items() if label not in self.futures)
        return list(islice(waiting, self._width - len(self.futures)))


def run(
    experiment: E,
    executor: Executor,
    progress: Progress | None = None,
    store: Store | None = None,
    ended: Callable[[E, str], None] | None = None,
) -> E:
    """Run what is left of an experiment. An interrupt cancels the rest, and what had finished is returned.

    `ended` is called with the experiment so far and the label of each task that finishes or fails.
    """
    driver = Driver(experiment, executor.submit, WIDTH, store, Face.TYPED)
    try:
        while driver.futures:
            wait(driver.futures.values(), _WAIT_S, FIRST_COMPLETED)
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
