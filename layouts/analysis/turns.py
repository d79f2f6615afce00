"""Does what the user asks for in the order of asking, so that an action never overtakes the change before it."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import panel as pn

from spatialapp.layouts.widgets.background import soon

Ending = Callable[[], None]
"""The part of a turn that may change the state and the page."""

_THREADS = ThreadPoolExecutor(thread_name_prefix="change")


class _Turn(NamedTuple):
    prepare: Callable[[], Ending]
    slow_work: str


class Turns:
    """A queue. `announce` is called whenever a turn has ended, or a slow one has begun."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce = announce
        self._queue: deque[_Turn] = deque()
        self._under_way: Future[Ending] | None = None
        self._follower: object = None
        self.slow_work = ""
        """What is being done on a thread, in words, if anything is."""

    @property
    def is_busy(self) -> bool:
        """Whether slow work is under way, or comes next."""
        return bool(self.slow_work or (self._queue and self._queue[0].slow_work))

    def add(self, ending: Ending) -> None:
        """Do something quick: at once, unless slow work is under way."""
        self._queue.append(_Turn(lambda: ending, ""))
        self._advance()

    def add_slow(self, slow_work: str, prepare: Callable[[], Ending]) -> None:
        """`prepare` runs on a thread if there is a page to keep alive, and must change nothing."""
        self._queue.append(_Turn(prepare, slow_work))
        self._advance()

    def resume(self) -> None:
        """Have the present page see slow work to its end, in place of any page before."""
        if future := self._under_way:
            self._follower = object()
            pn.state.execute(partial(self._wait, future, self._follower))

    def _advance(self) -> None:
        while self._queue and self._under_way is None:
            turn = self._queue.popleft()
            if turn.slow_work and pn.state.curdoc and pn.state.curdoc.session_context:
                self.slow_work = turn.slow_work
                self._under_way = _THREADS.submit(turn.prepare)
                self.resume()
            else:
                turn.prepare()()
            self._announce()

    async def _wait(self, future: Future[Ending], follower: object) -> None:
        await asyncio.wait([asyncio.wrap_future(future)])
        if follower is self._follower:
            soon(partial(self._end, future))

    def _end(self, future: Future[Ending]) -> None:
        if future is not self._under_way:  # Two pages may both have seen it end.
            return
        self._under_way = None
        self.slow_work = ""
        try:
            future.result()()
            self._announce()
        finally:
            self._advance()
