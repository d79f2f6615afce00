"""Where batches of fits run: on local processes, unless the user gives an executor or names a scheduler."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import cache
from typing import Any

from spatialapp import machine
from spatialapp.errors import InputError
from spatialapp.experiments.batch import Experiment
from spatialapp.inference.common.chains import cores
from spatialapp.models.resolving.model import resolve
from spatialapp.results import memory
from spatialapp.workers.cluster import connected
from spatialapp.workers.pool import WorkerPool

MEMORY_PER_WORKER = 2**30


def _room_for(each: float) -> int:
    return max(1, int(min(cores(), machine.memory().free // each, 8)))


def new_pool(each: float = MEMORY_PER_WORKER) -> WorkerPool:
    """As many processes as there are cores, if the free memory allows them `each` so many bytes."""
    size = _room_for(each)
    return WorkerPool(size, threads=max(1, cores() // size))


@cache
def local_pool() -> WorkerPool:
    """It stays warm until Python exits."""
    return new_pool()


@contextmanager
def chosen(experiment: Experiment[Any], executor: Executor | None, scheduler: str | None) -> Iterator[Executor]:
    if executor and scheduler is not None:
        raise InputError("Give either an executor or a scheduler, not both.", "scheduler")
    if executor:
        yield executor
    elif scheduler is not None:
        with connected(scheduler) as cluster:
            yield cluster
    elif _room_for(each := _needed(experiment)) >= _room_for(MEMORY_PER_WORKER):
        yield local_pool()
    else:
        with new_pool(each) as fewer:
            yield fewer


def _needed(experiment: Experiment[Any]) -> float:
    """The bytes of one fit, which is refused here if it is too large. A simulation keeps no draws of the areas."""
    if experiment.spec is None:
        return MEMORY_PER_WORKER
    memory.check(model := resolve(experiment.study, experiment.spec), experiment.sampling)
    return memory.estimate(model, experiment.sampling)
