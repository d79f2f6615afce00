"""Runs slow work on a thread, so that the page keeps answering. Fits go to a process instead: see `analysis/run`."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TypeVar

import panel as pn

from spatialapp.errors import InputError
from spatialapp.layouts.failures import as_refusal

Result = TypeVar("Result")


def soon(callback: Callable[[], None]) -> None:
    """Run with the page's lock held, which code after an `await` needs before it touches Bokeh models."""
    pn.state.execute(callback, schedule=True)


def in_background(
    work: Callable[[], Result], done: Callable[[Result], None], failed: Callable[[InputError], None]
) -> None:
    """Do `work` on a thread. Then `done` gets its result, or `failed` its refusal; both may change the page."""

    async def run() -> None:
        try:
            result = await asyncio.to_thread(work)
            soon(partial(done, result))
        except Exception as error:
            soon(partial(failed, as_refusal(error)))

    pn.state.execute(run)


class Attempts:
    """Numbers the attempts at one piece of background work, so that a slow one cannot overwrite a later one."""

    def __init__(self) -> None:
        self._latest = 0

    def begin(self) -> int:
        """The number of a new attempt, which supersedes all those before it."""
        self._latest += 1
        return self._latest

    def is_latest(self, attempt: int) -> bool:
        return attempt == self._latest
