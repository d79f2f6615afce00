"""`spatialapp.app`. Panel is loaded only when it is called."""

from typing import TYPE_CHECKING

from spatialapp.api.studies import checked_study
from spatialapp.data.study import Study
from spatialapp.project.project import Project

if TYPE_CHECKING:
    from spatialapp.layouts.hosting.notebook import App


def app(study: Study | Project | None = None, *, port: int = 0, height: int = 760) -> "App":
    """The whole app, to show in a notebook cell. Its `fits` and `project` hold what was done by clicking.

    It starts from a study, a project or nothing. The cell shows a page from 127.0.0.1, on `port` or any free one, in a
    frame of `height` pixels.
    """
    from spatialapp.layouts.hosting.notebook import App

    return App(study if study is None or isinstance(study, Project) else checked_study(study, None), port, height)
