"""Where batches of fits run: on local processes, unless the user gives an executor or names a scheduler."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import cache

from spatialapp import machine
from spatialapp.errors import InputError
from spatialapp.experiments.experiment import Experiment
from spatialapp.inference.common.chains import cores
from spatialapp.models.resolving.resolve import resolve
from spatialapp.results import memory
from spatialapp.workers.cluster import connect_to_cluster
from spatialapp.workers.pool import WorkerPool

# The bytes that are set aside for a worker with an ordinary fit.
MEMORY_PER_WORKER = 2**30
MOST_WORKERS = 8


@contextmanager
def executor_for(experiment: Experiment, executor: Executor | None, scheduler: str | None) -> Iterator[Executor]:
    """The user's executor or cluster, or else local processes: the warm ones, or fewer if the fits are large."""
    if executor and scheduler is not None:
        raise InputError("Give either an executor or a scheduler, not both.", "scheduler")
    if executor:
        yield executor
        return
    if scheduler is not None:
        with connect_to_cluster(scheduler) as cluster:
            yield cluster
        return

    bytes_per_fit = _checked_bytes_per_fit(experiment)
    if _number_of_workers(bytes_per_fit) >= _number_of_workers(MEMORY_PER_WORKER):
        yield _warm_pool()
    else:
        with new_pool(bytes_per_fit) as smaller_pool:
            yield smaller_pool


def new_pool(bytes_per_worker: float = MEMORY_PER_WORKER) -> WorkerPool:
    """As many processes as the cores and the free memory allow. They share the cores equally."""
    size = _number_of_workers(bytes_per_worker)
    return WorkerPool(size, threads=max(1, cores() // size))


@cache
def _warm_pool() -> WorkerPool:
    """One pool for all experiments, which stays until Python exits."""
    return new_pool()


def _number_of_workers(bytes_per_worker: float) -> int:
    room = machine.memory().free // bytes_per_worker
    return max(1, int(min(cores(), room, MOST_WORKERS)))


def _checked_bytes_per_fit(experiment: Experiment) -> float:
    """A fit that is too large is refused here."""
    if experiment.spec is None:
        # A simulation keeps no draws of the areas.
        return MEMORY_PER_WORKER

    model = resolve(experiment.study, experiment.spec)
    memory.check(model, experiment.sampling)
    return memory.estimate(model, experiment.sampling)
