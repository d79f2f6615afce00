"""One fit as a project file."""

from spatialapp.data.reading.files import FilePath
from spatialapp.project import project_file
from spatialapp.project.project import FIRST_FIT, Project
from spatialapp.results.fit import Fit


def save(fit: Fit, path: FilePath) -> None:
    """Write a project that holds just this fit."""
    project_file.save(Project({FIRST_FIT: fit}, study=fit.study), path)


def read_fit(source: FilePath, name: str | None = None) -> Fit:
    """One fit of a saved project: by default its main one."""
    return project_file.read_project(source).fit(name)
