"""One fit as a project file."""

from spatialapp.data.reading.files import FilePath
from spatialapp.project import project_file
from spatialapp.project.project import Project
from spatialapp.results.fit import Fit

SUFFIX = project_file.SUFFIX


def save(fit: Fit, path: FilePath) -> None:
    project_file.save(Project({"Fit 1": fit}, study=fit.study), path)


def read_fit(source: FilePath, name: str | None = None) -> Fit:
    return project_file.read_project(source).fit(name)
