"""The app in a notebook cell.

The cell frames a server that runs on a thread of the kernel. That works offline, keeps the app alive while other cells
run, and leaves no data in the saved notebook.
"""

import asyncio
import threading
from concurrent.futures import Future
from typing import Any

from tornado.ioloop import IOLoop

from spatialapp.data.study import Study
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.frame.shell import Shell
from spatialapp.layouts.hosting.server import start
from spatialapp.project.project import Project
from spatialapp.results.fit import Fit


class App:
    """One analysis, which outlives reloads of the page. Show it in a cell, or open `url` in a tab."""

    def __init__(self, study: Study | Project | None = None, port: int = 0, height: int = 760) -> None:
        self.state, self._port, self._height = State(in_notebook=True), port, int(height)
        self._running: tuple[Any, str] | None = None
        if isinstance(study, Project):
            self.state.add_saved(study)
        elif study is not None:
            self.state.open(study, study.roles)

    @property
    def study(self) -> Study | None:
        """The data and neighbours now in use."""
        return self.state.study

    @property
    def fits(self) -> dict[str, Fit]:
        """What was fitted by clicking, by name."""
        return dict(self.state.fits)

    @property
    def sweeps(self) -> dict[str, Sweep]:
        """The last sweep of each fit, by the fit's name."""
        return dict(self.project.sweeps) if self.study else {}

    @property
    def searches(self) -> dict[str, Search]:
        """The last search from each fit, by the fit's name."""
        return dict(self.project.searches) if self.study else {}

    @property
    def simulation(self) -> Simulation | None:
        return self.project.simulation if self.study else None

    @property
    def project(self) -> Project:
        """Everything that has finished, to `save` or `export`."""
        return self.state.project()

    @property
    def url(self) -> str:
        if self._running is None:
            started: Future[tuple[Any, str]] = Future()
            threading.Thread(target=self._serve, args=(started,), daemon=True).start()
            self._running = started.result()
        return self._running[1]

    def close(self) -> None:
        """Stop the app and its fitting process. `fits` stays."""
        self.state.close()
        self.state.keeper.release()
        if self._running:
            server, self._running = self._running[0], None
            server.io_loop.add_callback(lambda: (server.stop(wait=False), server.io_loop.stop()))

    def _serve(self, started: Future[tuple[Any, str]]) -> None:
        asyncio.set_event_loop(asyncio.new_event_loop())
        try:
            started.set_result(start(self._page, self._port, loop=IOLoop.current()))
        except Exception as error:
            started.set_exception(error)
        else:
            IOLoop.current().start()

    def _page(self) -> Any:
        """The newest view takes the analysis over."""
        return Shell(self.state).page

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {self._height}px; border: 1px solid #dde2e6"
        link = f'<a href="{self.url}" target="_blank" rel="noreferrer">Continue in a tab of its own</a>'
        return f'<iframe title="spatialapp" src="{self.url}" style="{style}"></iframe>{link}'

    def __repr__(self) -> str:
        return f"App({self.study!r}, fits={list(self.state.fits)})"
