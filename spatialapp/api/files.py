"""Saved work, and the app."""

import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import fields
from pathlib import Path
from typing import Any

from spatialapp.api import experiments
from spatialapp.api.fits import Fit, fit
from spatialapp.api.studies import checked_study
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.export import exporting
from spatialapp.inference.common.chains import Progress, labelled
from spatialapp.project import project as projects
from spatialapp.project import project_file, saved_fit
from spatialapp.project.recipes.recipe import FUNCTIONS, studies_of
from spatialapp.project.recipes.renewal import renewed
from spatialapp.project.recipes.replay import called


class Project(projects.Project):
    """A whole analysis, as in Project({"BYM2": fit, "lag": other}, sweeps={"BYM2": sweep}): see `save` and `export`.

    It may also hold `searches` and a `simulation`. Exports are about the fit named `main`, by default the last.
    Given the `study` now in use, they mark a fit to other data or neighbours as out of date.
    """

    @classmethod
    def of(cls, project: projects.Project) -> "Project":
        parts = {field.name: getattr(project, field.name) for field in fields(project)}
        parts["fits"] = {name: Fit.of(each) for name, each in project.fits.items()}
        return cls(**parts | projects.sorted_out((name, experiments.public(e)) for name, e in project.experiments))

    def save(self, path: FilePath, *, data: bool = True) -> None:
        """Write one file that `read_project` opens. Without `data` it is a recipe for `run`, with no results."""
        (project_file.save if data else project_file.save_recipe)(self, path)

    def export(
        self,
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
        """Write a file, or several, of the kind that the extension names.

        Reports are .html and .docx; maps .png, .svg and .pdf; tables .csv, .xlsx and .tex; results on the map .gpkg and
        .geojson; draws .nc; code .py and .ipynb; a recipe .spatialapp. `what` names the table or the map. `classes` is
        a scheme such as "quantiles:5", or a list of breaks. `period` maps one period of a panel.

        The release rule hides counts under `hide_below`, and flags estimates whose sd is over `flag_above` times their
        size. With `refit`, everything comes from a new fit that knows of those counts only that they are hidden.
        Without it a statistician can work most of them back, even if `hide_estimates` hides their areas' estimates.
        """
        rule = exporting.Rule(hide_below, flag_above, hide_estimates, refit)
        choices = exporting.Choices(what, title, classes, period)
        notes = exporting.export(self, to, fit, choices, rule, level, threshold, progress)
        way_out = "" if refit else " With refit=True they cannot."
        for words in (*(caution + way_out for caution in notes.cautions), *notes.others):
            warnings.warn(words, stacklevel=2)


def read_project(path: FilePath) -> Project:
    """Open a project that the app, `Project.save`, `Fit.save` or `--out` has saved."""
    return Project.of(project_file.read_project(path))


def read_fit(path: FilePath, name: str | None = None) -> Fit:
    """Open one fit of a saved project: by default its main one."""
    return Fit.of(saved_fit.read_fit(path, name))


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


def app(study: Study | Project | None = None, *, port: int = 0, height: int = 760) -> Any:
    """The whole app, to show in a notebook cell. Its `fits` and `project` hold what was done by clicking.

    It starts from a study, a project or nothing. The cell shows a page from 127.0.0.1, on `port` or any free one, in a
    frame of `height` pixels.
    """
    from spatialapp.layouts.hosting.notebook import App

    return App(study if study is None or isinstance(study, Project) else checked_study(study, None), port, height)
