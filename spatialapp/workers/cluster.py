"""A Dask `distributed` cluster as an executor. It is used only when the user names its scheduler."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager

from spatialapp import __version__
from spatialapp.errors import InputError
from spatialapp.workers.channel import WorkerError, portable_error

# How long to wait for the scheduler, and then for its first worker, in seconds.
WAIT_S = 10


@contextmanager
def connect_to_cluster(address: str) -> Iterator[Executor]:
    """An executor on the cluster whose scheduler is at `address`, such as tcp://HOST:PORT."""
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
        yield _ClusterExecutor(client.get_executor(pure=False))


class _ClusterExecutor(Executor):
    """Dask's executor, with a check of versions and errors fit for users.

    If a worker dies, the scheduler gives its task to another.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def submit(self, fn: Callable[..., object], /, *args: object, **kwargs: object) -> Future:
        return self._executor.submit(_run_on_worker, __version__, fn, *args, **kwargs)


def _run_on_worker(client_version: str, function: Callable[..., object], *args: object, **kwargs: object) -> object:
    if client_version != __version__:
        raise WorkerError(
            f"A worker has spatialapp {__version__}, and this computer {client_version}. Install the same on both."
        )
    try:
        return function(*args, **kwargs)
    except Exception as error:
        raise portable_error(error) from None
