"""Where batches of fits run: on local processes, unless the user gives an executor or names a scheduler."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import cache

import psutil

from spatialapp.errors import InputError
from spatialapp.inference.chains import cores
from spatialapp.workers.cluster import connected
from spatialapp.workers.pool import WorkerPool

MEMORY_PER_WORKER = 2**30


def new_pool() -> WorkerPool:
    size = max(1, min(cores(), psutil.virtual_memory().available // MEMORY_PER_WORKER, 8))
    return WorkerPool(size, threads=max(1, cores() // size))


@cache
def local_pool() -> WorkerPool:
    """It stays warm until Python exits."""
    return new_pool()


@contextmanager
def chosen(executor: Executor | None, scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        yield executor or local_pool()
    elif executor is None:
        with connected(scheduler) as cluster:
            yield cluster
    else:
        raise InputError("Give either an executor or a scheduler, not both.", "scheduler")
