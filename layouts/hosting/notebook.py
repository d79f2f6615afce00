"""The app in a notebook cell.

The cell frames a server that runs on a thread of the kernel. That works offline, keeps the app alive while other cells
run, and leaves no data in the saved notebook. `doorway` leads the frame to the server, wherever Jupyter runs.
"""

import asyncio
import threading
from concurrent.futures import Future

from bokeh.server.server import Server
from panel.viewable import Viewable
from tornado.ioloop import IOLoop

from spatialapp.data.study import Study
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.layouts.analysis.state import State
from spatialapp.layouts.frame.shell import Shell
from spatialapp.layouts.hosting.doorway import Doorway
from spatialapp.layouts.hosting.server import Listening, listen
from spatialapp.project.project import Project
from spatialapp.results.fit import Fit


class App:
    """One analysis that is done by clicking, as `spatialapp.app` returns it.

    Show it in a cell, or open `url` in a tab. The analysis outlives reloads of the page, and the newest page to show
    it takes it over from any other.

    Parameters
    ----------
    study : Study or Project, optional
        The data, or the earlier work, to start from.
    port : int, default 0
        The port that serves the page. With 0, any free one is used.
    height : int, default 760
        The height of the app in the cell, in pixels.

    Attributes
    ----------
    state : State
        The app's working state. Read results from `study`, `fits`, `sweeps`, `searches`, `simulation` and `project`
        instead.

    Examples
    --------
    >>> app = sa.app(project)
    >>> list(app.fits)
    >>> app.close()
    """

    def __init__(self, study: Study | Project | None = None, port: int = 0, height: int = 760) -> None:
        self._port = port
        self._height = int(height)
        self._doorway: Doorway | None = None

        self.state = State(in_notebook=True)
        if isinstance(study, Project):
            self.state.add_saved(study)
        elif study is not None:
            self.state.open(study, study.roles)
        self.state.editor.forget_past()

    @property
    def study(self) -> Study | None:
        """The data and neighbours in use, as a `Study`; None until some have been opened."""
        return self.state.study

    @property
    def fits(self) -> dict[str, Fit]:
        """Each finished `Fit`, in a dict by its name in the app, such as "Fit 1"."""
        return dict(self.state.fits)

    @property
    def sweeps(self) -> dict[str, Sweep]:
        """The last `Sweep` of each fit that has had one, in a dict by the fit's name."""
        return dict(self.project.sweeps) if self.study else {}

    @property
    def searches(self) -> dict[str, Search]:
        """The last `Search` from each fit that has had one, in a dict by the fit's name."""
        return dict(self.project.searches) if self.study else {}

    @property
    def simulation(self) -> Simulation | None:
        """The last `Simulation`, or None if none has been run."""
        return self.project.simulation if self.study else None

    @property
    def project(self) -> Project:
        """Everything that has finished, as a `Project` to `save` or `export`."""
        return self.state.project()

    @property
    def url(self) -> str:
        """The address of the app, for a browser on this computer. Asking for it starts the server.

        It holds the token that lets anyone on this computer in, so do not leave it in a notebook's output.
        """
        return self._start().listening.url

    def close(self) -> None:
        """Stop the app, and any fits that are under way. What had finished stays in `fits` and `project`.

        Examples
        --------
        >>> app = sa.app(study)
        >>> app.close()
        """
        self.state.close()
        self.state.keeper.release()
        if doorway := self._doorway:
            self._doorway = None
            doorway.close()
            server = doorway.listening.server
            server.io_loop.add_callback(_stop, server)

    def _start(self) -> Doorway:
        if self._doorway is None:
            started: Future[Listening] = Future()
            threading.Thread(target=self._serve, args=(started,), daemon=True).start()
            self._doorway = Doorway(started.result())
        return self._doorway

    def _serve(self, started: Future[Listening]) -> None:
        """Run the server on this thread, until `close`."""
        asyncio.set_event_loop(asyncio.new_event_loop())
        try:
            started.set_result(listen(self._new_page, self._port, IOLoop.current()))
        except Exception as error:  # It is raised again on the thread that asked for the address.
            started.set_exception(error)
        else:
            IOLoop.current().start()

    def _new_page(self) -> Viewable:
        return Shell(self.state).page

    def _repr_html_(self) -> str:
        return self._start().html(self._height)

    def __repr__(self) -> str:
        return f"App({self.study!r}, fits={list(self.state.fits)})"


async def _stop(server: Server) -> None:
    """The kernel lives on, so a connection that is not closed here would stay open, and its page look alive."""
    try:
        server.stop(wait=False)
        for connection in list(server._tornado._clients):
            if socket := connection._socket.ws_connection:
                socket.stream.close()
        await server._http.close_all_connections()
    finally:
        server.io_loop.stop()
