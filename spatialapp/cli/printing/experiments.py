"""Prints a sweep, a search or a simulation."""

from collections.abc import Mapping

from spatialapp.cli.printing.console import NOTE, print_aside, print_notes, print_table, to_one_decimal
from spatialapp.experiments.search import Search
from spatialapp.experiments.simulation import Simulation
from spatialapp.experiments.sweep import Sweep
from spatialapp.wording.quantities import number
from spatialapp.wording.simulations import readable

SHOWN_MODELS = 20
_ONLY_IN_JSON = ["nllk_cv", "p_dic", "unreliable_rows", "refitted_rows"]


def print_ended(experiment: Sweep | Search | Simulation, label: str) -> None:
    """One line on a fit that has just ended."""
    failure = experiment.failures.get(label)
    news = f"failed. {failure}" if failure else experiment.line(label)
    print_aside(f"{label}: {news}")


def print_experiment(experiment: Sweep | Search | Simulation) -> None:
    match experiment:
        case Sweep():
            _print_sweep(experiment)
        case Search():
            _print_search(experiment)
        case Simulation():
            _print_simulation(experiment)


def _print_sweep(sweep: Sweep) -> None:
    title = f"Priors on {sweep.vary}" if sweep.noun == "prior" else f"{sweep.noun.capitalize()}s"
    column_per_fit = sweep.table().T.map(_as_text).rename_axis(columns=None)
    print_table(title + _folds_note(sweep.folds), column_per_fit)
    print_notes([*_failure_notes(sweep.failures), sweep.sentence])
    print_notes(sweep.warnings, NOTE)


def _folds_note(folds: int | None) -> str:
    """The score keeps the name elpd_loo however it was obtained."""
    return f"; elpd_loo is from {folds} folds" if folds else ""


def _print_search(search: Search) -> None:
    table = search.table().drop(columns=_ONLY_IN_JSON, errors="ignore")
    title = "Models, best first" if search.ranked else "Models, not ranked"
    if len(table) > SHOWN_MODELS:
        title += f" ({SHOWN_MODELS} of {len(table):,}; all: --json)"
    print_table(title + _folds_note(search.folds), to_one_decimal(table.head(SHOWN_MODELS)))
    print_notes([*_failure_notes(search.failures), search.sentence])
    print_notes(search.warnings, NOTE)


def _print_simulation(simulation: Simulation) -> None:
    for title, table in readable(simulation).items():
        print_table(title, table)
    failures = [f"{times:,} failed: {error}" for error, times in simulation.errors.items()]
    print_notes([*failures, simulation.sentence])


def _failure_notes(failures: Mapping[str, str]) -> list[str]:
    return [f"{label} failed: {error}" for label, error in failures.items()]


def _as_text(value: str | float) -> str:
    return value if isinstance(value, str) else number(value)
