"""Saving, opening and exporting an analysis."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from spatialapp.data.cleaning.time_values import Label
from spatialapp.data.reading.files import FilePath
from spatialapp.export.choices import Choices
from spatialapp.inference.common.chains import Progress
from spatialapp.project import project_file
from spatialapp.project.project import Project
from spatialapp.project.recipes.recipe import Recipe
from spatialapp.project.release_rule import Rule
from spatialapp.results.fit import Fit

if TYPE_CHECKING:
    from spatialapp.export.exporting import Notes

FIRST_FIT = "Fit 1"
"""The name in a project of a fit that the user has not named."""
# A warning points past `export_with_warnings`, the service and the method `export`.
_USERS_LINE = 4


def read_project(path: FilePath) -> Project:
    """Open a project that the app, `Project.save`, `Fit.save` or `--out` has saved.

    Parameters
    ----------
    path : str or path
        The file, which ends in .spatialapp. Opening it runs no code from it.

    Returns
    -------
    Project
        Its fits, sweeps, searches and simulation, with their data.

    Examples
    --------
    >>> project.save("analysis.spatialapp")
    >>> sa.read_project("analysis.spatialapp").fits
    """
    return project_file.read_project(path)


def read_fit(path: FilePath, name: str | None = None) -> Fit:
    """Open one fit of a saved project.

    Parameters
    ----------
    path : str or path
        The file, which ends in .spatialapp.
    name : str, optional
        Which of the project's fits; by default its main one.

    Returns
    -------
    Fit
        The fit as it was saved.

    Examples
    --------
    >>> fit.save("sids.spatialapp")
    >>> sa.read_fit("sids.spatialapp").summary()
    """
    return read_project(path).fit(name)


def read_recipe(path: FilePath) -> tuple[Recipe, Project | None]:
    """What a saved file asks for, and its project unless it is only a recipe.

    This opens a file whose steps may be followed. Unlike `read_project`, it refuses a project with unknown steps.
    """
    return project_file.read_recipe(path)


def project_of(fit: Fit) -> Project:
    """A project of one fit, as it is saved."""
    return Project({FIRST_FIT: fit}, study=fit.study)


def save_fit(fit: Fit, path: FilePath) -> None:
    """What `Fit.save` does."""
    save_project(project_of(fit), path)


def save_project(project: Project, path: FilePath, *, data: bool = True) -> None:
    """What `Project.save` does."""
    if data:
        project_file.save(project, path)
    else:
        project_file.save_recipe(project, path)


def export_files(
    project: Project,
    to: FilePath | Sequence[FilePath],
    *,
    fit: str | None = None,
    choices: Choices,
    rule: Rule,
    level: float = 0.95,
    threshold: float | None = None,
    progress: Progress | None = None,
) -> "Notes":
    """Write the files under a release rule, and return what the analyst must be told of them."""
    from spatialapp.export import exporting

    return exporting.export(
        project, to, fit=fit, choices=choices, rule=rule, level=level, threshold=threshold, progress=progress
    )


def export_with_warnings(
    results: Project | Fit,
    to: FilePath | Sequence[FilePath],
    *,
    fit: str | None = None,
    what: str | None = None,
    title: str | None = None,
    classes: str | Sequence[float] | None = None,
    period: Label | None = None,
    level: float = 0.95,
    threshold: float | None = None,
    hide_below: int | None = None,
    flag_above: float | None = None,
    hide_estimates: bool = False,
    refit: bool = False,
    progress: Progress | None = None,
) -> None:
    """What `Project.export` and `Fit.export` do. The notes become Python warnings."""
    project = Project({FIRST_FIT: results}) if isinstance(results, Fit) else results
    rule = Rule(hide_below=hide_below, flag_above=flag_above, hide_estimates=hide_estimates, refit=refit)
    choices = Choices(what=what, title=title, classes=classes, period=period)
    notes = export_files(
        project, to, fit=fit, choices=choices, rule=rule, level=level, threshold=threshold, progress=progress
    )
    way_out = "" if refit else " With refit=True they cannot."
    cautions = [caution + way_out for caution in notes.cautions]
    for note in [*cautions, *notes.others]:
        warnings.warn(note, stacklevel=_USERS_LINE)
