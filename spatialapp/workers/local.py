"""The processes on which batches of fits run by default. They stay warm until Python exits."""

from functools import cache

import psutil

from spatialapp.inference.chains import cores
from spatialapp.workers.pool import WorkerPool

MEMORY_PER_WORKER = 2**30


@cache
def local_pool() -> WorkerPool:
    size = max(1, min(cores(), psutil.virtual_memory().available // MEMORY_PER_WORKER, 8))
    return WorkerPool(size, threads=max(1, cores() // size))
