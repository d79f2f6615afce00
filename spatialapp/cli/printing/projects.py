"""Prints a project: one of its fits, with that fit's sweep and search, and the project's simulation."""

import click

from spatialapp.cli.printing.console import print_json, print_notes
from spatialapp.cli.printing.fits import print_fit
from spatialapp.errors import InputError
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.plain import Record
from spatialapp.project.project import Project


def print_project(project: Project, fit_name: str | None, level: float, threshold: float | None) -> None:
    name = _name_to_show(project, fit_name)
    if name is not None:
        for mark in _further_marks(project, name):
            click.secho(mark, bold=True)
        print_fit(project.fit(name), level, threshold)
    print_notes(f"The {experiment.kind}: {experiment.sentence}" for experiment in _experiments_of(project, name))
    if len(project.fits) > 1:
        print_notes([f"This is '{name}'. With --fit, show any of: {', '.join(project.fits)}."])


def print_project_json(project: Project, fit_name: str | None, level: float, threshold: float | None) -> None:
    name = _name_to_show(project, fit_name)
    record: Record = {}
    if name is not None:
        fit = project.fit(name)
        record = fit.to_dict(level, threshold)
        record["warnings"] = [*_further_marks(project, name), *fit.warnings]
    if len(project.fits) > 1:
        record["name"] = name
        record["names"] = list(project.fits)
    for experiment in _experiments_of(project, name):
        record[experiment.kind] = experiment.to_dict()
    print_json(record)


def _name_to_show(project: Project, fit_name: str | None) -> str | None:
    """None for a project that holds only a simulation."""
    if project.fits:
        return project.name_of(fit_name)
    if not project.simulation:
        raise InputError("This project holds data, but no results yet. Open it in the app, and fit a model.", "file")
    return None


def _experiments_of(project: Project, name: str | None) -> list[Sweep | Search | Simulation]:
    return [experiment for owner, experiment in project.experiments if owner in (name, None)]


def _further_marks(project: Project, name: str) -> list[str]:
    """What the project says against a fit, such as that it is out of date, beyond the fit's own warnings."""
    return [mark for mark in project.marks(name) if mark not in project.fit(name).warnings]
