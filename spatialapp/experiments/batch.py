"""Runs labelled tasks on an executor. A task that fails is reported, never dropped."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future, as_completed
from typing import Any, TypeVar

from spatialapp.inference.chains import Progress

K = TypeVar("K")
T = TypeVar("T")


def run_all(
    executor: Executor, tasks: Mapping[K, Callable[[], T]], progress: Progress | None = None
) -> tuple[dict[K, T], dict[K, str]]:
    """The results and the failures' messages, each in the order of `tasks`. An interrupt cancels what is left."""
    futures: dict[K, Future[Any]] = {label: executor.submit(task) for label, task in tasks.items()}
    try:
        for done, _ in enumerate(as_completed(futures.values()), 1):
            if progress:
                progress(f"Finished {done:,} of {len(futures):,}", done / len(futures))
    finally:
        for future in futures.values():
            future.cancel()
    failures = {label: str(future.exception()) for label, future in futures.items() if future.exception()}
    return {label: future.result() for label, future in futures.items() if label not in failures}, failures
