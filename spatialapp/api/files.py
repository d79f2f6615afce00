"""Saved work, and the app."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from spatialapp.api import experiments
from spatialapp.api.fits import fit
from spatialapp.data.reading.files import FilePath
from spatialapp.export import exporting
from spatialapp.inference.common.chains import Progress, labelled
from spatialapp.project import project as projects
from spatialapp.project import project_file, saved_fit
from spatialapp.project.project import Project
from spatialapp.project.recipes.recipe import FUNCTIONS, studies_of
from spatialapp.project.recipes.renewal import renewed
from spatialapp.project.recipes.replay import called
from spatialapp.results.fit import Fit


def save_fit(fit: Fit, path: FilePath) -> None:
    saved_fit.save(fit, path)


def save_project(project: Project, path: FilePath, *, data: bool = True) -> None:
    (project_file.save if data else project_file.save_recipe)(project, path)


def export_fit(fit: Fit, to: FilePath | Sequence[FilePath], /, **options: Any) -> None:
    export_project(Project({"Fit 1": fit}), to, **options)


def export_project(
    project: Project,
    to: FilePath | Sequence[FilePath],
    *,
    fit: str | None = None,
    what: str | None = None,
    title: str | None = None,
    classes: str | Sequence[float] | None = None,
    period: object = None,
    level: float = 0.95,
    threshold: float | None = None,
    hide_below: int | None = None,
    flag_above: float | None = None,
    hide_estimates: bool = False,
    refit: bool = False,
    progress: Progress | None = None,
) -> None:
    rule = exporting.Rule(hide_below, flag_above, hide_estimates, refit)
    choices = exporting.Choices(what, title, classes, period)
    notes = exporting.export(project, to, fit, choices, rule, level, threshold, progress)
    way_out = "" if refit else " With refit=True they cannot."
    for words in (*(caution + way_out for caution in notes.cautions), *notes.others):
        warnings.warn(words, stacklevel=4)


def read_project(path: FilePath) -> Project:
    """Open a project that the app, `Project.save`, `Fit.save` or `--out` has saved."""
    return project_file.read_project(path)


def read_fit(path: FilePath, name: str | None = None) -> Fit:
    """Open one fit of a saved project: by default its main one."""
    return saved_fit.read_fit(path, name)


def run(
    path: FilePath,
    *,
    map: FilePath | None = None,
    table: FilePath | None = None,
    population_table: FilePath | None = None,
    area_table: FilePath | None = None,
    reference: FilePath | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Project:
    """Run a saved project or recipe again, with the same settings and seeds. Each file given replaces that input."""
    recipe, saved = project_file.read_recipe(path)
    files = {"map": map, "table": table, "population_table": population_table, "area_table": area_table}
    new = {name: file for name, file in (files | {"reference": reference}).items() if file is not None}
    studies = renewed(recipe, studies_of(saved) if saved else None, new, Path(path).expanduser().parent)
    fits, spread = dict[str, Fit](), {"executor": executor, "progress": progress}
    for name, asked in recipe.fits.items():
        told = labelled(progress, name)
        fits[name] = called(fit, studies[asked["study"]], arguments=asked["arguments"], progress=told)
        for folds in asked["refits"]:
            fits[name] = experiments.cross_validate(fits[name], folds, executor=executor, progress=told)
    done = []
    for asked in recipe.experiments:
        start = studies[asked["study"]] if asked["fit"] is None else fits[asked["fit"]]
        function = getattr(experiments, FUNCTIONS[asked["kind"]])
        done.append((asked["fit"], called(function, start, arguments=asked["arguments"], **spread)))
    now = None if recipe.study is None else studies[recipe.study]
    return Project(fits, **projects.sorted_out(done), main=recipe.main, study=now)
