"""Sweeps, searches and simulations in words: a title for each, and the settings that it was run with."""

from collections import Counter
from collections.abc import Iterable

from spatialapp.errors import count, joined
from spatialapp.experiments.experiment import Experiment
from spatialapp.experiments.search import IN_SAMPLE, TITLES, Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.inference.samplers import AUTO, SAMPLERS, Sampling
from spatialapp.models.families import FAMILIES
from spatialapp.models.resolving.resolve import resolve
from spatialapp.wording.names import Titles

_METHOD_TITLES = {"backward": "Backward elimination", "all": "All subsets"}
# A title lists so many slopes, and counts any more.
_MOST_SLOPES = 3


def experiment_title(experiment: Experiment) -> str:
    """A few words for a menu or a heading, such as "Prior on BYM2: sd, 5 priors"."""
    if isinstance(experiment, Sweep):
        return _sweep_title(experiment)
    if isinstance(experiment, Search):
        return f"{_METHOD_TITLES[experiment.arguments['method']]} by {_criterion(experiment)}"

    slopes = experiment.arguments["slope"]
    truth = f"Slope {_numbers(slopes)}" if len(slopes) <= _MOST_SLOPES else count(len(slopes), "slope")
    scenarios = len(slopes) * len(experiment.arguments.get("correlation", [0])) * len(experiment.arguments["multiple"])
    data_sets = count(experiment.arguments["replicates"], "data set")
    return f"{truth}, {data_sets}" if scenarios == 1 else f"{truth}, {scenarios:,} scenarios of {data_sets}"


def experiment_titles(experiments: Iterable[Experiment]) -> list[str]:
    """The title of each. One that an earlier experiment has already is numbered, so that no two are alike."""
    seen: Counter[str] = Counter()
    titles = []
    for title in map(experiment_title, experiments):
        seen[title] += 1
        titles.append(title if seen[title] == 1 else f"{title} ({seen[title]})")
    return titles


def experiment_settings(experiment: Experiment) -> str:
    """One sentence with all the settings that it was run with."""
    if isinstance(experiment, Sweep):
        return _sweep_settings(experiment)
    if isinstance(experiment, Search):
        return _search_settings(experiment)
    assert isinstance(experiment, Simulation)
    return _simulation_settings(experiment)


def what_varies(sweep: Sweep) -> str:
    """Such as "prior on BYM2: sd" or "neighbour rule"."""
    if sweep.noun != "prior":
        return sweep.noun
    model = next(iter(sweep.fits.values()), None) or resolve(sweep.study, sweep.spec)
    return f"prior on {Titles.of(model).parameter(sweep.vary)}"


def _sweep_title(sweep: Sweep) -> str:
    varied = what_varies(sweep)
    *_, unit = sweep.noun.split()
    title = f"{varied[0].upper()}{varied[1:]}, {count(len(sweep.arguments['over']), unit)}"
    return f"{title}, {sweep.folds} folds" if sweep.folds else title


def _sweep_settings(sweep: Sweep) -> str:
    scoring = f"{sweep.folds}-fold cross-validation" if sweep.folds else "leave-one-out"
    values = joined(sweep.arguments["over"])
    return f"The {what_varies(sweep)} set to {values}; scored by {scoring}; {_sampling(sweep.sampling)}."


def _criterion(search: Search) -> str:
    criterion = search.arguments["criterion"]
    if search.folds and criterion not in IN_SAMPLE:
        return f"{search.folds}-fold cross-validation"
    return TITLES[criterion]


def _search_settings(search: Search) -> str:
    arguments = search.arguments
    families = [FAMILIES[name].title for name in arguments["families"]]
    clauses = [
        f"{experiment_title(search)}, from {search.spec.formula}",
        f"{'family' if len(families) == 1 else 'families'} {joined(families)}",
        f"spatial {'term' if len(arguments['terms']) == 1 else 'terms'} {joined(arguments['terms'])}",
    ]
    if arguments["keep"]:
        clauses.append(f"always with {joined(arguments['keep'])}")
    if search.folds and arguments["criterion"] in IN_SAMPLE:
        clauses.append(f"also scored in {search.folds} folds")
    return f"{'; '.join([*clauses, _sampling(search.sampling)])}."


def _simulation_settings(simulation: Simulation) -> str:
    arguments = simulation.arguments
    if "covariate" in arguments:
        covariate = f"the covariate '{arguments['covariate']}'"
    else:
        covariate = f"a covariate with correlation {_numbers(arguments['correlation'])} at {arguments['at_km']:g} km"

    if "expected" in arguments:
        counts = f"expected counts '{arguments['expected']}'"
    else:
        counts = f"expected counts from '{arguments['value']}' and '{arguments['exposure']}'"
    if list(arguments["multiple"]) != [1]:
        counts += f", times {_numbers(arguments['multiple'])}"

    effects = "no true area effects"
    if arguments["residual_sd"]:
        effects = f"area effects with sd {arguments['residual_sd']:g}, {arguments['residual_spatial']:.0%} spatial"
    return (
        f"{count(arguments['replicates'], 'data set')} a scenario, with true slope {_numbers(arguments['slope'])}; "
        f"{covariate}; {counts}; {effects}; neighbours '{simulation.study.neighbours.description}'; "
        f"seed {arguments['seed']}."
    )


def _sampling(sampling: Sampling) -> str:
    sampler = "automatic sampler" if sampling.sampler == AUTO else f"sampler {SAMPLERS[sampling.sampler].label}"
    length = f"of {sampling.draws:,} draws" if sampling.draws else "as long as needed"
    return f"{sampler}, {count(sampling.chains, 'chain')} {length}, seed {sampling.seed}"


def _numbers(values: Iterable[float]) -> str:
    return joined(f"{value:g}" for value in values)
