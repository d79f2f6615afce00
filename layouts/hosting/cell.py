"""`spatialapp.app`. Panel is loaded only when it is called."""

from typing import TYPE_CHECKING

from spatialapp.api.studies import checked_study
from spatialapp.data.study import Study
from spatialapp.project.project import Project

if TYPE_CHECKING:
    from spatialapp.layouts.hosting.notebook import App


def app(study: Study | Project | None = None, *, port: int = 0, height: int = 760) -> "App":
    """The whole app, to show in a notebook cell.

    Leave it as the last line of a cell, and work by clicking. Later cells can then take up what you fitted. The page
    comes from the kernel's computer (127.0.0.1) and needs no internet. The saved notebook holds neither its data nor
    its token. In JupyterHub it is shown through jupyter-server-proxy; if that is missing, the cell says so.

    Parameters
    ----------
    study : Study or Project, optional
        What to start from: data from `load` or `example`, or earlier work from `read_project`. Without it, the app
        starts by asking for files.
    port : int, default 0
        The port that serves the page. With 0, any free one is used.
    height : int, default 760
        The height of the app in the cell, in pixels.

    Returns
    -------
    App
        The app. Its `fits` and `project` hold what was done by clicking, and `close` stops it.

    Examples
    --------
    >>> app = sa.app(study)
    >>> app.fits  # empty until a model has been fitted by clicking
    >>> app.close()
    """
    from spatialapp.layouts.hosting.notebook import App

    if study is not None and not isinstance(study, Project):
        study = checked_study(study)
    return App(study, port, height)
