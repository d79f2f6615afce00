"""Running a saved analysis again, by calling the public functions that its recipe names."""

import inspect
from concurrent.futures import Executor
from dataclasses import fields
from pathlib import Path

from spatialapp.api import experiments
from spatialapp.api.files import read_recipe
from spatialapp.api.fits import fit
from spatialapp.api.judging import cross_validate
from spatialapp.data.reading.files import FilePath
from spatialapp.data.study import Study
from spatialapp.errors import InputError, listing
from spatialapp.experiments.experiment import Experiment
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation, SimulationArguments
from spatialapp.experiments.suggestions import is_rule
from spatialapp.experiments.sweep import Sweep
from spatialapp.experiments.variants import distinct_texts
from spatialapp.inference.common.chains import Progress, labelled
from spatialapp.inference.samplers import Sampling
from spatialapp.models.resolving.resolve import resolve
from spatialapp.models.spec import ModelSpec
from spatialapp.plain import Record
from spatialapp.project.project import Project, assemble_project
from spatialapp.project.recipes.recipe import FUNCTIONS, ExperimentRecipe, Recipe, studies_of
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
    merge_areas: FilePath | None = None,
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
    merge_areas : str or path, optional
        Old and new ids, with the latest changes of boundaries. The map's file is then read again.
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
        "merge_areas": merge_areas,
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


def plan_recorded(
    entry: ExperimentRecipe, study: Study, spec: ModelSpec | None, sampling: Sampling | None
) -> Experiment:
    """Plan one of a recipe's experiments on another study. `spec` and `sampling` are None for a simulation.

    It fits nothing, and reads no file that the recipe names.
    """
    try:
        if entry["kind"] == Simulation.kind:
            return _plan_simulation(study, entry["arguments"])
        planner = _plan_sweep if entry["kind"] == Sweep.kind else Search.plan
        return call_recorded(planner, study, spec, sampling, arguments=entry["arguments"])
    except InputError:
        raise
    except (TypeError, ValueError, LookupError, AttributeError, OverflowError):
        raise InputError(f"The recipe's {entry['kind']} is damaged or has been altered.", "file") from None


def _plan_sweep(
    study: Study,
    spec: ModelSpec,
    sampling: Sampling,
    *,
    vary: str,
    over: list[str] | None = None,
    folds: int | None = None,
) -> Sweep:
    """A file of neighbours is not read. Its fit fails, as in a saved sweep, and the other fits go ahead."""
    if over is None or Sweep(study, spec, sampling, {"vary": vary}).noun != "neighbour rule":
        return Sweep.plan(study, spec, sampling, vary, over, folds=folds)

    values = distinct_texts(over)
    rules = [value for value in values if is_rule(study, value)]
    if values and not rules:
        raise InputError(f"A recipe does not hold files of neighbours, such as '{values[0]}'.", "over")
    checked = Sweep.plan(study, spec, sampling, vary, rules, folds=folds)
    return Sweep(study, spec, sampling, {**checked.arguments, "over": values})


def _plan_simulation(study: Study, arguments: Record) -> Simulation:
    """An argument that the recipe leaves out has the default of `simulate`."""
    parameters = inspect.signature(experiments.simulate).parameters
    defaults = {name: parameters[name].default for name in SimulationArguments.__annotations__}
    if unknown := [name for name in arguments if name not in defaults]:
        raise InputError(f"This version of spatialapp cannot follow the file ({listing(unknown)}). Update it.", "file")
    missing = {name: default for name, default in defaults.items() if name not in arguments}
    if "slope" in missing:
        raise KeyError("slope")
    return Simulation.plan(study, **arguments, **missing)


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
