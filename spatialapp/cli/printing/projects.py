"""Prints a project: one of its fits, with that fit's sweeps and searches, and the project's simulations."""

import click

from spatialapp.cli.printing.console import print_json, print_notes
from spatialapp.cli.printing.fits import print_fit
from spatialapp.errors import InputError
from spatialapp.experiments.kinds import KINDS, PLURALS
from spatialapp.plain import Record
from spatialapp.project.project import Project, ProjectExperiment
from spatialapp.wording.experiments import experiment_settings, experiment_titles


def print_project(project: Project, fit_name: str | None, level: float, threshold: float | None) -> None:
    name = _name_to_show(project, fit_name)
    if name is not None:
        for mark in _further_marks(project, name):
            click.secho(mark, bold=True)
        print_fit(project.fit(name), level, threshold)
    for kind in KINDS:
        print_notes(_conclusions(_experiments_of(project, name, kind)))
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
    for kind, plural in PLURALS.items():
        if experiments := _experiments_of(project, name, kind):
            record[kind] = experiments[-1].to_dict()
            record[plural] = [
                {"title": title, "settings": experiment_settings(experiment)} | experiment.to_dict()
                for title, experiment in zip(experiment_titles(experiments), experiments, strict=True)
            ]
    print_json(record)


def _conclusions(experiments: list[ProjectExperiment]) -> list[str]:
    """Those of experiments of one kind. Several are told apart by their titles."""
    titles = [f" '{title}'" for title in experiment_titles(experiments)] if len(experiments) > 1 else [""]
    return [f"The {each.kind}{title}: {each.sentence}" for each, title in zip(experiments, titles, strict=False)]


def _name_to_show(project: Project, fit_name: str | None) -> str | None:
    """None for a project that holds only simulations."""
    if project.fits:
        return project.name_of(fit_name)
    if not project.simulation:
        raise InputError("This project holds data, but no results yet. Open it in the app, and fit a model.", "file")
    return None


def _experiments_of(project: Project, name: str | None, kind: str) -> list[ProjectExperiment]:
    return [each for owner, each in project.experiments if owner in (name, None) and each.kind == kind]


def _further_marks(project: Project, name: str) -> list[str]:
    """What the project says against a fit, such as that it is out of date, beyond the fit's own warnings."""
    return [mark for mark in project.marks(name) if mark not in project.fit(name).warnings]
