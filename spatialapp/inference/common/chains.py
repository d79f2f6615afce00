"""Running chains: on how many threads, how they report progress, and how they fail. This loads no JAX."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from spatialapp import machine

T = TypeVar("T")
U = TypeVar("U")

Progress = Callable[[str, float], None]
"""Called with what is being done, and the share of that step which is finished."""
PREPARING = "Preparing the sampler"
"""The stage in which a sampler is compiled."""


class SamplerFailure(RuntimeError):
    """A sampler could not start, or could not go on, with this model."""


def cores() -> int:
    """The cores that one fit may use; the variable SPATIALAPP_THREADS limits them."""
    limit = os.environ.get("SPATIALAPP_THREADS", "")
    return max(1, int(limit)) if limit.isdecimal() else machine.cores()


def on_all_cores(work: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """`map` over threads. Compiled code and NumPy release the interpreter's lock."""
    items = list(items)
    if len(items) <= 1 or cores() == 1:
        return [work(item) for item in items]
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(work, items))


def labelled(progress: Progress | None, label: str) -> Progress | None:
    """The same progress, with each stage named as part of `label`."""
    if progress is None:
        return None
    return lambda stage, share: progress(f"{label}: {stage}", share)
