"""Saved work, and the app."""

from typing import TYPE_CHECKING, Any

from spatialapp.api.fits import Fit
from spatialapp.api.studies import checked_study
from spatialapp.data.files import FilePath
from spatialapp.data.study import Study
from spatialapp.export import saved_fit

if TYPE_CHECKING:
    pass


def read_fit(path: FilePath) -> Fit:
    """Open a fit that `Fit.save`, `spatialapp fit --out` or the app has saved."""
    return Fit.of(saved_fit.read_fit(path))


def app(study: Study | None = None, *, port: int = 0, height: int = 760) -> Any:
    """The whole app, to show in a notebook cell. Its `fits` holds what was fitted by clicking, by name.

    The cell shows a page from 127.0.0.1, on `port` or any free one, in a frame of `height` pixels.
    """
    from spatialapp.layouts.notebook import App

    return App(None if study is None else checked_study(study, None), port, height)
