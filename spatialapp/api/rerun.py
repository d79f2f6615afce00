"""Running a saved analysis again, by calling the public functions that its recipe names."""

from concurrent.futures import Executor
from dataclasses import fields
from pathlib import Path

from spatialapp.api import experiments
from spatialapp.api.files import read_recipe
from spatialapp.api.fits import fit
from spatialapp.api.judging import cross_validate
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.inference.common.chains import Progress, labelled
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.project.project import Project, assemble_project
from spatialapp.project.recipes.recipe import FUNCTIONS, Recipe, studies_of
from spatialapp.project.recipes.renewal import renew_studies
from spatialapp.project.recipes.replay import call_recorded
from spatialapp.results.fit import Fit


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
    """Run a saved project or recipe again, with the same settings and seeds, on its own data or on new files.

    Parameters
    ----------
    path : str or path
        The project or recipe, which ends in .spatialapp.
    map : str or path, optional
        A new map, or the old one in a new place.
    table : str or path, optional
        A new table with the same columns, such as next year's.
    population_table : str or path, optional
        New populations.
    area_table : str or path, optional
        New covariates by area.
    reference : str or path, optional
        New reference rates.
    executor : concurrent.futures.Executor, optional
        Where the fits of sweeps, searches, simulations and cross-validation run. By default, on this computer.
    progress : callable, optional
        Called with the name of the current stage and the share of it that is done.

    Returns
    -------
    Project
        The new results, under the old names.

    Examples
    --------
    >>> project.save("recipe.spatialapp", data=False)
    >>> again = sa.run("recipe.spatialapp")  # doctest: +SKIP
    """
    recipe, saved = read_recipe(path)
    inputs = {
        "map": map,
        "table": table,
        "population_table": population_table,
        "area_table": area_table,
        "reference": reference,
    }
    new_files = {name: file for name, file in inputs.items() if file is not None}
    saved_studies = studies_of(saved) if saved else None
    studies = renew_studies(recipe, saved_studies, new_files, Path(path).expanduser().parent)

    fits = _make_fits(recipe, studies, executor, progress)
    study_in_use = None if recipe.study is None else studies[recipe.study]

    finished = []
    for entry in recipe.experiments:
        start = studies[entry["study"]] if entry["fit"] is None else fits[entry["fit"]]
        function = getattr(experiments, FUNCTIONS[entry["kind"]])
        result = call_recorded(function, start, arguments=entry["arguments"], executor=executor, progress=progress)
        finished.append((entry["fit"], result))

    return assemble_project(fits, finished, main=recipe.main, study=study_in_use)


def models_of(recipe: Recipe, study: Study) -> list[tuple[ModelSpec, Sampling]]:
    """The model and the sampling of each of a recipe's fits, for another study. One that does not suit is refused."""
    sampling_names = {field.name for field in fields(Sampling)}
    models = []
    for entry in recipe.fits.values():
        arguments = entry["arguments"]
        of_sampling = {name: value for name, value in arguments.items() if name in sampling_names}
        of_model = {name: value for name, value in arguments.items() if name not in sampling_names}
        priors = of_model.pop("prior", None)

        sampling = Sampling(**of_sampling)
        spec = call_recorded(ModelSpec, arguments=of_model).with_priors(priors)
        models.append((resolve(study, spec).spec, sampling))
    return models


def _make_fits(
    recipe: Recipe, studies: list[Study], executor: Executor | None, progress: Progress | None
) -> dict[str, Fit]:
    fits = {}
    for name, entry in recipe.fits.items():
        named_progress = labelled(progress, name)
        result = call_recorded(fit, studies[entry["study"]], arguments=entry["arguments"], progress=named_progress)
        for folds in entry["refits"]:
            result = cross_validate(result, folds, executor=executor, progress=named_progress)
        fits[name] = result
    return fits
