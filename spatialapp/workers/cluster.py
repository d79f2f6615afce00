"""A Dask `distributed` cluster as an executor. It is used only when the user names its scheduler."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from spatialapp import __version__
from spatialapp.errors import InputError
from spatialapp.workers.channel import WorkerError, portable

WAIT_S = 10


def _on_worker(version: str, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    if version != __version__:
        raise WorkerError(
            f"A worker has spatialapp {__version__}, and this computer {version}. Install the same on both."
        )
    try:
        return function(*args, **kwargs)
    except Exception as error:
        raise portable(error) from None


class _Cluster(Executor):
    """The scheduler gives the task of a worker that dies to another."""

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._executor.submit(_on_worker, __version__, fn, *args, **kwargs)


@contextmanager
def connected(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. Install it with: python -m pip install "distributed>=2025.1"', "scheduler"
        ) from None
    try:
        client = Client(address, timeout=WAIT_S, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"No Dask scheduler answers at '{address}'. Check that it is running, and that its address is written as "
            "tcp://HOST:PORT.",
            "scheduler",
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=WAIT_S)
        except TimeoutError:
            raise InputError(
                f"The cluster has no workers. Start one with: dask worker {address}", "scheduler"
            ) from None
        yield _Cluster(client.get_executor(pure=False))
